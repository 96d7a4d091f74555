"""Tables that are adjacency matrices."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import cells_of, is_number, is_text, missing_cells, text_column
from distsbm.readers.edges import Edges
from distsbm.readers.layout import without_empty_end
from distsbm.readers.names import names_in, numbered, positions, respelled
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table
from distsbm.readers.titles import end_columns, numbered_ends
from distsbm.readers.weights import column_weights

_NO_EDGE, _EDGE = ("", "-", "false"), ("x", "true")
_WIDER_THAN_EDGES = 5


def square_table(table: Table, options: FileOptions) -> Edges | None:
    """The edges of an adjacency table, or None for any other table."""
    forced = options.format == "adjacency"
    chosen_columns = options.source_column is not None or options.target_column is not None
    if not forced and (options.format == "edges" or chosen_columns):
        return None
    if not forced and table.header and table.header[0] and end_columns(table.header[:_WIDER_THAN_EDGES]):
        return None
    if len(table) and (found := _named(table, forced) or _bare(table, forced)):
        return _edges(*found, options)
    wide = len(table.columns) > _WIDER_THAN_EDGES + 1 and len(table) > 2
    titled = end_columns(table.header or []) or numbered_ends(table.header or [])
    inner = replace(table, columns=[column[1:] for column in table.columns[1:]])
    if forced or (wide and not titled and _has_weights(inner)):
        raise InputError(
            f"{table.name} looks like a matrix of {len(table):,} rows and {len(table.columns):,} columns, "
            "but an adjacency table is square. For an edge list, use --input-format edges."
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
    if len(top) == width and set(side.to_pylist()) == set(across.to_pylist()) and _has_weights(cells):
        return cells, side, across  # R leaves the corner out.
    columns = respelled(across[1:], side)
    shared = len(set(side.to_pylist()) & set(columns.to_pylist()))
    if len(top) == width + 1 and not is_number(top[0]) and top[0] not in side.to_pylist():
        no_corner, overlap = not top[0] and not end_columns(top), 2 * shared > width
        square = shared == width == len(headed) > 1
        named_rows = not is_number(side[0].as_py())
        wide = width >= _WIDER_THAN_EDGES
        likely = square or (wide and overlap) or (no_corner and (wide or named_rows))
        if (
            (likely and _has_weights(cells))
            or (no_corner and overlap)
            or (forced and len(headed) != len(top))
        ):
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
    if not (forced or (size > 2 and _has_weights(table))):
        return None
    if not forced and size < _WIDER_THAN_EDGES:
        diagonal = [table.row(index)[index] for index in range(size)]
        if any(cell.strip("0.,eE+") for cell in diagonal):
            return None
    return table, numbered(size), numbered(size)


def _has_weights(table: Table) -> bool:
    cells = [cell.lower() for column in table.columns[:30] for cell in cells_of(column, 30)]
    usable = sum(is_number(cell) or cell in (*_NO_EDGE, *_EDGE, "na") for cell in cells)
    return usable >= 0.9 * len(cells)


def _edges(table: Table, rows: pa.Array, columns: pa.Array, options: FileOptions) -> Edges:
    _check_names(table, rows, columns)
    sources, targets, weights = [], [], []
    for column, target in zip(table.columns, positions(columns, rows), strict=True):
        keep = np.ones(len(table), bool)
        keep[target] = not missing_cells(column[target : target + 1])[0]
        if is_text(column):
            keep &= ~pc.is_in(column, pa.array(("0", *_NO_EDGE))).to_numpy(zero_copy_only=False)
        else:
            keep &= pc.not_equal(column, 0).fill_null(True).to_numpy(zero_copy_only=False)
        sources.append(np.flatnonzero(keep).astype(np.int32))
        targets.append(np.full(len(sources[-1]), target, np.int32))
        kept = column.filter(keep)
        weights += (kept if is_text(kept) else kept.cast(pa.string()).fill_null("nan")).chunks
    source, target = np.concatenate(sources), np.concatenate(targets)
    cells = pa.chunked_array(weights, pa.string())
    for words, number in ((_NO_EDGE, "0"), (_EDGE, "1")):
        cells = pc.if_else(pc.is_in(pc.ascii_lower(cells), pa.array(words)), number, cells)
    entries = replace(table, columns=[cells], header=None, lines=np.asarray(table.lines)[source])
    values = column_weights(entries, 0, options)
    present = values != 0
    where = replace(entries, columns=[], lines=np.asarray(entries.lines)[present]).where
    notes = [*table.notes, "read as an adjacency table"]
    return Edges(
        table.name,
        rows,
        source[present],
        target[present],
        values[present],
        where=where,
        notes=notes,
        listings=(np.arange(len(rows)),),
    )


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
        raise InputError(
            f"{table.name} looks like an adjacency table, but {cause}. "
            "For an edge list, use --input-format edges."
        )
