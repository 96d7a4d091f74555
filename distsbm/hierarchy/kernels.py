"""What the cells between groups cost, and exact changes of that under moves and merges."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Floats, Indices
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.special import ln, ln_beta

COUNTS, MEANS = 0, 1
_int: Callable[[Any], Any] = np.int64
"""A callee is compiled again for each narrow or constant type."""


class Tables(NamedTuple):
    """Two sums for each channel and ordered pair of units: `sums` is channels x 2 x n x n.

    A directed channel has its transpose as its `twin`, so that a unit's rows hold all of its cells; an
    undirected one is its own twin, and counts its diagonal twice. `priors` is channels x classes x 4:
    (a, b, lnB(a, b), alpha) where the `kind` is COUNTS, and else a variance first.
    """

    sums: Floats
    twin: Indices
    kind: Indices
    priors: Floats


@inner_kernel(inline=False, vectorise=True)
def _energy(kind: int, prior: Floats, first: Floats, second: Floats, count: int) -> float:
    """Of so many cells of one class."""
    total = 0.0
    if kind == COUNTS:
        a, b, normaliser, alpha = prior[0], prior[1], prior[2], prior[3]
        for cell in range(count):
            total += normaliser - ln_beta(a + max(first[cell], 0.0), b + alpha * max(second[cell], 0.0))
    else:
        variance = prior[0]
        for cell in range(count):
            widening = 1.0 + variance * max(second[cell], 0.0)
            total += 0.5 * (ln(widening) - variance * first[cell] * first[cell] / widening)
    return total


@inner_kernel(inline=False)
def _row_energy(tables: Tables, channel: int, own: int, row: Floats) -> float:
    """Of a unit with this row, which is used up. Its own entry is the cell inside it."""
    directed, kind = tables.twin[channel] != channel, tables.kind[channel]
    first, second = row[0, own], row[1, own]
    row[0, own] = row[1, own] = 0.0
    between = _energy(kind, tables.priors[channel, BETWEEN], row[0], row[1], _int(row.shape[1]))
    row[0, 0], row[1, 0] = (first, second) if directed else (first / 2, second / 2)
    inside = _energy(kind, tables.priors[channel, INSIDE], row[0], row[1], _int(1))
    return between + (inside / 2 if directed else inside)


@inner_kernel(inline=False)
def _joined_energy(tables: Tables, group: int, guest: Floats, share: float, row: Floats) -> float:
    """Of a group that takes in a unit with these cells to each group, if `share` is 1, or does not."""
    total = 0.0
    for channel in range(len(tables.sums)):
        for part in range(2):
            for other in range(row.shape[1]):
                row[part, other] = (
                    tables.sums[channel, part, group, other] + share * guest[channel, part, other]
                )
            row[part, group] += share * guest[tables.twin[channel], part, group]
        total += _row_energy(tables, _int(channel), group, row)
    return total


@borrowing_kernel(vectorise=True)
def add_rows(sums: Floats, labels: Indices, out: Floats) -> None:
    """In each matrix, add the rows of units to those of their groups."""
    for matrix in range(len(sums)):
        for unit in range(len(labels)):
            row, total = sums[matrix, unit], out[matrix, labels[unit]]
            for other in range(len(row)):
                total[other] += row[other]


@borrowing_kernel
def merge_costs(tables: Tables, pairs: Indices, alone: Floats, row: Floats, out: Floats) -> None:
    """What merging each pair of groups adds. `alone` and `row` are working space."""
    sums = tables.sums
    for group in range(len(alone)):
        alone[group] = 0.0
        for channel in range(len(sums)):
            for part in range(2):
                for other in range(len(alone)):
                    row[part, other] = sums[channel, part, group, other]
            alone[group] += _row_energy(tables, _int(channel), _int(group), row)
    for pair in range(len(pairs)):
        one, two = _int(pairs[pair, 0]), _int(pairs[pair, 1])
        out[pair] = -alone[one] - alone[two]
        for channel in range(len(sums)):
            row[0, 0], row[1, 0] = sums[channel, 0, one, two], sums[channel, 1, one, two]
            out[pair] += _energy(
                tables.kind[channel], tables.priors[channel, BETWEEN], row[0], row[1], _int(1)
            )
            for part in range(2):
                for other in range(len(alone)):
                    row[part, other] = sums[channel, part, one, other] + sums[channel, part, two, other]
                row[part, one] += row[part, two]
                row[part, two] = 0.0
            out[pair] += _row_energy(tables, _int(channel), one, row)


@inner_kernel(inline=False)
def _shift(tables: Tables, group: int, guest: Floats, sign: float) -> None:
    for channel in range(len(guest)):
        for part in range(2):
            for other in range(guest.shape[2]):
                tables.sums[channel, part, group, other] += sign * guest[channel, part, other]
                tables.sums[channel, part, other, group] += sign * guest[tables.twin[channel], part, other]


@borrowing_kernel
def move_units(
    units: Floats,
    groups: Tables,
    labels: Indices,
    sizes: Indices,
    choices: Indices,
    guest: Floats,
    row: Floats,
) -> float:
    """Move each unit to the best of its choices, which end at -1, and return the gain. No group is emptied.

    `units` has the sums of the units, with nothing on the diagonal. `guest` and `row` are working space.
    """
    gain = 0.0
    for unit in range(len(labels)):
        home = _int(labels[unit])
        if sizes[home] == 1 or choices[unit, 0] < 0:
            continue
        for channel in range(len(units)):
            for part in range(2):
                for other in range(len(sizes)):
                    guest[channel, part, other] = 0.0
                for other in range(len(labels)):
                    guest[channel, part, np.uint32(labels[other])] += units[channel, part, unit, other]
        _shift(groups, home, guest, -1.0)
        sizes[home] -= 1
        best, lowest, staying = home, np.inf, 0.0
        for place in range(-1, choices.shape[1]):
            group = home if place < 0 else _int(choices[unit, place])
            if group < 0:
                break
            cost = -ln(sizes[group] + 1.0)
            for share in range(2):
                cost += (2 * share - 1) * _joined_energy(groups, group, guest, float(share), row)
            staying = cost if place < 0 else staying
            if cost < lowest - 1e-6:
                best, lowest = group, cost
        _shift(groups, best, guest, 1.0)
        labels[unit], gain = best, gain + staying - lowest
        sizes[best] += 1
    return gain
