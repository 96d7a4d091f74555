"""Which blocks of a marked network are most alike: in every layer, and in their weights."""

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.models.edges import EdgeModel
from distsbm.state.responsibilities import WIDTH
from distsbm.state.statistics import Blocks


def alike_blocks(model: EdgeModel, blocks: Blocks, n_pinned: int) -> Indices:
    """As `nearest_blocks`. Two of the first `n_pinned` blocks are never near.

    Presence and weights have no common scale, so each distance is divided by that of typical neighbours.
    """
    count = len(blocks.size)
    sums = blocks.sums.reshape(model.n_layers, -1, count, count)
    distances = np.zeros((len(model.terms), count, count), np.float32)
    for direction in range(1 + model.directed):
        cells = sums.swapaxes(2, 3) if direction else sums
        near, far = (
            np.maximum(blocks.exposure[:, direction, :, None], 1e-9),
            blocks.exposure[:, 1 - direction, None, :],
        )
        weight = filled = np.maximum(cells[:, 0], 0)
        if model.gaps:
            observed = np.maximum((near * far - cells[:, -1]).sum(axis=1, keepdims=True), 1e-9)
            filled = weight + np.maximum(cells[:, -1], 0) * weight.sum(axis=1, keepdims=True) / observed
        distances[0] += _ward(np.sqrt(filled / near)[:, None], near)
        if model.weights:
            values, weight = cells[:, model.terms[1].statistics], weight[:, None]
            means = values.sum(axis=2, keepdims=True) / np.maximum(weight.sum(axis=2, keepdims=True), 1e-9)
            distances[1] += _ward((values - means * weight) / np.sqrt((weight + 0.5) * near[:, None]), near)
    barred = (blocks.side[:, None] != blocks.side) | np.eye(count, dtype=bool)
    barred[:n_pinned, :n_pinned] = True
    distances[:, barred] = np.inf
    closest = distances.min(axis=2)[:, ~barred.all(axis=1)]
    typical = np.median(closest, axis=1) + 0.1 if closest.size else np.ones(len(distances))
    total = (distances / typical[:, None, None].astype(np.float32)).sum(axis=0)
    nearest, own = np.repeat(np.arange(count, dtype=np.int32), WIDTH).reshape(-1, WIDTH), np.arange(count)
    for place in range(WIDTH):
        best = total.argmin(axis=1)
        nearest[:, place] = np.where(np.isinf(total[own, best]), own, best)
        total[own, best] = np.inf
    return nearest


def _ward(features: Floats, mass: Floats) -> Floats:
    """`features` is layers x statistics x K x K, and `mass` is exposure layers x K x 1."""
    count = features.shape[-1]
    rows = features.reshape(len(mass), -1, count, count).swapaxes(1, 2).reshape(len(mass), count, -1)
    rows, mass = rows.astype(np.float32), mass.astype(np.float32)
    products = rows @ rows.swapaxes(1, 2)
    squares = products.diagonal(axis1=1, axis2=2)[:, :, None]
    apart = np.maximum(squares + squares.swapaxes(1, 2) - 2 * products, 0)
    return (apart / (1 / mass + 1 / mass.swapaxes(1, 2))).sum(axis=0)
