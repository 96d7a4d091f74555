"""Selections: a score for each block of a tidy partition. The highest comes first (thesis 8.3, 9.2.1)."""

from collections.abc import Callable

import numpy as np

from distsbm.adjacency import Floats
from distsbm.inference.thesis.strategies.gaps import optimal_gap
from distsbm.inference.variational.em import VariationalState


def summed_rates(state: VariationalState) -> Floats:
    """Each block's mean rates to and from every block, added up; 0 for an empty block."""
    rates, sums = state.statistics().mean_rates(), np.zeros(len(state.blocks.size))
    sums[state.blocks.size > 0] = rates.sum(axis=0) + rates.sum(axis=1)
    return sums


def _widest_gaps(state: VariationalState, degree: Floats) -> Floats:
    blocks = (np.sort(degree[state.members_of(block)]) for block in range(state.n_blocks))
    return np.array([np.diff(degrees).max(initial=0) for degrees in blocks])


def _gap_gains(state: VariationalState, degree: Floats) -> Floats:
    nobody = state.everyone[:0]
    tidy = state.remember(nobody)
    vacant = state.add_blocks(1)
    gaps = [optimal_gap(state, state.members_of(block), degree, vacant) for block in range(vacant)]
    state.undo(tidy)
    return np.array([gap.gain for gap in gaps])


SELECTIONS: dict[str, Callable[[VariationalState, Floats], Floats]] = {
    "max-size": lambda state, degree: state.blocks.size,
    "max-probability": lambda state, degree: summed_rates(state),
    "largest-gap": _widest_gaps,
    "optimal-gap": _gap_gains,
}
