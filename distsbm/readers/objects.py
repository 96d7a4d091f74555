"""Edges from Python objects, which are never changed."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from distsbm.common.wording import shown
from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers import margins
from distsbm.readers.choice.row_names import frame_is_matrix, with_names_first
from distsbm.readers.choice.titles import WEIGHT_TITLES, are_two_modes, end_columns, is_series, numbered_ends
from distsbm.readers.columns import is_number
from distsbm.readers.edge_list import edge_list
from distsbm.readers.edges import Edges, Listed
from distsbm.readers.entries import as_matrix, matrix_entries
from distsbm.readers.frames import as_column, as_frame, frame_table
from distsbm.readers.graphs import Graph, graph_edges, id_index
from distsbm.readers.incidence import incidence_edges, incidence_table
from distsbm.readers.layout import title_key
from distsbm.readers.margins import frame_without_margins, without_margins
from distsbm.readers.names import name_of, names_in, numbered, positions
from distsbm.readers.options import FileOptions
from distsbm.readers.square import square_table
from distsbm.readers.table import Table

_FRAME_OPTIONS = ("format", "source_column", "target_column", "weight_column", "decimal", "layer_column")
_MOST_LISTED = 3
"""An array with at most so many rows or columns, and many of the other, may be a list of edges."""


def object_edges(source: Any, options: FileOptions) -> Edges:
    source = as_frame(source)
    if isinstance(source, list | set) and source and all(isinstance(item, tuple) for item in source):
        source = pd.DataFrame(list(source))
        third = {} if str(options.layer_column) == "3" else {2: "weight"}
        source = source.rename(columns={0: "source", 1: "target"} | third).rename(
            columns={2: "_3", 3: "_4"} if options.layer_column else {}
        )
    if isinstance(source, pd.DataFrame):
        options.refuse_unused("a DataFrame", *_FRAME_OPTIONS)
        inner = frame_without_margins(source)
        edges = _frame_edges(inner, options)
        return edges if inner is source else replace(edges, notes=[*edges.notes, margins.NOTE])
    for library, convert in (("networkx", _networkx_edges), ("igraph", _igraph_edges)):
        if library in sys.modules and isinstance(source, sys.modules[library].Graph):
            options.refuse_unused("a graph", "weight_column", "layer_column")
            edges = convert(source, options)
            return edges if edges.directed else replace(edges, both_ways=np.ones(len(edges.sources), bool))
    if isinstance(source, Network):
        options.refuse_unused("a Network")
        return _network_edges(source)
    if sparse.issparse(source) or isinstance(source, list | tuple) or hasattr(source, "__array__"):
        options.refuse_unused("a matrix")
        edges = matrix_edges(source, "matrix", options.bipartite)
        return replace(edges, ids=pd.RangeIndex(len(edges.names))) if edges.side is None else edges
    raise InputError(
        f"A network cannot be read from {type(source).__name__}. Give a path, a DataFrame, a matrix, "
        "a networkx or igraph graph, or a dict of those as layers."
    )


def matrix_edges(matrix: Any, origin: str, bipartite: bool | None = None, first: int = 0) -> Edges:
    """Entry (i, j) is the weight of the edge from i to j. The rows are named from `first` up."""
    matrix = as_matrix(matrix, origin)
    (height, width), (short, long) = matrix.shape, sorted(matrix.shape)
    if height == width and not bipartite:
        return replace(matrix_entries(matrix, origin), names=numbered(height, first), unnamed=True)
    narrow = (
        not sparse.issparse(matrix)
        and short <= _MOST_LISTED
        and (height > width or (short == 2 and long > 5))
    )
    if not bipartite and narrow and not np.isin(np.nan_to_num(matrix), (0, 1)).all():
        raise InputError(
            f"{origin} has shape {matrix.shape}, but an adjacency matrix is square. Give a list of edges as "
            "a table with source and target columns. If it is a two-mode table, use --bipartite."
        )
    edges = incidence_edges(matrix_entries(matrix, origin), numbered(height, first), numbered(width, first))
    return replace(edges, unnamed=True)


def _frame_edges(frame: pd.DataFrame, options: FileOptions) -> Edges:
    if edges := _frame_incidence(frame, options):
        return edges
    table, options = with_names_first(without_margins(frame_table(frame)), options, frame.index)
    if edges := incidence_table(table, options):
        return edges
    if edges := _frame_square(frame, table, options):
        titles = pa.array(table.header, pa.string())
        if (found := positions(edges.names, titles)).min() >= 0:
            return replace(edges, ids=frame.columns.to_flat_index().take(found))
        return edges
    if isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] > 2 and not options.names_columns:
        table = table if options.weight_column is not None else replace(table, header=None)
        options = replace(options, header=False)
    edges, roles = edge_list(table, options)
    ids = pd.concat(
        [frame.iloc[:, end] for end in roles.ends],
        ignore_index=True,
    )
    cell = np.empty(len(edges.names), np.int64)
    cell[np.concatenate([edges.sources, edges.targets])[::-1]] = np.arange(2 * len(frame))[::-1]
    return replace(edges, ids=id_index(ids.take(cell).tolist()))


def _frame_incidence(frame: pd.DataFrame, options: FileOptions) -> Edges | None:
    """A frame of numbers whose index names its rows, as `pivot` and `crosstab` make it."""
    header, forced = list(map(name_of, frame.columns)), options.format == "incidence"
    titles = str(frame.index.name or ""), str(frame.columns.name or "")
    labelled = frame.index.dtype.kind not in "iuM" or bool(titles[1]) or bool(options.bipartite and titles[0])
    untitled = (
        isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] > _MOST_LISTED + 1 and options.bipartite
    )
    listing = options.names_columns or options.weight_column is not None or options.format is not None
    series = is_series(header) and len(frame) > 0 and not is_number(name_of(frame.index[0]))
    paired = numbered_ends(header[:2]) and not series
    listing |= not titles[1] and bool(
        end_columns(header) or paired or {*map(title_key, header)} & {*WEIGHT_TITLES[:3]}
    )
    numeric = all(kind.kind in "biuf" for kind in frame.dtypes) and frame.size > 0
    if not numeric or not (forced or ((labelled or untitled) and not listing)):
        return None
    unsettled = series and numbered_ends(header[:2]) and not (forced or options.bipartite or titles[1])
    if unsettled and set(map(name_of, frame.index)) != set(header) and not frame_is_matrix(frame):
        return None
    ids = frame.index.to_flat_index(), frame.columns.to_flat_index()
    rows, columns = (names_in(as_column(each)) for each in ids)
    if not (forced or options.bipartite or are_two_modes(*titles)) and (
        shared := set(rows.to_pylist()) & set(header)
    ):
        if len(shared) == len(rows) == len(columns):
            return None
        raise InputError(
            f"The DataFrame's rows and columns share some names, such as {shown(min(shared))}, but not all. "
            "If they are two separate sets of vertices, use bipartite=True. If not, reindex it to be square."
        )
    sparse_columns = all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in frame.dtypes)
    matrix = frame.sparse.to_coo() if sparse_columns else frame.to_numpy(float, na_value=np.nan)
    return incidence_edges(matrix_entries(matrix, "DataFrame"), rows, columns, titles, ids)


def _frame_square(frame: pd.DataFrame, table: Table, options: FileOptions) -> Edges | None:
    """A frame whose index and columns hold the same names is an adjacency matrix."""
    header = table.header or []
    if frame.shape[0] == frame.shape[1] and not end_columns(header):
        numbered_only = isinstance(frame.index, pd.RangeIndex) and isinstance(frame.columns, pd.RangeIndex)
        if not numbered_only and set(map(name_of, frame.index)) == set(header):
            index = as_column(frame.index.to_flat_index())
            table = replace(table, columns=[index, *table.columns], header=["", *header])
    return square_table(table, options)


def _networkx_edges(source: Any, options: FileOptions) -> Edges:
    undirected = not source.is_directed()
    links = [(start, end, data, undirected) for start, end, data in source.edges(data=True)]
    graph = Graph("networkx graph", dict(source.nodes(data=True)), links)
    return replace(graph_edges(graph, options), ids=id_index(list(source)))


def _igraph_edges(source: Any, options: FileOptions) -> Edges:
    undirected = not source.is_directed()
    links = [(edge.source, edge.target, edge.attributes(), undirected) for edge in source.es]
    graph = Graph("igraph graph", {vertex.index: vertex.attributes() for vertex in source.vs}, links)
    attribute = "_nx_name" if graph.labels("_nx_name") else "name"
    return replace(
        graph_edges(graph, options, attribute), ids=id_index(graph.labels(attribute) or list(graph.nodes))
    )


def _network_edges(network: Network) -> Edges:
    def listed(table: EdgeTable | None) -> Listed | None:
        return None if table is None else Listed(*table[:3])

    table, looping = network.edges(), np.flatnonzero(network.loops)
    both_ways = np.full(table.size + len(looping), not network.directed)
    return Edges(
        network.source,
        pa.array(network.names.tolist(), pa.string()),
        np.append(table.source, looping),
        np.append(table.target, looping),
        np.append(table.weight, network.loops[looping]),
        directed=network.directed,
        both_ways=None if network.directed else both_ways,
        ids=network.ids,
        attributes=network.attributes,
        layers=table.layer if network.layers else None,
        layer_names=network.layers,
        side=network.stated_side if network.side is None else network.side,
        side_names=network.side_names,
        only_stated=network.side is None,
        zeros=listed(network.zeros),
        unobserved=listed(network.unobserved),
    )
