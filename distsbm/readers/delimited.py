"""Split delimited text into columns: by Arrow's CSV parser where the rows are regular, else line by line."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from distsbm.errors import InputError
from distsbm.readers.columns import MISSING, PADDING, Column, empty_cells, is_blank, is_number, trimmed
from distsbm.readers.dialect import COMMENT_MARKS, ONE_COLUMN, Dialect, split, without_empty_end
from distsbm.readers.limits import check_cells
from distsbm.readers.options import BLANKS
from distsbm.readers.source import File

_BLOCK_BYTES = 4 * 2**20
_BATCH_ROWS = 5_000


class Cells(NamedTuple):
    """Trimmed columns of equal length, the line of each row, and the comments that could be rows."""

    columns: list[Column]
    lines: range | NDArray[Any]
    doubtful_comments: list[int]


def split_rows(file: File, dialect: Dialect) -> Cells:
    """The rows below the dialect's start. Short rows are filled with empty cells; blank ones remain."""
    check_cells(file.name, file.data.count(b"\n") or file.data.count(b"\r"), dialect.width)
    if regular := _regular(file.data, dialect):
        return regular
    body = file.data[dialect.offset :].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    comments = _Comments(body, dialect)
    splitter = _quoted_batches if b'"' in body else _plain_batches
    batches = list(splitter(File(file.name, body), dialect, comments))
    lines = np.concatenate([np.zeros(0, np.int64), *(numbers for _, numbers in batches)])
    width = max([dialect.width, *(pc.max(pc.list_value_length(rows)).as_py() or 0 for rows, _ in batches)])
    check_cells(file.name, len(lines), width)
    chunks = [_filled(rows, width) for rows, _ in batches]
    columns = [pa.chunked_array([chunk[index] for chunk in chunks], pa.string()) for index in range(width)]
    return Cells([trimmed(column) for column in columns], lines, comments.doubtful)


