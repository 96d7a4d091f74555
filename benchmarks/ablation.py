"""What each move of the default search is worth: chains without it, against chains with every move.

    python -m benchmarks.ablation [CHAINS [fixed]]      10 chains under the learnt prior by default

A cell is the rise of the mean free energy. The last column is the CPU time, as a share of the default's.
"""

import sys
import time

import numpy as np

import distsbm
from distsbm.api.modelling import FitSettings
from distsbm.common.chain import ChainContext, chain_seed
from distsbm.inference.methods import Enhanced
from distsbm.inference.search.tuning import Moves
from tests.data import edges_path

WITHOUT = {
    "nothing": {},
    "annealing": {"moves": Moves(annealing=False)},
    "spectral bisection of the edges": {"moves": Moves(split_starts=("neighbours",))},
    "spectral bisection of the neighbour blocks": {"moves": Moves(split_starts=("edges",))},
    "merges": {"moves": Moves(merges=False)},
    "hub moves": {"moves": Moves(hubs=False)},
    "sweeps": {"moves": Moves(sweeps=False)},
    "paired splits": {"moves": Moves(paired_splits=False)},
    "forced splits": {"moves": Moves(forced_splits=False)},
    "group moves": {"moves": Moves(groups=False)},
    "perturbations": {"shakes": 0},
}


def networks():
    for name in "school-day2", "email-eu-core", "socal-quakes", "openflights", "worm-knn":
        yield name, distsbm.read_network(edges_path(name))
    yield "communities", distsbm.generate(n_vertices=3000, degree=10, inside_share=0.6)
    bipartite = np.kron([[0, 1], [1, 0]], 0.06 * np.eye(6) + 0.003)
    yield "bipartite", distsbm.generate(n_vertices=2400, rates=bipartite, directed=False)


def main(chains=10, prior="learnt"):
    settings = FitSettings("degree-corrected", prior, "poisson") if prior == "learnt" else FitSettings()
    cases = {name: settings.model_for(network) for name, network in networks()}
    print("| Without |", " | ".join(cases), "| Time |\n" + "|---" * (len(cases) + 2) + "|")
    baseline = None
    for move, settings in WITHOUT.items():
        means, spreads, seconds = [], [], 0.0
        for network, model in cases.values():
            method = Enhanced(model=model, **settings)
            method.warm_up(network.adjacency)
            started = time.process_time()
            runs = [
                method.run(network.adjacency, index, chain_seed(0, index), ChainContext())
                for index in range(chains)
            ]
            seconds += time.process_time() - started
            means.append(np.mean([run.objective for run in runs]))
            spreads.append(np.std([run.objective for run in runs], ddof=1) / np.sqrt(chains))
        if baseline is None:
            baseline = np.array(means), seconds
            print(
                "| (standard error of the default) |", " | ".join(f"{error:,.0f}" for error in spreads), "| |"
            )
        else:
            rises = " | ".join(f"{round(rise):+,}" for rise in means - baseline[0])
            print(f"| {move} | {rises} | {seconds / baseline[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:])
