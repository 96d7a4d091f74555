"""The few groups that are worth trying for a unit or a merge: those that link strongly where it does."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import borrowing_kernel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.hierarchy.tables import PRECISION, PULLS, Gathered, Rows, Tables, gather_unit
from distsbm.hierarchy.units import EDGES, MISSING
from distsbm.models.cells import BETWEEN, INSIDE

_FEW_GROUPS, _CHOICES = 16, 5
"""Among more than a few groups, only so many of the likeliest are tried."""
_MOST_IN_A_COLUMN = 48


class _Columns(NamedTuple):
    """For each column, the groups whose cells there stand out most.

    `gains` is the log likelihood that a unit of each value adds under that cell, over a usual cell's. In the
    place of the missing exposure, it has that of a unit of exposure.
    """

    start: Offsets
    group: Offsets
    gains: Floats


def likeliest(rows: Rows, labels: Indices, homes: Indices, tables: Tables, kin: Indices) -> Indices:
    """For each row, groups of its home's `kin`, other than its home; then -1. `labels` groups its columns."""
    count = len(kin)
    if count <= _FEW_GROUPS:
        allowed = (kin[homes][:, None] == kin) & (homes[:, None] != np.arange(count))
        order = np.argsort(~allowed, axis=1, kind="stable")
        return np.where(np.take_along_axis(allowed, order, 1), order, -1).astype(np.int32)
    found, scores = np.full((len(homes), _CHOICES), -1, np.int32), np.full(count, -np.inf)
    space = Gathered.like(tables), scores, np.empty(count, np.int64)
    _score(rows, labels, homes, tables, _columns(tables), kin, *space, found)
    order = np.argsort(kin, kind="stable")
    neighbour = np.full(count, -1, np.int32)
    neighbour[order[:-1]] = np.where(np.diff(kin[order]) == 0, order[1:], -1)
    found[:, 0] = np.where(found[:, 0] < 0, neighbour[homes], found[:, 0])
    return found


def _columns(tables: Tables) -> _Columns:
    """The cell inside each group is always among them, since two groups that link may merge into it."""
    count, width, size = len(tables.head), tables.exposure.size, tables.n_entries[0]
    group, column = np.divmod(tables.key[:size], width)
    unlisted = np.ones(width, bool)
    unlisted[column[column % count == group]] = False
    inside = np.flatnonzero(unlisted & (tables.exposure.ravel() > 0))
    group, column = np.append(group, inside % count), np.append(column, inside)
    values = np.vstack([tables.values[:size], np.zeros((len(inside), tables.values.shape[1]))]).T
    channel, other = np.divmod(column, count)
    a, b, _, alpha, variance = tables.priors[np.where(other == group, INSIDE, BETWEEN)].T
    exposure = tables.exposure[channel, group] * tables.exposure[tables.twin[channel], other]
    exposure = np.maximum(exposure - values[MISSING] - tables.own[channel, group] * (other == group), 0)
    rates, gains = (np.maximum(values[EDGES], 0) + a) / (exposure + b / alpha), np.zeros_like(values)
    gains[EDGES], gains[MISSING], values[MISSING] = np.log(rates), 1 - rates, exposure
    if len(values) > PRECISION:
        gains[PULLS:] = values[PULLS:] / (values[PRECISION] + 1 / variance)
        gains[PRECISION] = -(gains[PULLS:] ** 2).sum(axis=0) / 2
    lengths = np.bincount(column, minlength=width)
    strength = np.where(other == group, np.inf, (gains * values).sum(axis=0))
    order = np.argsort(column + np.arctan(-strength) / 4)
    kept = order[np.arange(len(order)) - np.repeat(np.cumsum(lengths) - lengths, lengths) < _MOST_IN_A_COLUMN]
    start = np.append(0, np.cumsum(np.minimum(lengths, _MOST_IN_A_COLUMN)))
    return _Columns(start, group[kept], np.ascontiguousarray(gains.T[kept]))


@borrowing_kernel
def _score(
    rows: Rows,
    labels: Indices,
    homes: Indices,
    tables: Tables,
    columns: _Columns,
    kin: Indices,
    row: Gathered,
    scores: Floats,
    met: Offsets,
    found: Indices,
) -> None:
    """`scores` is minus infinity but for the groups that the present row has `met`."""
    count = len(kin)
    for unit in range(len(homes)):
        gather_unit(row, rows, unit, labels, count)
        home, n_met = homes[unit], 0
        for place in range(row.size[0]):
            column = row.columns[place]
            channel, other = divmod(column, count)
            product = row.exposure[channel] * tables.exposure[tables.twin[channel], other]
            row.values[place, MISSING] = (
                product - row.values[place, MISSING] - row.own[channel] * (other == home)
            )
            for cell in range(columns.start[column], columns.start[column + 1]):
                group = columns.group[cell]
                if group == home or kin[group] != kin[home]:
                    continue
                if scores[group] == -np.inf:
                    scores[group], met[n_met], n_met = 0.0, group, n_met + 1
                for part in range(row.values.shape[1]):
                    scores[group] += row.values[place, part] * columns.gains[cell, part]
        for choice in range(min(n_met, found.shape[1])):
            best = choice
            for place in range(choice, n_met):
                best = place if scores[met[place]] > scores[met[best]] else best
            met[choice], met[best] = met[best], met[choice]
            found[unit, choice] = met[choice]
        for place in range(n_met):
            scores[met[place]] = -np.inf
