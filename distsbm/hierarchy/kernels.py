"""What the cells between groups cost, and the changes of that under moves and merges.

The changes are exact where the `bins` of the tables are the groups' own exposures, as for few groups.
"""

from typing import NamedTuple, Self

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.hierarchy.tables import (
    PRECISION,
    PULLS,
    Gathered,
    Rows,
    Tables,
    clear,
    find,
    gather,
    gather_group,
    gather_unit,
    shift,
)
from distsbm.hierarchy.units import EDGES, MISSING
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.special import ln, ln_beta

BATCH, _LANES = 256, 8
_CLEAR = 0.5
"""In nats: a margin that the errors of its estimate are unlikely to close."""


class Space(NamedTuple):
    """Working space: two rows, and a batch of cells as their S, W and copies."""

    guest: Gathered
    row: Gathered
    batch: Floats

    @classmethod
    def like(cls, tables: Tables) -> Self:
        return cls(Gathered.like(tables), Gathered.like(tables), np.empty((3, BATCH + 4 + _LANES)))


@borrowing_kernel(vectorise=True)
def counts_energy(a: float, b: float, normaliser: float, alpha: float, cells: Floats, size: int) -> float:
    """ln B(a, b) - ln B(a + S, b + alpha W), over the first so many `cells`: rows of S, W and copies."""
    total = 0.0
    for cell in range(size):
        edges, exposure = max(cells[0, cell], 0.0), max(cells[1, cell], 0.0)
        total += cells[2, cell] * (normaliser - ln_beta(a + edges, b + alpha * exposure))
    return total


@inner_kernel(inline=False)
def batch_energy(prior: Floats, batch: Floats, size: int) -> float:
    while size % _LANES:  # a whole vector costs less than the remainder would
        size = put(batch, size, 0.0, 0.0, 0.0)
    return counts_energy(prior[0], prior[1], prior[2], prior[3], batch, size)


@inner_kernel
def put(batch: Floats, size: int, edges: float, exposure: float, copies: float) -> int:
    batch[0, size], batch[1, size], batch[2, size] = edges, exposure, copies
    return size + 1


@inner_kernel
def means_energy(variance: float, values: Floats, place: int, share: float) -> float:
    total = 0.0
    for part in range(PULLS, values.shape[1]):
        widening = 1.0 + variance * share * max(values[place, PRECISION], 0.0)
        total += 0.5 * (ln(widening) - variance * (share * values[place, part]) ** 2 / widening)
    return total


@inner_kernel(inline=False)
def _cell_energy(
    prior: Floats, values: Floats, place: int, exposure: float, share: float, batch: Floats
) -> float:
    """Of a share of one cell, whose `place` is -1 if it is not listed."""
    edges, total = 0.0, 0.0
    if place >= 0:
        edges, exposure = values[place, EDGES], exposure - values[place, MISSING]
        total = means_energy(prior[4], values, place, share)
    return total + batch_energy(prior, batch, put(batch, as_int(0), share * edges, share * exposure, 1.0))


@inner_kernel(inline=False)
def _row_energy(tables: Tables, space: Space, group: int, gone: int) -> float:
    """Of the gathered row, which stands for `group` and, unless that is -1, for the one that is `gone`."""
    row, batch, count, prior = space.row, space.batch, len(tables.head), tables.priors[BETWEEN]
    total, size = 0.0, as_int(0)
    for channel in range(len(tables.twin)):
        twin, exposure = tables.twin[channel], row.exposure[channel]
        if exposure > 0.0:
            inside, share = exposure * row.exposure[twin] - row.own[channel], 0.5 if twin == channel else 1.0
            place = as_int(row.place[channel * count + group])
            total += (
                _cell_energy(tables.priors[INSIDE], row.values, place, inside, share, batch) * 0.5 / share
            )
    for channel in range(len(tables.twin)):
        twin, exposure = tables.twin[channel], row.exposure[channel]
        for place in range(-2, tables.bins.shape[1] if exposure > 0.0 else -2):
            if place >= 0 and tables.copies[twin, place] > 0.0:
                size = put(batch, size, 0.0, exposure * tables.bins[twin, place], tables.copies[twin, place])
            elif place == -2 or (place == -1 and gone >= 0):
                size = put(
                    batch, size, 0.0, exposure * tables.exposure[twin, group if place == -2 else gone], -1.0
                )
            if size >= BATCH:
                total, size = total + batch_energy(prior, batch, size), 0
    for place in range(row.size[0]):
        channel, other = divmod(row.columns[place], count)
        if other != group:
            product = row.exposure[channel] * tables.exposure[tables.twin[channel], other]
            size = put(batch, size, row.values[place, EDGES], product - row.values[place, MISSING], 1.0)
            size = put(batch, size, 0.0, product, -1.0)
            total += means_energy(prior[4], row.values, place, 1.0)
        if size >= BATCH:
            total, size = total + batch_energy(prior, batch, size), 0
    return total + batch_energy(prior, batch, size)


