"""Merges: what joining two blocks costs, and joining those that pay."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.models.cells import (
    PAIRS,
    WEIGHT,
    CellModel,
    cell_energies,
    n_channels,
    n_statistics,
    summed,
)
from distsbm.models.priors import size_energy
from distsbm.models.special import ln
from distsbm.state.block_state import BlockState, block_prices
from distsbm.state.counting import Members
from distsbm.state.responsibilities import share_in
from distsbm.state.rows import (
    add_cell,
    close_row,
    column_in,
    list_row,
    n_listed,
    near_exposure,
    own_place,
    put_cell,
    row_energy,
    row_of,
    single_out,
    statistic_at,
)
from distsbm.state.statistics import CONCENTRATION, Blocks
from distsbm.state.table import is_dense, overflowed
from distsbm.state.updates import merge_cells

Pairs = NDArray[np.intp]
_AT_ONCE = 8


class _Merges(NamedTuple):
    """`pairs` of a block that is kept and one that goes. `extra` is what the cells do not tell of the cost:
    the entropy that is lost, less the block's price. `lines` has each block's share of F."""

    pairs: Pairs
    lines: Floats
    extra: Floats
    costs: Floats


def merge_costs(state: BlockState, pairs: Pairs, slack: float = np.inf) -> Floats:
    """The rise in F from merging each of these pairs of blocks. Above `slack` it may be too low."""
    return _priced(state, pairs, slack).costs


def merge_blocks(state: BlockState, pairs: Pairs, slack: float, most: int, number: Indices) -> None:
    """Merge up to so many disjoint pairs, cheapest first, where F then still rises by less than `slack`.

    The second block of a pair joins the first, whose number it gets in `number`, and is left empty.
    """
    merges = _priced(state, pairs, slack)
    cheap = np.flatnonzero(merges.costs < slack)
    if len(cheap):
        order = cheap[np.argsort(merges.costs[cheap], kind="stable")]
        space = state.cell_model, state.blocks, state.scratch().cells
        if _commit(*space, merges, order, slack - 1e-3, most, number, np.zeros(len(number), np.bool_)):
            state.renumber(number)


def _priced(state: BlockState, pairs: Pairs, slack: float) -> _Merges:
    blocks, members, pairs = state.blocks, state.by_block(0.0), np.ascontiguousarray(pairs)
    merges = _Merges(
        pairs, np.empty(len(blocks.size)), -block_prices(blocks, 0)[pairs[:, 0]], np.empty(len(pairs))
    )
    involved = np.flatnonzero(np.bincount(pairs.ravel()))
    cells_a_block = state.n_cells / len(blocks.size) + 20
    state.scratch()
    for lines in involved, involved[:0]:

        def task(thread: int, queue: Offsets, lines: Offsets = lines) -> None:
            _price(
                state.cell_model, blocks, state.scratch(thread).cells, members, merges, lines, slack, queue
            )

        count = len(lines) or len(pairs)
        in_parallel(task, count, count * cells_a_block * (2 if len(lines) else 5))
    return merges


@inner_kernel(inline=False)
def _line(model: CellModel, blocks: Blocks, cells: Floats, block: int) -> float:
    total = size_energy(blocks.totals[CONCENTRATION], blocks.size[block])
    for channel in range(n_channels(model)):
        if near_exposure(model, blocks, channel, block) > 0.0:
            total += row_energy(model, blocks, cells, channel, block)
    return total


@inner_kernel(inline=False, vectorise=True)
def merged_line(model: CellModel, blocks: Blocks, cells: Floats, one: int, two: int) -> float:
    """The share of F of two blocks as one, plus the cells between them, which both their shares count."""
    total, depth = (
        size_energy(blocks.totals[CONCENTRATION], blocks.size[one] + blocks.size[two]),
        n_statistics(model),
    )
    for channel in range(n_channels(model)):
        near = near_exposure(model, blocks, channel, one) + near_exposure(model, blocks, channel, two)
        if near <= 0.0:
            continue
        count, row = list_row(model, blocks, cells, channel, one, near), row_of(blocks, channel, two)
        own, other = own_place(blocks, one), two
        if is_dense(blocks.table):
            for statistic in range(depth + 1):
                listed, sign = (
                    cells[WEIGHT + statistic if statistic < depth else PAIRS],
                    1.0 if statistic < depth else -1.0,
                )
                for place in range(n_listed(blocks, row)):
                    listed[place] += sign * statistic_at(blocks, row, place, statistic)
        for place in range(0 if is_dense(blocks.table) else n_listed(blocks, row)):
            cell, count = single_out(
                model, blocks, cells, count, channel, one, near, column_in(blocks, row, place)
            )
            other = other if place else cell
            cells[PAIRS, at(cell)] -= statistic_at(blocks, row, place, depth)
            for statistic in range(depth):
                cells[WEIGHT + statistic, at(cell)] += statistic_at(blocks, row, place, statistic)
        add_cell(model, cells, own, other, 1.0)
        put_cell(model, blocks, cells, other, channel, one, two)
        close_row(model, blocks, cells, as_int(0), count, channel, own)
        cell_energies(model, cells, count)
        total += summed(cells, as_int(0), count)
    return total


@inner_kernel
def _entropy_lost(blocks: Blocks, members: Members, one: int, two: int) -> float:
    """Where vertices have shares in both blocks."""
    total = 0.0
    for member in range(members.start[two], members.start[two + 1]):
        vertex = as_int(members.vertices[member])
        p = share_in(blocks.responsibilities, vertex, one)
        if blocks.responsibilities[at(vertex), 1] and p:
            q = share_in(blocks.responsibilities, vertex, two)
            total += p * ln(1.0 + q / p) + q * ln(1.0 + p / q)
    return total


@borrowing_kernel
def _price(
    model: CellModel,
    blocks: Blocks,
    cells: Floats,
    members: Members,
    merges: _Merges,
    lines: Offsets,
    slack: float,
    queue: Offsets,
) -> None:
    """Fill the `lines` of some blocks; or, given none, the costs."""
    count = len(lines) if len(lines) else len(merges.pairs)
    while True:
        first = take(queue, 0, _AT_ONCE)
        if first >= count:
            break
        for item in range(first, min(first + _AT_ONCE, count)):
            if len(lines):
                merges.lines[lines[item]] = _line(model, blocks, cells, lines[item])
                continue
            one, two = merges.pairs[item, 0], merges.pairs[item, 1]
            cost = merged_line(model, blocks, cells, one, two) - merges.lines[one] - merges.lines[two]
            if cost + merges.extra[item] < slack:
                merges.extra[item] += _entropy_lost(blocks, members, one, two)
            merges.costs[item] = cost + merges.extra[item]


@borrowing_kernel
def _commit(
    model: CellModel,
    blocks: Blocks,
    cells: Floats,
    merges: _Merges,
    order: Offsets,
    slack: float,
    most: int,
    number: Indices,
    changed: NDArray[np.bool_],
) -> int:
    """Only the cells are merged, so that each merge is scored after those before it. Returns how many."""
    count = 0
    for pair in order:
        kept, gone = merges.pairs[pair, 0], merges.pairs[pair, 1]
        if count == most or changed[kept] or changed[gone]:
            continue
        cost = merges.costs[pair]
        if count and not overflowed(blocks.table):
            cost = merges.extra[pair] + merged_line(model, blocks, cells, kept, gone)
            cost -= _line(model, blocks, cells, kept) + _line(model, blocks, cells, gone)
        if cost < slack:
            if not overflowed(blocks.table):
                merge_cells(model, blocks, kept, gone)
            number[gone], changed[kept], changed[gone] = kept, True, True
            count += 1
    return count
