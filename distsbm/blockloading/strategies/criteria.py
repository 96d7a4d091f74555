"""Criteria that a search can optimise (thesis chapter 6), from the statistics that a partition keeps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distsbm.blockloading.partition import Partition
from distsbm.models.criteria import BlockStatistics


class Criterion(NamedTuple):
    """`cost` is lower for a better partition, and leaves out the terms that no partition changes.

    An ICL judges hard partitions only. `icl` is the name under which it is shown, with its usual sign.
    """

    cost: Callable[[Partition], float]
    icl: str | None = None

    @property
    def objective_name(self) -> str:
        return f"negative_{self.icl}" if self.icl else "free_energy"


def statistics_of(partition: Partition) -> BlockStatistics:
    """Those of the blocks that are not empty, at a cost that does not depend on the network's size."""
    blocks, filled = partition.blocks, np.flatnonzero(partition.blocks.size > 0)
    pairs = np.outer(blocks.out_exposure, blocks.in_exposure) - blocks.own_pairs
    weight, pairs = (np.maximum(matrix[filled][:, filled], 0) for matrix in (blocks.edge_weight, pairs))
    if not partition.model.directed:
        once = 1 - np.eye(len(filled)) / 2
        weight, pairs = weight * once, pairs * once
    return BlockStatistics(partition.model, weight, pairs, blocks.size[filled], blocks.negative_entropy[0])


CRITERIA = {
    "free-energy": Criterion(Partition.free_energy),
    "icl-exact": Criterion(Partition.free_energy, "icl_exact"),
    "icl": Criterion(lambda partition: -statistics_of(partition).icl(), "icl"),
}
