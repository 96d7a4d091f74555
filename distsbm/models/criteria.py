"""Block statistics and criteria, computed from scratch: the figures that are stored and shown."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import gammaln, xlogy

from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.models.cells import BETWEEN, INSIDE, family_energy
from distsbm.models.edges import EdgeModel, Term
from distsbm.models.pairs import (
    ExposureSums,
    all_exposure_sums,
    counted_once,
    exposures,
    listed_edges,
    sides,
    spread_by_layer,
)
from distsbm.models.priors import Priors, proportions_energy
from distsbm.network import Network

_EDGES_AT_ONCE = 2**20


class BlockSums(NamedTuple):
    """The sums of memberships Q. `edges` is layers x statistics x K x K, and counts a pair from each end."""

    edges: Floats
    exposures: ExposureSums
    size: Floats
    side: NDArray[np.int8]
    negative_entropy: float


@dataclass(frozen=True)
class BlockStatistics:
    """Each cell's statistics (layers x statistics x K x K) and observed pairs T (layers x K x K).

    For an undirected network they are symmetric, and their diagonals count each pair once. `size` is n,
    `side` each block's side of the network, and `negative_entropy` the sum of Q ln Q.
    """

    model: EdgeModel
    sums: Floats
    pairs: Floats
    size: Floats
    side: NDArray[np.int8]
    negative_entropy: float

    @classmethod
    def of(cls, model: EdgeModel, sums: BlockSums) -> Self:
        """Takes over `sums.edges`."""
        edges, pairs = (
            counted_once(each, model.directed) for each in (sums.edges, sums.exposures.pair_counts())
        )
        if model.gaps:
            pairs = np.maximum(pairs - edges[:, -1], 0)
        elif len(pairs) < len(edges):
            pairs = np.broadcast_to(pairs, edges[:, 0].shape)
        return cls(model, edges, pairs, sums.size, sums.side, sums.negative_entropy)

    @property
    def edge_weight(self) -> Floats:
        """S (K x K)."""
        return self.sums[0, 0]

    @property
    def pair_count(self) -> Floats:
        """T (K x K)."""
        return self.pairs[0]

    def under(self, priors: Priors) -> Self:
        return replace(self, model=replace(self.model, priors=priors))

    def cells(self, term: Term, layer: int, kind: int) -> tuple[Floats, Floats]:
        """A term's total and statistics (a row each) in the distinct cells of one class that have a total."""
        total = self.pairs[layer] if term.total is None else self.sums[layer, term.total]
        sums = self.sums[layer, term.statistics]
        if kind == INSIDE:
            return total.diagonal().copy(), sums.diagonal(axis1=1, axis2=2).copy()
        chosen = total > 0 if self.model.directed else np.triu(total > 0)
        np.fill_diagonal(chosen, False)
        return total[chosen], np.stack([each[chosen] for each in sums])

    def term_energies(self) -> list[float]:
        """The sum of f over the cells, for each of the model's terms."""
        return [
            sum(
                family_energy(term.family, *self.cells(term, layer, kind), parameters[layer, kind])
                for layer in range(len(self.sums))
                for kind in (INSIDE, BETWEEN)
            )
            for term, parameters in zip(self.model.terms, self.model.priors.cells, strict=True)
        ]

    def free_energy(self) -> float:
        """F, without the terms that no partition changes. Lower is better."""
        priors = self.model.priors
        proportions = proportions_energy(priors.concentration, self.size, self.side)
        return sum(self.term_energies()) + proportions + self.negative_entropy + self.model.penalty(priors)

    def icl(self) -> float:
        """The asymptotic ICL (thesis 6.26), without the terms that no partition changes. Higher is better."""
        distinct = np.ones(self.edge_weight.shape, bool)
        distinct = distinct if self.model.directed else np.triu(distinct)
        edges = self.model.family.highest_log_likelihood(
            self.edge_weight[distinct], self.pair_count[distinct]
        )
        vertices = self.size.sum()
        vertex_pairs = max(1.0, vertices * (vertices - 1) / (1 if self.model.directed else 2))
        penalty = len(edges) * np.log(vertex_pairs) + (len(self.size) - 1) * np.log(vertices)
        return float(edges.sum() + xlogy(self.size, self.size / vertices).sum() - penalty / 2)

    def priors_at(self, term: int, sources: Any, targets: Any, layer: Any = 0) -> Floats:
        """The parameters of a term's prior in these cells, along the first axis."""
        parameters = self.model.priors.cells[term][layer, np.where(sources == targets, INSIDE, BETWEEN)]
        return np.moveaxis(parameters, -1, 0)

    def mean_rates(self, layer: int = 0) -> Floats:
        """The posterior mean rate or density of each pair of blocks."""
        weight, pairs, family = self.sums[layer, 0], self.pairs[layer], self.model.family
        inside, between = self.model.priors.cells[0][layer]
        rates = family.mean(weight, pairs, *between)
        np.fill_diagonal(rates, family.mean(weight.diagonal(), pairs.diagonal(), *inside))
        return rates

    def weight_cells(self, sources: Any, targets: Any, layer: Any = 0) -> tuple[Floats, Floats, Floats]:
        """The total, the statistics and the prior of the weights in these cells, for their family."""
        sums = self.sums[layer, :, sources, targets].T
        return sums[0], sums[self.model.terms[1].statistics], self.priors_at(1, sources, targets, layer)


