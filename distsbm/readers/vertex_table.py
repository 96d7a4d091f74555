"""Tables with one vertex a row: their header, and their column of names."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.csv_writing import unescape
from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import cells_of, is_number, is_text
from distsbm.readers.dialect import Expectation, title_key
from distsbm.readers.frames import any_table, as_column, frame_table
from distsbm.readers.names import names_in, positions, respelled
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table

_VERTEX_TITLES = (
    *("vertex", "id", "node", "vertexid", "nodeid", "name", "vertexname", "nodename", "index", "label"),
    *("vertices", "nodes"),
)


class VertexTable(NamedTuple):
    """A table with a header and no repeated vertex, which of its columns names them, and those names."""

    table: Table
    name_column: int
    names: pa.Array


def vertex_table(
    source: Any, known: pa.Array, encoding: str | None = None, side_names: tuple[str, str] | None = None
) -> VertexTable:
    """`known` are the network's names. They show which row is a header and which column holds the names.

    Where they start with one of the `side_names`, a column `side` or the title of the names may say which.
    """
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
    names = _names(table, index, known)
    if side_names and len(known) and not pc.any(pc.is_in(names, known)).as_py():
        index, names = _with_side_in_front(table, index, known, side_names) or (index, names)
    is_first = _first_rows(table, index, names)
    return VertexTable(table.keep(is_first), index, names.filter(is_first))


def _names(table: Table, index: int, known: pa.Array) -> pa.Array:
    return respelled(names_in(table.columns[index], table.separator is not None), known)


def _with_side_in_front(
    table: Table, index: int, known: pa.Array, side_names: tuple[str, str]
) -> tuple[int, pa.Array] | None:
    choices: list[tuple[int, Any]] = [
        (column, side) for side in side_names if (column := table.find([title_key(side)])) is not None
    ]
    if (column := table.find(["side"])) is not None:
        choices.append((index, names_in(table.columns[column])))
    for column, side in choices:
        names = pc.binary_join_element_wise(
            side, names_in(table.columns[column], table.separator is not None), ":"
        )
        if pc.any(pc.is_in(names, known)).as_py():
            return column, names
    return None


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
    shared = [pc.is_in(known, _names(table, index, known)).true_count for index in candidates]
    if not max(shared) and table.header and table.header[-1] == "" and is_text(table.columns[-1]):
        return len(table.columns) - 1  # a DataFrame's index of names
    return candidates[int(np.argmax(shared))]


def _first_rows(table: Table, index: int, names: pa.Array) -> NDArray[np.bool_]:
    """Which rows are the first of their vertex. A later one must agree with it."""
    if (row := pc.index(names, "").as_py()) >= 0:
        raise InputError(f"{table.where(row)}: the vertex has no name.")
    first = positions(names, names)
    is_first = first == np.arange(len(names))
    for position, title in enumerate([] if is_first.all() else table.header or []):
        cells = names_in(table.columns[position])
        if (
            title
            and position != index
            and (row := pc.index(pc.equal(cells, cells.take(first)), False).as_py()) >= 0
        ):
            raise InputError(
                f"{table.where(row)}: the vertex {shown(names[row].as_py())} is listed again, with another "
                f"{shown(title)} than on {table.unit} {table.lines[first[row]]}."
            )
    return is_first
