"""A fit's predictions as tables of named vertices."""

from typing import Any

import numpy as np
import pandas as pd

from distsbm.common.checks import check_count
from distsbm.common.wording import counted
from distsbm.errors import notices
from distsbm.network import Network
from distsbm.prediction.missing import top_missing
from distsbm.prediction.pairs import Positions, Predictor, listed_weights
from distsbm.results.pairs import locate_pairs

DEFAULT_TOP = 100
MAX_TOP = 10_000_000


def listed_pairs(predictor: Predictor, network: Network, pairs: Any) -> pd.DataFrame:
    sources, targets, layers = locate_pairs(pairs, network)
    table = _table(predictor, network, sources, targets, layers)
    if (loops := sources == targets).any():
        notices.warning(
            f"The model has no self-loops: no prediction for {counted(loops.sum(), 'pair')} "
            "of a vertex with itself."
        )
        table.loc[loops, "expected_weight":] = np.nan
    return table


def missing_pairs(predictor: Predictor, network: Network, top: int) -> pd.DataFrame:
    """A weight model ranks them by probability, and any other by expected weight."""
    check_count("top", top, 1, MAX_TOP)
    best, key = pd.DataFrame(), "probability" if predictor.statistics.model.weights else "expected_weight"
    for layer in range(network.n_layers):
        sources, targets = top_missing(predictor.in_layer(layer), network, int(top))
        if not predictor.adjacency.directed:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        table = _table(predictor, network, sources, targets, np.full(len(sources), layer))
        table = pd.concat([best, table]) if len(best) else table
        best = table.sort_values(key, ascending=False, kind="stable", ignore_index=True).head(int(top))
    return best


def _table(
    predictor: Predictor, network: Network, sources: Positions, targets: Positions, layers: Positions
) -> pd.DataFrame:
    weights, present = listed_weights(network, sources, targets, layers)
    forecast, model = (
        predictor.forecast_layers(sources, targets, layers, np.nan_to_num(weights), present),
        predictor.statistics.model,
    )
    columns: dict[str, Any] = {"source": network.ids.take(sources), "target": network.ids.take(targets)}
    columns |= {"layer": np.array(network.layers, object)[layers]} if network.layers else {}
    columns |= {
        "weight": weights,
        "expected_weight": forecast.expected_weight,
        "probability": forecast.probability,
    }
    if model.learnt or model.weights:
        columns["weight_sd"] = np.sqrt(np.maximum(forecast.mean_square - forecast.expected_weight**2, 0))
    if model.weights:
        chance = np.where(forecast.probability > 0, forecast.probability, np.nan)
        mean = columns["mean_if_edge"] = forecast.expected_weight / chance
        columns["sd_if_edge"] = np.sqrt(np.maximum(forecast.mean_square / chance - mean**2, 0))
    return pd.DataFrame(columns)
