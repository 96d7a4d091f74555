"""Change one vertex's responsibilities, or merge two blocks, with the sufficient statistics in step."""

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Adjacency, Indices
from distsbm.models.cells import CellModel, layers_of, n_channels, n_directions, n_statistics, reverse
from distsbm.models.special import ln
from distsbm.state.edges import look_ahead, side_of
from distsbm.state.neighbourhood import OWN, Gathered, Scratch, gather, split_neighbour
from distsbm.state.responsibilities import WIDTH, Responsibilities, ShortList, block_of, share_of
from distsbm.state.rows import column_in, n_listed, row_of
from distsbm.state.statistics import NEGATIVE_ENTROPY, Blocks, add_exposure
from distsbm.state.table import cell_for


@inner_kernel
def _add_edges(
    model: CellModel, blocks: Blocks, scratch: Scratch, count: int, block: int, share: float
) -> None:
    table, depth = blocks.table, n_statistics(model)
    for place in range(count):
        channel, other = split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))
        for row, column in (
            (row_of(blocks, channel, block), other),
            (row_of(blocks, reverse(model, channel), other), block),
        ):
            cell = at(cell_for(table, row, column))
            for statistic in range(depth):
                table.sums[statistic, cell] += share * scratch.sums[at(place * depth + statistic)]


@inner_kernel
def _add_own_pairs(
    model: CellModel, blocks: Blocks, scratch: Scratch, count: int, row: Responsibilities, sign: float
) -> None:
    for entry in range(count):
        x = as_int(scratch.exposed_in[entry])
        (first, stop), own_pairs = layers_of(model, x), sign * scratch.exposure[at(x), OWN]
        for channel in range(first * n_directions(model), stop * n_directions(model) if own_pairs else 0):
            for one in range(WIDTH):
                for two in range(WIDTH if row[one] else 0):
                    if row[two]:
                        cell = cell_for(
                            blocks.table, row_of(blocks, channel, block_of(row[one])), block_of(row[two])
                        )
                        blocks.table.sums[n_statistics(model), at(cell)] += (
                            own_pairs * share_of(row[one]) * share_of(row[two])
                        )


@inner_kernel
def _list_shares(best: ShortList, row: Responsibilities, sign: float, count: int) -> int:
    for place in range(WIDTH):
        if row[place] == 0:
            break
        block, listed = block_of(row[place]), 0
        while listed < count and best.block[at(listed)] != block:
            listed += 1
        before = best.value[at(listed)] if listed < count else 0.0
        best.block[at(listed)], best.value[at(listed)] = block, before + sign * share_of(row[place])
        count = max(count, listed + 1)
    return count


@inner_kernel(inline=False)
def replace_row(blocks: Blocks, scratch: Scratch, n_exposures: int, vertex: int) -> int:
    """Give a vertex the row `scratch.best.row`, with all but the cells in step. Its exposures are gathered.

    Returns how many blocks it touched. The short list has them, with the change of share in each.
    """
    row, best, count = blocks.responsibilities[at(vertex)], scratch.best, as_int(0)
    for turn in range(2):
        shares, sign = best.row if turn else row, 2.0 * turn - 1.0
        blocks.members[block_of(shares[0])] += as_int(sign) * (shares[0] != 0)
        count = _list_shares(best, shares, sign, count)
    for place in range(WIDTH):
        row[place] = best.row[place]
    for place in range(count):
        block, share = as_int(best.block[place]), best.value[place]
        blocks.size[at(block)] += share
        for entry in range(n_exposures):
            x = as_int(scratch.exposed_in[entry])
            for direction in range(2):
                add_exposure(blocks, x, direction, block, share * scratch.exposure[at(x), direction])
    return count


@inner_kernel
def negative_entropy(row: Responsibilities) -> float:
    total = 0.0
    for place in range(WIDTH if row[1] else 0):
        total += share_of(row[place]) * ln(share_of(row[place])) if row[place] else 0.0
    return total


@inner_kernel(inline=False)
def reassign(model: CellModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, vertex: int) -> int:
    """`replace_row` for the vertex just gathered, with the cells too. A row of zeros takes it out."""
    for turn in range(2):
        row, sign = scratch.best.row if turn else blocks.responsibilities[at(vertex)], 2.0 * turn - 1.0
        blocks.totals[NEGATIVE_ENTROPY] += sign * negative_entropy(row)
        _add_own_pairs(model, blocks, scratch, gathered.n_exposures, row, sign)
    count = replace_row(blocks, scratch, gathered.n_exposures, vertex)
    for place in range(count):
        share = scratch.best.value[place]
        if share:
            _add_edges(
                model, blocks, scratch, gathered.n_neighbours, as_int(scratch.best.block[place]), share
            )
    return count


@borrowing_kernel
def assign(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    vertices: Indices,
    rows: Responsibilities,
) -> None:
    """Give vertices new rows, at a cost in proportion to the edges of those that change."""
    for index in range(len(vertices)):
        vertex, changed = as_int(vertices[index]), False
        for place in range(WIDTH):
            packed = scratch.best.row[place] = rows[index, place]
            changed |= packed != blocks.responsibilities[vertex, place]
            if packed:
                blocks.side[block_of(packed)] = side_of(adjacency.covariates, vertex)
        if changed:
            look_ahead(adjacency, blocks.responsibilities, vertices, index)
            reassign(model, blocks, scratch, gather(adjacency, model, blocks, scratch, vertex), vertex)


@inner_kernel
def add_loop(model: CellModel, blocks: Blocks, block: int, weight: float, sign: float) -> None:
    """Let a member's edge to itself, present or not, count as one more pair inside its block."""
    ends = sign * (3 - n_directions(model))
    for channel in range(n_channels(model)):
        cell = at(cell_for(blocks.table, row_of(blocks, channel, block), block))
        blocks.table.sums[0, cell] += ends * weight
        blocks.table.sums[n_statistics(model), cell] -= ends


@inner_kernel(inline=False)
def merge_cells(model: CellModel, blocks: Blocks, kept: int, gone: int) -> None:
    """Add one block's cells, exposures and size to another's. The responsibilities are left behind."""
    table, depth = blocks.table, n_statistics(model)
    for by_columns in range(2):
        for channel in range(n_channels(model)):
            row = row_of(blocks, channel, gone)
            for place in range(n_listed(blocks, row)):
                other, source = column_in(blocks, row, place), row
                target, old, new = row_of(blocks, channel, kept), other, other
                if by_columns:
                    source = target = row_of(
                        blocks, reverse(model, channel), kept if other == gone else other
                    )
                    old, new = gone, kept
                taken = at(cell_for(table, source, old))
                for statistic in range(depth + 1):
                    amount = table.sums[statistic, taken]
                    if amount:
                        table.sums[statistic, taken] = 0.0
                        table.sums[statistic, at(cell_for(table, target, new))] += amount
                        taken = at(cell_for(table, source, old))  # its row may have moved
    for x in range(len(blocks.exposure)):
        for direction in range(2):
            amount = blocks.exposure[x, direction, gone]
            for block, sign in (gone, -1.0), (kept, 1.0):
                add_exposure(blocks, x, direction, block, sign * amount)
    blocks.size[kept], blocks.size[gone] = blocks.size[kept] + blocks.size[gone], 0.0
