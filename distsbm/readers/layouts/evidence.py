"""What the cells of a table's columns show about their roles, from a sample of the rows in their order."""

import math
import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsbm.adjacency import Floats
from distsbm.readers.columns import MISSING, cells_of, is_number, is_text, numbers
from distsbm.readers.entries import EMPTY, is_entry
from distsbm.readers.layouts.titles import is_time, names_relations, names_rows, names_times
from distsbm.readers.names import names_in
from distsbm.readers.table import Table

_SAMPLE_ROWS = 5_000
_UNIX_TIMES = (3e8, 5e18)
"""From 1979 in seconds to 2128 in nanoseconds."""
_YEARS = (1900, 2100)
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?:\d\d|\d{4}-(\d\d|Q\d)$")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d{4}|\d{6})?")
_SHORTEST_STEP = 5


class Profile:
    """Of one column."""

    def __init__(self, table: Table, index: int) -> None:
        self.title, self.column = table.header[index] if table.header else None, table.columns[index]
        self._step = -(-len(table) // _SAMPLE_ROWS) or 1

    @cached_property
    def cells(self) -> list[str]:
        taken, start = [], 0
        for chunk in self.column.chunks:  # Taking from the whole column would copy it first.
            taken.append(chunk.take(np.arange(-start % self._step, len(chunk), self._step)))
            start += len(chunk)
        return list(names_in(pa.chunked_array(taken, self.column.type)).to_pylist())

    @cached_property
    def worded(self) -> bool:
        """Whether most of its first cells could not be a matrix's entries."""
        cells = list(filter(None, cells_of(self.column, 200)))
        return 2 * sum(map(is_entry, cells)) < len(cells)

    @cached_property
    def n_empty(self) -> int:
        """Of the cells that would be no edge in a matrix."""
        return sum(cell.lower() in EMPTY for cell in self.cells)

    @property
    def often_empty(self) -> bool:
        return 5 * self.n_empty >= len(self.cells)

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(filter(None, self.cells))

    @cached_property
    def numeric(self) -> bool:
        """Whether most cells are numbers. The others are then errors."""
        some = [cell for cell in list(self.counts)[:200] if cell.lower() not in MISSING] or [*self.counts]
        return not is_text(self.column) or 2 * sum(map(is_number, some)) >= len(some)

    @cached_property
    def values(self) -> Floats | None:
        """None unless every cell is a finite number."""
        if not self.numeric:
            return None
        values = numbers(pa.chunked_array([self.cells], pa.string()))
        return values if len(values) and np.isfinite(values).all() else None

    @cached_property
    def whole_numbers(self) -> bool:
        return self.values is not None and bool((self.values == np.rint(self.values)).all())

    @cached_property
    def distinct(self) -> bool:
        return len(self.counts) == len(self.cells) > 1

    @cached_property
    def rising(self) -> bool:
        values = self.values
        return (
            values is not None and len(values) > 2 and values[0] < values[-1] and np.diff(values).min() >= 0
        )

    @cached_property
    def counts_rows(self) -> bool:
        """Whether it goes up by one from row to row."""
        return self.rising and self.values is not None and bool((np.diff(self.values) == self._step).all())

    @cached_property
    def times(self) -> str | None:
        """What kind of time its values look like, if any."""
        values, some = self.values, list(self.counts)[:200]
        if some and all(map(_DATE.match, some)):
            return "dates"
        if values is None or len(self.counts) < 2:
            return None
        low, high = values.min(), values.max()
        if all(map(_COMPACT_DATE.fullmatch, some)):
            return "dates"
        if (
            _UNIX_TIMES[0] < low
            and high < min(_UNIX_TIMES[1], 4 * low)
            and all(_is_long(cell) for cell in some)
        ):
            return "Unix times"
        return "years" if self.whole_numbers and _YEARS[0] <= low and high <= _YEARS[1] else None

    @cached_property
    def ticks(self) -> bool:
        """Whether it rises in multiples of one step, as the times of a contact list do."""
        if not (self.rising and self.whole_numbers) or self.values is None or self.values[-1] > 2**53:
            return False
        return bool(np.gcd.reduce(np.diff(self.values).astype(np.int64)) >= _SHORTEST_STEP)

    @cached_property
    def why_no_end(self) -> str | None:
        """A strong sign that it names no vertices."""
        title = self.title or ""
        timed = names_times(title) and (is_time(title) or len(title) <= 6 or self.numeric)
        if timed or (names_relations(title) and len(self.counts) <= 50):
            return "its title says so"
        if self.title is not None and names_rows(self.title) and self.distinct:
            return "it numbers the rows"
        if self.times or self.ticks:
            return f"it holds {self.times or 'times'}"
        return "it holds fractions" if self.values is not None and not self.whole_numbers else None

    def determines(self, other: "Profile") -> bool:
        """Whether its cells repeat, and always beside the same cell of the other column."""
        pairs = len(set(zip(self.cells, other.cells, strict=True)))
        return pairs == len(set(self.cells)) < len(self.cells)


def profiles_of(table: Table) -> list[Profile]:
    return [Profile(table, index) for index in range(len(table.columns))]


def are_aliases(one: Profile, two: Profile) -> bool:
    """Whether the cells match one to one, as codes and names do."""
    return len(set(zip(one.cells, two.cells, strict=True))) == len(one.counts) == len(two.counts)


def are_sparse(columns: list[Profile]) -> bool:
    """Whether they are too often 0 to hold the ends of edges."""
    full = [each for each in columns if not each.often_empty]
    if len(full) != 1:
        return not full
    if 2 * columns[0].n_empty >= len(columns[0].cells) > 5:
        return True
    few = len(full[0].counts) <= min(12, len(full[0].cells) - 3)
    return few and all(each.n_empty > 0 or len(each.cells) < 12 for each in full) and columns[0].n_empty > 0


def are_serial(cells: list[str]) -> bool:
    """Whether they count from 0 or 1."""
    return any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))


class Kinship(NamedTuple):
    """Of two columns: the names that they share, as a number and as a share of all theirs; the rows in which
    they are equal, and how many would be by chance."""

    shared: int
    share: float
    loops: int
    chance_loops: float

    @classmethod
    def of(cls, one: Profile, two: Profile) -> "Kinship":
        both = one.counts.keys() & two.counts.keys()
        loops = sum(first == second != "" for first, second in zip(one.cells, two.cells, strict=True))
        chance = sum(one.counts[name] * two.counts[name] for name in both) / max(len(one.cells), 1)
        return cls(
            len(both), len(both) / max(len(one.counts) + len(two.counts) - len(both), 1), loops, chance
        )

    @property
    def strength(self) -> float:
        """Row numbers share many names with any numbers, and two columns of classes all of their few."""
        return self.shared * math.sqrt(self.share)

    @property
    def avoids_loops(self) -> bool:
        """Few networks have as many loops as unrelated columns do."""
        return self.loops <= self.chance_loops / 4

    @property
    def clearly_avoids_loops(self) -> bool:
        return self.avoids_loops and self.chance_loops >= 4


def _is_long(cell: str) -> bool:
    """Of seconds, or of their thousandths, millionths or billionths."""
    return re.fullmatch(r"(\d{9,13}|\d{16}|\d{19})(\.\d+)?", cell) is not None
