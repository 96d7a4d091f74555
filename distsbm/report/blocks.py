"""A result's blocks as plots and tables need them: members, order, names and colours."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.adjacency import Floats, Indices
from distsbm.analysis.profiles import Profiles
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.report.colours import FAINT, distinct, in_hex, rgb, shades
from distsbm.report.content import Swatch
from distsbm.results.base import Result
from distsbm.results.fit import FitResult
from distsbm.results.overlap import OverlapResult
from distsbm.results.partition import PartitionResult

Kind = TypeVar("Kind", bound=Result)

NO_BLOCK = "none"
FEW_BLOCKS = 12
"""Up to so many, every block gets a strong colour, a label and a place in a legend."""
_EDGES_AT_ONCE = 2**22
_GOLDEN = 0.381966
"""Steps of this share of a range keep neighbours apart, however many there are."""


class Blocks:
    """Arrays by block have a further, last entry where some vertices are in no block.

    `labels` gives each vertex's one position in them. `vertices` and `holders` list every membership, of
    which a vertex has several only where blocks overlap. `levels` has a row of groups by block for each
    level of a stored hierarchy, or of any fit's if `grouped`. Order and colours then follow them.
    """

    def __init__(self, result: Result, *, grouped: bool = False) -> None:
        self.result = of_kind(result, PartitionResult)
        self.network = result.network
        labels = self.result.labels.to_numpy()
        self.n_blocks = max(result.n_blocks, int(labels.max()) + 1)
        self.labels = np.where(labels < 0, self.n_blocks, labels)
        self.names = [*map(str, range(self.n_blocks)), *[NO_BLOCK] * bool(labels.min() < 0)]
        self.vertices, self.holders = np.arange(len(labels)), self.labels
        if isinstance(result, OverlapResult):
            self.vertices, self.holders = np.column_stack([result.members, labels < 0]).nonzero()
        self.sizes = np.bincount(self.holders, minlength=len(self))
        self.levels = np.empty((0, len(self)), np.int32)
        if isinstance(result, FitResult) and (grouped or result.summary.get("levels")):
            self.levels = result.block_tree.groups

    def __len__(self) -> int:
        return len(self.names)

    def of_side(self, side: int) -> "Blocks":
        """Only the `vertices`, `holders`, `names`, `sizes` and `colours` of one of two sides."""
        part, own = copy(self), np.flatnonzero(self.network.side == side)
        kept, holders = np.unique(self.labels[own], return_inverse=True)
        vars(part).update(vertices=own, holders=holders, shared=self.shared, colours=self.colours[kept])
        part.names, part.sizes = [self.names[block] for block in kept], self.sizes[kept]
        return part

    @cached_property
    def shared(self) -> NDArray[np.bool_]:
        """Whether each vertex is in several blocks."""
        return np.bincount(self.vertices) > 1

    @cached_property
    def groups(self) -> NDArray[np.intp]:
        """A number for each vertex's set of blocks."""
        if isinstance(self.result, OverlapResult):
            return np.asarray(self.result.blocks["blocks"].factorize(sort=True)[0])
        return self.labels

    @cached_property
    def irrelevant(self) -> NDArray[np.bool_]:
        """Whether each block holds only vertices that the relevance model set aside."""
        relevant = self.result.blocks.get("relevant")
        if relevant is None:
            return np.zeros(len(self), bool)
        return np.bincount(self.labels, relevant, len(self)) == 0

    @cached_property
    def degrees(self) -> Floats:
        """The summed counts of each vertex's edges, in and out; of real weights, their number."""
        return self.result.profiles.degrees

    @cached_property
    def mean_degrees(self) -> Floats:
        return np.bincount(self.holders, self.degrees[self.vertices], len(self)) / np.maximum(self.sizes, 1)

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The vertices by block, and within one by falling degree. Equal overlaps stand together."""
        return np.lexsort((-self.degrees, self.groups, self.shared, self.place[self.labels]))

    @cached_property
    def sequence(self) -> NDArray[np.intp]:
        """The blocks in the order in which matrices show them: those of a group together."""
        side = np.zeros(len(self), np.int8)
        if self.network.side is not None and len(self.levels):
            side[self.labels] = self.network.side
        return np.lexsort([np.arange(len(self)), *self.levels, side])

    @cached_property
    def place(self) -> NDArray[np.intp]:
        """Each block's place in `sequence`."""
        return np.argsort(self.sequence)

    @cached_property
    def hue_level(self) -> int:
        """The lowest level with few enough groups for each to have a strong colour; else the highest."""
        few = [level for level, groups in enumerate(self.levels, 1) if groups.max() < FEW_BLOCKS]
        return few[0] if few else len(self.levels)

    def is_coloured(self, level: int) -> bool:
        """Whether a level's groups lend their colours to the blocks. Few blocks have their own."""
        return level <= self.hue_level and self.n_blocks > FEW_BLOCKS

    def group_colours(self, level: int) -> Floats:
        """RGB by group of a level, or by block for 0: shades of the hue above, or greys above the hues."""
        groups = np.arange(len(self)) if level == 0 else self.levels[level - 1]
        if not self.is_coloured(level):
            return np.tile(0.3 + 0.35 * (np.arange(groups.max() + 1) * _GOLDEN % 1)[:, None], 3)
        hue = np.zeros(groups.max() + 1, int)
        hue[groups[groups >= 0]] = self.levels[self.hue_level - 1][groups >= 0].clip(0)
        turn = pd.Series(hue).groupby(hue).cumcount().to_numpy()
        return shades(distinct(hue.max() + 1)[hue], 2 * ((0.5 + turn * _GOLDEN) % 1) - 1)

    @cached_property
    def pale(self) -> NDArray[np.bool_]:
        """Whether each block is one of many, and so large that a strong colour would flood a map."""
        return (self.n_blocks > FEW_BLOCKS) & (self.sizes > max(0.1, 3 / len(self)) * len(self.labels))

    @cached_property
    def colours(self) -> Floats:
        """RGB by block."""
        colours = self.group_colours(0) if len(self.levels) and self.is_coloured(0) else distinct(len(self))
        colours[self.pale] = 1 - 0.3 * (1 - colours[self.pale])
        colours[self.irrelevant | (np.arange(len(self)) == self.n_blocks)] = rgb(FAINT)
        return colours

    @cached_property
    def communities(self) -> NDArray[np.int64]:
        """Each block's; -1 for a number that no vertex has."""
        communities = np.full(len(self), -1)
        communities[self.labels] = self.result.communities
        return communities

    @cached_property
    def community_profiles(self) -> Profiles:
        return self.result.profiles.joined(self.communities)

    @cached_property
    def swatches(self) -> list[Swatch]:
        return [
            Swatch(f"{name} (irrelevant)" if irrelevant else name, colour)
            for name, irrelevant, colour in zip(
                self.names, self.irrelevant, in_hex(self.colours), strict=True
            )
        ]

    def best_connected(self, most: int) -> list[NDArray[np.intp]]:
        """For each block, its members of highest degree."""
        ranked = self.vertices[np.lexsort((-self.degrees[self.vertices], self.holders))]
        return [members[:most] for members in np.split(ranked, np.cumsum(self.sizes)[:-1])]


