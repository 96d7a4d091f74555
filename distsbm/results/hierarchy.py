"""The levels above a fit's blocks, as a result holds them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency, Indices
from distsbm.hierarchy.coarsening import after_merges, merge_order
from distsbm.hierarchy.levels import find_levels
from distsbm.hierarchy.units import Units
from distsbm.models.criteria import hard_memberships
from distsbm.models.edges import EdgeModel
from distsbm.models.occupied import block_sides, cells_by_layer
from distsbm.network import Network
from distsbm.results.partition import order_by_size

Labels = NDArray[np.int64]


@dataclass(frozen=True)
class BlockTree:
    """`groups[level - 1, block]` is a block's group, by falling size; -1 for a number that no vertex has."""

    groups: Indices
    gains: list[float]

    @classmethod
    def find(cls, network: Network, model: EdgeModel, adjacency: Adjacency, labels: Labels) -> Self:
        used, compact = np.unique(labels, return_inverse=True)
        levels = find_levels(_units(network, model, adjacency, compact))
        groups, current = np.full((len(levels), labels.max() + 1), -1, np.int32), np.arange(len(used))
        for row, level in zip(groups, levels, strict=True):
            current = level.parents[current].astype(np.int64)
            row[used] = _ranks(current, compact)[current]
        return cls(groups, [level.gain for level in levels])

    @property
    def counts(self) -> list[int]:
        return [int(row.max()) + 1 for row in self.groups]

    def merges(
        self, network: Network, model: EdgeModel, adjacency: Adjacency, labels: Labels
    ) -> list[tuple[int, int]]:
        used, compact = np.unique(labels, return_inverse=True)
        pairs = merge_order(_units(network, model, adjacency, compact), list(self.groups[:, used]))
        return [(used[one], used[two]) for one, two in pairs]


def coarsened(labels: Labels, merges: list[tuple[int, int]]) -> Labels:
    groups = after_merges(int(labels.max()) + 1, merges)
    return _ranks(groups, labels)[groups][labels] if merges else labels


def _units(network: Network, model: EdgeModel, adjacency: Adjacency, labels: NDArray[Any]) -> Units:
    memberships = hard_memberships(labels.astype(np.int32))
    return Units.of(cells_by_layer(network, model, adjacency, memberships), block_sides(network, memberships))


def _ranks(groups: NDArray[Any], labels: NDArray[Any]) -> Labels:
    """For each group of blocks, its place by falling number of vertices."""
    order, ranks = order_by_size(groups[labels]), np.zeros(groups.max() + 1, np.int64)
    ranks[order] = np.arange(len(order))
    return ranks
