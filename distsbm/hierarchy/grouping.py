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
from distsbm.hierarchy.screening import shortlisted
from distsbm.hierarchy.tables import Rows, Tables, contracted, fill
from distsbm.hierarchy.units import WEIGHTS, Units
from distsbm.models.learning import minimise
from distsbm.models.priors import proportions_energy

_TOLERANCE, _GAIN_A_UNIT = 0.3, 0.01
_EXACT_GROUPS, _BINS_AN_E_FOLD = 32, 4
_FIRM, _FIRMEST, _FADING = 3.0, 20.0, 0.5
"""A unit rests while its margin, in nats, is firm. That fades with each pass, and ends with a merge."""
_KEYS_AN_ENTRY = 16
"""Up to so many, each key has a bucket of its own."""


class Grouping:
    """`labels` gives each unit's group. Only units of one `kin` may share a group: at first, of one side."""

    def __init__(self, units: Units) -> None:
        self.labels, self.kin, self.energy = np.arange(units.n_units, dtype=np.int32), units.side, np.inf
        self._side, self._evidence, ways = units.side, evidence_of(units), 1 + units.directed
        self._directed = units.directed
        self._groups: Rows | None = None
        self._margins = np.zeros(units.n_units)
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

    @property
    def groups(self) -> Rows:
        """Their rows, which are kept until the labels or the units' values change."""
        self._groups = self._groups or contracted(self.rows, self.labels)
        return self._groups

    def with_labels(self, labels: Indices) -> Self:
        other = copy(self)
        other.labels, other._groups = _compact(labels), None
        other._margins = np.zeros(len(labels))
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
            self._groups = None

    def learn(self) -> Self:
        """Fit the coordinates, and set `energy`: the description length of cells and groups."""
        points, sizes, groups = [], np.bincount(self.labels).astype(float), self._groups_as_units()
        self.energy = proportions_energy(1.0, sizes, self._of_groups(self._side))
        for each, start in zip(self._evidence, self.points, strict=True):
            energy, (centre, _, reach) = (
                partial(_penalised, each, each.energy(self.labels, groups)),
                each.hyperprior,
            )
            best = minimise(energy, start[None], centre - reach, centre + reach, _TOLERANCE)
            points.append(best[0])
            self.energy += energy(best)[0]
        self.fix(points)
        return self

    def move(self, passes: int) -> None:
        """Give each unit its best group, so many times at most. One that is firmly at home rests a while."""
        self.labels, least = self.labels.copy(), max(_TOLERANCE, _GAIN_A_UNIT * len(self.labels))
        for _ in range(passes):
            tables, sizes = self.tables(), np.bincount(self.labels)
            awake = np.flatnonzero((self._margins < _FIRM) & (sizes[self.labels] > 1))
            choices = likeliest(self.rows, awake, self.labels, tables, self._of_groups(self.kin))
            choices, margins = shortlisted(self.rows, awake, tables, self.labels, choices)
            margins = np.where(self._margins < _FIRM, margins, self._margins * _FADING)
            gain = move_units(self.rows, tables, self.labels, sizes, choices, margins, Space.like(tables))
            self._margins, self._groups = (
                np.where(sizes[self.labels] > 1, np.minimum(margins, _FIRMEST), 0),
                None,
            )
            if gain < least:
                break

    def merges(self, most: int) -> list[tuple[int, int]]:
        """Cheap merges of distinct groups, the cheapest first: at least one, if any is allowed."""
        tables, count = self.tables(), self.n_groups
        own = np.arange(count, dtype=np.int32)
        choices = likeliest(self.groups, np.arange(count), own, tables, self._of_groups(self.kin))
        ends = np.sort([np.repeat(own, choices.shape[1]), choices.ravel()], axis=0).astype(np.int64)
        pairs = np.column_stack(np.divmod(np.unique((ends[0] * count + ends[1])[ends[0] >= 0]), count))
        costs = merge_costs(tables, pairs)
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
        other = self.with_labels(target[self.labels])
        other._groups = contracted(self.groups, _compact(target))
        other._margins = np.where(np.isin(self.labels, pairs), 0, self._margins)
        return other

    def tables(self) -> Tables:
        """With room for the cells that moves are likely to add, or for all that the groups can have."""
        groups, count, width = self.groups, self.n_groups, len(self._twin) * self.n_groups
        room = min(2 * (len(groups.other) + width), (count + 2) * width)
        n_buckets = count * width if count * width <= _KEYS_AN_ENTRY * room else 2 ** (2 * room).bit_length()
        exposure, own = groups.exposure.copy(), groups.own.copy()
        tables = Tables(
            np.full(count, -1),
            np.empty(room, np.int64),
            np.empty(room, np.int64),
            np.zeros((room, self.rows.values.shape[1])),
            np.full(n_buckets, -1, np.int32),
            np.zeros(1, np.int64),
            exposure,
            own,
            self._twin.astype(np.int32),
            self._priors,
            *_bins(exposure),
        )
        fill(tables, groups)
        return tables

    def _groups_as_units(self) -> Units:
        """Without their weights."""
        groups, n_layers = self.groups, len(self._twin) // (1 + self._directed)
        source = np.repeat(np.arange(self.n_groups), np.diff(groups.start))
        cells = groups.channel, source, groups.other, groups.values.T[:WEIGHTS]
        exposures = groups.exposure[:n_layers], groups.exposure[-n_layers:], groups.own[:n_layers]
        units = Units(*cells, *exposures, self._of_groups(self._side), self._directed)
        return units.take(groups.channel < n_layers) if self._directed else units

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


def _compact(labels: Indices) -> Indices:
    return (np.cumsum(np.bincount(labels) > 0, dtype=np.int32) - 1)[labels]


def _penalised(evidence: Evidence, energy: Callable[[Floats], float], points: Floats) -> Floats:
    return energy(points[0]) + evidence.hyperprior.penalty(points)
