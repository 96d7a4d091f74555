"""Block statistics and criteria, computed from scratch: the figures that are stored and shown."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import betaln, gammaln, xlogy

from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.models.edges import EdgeModel, exposures

_EDGES_AT_ONCE = 2**20


@dataclass(frozen=True)
class BlockStatistics:
    """S and T (K x K), n (K) and the sum of Q ln Q, for memberships Q.

    For an undirected network S and T are symmetric, and their diagonals count each pair once.
    """

    model: EdgeModel
    edge_weight: Floats
    pair_count: Floats
    size: Floats
    negative_entropy: float

    def cells(self) -> tuple[Floats, Floats]:
        """S and T of each distinct pair of blocks."""
        distinct = np.ones(self.edge_weight.shape, bool)
        distinct = distinct if self.model.directed else np.triu(distinct)
        return self.edge_weight[distinct], self.pair_count[distinct]

    def free_energy(self) -> float:
        """F, without the terms that no partition changes. Lower is better."""
        a, b, concentration = self.model.a, self.model.b, self.model.concentration
        weight, pairs = self.cells()
        if self.model.bernoulli:
            edges = betaln(a, b) - betaln(weight + a, np.maximum(pairs - weight, 0) + b)
        else:
            edges = (weight + a) * np.log(pairs + b) - gammaln(weight + a) + gammaln(a) - a * np.log(b)
        total = len(self.size) * concentration
        proportions = gammaln(self.size.sum() + total) - gammaln(total)
        proportions += (gammaln(concentration) - gammaln(self.size + concentration)).sum()
        return float(edges.sum() + proportions + self.negative_entropy)

    def icl(self) -> float:
        """The asymptotic ICL (thesis 6.26), without the terms that no partition changes. Higher is better."""
        weight, pairs = self.cells()
        mean = np.divide(weight, pairs, out=np.zeros_like(weight), where=pairs > 0)
        absent = xlogy(np.maximum(pairs - weight, 0), np.maximum(1 - mean, 1e-300))
        edges = (xlogy(weight, mean) + (absent if self.model.bernoulli else -weight)).sum()
        vertices = self.size.sum()
        vertex_pairs = max(1.0, vertices * (vertices - 1) / (1 if self.model.directed else 2))
        penalty = len(weight) * np.log(vertex_pairs) + (len(self.size) - 1) * np.log(vertices)
        return float(edges + xlogy(self.size, self.size / vertices).sum() - penalty / 2)

    def mean_rates(self) -> Floats:
        """The posterior mean rate or density of each pair of blocks."""
        a, b = self.model.a, self.model.b
        return (self.edge_weight + a) / (self.pair_count + b + (a if self.model.bernoulli else 0))


def block_statistics(
    model: EdgeModel, adjacency: Adjacency, memberships: sparse.csr_array
) -> BlockStatistics:
    """The statistics of an N x K membership matrix."""
    u, v = exposures(model, adjacency)
    weight = np.zeros((memberships.shape[1],) * 2)
    start = adjacency.out_start
    low = 0
    while low < adjacency.n_vertices:
        high = max(low + 1, int(np.searchsorted(start, start[low] + _EDGES_AT_ONCE, "right")) - 1)
        edges = slice(start[low], start[high])
        offsets = (start[low : high + 1] - start[low]).astype(np.int32)
        rows = sparse.csr_array(
            (adjacency.out_weight[edges].astype(float), adjacency.out_vertex[edges], offsets),
            shape=(high - low, adjacency.n_vertices),
        )
        weight += (memberships[low:high].T @ (rows @ memberships)).toarray()
        low = high
    own_pairs = (memberships.T @ memberships.multiply((u * v)[:, None])).toarray()
    pairs = np.maximum(np.outer(memberships.T @ u, memberships.T @ v) - own_pairs, 0)
    if not model.directed:
        for matrix in weight, pairs:
            matrix[np.diag_indices_from(matrix)] /= 2
    negative_entropy = float(xlogy(memberships.data, memberships.data).sum())
    return BlockStatistics(model, weight, pairs, memberships.sum(axis=0), negative_entropy)


def hard_memberships(labels: Indices) -> sparse.csr_array:
    """The membership matrix of labels numbered from 0."""
    offsets = np.arange(len(labels) + 1, dtype=np.int32)
    return sparse.csr_array(
        (np.ones(len(labels)), labels, offsets), shape=(len(labels), int(labels.max()) + 1)
    )


def data_constant(model: EdgeModel, adjacency: Adjacency) -> float:
    """The log likelihood terms that F leaves out: sum of A ln(u v), minus sum of ln A!."""
    weights, counts = np.unique(adjacency.out_weight[adjacency.out_weight > 1], return_counts=True)
    constant = -(counts * gammaln(weights + 1.0)).sum()
    if model.degree_scale:
        constant += sum(xlogy(side, side).sum() for side in exposures(model, adjacency)) / model.degree_scale
    return float(constant / (1 if model.directed else 2))
