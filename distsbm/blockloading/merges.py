"""Which blocks are most alike, and what merging two of them costs."""

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.blockloading.slots import WIDTH, Slots, block_of, share_of
from distsbm.blockloading.statistics import Blocks, pair_count
from distsbm.common.compiled import borrowing_kernel
from distsbm.models.cells import Cells, cell_energy, new_cells, size_energy
from distsbm.models.edges import EdgeModel, block_price
from distsbm.models.special import ln


def merge_costs(model: EdgeModel, blocks: Blocks, pairs: NDArray[np.intp]) -> Floats:
    """The exact rise in F from merging each of these pairs of blocks, at O(K) a pair."""
    n_blocks = len(blocks.size)
    mixing, costs = np.zeros((n_blocks, n_blocks)), np.empty(len(pairs))
    _add_mixing(blocks.slots, mixing)
    _cell_costs(model, blocks, new_cells(4 * n_blocks), new_cells(2 * n_blocks), pairs, costs)
    return (
        costs
        + (mixing + mixing.T)[pairs[:, 0], pairs[:, 1]]
        - block_price(model, len(blocks.slots), n_blocks)
    )


@borrowing_kernel
def _add_mixing(slots: Slots, mixing: Floats) -> None:
    """The entropy that is lost where a vertex has shares in both blocks."""
    for vertex in range(len(slots)):
        for second in range(1, WIDTH):
            q = share_of(slots[vertex, second])
            for first in range(second if q > 0.0 else 0):
                p = share_of(slots[vertex, first])
                lost = p * ln(1.0 + q / p) + q * ln(1.0 + p / q)
                mixing[block_of(slots[vertex, first]), block_of(slots[vertex, second])] += lost


@borrowing_kernel
def _cell_costs(
    model: EdgeModel, blocks: Blocks, apart: Cells, joined: Cells, pairs: NDArray[np.intp], costs: Floats
) -> None:
    n_blocks, size = len(blocks.size), blocks.size
    for index in range(len(pairs)):
        one, two, count = pairs[index, 0], pairs[index, 1], 1
        joined.edge_weight[0] = joined.pair_count[0] = 0.0
        for cell in range(4):  # the cells within the pair come first
            source, target = one if cell < 2 else two, two if cell % 2 else one
            once = 1.0 if model.directed else (0.5, 1.0, 0.0, 0.5)[cell]
            apart.edge_weight[cell] = once * blocks.edge_weight[source, target]
            apart.pair_count[cell] = once * pair_count(blocks, source, target)
            joined.edge_weight[0] += apart.edge_weight[cell]
            joined.pair_count[0] += apart.pair_count[cell]
        for link in range(n_blocks * (1 + model.directed)):
            other = link if link < n_blocks else link - n_blocks
            if other != one and other != two:
                joined.edge_weight[count] = joined.pair_count[count] = 0.0
                for side in range(2):
                    block, cell = pairs[index, side], 2 * count + 2 + side
                    source, target = (block, other) if link < n_blocks else (other, block)
                    apart.edge_weight[cell] = blocks.edge_weight[source, target]
                    apart.pair_count[cell] = pair_count(blocks, source, target)
                    joined.edge_weight[count] += apart.edge_weight[cell]
                    joined.pair_count[count] += apart.pair_count[cell]
                count += 1
        costs[index] = cell_energy(model, joined, count) - cell_energy(model, apart, 2 * count + 2)
        costs[index] += (
            size_energy(model, size[one] + size[two])
            - size_energy(model, size[one])
            - size_energy(model, size[two])
        )


def distances(blocks: Blocks) -> Floats:
    """About the log likelihood lost by merging each two blocks: Ward's distance between their root rates."""
    out_exposure, in_exposure = np.maximum(blocks.out_exposure, 1e-9), np.maximum(blocks.in_exposure, 1e-9)
    weight = np.maximum(blocks.edge_weight, 0)
    losses = np.zeros(weight.shape)
    for rows, exposure in (weight, out_exposure), (weight.T, in_exposure):
        _add_ward(np.ascontiguousarray(np.sqrt(rows / exposure[:, None])), exposure, losses)
    np.fill_diagonal(losses, np.inf)
    return losses


@borrowing_kernel
def _add_ward(points: Floats, mass: Floats, sums: Floats) -> None:
    """A loop, because a matrix product's rounding depends on the number of threads."""
    for first in range(len(points)):
        for second in range(first):
            total = 0.0
            for axis in range(points.shape[1]):
                total += (points[first, axis] - points[second, axis]) ** 2
            total *= 2.0 * mass[first] * mass[second] / (mass[first] + mass[second])
            sums[first, second] += total
            sums[second, first] += total
