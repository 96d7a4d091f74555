"""An incidence table: the rows are one side of a two-mode network, and the columns the other."""

from dataclasses import replace
from functools import partial

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import cells_of
from distsbm.readers.edges import Edges
from distsbm.readers.entries import WIDE, has_weights, incidence_edges, is_entry, table_entries
from distsbm.readers.layouts.candidate import Candidate, Score, Sheet
from distsbm.readers.layouts.catalogues import refuse_events
from distsbm.readers.layouts.grid import Grid
from distsbm.readers.layouts.matrices import likeness
from distsbm.readers.options import FileOptions

_SAMPLE_ROWS = 1000


def explain(sheet: Sheet) -> Candidate | None:
    if (grid := sheet.grid) is None or not grid.entries:
        return None
    score, reason = likeness(sheet, grid)
    if _shares_most_names(grid):  # a matrix, then, of one kind or the other
        score = max(score, Score.LIKELY)
    if sheet.options.bipartite and score == Score.LIKELY and (grid.is_square or grid.shared):
        score, reason = Score.CLEAR, "it is a matrix, and two modes were asked for"
    read = partial(_read, grid, sheet.options)
    return Candidate(
        "a two-mode table", score, reason, "--input-format incidence", read, score < Score.LIKELY
    )


def _shares_most_names(grid: Grid) -> bool:
    width = len(grid.entries)
    if len(grid.table) > 2 * width or 2 * grid.shared <= max(len(grid.table), width):
        return False
    return not grid.corner or (width >= WIDE - 1 and has_weights(grid.cells))


def _read(grid: Grid, options: FileOptions) -> Edges:
    if options.format is None:
        refuse_events(grid.table)
        _refuse_words(grid)
    entries = table_entries(grid.cells, options)
    entries = replace(entries, notes=[*entries.notes, "read as an incidence table"])
    return incidence_edges(entries, grid.rows, grid.columns, (grid.corner, ""))


def _refuse_words(grid: Grid) -> None:
    for index, column in enumerate([] if has_weights(grid.cells) else grid.cells.columns):
        for row, cell in enumerate(cells_of(column, _SAMPLE_ROWS)):
            if not is_entry(cell):
                raise InputError(
                    f"{grid.cells.where(row)}: this looks like an incidence table, but {shown(cell)} under "
                    f"{grid.cells.title(index)} is no number. Mend the cell or remove the column; for an "
                    "edge list, use --input-format edges."
                )
