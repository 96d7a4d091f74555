"""Columns of text as trimmed cells, integers and numbers, without a Python loop over the rows."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Column: TypeAlias = pa.ChunkedArray
"""Of type `string`, or of a numeric type."""
Value = TypeVar("Value")

PADDING = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "?", ".")
"""In lower case, what stands for a missing value among numbers."""

_EXPONENT = r"([eE][+-]?[0-9]+)?"
_GROUPS = r"[1-9][0-9]{0,2}(%s[0-9]{3})+"
_SPACERS = "[ '\u2019\xa0\u2009\u202f]"
_NUMBER = {
    mark: rf"^[+-]?(([0-9]+|{_GROUPS % f'[{other}]'}|{_GROUPS % _SPACERS})([{mark}][0-9]*)?|[{mark}][0-9]+)"
    rf"{_EXPONENT}$"
    for mark, other in (".,", ",.")
}
_NOT_FINITE = r"^[+-]?(nan|inf|infinity)$"
_ANY_NUMBER = re.compile("|".join([*_NUMBER.values(), _NOT_FINITE]), re.I)
_ZERO, _NINE = ord("0"), ord("9")


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def is_number(cell: str) -> bool:
    """In any spelling; NaN and infinity count."""
    return _ANY_NUMBER.match(cell.replace("\u2212", "-")) is not None


def text_column(cells: Any) -> Column:
    return pa.chunked_array([pa.array(cells, pa.string())], pa.string())


def cells_of(column: Column, most: int) -> list[str]:
    """The first cells, as text."""
    return ["" if cell is None else str(cell) for cell in column[:most].to_pylist()]


def trimmed(column: Column) -> Column:
    def trim(chunk: pa.Array) -> pa.Array:
        padded = _bytes(chunk)[0].view(np.int8).min(initial=127) <= ord(" ")  # or beyond ASCII
        return pc.utf8_trim(chunk, PADDING) if padded else chunk

    return pa.chunked_array(_each_chunk(trim, column), pa.string())


def is_blank(column: Column) -> bool:
    if is_text(column):
        return not any(len(_bytes(chunk)[0]) for chunk in column.chunks)
    return bool(column.null_count == len(column))


def empty_cells(column: Column) -> NDArray[np.bool_]:
    empty = pc.equal(column, "") if is_text(column) else column.is_null(nan_is_null=True)
    return empty.to_numpy(zero_copy_only=False)


def missing_cells(column: Column) -> NDArray[np.bool_]:
    if not is_text(column):
        return empty_cells(column)
    return pc.is_in(pc.ascii_lower(column), pa.array(MISSING)).to_numpy(zero_copy_only=False)


def plain_integers(column: Column) -> NDArray[Any] | None:
    """The column's values, if each is an integer from 0 that is written in the one plain way."""

    def convert(chunk: pa.Array) -> NDArray[Any] | None:
        data, offsets = _bytes(chunk)
        lengths = np.diff(offsets)
        if not len(data) or lengths.min() == 0 or lengths.max() > 18:
            return None
        if data.min() < _ZERO or data.max() > _NINE:
            return None
        if lengths.max() == 1:
            return (data - _ZERO).astype(np.int32)
        if (lengths[data.take(offsets[:-1]) == _ZERO] > 1).any():
            return None
        return chunk.cast(pa.int32() if lengths.max() <= 9 else pa.int64()).to_numpy()

    if not len(column) or column.null_count:
        return None
    if not is_text(column):
        usable = pa.types.is_integer(column.type) and pc.min(column).as_py() >= 0
        return column.cast(pa.int64()).to_numpy() if usable and pc.max(column).as_py() < 2**63 else None
    if not is_number(column[0].as_py()):
        return None
    parts = [part for part in _each_chunk(convert, column) if part is not None]
    return np.concatenate(parts) if sum(map(len, parts)) == len(column) else None


def decimal_marks(column: Column) -> tuple[str, ...]:
    """The decimal marks under which most cells are numbers: both, if nothing tells 1,234 from 1.234."""
    if not is_text(column):
        return (".",)
    cells = _signed(pc.unique(column))
    fits = {mark: pc.match_substring_regex(cells, _NUMBER[mark]).true_count for mark in _NUMBER}
    return tuple(mark for mark in fits if fits[mark] == max(fits.values()))


def holds(column: Column, character: str) -> bool:
    return is_text(column) and any((_bytes(chunk)[0] == ord(character)).any() for chunk in column.chunks)


def numbers(column: Column, mark: str | None = None) -> NDArray[np.float64]:
    """The cells' values, and NaN for the rest. Without a decimal `mark`, a lone point or comma is one."""
    if not is_text(column):
        return column.cast(pa.float64(), safe=False).to_numpy()
    if mark != ",":
        try:
            return column.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    if mark is None:
        mark = decimal_marks(column)[-1] if holds(column, ",") else "."
    distinct = pc.unique(column)
    cells = _signed(distinct)
    valid = pc.match_substring_regex(cells, f"{_NUMBER[mark]}|{_NOT_FINITE}", ignore_case=True)
    cells = pc.replace_substring_regex(cells, f"^[+]|{_SPACERS}|[{',' if mark == '.' else '.'}]", "")
    values = pc.if_else(valid, pc.replace_substring(cells, ",", "."), "nan").cast(pa.float64())
    return values.take(pc.index_in(column, distinct)).to_numpy()


def _signed(cells: pa.Array) -> pa.Array:
    return pc.replace_substring(cells, "\u2212", "-")


def _bytes(chunk: pa.Array) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """The characters of a chunk of text, and where each cell starts in them."""
    _, starts, characters = chunk.buffers()
    if not len(chunk) or characters is None:
        return np.zeros(0, np.uint8), np.zeros(len(chunk) + 1, np.int32)
    offsets = np.frombuffer(starts, np.int32, len(chunk) + 1, 4 * chunk.offset)
    data = np.frombuffer(characters, np.uint8)[offsets[0] : offsets[-1]]
    return data, offsets - offsets[0] if offsets[0] else offsets


def _each_chunk(function: Callable[[pa.Array], Value], column: Column) -> list[Value]:
    if column.num_chunks < 4 or len(column) < 100_000:
        return [function(chunk) for chunk in column.chunks]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(function, column.chunks))
