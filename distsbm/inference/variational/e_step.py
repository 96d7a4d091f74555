"""The E-step of BlockVB, on any subset of the vertices (thesis 4.2, 5.1 and appendix A)."""

import math
from typing import NamedTuple

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import SPAN, combine_lanes, lowest_bit
from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.inference.variational.m_step import (
    EXPOSED,
    FEW_BLOCKS,
    NEVER,
    Expectations,
    cost_row,
    follow_exposures,
)
from distsbm.models.cells import CellModel, n_statistics
from distsbm.state.neighbourhood import (
    OWN,
    Gathered,
    Scratch,
    bits_above,
    gather,
    is_pinned,
    look_ahead,
    reassign,
    split_link,
)
from distsbm.state.responsibilities import (
    WIDTH,
    Responsibilities,
    as_int,
    at,
    block_of,
    offer,
    pack,
    share_of,
)
from distsbm.state.statistics import Blocks, n_directions

_FAINT, _STRONG = 0.1, 0.45
"""Shares of a vertex's heaviest link: from these on, a link nominates its block, and its partners."""


class Precision(NamedTuple):
    """Shares below `exp(-gap)` of a vertex's largest are dropped; changes below `change` are not made."""

    gap: float
    change: float


@inner_kernel
def _choose_rows(
    model: CellModel,
    scratch: Scratch,
    expectations: Expectations,
    gathered: Gathered,
    side: int,
    row: Responsibilities,
) -> int:
    """The rows and factors of the log memberships (thesis 4.12) of a vertex whose slots are `row`."""
    chosen, factor, depth, count = expectations.chosen, expectations.factor, n_statistics(model), 1
    chosen[0], factor[0] = side, 1.0
    for entry in range(gathered.n_exposures):
        x = as_int(scratch.exposed_in[entry])
        for direction in range(n_directions(model)):
            chosen[at(count)], factor[at(count)] = (
                EXPOSED + 2 * x + direction,
                -scratch.exposure[at(x), direction],
            )
            count += 1
            for place in range(WIDTH):  # a vertex forms no pair with itself
                chosen[at(count)] = cost_row(model, expectations, x, direction, block_of(row[place]))
                factor[at(count)] = share_of(row[place]) * scratch.exposure[at(x), OWN]
                count += row[place] != 0
    for place in range(gathered.n_links):
        for statistic in range(depth):
            chosen[at(count)] = expectations.gain + scratch.link[place] * depth + statistic
            factor[at(count)] = scratch.link_sums[at(place * depth + statistic)]
            count += 1
    return count


@inner_kernel
def _nominate(scratch: Scratch, expectations: Expectations, block: int, count: int) -> int:
    expectations.candidate[at(count)] = block
    count += scratch.seen[at(block)] == 0
    scratch.seen[at(block)] = 1
    return count


@inner_kernel
def _list_candidates(
    model: CellModel,
    scratch: Scratch,
    expectations: Expectations,
    gathered: Gathered,
    row: Responsibilities,
    leader: int,
) -> int:
    """A vertex's own blocks, its neighbours' blocks, and those that link most to the heavier of these."""
    n_blocks, depth, count = (
        expectations.counted.shape[2],
        n_statistics(model),
        _nominate(scratch, expectations, leader, as_int(0)),
    )
    for place in range(WIDTH):
        if row[place]:
            count = _nominate(scratch, expectations, block_of(row[place]), count)
    heaviest = 0.0
    for place in range(gathered.n_links):
        heaviest = max(heaviest, scratch.link_sums[at(place * depth)])
    for place in range(gathered.n_links):
        link, weight = as_int(scratch.link[place]), scratch.link_sums[at(place * depth)]
        if weight > _FAINT * heaviest:
            count = _nominate(scratch, expectations, split_link(model, link, n_blocks)[2], count)
        for partner in range(WIDTH if weight > _STRONG * heaviest else 0):
            count = _nominate(scratch, expectations, as_int(expectations.partners[at(link), partner]), count)
    for place in range(count):
        scratch.seen[at(expectations.candidate[place])] = 0
    return count


