"""Chains with thousands of blocks, or on several cores, under the learnt prior with degree correction.

    python -m benchmarks.many_blocks             every case, about 70 minutes
    python -m benchmarks.many_blocks --quick     smaller cases
    python -m benchmarks.many_blocks CASE...     only these

Each fit has a process of its own. The cases with threads or workers need both cores to themselves.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import sparse

import distsbm
from benchmarks.harness import agreement, fit, found, labelled, main, seconds
from benchmarks.learnt_prior import SMALL_NETWORKS
from benchmarks.peers import chains_of, graph_tool, release
from tests.data import data_path

CHECKOUT, PEER = Path(__file__).parents[1], "824744a"
LEARNT = {"prior": "learnt", "model": "degree-corrected", "weight_model": "poisson"}
REAL_NETWORKS = (
    *("facebook-1912", "email-eu-core", "socal-quakes", "openflights", "worm-knn"),
    *("wiki-vote", "cora-full", "email-enron", "deezer-hu", "pgp"),
)


def chain(network, home=CHECKOUT, **settings):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "network.npz")
        sparse.save_npz(path, network.to_scipy(), compressed=False)
        script, given = CHECKOUT / "benchmarks" / "one_chain.py", json.dumps(LEARNT | settings)
        printed = subprocess.check_output(
            [sys.executable, script, path, str(network.directed), given],
            env=os.environ | {"PYTHONPATH": str(home)},
        )
        return SimpleNamespace(
            **json.loads(printed.splitlines()[-1]), labels=np.load(path.with_suffix(".labels.npy"))
        )


def in_turn(network, cases, repeats):
    """Each case's runs. They alternate, since a machine's speed drifts."""
    return list(zip(*([chain(network, **case) for case in cases] for _ in range(repeats)), strict=True))


def speed_up(slower, faster):
    ratios = [one.seconds / two.seconds for one, two in zip(slower, faster, strict=True)]
    return (
        f"{middle(slower, 'seconds'):.2f} s and {middle(faster, 'seconds'):.2f} s; "
        f"{np.median(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f})"
    )


def middle(runs, figure):
    return np.median([getattr(run, figure) for run in runs])


def shown(run):
    return f"{run.seconds:.2f} s, F {run.free_energy:,.0f}, K {run.n_blocks:,.0f}"


def points(count):
    return distsbm.generate("knn", n_vertices=count)


def planted(count):
    return distsbm.generate(n_vertices=count, n_blocks=50, degree=20, model="degree-corrected")


def beside_the_release(quick):
    cases = {"pgp": lambda: labelled("pgp"), "100,000 points": lambda: points(100_000)}
    with release(PEER) as earlier:
        for name, read in list((cases | {"notre-dame-web": lambda: labelled("notre-dame-web")}).items())[
            : 1 if quick else None
        ]:
            network = read()
            ours, theirs = chain(network, threads=1), chain(network, earlier)
            yield (
                f"{name}: {shown(ours)}; {PEER} {shown(theirs)}; "
                f"{theirs.seconds / ours.seconds:.1f} times its "
                f"speed, F {ours.free_energy / theirs.free_energy - 1:+.2%}"
            )


def other_networks(quick):
    """Those of the manual's other tables, in the median of 8 chains."""
    cases = [(name, {}) for name in SMALL_NETWORKS]
    cases += [
        (name, LEARNT) for name in ("lfr-hard-5k", "challenge-hard-1k", "challenge-hard-5k", "email-eu-core")
    ]
    corrected = {"prior": "learnt", "model": "degree-corrected"}
    cases += [(name, corrected | {"weight_model": "lognormal"}) for name in ("florida-bay", "pbmc-knn")]
    cases += [("cstr", corrected | {"weight_model": "lognormal", "bipartite": True})]
    cases += [(name, corrected | {"layer_column": "layer"}) for name in ("aucs", "eu-air")]
    cases += [
        ("bitcoin-signs", corrected),
        ("brain-correlations", {"weight_model": "normal"}),
        ("senate-109", {}),
    ]
    cases += [
        ("challenge-20k", {"model": "degree-corrected", "directed": True}),
        ("socal-quakes", {"method": "classic"}),
    ]
    with release(PEER) as earlier:
        for name, settings in cases[: 2 if quick else None]:
            path = min(data_path(f"networks/{name}").glob("[ev][do]*.csv*"))
            runs = [
                chains_of(home, path, chains=4, seed=seed, **settings | more)
                for seed in range(2)
                for home, more in ((CHECKOUT, {"threads": 1}), (earlier, {}))
            ]
            (ours, theirs), (energy, their_energy) = (
                [np.median([run[key] for run in runs[first::2]]) for first in range(2)]
                for key in ("seconds", "free_energy")
            )
            yield (
                f"{name} {list(settings.values())}: {ours:.2f} s, {ours / theirs:.2f} of {PEER}'s time; "
                f"F {(energy - their_energy) / abs(their_energy):+.2%}"
            )


