"""One form for every table, whether it came as delimited text, a workbook, Parquet or a DataFrame."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.readers.columns import Column, cells_of, empty_cells, is_blank
from distsbm.readers.delimited import split_rows
from distsbm.readers.dialect import Expectation, find_dialect, title_key
from distsbm.readers.encoding import to_utf8, without_fence
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File


@dataclass(frozen=True)
class Table:
    """Columns of equal length, and what messages need to point at a row.

    `header` is None while the first row may still be one. `separator` is None unless the cells were text,
    in which case they may be escaped. `notes` say what was skipped.
    """

    name: str
    columns: list[Column]
    header: list[str] | None
    lines: range | NDArray[Any]
    unit: str = "line"
    separator: str | None = None
    comments: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def row(self, row: int) -> list[str]:
        return [cells_of(column[row:], 1)[0] for column in self.columns]

    def title(self, index: int) -> str:
        return shown(self.header[index]) if self.header and self.header[index] else str(index + 1)

    def find(self, keys: Iterable[str]) -> int | None:
        """The column with the first of these titles, given as `title_key` makes them."""
        titles = [title_key(title) for title in self.header or []]
        return next((titles.index(key) for key in keys if key in titles), None)

    def choose(self, wanted: str | int, option: str) -> int:
        """The column that a user named, by its title or by its position from 1."""
        header = self.header or []
        if str(wanted) in header:
            return header.index(str(wanted))
        if title_key(wanted) and (index := self.find([title_key(wanted)])) is not None:
            return index
        if str(wanted) in map(str, range(1, len(self.columns) + 1)):
            return int(wanted) - 1
        known = listed(header, 20) if header else f"1 to {len(self.columns)}, with no header"
        raise InputError(f"{self.name} has no column {shown(wanted)} for {option}. Its columns are {known}.")

    def keep(self, rows: NDArray[np.bool_]) -> "Table":
        if rows.all():
            return self
        lines = np.arange(self.lines.start, self.lines.stop) if isinstance(self.lines, range) else self.lines
        return replace(self, columns=[column.filter(rows) for column in self.columns], lines=lines[rows])

    def without_first_row(self) -> "Table":
        return replace(self, columns=[column[1:] for column in self.columns], lines=self.lines[1:])

    def with_header(self) -> "Table":
        """The table with its first row as the header, unless it has one."""
        if self.header is not None or not len(self):
            return self
        return replace(self.without_first_row(), header=self.row(0))._without_repeated_header()

    def without_blanks(self) -> "Table":
        """The table without blank rows, and without blank columns that have no title."""
        kept = [
            index
            for index, column in enumerate(self.columns)
            if (self.header and self.header[index]) or not is_blank(column)
        ] or [0]
        header = self.header and [self.header[index] for index in kept]
        table = replace(self, columns=[self.columns[index] for index in kept], header=header)
        blank = np.ones(len(table), bool)
        for column in table.columns:
            if not (blank := blank & empty_cells(column)).any():
                return table
        return table.keep(~blank)

    def _without_repeated_header(self) -> "Table":
        """Files that were joined end to end repeat their header."""
        repeats = None
        for title, column in zip(self.header or [], self.columns, strict=False):
            same = pc.equal(column, title)
            repeats = same if repeats is None else pc.and_(repeats, same)
            if not pc.any(repeats).as_py():
                return self
        return self if repeats is None else self.keep(~repeats.to_numpy(zero_copy_only=False))


def text_table(file: File, expected: Expectation, options: FileOptions) -> Table:
    file = without_fence(to_utf8(file, options.encoding))
    dialect = find_dialect(file.data, expected, options.separator_mark, options.header)
    cells = split_rows(file, dialect)
    header = dialect.header and dialect.header + [""] * (len(cells.columns) - len(dialect.header))
    notes = []
    if dialect.titles:
        notes.append(f"skipped {counted(len(dialect.titles), 'title line')} ({listed(dialect.titles, 2)})")
    if cells.doubtful_comments:
        notices.warning(
            f"{file.name}: skipped {counted(len(cells.doubtful_comments), 'comment')} shaped like a row, the "
            f"first on line {cells.doubtful_comments[0]}. Names that start with # or % need a header above "
            "them, or quotes."
        )
    table = Table(
        file.name, cells.columns, header, cells.lines, "line", dialect.separator, dialect.comments, notes
    )
    if dialect.header and not expected.may_run_on(dialect.header):
        refuse_long_rows(table, len(dialect.header))
    table = table.without_blanks()._without_repeated_header()
    if table.header is None and not len(table):
        raise InputError(f"{file.name} is empty: it has only comments and blank lines.")
    return table.with_header() if options.header else table


def refuse_long_rows(table: Table, width: int) -> None:
    """A cell beyond the header is the sign of a separator inside a name."""
    for column in table.columns[width:]:
        if not is_blank(column):
            row = int(np.argmin(empty_cells(column)))
            cells = [cell for cell in table.row(row) if cell]
            raise InputError(
                f"{table.where(row)}: the row has more fields than the header's {width} ({listed(cells)}). "
                "Put quotes around a value that holds the separator."
            )
