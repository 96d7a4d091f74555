"""The row and the column of sums that a cross-table may end with."""

from dataclasses import replace

import numpy as np
import pandas as pd

from distsbm.adjacency import Floats
from distsbm.readers.columns import cells_of, numbers
from distsbm.readers.dialect import title_key
from distsbm.readers.table import Table

_TITLES = ("all", "total", "totals", "sum", "grandtotal", "gesamt", "summe", "gesamtergebnis")
NOTE = "dropped the margins, which hold the sums"


def without_margins(table: Table) -> Table:
    """For a table whose first row and first column hold names."""
    if len(table) < 2 or len(table.columns) < 3:
        return table
    titles = cells_of(table.columns[0][-1:], 1)[0], (table.header or table.row(0))[-1]
    if not any(title_key(title) in _TITLES for title in titles):
        return table
    body = table if table.header else table.without_first_row()
    row, column = _margins(np.column_stack([numbers(column) for column in body.columns[1:]]), titles)
    if not (row or column):
        return table
    kept = len(table.columns) - column
    table = replace(table, columns=table.columns[:kept], header=table.header and table.header[:kept])
    return replace(table.keep(np.arange(len(table)) < len(table) - row), notes=[*table.notes, NOTE])


def frame_without_margins(frame: pd.DataFrame) -> pd.DataFrame:
    if min(frame.shape) < 2 or not all(kind.kind in "iuf" for kind in frame.dtypes):
        return frame
    titles = str(frame.index[-1]), str(frame.columns[-1])
    if not any(title_key(title) in _TITLES for title in titles):
        return frame
    row, column = _margins(frame.to_numpy(float, na_value=np.nan), titles)
    return frame.iloc[: len(frame) - row, : frame.shape[1] - column] if row or column else frame


def _margins(values: Floats, titles: tuple[str, str]) -> tuple[bool, bool]:
    """Whether the last row, and the last column, have such a title and do hold the sums."""
    row, column = (
        title_key(title) in _TITLES and len(lines) > 2 and _ends_with_sums(lines)
        for title, lines in zip(titles, (values, values.T), strict=True)
    )
    return bool(row), bool(column)


def _ends_with_sums(lines: Floats) -> bool:
    """A sum over a gap may itself be left open."""
    known = np.isfinite(lines[-1])
    sums = np.nan_to_num(lines[:-1, known]).sum(axis=0)
    return bool(lines[-1, known].any()) and np.allclose(sums, lines[-1, known], 1e-3)
