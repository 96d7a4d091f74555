"""Schedules: in which order Blockloading visits blocks, and when it ends (thesis chapter 8).

A schedule is a generator. It yields visits and is sent each one's outcome, so it knows nothing of
networks, and replaying the outcomes restores it.
"""

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple

REFINE, EXPAND = "refine", "expand"

BARRIER = 2
MAX_RESTARTS = 10
FIRST_TRIES = 5


class Visit(NamedTuple):
    """Make a move on the block at `rank` of the selection list; without a rank, on the block just visited."""

    move: str
    rank: int | None = None


class Outcome(NamedTuple):
    """Whether the criterion improved, and the length of the selection list afterwards."""

    improved: bool
    n_blocks: int


Schedule = Generator[Visit, Outcome, None]


class _Place(NamedTuple):
    converged: int = 0
    shift: int = 0
    track: int = 0


def new_schedule(name: str, refine: bool) -> Schedule:
    """Try a few times to split a single block; given two or more, follow the named schedule."""
    for _ in range(FIRST_TRIES):
        if (yield Visit(EXPAND, 0)).n_blocks > 1:
            yield from SCHEDULES[name](refine)
            return


def _blockloading(refine: bool) -> Schedule:
    """Algorithm 7: every success sends the search back to the top of the list."""
    converged = 0
    while True:
        rank: int | None = converged
        if refine:
            refined = yield Visit(REFINE, converged)
            converged, rank = (0, 0) if refined.improved else (converged, None)
        expanded = yield Visit(EXPAND, rank)
        converged = 0 if expanded.improved else converged + 1
        if converged >= expanded.n_blocks:
            return


def _passes(advance: Callable[[_Place, bool, bool], _Place], max_restarts: float, refine: bool) -> Schedule:
    """Go down the list as `advance` says, and start again as long as a pass improves something."""
    restarts, improved = 0, True
    while improved and restarts <= max_restarts:
        place, restarts, improved = _Place(), restarts + 1, False
        while True:
            rank = place.converged + place.shift
            refined = refine and (yield Visit(REFINE, rank)).improved
            expanded, n_blocks = yield Visit(EXPAND, None if refine else rank)
            improved |= refined or expanded
            place = advance(place, refined, expanded)
            if place.converged + place.shift >= n_blocks:
                break


def _automatic(place: _Place, refined: bool, expanded: bool) -> _Place:
    """Algorithm 8: move on whatever happened."""
    return _Place(place.converged + 1)


def _no_reset(place: _Place, refined: bool, expanded: bool) -> _Place:
    """Algorithm 9: stay at a rank until nothing succeeds there."""
    return place if refined or expanded else _Place(place.converged + 1)


def _plus_plus(place: _Place, refined: bool, expanded: bool) -> _Place:
    """Algorithms 10 to 12: an expansion sends the search back only as far as the shift."""
    if expanded:
        return place._replace(converged=0)
    if refined:
        return place
    shifts, track = divmod(place.track + 1, BARRIER + 1)
    return _Place(place.converged + 1, place.shift + shifts, track)


SCHEDULES: dict[str, Callable[[bool], Schedule]] = {
    "blockloading": _blockloading,
    "automatic": partial(_passes, _automatic, math.inf),
    "no-reset": partial(_passes, _no_reset, math.inf),
    "blockloading++": partial(_passes, _plus_plus, MAX_RESTARTS),
}