@inner_kernel(inline=False)
def _alone(tables: Tables, space: Space, group: int) -> float:
    """A group's energy. Its row stays gathered."""
    clear(space.row)
    gather_group(space.row, tables, group, as_int(-1), as_int(-1))
    return _row_energy(tables, space, group, as_int(-1))


@inner_kernel(inline=False)
def _joining_cost(tables: Tables, space: Space, group: int) -> float:
    before, guest, row, count = _alone(tables, space, group), space.guest, space.row, len(tables.head)
    for place in range(guest.size[0]):
        gather(row, guest.columns[place], guest.values, place)
    for channel in range(len(tables.twin)):
        place = as_int(guest.place[tables.twin[channel] * count + group])
        if place >= 0:
            gather(row, channel * count + group, guest.values, place)
        row.exposure[channel] += guest.exposure[channel]
        row.own[channel] += guest.own[channel]
    return _row_energy(tables, space, group, as_int(-1)) - before


def merge_costs(tables: Tables, pairs: Offsets) -> Floats:
    """What merging each pair of groups adds."""
    count = len(tables.head)
    out = np.empty(count + len(pairs))
    work = len(out) * (tables.bins.size + 2 * tables.n_entries[0] / count)
    in_parallel(
        lambda _, queue: _merge_energies(tables, pairs, Space.like(tables), queue, out), len(out), work
    )
    return out[count:] - out[pairs[:, 0]] - out[pairs[:, 1]]


@borrowing_kernel
def _merge_energies(tables: Tables, pairs: Offsets, space: Space, queue: Offsets, out: Floats) -> None:
    """Of each group; then of each pair as one, with the cells between the two, which both of them count."""
    count, prior = len(tables.head), tables.priors[BETWEEN]
    while True:
        item = take(queue, 0, 1)
        if item >= len(out):
            return
        if item < count:
            out[item] = _alone(tables, space, item)
            continue
        one, two = pairs[item - count, 0], pairs[item - count, 1]
        clear(space.row)
        gather_group(space.row, tables, one, two, one)
        gather_group(space.row, tables, two, two, one)
        total = _row_energy(tables, space, one, two)
        for channel in range(len(tables.twin)):
            product = tables.exposure[channel, one] * tables.exposure[tables.twin[channel], two]
            if product > 0.0:
                entry = find(tables, one, channel * count + two)
                total += _cell_energy(prior, tables.values, entry, product, 1.0, space.batch)
        out[item] = total


@borrowing_kernel
def move_units(
    units: Rows,
    tables: Tables,
    labels: Indices,
    sizes: Offsets,
    choices: Indices,
    margins: Floats,
    space: Space,
) -> float:
    """Move each unit to the best of its choices, which end at -1, and return the gain. No group is emptied.

    A unit is passed over if its margin, the least that it would lose, is clear. Each move narrows the margins
    of the unit's neighbours, by a nat an edge. The units have no cells inside them. It stops early
    if the tables might run out of room.
    """
    gain = 0.0
    for unit in range(len(labels)):
        home = as_int(labels[unit])
        if sizes[home] == 1 or choices[unit, 0] < 0 or margins[unit] > _CLEAR:
            continue
        gather_unit(space.guest, units, unit, labels, len(sizes))
        if tables.n_entries[0] + 2 * space.guest.size[0] > len(tables.key):
            break
        shift(tables, home, space.guest, -1.0)
        sizes[home] -= 1
        best, lowest, staying = home, np.inf, 0.0
        for place in range(-1, choices.shape[1]):
            group = home if place < 0 else as_int(choices[unit, place])
            if group < 0:
                break
            cost = _joining_cost(tables, space, group) - ln(sizes[group] + 1.0)
            staying = cost if place < 0 else staying
            if cost < lowest - 1e-6:
                best, lowest = group, cost
        shift(tables, best, space.guest, 1.0)
        labels[unit], gain = best, gain + staying - lowest
        sizes[best] += 1
        for cell in range(units.start[unit], units.start[unit + 1] if best != home else 0):
            margins[units.other[cell]] -= units.values[cell, EDGES]
    return gain
