"""Which blocks are most alike, and what merging two of them costs."""

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Floats, Indices, Singles
from distsbm.models.cells import (
    PAIRS,
    WEIGHT,
    CellModel,
    cell_energies,
    n_layers,
    n_statistics,
    summed,
)
from distsbm.models.priors import size_energy
from distsbm.models.special import ln
from distsbm.state.responsibilities import WIDTH, Responsibilities, as_int, at, block_of, offer, share_of
from distsbm.state.statistics import (
    CONCENTRATION,
    INWARD,
    Blocks,
    list_row,
    n_directions,
)

Pairs = NDArray[np.intp]
_FULL_ROWS = 200
"""Among more blocks, a row's faint cells are lumped together."""


def merge_costs(model: CellModel, blocks: Blocks, cells: Floats, pairs: Pairs) -> Floats:
    """The exact rise in F from merging each of these pairs of blocks, before a block's price is refunded."""
    costs, lines = np.empty(len(pairs)), np.full(len(blocks.size), np.nan)
    _cell_costs(model, blocks, cells, pairs, lines, costs)
    keys = pairs.min(axis=1) * len(lines) + pairs.max(axis=1)
    order = np.argsort(keys)
    mixing = np.zeros(len(pairs))
    _add_mixing(
        blocks.responsibilities,
        len(lines),
        keys[order],
        np.searchsorted(keys[order], np.arange(len(lines) + 1) * len(lines)),
        mixing,
    )
    costs[order] += mixing
    return costs


@borrowing_kernel
def _add_mixing(
    responsibilities: Responsibilities, n_blocks: int, keys: Pairs, start: Pairs, mixing: Floats
) -> None:
    """The entropy that is lost where a vertex has shares in both blocks. `start` indexes `keys` by block."""
    for vertex in range(len(responsibilities)):
        for second in range(1, WIDTH):
            q = share_of(responsibilities[vertex, second])
            for first in range(second if q > 0.0 else 0):
                one, two = (
                    block_of(responsibilities[vertex, first]),
                    block_of(responsibilities[vertex, second]),
                )
                for pair in range(start[min(one, two)], start[min(one, two) + 1]):
                    if keys[pair] == min(one, two) * n_blocks + max(one, two):
                        p = share_of(responsibilities[vertex, first])
                        mixing[pair] += p * ln(1.0 + q / p) + q * ln(1.0 + p / q)


@inner_kernel
def _add_cell(model: CellModel, cells: Floats, target: int, source: int) -> None:
    for row in range(PAIRS, WEIGHT + n_statistics(model)):
        cells[row, at(target)] += cells[row, at(source)]


@borrowing_kernel(vectorise=True)
def _cell_costs(
    model: CellModel, blocks: Blocks, cells: Floats, pairs: Pairs, lines: Floats, costs: Floats
) -> None:
    """`lines` keeps the energy of each block's row and column, and starts as NaN."""
    n_blocks, directions, size, none = len(blocks.size), n_directions(model), blocks.size, as_int(0)
    count, concentration = directions * n_blocks, blocks.totals[CONCENTRATION]
    for index in range(len(pairs)):
        one, two = pairs[index, 0], pairs[index, 1]
        cost = size_energy(concentration, size[one] + size[two])
        for block in (one, two):
            if np.isnan(lines[block]):
                lines[block] = size_energy(concentration, size[block])
                for line in range(n_layers(model) * directions):
                    list_row(
                        model, blocks, cells, none, line // directions, line % directions, block, n_blocks
                    )
                    cell_energies(model, cells, n_blocks)
                    lines[block] += summed(cells, none, n_blocks)
            cost -= lines[block]
        for layer in range(n_layers(model)):
            for line in range(2 * directions):
                list_row(
                    model,
                    blocks,
                    cells,
                    line * n_blocks,
                    layer,
                    line % directions,
                    one if line < directions else two,
                    n_blocks,
                )
            _add_cell(model, cells, one, count + two)
            for direction in range(
                directions
            ):  # the cells between the two also stay in place, since both lines counted them
                _add_cell(model, cells, one, direction * n_blocks + two)
            for row in range(PAIRS, WEIGHT + n_statistics(model)):
                joined, other = cells[row], cells[row][count:]
                for direction in range(directions):
                    other[direction * n_blocks + one] = other[direction * n_blocks + two] = 0.0
                for cell in range(count):
                    joined[cell] += other[cell]
            cell_energies(model, cells, count)
            cost += summed(cells, none, count)
        costs[index] = cost


