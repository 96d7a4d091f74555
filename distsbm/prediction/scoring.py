"""How well a fit to the remaining network forecasts the hidden pairs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from distsbm.adjacency import Adjacency
from distsbm.models.edges import EdgeModel
from distsbm.models.occupied import Observations
from distsbm.network import Network
from distsbm.prediction.forecaster import Forecaster, Thinning
from distsbm.prediction.holdout import HiddenPairs, Split
from distsbm.prediction.mixtures import averaged


def held_out_scores(
    split: Split,
    hidden: HiddenPairs,
    remaining: Network,
    adjacency: Adjacency,
    chains: Sequence[tuple[EdgeModel, sparse.csr_array]],
) -> dict[str, float]:
    """The scores that the model and the network have. The forecasts of the `chains` are averaged.

    Where the fit saw the hidden pairs as non-edges, the likelihoods leave the hidden edges out of the rates
    exactly, because a fit may give the gaps that they left a block of their own. The AUC ranks by the
    remaining network alone: it turns on ties, and the slightest trace of the hidden edges would break them
    one way.
    """
    from sklearn.metrics import roc_auc_score

    edge, model = hidden.present, chains[0][0]
    pairs = hidden.sources, hidden.targets, hidden.layers, hidden.weights, hidden.present
    forecasts = [
        averaged(each.forecast(*pairs) for each in row)
        for row in forecasters(split, remaining, adjacency, chains)
    ]
    forecast, blind = forecasts[0], forecasts[-1]
    absent = forecast.ln_absent[~edge] @ hidden.multiplicity[~edge]
    scores = {"presence_log_likelihood": (np.log(forecast.probability[edge]).sum() + absent) / edge.sum()}
    if not edge.all():
        rank = -blind.ln_absent.astype(np.float32)  # sums of equal terms in another order must still tie
        scores["auc"] = roc_auc_score(edge, rank, sample_weight=hidden.multiplicity)
    if model.weight_model or not split.network.weighted:
        scores["log_likelihood"] = (forecast.ln_weight[edge].sum() + absent) / edge.sum()
        expected = (forecast.mean_if_edge if model.weights else forecast.expected_weight)[edge]
        weights = hidden.weights[edge]
        if np.ptp(weights) > 0 and np.ptp(expected) > 1e-12 * np.abs(expected).max():
            scores["weight_correlation"] = np.corrcoef(
                expected / np.ptp(expected), weights / np.ptp(weights)
            )[0, 1]
    return {name: float(value) for name, value in scores.items()}


def forecasters(
    split: Split,
    remaining: Network,
    adjacency: Adjacency,
    chains: Sequence[tuple[EdgeModel, sparse.csr_array]],
) -> Iterator[Iterator[Forecaster]]:
    """One for each chain. The first row is for the likelihoods, and the last for the AUC."""
    model, seen = chains[0][0], 1 - split.hidden_share
    data, whole = Observations(remaining, model), Observations(split.network, replace(model, weights=None))
    thinnings = [None] if split.listed else [Thinning(seen, whole), Thinning(seen, None)]
    for thinning in thinnings:
        yield (Forecaster(data, adjacency, *chain, thinning, whole=split.network) for chain in chains)
