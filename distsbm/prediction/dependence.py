"""Signs that edges are not independent given the blocks, as every block model takes them to be.

An edge that is seen twice, both ways or in two layers, counts as two pieces of evidence, so noise becomes
blocks. Each check finds how many of a sample of edges have such a twin, and how many the fit expects to.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsbm.edge_table import EdgeTable
from distsbm.network import Network
from distsbm.prediction.forecaster import Forecaster
from distsbm.prediction.pairs import listed_weights

_SAMPLE, _FEWEST_EDGES, _OVERLAP_EDGES = 20_000, 50, 500_000
_RETURNED, _REPEATED = 0.5, 0.35
"""The share of the edges for which the fit expects no twin, that must have one to be reported."""
_ABSENT, _BUSY = 0.1, 3.0


class Twins(NamedTuple):
    """The share of the edges that have a twin, and the share that the fit expects."""

    observed: float
    expected: float


def returned_edges(fit: Forecaster) -> Twins | None:
    """None unless far more edges are returned than the blocks explain."""
    if not fit.data.network.directed:
        return None
    edges = _sample(fit.data.network.edges())
    return _unexplained(fit, edges._replace(source=edges.target, target=edges.source), _RETURNED)


def repeated_edges(fit: Forecaster) -> Twins | None:
    """None unless far more edges than the blocks explain are in the layer that is most like their own."""
    if fit.data.network.n_layers < 2:
        return None
    edges = _sample(fit.data.network.edges())
    return _unexplained(fit, edges._replace(layer=_likest_layers(fit.data.network)[edges.layer]), _REPEATED)


def absent_share(network: Network) -> float | None:
    """That of the (vertex, layer) pairs without an edge, in layers too busy for chance. None if it is small.

    Vertices without any edge are left out: they make one block, and do not cut up the others.
    """
    if network.n_layers < 2:
        return None
    edges = network.edges()
    ends = np.tile(edges.layer, 2), np.append(edges.source, edges.target)
    degrees = sparse.csr_array((np.ones(2 * edges.size), ends), shape=(network.n_layers, network.n_vertices))
    active, present = np.count_nonzero(degrees.sum(axis=0)), np.diff(degrees.indptr)
    busy = degrees.sum(axis=1) >= _BUSY * np.maximum(present, 1)
    share = float((active - present[busy]).sum() / (active * network.n_layers))
    return share if share >= _ABSENT else None


def _sample(edges: EdgeTable) -> EdgeTable:
    if edges.size <= _SAMPLE:
        return edges
    return edges.take(np.sort(np.random.default_rng(0).integers(edges.size, size=_SAMPLE)))


def _likest_layers(network: Network) -> np.ndarray:
    """For each layer, the other that shares most of its pairs. Many edges are thinned by pair."""
    edges = network.edges()
    pairs = edges.source * np.int64(network.n_vertices) + edges.target
    hashed = (pairs.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
    kept = hashed < 2**32 * _OVERLAP_EDGES / edges.size
    rows = np.unique(pairs[kept], return_inverse=True)[1]
    held = sparse.csr_array(
        (np.ones(len(rows)), (rows, edges.layer[kept])), shape=(len(rows), network.n_layers)
    )
    shared = (held.T @ held).toarray()
    likeness = shared / np.sqrt(shared.diagonal() + 1)
    np.fill_diagonal(likeness, -1)
    return np.asarray(likeness.argmax(axis=1))


def _unexplained(fit: Forecaster, twins: EdgeTable, least: float) -> Twins | None:
    weights, present = listed_weights(fit.data.network, *twins[:3])
    twins, present = twins.take(known := ~np.isnan(weights)), present[known]
    if twins.size < _FEWEST_EDGES or present.mean() < least:
        return None
    expected = fit.forecast(*twins[:3], np.zeros(twins.size), np.zeros(twins.size, bool)).probability
    excess = present.sum() - expected.sum()
    if excess < max(least * (twins.size - expected.sum()), 0.1 * twins.size, 3 * np.sqrt(twins.size)):
        return None
    return Twins(float(present.mean()), float(expected.mean()))
