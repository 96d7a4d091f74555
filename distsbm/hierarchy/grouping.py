"""A grouping of units, with the moves and merges that improve it."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Self

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.hierarchy.candidates import likeliest
from distsbm.hierarchy.evidence import Evidence, binned, evidence_of
from distsbm.hierarchy.kernels import Space, merge_costs, move_units
from distsbm.hierarchy.tables import Rows, Tables, fill
from distsbm.hierarchy.units import Units, summed_by_group
from distsbm.models.learning import minimise
from distsbm.models.priors import proportions_energy

_TOLERANCE, _GAIN_A_UNIT = 0.3, 0.01
_EXACT_GROUPS, _BINS_AN_E_FOLD = 32, 4


class Grouping:
    """`labels` gives each unit's group. Only units of one `kin` may share a group: at first, of one side."""

    def __init__(self, units: Units) -> None:
        self.labels, self.kin, self.energy = np.arange(units.n_units, dtype=np.int32), units.side, np.inf
        self._side, self._evidence, ways = units.side, evidence_of(units), 1 + units.directed
        n_layers, near = len(units.own), np.concatenate([units.source, units.target][:ways])
        order = np.argsort(near, kind="stable")
        self._cells, self._twin = (
            order % max(1, len(units.source)),
            np.roll(np.arange(ways * n_layers), n_layers),
        )
        self.rows = Rows(
            np.append(0, np.cumsum(np.bincount(near, minlength=units.n_units))),
            np.concatenate([units.layer, units.layer + n_layers][:ways]).astype(np.int32)[order],
            np.concatenate([units.target, units.source][:ways]).astype(np.int32)[order],
            np.empty((0, 0)),
            np.concatenate([units.outward, units.inward][:ways]),
            np.tile(units.own, (ways, 1)),
        )
        self.fix([each.hyperprior.centre for each in self._evidence])

    @property
    def n_groups(self) -> int:
        return int(self.labels.max()) + 1

    def with_labels(self, labels: Indices) -> Self:
        other = copy(self)
        other.labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
        return other

    def fix(self, points: list[Floats]) -> None:
        """Take these coordinates."""
        self.points, self._priors, pairs = (
            points,
            np.ones((2, 5)),
            list(zip(self._evidence, points, strict=True)),
        )
        priors = np.hstack([each.priors(point) for each, point in pairs])
        self._priors[:, : priors.shape[1]] = priors
        if len(points) > 1 or not self.rows.values.size:
            values = np.vstack([each.sums(point) for each, point in pairs])
            self.rows = self.rows._replace(values=np.ascontiguousarray(values.T[self._cells]))

    def learn(self) -> Self:
        """Fit the coordinates, and set `energy`: the description length of cells and groups."""
        points, sizes = [], np.bincount(self.labels).astype(float)
        self.energy = proportions_energy(1.0, sizes, self._of_groups(self._side))
        for each, start in zip(self._evidence, self.points, strict=True):
            energy, (centre, _, reach) = partial(_penalised, each, each.energy(self.labels)), each.hyperprior
            best = minimise(energy, start[None], centre - reach, centre + reach, _TOLERANCE)
            points.append(best[0])
            self.energy += energy(best)[0]
        self.fix(points)
        return self

    def move(self, passes: int) -> None:
        """Give each unit its best group, so many times at most."""
        self.labels, least = self.labels.copy(), max(_TOLERANCE, _GAIN_A_UNIT * len(self.labels))
        for _ in range(passes):
            tables, sizes = self.tables(), np.bincount(self.labels)
            choices = likeliest(self.rows, self.labels, self.labels, tables, self._of_groups(self.kin))
            if move_units(self.rows, tables, self.labels, sizes, choices, Space.like(tables)) < least:
                break

    def merges(self, most: int) -> list[tuple[int, int]]:
        """Cheap merges of distinct groups, the cheapest first: at least one, if any is allowed."""
        tables, count = self.tables(), self.n_groups
        own = np.arange(count, dtype=np.int32)
        choices = likeliest(_rows_between(tables), own, own, tables, self._of_groups(self.kin))
        ends = np.sort([np.repeat(own, choices.shape[1]), choices.ravel()], axis=0).astype(np.int64)
        pairs = np.column_stack(np.divmod(np.unique((ends[0] * count + ends[1])[ends[0] >= 0]), count))
        costs = np.empty(len(pairs))
        merge_costs(tables, pairs, Space.like(tables), np.empty(count), costs)
        found, taken = list[tuple[int, int]](), set[int]()
        # A group whose partner has gone waits for the next round, and does not settle for a far worse one.
        for one, two in pairs[np.argsort(costs, kind="stable")[: 2 * most]].tolist():
            if len(found) < most and taken.isdisjoint((one, two)):
                found.append((one, two))
                taken.update((one, two))
        return found

    def merged(self, pairs: list[tuple[int, int]]) -> Self:
        target = np.arange(self.n_groups, dtype=np.int32)
        for one, two in pairs:
            target[two] = one
        return self.with_labels(target[self.labels])

    def tables(self) -> Tables:
        """With room for as many cells again as the units have, or for all that the groups can have."""
        count, width = self.n_groups, len(self._twin) * self.n_groups
        room = min(2 * len(self.rows.other), (count + 2) * width)
        exposure, own = (summed_by_group(each, self.labels) for each in (self.rows.exposure, self.rows.own))
        tables = Tables(
            np.full(count, -1),
            np.empty(room, np.int64),
            np.empty(room, np.int64),
            np.zeros((room, self.rows.values.shape[1])),
            np.full(2 ** (room + room // 4).bit_length(), -1),
            np.zeros(1, np.int64),
            exposure,
            own,
            self._twin.astype(np.int32),
            self._priors,
            *_bins(exposure),
        )
        fill(tables, self.rows, self.labels, np.argsort(self.labels, kind="stable"))
        return tables

    def _of_groups(self, values: Indices) -> Indices:
        found = np.zeros(self.n_groups, np.int32)
        found[self.labels] = values
        return found


def _bins(exposure: Floats) -> tuple[Floats, Floats]:
    """Few groups are their own bins, which then follow every move."""
    if exposure.shape[1] <= _EXACT_GROUPS:
        return exposure, np.ones(exposure.shape)
    pooled = [binned(row[row > 0], _BINS_AN_E_FOLD) for row in exposure]
    found = np.zeros((2, len(pooled), max(len(means) for means, _ in pooled)))
    for channel, each in enumerate(pooled):
        found[:, channel, : len(each[0])] = each
    return found[0], found[1]


def _rows_between(tables: Tables) -> Rows:
    """The groups as units, without the cells inside them. Their entries must be as `fill` left them."""
    count = len(tables.head)
    group, channel, other = np.unravel_index(
        tables.key[: tables.n_entries[0]], (count, len(tables.twin), count)
    )
    kept = np.flatnonzero(group != other)
    start = np.searchsorted(group[kept], np.arange(count + 1))
    return Rows(
        start,
        channel[kept].astype(np.int32),
        other[kept].astype(np.int32),
        tables.values[kept],
        tables.exposure,
        tables.own,
    )


def _penalised(evidence: Evidence, energy: Callable[[Floats], float], points: Floats) -> Floats:
    return energy(points[0]) + evidence.hyperprior.penalty(points)
