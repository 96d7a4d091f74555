"""Split delimited text into columns: by Arrow's CSV parser where the rows are regular, else line by line."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from distsbm.errors import InputError
from distsbm.readers.columns import PADDING, Column, empty_cells, is_blank, trimmed
from distsbm.readers.layout import COMMENT_MARKS, Layout, split, without_empty_end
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


def split_rows(file: File, layout: Layout) -> Cells:
    """The rows below the layout's start. Short rows are filled with empty cells; blank ones remain."""
    check_cells(file.name, file.data.count(b"\n") or file.data.count(b"\r"), layout.width)
    if regular := _regular(file.data, layout):
        return regular
    body = file.data[layout.offset :].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    doubtful: list[int] = []
    splitter = _quoted_batches if b'"' in body else _plain_batches
    batches = list(splitter(File(file.name, body), layout, doubtful))
    lines = np.concatenate([np.zeros(0, np.int64), *(numbers for _, numbers in batches)])
    width = max([layout.width, *(pc.max(pc.list_value_length(rows)).as_py() or 0 for rows, _ in batches)])
    check_cells(file.name, len(lines), width)
    chunks = [_filled(rows, width) for rows, _ in batches]
    columns = [pa.chunked_array([chunk[index] for chunk in chunks], pa.string()) for index in range(width)]
    return Cells([trimmed(column) for column in columns], lines, doubtful)


def _regular(data: bytes, layout: Layout) -> Cells | None:
    """None unless every line is one row with the same number of cells, and none may be a comment."""

    def holds(text: bytes) -> bool:
        return data.find(text[-1:], layout.offset) >= 0 and data.find(text, layout.offset) >= 0

    padded_quote = holds(b' "') and (
        data.startswith(b' "', layout.offset)
        or any(holds(before + b' "') for before in (layout.separator.encode(), b" ", b"\n", b"\r"))
    )
    if padded_quote or (layout.separator == BLANKS and holds(b"\t")):
        return None
    options = pyarrow.csv
    body = pa.py_buffer(data).slice(layout.offset)
    first_line = re.compile(rb"[^\r\n]*").match(data, layout.offset)
    marks = first_line[0].count(layout.separator.encode()) if first_line else 0
    if marks > 2 * layout.width + 4:
        return None
    try:
        table = options.read_csv(
            body,
            options.ReadOptions(
                autogenerate_column_names=True, block_size=max(_BLOCK_BYTES, 2**14 * layout.width)
            ),
            options.ParseOptions(
                delimiter=layout.separator, ignore_empty_lines=False, newlines_in_values=holds(b'"')
            ),
            options.ConvertOptions(
                column_types={f"f{index}": pa.string() for index in range(marks + 1)}, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_columns < layout.width:
        return None
    if holds(b'"') and any(pc.any(pc.match_substring_regex(c, "[\r\n]")).as_py() for c in table.columns):
        return None
    columns = [trimmed(column) for column in table.columns]
    for mark in COMMENT_MARKS:
        if holds(mark[0].encode()) and pc.any(pc.starts_with(columns[0], mark.strip())).as_py():
            return None
    if layout.separator == BLANKS:
        columns = [column for column in columns if not is_blank(column)]
        gaps = [empty_cells(column) for column in columns]
        if len(columns) < layout.width or any((gap != gaps[0]).any() for gap in gaps[1:]):
            return None
    return Cells(columns, range(layout.first_line, layout.first_line + table.num_rows), [])


def _is_comment(text: str, number: int, layout: Layout, doubtful: list[int]) -> bool:
    text = text.lstrip(PADDING)
    if not text.startswith(COMMENT_MARKS):
        return False
    if re.match(r"[#%]+[^\s#%]", text) is None:
        return True
    width = len(split(text, layout.separator))
    if layout.marks_start_names:
        filled = text.count(layout.separator) + 1 if layout.separator != BLANKS else width
        return not width <= layout.width <= filled
    if width == layout.width:
        doubtful.append(number)
    return True


def _plain_batches(
    body: File, layout: Layout, doubtful: list[int]
) -> Iterator[tuple[pa.Array, NDArray[Any]]]:
    """Rows as lists of cells, with their line numbers, for text without quotes."""
    start, first_line = 0, layout.first_line
    while start < len(body.data):
        end = body.data.find(b"\n", start + _BLOCK_BYTES)
        end = len(body.data) if end < 0 else end
        texts = pc.split_pattern(pa.array([body.data[start:end]], pa.string()), "\n").flatten()
        bare = pc.utf8_trim(texts, PADDING)
        keep = pc.not_equal(bare, "").to_numpy(zero_copy_only=False)
        for row in pc.indices_nonzero(pc.match_substring_regex(bare, "^[#%/]")).to_pylist():
            keep[row] = not _is_comment(texts[row].as_py(), first_line + row, layout, doubtful)
        if layout.separator == BLANKS:
            rows = pc.ascii_split_whitespace(bare.filter(keep))
        else:
            rows = pc.split_pattern(texts.filter(keep), layout.separator)
        yield rows, first_line + np.flatnonzero(keep)
        start, first_line = end + 1, first_line + len(texts)


def _quoted_batches(
    body: File, layout: Layout, doubtful: list[int]
) -> Iterator[tuple[pa.Array, NDArray[Any]]]:
    records = _quoted_rows(body, layout, doubtful)
    while batch := list(itertools.islice(records, _BATCH_ROWS)):
        rows, lines = zip(*batch, strict=True)
        yield pa.array(rows, pa.list_(pa.string())), np.array(lines)


def _quoted_rows(body: File, layout: Layout, doubtful: list[int]) -> Iterator[tuple[list[str], int]]:
    started: int | None = None

    def lines() -> Iterator[str]:
        nonlocal started
        stream = io.TextIOWrapper(io.BytesIO(body.data), "utf-8")
        for number, text in enumerate(stream, layout.first_line):
            if started is None:
                if _is_comment(text, number, layout, doubtful):
                    continue
                started = number
            yield text.replace("\t", " ").strip(" \n") + "\n" if layout.separator == BLANKS else text
        if started is not None:
            raise csv.Error

    try:
        for cells in csv.reader(lines(), delimiter=layout.separator, skipinitialspace=True):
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
