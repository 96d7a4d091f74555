"""Score the blocks that a vertex, or a group of them, could be in: its log responsibilities (thesis 4.12)."""

import math
from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.intrinsics import SPAN, combine_lanes, lowest_bit
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.inference.variational.m_step import (
    COST,
    NEVER,
    Expectations,
    cell_row,
    dense_cost_row,
    field_row,
    of_empty_cell,
)
from distsbm.models.cells import (
    CellModel,
    exposure_of,
    layers_of,
    n_directions,
    n_statistics,
    reverse,
    shape_of,
    split_channel,
)
from distsbm.state.neighbourhood import (
    OWN,
    Gathered,
    Scratch,
    bits_above,
    split_neighbour,
)
from distsbm.state.reach import Reach, factorises
from distsbm.state.responsibilities import WIDTH, Responsibilities, block_of, offer, share_of
from distsbm.state.rows import row_of
from distsbm.state.statistics import Blocks
from distsbm.state.table import ABSENT, find, is_dense

_FAINT, _STRONG = 0.1, 0.45
"""Shares of the weight to a vertex's heaviest neighbour block. From these on, a neighbour block is a
candidate, and so are its partners."""
_MOST_CANDIDATES = 40
_MARGIN = 8.0
"""What a candidate may yet make up, for the root of the weight of the edges that have not been scored.
Under a learnt prior one edge in an empty cell can cost this much, so a leader's lead is soon gone."""


class Scores(NamedTuple):
    """A thread's space: where the rows of a weighted sum start, their factors, and the candidates' scores,
    with the part that the `fields` have in them. Under pair covariates, the `reach` takes their place.
    """

    start: Offsets
    factor: Floats
    candidate: Indices
    score: Floats
    fields: Floats
    reach: Reach | None = None


def new_scores(model: CellModel, n_blocks: int) -> Scores:
    layers, exposures, depth = shape_of(model)
    terms = 2 * layers * n_blocks * depth + 10 * exposures + 1
    return Scores(
        np.empty(terms, np.int64),
        np.empty(terms),
        np.empty(2 * _MOST_CANDIDATES, np.int32),
        np.zeros(n_blocks + 2 * SPAN),
        np.empty(2 * _MOST_CANDIDATES),
    )


@inner_kernel
def _add_term(scores: Scores, count: int, start: int, factor: float) -> int:
    scores.start[at(count)], scores.factor[at(count)] = start, factor
    return count + (factor != 0.0)


@inner_kernel
def _fields(
    model: CellModel,
    scratch: Scratch,
    expectations: Expectations,
    scores: Scores,
    n_exposures: int,
    side: int,
) -> int:
    """The terms of a vertex's log responsibilities (thesis 4.12) that hold no one cell."""
    count = _add_term(scores, as_int(0), side * expectations.width, 1.0)
    for entry in range(n_exposures):
        x = as_int(scratch.exposed_in[entry])
        for direction in range(n_directions(model)):
            count = _add_term(
                scores, count, field_row(expectations, x, direction), -scratch.exposure[at(x), direction]
            )
    return count


@inner_kernel
def _pair_terms(
    reach: Reach | None, model: CellModel, expectations: Expectations, scores: Scores, count: int
) -> int:
    if reach is not None:
        for x in range(len(reach.by_block)):
            for direction in range(n_directions(model)):
                costs = dense_cost_row(model, expectations, x, reverse(model, direction), as_int(0))
                for block in range(reach.by_block.shape[2]):
                    pairs = reach.by_block[x, direction, block]
                    count = _add_term(scores, count, costs + block * expectations.width, -pairs)
    return count


