"""An adjacency table: the rows and the columns are the same vertices."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.common.wording import counted, shown
from distsbm.errors import InputError, notices
from distsbm.readers.columns import cells_of, is_number
from distsbm.readers.edges import Edges
from distsbm.readers.entries import (
    EMPTY,
    UNKNOWN,
    WIDE,
    has_weights,
    renumbered,
    table_entries,
    unusable_name,
)
from distsbm.readers.layouts.candidate import Candidate, Score, Sheet
from distsbm.readers.layouts.evidence import are_serial
from distsbm.readers.layouts.grid import NARROW, Grid, has_even_diagonal
from distsbm.readers.layouts.matrices import likeness
from distsbm.readers.names import positions
from distsbm.readers.options import FileOptions

_MOST_ROWS_A_COLUMN = 100


def explain(sheet: Sheet) -> Candidate | None:
    grid = sheet.grid
    if grid is None or len(grid.table) > _MOST_ROWS_A_COLUMN * len(grid.entries):
        return None
    if grid.names is None or not grid.titles:
        if not grid.is_square:
            return None
        rows = columns = grid.columns if grid.names is None else grid.rows
        score, reason = _square(sheet, grid)
    elif (numbered := _by_numbers(grid)) is not None:
        rows, columns, score, reason = grid.rows, numbered, Score.CLEAR, "its titles number its rows"
    else:
        rows, columns = grid.rows, grid.respelled_columns
        score, reason = _by_names(sheet, grid)
    if sheet.options.bipartite:
        score = min(score, Score.LIKELY)
    read = partial(_read, grid, rows, columns, sheet.options)
    return Candidate("an adjacency table", score, reason, "--input-format adjacency", read)


def _square(sheet: Sheet, grid: Grid) -> tuple[Score, str]:
    """With names along one side at most. A small one could be an edge list, but for its diagonal."""
    size = len(grid.cells)
    if size < NARROW or not has_weights(grid.cells):
        return Score.UNLIKELY, "it is square"
    rows = [grid.cells.row(row) for row in range(size)] if size < WIDE - 1 else []
    hollow = all(_is_no_loop(row[at]) for at, row in enumerate(rows))
    mirrored = rows == [list(column) for column in zip(*rows, strict=True)]
    even = has_even_diagonal(grid.cells)
    if (hollow and grid.names is None) or ((hollow or mirrored) and even):
        return Score.CLEAR, "it is a square of numbers"
    return _above(likeness(sheet, grid)[0]), "it is a square of numbers"


def _above(score: Score) -> Score:
    """One mode wins over two, if the table is a matrix at all."""
    return Score.CLEAR if score >= Score.LIKELY else Score.UNLIKELY


def _is_no_loop(cell: str) -> bool:
    return not cell.strip("0.,eE+") or cell.lower() in (*EMPTY, *UNKNOWN, "inf", "-inf")


def _by_numbers(grid: Grid) -> pa.Array | None:
    """The columns' names, if the titles are the rows' numbers: 1, 2 and so on, or R's V1, V2."""
    if not grid.is_square or len(grid.cells) < 2 or not has_weights(grid.cells):
        return None
    titles = [re.sub(r"^[VX](?=\d+$)", "", title) for title in grid.columns.to_pylist()]
    for at in range(grid.entries[0]):
        codes = [cell.removesuffix(".") for cell in cells_of(grid.table.columns[at], len(titles))]
        if len(set(codes)) == len(titles) and set(codes) == set(titles) and grid.shared < len(titles):
            return grid.rows.take(positions(pa.array(titles), pa.array(codes)))
    numbered = grid.words and not grid.shared and len(titles) >= WIDE - 1 and are_serial(titles)
    return grid.rows if numbered and has_even_diagonal(grid.cells) else None


def _by_names(sheet: Sheet, grid: Grid) -> tuple[Score, str]:
    """Names that are shared only in part leave it open, unless the table just leaves out empty lines."""
    height, width, shared = len(grid.rows), len(grid.columns), grid.shared
    if not shared or is_number(grid.corner) or (grid.corner and grid.corner in grid.rows.to_pylist()):
        return Score.UNLIKELY, "it has names along both sides"
    numbers = has_weights(grid.cells)
    if shared == height == width > 1 and (numbers or not grid.corner):
        return Score.CERTAIN, "its rows and its columns have the same names"
    score, most = likeness(sheet, grid)[0], 2 * shared > max(height, width)
    if _are_numbered_apart(grid):
        return min(score, Score.POSSIBLE), "its rows and its columns share their numbers"
    if most and (not grid.corner or (numbers and width >= WIDE - 1)):
        score = max(score, Score.LIKELY)
    if most and numbers and height != width and _lacks_only_lines(grid):
        return _above(score), "most names are on both sides"
    return score, f"some names are on both sides, though {_lone(grid.rows, grid.respelled_columns)}"


def _are_numbered_apart(grid: Grid) -> bool:
    """As pandas and R number the sides of a rectangular matrix."""
    short, long = sorted([len(grid.rows), len(grid.columns)])
    return short < 0.8 * long and are_serial(grid.rows.to_pylist()) and are_serial(grid.columns.to_pylist())


def _lacks_only_lines(grid: Grid) -> bool:
    """Two sets of numbers overlap by chance, so they must also have no loops."""
    if grid.words:
        return grid.shared >= 0.7 * min(len(grid.rows), len(grid.columns))
    rows = positions(grid.respelled_columns, grid.rows)
    loops = (
        cells_of(column[row:], 1)[0] for column, row in zip(grid.cells.columns, rows, strict=True) if row >= 0
    )
    return all(map(_is_no_loop, loops))


def _lone(rows: pa.Array, columns: pa.Array) -> str:
    for names, others, side, other in (rows, columns, "row", "column"), (columns, rows, "column", "row"):
        if len(lone := names.filter(positions(names, others) < 0)):
            return f"the {side} {shown(lone[0].as_py())} has no {other} of its name"
    return "a name is repeated"


def _read(grid: Grid, rows: pa.Array, columns: pa.Array, options: FileOptions) -> Edges:
    if cause := unusable_name(rows, columns):
        raise InputError(
            f"{grid.table.name} looks like an adjacency table, but {cause}. For an edge list, use "
            "--input-format edges."
        )
    names = pc.unique(pa.concat_arrays([rows, columns]))
    if lacking := 2 * len(names) - len(rows) - len(columns):
        notices.warning(
            f"{grid.table.name}: {_lone(rows, columns)}, so {counted(lacking, 'missing line')} of the matrix "
            "counted as empty. If the rows and the columns are two separate sets of vertices, use "
            "--input-format incidence."
        )
    every = np.arange(len(names), dtype=np.int32)
    edges = renumbered(table_entries(grid.cells, options), every, positions(columns, names))
    return replace(edges, names=names, notes=[*edges.notes, "read as an adjacency table"], listings=(every,))
