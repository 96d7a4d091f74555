"""A nearest-neighbour graph of points of Gaussian types, as single-cell analysis makes from its cells."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from distsbm.errors import InputError
from distsbm.generators.planted import PlantedNetwork
from distsbm.network import MAX_EDGES, Network

DIMENSIONS = 8
"""An exact search takes about three times as long for each two more."""
SEPARATION = 6.0
"""Between the two closest centres, in standard deviations: those types touch, and hardly mix."""


def neighbour_network(
    n_points: int, n_types: int, n_neighbours: float, directed: bool, random: np.random.Generator
) -> Network:
    """Each point links to its nearest others. Without direction, one choice links a pair."""
    if n_neighbours != int(n_neighbours) or not 1 <= n_neighbours < n_points:
        raise InputError(
            f"--degree counts a point's neighbours, so it must be a whole number from 1 to {n_points - 1:,}; "
            f"got {n_neighbours:g}."
        )
    count = int(n_neighbours)
    if n_points * count > MAX_EDGES:
        raise InputError(f"That would be {n_points * count:,} edges, above the limit of {MAX_EDGES:,}.")
    centres = random.normal(size=(n_types, DIMENSIONS))
    if n_types > 1:
        centres *= SEPARATION / pdist(centres).min()
    labels = random.permutation(n_points) % n_types
    points = centres[labels] + random.normal(size=(n_points, DIMENSIONS))

    tree = KDTree(points, leafsize=32)
    nearest = np.empty((n_points, count), np.int32)
    # In the tree's own order, one search finds in the cache what the last one read.
    # Rank 1 is the point itself.
    nearest[tree.indices] = tree.query(points[tree.indices], range(2, count + 2), workers=-1)[1]
    starts = np.arange(n_points + 1) * count
    matrix = sparse.csr_array((np.ones(nearest.size, np.int32), nearest.ravel(), starts), (n_points,) * 2)
    matrix.sort_indices()
    matrix = matrix if directed else matrix.maximum(matrix.T)

    network = PlantedNetwork.from_csr(matrix, directed=directed, source="knn")
    assert isinstance(network, PlantedNetwork)
    members = sparse.csr_array((np.ones(n_points), labels, np.arange(n_points + 1)))
    sizes = np.bincount(labels)
    densities = (members.T @ matrix @ members).toarray() / np.maximum(
        np.outer(sizes, sizes) - np.diag(sizes), 1
    )
    return replace(
        network,
        attributes=pd.DataFrame({"block": labels.astype(np.int64)}, index=network.names),
        rates=densities,
        giant_component=float(np.abs(np.linalg.eigvals(densities * sizes)).max()),
    )
