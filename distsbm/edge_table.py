"""Edges as columns, for what a matrix of counts cannot hold: real weights, layers and lists of pairs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Floats, Indices


class EdgeTable(NamedTuple):
    """Distinct rows, sorted by layer, source and target. An undirected pair is listed from its lower end."""

    source: Indices
    target: Indices
    layer: Indices
    weight: Floats

    @classmethod
    def of(
        cls, source: Any, target: Any, layer: Any = 0, weight: Any = 0.0, *, directed: bool
    ) -> "EdgeTable":
        """From columns in any order. The weights of a repeated row are added up."""
        if not directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        table = cls.in_order(source, target, layer, weight)
        table = table.take(np.lexsort((_keys(table.source, table.target), table.layer)))
        starts = np.ones(table.size, bool)
        starts[1:] = (np.diff(_keys(table.source, table.target)) != 0) | (np.diff(table.layer) != 0)
        if starts.all():
            return table
        return table.take(starts)._replace(weight=np.add.reduceat(table.weight, np.flatnonzero(starts)))

    @classmethod
    def in_order(cls, source: Any, target: Any, layer: Any = 0, weight: Any = 0.0) -> "EdgeTable":
        """From columns that keep the rules already. One value for a whole column takes no memory."""
        columns = zip(
            (source, target, layer, weight), (np.int32, np.int32, np.int32, np.float64), strict=True
        )
        return cls._make(np.broadcast_to(np.asarray(column, kind), len(source)) for column, kind in columns)

    @property
    def size(self) -> int:
        return len(self.source)

    def take(self, rows: Any) -> "EdgeTable":
        return EdgeTable._make(column[rows] for column in self)

    def appended(self, other: "EdgeTable") -> "EdgeTable":
        """Both tables' rows as they stand, which breaks the order."""
        columns: Any = zip(self, other, strict=True)
        return EdgeTable._make(map(np.concatenate, columns))

    def joined(self, *others: "EdgeTable | None") -> "EdgeTable":
        """With the rows of tables that keep the same rules."""
        parts = zip(self, *(other for other in others if other is not None), strict=True)
        return EdgeTable.of(*map(np.concatenate, parts), directed=True)

    def rows_of(self, layer: int) -> slice:
        return slice(*np.searchsorted(self.layer, [layer, layer + 1]).tolist())

    def find(
        self, source: NDArray[Any], target: NDArray[Any], layer: Any, *, directed: bool
    ) -> NDArray[np.intp]:
        """The row of each pair, or -1."""
        if not directed:
            source, target = np.minimum(source, target), np.maximum(source, target)
        found, layer = np.full(len(source), -1), np.broadcast_to(layer, len(source))
        order = np.argsort(layer, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(layer[order])) + 1) if len(order) else ():
            rows = self.rows_of(layer[some[0]])
            known = np.append(_keys(self.source[rows], self.target[rows]), np.iinfo(np.int64).max)
            places = np.searchsorted(known, wanted := _keys(source[some], target[some]))
            found[some] = np.where(known[places] == wanted, places + rows.start, -1)
        return found

    def without(self, other: "EdgeTable | None") -> "EdgeTable":
        return self if other is None else self.take(other.find(*self[:3], directed=True) < 0)


def _keys(source: NDArray[Any], target: NDArray[Any]) -> NDArray[np.int64]:
    return (source.astype(np.int64) << 32) | target
