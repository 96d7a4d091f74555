"""Edges from a graph that is stored as columns, as those of graph-tool, igraph and statnet are."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.attributes import typed
from distsbm.readers.columns import Column
from distsbm.readers.edges import Edges
from distsbm.readers.formats.parsers.objects import StoredGraph
from distsbm.readers.frames import as_column
from distsbm.readers.graphs import edge_roles, with_stated_layers
from distsbm.readers.layers import with_layers
from distsbm.readers.limits import check_declared_size
from distsbm.readers.names import names_in, numbered
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table
from distsbm.readers.weights import column_weights


def columnar_edges(graph: StoredGraph, origin: str, options: FileOptions, first: int) -> Edges:
    """Vertices without a `name` or `label` of their own are numbered from `first`."""
    size, count = graph.size, len(graph.sources)
    check_declared_size(origin, size, count)
    ends = np.concatenate([graph.sources, graph.targets])
    if len(ends) != 2 * count or size < 0 or not ((ends >= 0) & (ends < size)).all():
        raise InputError(f"{origin} is damaged: an edge ends outside its {size:,} vertices.")
    vertices, links = as_columns(graph.vertices, size), as_columns(graph.edges, count)
    title = next((title for title in ("name", "label") if are_names(vertices.get(title))), None)
    names = numbered(size, first) if title is None else names_in(vertices.pop(title))
    examples = {
        key: column.drop_null()[0].as_py() for key, column in links.items() if column.null_count < count
    }
    weight, layer = edge_roles(origin, examples, with_stated_layers(options, "layer" in examples))
    edges = Edges(
        origin,
        names,
        ends[:count].astype(np.int32),
        ends[count:].astype(np.int32),
        directed=graph.directed,
        attributes=attribute_frame(vertices, size),
        notes=[] if weight in (None, "weight") else [f"took the weights from the attribute {shown(weight)}"],
        listings=(np.arange(size),),
    )
    if weight is not None:
        table = Table(origin, [links[weight]], None, range(1, count + 1), "edge")
        edges = replace(edges, weights=column_weights(table, 0, options))
    if graph.side is not None and len(graph.side) == size:
        edges = replace(edges, side=graph.side.astype(np.int8), side_names=("first", "second"))
    return edges if layer is None else with_layers(edges, links[layer], False)


def as_columns(stored: dict[str, Any], length: int) -> dict[str, Column]:
    """Those of the right length."""
    return {title: as_column(pd.Series(values)) for title, values in stored.items() if len(values) == length}


def attribute_frame(columns: dict[str, Column], size: int) -> pd.DataFrame:
    return pd.DataFrame({title: typed(column) for title, column in columns.items()}, index=range(size))


def are_names(column: Column | None) -> bool:
    names = pa.array([""]) if column is None else names_in(column)
    return pc.index(names, "").as_py() < 0 and len(pc.unique(names)) == len(names)
