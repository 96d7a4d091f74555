"""A grouping of units, with the moves and merges that improve it."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Self

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.hierarchy.evidence import Evidence, Units, added_rows, added_up
from distsbm.hierarchy.kernels import COUNTS, Tables, merge_costs, move_units
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.learning import minimise
from distsbm.models.priors import proportions_energy

_FEW_GROUPS, _CHOICES = 16, 5
"""Among more than a few groups, only so many of the likeliest are tried for a unit or a merge."""
_TOLERANCE = 0.3


class Grouping:
    """`labels` gives each unit's group. Only units of one `kin` may share a group: at first, of one side."""

    def __init__(self, units: Units) -> None:
        self.labels, self.kin, self.energy = np.arange(len(units.side), dtype=np.int32), units.side, np.inf
        self._side, self._directed, self._evidence = units.side, units.directed, units.evidence()
        self.points = [each.hyperprior.centre for each in self._evidence]
        self._units = self.tables_at(self.points)

    @property
    def n_groups(self) -> int:
        return int(self.labels.max()) + 1

    def with_labels(self, labels: Indices) -> Self:
        other = copy(self)
        other.labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
        return other

    def fix(self, points: list[Floats]) -> None:
        self.points, self._units = points, self.tables_at(points)

    def learn(self) -> Self:
        """Fit the coordinates, and set `energy`: the description length of cells and groups."""
        points, self.energy = (
            [],
            proportions_energy(1.0, np.bincount(self.labels).astype(float), self._of_groups(self._side)),
        )
        for each, start in zip(self._evidence, self.points, strict=True):
            energy, (centre, _, reach) = partial(_penalised, each, each.energy(self.labels)), each.hyperprior
            best = minimise(energy, start[None], centre - reach, centre + reach, _TOLERANCE)
            points.append(best[0])
            self.energy += energy(best)[0]
        self.fix(points)
        return self

    def move(self, passes: int) -> None:
        """Give each unit its best group, so many times at most."""
        self.labels, groups = self.labels.copy(), self._groups()
        sizes, count = np.bincount(self.labels).astype(np.int32), self.n_groups
        space = np.empty((len(groups.sums), 2, count)), np.empty((2, count))
        for _ in range(passes):
            rows = added_rows(self._units.sums, self.labels)[groups.twin].swapaxes(2, 3)
            choices = self._likeliest(rows, groups, self.labels)
            if move_units(self._units.sums, groups, self.labels, sizes, choices, *space) < _TOLERANCE:
                break

    def merges(self, most: int) -> list[tuple[int, int]]:
        """Cheap merges of distinct groups, the cheapest first: at least one, if any is allowed."""
        groups, count = self._groups(), self.n_groups
        own = np.arange(count, dtype=np.int32)
        choices = self._likeliest(groups.sums * (own[:, None] != own), groups, own)
        pairs = np.column_stack([np.repeat(own, choices.shape[1]), choices.ravel()])[choices.ravel() >= 0]
        pairs = np.ascontiguousarray(np.unique(np.sort(pairs, axis=1), axis=0))
        costs = np.empty(len(pairs))
        merge_costs(groups, pairs, np.empty(count), np.empty((2, count)), costs)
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

    def tables_at(self, points: list[Floats]) -> Tables:
        parts = [each.sums(point) for each, point in zip(self._evidence, points, strict=True)]
        lengths, count = [len(part) for part in parts], sum(map(len, parts))
        kind = np.repeat([each.kind for each in self._evidence], lengths).astype(np.int32)
        priors = np.repeat(
            [each.priors(point) for each, point in zip(self._evidence, points, strict=True)], lengths, axis=0
        )
        ways = 1 + self._directed
        parts += [part.swapaxes(2, 3) for part in parts] * self._directed
        sums = np.ascontiguousarray(np.concatenate(parts)) if len(parts) > 1 else parts[0]
        twin = np.roll(np.arange(ways * count, dtype=np.int32), count)
        return Tables(sums, twin, np.tile(kind, ways), np.ascontiguousarray(np.tile(priors, (ways, 1, 1))))

    def _groups(self) -> Tables:
        return self._units._replace(sums=added_up(self._units.sums, self.labels))

    def _of_groups(self, values: Indices) -> Indices:
        found = np.zeros(self.n_groups, np.int32)
        found[self.labels] = values
        return found

    def _likeliest(self, rows: Floats, groups: Tables, homes: Indices) -> Indices:
        """For rows of sums to each group, the other groups of their kin that explain them best; then -1."""
        count, kin = self.n_groups, self._of_groups(self.kin)
        scores = np.zeros((len(homes), count), np.float32)
        for channel in range(len(rows) if count > _FEW_GROUPS else 0):
            for part, gains in zip(rows[channel], _gains(groups, channel), strict=True):
                scores += part.astype(np.float32) @ gains.T.astype(np.float32)
        scores[(kin[homes][:, None] != kin) | (homes[:, None] == np.arange(count))] = -np.inf
        wanted = _CHOICES if count > _FEW_GROUPS else count
        best = np.argpartition(-scores, np.arange(wanted), axis=1)[:, :wanted]
        return np.where(np.take_along_axis(scores, best, 1) > -np.inf, best, -1).astype(np.int32)


def _penalised(evidence: Evidence, energy: Callable[[Floats], float], points: Floats) -> Floats:
    return energy(points[0]) + evidence.hyperprior.penalty(points)


def _gains(groups: Tables, channel: int) -> tuple[Floats, Floats]:
    """The log likelihood that a unit of each sum adds, at the posterior mean of each pair of groups."""
    (first, second), priors = groups.sums[channel], groups.priors[channel]

    def mean(prior: Floats, first: Floats, second: Floats) -> Floats:
        if groups.kind[channel] == COUNTS:
            return np.asarray(
                (np.maximum(first, 0) + prior[0]) / (np.maximum(second, 0) + prior[1] / prior[3])
            )
        return np.asarray(first / (second + 1 / prior[0]))

    means = mean(priors[BETWEEN], first, second)
    np.fill_diagonal(means, mean(priors[INSIDE], first.diagonal(), second.diagonal()))
    return (np.log(means), -means) if groups.kind[channel] == COUNTS else (means, -(means**2) / 2)
