"""Tables with one edge a row."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.wording import counted, listed
from distsbm.errors import InputError, notices
from distsbm.readers.choice.catalogues import refuse_events
from distsbm.readers.choice.header import konect_kind, settle_header, without_counts
from distsbm.readers.choice.roles import Roles, choose_roles
from distsbm.readers.choice.titles import (
    DIRECTION_TITLES,
)
from distsbm.readers.columns import is_text
from distsbm.readers.edges import Edges, stated_direction
from distsbm.readers.layers import with_layers
from distsbm.readers.names import Codes, number_names, plain_spelling, positions
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table
from distsbm.readers.weights import column_weights


def edge_list(table: Table, options: FileOptions) -> tuple[Edges, Roles]:
    table = settle_header(table, options)
    if options.source_column is None and options.target_column is None:
        refuse_events(table)
    table = without_counts(table)
    roles = choose_roles(table, options)
    names, (sources, targets) = number_ends(table, roles.ends)
    edges = Edges(
        table.name,
        names,
        sources,
        targets,
        None if roles.weight is None else column_weights(table, roles.weight, options),
        where=replace(table, columns=[]).where,  # The text can go before the matrix is built.
        notes=[*table.notes, roles.explanation],
        end_titles=(table.header[roles.ends[0]], table.header[roles.ends[1]])
        if table.header
        else ("source", "target"),
    )
    if roles.layer is not None:
        edges = with_layers(edges, table.columns[roles.layer], table.separator is not None)
    _warn_of_odd_names(edges)
    return _with_statement(edges, table), roles


def number_ends(table: Table, ends: tuple[int, int]) -> tuple[pa.Array, list[Codes]]:
    names, codes = number_names([table.columns[end] for end in ends], table.separator is not None)
    if (nameless := pc.index(names, "").as_py()) >= 0:
        row = int(np.argmax((codes[0] == nameless) | (codes[1] == nameless)))
        cells = [cell for cell in table.row(row) if cell]
        raise InputError(
            f"{table.where(row)}: an edge needs a source and a target, but the row has only "
            f"{listed(cells) or 'empty fields'}."
        )
    return names, codes


def _warn_of_odd_names(edges: Edges) -> None:
    """Names are exact, so what is probably a slip is pointed out and left alone."""

    def place(vertex: int) -> str:
        return edges.place(int(np.argmax((edges.sources == vertex) | (edges.targets == vertex))))

    names = edges.names
    if pc.all(pc.ascii_is_decimal(names)).as_py():
        return
    if (broken := pc.index(pc.match_substring(names, "\n"), True).as_py()) >= 0:
        notices.warning(f"{place(broken)}: a name runs over several lines. Is a quotation mark astray?")
    plain = plain_spelling(names)
    first = np.arange(len(names)) if plain.equals(names) else positions(plain, plain)
    if len(twins := np.flatnonzero(first != np.arange(len(names)))):
        pair = listed(names.take([first[twins[0]], twins[0]]).to_pylist())
        notices.warning(
            f"{place(twins[0])}: kept {counted(len(twins), 'name')} apart from another that differs only in "
            f"case or form, such as {pair}."
        )


def _with_statement(edges: Edges, table: Table) -> Edges:
    """Apply what the file says of its direction."""
    if (undirected := _undirected_rows(table)) is not None:
        return replace(edges, **stated_direction(undirected))
    if kind := konect_kind(table):
        return replace(_two_sided(edges) if kind == "bip" else edges, directed=kind == "asym")
    for line in table.comments:
        if match := re.match(r"[#%\s]*(un)?directed( graph\b| network\b|\s*$)", line, re.I):
            # SNAP also heads its mirrored, undirected networks "Directed graph".
            return replace(edges, directed=False) if match[1] else replace(edges, one_way=True)
    return edges


def _undirected_rows(table: Table) -> NDArray[Any] | None:
    """From Gephi's Type column, or one titled directed."""
    for key in DIRECTION_TITLES:
        if (index := table.find([key])) is None or not is_text(column := table.columns[index]):
            continue
        meanings = {"directed": False, "undirected": True, "mutual": True, "": False}
        meanings |= {"true": False, "false": True} if key == "directed" else {}
        if column[0].as_py().lower() not in meanings:
            continue
        distinct = pc.unique(column).to_pylist()
        stated = {meanings.get(cell.lower()) for cell in distinct if cell}
        if stated == {True, False}:
            words = pa.array([cell for cell in distinct if meanings[cell.lower()]])
            return pc.is_in(column, words).to_numpy(zero_copy_only=False)
        if stated and None not in stated:
            return np.array(list(stated))
    return None


def _two_sided(edges: Edges) -> Edges:
    """KONECT numbers each side of a bipartite network from 1."""
    left, sources = np.unique(edges.sources, return_inverse=True)
    right, targets = np.unique(edges.targets, return_inverse=True)
    sides = [
        pc.binary_join_element_wise(mark, edges.names.take(side), "")
        for mark, side in (("L", left), ("R", right))
    ]
    notes = [*edges.notes, "named the two sides L1, L2... and R1, R2..."]
    side = np.repeat(np.array([0, 1], np.int8), [len(left), len(right)])
    edges = replace(edges, names=pa.concat_arrays(sides), sources=sources, targets=targets + len(left))
    return replace(edges, notes=notes, side=side, side_names=("L", "R"), only_stated=True)
