"""Walk a block's row of cells, as a list on which the families can be called, whatever the storage.

A sparse row is followed by its empty cells. Those differ only in their far exposure, so for each octave of
that, two cells with the same mean and variance stand for them all.
"""

import math

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Floats, Indices
from distsbm.models.cells import (
    BETWEEN,
    COPIES,
    FAR,
    INSIDE,
    INWARD,
    OUT,
    PAIRS,
    SPARE,
    WEIGHT,
    CellModel,
    cell_energies,
    exposure_of,
    n_channels,
    n_directions,
    n_statistics,
    set_priors,
    split_channel,
    summed,
)
from distsbm.models.priors import size_energy
from distsbm.state.statistics import (
    CONCENTRATION,
    NEGATIVE_ENTROPY,
    PENALTY,
    Blocks,
    counts_in_pools,
    pool_of,
)
from distsbm.state.table import ABSENT, COUNT, START, column_at, find, is_dense


@inner_kernel
def row_of(blocks: Blocks, channel: int, block: int) -> int:
    return channel * len(blocks.size) + block


@inner_kernel
def n_listed(blocks: Blocks, row: int) -> int:
    """How many of a row's list are cells of their own, each with a `column_in` the row."""
    return as_int(blocks.table.rows[at(row), COUNT])


@inner_kernel
def column_in(blocks: Blocks, row: int, place: int) -> int:
    return column_at(blocks.table, row, place)


@inner_kernel
def place_in(blocks: Blocks, row: int, column: int) -> int:
    """ABSENT for an empty cell that is not listed."""
    return find(blocks.table, row, column)


@inner_kernel
def own_place(blocks: Blocks, block: int) -> int:
    """That of a block's cell with itself, in each of its rows."""
    return block if is_dense(blocks.table) else as_int(0)


@inner_kernel
def cell_number(blocks: Blocks, row: int, place: int) -> int:
    """For arrays that have a value for each cell. A row's numbers are consecutive."""
    return as_int(blocks.table.rows[at(row), START] + place)


@inner_kernel
def statistic_at(blocks: Blocks, row: int, place: int, statistic: int) -> float:
    """The one after the last is the cell's pairs of a vertex with itself."""
    if place == ABSENT:
        return 0.0
    return float(blocks.table.sums[at(statistic), at(cell_number(blocks, row, place))])


@inner_kernel
def own_pairs(model: CellModel, blocks: Blocks, x: int, block: int) -> float:
    """The pairs of a vertex with itself inside a block, in an exposure layer."""
    row = row_of(blocks, x * n_directions(model), block)
    return statistic_at(blocks, row, own_place(blocks, block), n_statistics(model))


@inner_kernel
def near_exposure(model: CellModel, blocks: Blocks, channel: int, block: int) -> float:
    layer, direction = split_channel(model, channel)
    return float(blocks.exposure[at(exposure_of(model, layer)), at(direction), at(block)])


@inner_kernel
def far_end(model: CellModel, channel: int) -> tuple[int, int]:
    """The row of `exposure` that the blocks at a channel's far end have."""
    layer, direction = split_channel(model, channel)
    return at(exposure_of(model, layer)), at(1 - direction)


@inner_kernel(inline=False, vectorise=True)
def list_row(model: CellModel, blocks: Blocks, cells: Floats, channel: int, block: int, near: float) -> int:
    """List a block's cells in a channel, as if its exposure were `near`. Returns the list's length."""
    table, depth, far = blocks.table, n_statistics(model), blocks.exposure[far_end(model, channel)]
    row = row_of(blocks, channel, block)
    start, count = table.rows[at(row), START], n_listed(blocks, row)
    for statistic in range(depth):
        sums, listed = table.sums[statistic][start:], cells[WEIGHT + statistic]
        for place in range(count):
            listed[place] = sums[place]
    listed, own, pairs, copies = cells[FAR], table.sums[depth][start:], cells[PAIRS], cells[COPIES]
    if is_dense(table):
        for place in range(count):
            listed[place] = far[place]
    else:
        for place in range(count):
            listed[place] = far[table.column[at(start + place)]]
    for place in range(count):
        pairs[place], copies[place] = near * listed[place] - own[place], 1.0
    return count if is_dense(table) else _list_pools(model, blocks, cells, channel, count, near)


@inner_kernel(inline=False)
def _list_pools(
    model: CellModel, blocks: Blocks, cells: Floats, channel: int, count: int, near: float
) -> int:
    layer, direction = split_channel(model, channel)
    pools, number, first, second = (
        blocks.pools[at(exposure_of(model, layer)), at(1 - direction)],
        cells[OUT],
        cells[SPARE],
        cells[SPARE][blocks.pools.shape[2] :],
    )
    for pool in range(len(pools)):
        number[pool], first[pool], second[pool] = pools[pool, 0], pools[pool, 1], pools[pool, 2]
    for place in range(count):
        far = cells[FAR, place]
        if counts_in_pools(far):
            own = at(pool_of(blocks, far))
            number[own] -= 1.0
            first[own] -= far
            second[own] -= far * far
    for pool in range(len(pools)):
        if number[pool] > 0.5:
            mean = max(first[pool] / number[pool], 0.0)
            spread = min(math.sqrt(max(second[pool] / number[pool] - mean * mean, 0.0)), mean)
            for far in mean - spread, mean + spread:
                _put_empty(model, cells, count, near, far, number[pool] / 2)
                count += 1
    return count