@inner_kernel
def _best_of_all(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    scores: Scores,
    gathered: Gathered,
    row: Responsibilities,
    gap: float,
) -> int:
    n_blocks, depth, leader, score, best = (
        len(blocks.size),
        n_statistics(model),
        block_of(row[0]),
        scores.score,
        scratch.best,
    )
    n_exposures = gathered.n_exposures * factorises(scores.reach)
    terms = _fields(model, scratch, expectations, scores, n_exposures, as_int(blocks.side[at(leader)]))
    terms = _pair_terms(scores.reach, model, expectations, scores, terms)
    for entry in range(n_exposures):
        x = as_int(scratch.exposed_in[entry])
        for direction in range(n_directions(model)):
            for place in range(WIDTH if row[1] else 1):  # a vertex forms no pair with itself
                costs = dense_cost_row(model, expectations, x, direction, block_of(row[place]))
                terms = _add_term(scores, terms, costs, share_of(row[place]) * scratch.exposure[at(x), OWN])
    for place in range(gathered.n_neighbours):
        channel, other = split_neighbour(model, as_int(scratch.neighbour[place]), n_blocks)
        first = expectations.first + row_of(blocks, reverse(model, channel), other) * expectations.width
        for statistic in range(depth):
            terms = _add_term(
                scores,
                terms,
                first + (1 + statistic) * expectations.plane,
                scratch.sums[at(place * depth + statistic)],
            )
    for column in range(0, n_blocks, SPAN):
        combine_lanes(score, expectations.values, scores.start, scores.factor, terms, column)
    floor, count = max(score[at(leader)] - gap - 1e-12 * abs(score[at(leader)]), NEVER / 2), as_int(0)
    for first in range(0, n_blocks, 64):
        bits = bits_above(score, first, n_blocks, floor)
        while bits:
            block = first + lowest_bit(bits)
            bits &= bits - 1
            if score[at(block)] > floor:
                count = offer(best.block, best.value, count, block, score[at(block)])
                floor = best.value[WIDTH - 1] if count == WIDTH else floor
    return count


@inner_kernel
def _nominate(scratch: Scratch, scores: Scores, proportions: Floats, block: int, count: int) -> int:
    scores.candidate[at(count)] = block
    fresh = (scratch.seen[at(block)] == 0) & (proportions[at(block)] > NEVER) & (count < _MOST_CANDIDATES)
    scratch.seen[at(block)] |= fresh
    return count + fresh


@inner_kernel
def _list_candidates(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    scores: Scores,
    n_neighbours: int,
    row: Responsibilities,
) -> int:
    """A vertex's own blocks, its neighbour blocks, and those that link most to the heavier of these."""
    proportions = expectations.values[blocks.side[block_of(row[0])] * expectations.width :]
    depth, count, heaviest = n_statistics(model), as_int(0), 0.0
    for place in range(WIDTH):
        if row[place]:
            count = _nominate(scratch, scores, proportions, block_of(row[place]), count)
    for place in range(n_neighbours):
        heaviest = max(heaviest, scratch.sums[at(place * depth)])
    for strong in True, False:
        for place in range(n_neighbours):
            weight = scratch.sums[at(place * depth)]
            if weight > _FAINT * heaviest and (weight > _STRONG * heaviest) == strong:
                channel, other = split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))
                count = _nominate(scratch, scores, proportions, other, count)
                for partner in range(WIDTH * strong):
                    block = expectations.partners[at(row_of(blocks, reverse(model, channel), other)), partner]
                    count = _nominate(scratch, scores, proportions, as_int(block), count)
    for place in range(count):
        scratch.seen[at(scores.candidate[place])] = 0
    return count


@inner_kernel
def _score_cells(
    model: CellModel,
    expectations: Expectations,
    scores: Scores,
    count: int,
    channel: int,
    other: int,
    plane: int,
    factors: Floats,
) -> None:
    """Add to each candidate's score some planes of its cell with another block, each times its factor."""
    layer, direction = split_channel(model, channel)
    counted = expectations.counted[at(exposure_of(model, layer))]
    row, far = reverse(model, channel) * counted.shape[1] + other, counted[at(1 - direction), at(other)]
    first, planes = cell_row(expectations, plane, row), n_statistics(model) if plane != COST else 1
    for candidate in range(count):
        block, total = as_int(scores.candidate[candidate]), 0.0
        place = find(expectations.table, row, block)
        for step in range(planes):
            if place == ABSENT:
                total += factors[step] * of_empty_cell(
                    model, expectations, layer, plane + step, far * counted[at(direction), at(block)]
                )
            else:
                total += factors[step] * expectations.values[at(first + step * expectations.plane + place)]
        scores.score[candidate] += total


