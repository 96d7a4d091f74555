"""Tables with one vertex a row: their names, their attributes, and their join with a network."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.cells import unescape
from distsbm.errors import InputError, notices
from distsbm.readers.columns import (
    Column,
    cells_of,
    decimal_marks,
    is_number,
    is_text,
    missing_cells,
    numbers,
)
from distsbm.readers.edges import Edges
from distsbm.readers.frames import any_table, as_column, frame_table
from distsbm.readers.layout import Expectation, title_key
from distsbm.readers.names import names_in, positions
from distsbm.readers.options import FileOptions
from distsbm.readers.source import is_file
from distsbm.readers.table import Table
from distsbm.readers.wording import counted, listed, shown

_VERTEX_TITLES = (
    *("vertex", "id", "node", "vertexid", "nodeid", "name", "vertexname", "nodename", "index", "label"),
    *("vertices", "nodes"),
)


def vertex_table(source: Any, known: pa.Array, encoding: str | None = None) -> tuple[Table, int]:
    """A table with a header and no repeated vertex, and which of its columns holds the names."""
    if isinstance(source, pd.DataFrame):
        table = _indexed_table(source)
    else:
        is_name = cache(lambda text: pc.index(known, text).as_py() >= 0)
        expected = Expectation(
            lambda cells: any(title_key(cell) in _VERTEX_TITLES for cell in cells), is_name
        )
        table = any_table(source, expected, FileOptions(encoding=encoding))
    if table.header is None:
        table = table.with_header() if _starts_with_header(table, known) else _with_default_header(table)
    if not len(table):
        raise InputError(f"{table.name} has a header but no vertices.")
    index = _name_column(table, known)
    return _without_repeats(table, index), index


def table_names(table: Table, index: int) -> pa.Array:
    return names_in(table.columns[index], table.separator is not None)


def with_vertices(edges: Edges, source: Any, encoding: str | None) -> Edges:
    """The edges, with the vertices and attributes of a table, a Series or a list of names."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    elif not is_file(source) and not isinstance(source, pd.DataFrame):
        if not isinstance(source, Iterable):
            raise InputError(f"vertices must be a file, a DataFrame or a list, not {type(source).__name__}.")
        source = pd.DataFrame({"vertex": pd.Series(list(source))})
    table, index = vertex_table(source, edges.names, encoding)
    listed_names = table_names(table, index)
    new = np.flatnonzero(positions(listed_names, edges.names) < 0)
    if len(new) == len(table) and len(table.columns) > 1:
        raise InputError(
            f"No vertex of {table.name} is in {edges.origin}: the first has names like "
            f"{listed(listed_names[:3].to_pylist())}, the second like {listed(edges.names[:3].to_pylist())}."
        )
    names = pa.concat_arrays([edges.names, listed_names.take(new)])
    attributes = _attributes(table, index).reindex(positions(names, listed_names)).reset_index(drop=True)
    if (unlisted := len(names) - len(table)) and attributes.shape[1]:
        example = edges.names[int(np.argmax(positions(edges.names, listed_names) < 0))].as_py()
        notices.warning(
            f"{table.name} has no row for {counted(unlisted, 'vertex', 'vertices')}, "
            f"such as {shown(example)}."
        )
    if edges.attributes is not None:
        own = edges.attributes.drop(columns=attributes.columns, errors="ignore").reset_index(drop=True)
        attributes = pd.concat([own.reindex(attributes.index), attributes], axis=1)
    notes = [*edges.notes, *table.notes]
    if len(new):
        notes.append(f"added {counted(len(new), 'isolated vertex', 'isolated vertices')} from {table.name}")
    ids = edges.ids
    if ids is not None and len(new):
        ids = ids.append(_new_ids(source, table, index, new, ids))
    return replace(edges, names=names, attributes=attributes, ids=ids, notes=notes)


