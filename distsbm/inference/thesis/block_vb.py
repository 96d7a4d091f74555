"""BlockVB and BlockVB++: variational Bayes EM on some vertices, with the rest held fixed."""

import math
from collections.abc import Callable

from distsbm.adjacency import Floats, Indices
from distsbm.inference.variational.em import VariationalState

ITERATIONS = 10
E_STEPS = 2
CONVERGED = 0.1
"""Iterations end when F changes by less than this."""
SETTLED = 0.01
"""E-steps end when less than this much of a vertex changes block."""

Iteration = Callable[[VariationalState, Indices, Floats | None], None]


def iterate(state: VariationalState, vertices: Indices, boost: Floats | None, e_steps: int = E_STEPS) -> None:
    """One M-step, then E-steps."""
    state.m_step(boost)
    for _ in range(e_steps):
        if state.e_step(vertices).sum() < SETTLED:
            break


def block_vb(
    state: VariationalState, vertices: Indices, boost: Floats | None = None, iteration: Iteration = iterate
) -> None:
    """Algorithm 4, or algorithm 5 where `boost` gives the adaptive prior."""
    energy = math.inf
    for _ in range(ITERATIONS):
        iteration(state, vertices, boost)
        before, energy = energy, state.free_energy()
        if abs(before - energy) < CONVERGED:
            break
