"""A table seen as a matrix: where its rows' names, its titles and its entries are.

The names may come first or last, stand beside row numbers, dates or further labels, or be missing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.readers.columns import cells_of, is_blank, is_number, text_column
from distsbm.readers.dialect import title_key
from distsbm.readers.entries import WIDE
from distsbm.readers.frames import as_column
from distsbm.readers.layouts.evidence import Profile, are_sparse
from distsbm.readers.layouts.margins import without_margins
from distsbm.readers.layouts.titles import is_series, names_rows, names_times
from distsbm.readers.names import as_the_rows_spell, names_in, numbered
from distsbm.readers.table import Table

NARROW = 3
"""The fewest columns of entries that speak for a matrix."""
MOST_LABELS = 12


@dataclass(frozen=True)
class Grid:
    """`names`, `words` and `entries` are positions of columns: the rows' names, all labels in words, and the
    entries. Without `names`, a DataFrame's `index` names the rows."""

    table: Table
    profiles: list[Profile]
    names: int | None
    words: list[int]
    entries: list[int]
    index: pd.Index | None

    @property
    def titles(self) -> list[str]:
        return [self.table.header[index] for index in self.entries] if self.table.header else []

    @property
    def corner(self) -> str:
        return self.table.header[self.names] if self.table.header and self.names is not None else ""

    @property
    def is_bare(self) -> bool:
        return self.names is None and not self.table.header

    @property
    def is_usual(self) -> bool:
        """Whether the names are the first column, under a header, and the only labels."""
        return self.names == 0 and bool(self.table.header) and self._unused == []

    @property
    def is_square(self) -> bool:
        return len(self.cells) == len(self.cells.columns)

    @cached_property
    def cells(self) -> Table:
        table = self._named
        return replace(table, columns=table.columns[1:], header=table.header and table.header[1:])

    @cached_property
    def rows(self) -> pa.Array:
        if self.names is not None:
            return names_in(self._named.columns[0], self.table.separator is not None)
        size = len(self.table)
        return (
            numbered(size) if self.index is None else names_in(as_column(self.index.to_flat_index()[-size:]))
        )

    @cached_property
    def columns(self) -> pa.Array:
        if self.cells.header:
            return names_in(text_column(self.cells.header), self.table.separator is not None)
        width = len(self.cells.columns)
        return numbered(width) if self.is_bare else pa.array([f"column:{index}" for index in range(width)])

    @cached_property
    def respelled_columns(self) -> pa.Array:
        return as_the_rows_spell(self.columns, self.rows)

    @cached_property
    def shared(self) -> int:
        """How many titles are also names of rows."""
        if self.names is None or not self.table.header:
            return 0
        return int(pc.is_in(self.respelled_columns, self.rows).true_count)

    @property
    def _unused(self) -> list[int]:
        unused = set(range(len(self.profiles))) - {self.names, *self.entries}
        return sorted(index for index in unused if not is_blank(self.table.columns[index]))

    @cached_property
    def _named(self) -> Table:
        """The names, or any column in their place, and the entries."""
        table, kept = self.table, [self.names or 0, *self.entries]
        note = "found no column of names"
        if self.names is not None:
            note = f"took the rows' names from column {table.title(self.names)}"
        if self._unused:
            note += f", and ignored {', '.join(map(table.title, self._unused))}"
        named = replace(
            table,
            columns=[table.columns[index] for index in kept],
            header=table.header and [table.header[index] for index in kept],
            notes=table.notes if self.is_usual or self.is_bare else [*table.notes, note],
        )
        return named if self.is_usual or self.names is None else without_margins(named)


def find_grid(table: Table, profiles: list[Profile], two_mode: bool, index: pd.Index | None) -> Grid | None:
    """None if no columns can be the entries."""
    if not len(table) or len(profiles) < 2:
        return None
    header = table.header or [""] * len(profiles)
    every = [at for at, column in enumerate(table.columns) if header[at] or not is_blank(column)]
    usual = Grid(table, profiles, 0, [0] * profiles[0].worded, [at for at in every if at], index)
    if table.header and _first_column_names_rows(table, profiles, two_mode):
        return usual
    before = _labels(table, profiles, every)
    after = _labels(table, profiles, every[len(before) :][::-1])[::-1]
    entries = every[len(before) : len(every) - len(after)]
    if not (before or after or any(profiles[at].worded for at in entries[:MOST_LABELS])):
        return Grid(table, profiles, None, [], entries, index)
    if len(entries) < NARROW or any(profiles[at].worded for at in entries[:MOST_LABELS]):
        return usual if table.header else None
    labels = [at for at in before + after if not is_blank(table.columns[at])]
    words = [at for at in labels if not (profiles[at].numeric or profiles[at].times)]
    names = next((at for at in words + before + after if profiles[at].distinct), None)
    if names is None and words:
        return usual if table.header else None
    return Grid(table, profiles, names, words, entries, index)


def _labels(table: Table, profiles: list[Profile], columns: list[int]) -> list[int]:
    """Those at the start of `columns` that hold words, serial numbers or times."""
    header = table.header or []

    def is_label(at: int) -> bool:
        if profiles[at].worded or not header:
            return profiles[at].worded
        if at == 0 and is_blank(table.columns[0]):
            return len(table) != len(header) or not has_even_diagonal(table)
        heads_series = at == 0 and is_series(header[1:]) and not is_series(header)
        if heads_series or names_rows(header[at]) or title_key(header[at]) == "name":
            return profiles[at].distinct
        return names_times(header[at]) and profiles[at].times is not None

    return list(takewhile(is_label, columns[:MOST_LABELS]))


def _first_column_names_rows(table: Table, profiles: list[Profile], two_mode: bool) -> bool:
    """Whether the titles repeat it; or it has codes, before sparse, numbered or many columns of entries."""
    (corner, *titles), first = table.header or [""], profiles[0]
    if len(table) == len(titles) and set(cells_of(table.columns[0], len(titles))) == set(titles):
        return True
    if is_number(corner) or first.worded or not first.whole_numbers or not first.distinct:
        return False
    if any(each.worded for each in (*profiles[1:MOST_LABELS], profiles[-1])) or is_series([corner, *titles]):
        return False
    if len(table) == len(profiles) and has_even_diagonal(table):
        return False
    coded = not (first.often_empty or first.counts_rows)  # and no vertices of a tree, with their parents
    if len(titles) >= NARROW and coded and are_sparse(profiles[1 : NARROW + 2]):
        return True
    return all(map(is_number, titles)) or len(titles) >= WIDE or (two_mode and len(titles) > NARROW)


def has_even_diagonal(square: Table) -> bool:
    """Whether it is the same throughout, as 0, NA, 1 or infinity are in an adjacency matrix."""
    cells = {cells_of(column[at:], 1)[0] for at, column in enumerate(square.columns[:100])}
    return len({cell.rstrip("0").rstrip(".,") if is_number(cell) else cell for cell in cells}) == 1
