"""Memberships with their block statistics, and the free energy that follows from them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Floats, Indices
from distsbm.models.cells import (
    BETWEEN,
    INSIDE,
    OUT,
    PAIRS,
    WEIGHT,
    CellModel,
    cell_energies,
    exposure_of,
    n_layers,
    n_statistics,
    set_priors,
    summed,
)
from distsbm.models.priors import size_energy
from distsbm.state.responsibilities import Responsibilities, as_int, at

OUTWARD, INWARD = range(2)
"""The *ways* of an edge, as seen from one end. An undirected network has only the first."""
NEGATIVE_ENTROPY, CONCENTRATION, PENALTY = range(3)


class Blocks(NamedTuple):
    """All of a chain's model: memberships Q (N x WIDTH slots), their sums over K blocks, and the priors.

    `sums[layer * D + statistic]` is K x K, and the first of a layer's D is S. `exposure[x, way]` sums u or
    v in exposure layer x. The pair count T is their outer product less `own_pairs[x]`, the pairs of a
    vertex with itself. All count an undirected pair from each end. `size` is n, and `members` counts the
    vertices whose most probable block this is; blocks may be empty. `prior` has a row for each layer and
    class of cells. `totals` holds sum Q ln Q, the Dirichlet's concentration, and the priors' penalty.
    """

    responsibilities: Responsibilities
    sums: Floats
    own_pairs: Floats
    exposure: Floats
    size: Floats
    members: NDArray[np.int64]
    side: NDArray[np.int8]
    prior: Floats
    totals: Floats


@inner_kernel
def n_directions(model: CellModel) -> int:
    return 2 if model.directed else 1


@inner_kernel
def put_cell(
    model: CellModel, blocks: Blocks, cells: Floats, cell: int, layer: int, source: int, target: int
) -> None:
    """List the statistics and T of one cell, as the sums have them."""
    x, row, column = at(exposure_of(model, layer)), at(source), at(target)
    for statistic in range(n_statistics(model)):
        cells[WEIGHT + statistic, at(cell)] = blocks.sums[
            at(layer * n_statistics(model) + statistic), row, column
        ]
    pairs = blocks.exposure[x, OUTWARD, row] * blocks.exposure[x, INWARD, column]
    cells[PAIRS, at(cell)] = pairs - blocks.own_pairs[x, row, column]


@inner_kernel
def scale_cell(model: CellModel, cells: Floats, cell: int, factor: float) -> None:
    for row in range(PAIRS, WEIGHT + n_statistics(model)):
        cells[row, at(cell)] *= factor


@inner_kernel(inline=False, vectorise=True)
def list_row(
    model: CellModel,
    blocks: Blocks,
    cells: Floats,
    first: int,
    layer: int,
    direction: int,
    block: int,
    count: int,
) -> None:
    """List, from `first` on, the cells from a block to the first `count` blocks, or from them to it.

    Its own cell counts each pair once, and stands empty in the inward line.
    """
    x, depth, own = at(exposure_of(model, layer)), n_statistics(model), at(block)
    near, pairs = blocks.exposure[x, at(direction), own], cells[PAIRS][first:]
    for statistic in range(depth):
        sums, line = blocks.sums[at(layer * depth + statistic)], cells[WEIGHT + statistic][first:]
        if direction == OUTWARD:
            for other in range(count):
                line[other] = sums[own, other]
        else:
            for other in range(count):
                line[other] = sums[other, own]
    if direction == OUTWARD:
        for other in range(count):
            pairs[other] = near * blocks.exposure[x, INWARD, other] - blocks.own_pairs[x, own, other]
    else:
        for other in range(count):
            pairs[other] = near * blocks.exposure[x, OUTWARD, other] - blocks.own_pairs[x, own, other]
    set_priors(model, cells, first, first + count, blocks.prior, 2 * layer + BETWEEN)
    if block < count:
        set_priors(model, cells, first + block, first + block + 1, blocks.prior, 2 * layer + INSIDE)
        scale_cell(
            model, cells, first + block, 0.0 if direction == INWARD else 1.0 if model.directed else 0.5
        )


@inner_kernel(inline=False, vectorise=True)
def _proportions_and_totals(blocks: Blocks) -> float:
    """Counts only the blocks that are not empty."""
    concentration, total = (
        blocks.totals[CONCENTRATION],
        blocks.totals[NEGATIVE_ENTROPY] + blocks.totals[PENALTY],
    )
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


@borrowing_kernel(vectorise=True)
def share_of_free_energy(model: CellModel, blocks: Blocks, cells: Floats, chosen: Indices) -> float:
    """The terms of F that can change while shares move only among the chosen blocks: O(K) for each.

    With every block chosen, in order, it is F.
    """
    n_blocks, total, start = len(blocks.size), _proportions_and_totals(blocks), as_int(0)
    whole = len(chosen) == n_blocks
    for place in range(len(chosen)):
        block = place if whole else as_int(chosen[place])
        count = block + 1 if whole and not model.directed else n_blocks
        for layer in range(n_layers(model) if blocks.size[block] > 0.0 else 0):
            for direction in range(1 if whole else n_directions(model)):
                list_row(model, blocks, cells, start, layer, direction, block, count)
                cell_energies(model, cells, count)
                for earlier in range(0 if whole else place):
                    cells[OUT, chosen[earlier]] = 0.0
                total += summed(cells, start, count)
    return total
