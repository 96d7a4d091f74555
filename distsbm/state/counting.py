"""Count the sufficient statistics anew from the responsibilities, one block's rows at a time."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.models.cells import (
    CellModel,
    exposure_of,
    layers_of,
    n_channels,
    n_directions,
    n_statistics,
    split_channel,
)
from distsbm.models.special import ln
from distsbm.state.edges import look_ahead, n_edges_at, side_of
from distsbm.state.neighbourhood import (
    UNLISTED,
    Scratch,
    add_edges,
    add_exposures,
    begin_gathering,
    collect,
    exposure_entries,
    exposure_entry,
    list_unlisted,
    note,
    split_neighbour,
)
from distsbm.state.responsibilities import WIDTH, Responsibilities, block_of, share_in, share_of
from distsbm.state.rows import row_of
from distsbm.state.statistics import Blocks
from distsbm.state.table import OCCUPIED, START, append, is_dense, open_row

_TURNS = 128
"""Threads take the blocks in about so many runs, since adjacent blocks' rows share lines of the cache."""


class Members(NamedTuple):
    """Those of block k are `vertices[start[k]:start[k + 1]]`, in order, and have `edges[k]` edges."""

    start: Offsets
    vertices: Indices
    edges: Offsets

    def of(self, block: int) -> Indices:
        return self.vertices[self.start[block] : self.start[block + 1]]

    def sizes(self, blocks: Indices) -> Offsets:
        return self.start[blocks + 1] - self.start[blocks]

    def of_all(self, blocks: Indices) -> Indices:
        """Those of one block after another's."""
        return self.vertices[spans(self.start[blocks], self.start[blocks + 1])]


def spans(first: Offsets, stop: Offsets) -> Offsets:
    """The numbers of these ranges, one range after another."""
    sizes = stop - first
    numbers = (stop - sizes.cumsum()).repeat(sizes)
    numbers += np.arange(len(numbers))
    return numbers


def list_members(adjacency: Adjacency, rows: Responsibilities, n_blocks: int, least: float | None) -> Members:
    """The vertices with a share of more than `least` in each block; for None, those most probably in it."""
    members = Members(
        np.zeros(n_blocks + 2, np.int64), np.empty(rows.size, np.int32), np.zeros(n_blocks, np.int64)
    )
    _sort_by_block(adjacency, rows, 1 if least is None else WIDTH, least or 0.0, members)
    return Members(members.start[:-1], members.vertices[: members.start[-1]], members.edges)


@borrowing_kernel
def _sort_by_block(
    adjacency: Adjacency, rows: Responsibilities, width: int, least: float, members: Members
) -> None:
    """A counting sort. Unused shares are counted too, as nothing, since branching on them costs more."""
    start, spare = members.start, len(members.vertices) - 1
    for vertex in range(len(rows)):
        for place in range(width if rows[vertex, 1] else 1):
            start[block_of(rows[vertex, place]) + 2] += share_of(rows[vertex, place]) > least
    for block in range(1, len(start)):
        start[block] += start[block - 1]
    for vertex in range(len(rows)):
        edges = n_edges_at(adjacency, vertex)
        for place in range(width if rows[vertex, 1] else 1):
            block, listed = block_of(rows[vertex, place]), share_of(rows[vertex, place]) > least
            members.vertices[at(start[block + 1] if listed else spare)] = vertex
            start[block + 1] += listed
            members.edges[block] += edges * listed


class Tallies(NamedTuple):
    """A thread's space, zero between uses: by exposure layer and block, the pairs of a vertex with itself;
    the entries of that which are `touched`; and how many cells each channel has."""

    own_pairs: Floats
    touched: Indices
    counts: Offsets


@inner_kernel
def _add_own_pairs(
    adjacency: Adjacency, blocks: Blocks, tallies: Tallies, vertex: int, share: float, count: int
) -> int:
    row, (first, stop) = blocks.responsibilities[at(vertex)], exposure_entries(adjacency.covariates, vertex)
    for entry in range(first, stop):
        x, u, v = exposure_entry(adjacency.covariates, blocks, entry)
        for place in range((WIDTH if row[1] else 1) if u * v > 0.0 else 0):
            key = tallies.touched[at(count)] = x * len(blocks.size) + block_of(row[place])
            count += (tallies.own_pairs[at(key)] == 0.0) & (row[place] != 0)
            tallies.own_pairs[at(key)] += u * v * share * share_of(row[place])
    return count