@inner_kernel(inline=False)
def best_blocks(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    gathered: Gathered,
    row: Responsibilities,
    leader: int,
    gap: float,
) -> int:
    """Fill the short list with the highest log memberships, within `gap` of the leader's. Returns its length.

    Among many blocks, a vertex with few links weighs only its candidates.
    """
    n_blocks, score, count = len(blocks.size), expectations.score, as_int(0)
    n_rows = _choose_rows(model, scratch, expectations, gathered, as_int(blocks.side[at(leader)]), row)
    n_candidates = n_blocks
    if n_blocks > FEW_BLOCKS and gathered.n_links:
        n_candidates = _list_candidates(model, scratch, expectations, gathered, row, leader)
    if 12 * n_candidates > n_blocks:
        for column in range(0, n_blocks, SPAN):
            combine_lanes(score, expectations.rows, expectations.chosen, expectations.factor, n_rows, column)
        floor = max(score[at(leader)] - gap - 1e-12 * abs(score[at(leader)]), NEVER / 2)
        for first in range(0, n_blocks, 64):
            bits = bits_above(score, first, n_blocks, floor)
            while bits:
                block = first + lowest_bit(bits)
                bits &= bits - 1
                if score[at(block)] > floor:
                    count = offer(scratch.best_block, scratch.best_value, count, block, score[at(block)])
                    floor = scratch.best_value[WIDTH - 1] if count == WIDTH else floor
        return count
    floor = NEVER / 2
    for place in range(n_candidates):
        block, total = as_int(expectations.candidate[place]), 0.0
        for term in range(n_rows):
            total += expectations.factor[term] * expectations.rows[at(expectations.chosen[term]), at(block)]
        if total > floor:
            count = offer(scratch.best_block, scratch.best_value, count, block, total)
            floor = max(floor, total - gap)
    return count


@inner_kernel
def _softmax(scratch: Scratch, count: int, gap: float) -> None:
    """Fill `scratch.row` from the short list."""
    values = scratch.best_value
    while values[at(count - 1)] < values[0] - gap:
        count -= 1
    for place in range(1, count):
        values[place] = math.exp(values[place] - values[0])
    values[0] = 1.0
    pack(scratch.best_block, values, count, scratch.row)


@inner_kernel
def _distance(old: Responsibilities, new: Responsibilities) -> float:
    """The share of a vertex that changes block."""
    kept = 0.0
    for place in range(WIDTH):
        for other in range(WIDTH):
            same = block_of(old[place]) == block_of(new[other])
            kept += min(share_of(old[place]), share_of(new[other])) * same
    return 1.0 - kept


@borrowing_kernel
def sweep(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    vertices: Indices,
    precision: Precision,
    spare: int,
    change: Floats,
) -> None:
    """Update each vertex in turn, and the statistics with it.

    At most `spare` blocks may lose their last member. `change` receives each vertex's change of share.
    """
    lag = precision.change if len(blocks.size) > FEW_BLOCKS else 0.0
    for index in range(len(vertices)):
        vertex, change[index] = as_int(vertices[index]), 0.0
        row = blocks.responsibilities[at(vertex)]
        leader = block_of(row[0])
        if is_pinned(adjacency.covariates, vertex):
            continue
        look_ahead(adjacency, blocks.responsibilities, vertices, index)
        gathered = gather(adjacency, model, blocks, scratch, vertex)
        count = best_blocks(model, blocks, scratch, expectations, gathered, row, leader, precision.gap)
        if count == 0 or (count == 1 and row[1] == 0 and scratch.best_block[0] == leader):
            continue
        _softmax(scratch, count, precision.gap)
        if blocks.members[leader] == 1 and block_of(scratch.row[0]) != leader:
            spare -= 1
            if spare < 0:
                continue
        change[index] = _distance(row, scratch.row)
        if change[index] > precision.change:
            count = reassign(model, blocks, scratch, gathered, vertex)
            follow_exposures(model, blocks, scratch, expectations, gathered, count, lag)
