"""What the edge models compute for a cell, that is, one pair of blocks. Only here do the families differ.

Callers list the cells they need, as edge weight S and pair count T, and each function makes one
vectorised pass over the list.
"""

import math
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Floats
from distsbm.common.compiled import borrowing_kernel, inner_kernel
from distsbm.models.edges import EdgeModel
from distsbm.models.special import digamma, ln, ln_beta, ln_gamma

LANES = 8
"""Lists and table rows are padded to a multiple of this, so that no loop has a scalar remainder."""


class Cells(NamedTuple):
    edge_weight: Floats
    pair_count: Floats


def new_cells(count: int) -> Cells:
    return Cells(np.zeros(count + LANES), np.zeros(count + LANES))


@inner_kernel
def _pad(cells: Cells, count: int) -> int:
    padded = (count + LANES - 1) // LANES * LANES
    for cell in range(np.uint64(count), np.uint64(padded)):
        cells.edge_weight[cell] = 0.0
        cells.pair_count[cell] = 0.0
    return padded


@borrowing_kernel
def cell_energy(model: EdgeModel, cells: Cells, count: int) -> float:
    """The sum of f(S, T), minus the log marginal likelihood, over the first cells. f(0, 0) is 0."""
    weights, pairs, a, b = cells.edge_weight, cells.pair_count, model.a, model.b
    count = _pad(cells, count)
    total = 0.0
    if model.bernoulli:
        for cell in range(count):
            present = max(weights[cell], 0.0) + a
            absent = max(pairs[cell] - weights[cell], 0.0) + b
            total -= ln_beta(present, absent)
    else:
        for cell in range(count):
            shape = max(weights[cell], 0.0) + a
            total += shape * ln(max(pairs[cell], 0.0) + b) - ln_gamma(shape)
    return total + count * model.ln_normaliser


@borrowing_kernel
def cell_expectations(model: EdgeModel, cells: Cells, count: int) -> None:
    """Replace S by the expected log likelihood that a unit of weight adds, and T by what a pair costs.

    For a rate r these are E[ln r] and E[r]; for a density p, E[ln p - ln(1 - p)] and -E[ln(1 - p)].
    """
    weights, pairs, a, b = cells.edge_weight, cells.pair_count, model.a, model.b
    count = _pad(cells, count)
    if model.bernoulli:
        for cell in range(count):
            present = max(weights[cell], 0.0) + a
            absent = max(pairs[cell] - weights[cell], 0.0) + b
            weights[cell] = digamma(present) - digamma(absent)
            pairs[cell] = digamma(present + absent) - digamma(absent)
    else:
        for cell in range(count):
            shape = max(weights[cell], 0.0) + a
            rate = max(pairs[cell], 0.0) + b
            weights[cell] = digamma(shape) - ln(rate)
            pairs[cell] = shape / rate


@inner_kernel
def count_energy(model: EdgeModel, n_vertices: float, n_blocks: int) -> float:
    """The part of the proportions' free energy that depends only on the number of blocks."""
    total = n_blocks * model.concentration
    return math.lgamma(n_vertices + total) - math.lgamma(total)


@inner_kernel
def size_energy(model: EdgeModel, size: float) -> float:
    """One block's part of the proportions' free energy; 0 for an empty block."""
    return math.lgamma(model.concentration) - math.lgamma(max(size, 0.0) + model.concentration)