def of_kind(result: object, kind: type[Kind]) -> Kind:
    if not isinstance(result, kind):
        wanted = "a result with blocks" if kind is PartitionResult else f"the result of distsbm.{kind.kind}"
        raise InputError(f"This plot needs {wanted}, not {type(result).__name__}.")
    return result


def weight_between(
    network: Network, groups: NDArray[Any], n_groups: int, target_groups: NDArray[Any] | None = None
) -> Floats:
    """The summed count from each of a few groups to each. Undirected edges count from both ends."""
    total, target_groups = np.zeros(n_groups**2), groups if target_groups is None else target_groups
    for sources, targets, weights in _edge_batches(network):
        cells = groups[sources].astype(np.int64) * n_groups + target_groups[targets]
        total += np.bincount(cells, weights, n_groups**2)
    return total.reshape(n_groups, n_groups)


def _edge_batches(network: Network) -> Iterator[tuple[NDArray[np.intp], Indices, Indices]]:
    start, targets, weights = network.adjacency[:3]
    for first in range(0, len(targets), _EDGES_AT_ONCE):
        last = min(first + _EDGES_AT_ONCE, len(targets))
        sources = np.repeat(np.arange(network.n_vertices), np.diff(start.clip(first, last)))
        yield sources, targets[first:last], weights[first:last]
