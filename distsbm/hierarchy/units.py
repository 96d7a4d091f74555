"""The cells between units, listed only where they are occupied. A unit is a block, or a group of them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Floats, Indices
from distsbm.models.occupied import LayerCells, Positions

EDGES, MISSING, WEIGHTS = range(3)
_SCALING_STEPS = 30


class Units(NamedTuple):
    """A cell's exposure is `outward` times `inward` (layers x n), less what is missing from it.

    The listed cells have `values`: rows of their edges, their missing exposure, and the sum of each statistic
    that locates the weights. Inside a unit, its `own` exposure is missing too. Unless `directed`, cells are
    listed both ways, and those inside a unit count twice.
    """

    layer: Positions
    source: Positions
    target: Positions
    values: Floats
    outward: Floats
    inward: Floats
    own: Floats
    side: Indices
    directed: bool

    @classmethod
    def of(cls, layers: Iterable[LayerCells], side: Indices) -> Self:
        columns, exposures = [], []
        for cells in layers:
            model, (source, target) = cells.model, cells.listed
            weights = cells.sums[1:][model.weights.locations] if model.weights else cells.sums[:0]
            values = np.vstack([cells.sums[0], cells.missing, weights])
            values[:, source == target] *= 1 if model.directed else 2
            columns.append((np.full(len(source), cells.layer), source, target, values))
            exposures.append((cells.outward, cells.inward))
        layer, source, target, values = (np.concatenate(each, axis=-1) for each in zip(*columns, strict=True))
        outward, inward = np.stack(exposures, axis=1)
        return cls(layer, source, target, values, outward, inward, 0 * outward, side, model.directed)

    @property
    def n_units(self) -> int:
        return len(self.side)

    @property
    def edges(self) -> Floats:
        return np.asarray(self.values[EDGES])

    @property
    def products(self) -> Floats:
        """The exposure of each listed cell if nothing were missing."""
        return self.outward[self.layer, self.source] * self.inward[self.layer, self.target]

    @property
    def exposure(self) -> Floats:
        own = self.own[self.layer, self.source] * (self.source == self.target)
        return np.maximum(self.products - self.values[MISSING] - own, 0)

    def take(self, cells: NDArray[np.bool_]) -> Self:
        kept = np.flatnonzero(cells)
        layer, source, target = self.layer[kept], self.source[kept], self.target[kept]
        return self._replace(layer=layer, source=source, target=target, values=self.values.take(kept, axis=1))

    def distinct(self) -> Self:
        """With each cell listed once."""
        return self if self.directed else self.take(self.source <= self.target)

    def grouped(self, labels: Indices) -> "Units":
        count, side = int(labels.max()) + 1, np.zeros(labels.max() + 1, np.int32)
        side[labels] = self.side
        keys = (self.layer * np.int64(count) + labels[self.source]) * count + labels[self.target]
        keys, place = distinct_keys(keys, len(self.outward) * count**2)
        values = np.array([np.bincount(place, row, len(keys)) for row in self.values], float)
        outward, inward, own = (
            summed_by_group(each, labels) for each in (self.outward, self.inward, self.own)
        )
        layer, source, target = np.unravel_index(keys, (len(self.outward), count, count))
        return Units(layer, source, target, values, outward, inward, own, side, self.directed)

    def between(self) -> "Units":
        """Without the cells inside units, and with exposures that explain each unit's edges to all others.

        So units are grouped by whom they link to, and not by how much.
        """
        units = self.take(self.source != self.target)._replace(own=self.outward * self.inward).scaled()
        count, gaps = self.n_units, units.take(units.values[MISSING] != 0)
        missing = gaps.values[MISSING]
        sent, received = (np.bincount(end, units.edges, count) + 0.5 for end in (units.source, units.target))

        def reach(own: Floats, other: Floats, near: Positions, far: Positions, factors: Floats) -> Floats:
            whole = (other @ factors) @ own - units.own.sum(axis=0) * factors
            return np.maximum(whole - np.bincount(near, missing * factors[far], count), 0) + 0.5

        outward = inward = np.ones(count)
        for _ in range(_SCALING_STEPS):
            outward, inward = (
                np.sqrt(
                    outward * sent / reach(units.outward, units.inward, gaps.source, gaps.target, inward)
                ),
                np.sqrt(
                    inward * received / reach(units.inward, units.outward, gaps.target, gaps.source, outward)
                ),
            )
        return units._times(outward[None], (inward if self.directed else outward)[None]).scaled()

    def scaled(self) -> "Units":
        """With a mean rate of 1 in each layer."""
        edges, missing = (np.bincount(self.layer, row, len(self.outward)) for row in self.values[:WEIGHTS])
        whole = self.outward.sum(axis=1) * self.inward.sum(axis=1)
        exposure = np.maximum(whole - self.own.sum(axis=1) - missing, 1e-12 * whole + 1e-300)
        root = np.sqrt(edges / exposure)[:, None]
        return self._times(root, root)

    def _times(self, outward: Floats, inward: Floats) -> "Units":
        outward, inward = (np.broadcast_to(each, self.outward.shape) for each in (outward, inward))
        values = self.values.copy()
        values[MISSING] *= outward[self.layer, self.source] * inward[self.layer, self.target]
        return self._replace(
            values=values,
            outward=self.outward * outward,
            inward=self.inward * inward,
            own=self.own * outward * inward,
        )


def summed_by_group(rows: Floats, labels: Indices) -> Floats:
    """With a column for each group of columns."""
    count = int(labels.max()) + 1
    places = np.arange(len(rows))[:, None] * count + labels
    return np.bincount(places.ravel(), rows.ravel(), len(rows) * count).astype(float).reshape(-1, count)


def distinct_keys(keys: Positions, limit: int) -> tuple[Positions, Positions]:
    """The rising distinct values of keys below a limit, and each key's place among them."""
    if limit > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    used = np.bincount(keys, minlength=limit) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]