def block_statistics(
    model: EdgeModel, adjacency: Adjacency, memberships: sparse.csr_array
) -> BlockStatistics:
    """The statistics of an N x K membership matrix."""
    return BlockStatistics.of(model, block_sums(model, adjacency, memberships))


def block_sums(model: EdgeModel, adjacency: Adjacency, memberships: sparse.csr_array) -> BlockSums:
    values, side = [adjacency.out_weight], np.zeros(memberships.shape[1], np.int8)
    if adjacency.covariates is not None:
        values += list(adjacency.covariates.out_values.T[: model.n_statistics - 1])
        side[memberships.indices] = np.repeat(sides(adjacency), np.diff(memberships.indptr))
    if model.n_layers > 1:
        edges = _layer_sums(adjacency, memberships, values, model.n_layers)
    else:
        sums = [_edge_sums(adjacency, memberships, each)[None, None] for each in values]
        edges = np.concatenate(sums, axis=1) if len(sums) > 1 else sums[0]
    return BlockSums(
        edges,
        all_exposure_sums(model, adjacency, memberships),
        np.bincount(memberships.indices, memberships.data, memberships.shape[1]).astype(float),
        side,
        float(xlogy(memberships.data, memberships.data).sum()),
    )


def _layer_sums(
    adjacency: Adjacency, memberships: sparse.csr_array, values: list[NDArray[Any]], n_layers: int
) -> Floats:
    assert adjacency.covariates is not None
    sums = np.zeros((n_layers, len(values), memberships.shape[1], memberships.shape[1]))
    for first in range(0, len(adjacency.out_vertex), _EDGES_AT_ONCE):
        edges = np.arange(first, min(first + _EDGES_AT_ONCE, len(adjacency.out_vertex)))
        near = memberships[np.searchsorted(adjacency.out_start, edges, "right") - 1]
        near = spread_by_layer(near, adjacency.covariates.out_layer[edges], n_layers).T
        far = memberships[adjacency.out_vertex[edges]]
        for statistic, each in enumerate(values):
            sums[:, statistic] += (near @ far.multiply(each[edges, None])).toarray().reshape(sums[:, 0].shape)
    return sums


def _edge_sums(adjacency: Adjacency, memberships: sparse.csr_array, values: NDArray[Any]) -> Floats:
    if memberships.shape[1] == 1:
        return np.full((1, 1), float(values.sum(dtype=np.int64 if values.dtype.kind == "i" else float)))
    weight = np.zeros((memberships.shape[1],) * 2)
    start = adjacency.out_start
    low = 0
    while low < adjacency.n_vertices:
        high = max(low + 1, int(np.searchsorted(start, start[low] + _EDGES_AT_ONCE, "right")) - 1)
        edges = slice(start[low], start[high])
        offsets = (start[low : high + 1] - start[low]).astype(np.int32)
        rows = sparse.csr_array(
            (values[edges].astype(float), adjacency.out_vertex[edges], offsets),
            shape=(high - low, adjacency.n_vertices),
        )
        weight += (memberships[low:high].T @ (rows @ memberships)).toarray()
        low = high
    return weight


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
    if model.degree_scale and adjacency.covariates is None:
        constant += sum(xlogy(side, side).sum() for side in exposures(model, adjacency)) / model.degree_scale
    elif model.degree_scale:
        edges = listed_edges(model, adjacency)
        constant += xlogy(edges.weight, edges.exposure).sum()
    return float(constant / (1 if model.directed else 2))


def omitted_terms(model: EdgeModel, network: Network, adjacency: Adjacency) -> float:
    """What F lacks of the description length: minus `data_constant`, and minus the weights' Jacobian."""
    jacobian = model.weights.ln_jacobian(network.edges().weight) if model.weights else 0.0
    return -data_constant(model, adjacency) - jacobian


def dispersion(model: EdgeModel, adjacency: Adjacency, labels: Indices) -> float:
    """The variance of counts about their fitted means, over that of Poisson counts, which gives 1.

    For a count A with mean m, E[A (A - m)] is the variance. That needs only the edges, or a sample of them.
    """
    statistics = block_statistics(model, adjacency, hard_memberships(labels))
    edges = listed_edges(model, adjacency, 1 + len(adjacency.out_vertex) // _EDGES_AT_ONCE)
    cells = edges.layer, labels[edges.source], labels[edges.target]
    means = edges.exposure * statistics.sums[:, 0][cells] / np.maximum(statistics.pairs[cells], 1e-300)
    return float((edges.weight * (edges.weight - means)).sum() / max(edges.weight.sum(), 1))
