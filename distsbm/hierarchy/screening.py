"""Which moves are worth scoring exactly. An estimate reads only the cells in which the unit has edges.

A unit also changes its group's exposure in all the other cells of the row. Their energy is smooth in the
logarithm of that exposure, and is taken from its slope and its curvature.
"""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.hierarchy.candidates import rank
from distsbm.hierarchy.kernels import BATCH, Space, batch_energy, means_energy, put
from distsbm.hierarchy.tables import PRECISION, Rows, Tables, find, gather_unit
from distsbm.hierarchy.units import EDGES, MISSING
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.special import digamma, ln

_SHORTLIST = 2
_STEP = 1e-3

_TERMS = np.array(
    [
        [[-1.0, -1, -1, -1, 1], [0, 0, 0, 0, -1]],  # inside the group that the unit leaves
        [[1, 1, 1, 1, 1], [0, 0, 0, 0, -1]],  # inside the one that it joins
        [[1, -1, 1, -1, 1], [0, -1, 0, -1, -1]],  # between the two
        [[0, 0, 1, 0, -1], [0, 0, 0, 0, 1]],  # less what the slope and the curvature have said of that
    ]
)
"""The cells that a move changes from both ends, as sums of energies. A term says how often it adds the
unit's edges to the column's group and from the row's, and its exposure to the row and to the column; then
it has a sign."""


class Shortlists(NamedTuple):
    """Each unit's best few groups besides its home, then -1; and the least that it would lose by moving."""

    groups: Indices
    margins: Floats


def shortlisted(
    units: Rows, chosen: Offsets, tables: Tables, labels: Indices, choices: Indices
) -> Shortlists:
    """`choices` has a row for each chosen unit, which ends at -1. The other units get no groups."""
    found = Shortlists(np.full((len(labels), _SHORTLIST), -1, np.int32), np.full(len(labels), np.inf))
    sizes, curves = np.bincount(labels), np.zeros((*tables.exposure.shape, 2))
    _fit_curves(tables, curves)

    def task(_: int, queue: Offsets) -> None:
        space, changes = Space.like(tables), np.empty(_SHORTLIST)
        _screen(units, chosen, tables, labels, sizes, choices, curves, space, changes, queue, found)

    in_parallel(task, len(chosen), len(units.other) * choices.size / len(labels))
    return found


@inner_kernel(inline=False)
def _add_curve(
    prior: Floats, edges: float, product: float, missing: float, copies: float, curve: Floats
) -> None:
    """Add the first two derivatives of a cell's energy, by the logarithm of its row's exposure."""
    whole, filled = prior[3] * max(product, 0.0), prior[0] + edges
    near = prior[1] + prior[3] * max(product - missing, 0.0)
    far = near + whole * _STEP
    slope = whole * (digamma(filled + near) - digamma(near))
    next_slope = whole * (1.0 + _STEP) * (digamma(filled + far) - digamma(far))
    curve[0] += copies * slope
    curve[1] += copies * (next_slope - slope) / _STEP


@borrowing_kernel
def _fit_curves(tables: Tables, curves: Floats) -> None:
    """For each channel and group, the slope and the curvature of its cells to all other groups."""
    count, prior = len(tables.head), tables.priors[BETWEEN]
    for channel in range(len(tables.twin)):
        twin = tables.twin[channel]
        for group in range(count):
            exposure, curve = tables.exposure[channel, group], curves[channel, group]
            _add_curve(prior, 0.0, exposure * tables.exposure[twin, group], 0.0, -1.0, curve)
            for place in range(tables.bins.shape[1] if exposure > 0.0 else 0):
                _add_curve(
                    prior, 0.0, exposure * tables.bins[twin, place], 0.0, tables.copies[twin, place], curve
                )
    for entry in range(tables.n_entries[0]):
        group, column = divmod(tables.key[entry], tables.exposure.size)
        channel, other = divmod(column, count)
        if other != group:
            product = tables.exposure[channel, group] * tables.exposure[tables.twin[channel], other]
            values, curve = tables.values[entry], curves[channel, group]
            _add_curve(prior, values[EDGES], product, values[MISSING], 1.0, curve)
            _add_curve(prior, 0.0, product, 0.0, -1.0, curve)


@inner_kernel
def _part(values: Floats, place: int, part: int) -> float:
    """Or 0 for the place -1, without a branch."""
    return float(values[np.uint64(max(place, 0)), part] * (place >= 0))


