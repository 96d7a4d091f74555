"""Gaps in the sorted degrees of a block's members, and the splits that they suggest (thesis 9.2)."""

import math
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.inference.variational.em import VariationalState
from distsbm.state.responsibilities import hard_responsibilities

GAPS_TRIED = 20


class Gap(NamedTuple):
    """The members above a gap, and the fall in F when they leave for a block of their own."""

    gain: float
    above: Indices


def largest_gaps(degree: Floats, count: int) -> Floats:
    """The degrees just above the widest gaps, rising. Equal degrees have no gap, so there may be fewer."""
    distinct = np.unique(degree)
    return np.sort(distinct[1:][np.argsort(-np.diff(distinct), kind="stable")[:count]])


def optimal_gap(state: VariationalState, members: Indices, degree: Floats, vacant: int) -> Gap:
    """Try the widest gaps in turn, with the help of an empty block. The partition is left as it was."""
    best, ceiling, own = Gap(-math.inf, members[:0]), math.inf, degree[members]
    before, remembered = state.free_energy(), state.remember(members)
    for floor in largest_gaps(own, GAPS_TRIED)[::-1]:
        band, ceiling = members[(own >= floor) & (own < ceiling)], floor
        state.assign(band, hard_responsibilities(np.full(len(band), vacant)))
        if (gain := before - state.free_energy()) > best.gain:
            best = Gap(gain, members[own >= floor])
    state.undo(remembered)
    return best
