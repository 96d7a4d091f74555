"""The time that the top missing links take on a large network, with hard and soft memberships.

    python -m benchmarks.missing_links [--vertices N] [--blocks K] [--top N ...]

The memberships are the planted ones, with up to `doubt` of each vertex moved to two random blocks.
"""

import argparse
import time

import numpy as np
from scipy import sparse

import distsbm
from distsbm.models.occupied import Observations
from distsbm.models.spec import edge_model
from distsbm.prediction.forecaster import Forecaster
from distsbm.prediction.missing import top_missing


def softened(labels: np.ndarray, doubt: float) -> sparse.csr_array:
    size, random = len(labels), np.random.default_rng(0)
    others = doubt / 2 * random.random((2, size))
    blocks = np.append(labels, random.integers(labels.max() + 1, size=2 * size))
    shares = np.append(1 - others.sum(axis=0), others)
    memberships = sparse.csr_array((shares, (np.tile(np.arange(size), 3), blocks)))
    memberships.eliminate_zeros()
    return memberships


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1_000_000)
    parser.add_argument("--blocks", type=int, default=100)
    parser.add_argument("--top", type=int, nargs="+", default=[1000])
    given = parser.parse_args()
    network = distsbm.generate(
        n_vertices=given.vertices, n_blocks=given.blocks, degree=10, model="degree-corrected"
    )
    print(network)
    for doubt in 0, 0.9:
        memberships = softened(network.labels.to_numpy(), doubt)
        for name in "poisson", "degree-corrected":
            began = time.process_time()
            model = edge_model(name, network.adjacency)
            fit = Forecaster(Observations(network, model), network.adjacency, model, memberships).in_layer(0)
            preparing = time.process_time() - began
            for top in given.top:
                began = time.process_time()
                top_missing(fit, top)
                seconds = preparing + time.process_time() - began
                print(f"{name}, doubt {doubt}, top {top:,}: {seconds:.1f} s ({preparing:.1f} for the rates)")


if __name__ == "__main__":
    main()
