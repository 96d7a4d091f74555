"""`read_network`: any supported input to a `Network`."""

from dataclasses import replace
from typing import Any

import numpy as np

from distsbm.common.checks import check_choice
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.readers.assemble import assemble
from distsbm.readers.files import file_edges
from distsbm.readers.objects import object_edges
from distsbm.readers.options import WEIGHT_RULES, FileOptions
from distsbm.readers.source import is_file, load
from distsbm.readers.vertices import with_vertices


def read_network(
    source: Any,
    *,
    directed: bool | None = None,
    vertices: Any = None,
    weights: str | None = None,
    format: str | None = None,
    source_column: str | int | None = None,
    target_column: str | int | None = None,
    weight_column: str | int | None = None,
    separator: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Network:
    """Read a network from a file or a Python object, which is left unchanged.

    Every option that is None is detected. One line on what was understood goes to the `distsbm` logger.

    Args:
        source: A path, a URL that fsspec knows, "-" for standard input, or an open file; a DataFrame or a
            list of tuples of edges; a square scipy, numpy or pandas matrix; a networkx or igraph graph; or
            a `Network`, which is returned as it is when no option is given.
        directed: Overrides what the input says or suggests.
        vertices: A file, DataFrame, Series or list that adds isolated vertices and attributes, by name.
        weights: "round", "log" (log2(1 + w), rounded up) or "binary", applied to each pair's summed weight.
        format: "edges", "adjacency", "parquet", "excel", "mtx", "npz", "npy", "graphml", "gexf", "gml" or
            "pajek".
        source_column, target_column: A title, or a position from 1.
        weight_column: A column, or the edge attribute of a graph; "none" counts each edge once.
        separator: One character, or "tab", or "space" for any run of spaces and tabs.
        header: Whether the first row holds titles.
        decimal: "point" or "comma".
        encoding: Of files that are not UTF-8 and have no byte-order mark.
        sheet: The title of a workbook's sheet.

    Raises:
        InputError: The input cannot be read, or can be read in more than one way.
    """
    if directed is not None and not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be True, False or None, not {directed!r}.")
    check_choice("weights", weights, WEIGHT_RULES)
    options = FileOptions(
        format, source_column, target_column, weight_column, separator, header, decimal, encoding, sheet
    )
    unchanged = vertices is None and weights is None and options == FileOptions()
    if isinstance(source, Network) and unchanged and directed in (None, source.directed):
        return source
    edges = file_edges(load(source), options) if is_file(source) else object_edges(source, options)
    if vertices is not None:
        edges = with_vertices(edges, vertices, encoding)
    network = assemble(edges, directed, weights)
    return replace(network, reordered=True) if isinstance(source, Network) and source.reordered else network
