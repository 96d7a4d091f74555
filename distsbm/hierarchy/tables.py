"""The occupied cells of units or of groups, as kernels read and change them.

A channel is a layer and a direction: with its two channels, a row of a directed network holds all the cells
that it is in. A column is `channel * n + other`. A row is a linked list of entries, found by a hash table,
or directly where there is a bucket for every key.
"""

from typing import NamedTuple, Self

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.hierarchy.units import EDGES, MISSING, summed_by_group

PRECISION, PULLS = 2, 3
"""An entry's values are its edges, its missing exposure and, with weights, the sums of `Means`."""


class Rows(NamedTuple):
    """The units' cells, row after row, and their exposures as `Tables` has them."""

    start: Offsets
    channel: Indices
    other: Indices
    values: Floats
    exposure: Floats
    own: Floats


class Tables(NamedTuple):
    """The cells of groups.

    `exposure` and `own` are channels x n. A cell's exposure is its row's in its channel, times its column's
    in the `twin` channel, which runs the other way. An undirected channel is its own twin, and counts the
    cells inside groups twice. `priors` has (a, b, lnB(a, b), alpha, variance) for each class of cell. To sum
    a row's empty cells, the exposures of all columns are pooled in `bins`, of so many `copies` each.
    """

    head: Offsets
    following: Offsets
    key: Offsets
    values: Floats
    buckets: Indices
    n_entries: Offsets
    exposure: Floats
    own: Floats
    twin: Indices
    priors: Floats
    bins: Floats
    copies: Floats


class Gathered(NamedTuple):
    """A sum of rows. `place` is each column's among the first `size[0]` of `columns`, or -1."""

    place: Indices
    columns: Offsets
    values: Floats
    size: Offsets
    exposure: Floats
    own: Floats

    @classmethod
    def like(cls, tables: Tables | Rows) -> Self:
        width, channels = tables.exposure.size, len(tables.exposure)
        return cls(
            np.full(width, -1, np.int32),
            np.empty(width, np.int64),
            np.zeros((width, tables.values.shape[1])),
            np.zeros(1, np.int64),
            np.zeros(channels),
            np.zeros(channels),
        )


@inner_kernel
def clear(row: Gathered) -> None:
    for place in range(row.size[0]):
        row.place[row.columns[place]] = -1
        row.values[place, EDGES] = row.values[place, MISSING] = 0.0
    for part in range(PRECISION, row.values.shape[1]):
        for place in range(row.size[0]):
            row.values[place, part] = 0.0
    row.size[0] = 0
    for channel in range(len(row.own)):
        row.exposure[channel] = row.own[channel] = 0.0


@inner_kernel
def gather(row: Gathered, column: int, values: Floats, entry: int) -> None:
    """Without a branch on whether the column is new, which could not be predicted."""
    known, size = as_int(row.place[column]), row.size[0]
    place = np.uint64(known + (known < 0) * (size + 1))
    row.place[column], row.columns[place], row.size[0] = place, column, size + (known < 0)
    row.values[place, EDGES] += values[entry, EDGES]
    row.values[place, MISSING] += values[entry, MISSING]
    for part in range(PRECISION, values.shape[1]):
        row.values[place, part] += values[entry, part]


@inner_kernel(inline=False)
def gather_unit(row: Gathered, units: Rows, unit: int, labels: Indices, count: int) -> None:
    """A unit's cells to the other units of each group, in place of what the row held."""
    clear(row)
    for entry in range(units.start[unit], units.start[unit + 1]):
        if units.other[entry] != unit:
            gather(row, units.channel[entry] * count + labels[units.other[entry]], units.values, entry)
    for channel in range(len(row.own)):
        row.exposure[channel], row.own[channel] = units.exposure[channel, unit], units.own[channel, unit]


@inner_kernel(inline=False)
def gather_group(row: Gathered, tables: Tables, group: int, gone: int, heir: int) -> None:
    """Add a group's row, in which the cells of the group that is `gone` count as its heir's."""
    count, entry = len(tables.head), tables.head[group]
    while entry >= 0:
        column = tables.key[entry] - group * tables.exposure.size
        gather(
            row,
            column + heir - gone if gone >= 0 and column % count == gone else column,
            tables.values,
            entry,
        )
        entry = tables.following[entry]
    for channel in range(len(row.own)):
        row.exposure[channel] += tables.exposure[channel, group]
        row.own[channel] += tables.own[channel, group]


