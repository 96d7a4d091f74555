"""Matrices whose rows' names are not plainly the first column under a header.

The names may come last, stand beside row numbers, dates or further labels, have no header above them, or be
missing. Such a table is a matrix if none of its first columns could be the ends of edges.
"""

import re
from dataclasses import replace
from itertools import combinations, takewhile
from typing import NamedTuple

import pandas as pd

from distsbm.errors import notices
from distsbm.readers.choice.catalogues import refuse_events
from distsbm.readers.choice.evidence import Kinship, Profile
from distsbm.readers.choice.titles import (
    are_two_modes,
    end_columns,
    is_edge_attribute,
    is_series,
    names_rows,
    names_times,
    numbered_ends,
)
from distsbm.readers.columns import cells_of, text_column
from distsbm.readers.entries import EMPTY, WIDE, is_entry
from distsbm.readers.frames import as_column, frame_table
from distsbm.readers.layout import without_empty_end
from distsbm.readers.margins import without_margins
from distsbm.readers.names import names_in, titles_name_rows
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table

_NARROW = 3
"""The fewest columns of entries in a matrix."""
_MOST_LABELS, _SAMPLE_ROWS = 12, 200
_OFTEN, _SOME_NAMES = 0.2, 0.05
_WHOLE = re.compile(r"\d+(\.0*)?")


class _Parts(NamedTuple):
    """Positions of columns: the rows' names, all labels in words, and the entries between the labels."""

    names: int | None
    words: list[int]
    entries: range


def with_names_first(
    table: Table, options: FileOptions, index: pd.Index | None = None
) -> tuple[Table, FileOptions]:
    """Such a matrix as names and entries under a header, with its format; any other table as it is.

    A DataFrame's `index` names the rows if no column does.
    """
    listing = options.format == "edges" or options.names_columns or options.weight_column is not None
    if listing or len(table.columns) < _NARROW or len(table) < 2:
        return table, options
    titled = table.header is not None or (options.header is not False and _opens_with_titles(table))
    top = without_empty_end(list(table.header or table.row(0)))
    if titled and end_columns(top[:WIDE]):
        return table, options
    body = table.with_header() if titled else table
    if titled and len(top) == len(table.columns) - 1:  # R leaves the corner out.
        body = replace(body, header=["", *top])
    profiles = [Profile(body, index) for index in range(len(body.columns))]
    parts = _parts(body, profiles)
    if not _needs_weighing(body, profiles, parts):
        return table, options
    if options.format not in ("incidence", "adjacency"):
        if not _is_matrix(body, profiles, parts):
            return table, options
        refuse_events(body)
    return _rearranged(body, parts, options, pd.RangeIndex(len(body)) if index is None else index)


def _opens_with_titles(table: Table) -> bool:
    """Numbers are titles only if they rise, as years and serial numbers do."""
    first = table.row(0)
    numbers = [cell for cell in first if cell and is_entry(cell)]
    if 2 * len(numbers) < len(list(filter(None, first))) and 2 * first.count("") < len(first):
        return True
    values = [int(cell) for cell in numbers if re.fullmatch("[0-9]{1,18}", cell)]
    return len(numbers) == len(values) >= max(_NARROW, len(first) - 2) and values == sorted(set(values))


def _parts(table: Table, profiles: list[Profile]) -> _Parts:
    header = table.header or []

    def is_worded(index: int) -> bool:
        cells = list(filter(None, cells_of(table.columns[index], _SAMPLE_ROWS)))
        return 2 * sum(map(is_entry, cells)) < len(cells)

    def is_serial(index: int) -> bool:
        heads_series = index == 0 and is_series(header[1:]) and not is_series(header)
        return bool(header) and (heads_series or names_rows(header[index])) and profiles[index].distinct

    def is_time(index: int) -> bool:
        return bool(header and names_times(header[index]) and profiles[index].times)

    def labels(indices: range) -> list[int]:
        return list(
            takewhile(lambda at: is_worded(at) or is_serial(at) or is_time(at), indices[:_MOST_LABELS])
        )

    every = range(len(profiles))
    before = labels(every)
    after = labels(every[len(before) :][::-1])[::-1]
    entries = range(len(before), len(profiles) - len(after))
    if len(entries) < _NARROW or any(map(is_worded, entries[:_MOST_LABELS])):
        return _Parts(None, [], range(0))
    words = [index for index in before + after if not (profiles[index].numeric or profiles[index].times)]
    return _Parts(next((index for index in words + before if profiles[index].distinct), None), words, entries)


def _needs_weighing(table: Table, profiles: list[Profile], parts: _Parts) -> bool:
    """Bare numbers, squares and names in the usual place are the other readers' to judge."""
    (names, words, entries), header = parts, table.header or []
    if not entries or (words and names is None):
        return False
    plain, series = entries == range(1, len(profiles)), is_series(header[entries.start :])
    if words:
        return series or not (header and plain)
    if not header or is_entry(header[entries.start]) or len(table) == len(entries):
        return False
    numbered_rows = plain or (names is None and profiles[0].distinct and not profiles[1].distinct)
    return series or len(entries) < WIDE or not numbered_rows