def nearest_blocks(model: CellModel, blocks: Blocks) -> Indices:
    """For each block, the WIDTH most alike on its side, nearest first; itself where there are no more.

    The distance is Ward's between root rates: about the log likelihood lost by merging.
    """
    n_blocks, directions = len(blocks.size), 1 + model.directed
    roots, mass = np.empty((directions, n_blocks, n_blocks), np.float32), np.empty((directions, n_blocks))
    nearest = np.repeat(np.arange(n_blocks, dtype=np.int32), WIDTH).reshape(-1, WIDTH)
    totals = np.zeros((directions, n_blocks), np.float32)
    _fill_roots(model, blocks, roots, mass, totals)
    _rank(roots, mass, totals, blocks.side, np.empty((3, n_blocks), np.float32), np.empty(WIDTH), nearest)
    return nearest


@borrowing_kernel(vectorise=True)
def _fill_roots(model: CellModel, blocks: Blocks, roots: Singles, mass: Floats, totals: Singles) -> None:
    """`roots[way, l, k]` is the root of block k's weight on a link to l, for each unit of its exposure."""
    sums = blocks.sums[0]
    for direction in range(len(roots)):
        for block in range(len(sums)):
            mass[direction, block] = max(blocks.exposure[0, direction, block], 1e-9)
        for far in range(len(sums)):
            for block in range(len(sums)):
                weight = sums[far, block] if direction == INWARD or not model.directed else sums[block, far]
                rate = np.float32(max(weight, 0.0) / mass[direction, block])
                roots[direction, far, block] = np.sqrt(rate)
                totals[direction, block] += rate


@borrowing_kernel(vectorise=True)
def _rank(
    roots: Singles,
    mass: Floats,
    totals: Singles,
    side: NDArray[np.int8],
    space: Singles,
    values: Floats,
    nearest: Indices,
) -> None:
    """Loops, because a matrix product's rounding depends on the number of threads."""
    n_blocks, (losses, squares, rest) = len(side), (space[0], space[1], space[2])
    for block in range(n_blocks):
        for other in range(n_blocks):
            losses[other] = 0.0
        for direction in range(len(roots)):
            faint = totals[direction, block] / 100 if n_blocks > _FULL_ROWS else -1.0
            for other in range(n_blocks):
                squares[other], rest[other] = 0.0, totals[direction, other]
            for far in range(n_blocks):
                own = roots[direction, far, block]
                for other in range(n_blocks if own * own > faint else 0):
                    squares[other] += (roots[direction, far, other] - own) * (
                        roots[direction, far, other] - own
                    )
                    rest[other] -= roots[direction, far, other] * roots[direction, far, other]
            own, near = np.sqrt(max(rest[block], np.float32(0.0))), np.float32(mass[direction, block])
            for other in range(n_blocks):
                lumped, weighted_degree = (
                    np.sqrt(max(rest[other], np.float32(0.0))) - own,
                    np.float32(mass[direction, other]),
                )
                losses[other] += (
                    (squares[other] + lumped * lumped) * near * weighted_degree / (near + weighted_degree)
                )
        count = as_int(0)
        for other in range(n_blocks):
            value = -losses[other]
            if (count < WIDTH or value > values[WIDTH - 1]) and other != block and side[other] == side[block]:
                count = offer(nearest[block], values, count, other, value)