@inner_kernel
def _put_empty(model: CellModel, cells: Floats, cell: int, near: float, far: float, copies: float) -> None:
    cells[FAR, at(cell)], cells[COPIES, at(cell)], cells[PAIRS, at(cell)] = far, copies, near * far
    for statistic in range(n_statistics(model)):
        cells[WEIGHT + statistic, at(cell)] = 0.0


@inner_kernel
def single_out(
    model: CellModel,
    blocks: Blocks,
    cells: Floats,
    count: int,
    channel: int,
    block: int,
    near: float,
    column: int,
) -> tuple[int, int]:
    """Where one cell of a listed row can be changed, and the list's new length. Ask once for each cell.

    An empty cell is appended, with a negative copy that takes it out of those that are pooled.
    """
    place = place_in(blocks, row_of(blocks, channel, block), column)
    if place != ABSENT:
        return place, count
    for turn in range(2):
        _put_empty(
            model,
            cells,
            count + turn,
            near,
            blocks.exposure[far_end(model, channel)][at(column)],
            1.0 - 2 * turn,
        )
    return count, count + 2


@inner_kernel
def add_cell(model: CellModel, cells: Floats, target: int, source: int, factor: float) -> None:
    for row in range(PAIRS, WEIGHT + n_statistics(model)):
        cells[row, at(target)] += factor * cells[row, at(source)]


@inner_kernel
def close_row(
    model: CellModel, blocks: Blocks, cells: Floats, first: int, stop: int, channel: int, own: int
) -> None:
    """Give a range of cells their priors. The block's `own` cell then counts each pair once, and outwards."""
    layer, direction = split_channel(model, channel)
    set_priors(model, cells, first, stop, blocks.prior, 2 * layer + BETWEEN)
    set_priors(model, cells, own, own + 1, blocks.prior, 2 * layer + INSIDE)
    if not model.directed:
        add_cell(model, cells, own, own, -0.5)
    elif direction == INWARD:
        cells[COPIES, at(own)] = 0.0


@inner_kernel(inline=False, vectorise=True)
def row_energy(model: CellModel, blocks: Blocks, cells: Floats, channel: int, block: int) -> float:
    """The sum of f over a block's cells in a channel. The list keeps each cell's."""
    count = list_row(model, blocks, cells, channel, block, near_exposure(model, blocks, channel, block))
    close_row(model, blocks, cells, as_int(0), count, channel, own_place(blocks, block))
    cell_energies(model, cells, count)
    return summed(cells, as_int(0), count)


@inner_kernel(inline=False, vectorise=True)
def proportions_and_totals(blocks: Blocks) -> float:
    """The part of F that no cell holds. It counts only the blocks that are not empty."""
    concentration = blocks.totals[CONCENTRATION]
    total = blocks.totals[NEGATIVE_ENTROPY] + blocks.totals[PENALTY]
    for block in range(len(blocks.size)):
        total += size_energy(concentration, blocks.size[block])
    for side in range(2):
        n_vertices = prior_size = 0.0
        for block in range(len(blocks.size)):
            n_vertices += blocks.size[block] * (blocks.side[block] == side)
            prior_size += concentration * ((blocks.side[block] == side) & (blocks.size[block] > 0.0))
        if prior_size > 0.0:
            total += math.lgamma(n_vertices + prior_size) - math.lgamma(prior_size)
    return total


@borrowing_kernel
def share_of_free_energy(model: CellModel, blocks: Blocks, cells: Floats, chosen: Indices) -> float:
    """The terms of F that can change while shares move only among some distinct blocks. With all, it is F."""
    total, whole = proportions_and_totals(blocks), len(chosen) == len(blocks.size)
    for turn in range(len(chosen)):
        block = as_int(chosen[turn])
        for channel in range(
            0, n_channels(model) if blocks.size[block] > 0.0 else 0, 1 + (whole and model.directed)
        ):
            energy = row_energy(model, blocks, cells, channel, block)
            if whole and not model.directed:  # each cell between two blocks is met from both
                energy = (energy + cells[OUT, at(own_place(blocks, block))]) / 2
            for earlier in range(0 if whole else turn):
                energy -= _cell_energy(model, blocks, cells, channel, block, as_int(chosen[earlier]))
            total += energy
    return total


@inner_kernel
def put_cell(
    model: CellModel, blocks: Blocks, cells: Floats, cell: int, channel: int, block: int, column: int
) -> int:
    """List one cell, as its row has it. Returns its place there."""
    row, depth = row_of(blocks, channel, block), n_statistics(model)
    place, far = place_in(blocks, row, column), blocks.exposure[far_end(model, channel)][at(column)]
    for statistic in range(depth):
        cells[WEIGHT + statistic, at(cell)] = statistic_at(blocks, row, place, statistic)
    pairs = near_exposure(model, blocks, channel, block) * far - statistic_at(blocks, row, place, depth)
    cells[FAR, at(cell)], cells[COPIES, at(cell)], cells[PAIRS, at(cell)] = far, 1.0, pairs
    return place


@inner_kernel(inline=False)
def _cell_energy(
    model: CellModel, blocks: Blocks, cells: Floats, channel: int, block: int, column: int
) -> float:
    first = as_int(0)
    put_cell(model, blocks, cells, first, channel, block, column)
    set_priors(model, cells, first, first + 1, blocks.prior, 2 * split_channel(model, channel)[0] + BETWEEN)
    cell_energies(model, cells, first + 1)
    return float(cells[OUT, 0])
