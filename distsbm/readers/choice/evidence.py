"""What the cells of a table's columns show about their roles, from a sample of the rows in their order."""

import math
import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsbm.adjacency import Floats
from distsbm.readers.choice.titles import names_relations, names_rows, names_times
from distsbm.readers.columns import is_number, is_text, numbers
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
        self.title, self._whole = table.header[index] if table.header else None, table.columns[index]
        self._step = -(-len(table) // _SAMPLE_ROWS) or 1

    @cached_property
    def cells(self) -> list[str]:
        column = (
            self._whole if self._step == 1 else self._whole.take(np.arange(0, len(self._whole), self._step))
        )
        return list(names_in(column).to_pylist())

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(filter(None, self.cells))

    @cached_property
    def numeric(self) -> bool:
        """Whether most cells are numbers. The others are then errors."""
        some = list(self.counts)[:200]
        return not is_text(self._whole) or 2 * sum(map(is_number, some)) >= len(some)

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
        if self.title is not None and (
            names_times(self.title) or (names_relations(self.title) and len(self.counts) <= 50)
        ):
            return "its title says so"
        if self.title is not None and names_rows(self.title) and self.distinct:
            return "it numbers the rows"
        if self.times or self.ticks:
            return f"it holds {self.times or 'times'}"
        return "it holds fractions" if self.values is not None and not self.whole_numbers else None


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
