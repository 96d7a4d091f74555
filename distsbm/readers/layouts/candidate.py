"""What a layout is shown of a table, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from distsbm.readers.edges import Edges
from distsbm.readers.layouts.evidence import Profile, are_serial, profiles_of
from distsbm.readers.layouts.grid import Grid, find_grid
from distsbm.readers.layouts.header import with_titles
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table


class Score(IntEnum):
    """How well a layout explains a table. Any two columns pass for an edge list, which is `PLAUSIBLE`."""

    UNLIKELY = 0
    POSSIBLE = 1
    PLAUSIBLE = 2
    LIKELY = 3
    CLEAR = 4
    CERTAIN = 5


class Candidate(NamedTuple):
    """`reason` follows "since". `option` selects the layout. One that `warns` is pointed out if it loses
    narrowly."""

    layout: str
    score: Score
    reason: str
    option: str
    read: Callable[[], Edges]
    warns: bool = False


@dataclass(frozen=True)
class Sheet:
    """A table as it came, and the views of it that several layouts need. A DataFrame brings an `index`."""

    table: Table
    options: FileOptions
    index: pd.Index | None = None

    @cached_property
    def body(self) -> Table:
        """With the first row as its header, if that looks like titles."""
        return with_titles(self.table, self.options)

    @property
    def titles(self) -> list[str] | None:
        """None also for the numbers that pandas gives to columns without any."""
        return None if are_serial(self.body.header or []) else self.body.header

    @cached_property
    def profiles(self) -> list[Profile]:
        return profiles_of(self.body)

    @cached_property
    def grid(self) -> Grid | None:
        return find_grid(self.body, self.profiles, bool(self.options.bipartite), self.index)
