"""What every reader hands over: edges as they were listed, before any rule is applied."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from distsbm.common.wording import shown


@dataclass(frozen=True)
class Edges:
    """`sources` and `targets` are positions in `names`, which are distinct and in any order.

    `ids` and `attributes` follow `names`. `directed` is the input's own statement. `one_way` is a weaker
    one: the edges are directed unless each is mirrored. `both_ways` marks the undirected edges of a network
    that may be read as directed. `where` names the line of an edge, and `notes` join the summary.
    `listings` are the orders in which the input lists its vertices, as positions in `names`. The vertices
    of a bare matrix are `unnamed`: their names only number them.

    `layers` are the edges' positions in `layer_names`. `side` follows `names`; if `only_stated`, the network
    stays one-mode until a model asks for the sides. `end_titles` and `end_columns` are an edge list's two.
    `gaps` are the entries of a matrix that are unknown, and `zeros` those that are 0. The `unobserved` pairs
    are unknown whatever else is listed.
    """

    origin: str
    names: pa.Array
    sources: NDArray[Any]
    targets: NDArray[Any]
    weights: NDArray[Any] | None = None
    directed: bool | None = None
    one_way: bool = False
    both_ways: NDArray[Any] | None = None
    ids: pd.Index | None = None
    attributes: pd.DataFrame | None = None
    where: Callable[[int], str] | None = None
    notes: list[str] = field(default_factory=list)
    listings: tuple[NDArray[Any], ...] = ()
    unnamed: bool = False
    layers: NDArray[Any] | None = None
    layer_names: tuple[str, ...] = ()
    side: NDArray[np.int8] | None = None
    side_names: tuple[str, str] = ("source", "target")
    only_stated: bool = False
    end_titles: tuple[str, str] | None = None
    end_columns: tuple[int, int] | None = None
    gaps: "Listed | None" = None
    zeros: "Listed | None" = None
    unobserved: "Listed | None" = None

    def place(self, edge: int) -> str:
        if self.where:
            return self.where(edge)
        source, target = (shown(self.names[int(ends[edge])].as_py()) for ends in (self.sources, self.targets))
        return f"{self.origin}, edge from {source} to {target}"


class Listed(NamedTuple):
    """Pairs of positions in `names`."""

    sources: NDArray[Any]
    targets: NDArray[Any]
    layers: Any = 0

    def renumbered(self, sources: NDArray[Any], targets: NDArray[Any]) -> "Listed":
        return Listed(sources[self.sources], targets[self.targets], self.layers)


def stated_direction(undirected: NDArray[Any], default: bool | None = None) -> dict[str, Any]:
    """The fields of `Edges` for an input that says of each edge whether it is undirected."""
    if not len(undirected):
        return {"directed": default}
    mixed = undirected.any() and not undirected.all()
    return {"directed": not undirected.all(), "both_ways": undirected if mixed else None}
