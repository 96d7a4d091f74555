"""What a network itself says of listed vertex pairs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency
from distsbm.models.occupied import Positions
from distsbm.network import Network


class Predictor:
    """Pickles of version 0.1.0 look for this name. A result drops what it had cached under it."""


def listed_weights(
    network: Network, sources: Positions, targets: Positions, layer: Any = 0
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Each pair's weight, NaN if it is unobserved, and whether it has an edge."""
    if network.table is None:
        weights: NDArray[Any] = edge_weights(network.adjacency, sources, targets)
        present = weights > 0
    else:
        rows = network.table.find(sources, targets, layer, directed=network.directed)
        present = rows >= 0
        weights = np.where(present, network.table.weight[rows], 0).astype(
            np.int64 if network.has_counts else float
        )
    if network.unobserved is not None:
        weights = np.where(
            network.unobserved.find(sources, targets, layer, directed=network.directed) < 0, weights, np.nan
        )
    return weights, present


def edge_weights(adjacency: Adjacency, sources: Positions, targets: Positions) -> NDArray[np.int64]:
    """The weight of each pair, 0 where there is no edge."""
    arrays = adjacency.out_start, adjacency.out_vertex, adjacency.out_weight
    return entries(*arrays, sources, targets).astype(np.int64)


def entries(
    start: Positions, columns: Positions, values: NDArray[Any], rows: Positions, wanted: Positions
) -> NDArray[Any]:
    """Entries of a CSR matrix with sorted rows, by bisection. scipy would scan a hub's whole row for each."""
    found = np.zeros(len(rows), values.dtype)
    query, low, high = np.arange(len(rows)), start[rows].astype(np.int64), start[rows + 1].astype(np.int64)
    while (undecided := low < high).any():
        query, low, high = query[undecided], low[undecided], high[undecided]
        middle = (low + high) // 2
        excess = columns[middle] - wanted[query]
        found[query[excess == 0]] = values[middle[excess == 0]]
        low, high = np.where(excess <= 0, middle + 1, low), np.where(excess >= 0, middle, high)
    return found
