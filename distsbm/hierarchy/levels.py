"""Group the blocks, then the groups, for as long as that shortens the description."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from distsbm.adjacency import Indices
from distsbm.hierarchy.grouping import Grouping
from distsbm.hierarchy.partners import without_lone_cells
from distsbm.hierarchy.units import Units

LEAST_GAIN = 3.0
"""In nats. The learnt coordinates are fitted and not integrated out, which is worth about that much."""
_SHAKES, _MISSES = 6, 2
_NOTABLE, _NOTABLE_A_UNIT = 2e-3, 5e-6
"""A perturbation must add this share to the gain. The more units it has to move, the more."""
_PAST_THE_BEST, _LOST_SHARE = 100.0, 0.02
"""Merging ends once it has lost both so many nats and this share of the best gain."""
_ROUNDS_BEHIND = 2
"""After a perturbation, whose rounds are small and smooth, it also ends so many rounds after the best."""
_MANY_GROUPS, _MANY_UNITS, _UNITS_FOR_ONE_PASS = 100, 500, 800


class Level(NamedTuple):
    """The group of each unit of the level below, and by how many nats that shortens the description."""

    parents: Indices
    gain: float


def find_levels(units: Units) -> list[Level]:
    """From the lowest up. They depend on nothing but the units."""
    levels: list[Level] = []
    with threadpool_limits(1):
        while (level := _best_level(units := without_lone_cells(units).between())) is not None:
            levels.append(level)
            units = units.grouped(level.parents)
    return levels


def _best_level(units: Units) -> Level | None:
    fewest, count = len(np.unique(units.side)), len(units.side)
    if count < max(4, fewest + 2) or not units.edges.any():
        return None
    singles, random = Grouping(units), np.random.default_rng(0)
    flat = singles.with_labels(units.side).learn().energy
    best, misses = _descend(singles.learn(), fewest + 1, flat), 0
    for _ in range(_SHAKES):
        if misses >= _MISSES or best.energy > flat + 30:
            break
        shaken = best.with_labels(2 * best.labels + random.integers(2, size=count, dtype=np.int32))
        shaken.move(3)
        found = _descend(shaken, max(fewest + 1, best.n_groups * 2 // 3), flat, careful=True)
        notable = 1 + max(_NOTABLE, _NOTABLE_A_UNIT * count) * (flat - best.energy)
        misses = 0 if found.energy < best.energy - notable else misses + 1 + count // _MANY_UNITS
        best = min(best, found, key=lambda grouping: grouping.energy)
    return Level(best.labels, flat - best.energy) if flat - best.energy > LEAST_GAIN else None


def _descend(grouping: Grouping, fewest: int, flat: float, careful: bool = False) -> Grouping:
    """Merge groups in rounds, with moves after each, and return the best grouping on the way.

    While nothing beats the `flat` energy, many units are moved only when the groups have halved.
    """
    best, moved_at, many = None, np.inf, len(grouping.labels) > _UNITS_FOR_ONE_PASS
    rounds_behind = 0
    while best is None or grouping.n_groups > fewest:
        count = grouping.n_groups
        share = 0.5 if count > _MANY_GROUPS and not careful else 0.15 if careful else 0.25
        grouping = grouping.merged(
            grouping.merges(max(1, min(int(share * count), count - fewest))) if count > fewest else []
        )
        in_vain = (
            many and best is not None and best.energy > flat and grouping.n_groups > max(fewest, moved_at / 2)
        )
        if (count <= _MANY_UNITS or careful) and not in_vain:
            grouping.move(1 if many or count > _MANY_GROUPS else 3)
            moved_at = grouping.n_groups
        grouping.learn()
        best = grouping if best is None or grouping.energy < best.energy else best
        lost, gain = grouping.energy - best.energy, flat - best.energy
        rounds_behind = 0 if best is grouping else rounds_behind + 1
        if careful and rounds_behind >= _ROUNDS_BEHIND:
            break
        if moved_at == grouping.n_groups and gain > 0 and lost > max(_PAST_THE_BEST, _LOST_SHARE * gain):
            break
    return best