def free_energies(quick):
    """On the real networks, in the median of 3 chains. `beside_the_release` has the last."""
    with release(PEER) as earlier:
        for name in REAL_NETWORKS[: 2 if quick else -1]:
            ours, theirs = (chain(labelled(name), home, chains=3) for home in (CHECKOUT, earlier))
            rise = ours.free_energy / theirs.free_energy - 1
            yield f"{name}: {shown(ours)}; {PEER} {shown(theirs)}; F {rise:+.2%}"


def two_modes(quick):
    for size in (20_000, 200_000)[: 2 - quick]:
        network = distsbm.generate(n_vertices=size, n_blocks=40, bipartite=True)
        result = fit(network, **LEARNT, chains=1)
        yield f"{size:,} vertices in 80 blocks: {found(result, network.labels)}, {seconds(result):.1f} s"


def beside_graph_tool(quick):
    ratios = []
    for name in REAL_NETWORKS[: 2 if quick else None]:
        network = labelled(name)
        ours, peer = chain(network, threads=1, chains=3), graph_tool(network, True, nested=True)
        ratios.append(peer.seconds / ours.seconds)
        yield (
            f"{name}: {shown(ours)}; graph-tool {peer.seconds:.1f} s, "
            f"K {peer.labels.max() + 1:,}; {ratios[-1]:.0f} times"
        )
    yield (
        f"graph-tool {peer.version}: {np.median(ratios):.0f} times in the median, "
        f"and at least {min(ratios):.0f}"
    )


def two_threads(quick):
    cases = {"pgp": lambda: labelled("pgp"), "100,000 points": lambda: points(100_000)}
    for name, read in list((cases | {"1,000,000 planted": lambda: planted(1_000_000)}).items())[
        : 1 if quick else None
    ]:
        network = read()
        one, two = in_turn(network, [{"threads": 1}, {"threads": 2}], 5 if network.n_edges < 10**6 else 3)
        same = all(
            np.array_equal(run.labels, one[0].labels) and run.free_energy == one[0].free_energy for run in two
        )
        yield (
            f"{name}: K {one[0].n_blocks:,.0f}; {speed_up(one, two)}; the same: {same}; serial "
            f"{middle(one, 'serial'):.1%}; estimated for 16 cores {middle(one, 'estimate'):.1f} times"
        )


def two_workers(quick):
    for size, repeats in ((5_000, 5), (100_000, 3), (500_000, 3), (1_000_000, 3))[: 2 if quick else None]:
        cases = [{"threads": 1, "backend": "ray", "workers": count} for count in (1, 2)]
        yield f"{size:,} vertices: {speed_up(*in_turn(planted(size), cases, repeats))}"


def a_million_points(quick):
    import igraph

    small, network = (
        chain(points(10_000 if quick else 100_000), threads=2),
        points(100_000 if quick else 1_000_000),
    )
    large = chain(network, threads=2)
    edges = network.edges()
    graph, started = igraph.Graph(network.n_vertices, np.column_stack(edges[:2])), time.perf_counter()
    communities = len(graph.community_leiden("modularity", n_iterations=-1))
    yield (
        f"{network.n_vertices:,} points: {shown(large)}, "
        f"{large.seconds / small.seconds:.1f} times a tenth as many "
        f"({small.seconds:.2f} s); peak {large.peak / 1e9:.2f} GB; the rest of the fit "
        f"{large.whole - large.seconds:.1f} s; Leiden {time.perf_counter() - started:.1f} s, "
        f"{communities} communities"
    )


def ring_of_cliques(quick):
    count = 2_000 if quick else 20_000
    cliques, firsts = sparse.kron(sparse.eye_array(count), 1 - np.eye(8)), 8 * np.arange(count)
    ring = sparse.coo_array((np.ones(count), (firsts, (firsts + 9) % (8 * count))), shape=cliques.shape)
    network = distsbm.Network.from_csr(sparse.csr_array(cliques + ring + ring.T), directed=False)
    with tempfile.TemporaryDirectory() as folder:
        bare, stored = chain(network), chain(network, out=f"{folder}/out", report=True)
    yield (
        f"{count:,} cliques: {shown(bare)}, NMI {agreement(bare.labels, np.arange(8 * count) // 8):.4f}; "
        f"peak {stored.peak / 1e9:.2f} GB; after the chain {bare.whole - bare.seconds:.1f} s, and "
        f"{stored.whole - stored.seconds:.1f} s with the folder and the report"
    )


if __name__ == "__main__":
    main(
        __doc__,
        [
            beside_the_release,
            other_networks,
            free_energies,
            two_modes,
            beside_graph_tool,
            two_threads,
            two_workers,
            a_million_points,
            ring_of_cliques,
        ],
    )
