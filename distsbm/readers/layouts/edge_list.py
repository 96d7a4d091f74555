"""An edge list: one edge a row. Any table may be one."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.network import MAX_LAYERS
from distsbm.readers.columns import is_text
from distsbm.readers.edges import Edges, stated_direction
from distsbm.readers.entries import WIDE
from distsbm.readers.layers import with_layers
from distsbm.readers.layouts.candidate import Candidate, Score, Sheet
from distsbm.readers.layouts.catalogues import refuse_events
from distsbm.readers.layouts.ends import WEIGHED_COLUMNS, Ends, find_ends
from distsbm.readers.layouts.evidence import Profile, profiles_of
from distsbm.readers.layouts.header import konect_kind, settle_header, without_counts
from distsbm.readers.layouts.titles import (
    DIRECTION_TITLES,
    is_time,
    names_relations,
    names_times,
    titled_ends,
)
from distsbm.readers.layouts.weight import weight_column
from distsbm.readers.names import Codes, number_names, plain_spelling, positions
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table
from distsbm.readers.weights import column_weights

_NAMED_COLUMNS = 6


def explain(sheet: Sheet) -> Candidate:
    score, reason = Score.PLAUSIBLE, "any two columns can be the ends of edges"
    titles = [title for title in (sheet.body.header or [])[: 2 * WIDE] if not is_time(title)]
    if ends := titled_ends(titles[:WIDE]):
        score, reason = (
            Score.CLEAR,
            f"it has the titles {shown(titles[ends[0]])} and {shown(titles[ends[1]])}",
        )
    read = partial(_read, sheet.table, sheet.options)
    return Candidate("an edge list", score, reason, "--input-format edges", read)


def _read(table: Table, options: FileOptions) -> Edges:
    table = settle_header(table, options)
    if options.source_column is None and options.target_column is None:
        refuse_events(table)
    table = without_counts(table)
    layer = None if options.layer_column is None else table.choose(options.layer_column, "--layer-column")
    profiles = profiles_of(table)
    ends = find_ends(table, options, layer, profiles)
    others = [index for index in range(len(profiles)) if index not in (*ends, layer)]
    weight = weight_column(table, profiles, others, ends, options)
    return _edges(table, options, profiles, ends, weight, layer, [at for at in others if at != weight])


def read_columns(
    table: Table, options: FileOptions, ends: Ends, layer: int, weight: int, also_used: int | None = None
) -> Edges:
    """For layouts whose columns have fixed places. The table may end before the `weight`."""
    every = range(len(table.columns))
    if options.weight_column is not None and not options.ignores_weights:
        weight = table.choose(options.weight_column, "--weight-column")
    used = weight if weight in every and not options.ignores_weights else None
    ignored = [index for index in every if index not in (*ends, layer, used, also_used)]
    return _edges(table, options, profiles_of(table), ends, used, layer, ignored)


def _edges(
    table: Table,
    options: FileOptions,
    profiles: list[Profile],
    ends: Ends,
    weight: int | None,
    layer: int | None,
    ignored: list[int],
) -> Edges:
    names, (sources, targets) = number_ends(table, ends)
    undirected, direction = _undirected_rows(table)
    ignored = [index for index in ignored if index != direction]
    edges = Edges(
        table.name,
        names,
        sources,
        targets,
        None if weight is None else column_weights(table, weight, options, (sources, targets)),
        where=replace(table, columns=[]).where,  # The text can go before the matrix is built.
        notes=[*table.notes, _explanation(table, profiles, ends, weight, layer, ignored)],
        end_titles=(table.header[ends[0]], table.header[ends[1]]) if table.header else ("source", "target"),
        end_columns=ends,
    )
    if layer is not None:
        edges = with_layers(edges, table.columns[layer], table.separator is not None)
    _warn_of_odd_names(edges)
    return (
        _with_statement(edges, table)
        if undirected is None
        else replace(edges, **stated_direction(undirected))
    )


def _explanation(
    table: Table,
    profiles: list[Profile],
    ends: Ends,
    weight: int | None,
    layer: int | None,
    ignored: list[int],
) -> str:
    words = [f"took the ends from columns {table.title(ends[0])} and {table.title(ends[1])}"]
    words += [
        f"the {role} from column {table.title(index)}"
        for role, index in (("weights", weight), ("layers", layer))
        if index is not None
    ]
    if ignored:
        more = f" and {len(ignored) - _NAMED_COLUMNS:,} more" * (len(ignored) > _NAMED_COLUMNS)
        words.append(f"and ignored {', '.join(map(table.title, ignored[:_NAMED_COLUMNS]))}{more}")
    for index in ignored[:WEIGHED_COLUMNS] if layer is None else []:
        between = index < ends[1] and not any(profiles[end].determines(profiles[index]) for end in ends)
        if _may_be_layers(profiles[index], between):
            return f"{', '.join(words)} (--layer-column {table.title(index)} would keep its values apart)"
    return ", ".join(words)


def _may_be_layers(column: Profile, leads: bool) -> bool:
    titled = column.title is not None and (names_relations(column.title) or names_times(column.title))
    repeats = 1 < len(column.counts) <= min(MAX_LAYERS, 0.7 * len(column.cells))
    return repeats and (titled or column.times == "years" or (leads and not column.numeric))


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
    """Apply what the file's comments say of its direction."""
    if kind := konect_kind(table):
        return replace(_two_sided(edges) if kind == "bip" else edges, directed=kind == "asym")
    for line in table.comments:
        if match := re.match(r"[#%\s]*(un)?directed( graph\b| network\b|\s*$)", line, re.I):
            # SNAP also heads its mirrored, undirected networks "Directed graph".
            return replace(edges, directed=False) if match[1] else replace(edges, one_way=True)
    return edges


def _undirected_rows(table: Table) -> tuple[NDArray[Any] | None, int | None]:
    """From Gephi's Type column, or one titled directed, and that column."""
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
            return pc.is_in(column, words).to_numpy(zero_copy_only=False), index
        if stated and None not in stated:
            return np.array(list(stated)), index
    return None, None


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
