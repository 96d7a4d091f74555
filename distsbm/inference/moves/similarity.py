"""Which blocks are most alike, and so worth trying to merge.

The distance is Ward's between the blocks' root rates, which is about the log likelihood that a merge loses.
Weights add one between their centred means. The two have no common scale, so each is divided by that of
typical neighbours. Only blocks that share a neighbour block are compared.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Floats, Indices, Offsets, Singles
from distsbm.models.cells import (
    CellModel,
    n_channels,
    n_statistics,
    reverse,
)
from distsbm.state.block_state import BlockState
from distsbm.state.neighbourhood import Scratch, note
from distsbm.state.responsibilities import WIDTH, offer
from distsbm.state.rows import (
    cell_number,
    column_in,
    far_end,
    n_listed,
    near_exposure,
    row_of,
    statistic_at,
)
from distsbm.state.statistics import Blocks
from distsbm.state.table import is_dense

_FAINT = 0.01
"""In a sparse row, a cell with less than this share of the block's squared features is passed over."""
_SAMPLED_BLOCKS, _AT_ONCE = 64, 8


class _Features(NamedTuple):
    """`values[plane, cell]` describes a cell's column: plane 0 its presence, and the others its weights.

    `means` is rows x planes, with each row's rate and mean weights. `squares[term, row]` sums a block's own
    squared features in a channel.
    """

    values: Singles
    means: Floats
    squares: Floats
    gaps: bool


