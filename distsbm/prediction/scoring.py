"""How well a fit to the remaining network forecasts the hidden pairs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distsbm.adjacency import Adjacency, Floats
from distsbm.models.criteria import block_statistics
from distsbm.models.edges import EdgeModel
from distsbm.models.pairs import counted_once, exposure_sums, exposures
from distsbm.network import as_matrix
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
        return cls(memberships, u, v, statistics, known, seen)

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


def held_out_scores(
    split: Split, hidden: HiddenPairs, model: EdgeModel, remaining: Adjacency, memberships: sparse.csr_array
) -> dict[str, float]:
    """The scores that the model and the network have.

    The likelihoods leave the hidden edges out of the rates exactly, because a fit may give the gaps that
    they left a block of their own. The AUC ranks by the remaining network alone: it turns on ties, and
    the slightest trace of the hidden edges would break them one way.
    """
    from sklearn.metrics import roc_auc_score

    forecast, blind = (
        HiddenPairPredictor.of_remainder(
            model, remaining, memberships, known, 1 - split.hidden_share
        ).forecast(hidden.sources, hidden.targets, hidden.weights)
        for known in (split.network.adjacency, remaining)
    )
    edge = hidden.weights > 0
    absent = forecast.ln_absent[~edge] @ hidden.multiplicity[~edge]
    scores = {"presence_log_likelihood": (np.log(forecast.probability[edge]).sum() + absent) / edge.sum()}
    if not edge.all():
        rank = -blind.ln_absent.astype(np.float32)  # sums of equal terms in another order must still tie
        scores["auc"] = roc_auc_score(edge, rank, sample_weight=hidden.multiplicity)
    if not (model.family.binary and split.network.weighted):
        scores["log_likelihood"] = (forecast.ln_weight[edge].sum() + absent) / edge.sum()
        expected, weights = forecast.expected_weight[edge], hidden.weights[edge]
        if np.ptp(weights) > 0 and np.ptp(expected) > 1e-9 * expected.max():
            scores["weight_correlation"] = np.corrcoef(expected, weights)[0, 1]
    return {name: float(value) for name, value in scores.items()}
