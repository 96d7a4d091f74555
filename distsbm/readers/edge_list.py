"""Tables with one edge a row."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.readers.columns import cells_of, empty_cells, is_blank, is_number, is_text
from distsbm.readers.detect_catalogue import refuse_events
from distsbm.readers.edges import Edges, stated_direction
from distsbm.readers.layers import with_layers
from distsbm.readers.layout import title_key, without_empty_end
from distsbm.readers.names import Codes, number_names, plain_spelling, positions
from distsbm.readers.options import BLANKS, FileOptions
from distsbm.readers.table import Table, refuse_long_rows
from distsbm.readers.titles import (
    DIRECTION_TITLES,
    WEIGHT_TITLES,
    end_columns,
    first_row_recurs,
    may_be_weight,
    numbered_ends,
    starts_with_header,
)
from distsbm.readers.weights import column_weights

_SAMPLE_ROWS = 1000
_UNIX_TIMES = (3e8, 5e12)
"""From 1979 in seconds to 2128 in milliseconds."""


def edge_list(table: Table, options: FileOptions) -> Edges:
    table = settle_header(table, options)
    if options.source_column is None and options.target_column is None:
        refuse_events(table)
    table = _without_counts(table)
    layer = layer_column(table, options)
    ends = find_ends(table, options, layer)
    names, (sources, targets) = number_ends(table, ends)
    weight = _weight_column(table, (*ends, layer), options)
    notes = list(table.notes)
    if table.header and not end_columns(table.header):
        notes.append(f"took the ends from columns {table.title(ends[0])} and {table.title(ends[1])}")
    if weight is not None and (not table.header or title_key(table.header[weight]) != "weight"):
        notes.append(f"took the weights from column {table.title(weight)}")
    weights = None if weight is None else column_weights(table, weight, options)
    where = replace(table, columns=[]).where  # The text can go before the matrix is built.
    titles = (table.header[ends[0]], table.header[ends[1]]) if table.header else ("source", "target")
    edges = Edges(table.name, names, sources, targets, weights, where=where, notes=notes, end_titles=titles)
    if layer is not None:
        edges = with_layers(edges, table.columns[layer], table.separator is not None)
    elif (unused := table.find(["layer"])) is not None and unused not in (*ends, weight):
        notes.append(f"added up the layers (--layer-column {table.title(unused)} keeps them apart)")
    _warn_of_odd_names(edges)
    return _with_statement(edges, table)


def settle_header(table: Table, options: FileOptions) -> Table:
    if table.header is not None or options.header is False:
        return table
    first = table.row(0)
    wanted = (options.source_column, options.target_column, options.weight_column, options.layer_column)
    named = any(isinstance(title, str) and not title.isdigit() and title in first for title in wanted)
    if named or starts_with_header(table):
        table = table.with_header()
        refuse_long_rows(table, len(without_empty_end(first)))
        return table
    wordy = all(re.fullmatch(r"\D{3,}", cell) for cell in first[:2])
    if wordy and len(table) > 10 and len(first) > 1 and not first_row_recurs(table):
        notices.warning(
            f"{table.where(0)}: read {listed(first[:2])} as an edge, though neither name occurs again. "
            "If the line is a header, use --header."
        )
    return table


def layer_column(table: Table, options: FileOptions) -> int | None:
    return None if options.layer_column is None else table.choose(options.layer_column, "--layer-column")


def find_ends(table: Table, options: FileOptions, layer: int | None = None) -> tuple[int, int]:
    """The source and target columns."""
    if not len(table):
        raise InputError(f"{table.name} has a header but no edges.")
    if len(table.columns) < 2 + (layer is not None):
        raise InputError(
            f"{table.where(0)}: an edge needs a source and a target, but the row has "
            f"{'one field' if layer is None else 'no two fields beside its layer'} ({listed(table.row(0))})."
            + (" Use --separator if it has more." if table.separator else "")
        )
    header = table.header or []
    columns = list(range(len(table.columns)))
    asides = (*WEIGHT_TITLES[:3], "", "unnamed0", "time", "timestamp", "date")
    likely = [index for index in columns if not header or title_key(header[index]) not in asides]
    guess = [*(end_columns(header) or numbered_ends(header) or ()), *likely, *columns]
    guess = [index for index in guess if index != layer]
    source, target = (
        None if wanted is None else table.choose(wanted, option)
        for wanted, option in (
            (options.source_column, "--source-column"),
            (options.target_column, "--target-column"),
        )
    )
    if source is None:
        source = next(index for index in guess if index != target)
    if target is None:
        preferred = guess[1:] if end_columns(header) else guess
        target = next(index for index in preferred if index != source)
    if source == target:
        raise InputError(f"The source and the target are both column {table.title(source)}.")
    if layer is not None and layer in (source, target):
        raise InputError(f"Column {table.title(layer)} cannot be both the layer and an end.")
    return source, target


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


def _without_counts(table: Table) -> Table:
    """Some files open with their numbers of vertices and edges."""
    if table.header is not None or len(table) < 12:
        return table
    first = without_empty_end(table.row(0))
    if len(first) not in (2, 3) or first[-1] != str(len(table) - 1) or len(set(first[:-1])) > 1:
        return table
    rest = table.without_first_row()
    n_vertices = len(number_names(rest.columns[:2], False)[0])
    if not re.fullmatch("[0-9]{1,12}", first[0]) or not n_vertices <= int(first[0]) < len(rest):
        return table
    notes = [*table.notes, f"skipped a line of counts ({shown(' '.join(first))})"]
    return replace(rest, notes=notes).without_blanks()


def _weight_column(table: Table, ends: tuple[int | None, ...], options: FileOptions) -> int | None:
    if options.ignores_weights:
        return None
    if options.weight_column is not None:
        return table.choose(options.weight_column, "--weight-column")
    filled = [not (is_text(column) and is_blank(column)) for column in table.columns]
    others = [index for index in range(len(filled)) if filled[index] and index not in ends]
    if table.header is None:
        return _untitled_weight(table, others) if others else None
    keys = {title_key(table.header[index]): index for index in reversed(others)}
    if "weight" in keys:
        return keys["weight"]
    numeric = [index for index in others if _has_numbers(table, index) and may_be_weight(table.header[index])]
    for key in (*WEIGHT_TITLES, *(key for key in keys if key.startswith("weight"))):
        if keys.get(key) in numeric:
            return keys[key]
    if len(numeric) == 1 and sum(may_be_weight(table.header[index]) for index in others) == 1:
        notices.warning(
            f"{table.name}: taking column {table.title(numeric[0])} as the weight. "
            "To ignore it, use --weight-column none."
        )
        return numeric[0]
    if numeric:
        notices.warning(
            f"{table.name}: no column is titled weight, so each row counts once. --weight-column can choose "
            f"among {listed([table.header[index] for index in numeric])}."
        )
    return None


def _untitled_weight(table: Table, others: list[int]) -> int | None:
    third = others[0]
    if table.separator == BLANKS or len(others) > 1:
        _refuse_ragged_rows(table, others[-1])
    if not _has_numbers(table, third):
        cause = "holds no numbers"
        _refuse_ragged_rows(table, third)
    elif _has_times(table, third) and not _konect_header(table):
        cause = "looks like Unix times"
    else:
        return third
    notices.warning(
        f"{table.name}: ignoring column {third + 1}, which {cause}. "
        "--source-column, --target-column and --weight-column choose the columns."
    )
    return None


def _refuse_ragged_rows(table: Table, last: int) -> None:
    """Without a header, rows of several lengths are names with separators in them, or lists of neighbours."""
    short = empty_cells(table.columns[last])
    if short.any() and not _konect_header(table):
        row = int(np.argmax(short if 2 * short.sum() <= len(short) else ~short))
        cells = without_empty_end(table.row(row))
        raise InputError(
            f"{table.where(row)}: the row has {len(cells)} fields ({listed(cells)}), unlike the others. Put "
            "quotes around names that hold the separator, or use --weight-column none to read two columns."
        )


def _has_numbers(table: Table, index: int) -> bool:
    column = table.columns[index]
    if not is_text(column):
        return True
    cells = list(filter(None, cells_of(column, _SAMPLE_ROWS))) or cells_of(
        column.filter(~empty_cells(column)), 9
    )
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _has_times(table: Table, index: int) -> bool:
    cells = cells_of(table.columns[index], _SAMPLE_ROWS)
    times = [float(cell) for cell in cells if re.fullmatch(r"[0-9]{9,13}(\.[0-9]+)?", cell)]
    plausible = len(times) == len(cells) > 2 and _UNIX_TIMES[0] < min(times) < max(times) < _UNIX_TIMES[1]
    return plausible and max(times) < 4 * min(times)


def _konect_header(table: Table) -> str | None:
    matches = (
        re.fullmatch(r"%\s*(sym|asym|bip)(\s+[\w-]+)?[\s,;]*", line, re.I) for line in table.comments[:1]
    )
    return next((match[1].lower() for match in matches if match), None)


def _with_statement(edges: Edges, table: Table) -> Edges:
    """Apply what the file says of its direction."""
    if (undirected := _undirected_rows(table)) is not None:
        return replace(edges, **stated_direction(undirected))
    if kind := _konect_header(table):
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
