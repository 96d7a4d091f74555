"""Quality and speed of fits: the tables of docs/performance.md.

    python -m benchmarks.fitting             every case, about 13 minutes
    python -m benchmarks.fitting --quick     a subset, about 90 seconds
    python -m benchmarks.fitting CASE...     only these

Times are a chain's own wall time on one core. Peers run in the same call, so leave the machine quiet.
The peer is Debian's python3-graph-tool; GRAPH_TOOL_PYTHON names another Python that has it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import distsbm
from distsbm.common.agreement import nmi
from tests.data import data_path, edges_path

TARGETS = {
    "polbooks": 1237.5,
    "fungus-tree": -315.8,
    "french-blogs": 3482,
    "school-day2": -47_470,
    "celegans-neural": 7830,
    "facebook-1912": 34_065,
    "email-eu-core": 71_715,
    "socal-quakes": 193_400,
    "openflights": 151_500,
    "wiki-vote": 412_750,
}


def fit(network, **settings):
    return distsbm.fit(network, backend="local", **settings)


def seconds(result):
    return result.chains["seconds"].median()


def found(result, truth):
    return f"K {result.n_blocks}, NMI {nmi(result.labels.to_numpy(), np.asarray(truth)):.4f}"


def challenge_network(name):
    vertices = data_path(f"networks/challenge-{name}/vertices.csv")
    network = distsbm.read_network(edges_path(f"challenge-{name}"), vertices=vertices, directed=True)
    return network, pd.factorize(network.attributes["block"])[0]


def graph_tool(network, corrected, seed=0):
    """graph-tool's labels, seconds and version."""
    matrix = (network.to_scipy() if network.directed else sparse.triu(network.to_scipy())).tocoo()
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "given.npz"), Path(folder, "answer.npz")
        edges = np.column_stack([matrix.row, matrix.col, matrix.data])
        np.savez(
            given,
            edges=edges,
            n_vertices=network.n_vertices,
            directed=network.directed,
            corrected=corrected,
            seed=seed,
        )
        python = os.environ.get("GRAPH_TOOL_PYTHON", "/usr/bin/python3")
        script = Path(__file__).with_name("graph_tool_peer.py")
        subprocess.run(
            [python, "-I", "-W", "ignore", script, given, answer],
            check=True,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )
        with np.load(answer) as peer:
            return peer["labels"], float(peer["seconds"]), str(peer["version"])


def free_energies(quick):
    for name, target in list(TARGETS.items())[: 5 if quick else None]:
        result = fit(edges_path(name))
        energies = result.chains["free_energy"]
        yield (
            f"{name}: best {energies.min():,.2f} (target {target:,}), median {energies.median():,.2f}, "
            f"K {result.n_blocks}, {seconds(result):.2f} s"
        )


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
        network, truth = challenge_network(name)
        result = fit(network, model="degree-corrected")
        line = f"{name}: {found(result, truth)}, {seconds(result):.2f} s"
        if name.startswith("hard"):
            centred = fit(network, model="degree-corrected", prior_b="density")
            line += f"; --prior-b density: {found(centred, truth)}, {seconds(centred):.2f} s"
        if name.startswith("hard") or name == "20k":
            labels, peer, _ = graph_tool(network, True)
            line += f"; graph-tool: K {labels.max() + 1}, NMI {nmi(labels, truth):.4f}, {peer:.1f} s"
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
    """Draw and fit a network. Its process is its own, so the peak memory is that of this work alone."""
    network = distsbm.generate(**settings)
    result = fit(network, chains=1)
    # Linux only. The ru_maxrss of getrusage would include the peak of the parent process.
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return f"{network}: {found(result, network.labels)}, {seconds(result):.1f} s, peak {peak / 1e9:.2f} GB"


def in_new_processes(cases):
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(planted, cases)


def thesis_poisson(quick):
    return in_new_processes([{"recipe": "thesis-poisson", "seed": seed} for seed in range(0 if quick else 3)])


def sparse_planted(quick):
    return in_new_processes(
        [{"n_vertices": size, "n_blocks": 50} for size in (100_000, 1_000_000)[: 2 - quick]]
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


def start_up(quick):
    with tempfile.TemporaryDirectory() as folder:
        for turn in "first", "second":
            command = [
                sys.executable,
                "-m",
                "distsbm",
                "fit",
                edges_path("polbooks"),
                "--out",
                Path(folder, turn),
            ]
            command += ["--backend", "local", "--no-tracking", "--no-report"]
            started = time.perf_counter()
            subprocess.run(
                command, check=True, capture_output=True, env=os.environ | {"DISTSBM_CACHE_DIR": folder}
            )
            yield f"{turn} command: {time.perf_counter() - started:.1f} s"


CASES = [
    free_energies,
    earthquakes,
    hard_challenge,
    clear_challenge,
    thesis_bernoulli,
    thesis_poisson,
    sparse_planted,
    no_communities,
    enron,
    start_up,
]


def main():
    cases = {case.__name__: case for case in CASES}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(cases):
        parser.error(f"no such case: {', '.join(unknown)}")
    for name in arguments.cases or cases:
        print(name, flush=True)
        for line in cases[name](arguments.quick):
            print(" ", line, flush=True)


if __name__ == "__main__":
    main()
