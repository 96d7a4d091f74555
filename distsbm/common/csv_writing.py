"""CSV cells that stay text in a spreadsheet, and the writer of every CSV file."""

import re

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Apostrophes in front count as part of the danger, so that escaping can always be undone, while a name
# such as 's-Hertogenbosch is left alone in both directions. A negative number is no formula.
_FORMULA = r"^'*( *[=+@-]|[\t\r])"
_NEGATIVE_NUMBER = r"^-[0-9]+(\.[0-9]+)?$"
_ESCAPED = "^'" + _FORMULA[1:]
_NEEDS_QUOTES = r'[",;\t\r\n]|^[#% ]| $'
_BATCH_CELLS = 1_000_000


def escape(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it."""
    return "'" + text if re.match(_FORMULA, text) and not re.fullmatch(_NEGATIVE_NUMBER, text) else text


def unescape(text: str) -> str:
    """The text that `escape` was given."""
    return text[1:] if re.match(_ESCAPED, text) else text


def unescape_column(cells: pa.Array) -> pa.Array:
    """`unescape` for a whole column."""
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.if_else(pc.match_substring_regex(cells, _ESCAPED), pc.utf8_slice_codeunits(cells, 1), cells)


def csv_bytes(frame: pd.DataFrame, *, header: bool = True) -> bytes:
    """The frame's columns as UTF-8 CSV: text is escaped, floats round-trip, a missing value is empty."""
    parts = []
    if header:
        titles = _text_cells(pa.array([str(title) for title in frame.columns], pa.string()))
        parts.append(",".join(titles.to_pylist()).encode() + b"\n")
    width = frame.shape[1]
    step = max(_BATCH_CELLS // max(width, 1), 1)
    for start in range(0, len(frame) if width else 0, step):
        cells = [_cells(column).fill_null("") for _, column in frame.iloc[start : start + step].items()]
        rows = pc.binary_join_element_wise(*cells, ",")
        if width == 1:
            rows = pc.if_else(pc.equal(rows, ""), '""', rows)
        parts += [pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0].as_buffer(), b"\n"]
    return b"".join(parts)


def _cells(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.cat.categories) <= len(column):
        codes = column.cat.codes.to_numpy()
        return _cells(pd.Series(column.cat.categories)).take(pa.array(codes, mask=codes < 0))
    try:
        values = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return _object_cells(column)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_boolean(values.type):
        return pc.if_else(values, "True", "False")
    if pa.types.is_integer(values.type):
        return values.cast(pa.string())
    if pa.types.is_floating(values.type):
        text = values.cast(pa.string())
        whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
        return pc.if_else(whole, pc.binary_join_element_wise(text, ".0", ""), text)
    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        return _text_cells(values.cast(pa.string()))
    return _object_cells(column)


def _object_cells(column: pd.Series) -> pa.Array:
    texts = [None if missing else str(value) for value, missing in zip(column, column.isna(), strict=True)]
    return _text_cells(pa.array(texts, pa.string()))


def _text_cells(text: pa.Array) -> pa.Array:
    formula = pc.match_substring_regex(text, _FORMULA)
    if pc.any(formula).as_py():
        formula = pc.and_not(formula, pc.match_substring_regex(text, _NEGATIVE_NUMBER))
        text = pc.if_else(formula, pc.binary_join_element_wise("'", text, ""), text)
    special = pc.match_substring_regex(text, _NEEDS_QUOTES)
    if pc.any(special).as_py():
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(special, quoted, text)
    return text
