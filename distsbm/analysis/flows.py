"""The weight that runs between blocks, in time and memory that follow the edges and the occupied cells."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Floats
from distsbm.network import Network

_EDGES_AT_ONCE = 2**22

Weighing = Callable[[Floats], Floats]


def positive(weights: Floats) -> Floats:
    return np.maximum(weights, 0)


class Flows:
    """`matrix` has the weight from each block to each, over all layers.

    An undirected edge gives half of its weight to each direction, and one between two modes runs from the
    first side. The formulas of a directed network then hold for all.
    """

    def __init__(self, matrix: Any) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.matrix.eliminate_zeros()
        self.sent, self.received = self.matrix.sum(axis=1), self.matrix.sum(axis=0)
        self.degree, self.total = self.sent + self.received, float(self.sent.sum())

    @classmethod
    def of(cls, network: Network, labels: NDArray[Any], count: int, weigh: Weighing = positive) -> "Flows":
        """Between `count` blocks, with each edge's weight put through `weigh`."""
        side = network.side
        if (table := network.table) is not None:
            sources, targets = labels[table.source], labels[table.target]
            if side is not None:
                sources, targets = np.where(side[table.source] == 0, (sources, targets), (targets, sources))
            matrix = sparse.csr_array((weigh(table.weight), (sources, targets)), shape=(count, count))
            return cls(matrix if network.directed or side is not None else (matrix + matrix.T) / 2)
        start, neighbours, weights = network.adjacency[:3]
        senders = indicator(labels, count, None if side is None else side == 0)
        matrix, labels = sparse.csr_array((count, count)), labels.astype(np.int32)
        cuts = np.searchsorted(start, np.arange(0, start[-1], _EDGES_AT_ONCE))
        for low, high in pairwise([*cuts, len(labels)]):
            edges = slice(start[low], start[high])
            rows = weigh(weights[edges].astype(float)), labels[neighbours[edges]]
            to_blocks = sparse.csr_array((*rows, start[low : high + 1] - start[low]), (high - low, count))
            matrix += senders[low:high].T.tocsr() @ to_blocks
        return cls(matrix if network.directed or side is not None else matrix / 2)

    def joined(self, groups: NDArray[Any]) -> "Flows":
        """Between the groups of the blocks. A block of group -1 is left out."""
        members = indicator(groups.clip(0), int(groups.max()) + 1, groups >= 0)
        return Flows(members.T @ self.matrix @ members)

    @cached_property
    def both_ways(self) -> sparse.csr_array:
        """The weight between two blocks, whatever its direction. The diagonal counts an edge twice."""
        both = (self.matrix + self.matrix.T).tocsr()
        both.sort_indices()
        return both

    @cached_property
    def inside(self) -> Floats:
        """The share of each block's degree that stays in it; NaN for a block without edges."""
        return np.asarray(self.both_ways.diagonal() / np.where(self.degree > 0, self.degree, np.nan))

    def expected(self, one: Any, other: Any) -> Floats:
        """What `both_ways` would hold if edges joined at random, and every vertex kept its degree."""
        chance = self.sent[one] * self.received[other] + self.received[one] * self.sent[other]
        return np.asarray(chance / (self.total or 1))


def indicator(labels: NDArray[Any], count: int, kept: NDArray[np.bool_] | None = None) -> sparse.csr_array:
    """A row for each label, with a 1 in its column unless the row is not `kept`."""
    values = np.ones(len(labels)) if kept is None else kept.astype(float)
    return sparse.csr_array((values, labels, np.arange(len(labels) + 1)), shape=(len(labels), count))


def ranks_within(groups: NDArray[Any]) -> NDArray[np.intp]:
    """0, 1, 2 and so on along each run of a sorted array."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)
