"""The posterior predictive distribution of the weight of listed vertex pairs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency, Floats
from distsbm.models.criteria import BlockStatistics, block_statistics
from distsbm.models.edges import EdgeModel
from distsbm.models.families.family import Forecast
from distsbm.models.pairs import exposures, sides
from distsbm.network import Network

Positions = NDArray[np.integer[Any]]

_TERMS_AT_ONCE = 2**20


class Terms(NamedTuple):
    """A row for each pair (i, j) and each choice of blocks (k, l) for its ends; `share` is Q_ik Q_jl."""

    pair: Positions
    source: Positions
    target: Positions
    source_block: Positions
    target_block: Positions
    share: Floats


@dataclass(frozen=True)
class Predictor:
    """Memberships Q, exposures u and v, and the statistics that give each pair of blocks its posterior.

    Given the blocks of its ends, a pair has an edge with the posterior mean density, or a weight that
    is Poisson with mean u v r, where the rate r is Gamma distributed: that is, negative binomial. With a
    weight model, those give only the presence of an edge. The exposures and forecasts are those of one
    `layer`.
    """

    memberships: sparse.csr_array
    out_exposure: Floats
    in_exposure: Floats
    statistics: BlockStatistics
    adjacency: Adjacency = field(kw_only=True)
    layer: int = field(default=0, kw_only=True)

    @staticmethod
    def of_fit(model: EdgeModel, adjacency: Adjacency, memberships: sparse.csr_array) -> "Predictor":
        statistics = block_statistics(model, adjacency, memberships)
        return Predictor(memberships, *exposures(model, adjacency), statistics, adjacency=adjacency)

    def in_layer(self, layer: int) -> Self:
        if layer == self.layer or self.statistics.model.n_exposures == 1:
            return replace(self, layer=layer)
        u, v = exposures(self.statistics.model, self.adjacency, layer)
        return replace(self, out_exposure=u, in_exposure=v, layer=layer)

    def forecast(
        self,
        sources: Positions,
        targets: Positions,
        weights: NDArray[Any],
        present: NDArray[np.bool_] | None = None,
    ) -> Forecast:
        """`weights` are those whose probability is wanted. By default, one of 0 is not `present`."""
        forecast, present = (
            Forecast(*np.empty((5, len(sources)))),
            weights != 0 if present is None else present,
        )
        if self.statistics.model.two_mode:
            backwards = sides(self.adjacency)[sources] == 1
            sources, targets = np.where(backwards, targets, sources), np.where(backwards, sources, targets)
        for batch in self._batches(len(sources)):
            terms = self._terms(sources[batch], targets[batch])
            given = self._given_blocks(terms, weights[batch][terms.pair], present[batch][terms.pair])
            first = np.flatnonzero(np.diff(terms.pair, prepend=-1))
            forecast.expected_weight[batch] = np.add.reduceat(terms.share * given.expected_weight, first)
            forecast.mean_square[batch] = np.add.reduceat(terms.share * given.mean_square, first)
            forecast.probability[batch] = np.minimum(
                np.add.reduceat(terms.share * given.probability, first), 1
            )
            ln_share = np.log(terms.share)
            forecast.ln_absent[batch] = np.logaddexp.reduceat(ln_share + given.ln_absent, first)
            forecast.ln_weight[batch] = np.logaddexp.reduceat(ln_share + given.ln_weight, first)
        return forecast

    def forecast_layers(
        self,
        sources: Positions,
        targets: Positions,
        layers: Positions,
        weights: NDArray[Any],
        present: NDArray[np.bool_],
    ) -> Forecast:
        """`forecast`, with each pair in a layer of its own."""
        found, order = np.empty((len(Forecast._fields), len(sources))), np.argsort(layers, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(layers[order])) + 1) if len(order) else ():
            predictor = self.in_layer(int(layers[some[0]]))
            found[:, some] = predictor.forecast(sources[some], targets[some], weights[some], present[some])
        return Forecast(*found)

    def observed_pairs(self, terms: Terms) -> Floats:
        """T: the pairs, times their exposures, from which each term's rate was learnt."""
        return self.statistics.pairs[self.layer, terms.source_block, terms.target_block]

    def _given_blocks(self, terms: Terms, weights: NDArray[Any], present: NDArray[np.bool_]) -> Forecast:
        statistics, cell, model = (
            self.statistics,
            (terms.source_block, terms.target_block),
            self.statistics.model,
        )
        a, b = statistics.priors_at(0, *cell, self.layer)
        exposure = self.out_exposure[terms.source] * self.in_exposure[terms.target]
        counts = present if model.weights or model.family.binary else weights / model.unit
        edges = model.family.forecast(
            statistics.sums[self.layer, 0][cell], self.observed_pairs(terms), a, b, exposure, counts
        )
        if model.weights is None:
            return edges._replace(
                expected_weight=model.unit * edges.expected_weight,
                mean_square=float(model.unit) ** 2 * edges.mean_square,
            )
        total, sums, prior = statistics.weight_cells(*cell, self.layer)
        mean, sd = model.weights.mean_and_sd(total, sums, prior)
        chance, ln_weight = edges.probability, edges.ln_absent.copy()
        ln_weight[present] = np.log(np.maximum(chance[present], np.finfo(float).tiny))
        ln_weight[present] += model.weights.ln_chance(
            total[present], sums[:, present], prior[:, present], weights[present]
        )
        return Forecast(chance * mean, chance, edges.ln_absent, ln_weight, chance * (sd**2 + mean**2))

    def _batches(self, n_pairs: int) -> Iterator[slice]:
        size = max(1, _TERMS_AT_ONCE // int(self._widths.max()) ** 2)
        return (slice(first, first + size) for first in range(0, n_pairs, size))

    def _terms(self, sources: Positions, targets: Positions) -> Terms:
        matrix, widths = self.memberships, self._widths
        counts = widths[sources] * widths[targets]
        pair = np.repeat(np.arange(len(sources)), counts)
        source, target = sources[pair], targets[pair]
        row, column = np.divmod(np.arange(len(pair)) - (np.cumsum(counts) - counts)[pair], widths[target])
        first, second = matrix.indptr[source] + row, matrix.indptr[target] + column
        share = np.maximum(matrix.data[first] * matrix.data[second], np.finfo(float).tiny)
        return Terms(pair, source, target, matrix.indices[first], matrix.indices[second], share)

    @cached_property
    def _widths(self) -> NDArray[np.int64]:
        return np.diff(self.memberships.indptr).astype(np.int64)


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
