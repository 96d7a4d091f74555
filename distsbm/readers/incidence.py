"""Incidence tables and rectangular matrices: the rows are one side, and the columns the other."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers import margins
from distsbm.readers.choice.catalogues import refuse_events
from distsbm.readers.choice.titles import end_columns, is_edge_attribute, numbered_ends
from distsbm.readers.columns import cells_of, is_blank, is_number, text_column
from distsbm.readers.edges import Edges
from distsbm.readers.entries import (
    EMPTY,
    UNKNOWN,
    WIDE,
    has_weights,
    is_entry,
    renumbered,
    sample_cells,
    table_entries,
)
from distsbm.readers.layout import without_empty_end
from distsbm.readers.names import names_in, numbered, positions, titles_name_rows
from distsbm.readers.options import FileOptions
from distsbm.readers.sides import two_sided
from distsbm.readers.table import Table

SIDES = "row", "column"
_SAMPLE_ROWS, _FEW_VALUES = 1000, 12


def incidence_edges(
    entries: Edges,
    rows: pa.Array,
    columns: pa.Array,
    titles: tuple[str, str] = SIDES,
    ids: tuple[pd.Index, pd.Index] | None = None,
) -> Edges:
    for names, side in zip((rows, columns), SIDES, strict=True):
        repeated = np.flatnonzero(positions(names, names) != np.arange(len(names)))
        if len(repeated) or pc.index(names, "").as_py() >= 0:
            cause = (
                f"two {side}s are named {shown(names[repeated[0]].as_py())}"
                if len(repeated)
                else f"a {side} has no name"
            )
            raise InputError(
                f"{entries.origin} looks like an incidence table, but {cause}. For an edge list, use "
                "--input-format edges."
            )
    every = np.arange(len(rows) + len(columns), dtype=np.int32)
    edges = replace(renumbered(entries, every, every[len(rows) :]), listings=(every,))
    titles = (titles[0] or SIDES[0], titles[1] or SIDES[1])
    return two_sided(edges, rows, columns, SIDES if titles[0] == titles[1] else titles, ids)


def incidence_table(table: Table, options: FileOptions) -> Edges | None:
    """The edges of an incidence table, or None for any other table."""
    forced = options.format == "incidence" or (options.format == "adjacency" and bool(options.bipartite))
    other = (
        options.format in ("edges", "adjacency") or options.names_columns or options.weight_column is not None
    )
    if not len(table) or (not forced and (other or len(table.columns) < 3)):
        return None
    top = without_empty_end(list(table.header or table.row(0)))
    if not forced and (end_columns(top[:WIDE]) or numbered_ends(top[:3])) and top[0]:
        return None
    if table.header is None and all(is_number(cell) or cell.lower() in UNKNOWN for cell in top):
        found = _bare(table, forced, bool(options.bipartite))
    else:
        found = _named(table, top, forced, bool(options.bipartite))
    if found is None:
        return None
    cells, rows, columns, title = found
    if not forced:
        refuse_events(table.with_header())
    entries = table_entries(replace(cells, notes=[*cells.notes, "read as an incidence table"]), options)
    return incidence_edges(entries, rows, columns, (title, ""))


def _bare(table: Table, forced: bool, asked: bool) -> tuple[Table, pa.Array, pa.Array, str] | None:
    """Numbers alone are a table if they are not like an edge list's: all 0 or 1, or many and mostly alike."""
    cells, square = sample_cells(table), len(table) == len(table.columns)
    binary = set(cells) <= {"0", "1", *UNKNOWN} and len(table) > 2
    empty = sum(cell in (*EMPTY, *UNKNOWN) for cell in cells)
    alike = len(set(cells)) <= _FEW_VALUES or 3 * empty > len(cells)
    wide = len(table.columns) > WIDE and has_weights(table) and (alike or asked)
    if forced or ((binary or wide) and (asked or not square)):
        return table, numbered(len(table)), numbered(len(table.columns)), ""
    return None


def _named(
    table: Table, top: list[str], forced: bool, asked: bool
) -> tuple[Table, pa.Array, pa.Array, str] | None:
    body = table if table.header else table.without_first_row()
    cells, firsts = replace(body, columns=body.columns[1:]), cells_of(body.columns[0], _SAMPLE_ROWS)
    corner, titles = ("", top) if len(top) == len(cells.columns) else (top[0], top[1:])  # R has no corner
    cornerless = len(top) == len(cells.columns)
    cells, titles = _without_spacers(cells, titles)
    width = len(cells.columns)
    if not firsts or not width:
        return None
    if not forced:
        named_rows = not is_number(firsts[0])
        if (
            len(titles) != width
            or len(set(firsts)) < len(firsts) * (0.9 if width >= WIDE else 1)
            or not (has_weights(cells) or (named_rows and _opens_with_entries(cells)))
        ):
            return None
        worded = not any(map(is_number, titles))
        if corner and not (worded or not named_rows or (asked and width >= WIDE)):
            return None
        usual = any(map(is_edge_attribute, titles))
        narrow = (named_rows or (asked and width > 3)) and not usual and (width >= 3 or not corner)
        if cornerless and not worded:
            return None
        if not (narrow or margins.NOTE in table.notes or width >= WIDE - (not corner)):
            return None
    if len(titles) != width:
        raise InputError(
            f"{table.name} has {width:,} columns of entries, but {len(titles):,} titles above them."
        )
    escaped = table.separator is not None
    rows, columns = names_in(body.columns[0], escaped), names_in(text_column(titles), escaped)
    if not (forced or asked) and (are_unnamed(rows, columns) or titles_name_rows(columns, rows)):
        return None
    if not forced:
        _refuse_words(cells, titles)
    return cells, rows, columns, corner


def _without_spacers(cells: Table, titles: list[str]) -> tuple[Table, list[str]]:
    """Without the columns that have neither a title nor a cell."""
    if len(titles) != len(cells.columns) or all(titles):
        return cells, titles
    kept = [index for index, title in enumerate(titles) if title or not is_blank(cells.columns[index])]
    return replace(cells, columns=[cells.columns[index] for index in kept]), [titles[index] for index in kept]


def _opens_with_entries(cells: Table) -> bool:
    """Whether these would be a table's entries, but for a few words or a last column of notes."""
    return len(cells.columns) > 2 and has_weights(replace(cells, columns=cells.columns[:3]), 0.75)


def _refuse_words(cells: Table, titles: list[str]) -> None:
    if has_weights(cells):
        return
    row, index, word = next(
        (row, index, cell)
        for index, column in enumerate(cells.columns)
        for row, cell in enumerate(cells_of(column, _SAMPLE_ROWS))
        if not is_entry(cell)
    )
    raise InputError(
        f"{cells.where(row)}: this looks like an incidence table, but {shown(word)} under "
        f"{shown(titles[index])} is no number. Mend the cell or remove the column; for an edge list, use "
        "--input-format edges."
    )


def are_unnamed(rows: pa.Array, columns: pa.Array) -> bool:
    """Whether these are the names that R gives to a square matrix without any."""
    numbers = [re.sub("^[VX]", "", name) for name in columns.to_pylist()]
    return len(rows) == len(columns) and numbers == rows.to_pylist() == numbered(len(rows), 1).to_pylist()
