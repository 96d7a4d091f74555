"""BlockVB: variational Bayes EM on a subset of the vertices (thesis 4.2, 5.1 and appendix A)."""

import math
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.blockloading.simd import add_lanes, lowest_bit
from distsbm.blockloading.slots import WIDTH, Slots, as_int, block_of, offer, pack, share_of
from distsbm.blockloading.statistics import (
    Blocks,
    Gathered,
    Scratch,
    bits_above,
    gather,
    list_row,
    look_ahead,
    reassign,
)
from distsbm.common.compiled import borrowing_kernel, inner_kernel
from distsbm.models.cells import LANES, cell_expectations
from distsbm.models.edges import EdgeModel
from distsbm.models.special import digamma

_NEVER = -1e300


class Tables(NamedTuple):
    """The posterior expectations that an E-step needs, with candidate blocks along contiguous rows.

    `gain[link, k]` is what a unit of weight on a link adds to the log likelihood of a vertex in block k,
    and `cost[link, k]` what a unit of exposure at the link's far end takes away. `exposed[0]` and
    `exposed[1]` sum those costs over all outgoing and incoming links. `proportion` is E[ln pi] up to a
    constant, and `score` receives one vertex's log memberships.
    """

    gain: Floats
    cost: Floats
    exposed: Floats
    proportion: Floats
    score: Floats


class Precision(NamedTuple):
    """Shares below `exp(-gap)` of a vertex's largest are dropped; changes below `change` are not made."""

    gap: float
    change: float


def new_tables(n_blocks: int) -> Tables:
    width = -(-n_blocks // LANES) * LANES
    links = (2 * n_blocks, width)
    return Tables(
        np.zeros(links), np.zeros(links), np.zeros((2, width)), np.full(width, _NEVER), np.zeros(width)
    )


@inner_kernel
def _add_row(target: Floats, table: Floats, row: int, factor: float) -> None:
    for column in range(0, len(target), LANES):
        add_lanes(target, table, row, column, factor)


@borrowing_kernel
def fill_tables(model: EdgeModel, blocks: Blocks, scratch: Scratch, tables: Tables, boost: Floats) -> None:
    """The M-step. The prior of block k's inner edges gains `boost[k]` times their weight (BlockVB++)."""
    n_blocks, cells = len(blocks.size), scratch.cells
    for block in range(n_blocks):
        list_row(model, blocks, cells, block)
        extra = boost[block] * cells.edge_weight[block]
        cells.edge_weight[block] += extra
        if model.bernoulli:
            cells.pair_count[block] += extra
        cell_expectations(model, cells, n_blocks)
        for other in range(n_blocks):
            tables.gain[n_blocks + block, other] = tables.gain[other, block] = cells.edge_weight[other]
            tables.cost[n_blocks + block, other] = tables.cost[other, block] = cells.pair_count[other]
        size = blocks.size[block]
        tables.proportion[block] = digamma(size + model.concentration) if size > 0.0 else _NEVER
        tables.exposed[0, block] = tables.exposed[1, block] = 0.0
    for block in range(n_blocks):
        _add_row(tables.exposed[0], tables.cost, block, blocks.in_exposure[block])
        if model.directed:
            _add_row(tables.exposed[1], tables.cost, n_blocks + block, blocks.out_exposure[block])


@borrowing_kernel
def expose(model: EdgeModel, tables: Tables, gathered: Gathered, row: Slots, sign: float) -> None:
    """Add a vertex with these slots to `tables.exposed` (sign 1), or take it out (sign -1)."""
    for place in range(WIDTH):
        block, share = block_of(row[place]), sign * share_of(row[place])
        if share == 0.0:
            break
        _add_row(tables.exposed[0], tables.cost, block, share * gathered.in_exposure)
        if model.directed:
            _add_row(
                tables.exposed[1], tables.cost, len(tables.cost) // 2 + block, share * gathered.out_exposure
            )


@inner_kernel
def score_blocks(model: EdgeModel, scratch: Scratch, tables: Tables, gathered: Gathered, row: Slots) -> None:
    """The log memberships (thesis 4.12) of the vertex just gathered, whose slots are `row`."""
    score = tables.score
    for block in range(len(score)):
        score[block] = tables.proportion[block]
    _add_row(score, tables.exposed, 0, -gathered.out_exposure)
    if model.directed:
        _add_row(score, tables.exposed, 1, -gathered.in_exposure)
    for place in range(WIDTH):  # a vertex forms no pair with itself
        if row[place] == 0:
            break
        own = share_of(row[place]) * gathered.out_exposure * gathered.in_exposure
        _add_row(score, tables.cost, block_of(row[place]), own)
        if model.directed:
            _add_row(score, tables.cost, len(tables.cost) // 2 + block_of(row[place]), own)
    for place in range(gathered.n_links):
        _add_row(score, tables.gain, scratch.link[place], scratch.link_weight[place])


@inner_kernel
def _softmax(score: Floats, n_blocks: int, likely: int, gap: float, scratch: Scratch) -> None:
    """Fill `scratch.row` from the largest scores. Starting at a `likely` block spares most comparisons."""
    best, values, count = scratch.best_block, scratch.best_value, as_int(0)
    floor = score[likely] - gap - 1e-12 * abs(score[likely])
    for first in range(0, n_blocks, 64):
        bits = bits_above(score, first, n_blocks, floor)
        while bits:
            block = first + lowest_bit(bits)
            bits &= bits - 1
            count = offer(best, values, count, block, score[block])
    while values[count - 1] < values[0] - gap:
        count -= 1
    for place in range(1, count):
        values[place] = math.exp(values[place] - values[0])
    values[0] = 1.0
    pack(best, values, count, scratch.row)


@inner_kernel
def _distance(old: Slots, new: Slots) -> float:
    """The share of a vertex that changes block."""
    kept = 0.0
    for place in range(WIDTH):
        for other in range(WIDTH):
            if block_of(old[place]) == block_of(new[other]):
                kept += min(share_of(old[place]), share_of(new[other]))
    return 1.0 - kept


@borrowing_kernel
def sweep(
    adjacency: Adjacency,
    model: EdgeModel,
    blocks: Blocks,
    scratch: Scratch,
    tables: Tables,
    vertices: Indices,
    precision: Precision,
    spare: int,
    change: Floats,
) -> None:
    """The E-step: update each vertex in turn, and the statistics with it.

    At most `spare` blocks may lose their last member. `change` receives each vertex's change of share.
    """
    for index in range(len(vertices)):
        vertex = as_int(vertices[index])
        row = blocks.slots[vertex]
        leader = block_of(row[0])
        look_ahead(adjacency, blocks.slots, vertices, index)
        gathered = gather(adjacency, model, blocks, scratch, vertex)
        score_blocks(model, scratch, tables, gathered, row)
        _softmax(tables.score, len(blocks.size), leader, precision.gap, scratch)
        moved = 0.0 if scratch.row[0] == row[0] and row[1] == 0 else _distance(row, scratch.row)
        if blocks.members[leader] == 1 and block_of(scratch.row[0]) != leader:
            spare -= 1
            moved = moved if spare >= 0 else 0.0
        if moved > precision.change:
            expose(model, tables, gathered, row, -1.0)
            reassign(model, blocks, scratch, gathered, vertex)
            expose(model, tables, gathered, row, 1.0)
        change[index] = moved
