"""The learnt prior beside graph-tool's nested fit and the fixed prior.

    python -m benchmarks.learnt_prior             every case, about 15 minutes
    python -m benchmarks.learnt_prior --quick     a subset, about 2 minutes
    python -m benchmarks.learnt_prior CASE...     only these

Quality is that of the best of 8 chains, and time the median chain's on one core. Leave the machine quiet.
"""

import os
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import distsbm
from benchmarks.harness import agreement, fit, found, in_new_processes, labelled, main, peak_bytes, seconds
from benchmarks.peers import graph_tool
from tests.data import edges_path

LEARNT = {"prior": "learnt", "model": "degree-corrected"}
SMALL_NETWORKS = (
    *("fungus-tree", "polbooks", "french-blogs", "school-day2", "celegans-neural", "facebook-1912"),
    *("email-eu-core", "socal-quakes", "openflights", "wiki-vote"),
)


def beside_graph_tool(network, result, truth=None):
    peer = graph_tool(network, True, nested=True)
    quality = "" if truth is None else f", NMI {agreement(peer.labels, truth):.4f}"
    return (
        f"graph-tool {peer.version}: K {peer.labels.max() + 1}{quality}, {peer.seconds:.1f} s, "
        f"{peer.seconds / seconds(result):.1f} times ours"
    )


def small_blocks(quick):
    ring = [(8 * k + i, 8 * k + j) for k in range(100) for i, j in combinations(range(8), 2)]
    ring = distsbm.read_network(ring + [(8 * k, (8 * k + 9) % 800) for k in range(100)])
    planted = distsbm.generate(n_vertices=5000, n_blocks=200, degree=10, directed=False)
    cases = {"ring of cliques": (ring, np.arange(800) // 8), "200 blocks": (planted, planted.labels)}
    for name, (network, truth) in list(cases.items())[: 2 - quick]:
        result, plain = fit(network, **LEARNT), fit(network, prior="learnt")
        yield f"{name}: {found(result, truth)}, {seconds(result):.3f} s"
        yield f"  --model auto: {found(plain, truth)}, {seconds(plain):.3f} s"
        yield f"  fixed prior: {found(fit(network, model='degree-corrected'), truth)}"
        yield f"  {beside_graph_tool(network, result, truth)}"


def benchmarks_with_truth(quick):
    for name in ("challenge-hard-1k", "challenge-hard-5k", "lfr-easy-5k", "lfr-hard-5k")[: 2 if quick else 4]:
        network = labelled(name)
        result, truth = fit(network, **LEARNT), network.attributes["block"]
        yield f"{name}: {found(result, truth)}, {seconds(result):.2f} s"
        yield f"  fixed prior: {found(fit(network, model='degree-corrected'), truth)}"
        if name in ("challenge-hard-1k", "lfr-hard-5k") and not quick:
            yield f"  {beside_graph_tool(network, result, truth)}"


def held_out(quick):
    for name in ("email-eu-core", "socal-quakes")[: 2 - quick]:
        network = distsbm.read_network(edges_path(name))
        result = fit(network, **LEARNT)
        yield f"{name}: K {result.n_blocks}, {seconds(result):.2f} s"
        if name == "email-eu-core":
            yield f"  {beside_graph_tool(network, result)}"
        for prior in "fixed", "learnt":
            options = {"repeats": 1 if quick else 2, "chains": 2 if quick else 8, "backend": "local"}
            scores = distsbm.evaluate(network, **LEARNT | {"prior": prior}, **options).scores.iloc[0]
            yield f"  {prior}: log likelihood {scores['log_likelihood']:.4f}, AUC {scores['auc']:.4f}"


def planted(case):
    settings, prior, chains = case
    network = distsbm.generate(**settings)
    result = fit(network, **LEARNT | {"prior": prior}, chains=chains)
    line = f"{network}, {prior}: {found(result, network.labels)}, {seconds(result):.2f} s"
    return f"{line}, peak {peak_bytes() / 1e9:.2f} GB", seconds(result)


def ratio_of(cases):
    lines, times = zip(*in_new_processes(planted, cases), strict=True)
    yield from (*lines, f"the second takes {times[1] / times[0]:.2f} times as long")


def thousand_blocks(quick):
    recipe = {"degree": 16, "inside_share": 0.75, "directed": False}
    cases = [(recipe | {"n_vertices": 50 * count, "n_blocks": count}, "learnt", 8) for count in (100, 1000)]
    return () if quick else ratio_of(cases)


def million_vertices(quick):
    recipe = {"n_vertices": 100_000 if quick else 1_000_000, "n_blocks": 50}
    return ratio_of([(recipe, prior, 1) for prior in ("fixed", "learnt")])


def number_of_blocks(quick):
    """Degree-corrected `random` networks are Chung-Lu networks."""
    cases = {
        "affiliation, 7 blocks": ({"recipe": "affiliation", "n_blocks": 7}, "auto"),
        "random": ({"recipe": "random"}, "degree-corrected"),
        "Chung-Lu": ({"recipe": "random", "model": "degree-corrected"}, "degree-corrected"),
    }
    for name, (recipe, model) in cases.items():
        networks = (distsbm.generate(**recipe, seed=seed) for seed in range(5 if quick else 100))
        counts = [fit(network, prior="learnt", model=model).n_blocks for network in networks]
        yield f"{name}: networks by K {pd.Series(counts).value_counts().to_dict()}"


def small_networks(quick):
    """With default settings, and so the fixed prior."""
    for name in SMALL_NETWORKS[: 4 if quick else None]:
        result = fit(edges_path(name))
        energies = result.chains["free_energy"]
        yield (
            f"{name}: best {energies.min():,.2f}, median {energies.median():,.2f}, K {result.n_blocks}, "
            f"{seconds(result):.3f} s"
        )


def first_command(quick):
    """With an empty cache of kernels, and then again. The first compiles on two cores."""
    with tempfile.TemporaryDirectory() as folder:
        for turn in () if quick else ("first", "second"):
            command = [sys.executable, "-m", "distsbm", "fit", edges_path("polbooks"), "--out"]
            command += [Path(folder, turn), "--backend", "local", "--no-tracking", "--no-report"]
            started, cache = time.perf_counter(), {"DISTSBM_CACHE_DIR": folder}
            subprocess.run(command, check=True, capture_output=True, env=os.environ | cache)
            yield f"{turn} {time.perf_counter() - started:.1f} s"


if __name__ == "__main__":
    with_peer = small_blocks, benchmarks_with_truth, held_out
    alone = thousand_blocks, million_vertices, number_of_blocks
    main(__doc__, [*with_peer, *alone, small_networks, first_command])
