"""The few groups that are worth trying for a unit or a merge: those that link strongly where it does."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.hierarchy.tables import PRECISION, PULLS, Gathered, Rows, Tables, find, gather_unit
from distsbm.hierarchy.units import EDGES, MISSING
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.special import ln

_FEW_GROUPS, _CHOICES = 16, 5
"""Among more than a few groups, only so many of the likeliest are tried."""
_MOST_IN_A_COLUMN = 48


class _Columns(NamedTuple):
    """For each column, the groups whose cells there stand out most.

    `gains` is the log likelihood that a unit of each value adds under that cell, over a usual cell's. In the
    place of the missing exposure, it has that of a unit of exposure.
    """

    start: Offsets
    end: Offsets
    group: Offsets
    strength: Floats
    gains: Floats


class _Tally(NamedTuple):
    """Working space: each group's score and the last row that `saw` it, the groups `met`, the best scores."""

    scores: Floats
    saw: Offsets
    met: Offsets
    best: Floats


def likeliest(rows: Rows, chosen: Offsets, labels: Indices, tables: Tables, kin: Indices) -> Indices:
    """For each chosen row, groups of its home's `kin`, other than its home in `labels`; then -1."""
    count, homes = len(kin), labels[chosen]
    if count <= _FEW_GROUPS:
        allowed = (kin[:, None] == kin) & ~np.eye(count, dtype=bool)
        order = np.argsort(~allowed, axis=1, kind="stable")
        return np.where(np.take_along_axis(allowed, order, 1), order, -1).astype(np.int32)[homes]
    found, columns = np.full((len(homes), _CHOICES), -1, np.int32), _columns(tables)

    def task(_: int, queue: Offsets) -> None:
        tally = _Tally(np.zeros(count), np.full(count, -1), np.empty(count + 1, np.int64), np.empty(_CHOICES))
        _score(rows, chosen, labels, tables, columns, kin, Gathered.like(tables), tally, queue, found)

    in_parallel(task, len(homes), len(rows.other) * len(columns.group) / len(columns.end))
    order = np.argsort(kin, kind="stable")
    neighbour = np.full(count, -1, np.int32)
    neighbour[order[:-1]] = np.where(np.diff(kin[order]) == 0, order[1:], -1)
    found[:, 0] = np.where(found[:, 0] < 0, neighbour[homes], found[:, 0])
    return found


@inner_kernel
def rank(costs: Floats, groups: Indices, cost: float, group: int) -> None:
    """Enter a group in a list of the cheapest, if it is cheaper than the last."""
    place = len(costs)
    while place > 0 and cost < costs[place - 1]:
        place -= 1
        if place + 1 < len(costs):
            costs[place + 1], groups[place + 1] = costs[place], groups[place]
        costs[place], groups[place] = cost, group


def _columns(tables: Tables) -> _Columns:
    width = tables.exposure.size
    lengths = np.bincount(tables.key[: tables.n_entries[0]] % width, minlength=width) + 1
    start = np.append(0, np.cumsum(np.minimum(lengths, _MOST_IN_A_COLUMN)))
    gains = np.empty((start[-1] + 1, tables.values.shape[1]))
    columns = _Columns(start, start[:-1].copy(), np.empty(start[-1], np.int64), np.empty(start[-1]), gains)
    _choose_cells(tables, columns, np.zeros(width, np.int64))
    return columns


@inner_kernel
def _cell_gains(tables: Tables, entry: int, group: int, column: int, gains: Floats) -> float:
    """Write them, and return how much the cell stands out. It is empty if its `entry` is -1."""
    channel, other = divmod(column, len(tables.head))
    prior, values = tables.priors[INSIDE if other == group else BETWEEN], tables.values
    edges, missing = (values[entry, EDGES], values[entry, MISSING]) if entry >= 0 else (0.0, 0.0)
    exposure = tables.exposure[channel, group] * tables.exposure[tables.twin[channel], other]
    exposure = max(exposure - missing - tables.own[channel, group] * (other == group), 0.0)
    rate = (max(edges, 0.0) + prior[0]) / (exposure + prior[1] / prior[3])
    gains[EDGES], gains[MISSING] = ln(rate), 1.0 - rate
    strength = gains[EDGES] * edges + gains[MISSING] * exposure
    for part in range(PRECISION, len(gains)):
        gains[part] = 0.0
    for part in range(PULLS, len(gains) if entry >= 0 else 0):
        gains[part] = values[entry, part] / (values[entry, PRECISION] + 1.0 / prior[4])
        gains[PRECISION] -= gains[part] ** 2 / 2
        strength += gains[part] * (values[entry, part] - gains[part] * values[entry, PRECISION] / 2)
    return np.inf if other == group else float(strength)


@borrowing_kernel
def _choose_cells(tables: Tables, columns: _Columns, weakest: Offsets) -> None:
    """The cell inside each group is always among them, since two groups that link may merge into it."""
    count, width, gains = len(tables.head), tables.exposure.size, columns.gains[-1]
    for item in range(-width, tables.n_entries[0]):
        if item >= 0:
            entry, (group, column) = item, divmod(tables.key[item], width)
        else:
            entry, group, column = as_int(-1), item % count, item + width
            if tables.exposure[column // count, group] <= 0.0 or find(tables, group, column) >= 0:
                continue
        strength, cell = _cell_gains(tables, entry, group, column, gains), columns.end[column]
        if cell < columns.start[column + 1]:
            columns.end[column] += 1
        elif strength > columns.strength[weakest[column]]:
            cell = weakest[column]
        else:
            continue
        columns.group[cell], columns.strength[cell] = group, strength
        for part in range(len(gains)):
            columns.gains[cell, part] = gains[part]
        if columns.end[column] == columns.start[column + 1]:
            for other in range(columns.start[column], columns.end[column]):
                if columns.strength[other] < strength:
                    cell, strength = other, columns.strength[other]
            weakest[column] = cell


@borrowing_kernel
def _score(
    rows: Rows,
    chosen: Offsets,
    labels: Indices,
    tables: Tables,
    columns: _Columns,
    kin: Indices,
    row: Gathered,
    tally: _Tally,
    queue: Offsets,
    found: Indices,
) -> None:
    count, (scores, saw, met, best) = len(kin), tally
    while True:
        item = take(queue, 0, 1)
        if item >= len(chosen):
            return
        unit = chosen[item]
        gather_unit(row, rows, unit, labels, count)
        home, n_met = labels[unit], 0
        for place in range(row.size[0]):
            column = row.columns[place]
            channel, other = divmod(column, count)
            product = row.exposure[channel] * tables.exposure[tables.twin[channel], other]
            edges = row.values[place, EDGES]
            exposure = product - row.values[place, MISSING] - row.own[channel] * (other == home)
            first, end = np.uint64(columns.start[column]), np.uint64(columns.end[column])
            for cell in range(first, end):  # unsigned indices and no branches: most of the time is spent here
                group = np.uint64(columns.group[cell])
                met[np.uint64(n_met)] = group
                n_met += saw[group] != unit
                saw[group] = unit
                scores[group] += edges * columns.gains[cell, EDGES] + exposure * columns.gains[cell, MISSING]
            for part in range(PRECISION, row.values.shape[1]):
                for cell in range(first, end):
                    scores[columns.group[cell]] += row.values[place, part] * columns.gains[cell, part]
        for place in range(len(best)):
            best[place] = np.inf
        for other in met[:n_met]:
            if -scores[other] < best[-1] and other != home and kin[other] == kin[home]:
                rank(best, found[item], -scores[other], other)
            scores[other] = 0.0
