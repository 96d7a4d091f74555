"""Vertex names: their text, their canonical order, and their numbering."""

import unicodedata
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.csv_writing import unescape_column
from distsbm.readers.columns import PADDING, Column, is_text, plain_integers, text_column

Codes = NDArray[np.int32]


def name_of(value: object) -> str:
    """The name of a Python object. 7 and 7.0 are one vertex, as they are one key of a dict."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = str(value).strip(PADDING)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def names_in(column: Column, escaped: bool = False) -> pa.Array:
    """A column as names. A missing one is empty."""
    if pa.types.is_floating(column.type):
        column = text_column([None if cell is None else name_of(cell) for cell in column.to_pylist()])
    names = column.cast(pa.string()).fill_null("").combine_chunks()
    return unescape_column(names) if escaped else names


def numbered(count: int, first: int = 0) -> pa.Array:
    return pa.array(np.arange(first, first + count)).cast(pa.string())


def canonical_order(names: pa.Array) -> NDArray[Any]:
    """The positions of the names in rising order: as numbers if all are plain integers, else as text."""
    values = plain_integers(pa.chunked_array([names]))
    if values is not None:
        return np.argsort(values, kind="stable")
    if pc.all(pc.match_substring_regex(names, r"^(0|-?[1-9][0-9]{0,999})$")).as_py():
        return np.argsort(np.array([int(name) for name in names.to_pylist()], object), kind="stable")
    return pc.sort_indices(names).to_numpy().astype(np.int64)


def number_names(columns: list[Column], escaped: bool) -> tuple[pa.Array, list[Codes]]:
    """The distinct names in the columns, and each cell as a position among them."""
    integers = []
    for column in columns:
        if (values := plain_integers(column)) is None:
            return _number_texts(columns, escaped)
        integers.append(values)
    highest = max(int(values.max()) for values in integers)
    if highest > 8 * len(integers[0]) + 2**16:
        return _number_texts([pa.chunked_array([values.astype(np.int64)]) for values in integers], False)
    present = np.zeros(highest + 1, bool)
    for values in integers:
        present[values] = True
    distinct = np.flatnonzero(present)
    names = pa.array(distinct).cast(pa.string())
    if len(distinct) == highest + 1 - distinct[0]:
        return names, [(values - int(distinct[0])).astype(np.int32, copy=False) for values in integers]
    position = np.cumsum(present, dtype=np.int32) - 1
    return names, [position[values] for values in integers]


def _number_texts(columns: list[Column], escaped: bool) -> tuple[pa.Array, list[Codes]]:
    if len({column.type for column in columns}) > 1:
        columns = [column if is_text(column) else pa.chunked_array([names_in(column)]) for column in columns]
    with ThreadPoolExecutor(len(columns)) as pool:  # hashing takes most of a read, and frees the GIL
        dictionaries, codes = zip(*pool.map(_encoded, columns), strict=True)
    joined = pc.dictionary_encode(pa.concat_arrays(dictionaries), null_encoding="encode")
    names, position = names_in(pa.chunked_array([joined.dictionary]), escaped), joined.indices.to_numpy()
    if not names.equals(joined.dictionary):  # Two spellings may have become one name.
        merged = pc.dictionary_encode(names)
        names, position = merged.dictionary, merged.indices.to_numpy()[position]
    parts = np.split(position, np.cumsum(list(map(len, dictionaries)))[:-1])
    return names, [part[own] for part, own in zip(parts, codes, strict=True)]


def _encoded(column: Column) -> tuple[pa.Array, Codes]:
    encoded = pc.dictionary_encode(column, null_encoding="encode")
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])
    return encoded.chunks[-1].dictionary, codes


def positions(names: pa.Array, among: pa.Array) -> Codes:
    """Where each name stands among the others, or -1."""
    return pc.index_in(names, among).fill_null(-1).to_numpy()


def plain_spelling(names: pa.Array) -> pa.Array:
    """Names without what editors and exports change: case, Unicode form, kind of space, a trailing .0."""
    if not pc.all(pc.string_is_ascii(names)).as_py():
        names = pa.array([unicodedata.normalize("NFKC", name) for name in names.to_pylist()], pa.string())
    if pc.any(pc.ends_with(names, ".0")).as_py():
        names = pc.replace_substring_regex(names, r"^(-?[0-9]+)\.0$", r"\1")
    return pc.utf8_lower(names)


def respelled(names: pa.Array, known: pa.Array) -> pa.Array:
    """The names, but an unknown one becomes a known one that is absent and only spelled differently."""
    strange = np.flatnonzero(positions(names, known) < 0)
    absent = known.filter(positions(known, names) < 0)
    if not len(strange) or not len(absent):
        return names
    twins = positions(plain_spelling(names.take(strange)), plain_spelling(absent))
    choice = np.arange(len(names))
    choice[strange[twins >= 0]] = len(names) + twins[twins >= 0]
    return pa.concat_arrays([names, absent]).take(choice)


def as_the_rows_spell(columns: pa.Array, rows: pa.Array) -> pa.Array:
    """A matrix's titles, respelled. R turns the row `Jo Li` into the title `Jo.Li`, and `7` into `X7`."""
    if len(columns) == len(rows):
        dotted = pc.replace_substring_regex(rows, r"[^\pL\pN._]", ".")
        found = positions(columns, pc.replace_substring_regex(dotted, r"^([\pN_])", r"X\1"))
        if len(set(found.tolist()) - {-1}) == len(rows):
            return rows.take(found)
    return respelled(columns, rows)


def titles_name_rows(columns: pa.Array, rows: pa.Array) -> bool:
    """Whether any of a matrix's titles is also the name of a row."""
    return bool(pc.any(pc.is_in(as_the_rows_spell(columns, rows), rows)).as_py())