def typed(column: Column, separator: str | None = None) -> pd.Series:
    """Numbers if every cell is one or is missing, else text. Codes such as 007 are text."""
    if not is_text(column):
        return column.to_pandas()
    missing = missing_cells(column)
    present = column.filter(~missing)
    is_code = pc.match_substring_regex(present, r"^(0[0-9]+|[0-9]{16,})$")
    if len(present) and is_number(present[0].as_py()) and not pc.any(is_code).as_py():
        values = numbers(column, decimal_marks(present)[0] if separator == "," else None)
        if not np.isnan(values[~missing]).any():
            whole = (
                not missing.any() and (np.abs(values) < 2**53).all() and (values == np.floor(values)).all()
            )
            written_whole = (
                whole and not pc.any(pc.match_substring_regex(present, r"[.,][0-9]{1,2}$")).as_py()
            )
            return pd.Series(values.astype(np.int64) if written_whole else values)
    text = names_in(column, separator is not None)
    return pc.if_else(pc.equal(text, ""), None, text).to_pandas()


def records_frame(records: list[dict[str, Any]]) -> pd.DataFrame:
    """The attributes of a graph's nodes."""
    titles = dict.fromkeys(title for record in records for title in record)
    columns = {
        str(title): typed(as_column(pd.Series([record.get(title) for record in records], dtype=object)))
        for title in titles
    }
    return pd.DataFrame(columns, index=range(len(records)))


def _indexed_table(frame: pd.DataFrame) -> Table:
    """The index is one more column that may hold the names."""
    index = as_column(frame.index.to_flat_index())
    if not frame.shape[1]:
        return Table("DataFrame", [index], ["vertex"], range(len(frame)), "row")
    table = frame_table(frame)
    if table.find(["vertex"]) is not None:
        return table
    return replace(table, columns=[*table.columns, index], header=[*(table.header or []), ""])


def _starts_with_header(table: Table, known: pa.Array) -> bool:
    first = table.row(0)
    if not first[0]:
        return True
    if pc.index(known, unescape(first[0])).as_py() >= 0 or is_number(first[0]):
        return False
    below = cells_of(table.columns[0][1:], 100)
    return len(first) > 1 or (bool(below) and all(map(is_number, below)))


def _with_default_header(table: Table) -> Table:
    return replace(table, header=["vertex", *(f"column{i + 1}" for i in range(1, len(table.columns)))])


def _name_column(table: Table, known: pa.Array) -> int:
    """`vertex`; else, of the columns that could hold names, the one that has most of the network's."""
    if (index := table.find(["vertex"])) is not None:
        return index
    titled = [index for key in (*_VERTEX_TITLES, "") if (index := table.find([key])) is not None]
    candidates = list(dict.fromkeys([*titled, 0]))
    shared = [pc.is_in(known, table_names(table, index)).true_count for index in candidates]
    return candidates[int(np.argmax(shared))]


def _without_repeats(table: Table, index: int) -> Table:
    names = table_names(table, index)
    if (row := pc.index(names, "").as_py()) >= 0:
        raise InputError(f"{table.where(row)}: the vertex has no name.")
    first = positions(names, names)
    is_first = first == np.arange(len(names))
    for row in np.flatnonzero(~is_first):
        titled = [bool(title) for title in table.header or []]
        cells = zip(titled, table.row(row), table.row(first[row]), strict=True)
        if any(counts and here != there for counts, here, there in cells):
            raise InputError(
                f"{table.where(row)}: the vertex {shown(names[row].as_py())} is listed again, with other "
                f"values than on {table.unit} {table.lines[first[row]]}."
            )
    return table.keep(is_first)


def _attributes(table: Table, index: int) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for position, title in enumerate(table.header or []):
        if position == index or re.fullmatch(r"|Unnamed: 0", title):
            continue
        title = unescape(title) if table.separator else title
        title = f"{title}.{position + 1}" if title in columns else title
        columns[title] = typed(table.columns[position], table.separator)
    return pd.DataFrame(columns, index=range(len(table)))


def _new_ids(source: Any, table: Table, index: int, new: Any, ids: pd.Index) -> pd.Index:
    """The caller's own objects; for a file, its names, as integers where the others are."""
    if isinstance(source, pd.DataFrame):
        own = source.iloc[:, index] if index < source.shape[1] else source.index.to_flat_index()
        return pd.Index(own.take(np.asarray(table.lines)[new]), tupleize_cols=False)
    names = table_names(table, index).take(new).to_pylist()
    if ids.dtype.kind in "iu" and all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names):
        return pd.Index(list(map(int, names)))
    return pd.Index(names)
