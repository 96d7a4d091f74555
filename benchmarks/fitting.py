"""Quality and speed of fits under the fixed prior, for docs/performance.md.

    python -m benchmarks.fitting             every case, about 15 minutes
    python -m benchmarks.fitting --quick     a subset, about a minute
    python -m benchmarks.fitting CASE...     only these

Times are a chain's own wall time on one core. Peers run in the same call, so leave the machine quiet.
"""

import time

import numpy as np
import pandas as pd

import distsbm
from benchmarks.harness import agreement, fit, found, in_new_processes, labelled, main, peak_bytes, seconds
from benchmarks.peers import graph_tool
from tests.data import edges_path


def earthquakes(quick):
    network = distsbm.read_network(edges_path("socal-quakes"))
    runs = [graph_tool(network, False, seed) for seed in range(1 if quick else 3)]
    peer = np.median([run[1] for run in runs])
    yield f"graph-tool {runs[0][2]}: {peer:.1f} s, K {[int(run[0].max()) + 1 for run in runs]}"
    for name, settings in {
        "default": {},
        "--shakes 0": {"shakes": 0},
        "classic": {"method": "classic"},
    }.items():
        result = fit(network, **settings)
        yield (
            f"{name}: best {result.free_energy:,.0f}, median {result.chains['free_energy'].median():,.0f}, "
            f"K {result.n_blocks}, {seconds(result):.2f} s, {peer / seconds(result):.1f} times graph-tool"
        )


def hard_challenge(quick):
    return challenge(["hard-1k"] if quick else ["hard-1k", "hard-5k"])


def clear_challenge(quick):
    return challenge(["easy-5k"] if quick else ["easy-5k", "20k", "50k"])


def challenge(names):
    for name in names:
        network = labelled(f"challenge-{name}")
        result, truth = fit(network, model="degree-corrected"), network.attributes["block"]
        line = f"{name}: {found(result, truth)}, {seconds(result):.2f} s"
        if name.startswith("hard"):
            centred = fit(network, model="degree-corrected", prior_b="density")
            line += f"; --prior-b density: {found(centred, truth)}, {seconds(centred):.2f} s"
            labels, peer, _ = graph_tool(network, True)
            line += f"; graph-tool: K {labels.max() + 1}, NMI {agreement(labels, truth):.4f}, {peer:.1f} s"
            line += f", {peer / seconds(result):.0f} times ours"
        yield line


def thesis_bernoulli(quick):
    for seed in range(1 if quick else 20):
        network = distsbm.generate("thesis-bernoulli", seed=seed)
        matrix, vector = network.to_scipy().astype(np.float64), np.ones(network.n_vertices)
        started = time.perf_counter()
        for _ in range(200):
            matrix @ vector
        product = (time.perf_counter() - started) / 200
        result = fit(network, chains=1)
        products = seconds(result) / product
        yield f"{seed}: {found(result, network.labels)}, {seconds(result):.2f} s, {products:,.0f} products"
        if seed == 0 and not quick:
            classic = fit(network, chains=1, method="classic")
            yield f"{seed}, classic: {found(classic, network.labels)}, {seconds(classic):.1f} s"


def planted(settings):
    network = distsbm.generate(**settings)
    result, peak = fit(network, chains=1), peak_bytes()
    return f"{network}: {found(result, network.labels)}, {seconds(result):.1f} s, peak {peak / 1e9:.2f} GB"


def thesis_poisson(quick):
    return in_new_processes(
        planted, [{"recipe": "thesis-poisson", "seed": seed} for seed in range(0 if quick else 3)]
    )


def sparse_planted(quick):
    return in_new_processes(
        planted, [{"n_vertices": size, "n_blocks": 50} for size in (100_000, 1_000_000)[: 2 - quick]]
    )


def no_communities(quick):
    for recipe in "disassortative", "random":
        seeds = range(5 if quick else 100)
        counts = [fit(distsbm.generate(recipe, seed=seed), chains=1, seed=seed).n_blocks for seed in seeds]
        yield f"{recipe}: networks by K {pd.Series(counts).value_counts().to_dict()}"


def enron(quick):
    for method in () if quick else ("enhanced", "classic"):
        result = fit(edges_path("email-enron"), chains=1, method=method)
        yield f"{method}: {result.free_energy:,.0f}, K {result.n_blocks}, {seconds(result):.1f} s"


if __name__ == "__main__":
    planted_cases = thesis_bernoulli, thesis_poisson, sparse_planted, no_communities
    main(__doc__, [earthquakes, hard_challenge, clear_challenge, *planted_cases, enron])
