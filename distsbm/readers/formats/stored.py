"""Files that store several named objects: MATLAB's, R's and AnnData's. One of the objects is the network."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import is_text, text_column
from distsbm.readers.edges import Edges
from distsbm.readers.entries import incidence_edges, matrix_entries, renumbered
from distsbm.readers.formats.columnar import are_names, as_columns, attribute_frame, columnar_edges
from distsbm.readers.formats.parsers.isolation import Parser, parse_apart
from distsbm.readers.formats.parsers.objects import StoredGraph, StoredList, StoredMatrix, StoredTable, Unread
from distsbm.readers.frames import frame_table
from distsbm.readers.graphs import chosen_graph, distinct_names, with_stated_layers
from distsbm.readers.layers import check_layers, stacked
from distsbm.readers.layouts.choice import table_edges
from distsbm.readers.layouts.titles import titled_ends
from distsbm.readers.limits import check_cells, check_declared_size
from distsbm.readers.names import as_the_rows_spell, names_in, numbered, positions
from distsbm.readers.objects import layer_axis
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File

PARSERS = {
    "mat": Parser("matlab", "a MATLAB file"),
    "h5ad": Parser("anndata", "AnnData"),
    "rdata": Parser("r", "R data"),
}
_TABLE_OPTIONS = "source_column", "target_column", "weight_column", "layer_column", "decimal"
_MOST_LISTED = 3
"""A matrix with at most so many columns may be a list of edges."""


def stored_edges(file: File, kind: str, options: FileOptions) -> Edges:
    options.refuse_unused(f"the objects in {file.name}", "format", "graph", *_TABLE_OPTIONS)
    objects = parse_apart(PARSERS[kind], file.name, file.path or file.data, options.graph)
    title = _chosen(file.name, objects, options.graph)
    options = replace(options, graph=None, format=None if options.format == kind else options.format)
    edges = _edges(objects, title, file.name, options)
    return replace(edges, notes=[f"took {shown(title)}", *edges.notes]) if title else edges


def _chosen(origin: str, objects: dict[str, Any], wanted: str | int | None) -> str:
    """Beside a plain network, tables and rectangles that could describe its vertices are no rivals."""
    usable = [title for title, each in objects.items() if not isinstance(each, Unread)]
    if wanted is not None and isinstance(unread := objects.get(str(wanted)), Unread):
        raise InputError(f"{origin}: {shown(wanted)} is {unread.what}.")
    if str(wanted) in usable:
        return str(wanted)
    members = {title for each in objects.values() if isinstance(each, StoredList) for title in each.members}
    titles = [title for title in usable if title not in members]
    plain = [title for title in titles if _is_plainly_a_network(objects[title])]
    if len(plain) == 1 and wanted is None:
        size = _shape(objects[plain[0]], objects)[0]
        if all(size in (shape := _shape(objects[title], objects)) or max(shape) < size for title in titles):
            return plain[0]
    if not titles:
        held = "; ".join(
            f"{shown(title) if title else 'its object'} is {each.what}"
            for title, each in [*objects.items()][:5]
        )
        raise InputError(f"{origin} holds no matrix, table or graph{': ' * bool(held)}{held}.")
    titles = plain + [title for title in titles if title not in plain]
    return titles[chosen_graph(origin, titles, wanted)]


def _is_plainly_a_network(stored: Any) -> bool:
    if isinstance(stored, StoredTable):
        return titled_ends(list(stored.columns)) is not None
    return not isinstance(stored, StoredMatrix) or len(set(stored.shape)) < len(stored.shape)


def _shape(stored: Any, objects: dict[str, Any]) -> tuple[int, ...]:
    if isinstance(stored, StoredList):
        return _shape(objects[stored.members[0]], objects)
    if isinstance(stored, StoredTable):
        return len(next(iter(stored.columns.values()))), len(stored.columns)
    if isinstance(stored, StoredMatrix):
        return tuple(
            stored.shape[1:]
            if len(stored.shape) == 3 and stored.shape[1] == stored.shape[2]
            else stored.shape
        )
    return (stored.size,)


def _edges(objects: dict[str, Any], title: str, origin: str, options: FileOptions) -> Edges:
    stored = objects[title]
    if isinstance(stored, StoredGraph):
        options.refuse_unused(f"the graph in {origin}", "weight_column", "layer_column")
        return columnar_edges(stored, origin, options, first=1)
    if isinstance(stored, StoredTable):
        return _table_edges(stored, origin, options)
    if isinstance(stored, StoredMatrix) and len(stored.shape) == 2:
        return _matrix_edges(stored, origin, options)
    if isinstance(stored, StoredMatrix):
        objects = _slices(stored, origin)
    else:
        objects = {
            member.removeprefix(f"{title}." * bool(title)): objects[member] for member in stored.members
        }
    check_layers(origin, len(objects))
    summed = with_stated_layers(options).layer_column is None
    each = replace(options, layer_column=None) if summed else options
    edges = stacked({layer: _edges(objects, layer, origin, each) for layer in objects}, origin)
    return replace(edges, layers=None, layer_names=(), gaps=None, zeros=None) if summed else edges


def _slices(stored: StoredMatrix, origin: str) -> dict[str, StoredMatrix]:
    axis = layer_axis(tuple(stored.shape), 2)
    check_layers(origin, stored.shape[axis])
    names = stored.names or [None] * 3
    layers = distinct_names(names[axis] or list(range(1, stored.shape[axis] + 1)), origin, "layers")
    return {
        layer: stored._replace(
            shape=list(values.shape), values=values, names=names[:axis] + names[axis + 1 :]
        )
        for layer, values in zip(layers.to_pylist(), np.moveaxis(stored.values, axis, 0), strict=True)
    }


def _table_edges(stored: StoredTable, origin: str, options: FileOptions) -> Edges:
    """Through the layouts, as if it were a file. Columns without titles are numbered from 1."""
    length = len(next(iter(stored.columns.values())))
    check_cells(origin, length, len(stored.columns))
    columns = ({"": stored.rows} if stored.rows else {}) | stored.columns
    if any(len(column) != length for column in columns.values()):
        raise InputError(f"{origin} is damaged: the columns of its table differ in length.")
    table = replace(frame_table(pd.DataFrame(columns), origin), lines=range(1, length + 1))
    if table.header == numbered(len(columns), 1).to_pylist():
        return table_edges(replace(table, header=None), replace(options, header=False))
    return table_edges(table, options)


def _matrix_edges(stored: StoredMatrix, origin: str, options: FileOptions) -> Edges:
    (height, width), (rows, columns) = stored.shape, stored.names or (None, None)
    check_declared_size(origin, max(height, width), stored.values.size)
    two_mode = options.bipartite or options.format == "incidence"
    named = rows is not None and columns is not None
    across = as_the_rows_spell(_names(columns, width), _names(rows, height))
    shared = int((positions(across, _names(rows, height)) >= 0).sum()) if named and not stored.two_mode else 0
    if _is_table(stored, options) or (not two_mode and 0 < shared < max(height, width)):
        return _table_edges(_as_table(stored, origin), origin, options)
    options.refuse_unused(f"the matrix in {origin}", "format")
    entries = matrix_entries(_values(stored), origin)
    if two_mode or stored.two_mode or height != width or (named and not shared):
        sides = [_names(rows, height), _names(columns, width)]
        return replace(incidence_edges(entries, *sides), unnamed=rows is None and columns is None)
    vertices = as_columns(stored.vertices or {}, height)
    given = rows or columns or _names_among(vertices)
    names = numbered(height, 1) if given is None else distinct_names(given, origin)
    every = np.arange(height, dtype=np.int32)
    entries = renumbered(entries, every, positions(across, names)) if named else entries
    return replace(
        entries,
        names=names,
        unnamed=given is None,
        attributes=attribute_frame(vertices, height),
        listings=() if given is None else (every,),
    )


def _names(names: list[Any] | None, count: int) -> pa.Array:
    return (
        numbered(count, 1)
        if names is None
        else names_in(text_column([name and name.strip() for name in names]))
    )


def _names_among(vertices: dict[str, Any]) -> list[Any] | None:
    """Takes out the column of distinct texts; of several, the one that is titled so."""
    texts = [title for title, column in vertices.items() if is_text(column) and are_names(column)]
    titled = [title for title in texts if "name" in title.lower() or "label" in title.lower()]
    return list(vertices.pop((titled or texts)[0]).to_pylist()) if titled or len(texts) == 1 else None


def _is_table(stored: StoredMatrix, options: FileOptions) -> bool:
    """Whether it is a list of edges, whose first two columns hold whole numbers that are not all 0 or 1."""
    if options.names_columns or options.format not in (None, "adjacency", "incidence"):
        return True
    if stored.rows is not None or options.format or stored.shape[0] == stored.shape[1]:
        return False
    rows, columns = stored.names or (None, None)
    if columns and titled_ends(columns):
        return True
    ends = stored.values[:, :2]
    narrow = stored.shape[1] <= _MOST_LISTED + 1 < stored.shape[0] + 1 or stored.shape[1] == 2
    return (
        rows is None
        and narrow
        and bool(
            (ends == np.round(ends * 1.0)).all() and ends.max() > 1 and 5 * (ends == 0).sum() < ends.size
        )
    )


def _as_table(stored: StoredMatrix, origin: str) -> StoredTable:
    check_cells(origin, *stored.shape)
    values, (rows, columns) = _values(stored), stored.names or (None, None)
    values = values.toarray() if sparse.issparse(values) else values
    titles = distinct_names(columns or list(range(1, stored.shape[1] + 1)), origin, "columns").to_pylist()
    return StoredTable(dict(zip(titles, values.T * 1, strict=True)), rows)


def _values(stored: StoredMatrix) -> Any:
    if stored.rows is None:
        return stored.values
    return sparse.coo_array((stored.values, (stored.rows, stored.columns)), shape=tuple(stored.shape))
