"""Selections: a score for each block of a tidy partition. The highest comes first (thesis 8.3, 9.2.1)."""

from collections.abc import Callable

import numpy as np

from distsbm.adjacency import Floats
from distsbm.blockloading.partition import Partition
from distsbm.blockloading.strategies.gaps import optimal_gap


def summed_rates(partition: Partition) -> Floats:
    """Each block's mean rates to and from every block, added up; 0 for an empty block."""
    rates, sums = partition.statistics().mean_rates(), np.zeros(len(partition.blocks.size))
    sums[partition.blocks.size > 0] = rates.sum(axis=0) + rates.sum(axis=1)
    return sums


def _widest_gaps(partition: Partition, degree: Floats) -> Floats:
    blocks = (np.sort(degree[partition.members_of(block)]) for block in range(partition.n_blocks))
    return np.array([np.diff(degrees).max(initial=0) for degrees in blocks])


def _gap_gains(partition: Partition, degree: Floats) -> Floats:
    nobody = partition.everyone[:0]
    tidy = partition.remember(nobody)
    vacant = partition.add_blocks(1)
    gaps = [optimal_gap(partition, partition.members_of(block), degree, vacant) for block in range(vacant)]
    partition.undo(nobody, tidy)
    return np.array([gap.gain for gap in gaps])


SELECTIONS: dict[str, Callable[[Partition, Floats], Floats]] = {
    "max-size": lambda partition, degree: partition.blocks.size,
    "max-probability": lambda partition, degree: summed_rates(partition),
    "largest-gap": _widest_gaps,
    "optimal-gap": _gap_gains,
}