def nearest_blocks(state: BlockState, n_pinned: int = 0) -> Indices:
    """For each block, the WIDTH most alike on its side, nearest first; itself where there are no more.

    Two of the first `n_pinned` blocks are never near.
    """
    blocks, model, count = state.blocks, state.model, len(state.members)
    planes, n_rows, terms = (
        model.n_statistics - model.gaps,
        model.n_layers * (1 + model.directed) * count,
        len(model.terms),
    )
    features = _Features(
        np.empty((planes, state.n_cells), np.float32),
        np.empty((n_rows, planes)),
        np.empty((2, n_rows)),
        model.gaps,
    )

    def describe(stage: int) -> None:
        in_parallel(
            lambda _, queue: _describe(state.cell_model, blocks, features, stage, queue),
            count,
            2 * state.n_cells,
        )

    describe(0)
    describe(1)
    nearest, closest = (
        np.repeat(np.arange(count, dtype=np.int32), WIDTH).reshape(-1, WIDTH),
        np.full((2, count), np.inf),
    )

    def rank(chosen: Offsets, scales: Floats) -> None:
        def task(thread: int, queue: Offsets) -> None:
            space = state.scratch(thread), np.zeros((2, count), np.float32), np.zeros((2, count))
            _rank(
                state.cell_model, blocks, features, chosen, n_pinned, scales, nearest, closest, *space, queue
            )

        state.scratch()
        in_parallel(task, len(chosen), 8 * state.n_cells * len(chosen) / count)

    scales = np.ones(2)
    if terms > 1:
        rank(np.arange(0, count, 1 + count // _SAMPLED_BLOCKS), scales)
        if len((found := closest[:, np.isfinite(closest[0])])[0]):
            scales = 1 / (np.median(found, axis=1) + 0.1)
    rank(np.arange(count), scales)
    return nearest


def near_pairs(nearest: Indices, order: Offsets, side: NDArray[np.int8], n_pinned: int) -> NDArray[np.intp]:
    """The distinct pairs of a block and one of its `nearest`, of which the first is earlier in `order`.

    A block that is like no other is paired with the one before it, if that is on its side.
    """
    pairs = np.empty((nearest.size, 2), np.intp)
    return pairs[: _list_pairs(nearest, order, order.argsort(), side, n_pinned, pairs)]


@borrowing_kernel
def _list_pairs(
    nearest: Indices, order: Offsets, rank: Offsets, side: NDArray[np.int8], n_pinned: int, pairs: Offsets
) -> int:
    count = 0
    for block in order:
        before = order[max(rank[block] - 1, 0)]
        if nearest[block, 0] == block and block >= n_pinned and side[before] == side[block]:
            nearest[block, 0] = before
        for other in nearest[block]:
            earlier, listed = rank[other] < rank[block], other == block
            for its in nearest[other]:
                listed |= earlier and its == block
            if not listed:
                pairs[count, int(earlier)], pairs[count, 1 - int(earlier)] = block, other
                count += 1
    return count


@inner_kernel
def _feature(
    model: CellModel,
    blocks: Blocks,
    features: _Features,
    row: int,
    place: int,
    plane: int,
    far_row: int,
    near: float,
) -> float:
    """That of a cell's end with the exposure `near`. `far_row` is the cell's row at its other end."""
    weight = max(statistic_at(blocks, row, place, as_int(0)), 0.0)
    if plane:
        centred = statistic_at(blocks, row, place, plane) - features.means[at(far_row), plane] * weight
        return centred / math.sqrt((weight + 0.5) * max(near, 1e-9))
    if features.gaps:
        weight += (
            max(statistic_at(blocks, row, place, n_statistics(model) - 1), 0.0)
            * features.means[at(far_row), 0]
        )
    return math.sqrt(weight / max(near, 1e-9))


@borrowing_kernel
def _describe(model: CellModel, blocks: Blocks, features: _Features, stage: int, queue: Offsets) -> None:
    """Stage 0 finds the means and the values, and stage 1 the squares."""
    planes = len(features.values)
    while True:
        first = take(queue, 0, _AT_ONCE)
        if first >= len(blocks.size):
            break
        for block in range(first, min(first + _AT_ONCE, len(blocks.size))):
            for channel in range(n_channels(model)):
                row, far, near = (
                    row_of(blocks, channel, block),
                    blocks.exposure[far_end(model, channel)],
                    near_exposure(model, blocks, channel, block),
                )
                if stage == 0:
                    _find_means(model, blocks, features, row, far, near)
                features.squares[0, row] = features.squares[1, row] = 0.0
                for plane in range(planes):
                    total = 0.0
                    for place in range(n_listed(blocks, row)):
                        other = column_in(blocks, row, place)
                        far_row = row_of(blocks, reverse(model, channel), other) if stage else row
                        value = _feature(
                            model,
                            blocks,
                            features,
                            row,
                            place,
                            plane,
                            far_row,
                            near if stage else far[at(other)],
                        )
                        total += value * value
                        if stage == 0:
                            features.values[plane, at(cell_number(blocks, row, place))] = value
                    features.squares[min(plane, 1), row] += total


@inner_kernel
def _find_means(
    model: CellModel, blocks: Blocks, features: _Features, row: int, far: Floats, near: float
) -> None:
    means, observed = features.means[row], 1e-9
    for plane in range(len(means) if n_statistics(model) > 1 else 0):
        means[plane] = 0.0
        for place in range(n_listed(blocks, row)):
            means[plane] += statistic_at(blocks, row, place, plane)
    for plane in range(1, len(means)):
        means[plane] /= max(means[0], 1e-9)
    for place in range(n_listed(blocks, row) if features.gaps else 0):
        observed += near * far[at(column_in(blocks, row, place))] - statistic_at(
            blocks, row, place, n_statistics(model) - 1
        )
    means[0] /= max(observed, 1e-9)


@inner_kernel(inline=False, vectorise=True)
def _add_products(
    model: CellModel,
    blocks: Blocks,
    features: _Features,
    scratch: Scratch,
    products: Singles,
    channel: int,
    block: int,
    count: int,
) -> int:
    """Add the products of a block's features in a channel with others'. Returns how many it has met."""
    row, near = row_of(blocks, channel, block), near_exposure(model, blocks, channel, block)
    faint = 0.0 if is_dense(blocks.table) else _FAINT * features.squares[0, row]
    for place in range(n_listed(blocks, row)):
        far_row = row_of(blocks, reverse(model, channel), column_in(blocks, row, place))
        for plane in range(len(features.values)):
            own = np.float32(_feature(model, blocks, features, row, place, plane, far_row, near))
            if plane == 0 and own * own <= faint:
                break
            values, sums = (
                features.values[plane][cell_number(blocks, far_row, as_int(0)) :],
                products[min(plane, 1)],
            )
            if is_dense(blocks.table):
                for other in range(len(blocks.size)):
                    sums[other] += own * values[other]
                continue
            for cell in range(n_listed(blocks, far_row)):
                other = column_in(blocks, far_row, cell)
                sums[at(other)] += own * values[cell]
                count = note(scratch, other, count)
    return count


@inner_kernel
def _ward_factor(exposures: Floats, block: int, other: int) -> float:
    one, two = max(exposures[at(block)], 1e-9), max(exposures[at(other)], 1e-9)
    return float(one * two / (one + two))


@borrowing_kernel
def _rank(
    model: CellModel,
    blocks: Blocks,
    features: _Features,
    chosen: Offsets,
    n_pinned: int,
    scales: Floats,
    nearest: Indices,
    closest: Floats,
    scratch: Scratch,
    products: Singles,
    losses: Floats,
    queue: Offsets,
) -> None:
    """`closest` gets each term's least distance. Products are summed by loops, whose rounding is fixed."""
    terms, met = min(len(features.values), 2), scratch.neighbour
    while True:
        turn = take(queue, 0, 1)
        if turn >= len(chosen):
            break
        block, count = chosen[turn], as_int(0)
        for other in range(len(blocks.size) if is_dense(blocks.table) else 0):
            count = note(scratch, other, count)
        for squares in range(2):  # which blocks it meets is known only after the products
            for channel in range(n_channels(model)):
                if near_exposure(model, blocks, channel, block) <= 0.0:
                    continue
                if not squares:
                    count = _add_products(model, blocks, features, scratch, products, channel, block, count)
                exposures, row = (
                    blocks.exposure[far_end(model, reverse(model, channel))],
                    row_of(blocks, channel, as_int(0)),
                )
                for place in range(count):
                    other = as_int(met[place])
                    factor = _ward_factor(exposures, block, other)
                    for term in range(terms):
                        own = features.squares[term, row + block] + features.squares[term, at(row + other)]
                        losses[term, at(other)] += factor * (
                            own if squares else -2.0 * products[term, at(other)]
                        )
                        products[term, at(other)] = 0.0
        found = as_int(0)
        for place in range(count):
            other, value = as_int(met[place]), 0.0
            allowed = (
                other != block
                and blocks.side[at(other)] == blocks.side[block]
                and max(block, other) >= n_pinned
            )
            for term in range(terms):
                loss, losses[term, at(other)] = max(losses[term, at(other)], 0.0), 0.0
                value -= scales[term] * loss
                closest[term, block] = min(closest[term, block], loss if allowed else np.inf)
            scratch.seen[at(other)] = 0
            if allowed and (found < WIDTH or value > scratch.best.value[WIDTH - 1]):
                found = offer(nearest[block], scratch.best.value, found, other, value)