@inner_kernel
def _bucket(tables: Tables, key: int) -> int:
    """The one that has the key, or the empty one where it belongs."""
    if len(tables.buckets) >= len(tables.head) * tables.exposure.size:
        return key
    mask = len(tables.buckets) - 1
    bucket = as_int((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)) & mask
    while tables.buckets[bucket] >= 0 and tables.key[tables.buckets[bucket]] != key:
        bucket = (bucket + 1) & mask
    return bucket


@inner_kernel
def find(tables: Tables, group: int, column: int) -> int:
    """A cell's entry, or -1."""
    return as_int(tables.buckets[_bucket(tables, group * tables.exposure.size + column)])


@inner_kernel
def entry_of(tables: Tables, group: int, column: int) -> int:
    """It is made if it is not there. The caller sees to the room."""
    key = group * tables.exposure.size + column
    bucket = _bucket(tables, key)
    if tables.buckets[bucket] < 0:
        entry = tables.buckets[bucket] = tables.n_entries[0]
        tables.key[entry], tables.following[entry] = key, tables.head[group]
        tables.head[group], tables.n_entries[0] = entry, entry + 1
    return int(tables.buckets[bucket])


@inner_kernel(inline=False)
def shift(tables: Tables, group: int, guest: Gathered, sign: float) -> None:
    """Add a unit to a group, or take it out."""
    count = len(tables.head)
    for place in range(guest.size[0]):
        channel, other = divmod(guest.columns[place], count)
        forth = entry_of(tables, group, guest.columns[place])
        back = entry_of(tables, other, tables.twin[channel] * count + group)
        for part in range(tables.values.shape[1]):
            tables.values[forth, part] += sign * guest.values[place, part]
            tables.values[back, part] += sign * guest.values[place, part]
    for channel in range(len(tables.twin)):
        tables.exposure[channel, group] += sign * guest.exposure[channel]
        tables.own[channel, group] += sign * guest.own[channel]


@borrowing_kernel
def fill(tables: Tables, groups: Rows) -> None:
    count = len(tables.head)
    for group in range(count):
        for cell in range(groups.start[group], groups.start[group + 1]):
            entry = entry_of(tables, group, groups.channel[cell] * count + groups.other[cell])
            for part in range(tables.values.shape[1]):
                tables.values[entry, part] = groups.values[cell, part]


def contracted(units: Rows, labels: Indices) -> Rows:
    """The rows of the groups, with the cells inside them."""
    exposure, own = (summed_by_group(each, labels) for each in (units.exposure, units.own))
    count = exposure.shape[1]
    room, start = min(len(units.other), count * exposure.size), np.zeros(count + 1, np.int64)
    channel, other = np.empty((2, room), np.int32)
    groups = Rows(start, channel, other, np.empty((room, units.values.shape[1])), exposure, own)
    members = np.append(0, np.cumsum(np.bincount(labels)))
    _contract(units, labels, np.argsort(labels, kind="stable"), members, Gathered.like(groups), groups)
    size = start[-1]
    return groups._replace(channel=channel[:size], other=other[:size], values=groups.values[:size])


@borrowing_kernel
def _contract(
    units: Rows, labels: Indices, order: Offsets, members: Offsets, row: Gathered, groups: Rows
) -> None:
    """`members` is where each group's units start in their `order`."""
    count = len(members) - 1
    for group in range(count):
        clear(row)
        for unit in order[members[group] : members[group + 1]]:
            for cell in range(units.start[unit], units.start[unit + 1]):
                gather(row, units.channel[cell] * count + labels[units.other[cell]], units.values, cell)
        groups.start[group + 1] = groups.start[group] + row.size[0]
        for place in range(row.size[0]):
            cell = groups.start[group] + place
            groups.channel[cell], groups.other[cell] = divmod(row.columns[place], count)
            for part in range(row.values.shape[1]):
                groups.values[cell, part] = row.values[place, part]
