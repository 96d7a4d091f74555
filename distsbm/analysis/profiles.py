"""What describes the blocks of a partition: members, partners and attributes."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.analysis.attributes import traits
from distsbm.analysis.flows import Flows, ranks_within
from distsbm.analysis.patches import are_patches
from distsbm.models.pairs import row_sums
from distsbm.network import Network

MOST_TRAITS = 10


class Profiles:
    """Of `count` blocks, each part computed on first use. A label is never negative."""

    def __init__(self, network: Network, labels: NDArray[Any], count: int) -> None:
        self.network, self.labels, self.count = network, labels, count
        self.sizes = np.bincount(labels, minlength=count)

    def joined(self, groups: NDArray[Any]) -> "Profiles":
        """Those of the blocks' groups, without another pass over the edges."""
        joined = Profiles(self.network, groups[self.labels], int(groups.max()) + 1)
        vars(joined).update(flows=self.flows.joined(groups), degrees=self.degrees, by_degree=self.by_degree)
        return joined

    @cached_property
    def flows(self) -> Flows:
        """Of the positive weights."""
        return Flows.of(self.network, self.labels, self.count)

    @cached_property
    def degrees(self) -> Floats:
        return degrees_of(self.network)

    @cached_property
    def by_degree(self) -> NDArray[np.intp]:
        """The vertices by falling degree."""
        return np.argsort(-self.degrees, kind="stable")

    @cached_property
    def members(self) -> NDArray[np.intp]:
        """The vertices by block, and within one by falling degree."""
        return self.by_degree[np.argsort(self.labels[self.by_degree], kind="stable")]

    def leading(self, most: int) -> NDArray[np.intp]:
        """The first `most` of each block's `members`."""
        return self.members[ranks_within(self.labels[self.members]) < most]

    def mean(self, values: Any) -> Floats:
        """Of a number for each vertex, by block; NaN for an empty one."""
        return np.asarray(
            np.bincount(self.labels, values, self.count) / np.where(self.sizes, self.sizes, np.nan)
        )

    @cached_property
    def partners(self) -> pd.DataFrame:
        """Each `block` with each `partner` that it has an edge with, by falling `ratio`.

        That is the `observed` weight between them, in both directions, over what their degrees lead one to
        expect.
        """
        cells = self.flows.both_ways.tocoo()
        other = cells.row != cells.col
        one, two, observed = cells.row[other], cells.col[other], cells.data[other]
        expected = self.flows.expected(one, two)
        columns = {"block": one, "partner": two, "observed": observed, "expected": expected}
        table = pd.DataFrame(columns | {"ratio": observed / expected})
        return table.take(np.lexsort((-observed / expected, one))).reset_index(drop=True)

    @cached_property
    def traits(self) -> pd.DataFrame:
        return traits(self.network, self.labels, MOST_TRAITS)

    @cached_property
    def patches(self) -> bool:
        """Whether the blocks are patches of something smooth."""
        network = self.network
        counts = Flows.of(network, self.labels, self.count, np.ones_like) if network.weighted else self.flows
        return are_patches(network, self.labels, counts)


def degrees_of(network: Network) -> Floats:
    """The summed counts of each vertex's edges, in and out; of real weights, their number."""
    matrix = network.adjacency
    sides = [(matrix.out_start, matrix.out_weight), (matrix.in_start, matrix.in_weight)]
    sums = [
        row_sums(start, weights) if network.weighted or network.layers else np.diff(start)
        for start, weights in sides[: 1 + network.directed]
    ]
    return np.sum(sums, axis=0, dtype=np.float64)


def firsts(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The first `most` rows of each block, of a table in the order of its column `block`."""
    return table[ranks_within(table["block"].to_numpy()) < most]


def lists_by_block(blocks: Any, items: list[Any], count: int) -> list[list[Any]]:
    """The items of each of `count` blocks."""
    lists: list[list[Any]] = [[] for _ in range(count)]
    for block, item in zip(np.asarray(blocks).tolist(), items, strict=True):
        lists[block].append(item)
    return lists