@inner_kernel
def _both_ends_change(tables: Tables, space: Space, group: int, other: int, first: int, last: int) -> float:
    """Of the cells from a group to another, or to itself, under these of the `_TERMS`."""
    guest, cell, count, inside = space.guest, space.row.values, len(tables.head), group == other
    prior, total, size = tables.priors[INSIDE if inside else BETWEEN], 0.0, as_int(0)
    for channel in range(len(tables.twin)):
        twin, entry = tables.twin[channel], find(tables, group, channel * count + other)
        forth, back = as_int(guest.place[channel * count + other]), as_int(guest.place[twin * count + group])
        share, weight = 0.5 if inside and twin == channel else 1.0, 0.5 if inside and twin != channel else 1.0
        for index in range(2 * first, 2 * last + 2):
            term = _TERMS[index >> 1, index & 1]
            for part in range(cell.shape[1]):
                added = term[0] * _part(guest.values, forth, part) + term[1] * _part(guest.values, back, part)
                cell[0, part] = _part(tables.values, entry, part) + added
            near = tables.exposure[channel, group] + term[2] * guest.exposure[channel]
            far = tables.exposure[twin, other] + term[3] * guest.exposure[twin]
            own = tables.own[channel, group] + term[2] * guest.own[channel] if inside else 0.0
            exposure, copies = near * far - own - cell[0, MISSING], weight * term[4]
            size = put(space.batch, size, share * cell[0, EDGES], share * exposure, copies)
            total += copies * means_energy(prior[4], cell, as_int(0), share)
        if size >= BATCH or channel == len(tables.twin) - 1:
            total, size = total + batch_energy(prior, space.batch, size), 0
    return total


@inner_kernel
def _one_end_change(tables: Tables, space: Space, group: int, home: int, sign: float) -> float:
    """What the guest's edges change in a group's cells to third groups, at the group's new exposure."""
    guest, cell, count, prior = space.guest, space.row.values, len(tables.head), tables.priors[BETWEEN]
    total, size = 0.0, as_int(0)
    for place in range(guest.size[0]):
        channel, other = divmod(guest.columns[place], count)
        if other != group and other != home:
            entry = find(tables, group, guest.columns[place])
            near = tables.exposure[channel, group] + sign * guest.exposure[channel]
            edges, missing = (
                _part(tables.values, entry, as_int(EDGES)),
                _part(tables.values, entry, as_int(MISSING)),
            )
            exposure = near * tables.exposure[tables.twin[channel], other] - missing
            size = put(space.batch, size, edges, exposure, -1.0)
            edges, exposure = (
                edges + sign * guest.values[place, EDGES],
                exposure - sign * guest.values[place, MISSING],
            )
            size = put(space.batch, size, edges, exposure, 1.0)
            if cell.shape[1] > PRECISION:
                for part in range(PRECISION, cell.shape[1]):
                    cell[0, part] = _part(tables.values, entry, part) + sign * guest.values[place, part]
                total += means_energy(prior[4], cell, as_int(0), 1.0)
                total -= means_energy(prior[4], tables.values, entry, 1.0) if entry >= 0 else 0.0
        if size >= BATCH or place == guest.size[0] - 1:
            total, size = total + batch_energy(prior, space.batch, size), 0
    return total


@inner_kernel
def _least_change(tables: Tables, space: Space, curves: Floats, group: int, home: int) -> float:
    """As the guest leaves its home, or then joins another group; less the likely error of the curves."""
    sign, joins = -1.0 if group == home else 1.0, as_int(group != home)
    total = _one_end_change(tables, space, group, home, sign)
    for between in range(1 + joins):
        first, last = (2, 3) if between else (joins, joins)
        total += _both_ends_change(tables, space, group, home if between else group, first, last)
    for channel in range(len(tables.twin)):
        if tables.exposure[channel, group] > 0.0:
            step = ln(max(1.0 + sign * space.guest.exposure[channel] / tables.exposure[channel, group], 1e-3))
            slope, curvature = curves[channel, group, 0], curves[channel, group, 1]
            total += step * slope + step**2 * (curvature / 2 - abs(curvature * step) / 6)
    return total


@borrowing_kernel
def _screen(
    units: Rows,
    chosen: Offsets,
    tables: Tables,
    labels: Indices,
    sizes: Offsets,
    choices: Indices,
    curves: Floats,
    space: Space,
    changes: Floats,
    queue: Offsets,
    found: Shortlists,
) -> None:
    """`changes` is working space, for those of the unit's shortlist."""
    while True:
        item = take(queue, 0, 1)
        if item >= len(chosen):
            return
        unit, leaving = chosen[item], 0.0
        home = as_int(labels[unit])
        gather_unit(space.guest, units, unit, labels, len(sizes))
        for place in range(len(changes)):
            changes[place] = np.inf
        for choice in range(-1, choices.shape[1]):
            group = home if choice < 0 else as_int(choices[item, choice])
            if group < 0:
                break
            change = _least_change(tables, space, curves, group, home)
            if choice < 0:
                leaving = change + ln(float(sizes[home]))
            else:
                change += leaving - ln(sizes[group] + 1.0)
                found.margins[unit] = min(found.margins[unit], change)
                rank(changes, found.groups[unit], change, group)
