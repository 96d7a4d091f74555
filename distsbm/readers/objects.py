"""Edges from Python objects, which are never changed."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.edges import Edges, Listed
from distsbm.readers.entries import as_matrix, incidence_edges, matrix_entries
from distsbm.readers.frames import as_frame
from distsbm.readers.graphs import Graph, graph_edges, id_index
from distsbm.readers.layers import check_layers, stacked
from distsbm.readers.layouts.indexed import frame_edges
from distsbm.readers.names import numbered
from distsbm.readers.options import FileOptions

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
        return frame_edges(source, options)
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
        "a networkx or igraph graph, or a dict or list of those as layers."
    )


def is_graph(source: Any) -> bool:
    libraries = (sys.modules.get(name) for name in ("networkx", "igraph"))
    return any(library and isinstance(source, library.Graph) for library in libraries)


def layer_axis(shape: tuple[int, ...], preferred: int) -> int:
    """Of a 3-D array: the first or the last, whichever leaves squares."""
    first, last = shape[1] == shape[2], shape[0] == shape[1]
    return preferred if first == last else 0 if first else 2


def matrix_edges(matrix: Any, origin: str, bipartite: bool | None = None, first: int = 0) -> Edges:
    """Entry (i, j) is the weight of the edge from i to j. The rows are named from `first` up."""
    if not sparse.issparse(matrix) and getattr(matrix, "ndim", 0) == 3 and matrix.size > 0:
        layers = np.moveaxis(np.asarray(matrix), layer_axis(matrix.shape, 0), 0)
        check_layers(origin, len(layers))
        parts = {
            str(at): matrix_edges(each, origin, bipartite, first) for at, each in enumerate(layers, first)
        }
        return stacked(parts, origin)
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