@inner_kernel
def _drop_hopeless(scores: Scores, count: int, left: float, gap: float, margin: float) -> int:
    """Drop the candidates that the share of the edges that is `left` is unlikely to bring up to the leaders.

    The first is the vertex's own block, and stays. Returns how many do.
    """
    best = second = NEVER
    for candidate in range(count):
        score = scores.score[candidate] - left * scores.fields[candidate]
        best, second = max(best, score), max(second, min(best, score))
    floor, kept = max(best - gap, second - _MARGIN) - margin, 1
    for candidate in range(1, count):
        scores.candidate[at(kept)], scores.score[at(kept)] = (
            scores.candidate[candidate],
            scores.score[candidate],
        )
        scores.fields[at(kept)] = scores.fields[candidate]
        kept += scores.score[at(kept)] - left * scores.fields[at(kept)] > floor
    return kept


@inner_kernel
def _best_of_candidates(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    scores: Scores,
    gathered: Gathered,
    row: Responsibilities,
    gap: float,
) -> int:
    n_candidates = _list_candidates(model, blocks, scratch, expectations, scores, gathered.n_neighbours, row)
    terms = _fields(
        model, scratch, expectations, scores, gathered.n_exposures, as_int(blocks.side[block_of(row[0])])
    )
    depth, whole, count = n_statistics(model), 1e-9, as_int(0)
    for place in range(gathered.n_neighbours):
        whole += scratch.sums[at(place * depth)]
    kept, left = n_candidates, whole
    for candidate in range(kept):
        total = 0.0
        for term in range(terms):
            total += (
                scores.factor[term]
                * expectations.values[at(scores.start[term] + scores.candidate[candidate])]
            )
        scores.score[candidate] = scores.fields[candidate] = total
    for turn in range(2 * gathered.n_neighbours if kept > 1 else 0):  # the heavy ones say most, so go first
        light = turn >= gathered.n_neighbours
        place = turn - light * gathered.n_neighbours
        if (scratch.sums[at(place * depth)] * gathered.n_neighbours < whole) != light:
            continue
        channel, other = split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))
        _score_cells(
            model, expectations, scores, kept, channel, other, as_int(1), scratch.sums[place * depth :]
        )
        left = max(left - scratch.sums[at(place * depth)], 0.0)
        kept = _drop_hopeless(scores, kept, left / whole, gap, _MARGIN * math.sqrt((left + 1.0) * depth))
        if kept == 1:
            break
    for entry in range(gathered.n_exposures if kept > 1 else 0):
        x = as_int(scratch.exposed_in[entry])
        first, stop = layers_of(model, x)
        for channel in range(first * n_directions(model), stop * n_directions(model)):
            for place in range(WIDTH):
                scores.factor[0] = share_of(row[place]) * scratch.exposure[at(x), OWN]
                if scores.factor[0]:
                    _score_cells(
                        model,
                        expectations,
                        scores,
                        kept,
                        channel,
                        block_of(row[place]),
                        as_int(COST),
                        scores.factor,
                    )
    floor = NEVER / 2
    for candidate in range(kept):
        score = scores.score[candidate]
        if score > floor:
            count = offer(
                scratch.best.block, scratch.best.value, count, as_int(scores.candidate[candidate]), score
            )
            floor = max(floor, score - gap)
    return count


@inner_kernel(inline=False)
def best_blocks(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    scores: Scores,
    gathered: Gathered,
    row: Responsibilities,
    gap: float,
) -> int:
    """Fill the short list with the highest log responsibilities of what was gathered, which has this row.

    Returns how many are within `gap` of its first block's. With a sparse table it weighs only candidates.
    """
    if is_dense(expectations.table):
        return _best_of_all(model, blocks, scratch, expectations, scores, gathered, row, gap)
    return _best_of_candidates(model, blocks, scratch, expectations, scores, gathered, row, gap)
