"""Edges from Python objects, which are never changed."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.edge_list import edge_list, find_ends
from distsbm.readers.edges import Edges
from distsbm.readers.frames import as_column, frame_table
from distsbm.readers.graphs import Graph, graph_edges, id_index
from distsbm.readers.limits import check_size
from distsbm.readers.names import name_of, numbered, positions
from distsbm.readers.options import FileOptions
from distsbm.readers.square import square_table
from distsbm.readers.table import Table
from distsbm.readers.titles import end_columns

_FRAME_OPTIONS = ("format", "source_column", "target_column", "weight_column", "decimal")


def object_edges(source: Any, options: FileOptions) -> Edges:
    if isinstance(source, pa.Table):
        source = source.to_pandas()
    elif isinstance(source, list | set) and source and all(isinstance(item, tuple) for item in source):
        source = pd.DataFrame(list(source)).rename(columns={0: "source", 1: "target", 2: "weight"})
    if isinstance(source, pd.DataFrame):
        options.refuse_unused("a DataFrame", *_FRAME_OPTIONS)
        return _frame_edges(source, options)
    for library, convert in (("networkx", _networkx_edges), ("igraph", _igraph_edges)):
        if library in sys.modules and isinstance(source, sys.modules[library].Graph):
            options.refuse_unused("a graph", "weight_column")
            edges = convert(source, options)
            return edges if edges.directed else replace(edges, both_ways=np.ones(len(edges.sources), bool))
    if isinstance(source, Network):
        options.refuse_unused("a Network")
        return _network_edges(source)
    if sparse.issparse(source) or isinstance(source, list | tuple) or hasattr(source, "__array__"):
        options.refuse_unused("a matrix")
        edges = matrix_edges(source, "matrix")
        return replace(edges, ids=pd.RangeIndex(len(edges.names)))
    raise InputError(
        f"A network cannot be read from {type(source).__name__}. Give a path, a DataFrame, a square matrix, "
        "or a networkx or igraph graph."
    )


def matrix_edges(matrix: Any, origin: str, first: int = 0) -> Edges:
    """Entry (i, j) is the weight of the edge from i to j. The rows are named from `first` up."""
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(np.ma.filled(matrix, 0))
            matrix = matrix.astype(np.float64) if matrix.dtype in (object, np.float16) else matrix
        except (TypeError, ValueError):
            raise InputError(f"{origin} must be a square table of numbers.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{origin} has shape {matrix.shape}, but an adjacency matrix is square. "
            "Give a list of edges as a table with source and target columns."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{origin} holds {matrix.dtype} values, but weights are real numbers.")
    if sparse.issparse(matrix):
        check_size(origin, matrix.shape[0], matrix.nnz)
        entries = matrix.tocoo(copy=False)
        sources, targets, weights = entries.row, entries.col, entries.data
    else:
        check_size(origin, matrix.shape[0], int(np.count_nonzero(matrix)))
        sources, targets = np.nonzero(matrix)
        weights = matrix[sources, targets]
    return Edges(origin, numbered(matrix.shape[0], first), sources, targets, weights)


def _frame_edges(frame: pd.DataFrame, options: FileOptions) -> Edges:
    table = frame_table(frame)
    if edges := _frame_square(frame, table, options):
        titles = pa.array(table.header, pa.string())
        if (found := positions(edges.names, titles)).min() >= 0:
            return replace(edges, ids=frame.columns.to_flat_index().take(found))
        return edges
    if isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] > 2 and options.weight_column is None:
        options = replace(options, weight_column="2") if frame.dtypes.iloc[2].kind in "iuf" else options
    edges = edge_list(table, options)
    ids = pd.concat([frame.iloc[:, end] for end in find_ends(table, options)], ignore_index=True)
    cell = np.empty(len(edges.names), np.int64)
    cell[np.concatenate([edges.sources, edges.targets])[::-1]] = np.arange(2 * len(frame))[::-1]
    return replace(edges, ids=id_index(ids.take(cell).tolist()))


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
    matrix = network.to_scipy() + sparse.diags_array(network.loops)
    return replace(
        matrix_edges(matrix, network.source),
        names=pa.array(network.names.tolist(), pa.string()),
        directed=network.directed,
        ids=network.ids,
        attributes=network.attributes,
    )