@inner_kernel
def _list_cells(
    model: CellModel, blocks: Blocks, scratch: Scratch, tallies: Tallies, touched: int, count: int
) -> int:
    """The neighbour blocks, and those in which some of the block's members have a share."""
    n_blocks = len(blocks.size)
    if count == UNLISTED:
        count = list_unlisted(model, scratch, n_blocks)
        for place in range(count):
            scratch.seen[at(scratch.neighbour[place])] = 1
    for entry in range(touched):
        x, other = divmod(as_int(tallies.touched[entry]), n_blocks)
        first, stop = layers_of(model, x)
        for channel in range(first * n_directions(model), stop * n_directions(model)):
            count = note(scratch, channel * n_blocks + other, count)
    return collect(model, scratch, n_blocks, count)


@inner_kernel
def _open_rows(
    model: CellModel, blocks: Blocks, scratch: Scratch, tallies: Tallies, block: int, count: int
) -> bool:
    table, opened = blocks.table, True
    for place in range(count):
        tallies.counts[at(split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))[0])] += 1
    for channel in range(n_channels(model)):
        row, wanted = row_of(blocks, channel, block), tallies.counts[channel]
        tallies.counts[channel] = 0
        opened &= open_row(table, row, min(wanted + wanted // 8 + 2, len(blocks.size)))
        if opened:
            cell = append(table, row, block)
            for statistic in range(len(table.sums)):
                table.sums[statistic, cell] = 0.0
    return opened


@inner_kernel
def _store(
    model: CellModel, blocks: Blocks, scratch: Scratch, tallies: Tallies, block: int, count: int
) -> None:
    table, depth, n_blocks = blocks.table, n_statistics(model), len(blocks.size)
    for place in range(count):
        channel, other = split_neighbour(model, as_int(scratch.neighbour[place]), n_blocks)
        row = row_of(blocks, channel, block)
        if is_dense(table) or other == block:
            cell = at(table.rows[at(row), START] + other * is_dense(table))
        else:
            cell = at(append(table, row, other))
        for statistic in range(depth):
            table.sums[statistic, cell] = scratch.sums[at(place * depth + statistic)]
        table.sums[depth, cell] = tallies.own_pairs[
            at(exposure_of(model, split_channel(model, channel)[0]) * n_blocks + other)
        ]


@borrowing_kernel
def count_blocks(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    members: Members,
    entropies: Floats,
    scratch: Scratch,
    tallies: Tallies,
    queue: Offsets,
) -> None:
    """Fill a new table, with each block's exposures, size and side, and its part of sum Q ln Q.

    Where a sparse table is too small, it still finds how much room would do.
    """
    rows, n_blocks, block, stop = blocks.responsibilities, len(blocks.size), 0, 0
    step = 1 + n_blocks // _TURNS
    while True:
        block += 1
        if block >= stop:
            block = take(queue, 0, step)
            stop = block + step
        if block >= n_blocks:
            break
        count = begin_gathering(adjacency.covariates, n_blocks, members.edges[block])
        n_exposures, touched, size, entropy = as_int(0), as_int(0), 0.0, 0.0
        for member in range(members.start[block], members.start[block + 1]):
            vertex = as_int(members.vertices[member])
            look_ahead(adjacency, rows, members.vertices, member)
            share = share_in(rows, vertex, block)
            count = add_edges(adjacency, model, blocks, scratch, vertex, share, count)
            n_exposures = add_exposures(adjacency, blocks, scratch, vertex, share, n_exposures)
            touched = _add_own_pairs(adjacency, blocks, tallies, vertex, share, touched)
            size, entropy = size + share, entropy + (share * ln(share) if share < 1.0 else 0.0)
        blocks.size[block], entropies[block] = size, entropy
        if size:
            blocks.side[block] = side_of(adjacency.covariates, as_int(members.vertices[members.start[block]]))
        for entry in range(n_exposures):
            x = scratch.exposed_in[entry]
            for direction in range(2):
                blocks.exposure[x, direction, block] = scratch.exposure[x, direction]
        count = _list_cells(model, blocks, scratch, tallies, touched, count)
        take(blocks.table.rows[len(blocks.table.rows) - 1], OCCUPIED, count)
        if is_dense(blocks.table) or _open_rows(model, blocks, scratch, tallies, block, count):
            _store(model, blocks, scratch, tallies, block, count)
        for entry in range(touched):
            tallies.own_pairs[at(tallies.touched[entry])] = 0.0
