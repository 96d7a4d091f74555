"""What the cells between groups cost, and the changes of that under moves and merges.

The changes are exact where the `bins` of the tables are the groups' own exposures, as for few groups.
"""

from typing import NamedTuple, Self

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.hierarchy.tables import (
    PRECISION,
    PULLS,
    Gathered,
    Rows,
    Tables,
    clear,
    gather,
    gather_group,
    gather_unit,
    shift,
)
from distsbm.hierarchy.units import EDGES, MISSING
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.special import ln, ln_beta

_BATCH, _LANES = 256, 4


class Space(NamedTuple):
    """Working space: two rows, and a batch of cells as their S, W and copies."""

    guest: Gathered
    row: Gathered
    batch: Floats

    @classmethod
    def like(cls, tables: Tables) -> Self:
        return cls(Gathered.like(tables), Gathered.like(tables), np.empty((3, _BATCH + 4 + _LANES)))


@inner_kernel(inline=False, vectorise=True)
def _counts_energy(prior: Floats, batch: Floats, size: int) -> float:
    a, b, normaliser, alpha, total = prior[0], prior[1], prior[2], prior[3], 0.0
    while size % _LANES:  # a whole vector costs less than the remainder would
        size = _put(batch, size, 0.0, 0.0, 0.0)
    for cell in range(size):
        edges, exposure = max(batch[0, cell], 0.0), max(batch[1, cell], 0.0)
        total += batch[2, cell] * (normaliser - ln_beta(a + edges, b + alpha * exposure))
    return total


@inner_kernel
def _put(batch: Floats, size: int, edges: float, exposure: float, copies: float) -> int:
    batch[0, size], batch[1, size], batch[2, size] = edges, exposure, copies
    return size + 1


@inner_kernel
def _means_energy(variance: float, values: Floats, place: int, share: float) -> float:
    total = 0.0
    for part in range(PULLS, values.shape[1]):
        widening = 1.0 + variance * share * max(values[place, PRECISION], 0.0)
        total += 0.5 * (ln(widening) - variance * (share * values[place, part]) ** 2 / widening)
    return total


@inner_kernel(inline=False)
def _cell_energy(
    tables: Tables, space: Space, column: int, exposure: float, kind: int, share: float
) -> float:
    """Of a share of one cell of the gathered row."""
    row, place, edges, total = space.row, as_int(space.row.place[column]), 0.0, 0.0
    if place >= 0:
        edges, exposure = row.values[place, EDGES], exposure - row.values[place, MISSING]
        total = _means_energy(tables.priors[kind, 4], row.values, place, share)
    size = _put(space.batch, as_int(0), share * edges, share * exposure, 1.0)
    return total + _counts_energy(tables.priors[kind], space.batch, size)


@inner_kernel(inline=False)
def _row_energy(tables: Tables, space: Space, group: int, gone: int) -> float:
    """Of the gathered row, which stands for `group` and, unless that is -1, for the one that is `gone`."""
    row, batch, count, prior = space.row, space.batch, len(tables.head), tables.priors[BETWEEN]
    total, size = 0.0, as_int(0)
    for channel in range(len(tables.twin)):
        twin, exposure = tables.twin[channel], row.exposure[channel]
        if exposure > 0.0:
            inside, share = exposure * row.exposure[twin] - row.own[channel], 0.5 if twin == channel else 1.0
            total += (
                _cell_energy(tables, space, channel * count + group, inside, as_int(INSIDE), share)
                * 0.5
                / share
            )
    for channel in range(len(tables.twin)):
        twin, exposure = tables.twin[channel], row.exposure[channel]
        for place in range(-2, tables.bins.shape[1] if exposure > 0.0 else -2):
            if place >= 0 and tables.copies[twin, place] > 0.0:
                size = _put(batch, size, 0.0, exposure * tables.bins[twin, place], tables.copies[twin, place])
            elif place == -2 or (place == -1 and gone >= 0):
                size = _put(
                    batch, size, 0.0, exposure * tables.exposure[twin, group if place == -2 else gone], -1.0
                )
            if size >= _BATCH:
                total, size = total + _counts_energy(prior, batch, size), 0
    for place in range(row.size[0]):
        channel, other = divmod(row.columns[place], count)
        if other != group:
            product = row.exposure[channel] * tables.exposure[tables.twin[channel], other]
            size = _put(batch, size, row.values[place, EDGES], product - row.values[place, MISSING], 1.0)
            size = _put(batch, size, 0.0, product, -1.0)
            total += _means_energy(prior[4], row.values, place, 1.0)
        if size >= _BATCH:
            total, size = total + _counts_energy(prior, batch, size), 0
    return total + _counts_energy(prior, batch, size)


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


@borrowing_kernel
def merge_costs(tables: Tables, pairs: Offsets, space: Space, alone: Floats, out: Floats) -> None:
    """What merging each pair of groups adds. `alone` is working space."""
    count = len(alone)
    for group in range(count):
        alone[group] = _alone(tables, space, group)
    for pair in range(len(pairs)):
        one, two = pairs[pair, 0], pairs[pair, 1]
        out[pair] = -alone[one] - alone[two]
        clear(space.row)
        gather_group(space.row, tables, one, as_int(-1), as_int(-1))
        for channel in range(len(tables.twin)):
            product = tables.exposure[channel, one] * tables.exposure[tables.twin[channel], two]
            if product > 0.0:
                out[pair] += _cell_energy(tables, space, channel * count + two, product, as_int(BETWEEN), 1.0)
        clear(space.row)
        gather_group(space.row, tables, one, two, one)
        gather_group(space.row, tables, two, two, one)
        out[pair] += _row_energy(tables, space, one, two)


@borrowing_kernel
def move_units(
    units: Rows, tables: Tables, labels: Indices, sizes: Offsets, choices: Indices, space: Space
) -> float:
    """Move each unit to the best of its choices, which end at -1, and return the gain. No group is emptied.

    The units have no cells inside them. It stops early if the tables might run out of room.
    """
    gain = 0.0
    for unit in range(len(labels)):
        home = as_int(labels[unit])
        if sizes[home] == 1 or choices[unit, 0] < 0:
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
    return gain