def _is_matrix(table: Table, profiles: list[Profile], parts: _Parts) -> bool:
    names, words, entries = parts
    header, wide = table.header or [], len(entries) >= WIDE
    titles, leading = header[entries.start : entries.stop], header[: entries.start + _NARROW]
    if names in words and titles and set(titles) == set(profiles[names].cells):
        return True
    usual = numbered_ends(leading) or any(map(is_edge_attribute, titles[:_NARROW] if wide else titles))
    if (usual and not is_series(titles)) or (
        numbered_ends(header[: entries.start]) and not is_series(header)
    ):
        return False
    if len(words) > 1:
        return _are_labels(table, profiles, parts)
    # Where the names' own title is of the series, as in R's V1, V2 and so on, the titles say nothing.
    in_series = names is None or not titles or is_series([header[names], *titles])
    if is_series(titles) and not in_series and (wide or (names in words and not header[0])):
        return True
    first = [profiles[index] for index in entries[: _NARROW + 1]]
    if all(map(_is_often_empty, first)):
        return True
    if (words or wide) and not _holds_ends(first):
        return True
    if header and (words or is_series(titles)) and (wide or (words and words[0] < entries.start)):
        _warn_of_a_matrix(table)
    return False


def _are_labels(table: Table, profiles: list[Profile], parts: _Parts) -> bool:
    """Whether several columns of words describe a matrix's rows, and are not the ends of edges."""
    pairs = [(profiles[one], profiles[two]) for one, two in combinations(parts.words, 2)]
    if any(
        Kinship.of(one, two).share > _SOME_NAMES or are_two_modes(one.title or "", two.title or "")
        for one, two in pairs
    ):
        return False
    some = [profiles[index] for index in parts.entries[:_MOST_LABELS]]
    series = is_series([each.title or "" for each in some]) and not is_series(table.header or [])
    if 2 * sum(map(_is_often_empty, some)) <= len(some) and not series:
        return False
    if len(parts.entries) < WIDE:
        _warn_of_a_matrix(table)
    return len(parts.entries) >= WIDE


def frame_is_matrix(frame: pd.DataFrame) -> bool:
    """For a frame of numbers with named rows, under titles such as `V1`, `V2` and `V3`."""
    if frame.shape[1] >= WIDE:
        return True
    table = frame_table(frame.iloc[:, : _NARROW + 1])
    first = [Profile(table, index) for index in range(len(table.columns))]
    if all(map(_is_often_empty, first)) or not _holds_ends(first):
        return True
    _warn_of_a_matrix(table)
    return False


def _warn_of_a_matrix(table: Table) -> None:
    notices.warning(f"{table.name}: if this is a two-mode table, use --input-format incidence.")


def _holds_ends(columns: list[Profile]) -> bool:
    return any(_may_be_ends(*pair) for pair in combinations(columns, 2))


def _is_often_empty(column: Profile) -> bool:
    empty = sum(cell.lower() in EMPTY for cell in column.cells)
    return empty >= _OFTEN * len(column.cells)


def _may_be_ends(one: Profile, two: Profile) -> bool:
    """Ends are whole numbers or share names, and are seldom equal in a row. Entries often are."""
    kin, rows = Kinship.of(one, two), len(one.cells)
    whole = sum(bool(_WHOLE.fullmatch(cell)) for cell in one.cells + two.cells) > 2 * (1 - _OFTEN) * rows
    if not whole:
        return kin.share > _SOME_NAMES and kin.avoids_loops and kin.chance_loops > 0
    return kin.loops < _OFTEN * rows or len(set(zip(one.cells, two.cells, strict=True))) == rows


def _rearranged(
    table: Table, parts: _Parts, options: FileOptions, row_index: pd.Index
) -> tuple[Table, FileOptions]:
    names, _, entries = parts
    side = as_column(row_index.to_flat_index()[: len(table)]) if names is None else table.columns[names]
    rows, one_mode = cells_of(side, len(entries) + 1), not options.bipartite and options.format != "incidence"
    if table.header:
        header = ["" if names is None else table.header[names], *table.header[entries.start : entries.stop]]
    elif one_mode and len(rows) == len(entries):
        header = ["", *rows]
    else:
        header = ["", *(f"column:{index}" for index in range(len(entries)))]
    note = (
        "found no column of names"
        if names is None
        else f"took the rows' names from column {table.title(names)}"
    )
    if others := [index for index in range(len(table.columns)) if index != names and index not in entries]:
        note += f", and ignored {', '.join(map(table.title, others))}"
    shared = titles_name_rows(names_in(text_column(header[1:])), names_in(side))
    square = options.format == "adjacency" or (one_mode and shared)
    columns = [side, *table.columns[entries.start : entries.stop]]
    table = replace(table, columns=columns, header=header, notes=[*table.notes, note])
    return without_margins(table), replace(options, format="adjacency" if square else "incidence")
