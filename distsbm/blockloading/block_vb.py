"""BlockVB and BlockVB++: variational Bayes EM on some vertices, with the rest held fixed."""

import math
from collections.abc import Callable

from distsbm.adjacency import Floats, Indices
from distsbm.blockloading.partition import Partition

ITERATIONS = 10
E_STEPS = 2
CONVERGED = 0.1
"""Iterations end when F changes by less than this."""
SETTLED = 0.01
"""E-steps end when less than this much of a vertex changes block."""

Iteration = Callable[[Partition, Indices, Floats | None], None]


def iterate(partition: Partition, vertices: Indices, boost: Floats | None, e_steps: int = E_STEPS) -> None:
    """One M-step, then E-steps."""
    partition.fit_rates(boost)
    for _ in range(e_steps):
        if partition.update(vertices).sum() < SETTLED:
            break


def block_vb(
    partition: Partition, vertices: Indices, boost: Floats | None = None, iteration: Iteration = iterate
) -> None:
    """Algorithm 4, or algorithm 5 where `boost` gives the adaptive prior."""
    energy = math.inf
    for _ in range(ITERATIONS):
        iteration(partition, vertices, boost)
        before, energy = energy, partition.free_energy()
        if abs(before - energy) < CONVERGED:
            break
