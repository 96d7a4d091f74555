"""Schedules: in which order Blockloading visits blocks, and when it ends (thesis chapter 8).

A schedule is a generator. It yields visits and is sent each one's outcome, so it knows nothing of
networks, and replaying the outcomes restores it.
"""

from collections.abc import Generator
from typing import NamedTuple

BARRIER = 2
MAX_RESTARTS = 10
_FIRST_TRIES = 5


class Visit(NamedTuple):
    """Expand or refine the block at `rank` on the selection list; without a rank, the block just visited."""

    expand: bool
    rank: int | None


class Outcome(NamedTuple):
    improved: bool
    n_blocks: int


Schedule = Generator[Visit, Outcome, None]


def blockloading_plus_plus() -> Schedule:
    """Algorithms 10 to 12: a success sends the search back only as far as the shift."""
    if not (yield from _initialisation()):
        return
    for _ in range(MAX_RESTARTS + 1):
        converged = shift = track = 0
        improved = False
        while True:
            refined = yield Visit(expand=False, rank=converged + shift)
            expanded = yield Visit(expand=True, rank=None)
            improved |= refined.improved or expanded.improved
            if expanded.improved:
                converged = 0
            elif not refined.improved:
                converged, track = converged + 1, track + 1
                if track > BARRIER:
                    shift, track = shift + 1, 0
            if converged + shift >= expanded.n_blocks:
                break
        if not improved:
            return


def _initialisation() -> Generator[Visit, Outcome, bool]:
    """Try a few times to split a single block. Returns whether there is more than one to work on."""
    for _ in range(_FIRST_TRIES):
        if (yield Visit(expand=True, rank=0)).n_blocks > 1:
            return True
    return False
