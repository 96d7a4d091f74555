"""How well a fit to the remaining network forecasts the hidden pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distsbm.adjacency import Adjacency, Floats
from distsbm.models.criteria import block_statistics
from distsbm.models.edges import EdgeModel
from distsbm.models.families.family import Forecast
from distsbm.models.pairs import all_exposure_sums, counted_once, exposure_sums, exposures, sides
from distsbm.network import as_matrix
from distsbm.prediction.averaging import mixture
from distsbm.prediction.holdout import HiddenPairs, Split
from distsbm.prediction.pairs import Predictor, Terms, edge_weights, entries

_PRIOR_DEGREE = 0.5
"""Jeffreys' prior. Without it, no edge could meet a vertex that has lost all of its own."""


@dataclass(frozen=True)
class HiddenPairPredictor(Predictor):
    """Forecasts hidden pairs, with rates that count only the pairs that were not hidden.

    Those are the remaining edges, and a share `seen` of the pairs that have no edge in `known`. The pair
    that is forecast never counts, so its forecast is the same whether it is an edge or not.
    """

    known: Adjacency
    seen: float

    @classmethod
    def of_remainder(
        cls,
        model: EdgeModel,
        remaining: Adjacency,
        memberships: sparse.csr_array,
        known: Adjacency,
        seen: float,
    ) -> "HiddenPairPredictor":
        memberships = memberships.sorted_indices()
        u, v = (side + _PRIOR_DEGREE * model.degree_scale for side in exposures(model, remaining))
        outward, inward = (sparse.diags_array(side) @ memberships for side in (u, v))

        def over_edges(adjacency: Adjacency) -> Floats:
            return (outward.T @ (as_matrix(adjacency).astype(bool) @ inward)).toarray()

        distinct = exposure_sums(memberships, u, v).pair_counts()
        pairs = counted_once(over_edges(remaining) + seen * (distinct - over_edges(known)), model.directed)
        statistics = replace(block_statistics(model, remaining, memberships), pairs=pairs)
        return cls(memberships, u, v, statistics, known, seen, adjacency=remaining)

    def observed_pairs(self, terms: Terms) -> Floats:
        own = terms.share
        if not self.known.directed:
            matrix = self.memberships.indptr, self.memberships.indices, self.memberships.data
            swapped = entries(*matrix, terms.source, terms.target_block)
            swapped *= entries(*matrix, terms.target, terms.source_block)
            own = own + swapped * (terms.source_block != terms.target_block)
        counted = self.seen * (edge_weights(self.known, terms.source, terms.target) == 0)
        own = own * counted * self.out_exposure[terms.source] * self.in_exposure[terms.target]
        return np.maximum(super().observed_pairs(terms) - own, 0)


@dataclass(frozen=True)
class _SmoothedPredictor(Predictor):
    """Each exposure has been raised by a `floor`, given for each exposure layer, way and side."""

    floor: Floats

    def in_layer(self, layer: int) -> "_SmoothedPredictor":
        model = self.statistics.model
        extra = self.floor[layer % model.n_exposures][:, sides(self.adjacency)]
        u, v = np.array(exposures(model, self.adjacency, layer)) + extra
        return replace(self, out_exposure=u, in_exposure=v, layer=layer)


def _marked_predictor(
    split: Split, model: EdgeModel, remaining: Adjacency, memberships: sparse.csr_array
) -> Predictor:
    """A vertex gets `_PRIOR_DEGREE` more in each layer, or less where the layer's mean degree is below 1."""
    plain = Predictor.of_fit(model, remaining, memberships)
    statistics, side = plain.statistics, sides(remaining)
    floor, pairs = np.zeros((model.n_exposures, 2, 2)), statistics.pairs
    if model.degree_scale:
        weight = statistics.sums[:, 0].sum(axis=(1, 2))
        for way, own in enumerate((0, int(model.two_mode))):
            floor[:, way, own] = _PRIOR_DEGREE * np.minimum(
                np.count_nonzero(side == own) / np.maximum(weight, 1), 1
            )
        sums = all_exposure_sums(model, remaining, memberships)
        outward, inward = (sums[way] + floor[:, way, statistics.side] * statistics.size for way in range(2))
        growth = [
            new / np.maximum(old, 1e-9) for new, old in ((outward, sums.outward), (inward, sums.inward))
        ]
        whole = counted_once(outward[:, :, None] * inward[:, None], model.directed)
        pairs = np.where(
            pairs > 1e-6, pairs * growth[0][:, :, None] * growth[1][:, None], whole * (not model.gaps)
        )
    if not split.listed:
        pairs = pairs - split.hidden_share * (pairs - model.family.binary * statistics.sums[:, 0])
    smoothed = replace(statistics, pairs=pairs)
    return _SmoothedPredictor(
        memberships, plain.out_exposure, plain.in_exposure, smoothed, floor, adjacency=remaining
    )


def held_out_scores(
    split: Split,
    hidden: HiddenPairs,
    model: EdgeModel,
    remaining: Adjacency,
    memberships: sparse.csr_array,
    others: Sequence[tuple[EdgeModel, sparse.csr_array]] = (),
) -> dict[str, float]:
    """The scores that the model and the network have. The forecasts of `others` are averaged in.

    Where the fit saw the hidden pairs as non-edges, the likelihoods leave the hidden edges out of the rates
    exactly, because a fit may give the gaps that they left a block of their own. The AUC ranks by the
    remaining network alone: it turns on ties, and the slightest trace of the hidden edges would break them
    one way.
    """
    from sklearn.metrics import roc_auc_score

    edge = hidden.present
    both = mixture(_forecasts(split, hidden, remaining, *each) for each in [(model, memberships), *others])
    forecast, blind = (Forecast(*(values[row] for values in both)) for row in (0, -1))
    absent = forecast.ln_absent[~edge] @ hidden.multiplicity[~edge]
    scores = {"presence_log_likelihood": (np.log(forecast.probability[edge]).sum() + absent) / edge.sum()}
    if not edge.all():
        rank = -blind.ln_absent.astype(np.float32)  # sums of equal terms in another order must still tie
        scores["auc"] = roc_auc_score(edge, rank, sample_weight=hidden.multiplicity)
    if model.weight_model or not split.network.weighted:
        scores["log_likelihood"] = (forecast.ln_weight[edge].sum() + absent) / edge.sum()
        expected, weights = forecast.expected_weight[edge], hidden.weights[edge]
        expected = expected / forecast.probability[edge] if model.weights else expected
        if np.ptp(weights) > 0 and np.ptp(expected) > 1e-9 * np.abs(expected).max():
            scores["weight_correlation"] = np.corrcoef(expected, weights)[0, 1]
    return {name: float(value) for name, value in scores.items()}


def _forecasts(
    split: Split, hidden: HiddenPairs, remaining: Adjacency, model: EdgeModel, memberships: sparse.csr_array
) -> Forecast:
    """One chain's. The first row is for the likelihoods, and the last for the AUC."""
    pairs = hidden.sources, hidden.targets, hidden.layers, hidden.weights, hidden.present
    if model.has_covariates:
        forecast = _marked_predictor(split, model, remaining, memberships).forecast_layers(*pairs)
        return Forecast(*(values[None] for values in forecast))
    seen = 1 - split.hidden_share
    rows = [
        HiddenPairPredictor.of_remainder(model, remaining, memberships, known, seen).forecast_layers(*pairs)
        for known in (split.network.adjacency, remaining)
    ]
    return Forecast(*map(np.array, zip(*rows, strict=True)))
