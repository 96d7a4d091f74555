"""Tables from DataFrames, Parquet files and workbooks, and the one way in to any table."""

import csv
import io
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from distsbm.common.wording import listed, parsing, shown
from distsbm.errors import InputError, notices
from distsbm.readers.columns import Column, text_column, trimmed
from distsbm.readers.dialect import Expectation, without_empty_end
from distsbm.readers.limits import check_cells
from distsbm.readers.names import name_of
from distsbm.readers.options import FileOptions
from distsbm.readers.source import File, is_file, load, zip_members
from distsbm.readers.table import Table, text_table

_MAX_SHEET_ROWS = 2**20


def as_frame(source: Any) -> Any:
    """An Arrow, Polars or other table that speaks Arrow's protocol as a DataFrame; anything else as it is."""
    if isinstance(source, pd.DataFrame | pd.Series) or not hasattr(source, "__arrow_c_stream__"):
        return source
    with parsing(type(source).__name__, "Arrow"):
        is_table = hasattr(source, "columns") or hasattr(source, "schema")
        return pa.table(source).to_pandas() if is_table else pa.chunked_array(source).to_pylist()


def any_table(source: Any, expected: Expectation, options: FileOptions) -> Table:
    source = as_frame(source)
    if isinstance(source, pd.DataFrame):
        return frame_table(source).without_blanks()
    if not is_file(source):
        raise InputError(f"A table must be a file or a DataFrame, not {type(source).__name__}.")
    return file_table(load(source), expected, options)


def file_table(file: File, expected: Expectation, options: FileOptions) -> Table:
    members = zip_members(file)
    if options.sheet is not None and not members:
        raise InputError(f"{file.name} is not a workbook, so it has no sheet {shown(options.sheet)}.")
    if options.format == "parquet" or (file.data.startswith(b"PAR1") and b"\0" in file.data[:256]):
        return _parquet_table(file).without_blanks()
    if options.format == "excel" or "xl/workbook.xml" in members:
        text = File(file.name, _sheet_as_csv(file, expected, options.sheet))
        return replace(text_table(text, expected, replace(options, separator=",")), unit="row")
    if members or file.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{file.name} is a kind of workbook that distsbm does not read. Save it as .xlsx or CSV."
        )
    return text_table(file, expected, options)


def frame_table(frame: pd.DataFrame, name: str = "DataFrame") -> Table:
    """Its rows are counted from 0, as `iloc` counts them."""
    if frame.shape[1] == 0:
        raise InputError(f"{name} has no columns.")
    columns = [as_column(column) for _, column in frame.items()]
    return Table(name, columns, [name_of(title) for title in frame.columns], range(len(frame)), "row")


def as_column(values: pd.Series | pd.Index) -> Column:
    """Numbers stay numbers. Anything else becomes trimmed text, which is empty where a value is missing."""
    if isinstance(values.dtype, pd.SparseDtype):
        values = pd.Series(np.asarray(values))
    if values.dtype.kind in "iuf":
        return _chunked(pa.array(values, from_pandas=True))
    if isinstance(values.dtype, pd.StringDtype) and values.dtype.storage != "python":
        return trimmed(_chunked(pa.array(values)).cast(pa.string()).fill_null(""))
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(values.map(name_of))
    return text_column([*map(name_of, distinct), ""]).take(np.where(codes < 0, len(distinct), codes))


def _chunked(values: pa.Array | Column) -> Column:
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def _parquet_table(file: File) -> Table:
    import pyarrow.parquet

    with parsing(file.name, "Parquet"):
        parquet = pyarrow.parquet.ParquetFile(pa.BufferReader(file.data))
        check_cells(file.name, parquet.metadata.num_rows, parquet.metadata.num_columns)
        frame = parquet.read().to_pandas()
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=[title or "" for title in frame.index.names], allow_duplicates=True)
    return replace(frame_table(frame, file.name), lines=range(1, len(frame) + 1))


def _sheet_as_csv(file: File, expected: Expectation, wanted: str | None) -> bytes:
    """The sheet that was asked for; else the first with a known header; else the first with any cell."""
    import openpyxl

    with parsing(file.name, "Excel"):
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if wanted is None:
            heads = {title: _rows(file.name, sheet, 30) for title, sheet in sheets.items()}
            filled = [title for title in sheets if any(heads[title])] or list(sheets)
            wanted = next(
                (title for title in filled if any(map(expected.is_header, heads[title]))), filled[0]
            )
            if len(filled) > 1:
                notices.warning(f"{file.name} has the sheets {listed(filled)}. Reading {shown(wanted)}.")
        elif wanted not in sheets:
            raise InputError(
                f"{file.name} has no sheet {shown(wanted)}. Its sheets are {listed(list(sheets))}."
            )
        text = io.StringIO()
        for row in _rows(file.name, sheets[wanted], _MAX_SHEET_ROWS):
            is_note = len(row) == 1 and row[0].startswith(("#", "%"))
            csv.writer(text, quoting=csv.QUOTE_MINIMAL if is_note else csv.QUOTE_ALL).writerow(row)
        return text.getvalue().encode()


def _rows(name: str, sheet: Any, most: int) -> list[list[str]]:
    sheet.reset_dimensions()  # The stated size is often wrong.
    rows: list[list[str]] = []
    for row in sheet.iter_rows(max_row=most, values_only=True):
        check_cells(name, len(rows), len(row))
        rows.append(
            without_empty_end(["" if cell is None else " ".join(name_of(cell).splitlines()) for cell in row])
        )
    return rows
