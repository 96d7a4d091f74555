"""Weights from the cells of a table."""

from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import (
    Column,
    decimal_marks,
    holds,
    is_text,
    missing_cells,
    numbers,
    plain_integers,
)
from distsbm.readers.options import DECIMAL_MARKS, FileOptions
from distsbm.readers.table import Table


def column_weights(
    table: Table, index: int, options: FileOptions, ends: tuple[NDArray[Any], NDArray[Any]] | None = None
) -> NDArray[Any]:
    """The column as numbers. A cell that is none, or that can be read in two ways, is an error.

    Given the rows' `ends`, a self-loop may lack its weight.
    """
    column = table.columns[index]
    if (integers := plain_integers(column)) is not None:
        return integers
    weights = numbers(column, DECIMAL_MARKS.get(options.decimal or "") or _decimal_mark(table, column))
    if ends is not None and np.isnan(weights).any():
        weights = np.where((ends[0] == ends[1]) & missing_cells(column), 0, weights)
    if (unread := np.isnan(weights)).any():
        row = int(np.argmax(unread))
        cell = table.row(row)[index]
        if cell:
            remedy = " List pairs whose edge is unknown in --unobserved." * (cell.lower() in ("na", "nan"))
            raise InputError(f"{table.where(row)}: the weight {shown(cell)} is not a number.{remedy}")
        cause = "missing" if is_text(column) else "missing (NaN)"
        raise InputError(
            f"{table.where(row)}: the weight is {cause}. Fill it in, or use --weight-column none to count "
            "each row once."
        )
    return weights


def _decimal_mark(table: Table, column: Column) -> str:
    """A point is in doubt only between semicolons, which is where decimal commas are at home."""
    doubtful = "," if holds(column, ",") else "." if table.separator == ";" and holds(column, ".") else None
    if doubtful is None:
        return "."
    marks = decimal_marks(column)
    row = pc.index(
        pc.match_substring_regex(column, rf"^[1-9][0-9]{{0,2}}[{doubtful}][0-9]{{3}}$"), True
    ).as_py()
    if len(marks) == 1 or row < 0:
        return marks[0]
    cell = column[row].as_py()
    raise InputError(
        f"{table.where(row)}: the weight {shown(cell)} may be {cell.replace(doubtful, '')} or "
        f"{float(cell.replace(',', '.')):g}. Name the decimal mark with --decimal point|comma."
    )