def _regular(data: bytes, dialect: Dialect) -> Cells | None:
    """None unless every line is one row with the same number of cells, and none may be a comment."""

    def holds(text: bytes) -> bool:
        return data.find(text[-1:], dialect.offset) >= 0 and data.find(text, dialect.offset) >= 0

    padded_quote = holds(b' "') and (
        data.startswith(b' "', dialect.offset)
        or any(holds(before + b' "') for before in (dialect.separator.encode(), b" ", b"\n", b"\r"))
    )
    if padded_quote or (dialect.separator == BLANKS and holds(b"\t")):
        return None
    options = pyarrow.csv
    body = pa.py_buffer(data).slice(dialect.offset)
    first_line = re.compile(rb"[^\r\n]*").match(data, dialect.offset)
    marks = first_line[0].count(dialect.separator.encode()) if first_line else 0
    if marks > 2 * dialect.width + 4:
        return None
    try:
        table = options.read_csv(
            body,
            options.ReadOptions(
                autogenerate_column_names=True, block_size=max(_BLOCK_BYTES, 2**14 * dialect.width)
            ),
            options.ParseOptions(
                delimiter=dialect.separator, ignore_empty_lines=False, newlines_in_values=holds(b'"')
            ),
            options.ConvertOptions(
                column_types={f"f{index}": pa.string() for index in range(marks + 1)}, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_columns < dialect.width:
        return None
    if holds(b'"') and any(pc.any(pc.match_substring_regex(c, "[\r\n]")).as_py() for c in table.columns):
        return None
    columns = [trimmed(column) for column in table.columns]
    for mark in COMMENT_MARKS:
        if holds(mark[0].encode()) and pc.any(pc.starts_with(columns[0], mark.strip())).as_py():
            return None
    if dialect.separator == BLANKS:
        columns = [column for column in columns if not is_blank(column)]
        gaps = [empty_cells(column) for column in columns]
        if len(columns) < dialect.width or any((gap != gaps[0]).any() for gap in gaps[1:]):
            return None
    return Cells(columns, range(dialect.first_line, dialect.first_line + table.num_rows), [])


class _Comments:
    """Tells comments from rows whose first name starts with a comment mark, and notes those in doubt."""

    def __init__(self, body: bytes, dialect: Dialect) -> None:
        self._body, self._dialect, self.doubtful = body, dialect, list[int]()

    def holds(self, text: str, number: int) -> bool:
        text, dialect = text.lstrip(PADDING), self._dialect
        if not text.startswith(COMMENT_MARKS):
            return False
        cells, spaced = split(text, dialect.separator), re.match(r"[#%]+[^\s#%]", text) is None
        if dialect.model is None:
            self.doubtful += [number] * (not spaced and len(cells) == dialect.width)
            return True
        filled = text.count(dialect.separator) + 1 if dialect.separator != BLANKS else len(cells)
        if not len(cells) <= dialect.width <= filled:
            return True
        return spaced and not self._is_row(text, cells, dialect.model)

    def _is_row(self, text: str, cells: list[str], model: list[str]) -> bool:
        """As `% change,b,2` is: neither prose, nor a row that was commented out."""
        separator, name = self._dialect.separator, cells[0].lstrip("#%/ ")
        if separator in (BLANKS, ONE_COLUMN) or len(cells) < 2 or not name or is_number(name):
            return False
        if any(is_number(usual) and not _is_value(cell) for usual, cell in zip(model, cells, strict=False)):
            return False
        prose = f"{separator} " in text and not any(map(is_number, cells[1:]))
        return not prose and name not in self._names

    @cached_property
    def _names(self) -> set[str]:
        cells = re.split(
            f"[\n{re.escape(self._dialect.separator)}]", self._body[: 2**20].decode(errors="ignore")
        )
        return {*(cell.strip(PADDING + '"') for cell in set(cells)), *(self._dialect.header or [])}


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in MISSING


def _plain_batches(
    body: File, dialect: Dialect, comments: _Comments
) -> Iterator[tuple[pa.Array, NDArray[Any]]]:
    """Rows as lists of cells, with their line numbers, for text without quotes."""
    start, first_line = 0, dialect.first_line
    while start < len(body.data):
        end = body.data.find(b"\n", start + _BLOCK_BYTES)
        end = len(body.data) if end < 0 else end
        texts = pc.split_pattern(pa.array([body.data[start:end]], pa.string()), "\n").flatten()
        bare = pc.utf8_trim(texts, PADDING)
        keep = pc.not_equal(bare, "").to_numpy(zero_copy_only=False)
        for row in pc.indices_nonzero(pc.match_substring_regex(bare, "^[#%/]")).to_pylist():
            keep[row] = not comments.holds(texts[row].as_py(), first_line + row)
        if dialect.separator == BLANKS:
            rows = pc.ascii_split_whitespace(bare.filter(keep))
        else:
            rows = pc.split_pattern(texts.filter(keep), dialect.separator)
        yield rows, first_line + np.flatnonzero(keep)
        start, first_line = end + 1, first_line + len(texts)


def _quoted_batches(
    body: File, dialect: Dialect, comments: _Comments
) -> Iterator[tuple[pa.Array, NDArray[Any]]]:
    records = _quoted_rows(body, dialect, comments)
    while batch := list(itertools.islice(records, _BATCH_ROWS)):
        rows, lines = zip(*batch, strict=True)
        yield pa.array(rows, pa.list_(pa.string())), np.array(lines)


def _quoted_rows(body: File, dialect: Dialect, comments: _Comments) -> Iterator[tuple[list[str], int]]:
    started: int | None = None

    def lines() -> Iterator[str]:
        nonlocal started
        stream = io.TextIOWrapper(io.BytesIO(body.data), "utf-8")
        for number, text in enumerate(stream, dialect.first_line):
            if started is None:
                if comments.holds(text, number):
                    continue
                started = number
            yield text.replace("\t", " ").strip(" \n") + "\n" if dialect.separator == BLANKS else text
        if started is not None:
            raise csv.Error

    try:
        for cells in csv.reader(lines(), delimiter=dialect.separator, skipinitialspace=True):
            yield without_empty_end(cells), started or 0
            started = None
    except csv.Error:
        raise InputError(
            f"{body.name}, line {started}: a quotation mark is never closed, or not within "
            f"{csv.field_size_limit():,} characters."
        ) from None


def _filled(rows: pa.Array, width: int) -> list[pa.Array]:
    starts = rows.offsets.to_numpy()
    lengths = np.diff(starts)
    return [
        rows.values.take(pa.array(starts[:-1] + index, mask=lengths <= index)).fill_null("")
        for index in range(width)
    ]
