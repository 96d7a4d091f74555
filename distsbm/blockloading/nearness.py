"""Which blocks are most alike, and so worth merging or dividing anew."""

import numpy as np

from distsbm.adjacency import Floats
from distsbm.blockloading.statistics import Blocks
from distsbm.compiled import borrowing_kernel


def merge_losses(blocks: Blocks) -> Floats:
    """About the log likelihood lost by merging each two blocks: Ward's distance between their root rates."""
    out_exposure, in_exposure = np.maximum(blocks.out_exposure, 1e-9), np.maximum(blocks.in_exposure, 1e-9)
    weight = np.maximum(blocks.edge_weight, 0)
    losses = np.zeros(weight.shape)
    for rows, exposure in (weight, out_exposure), (weight.T, in_exposure):
        _add_ward(np.ascontiguousarray(np.sqrt(rows / exposure[:, None])), exposure, losses)
    np.fill_diagonal(losses, np.inf)
    return losses


@borrowing_kernel
def _add_ward(points: Floats, mass: Floats, distances: Floats) -> None:
    """A loop, because a matrix product's rounding depends on the number of threads."""
    for first in range(len(points)):
        for second in range(first):
            total = 0.0
            for axis in range(points.shape[1]):
                total += (points[first, axis] - points[second, axis]) ** 2
            total *= 2.0 * mass[first] * mass[second] / (mass[first] + mass[second])
            distances[first, second] += total
            distances[second, first] += total
