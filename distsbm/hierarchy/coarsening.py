"""One order of merges from all blocks down to one, which passes through every level."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from threadpoolctl import threadpool_limits

from distsbm.adjacency import Indices
from distsbm.hierarchy.grouping import Grouping
from distsbm.hierarchy.units import Units

_ONE_AT_A_TIME = 40
_POISSON = np.array([12.0, -1, 1, -1, 0])
_NO_SPREAD_BETWEEN_CELLS = np.array([-8.0, 0, 0, 0])


def merge_order(units: Units, levels: Sequence[Indices]) -> list[tuple[int, int]]:
    """Pairs of blocks, whose groups merge in turn. `levels` gives each block's group, from the lowest up.

    Within a group, the merges that lose the least likelihood come first, cells inside blocks included.
    """
    grouping, order = Grouping(units.scaled()), list[tuple[int, int]]()
    grouping.fix([_POISSON, _NO_SPREAD_BETWEEN_CELLS][: len(grouping.points)])
    with threadpool_limits(1):
        for kin in (*levels, units.side):
            grouping.kin = kin
            while pairs := grouping.merges(
                1 if grouping.n_groups <= _ONE_AT_A_TIME else grouping.n_groups // 6
            ):
                first = np.unique(grouping.labels, return_index=True)[1].tolist()
                order += [(first[one], first[two]) for one, two in pairs]
                grouping = grouping.merged(pairs)
    return order


def after_merges(n_blocks: int, pairs: Sequence[tuple[int, int]]) -> Indices:
    """For each block, the lowest block of its group."""
    ends = np.array(pairs, np.int32).reshape(-1, 2).T
    joined = sparse.csr_array((np.ones(len(pairs)), tuple(ends)), shape=(n_blocks, n_blocks))
    groups = connected_components(joined, directed=False)[1]
    return np.unique(groups, return_index=True)[1][groups].astype(np.int32)
