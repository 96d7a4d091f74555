"""Tables that are adjacency matrices."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.choice.titles import end_columns, numbered_ends
from distsbm.readers.columns import is_number, text_column
from distsbm.readers.edges import Edges
from distsbm.readers.entries import has_weights, renumbered, table_entries
from distsbm.readers.incidence import are_unnamed
from distsbm.readers.layout import without_empty_end
from distsbm.readers.names import as_the_rows_spell, names_in, numbered, positions
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table

_WIDER_THAN_EDGES = 5
_OTHERWISE = (
    "For an edge list, use --input-format edges; if the rows and the columns are two separate sets of "
    "vertices, --input-format incidence."
)


def square_table(table: Table, options: FileOptions) -> Edges | None:
    """The edges of an adjacency table, or None for any other table."""
    forced = options.format == "adjacency"
    if not forced and (options.format == "edges" or options.names_columns):
        return None
    if not forced and table.header and table.header[0] and end_columns(table.header[:_WIDER_THAN_EDGES]):
        return None
    if len(table) and (found := _named(table, forced) or _bare(table, forced)):
        return _edges(*found, options)
    wide = len(table.columns) > _WIDER_THAN_EDGES + 1 and len(table) > 2
    titled = end_columns(table.header or []) or numbered_ends(table.header or [])
    inner = replace(table, columns=[column[1:] for column in table.columns[1:]])
    if forced or (wide and not titled and has_weights(inner)):
        raise InputError(
            f"{table.name} looks like a matrix of {len(table):,} rows and {len(table.columns):,} columns, "
            f"but an adjacency table is square. {_OTHERWISE}"
        )
    return None


def _named(table: Table, forced: bool) -> tuple[Table, pa.Array, pa.Array] | None:
    """The cells, the rows' names and the columns' names, if the first row holds names."""
    if len(table) > 100 * len(table.columns):
        return None
    headed = table.with_header()
    top = without_empty_end(list(headed.header or []))
    if len(top) < 2 or not len(headed):
        return None
    escaped = table.separator is not None
    side = names_in(headed.columns[0], escaped)
    across = names_in(text_column(top), escaped)
    cells = replace(headed, columns=headed.columns[1:])
    width = len(cells.columns)
    if len(top) == width and set(side.to_pylist()) == set(across.to_pylist()) and has_weights(cells):
        return cells, side, across  # R leaves the corner out.
    if len(top) == width + 1 and not top[0] and are_unnamed(side, across[1:]) and has_weights(cells):
        return cells, side, side
    columns = as_the_rows_spell(across[1:], side)
    shared = len(set(side.to_pylist()) & set(columns.to_pylist()))
    if len(top) == width + 1 and not is_number(top[0]) and top[0] not in side.to_pylist():
        no_corner, overlap = not top[0] and not end_columns(top), 2 * shared > width
        square = shared == width == len(headed) > 1
        named_rows = not is_number(side[0].as_py())
        wide = width >= _WIDER_THAN_EDGES
        likely = square or (wide and overlap) or (no_corner and (wide or named_rows))
        if (likely and has_weights(cells)) or (no_corner and overlap) or (forced and len(headed) != len(top)):
            return cells, side, columns
    named_across = table.header is not None or not any(map(is_number, top))
    named_across = named_across or across.equals(numbered(len(top)))  # as pandas titles its columns
    if named_across and len(top) == len(headed) == width + 1 and _bare(headed, forced):
        return headed, across, across
    return None


def _bare(table: Table, forced: bool) -> tuple[Table, pa.Array, pa.Array] | None:
    """A square of numbers. A small one could be an edge list, unless its diagonal is 0."""
    size = len(table)
    if size != len(table.columns) or end_columns((table.header or [])[:_WIDER_THAN_EDGES]):
        return None
    if not (forced or (size > 2 and has_weights(table))):
        return None
    if not forced and size < _WIDER_THAN_EDGES:
        diagonal = [table.row(index)[index] for index in range(size)]
        if any(cell.strip("0.,eE+") for cell in diagonal):
            return None
    return table, numbered(size), numbered(size)


def _edges(table: Table, rows: pa.Array, columns: pa.Array, options: FileOptions) -> Edges:
    _check_names(table, rows, columns)
    every, notes = np.arange(len(rows), dtype=np.int32), [*table.notes, "read as an adjacency table"]
    edges = renumbered(table_entries(table, options), every, positions(columns, rows))
    return replace(edges, names=rows, notes=notes, listings=(every,))


def _check_names(table: Table, rows: pa.Array, columns: pa.Array) -> None:
    for names, others, side, other_side in (
        (rows, columns, "row", "column"),
        (columns, rows, "column", "row"),
    ):
        repeated = np.flatnonzero(positions(names, names) != np.arange(len(names)))
        unmatched = np.flatnonzero(positions(names, others) < 0)
        if len(repeated):
            cause = f"two {side}s are named {shown(names[repeated[0]].as_py())}"
        elif len(unmatched):
            cause = f"the {side} {shown(names[unmatched[0]].as_py())} has no {other_side} of its name"
        elif "" in names.to_pylist():
            cause = f"a {side} has no name"
        else:
            continue
        raise InputError(f"{table.name} looks like an adjacency table, but {cause}. {_OTHERWISE}")
