"""First guesses at blocks."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.inference.overlap.ascent import Fit
from distsbm.inference.overlap.hard import residual_product
from distsbm.network import as_matrix

_MAX_POWER_ITERATIONS = 20
_SUBSPACE_ITERATIONS = 60
_KMEANS_ITERATIONS = 20

Members = NDArray[np.bool_]


def unexplained_set(adjacency: Adjacency, fit: Fit, random: np.random.Generator) -> Members:
    """Vertices that share edges which the fit does not explain.

    Non-negative power iterations on the residuals, from one end of a random edge, lead to a set that
    sends too many edges to another. That finds communities, hubs and two-sided structure alike. The
    number of iterations and the cut are random, so that repeated trials differ.
    """
    sides = [
        (adjacency.out_start, adjacency.out_vertex, fit.effects),
        (adjacency.in_start, adjacency.in_vertex, fit.effects.T.copy()),
    ]
    first = int(random.integers(2))
    scores = np.zeros(adjacency.n_vertices)
    scores[random.choice(sides[first][1]) if adjacency.n_edges else 0] = 1
    for turn in range(first, first + int(random.integers(2, _MAX_POWER_ITERATIONS))):
        excess = residual_product(*sides[turn % 2], fit.cover.group_of, fit.cover.moments, scores)
        if excess.max() <= 0:
            break
        scores = np.maximum(excess / excess.max(), 0)
    return scores >= np.square(scores).sum() / scores.sum() * random.uniform(0.25, 0.75)


def community_partition(adjacency: Adjacency, n_blocks: int, random: np.random.Generator) -> Indices:
    """Regularised spectral clustering, with a random share of the least connected vertices labelled -1.

    It is written without BLAS or scikit-learn, whose rounding depends on their number of threads.
    """
    matrix = _both_ways(adjacency)
    degrees = matrix.sum(axis=1)
    scale = 1 / np.sqrt(degrees + degrees.mean() + 1e-9)[:, None]
    points = random.normal(size=(adjacency.n_vertices, n_blocks))
    for _ in range(_SUBSPACE_ITERATIONS):
        points = points + 2 * scale * (matrix @ (scale * points))
        for axis in range(n_blocks):
            column, earlier = points[:, axis], points[:, :axis]
            column -= np.einsum("ik,k->i", earlier, np.einsum("ik,i->k", earlier, column))
            column /= np.sqrt(np.square(column).sum()) + 1e-300
    outliers = degrees < np.quantile(degrees, random.uniform(0, 0.3))
    labels = np.full(adjacency.n_vertices, -1, np.int32)
    labels[~outliers] = _spherical_kmeans(_unit_rows(points[~outliers]), random)
    return labels


def widened(adjacency: Adjacency, parts: Members) -> Members:
    """Add to each community (a column) the vertices with nearly as many edges into it as its members."""
    edges, wide = _both_ways(adjacency) @ parts.astype(float), parts.copy()
    for block in np.flatnonzero(parts.any(axis=0) & ~parts.all(axis=0)):
        inside, outside = (np.median(edges[parts[:, block] == side, block]) for side in (True, False))
        if inside > outside:
            wide[:, block] |= edges[:, block] > outside + 0.7 * (inside - outside)
    return wide


def _both_ways(adjacency: Adjacency) -> sparse.csr_array:
    matrix = as_matrix(adjacency).astype(bool).astype(float)
    return matrix + matrix.T


def _spherical_kmeans(points: Floats, random: np.random.Generator) -> Indices:
    """As many parts as dimensions, seeded by points that are each far from those before."""
    centres = points[[random.integers(len(points))]]
    while len(centres) < points.shape[1]:
        nearness = np.einsum("ik,ck->ic", points, centres).max(axis=1)
        centres = np.vstack([centres, points[np.argmin(nearness + random.uniform(0, 0.3, len(points)))]])
    for _ in range(_KMEANS_ITERATIONS):
        labels = np.einsum("ik,ck->ic", points, centres).argmax(axis=1)
        np.add.at(centres, labels, points)
        centres = _unit_rows(centres)
    return labels


def _unit_rows(rows: Floats) -> Floats:
    return rows / (np.sqrt(np.square(rows).sum(axis=1, keepdims=True)) + 1e-300)
