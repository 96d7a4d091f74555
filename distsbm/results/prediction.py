"""A fit's predictions as tables of named vertices."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from distsbm.common.checks import check_count
from distsbm.common.wording import counted
from distsbm.errors import notices
from distsbm.network import Network
from distsbm.prediction.averaging import mixture
from distsbm.prediction.missing import top_missing
from distsbm.prediction.pairs import Positions, Predictor, listed_weights
from distsbm.results.pairs import locate_pairs

DEFAULT_TOP = 100
MAX_TOP = 10_000_000
_LONGEST = 256
_ENDS = ["source", "target", "layer"]

Predictors = Callable[[], Iterator[Predictor]]
"""Those of the chains to average over. They are made one at a time, since each has K x K tables."""


def listed_pairs(predictors: Predictors, network: Network, pairs: Any) -> pd.DataFrame:
    sources, targets, layers = locate_pairs(pairs, network)
    table = _table(predictors, network, sources, targets, layers)
    if (loops := sources == targets).any():
        notices.warning(
            f"The model has no self-loops: no prediction for {counted(loops.sum(), 'pair')} "
            "of a vertex with itself."
        )
        table.loc[loops, "expected_weight":] = np.nan
    return table


def missing_pairs(predictors: Predictors, network: Network, top: int) -> pd.DataFrame:
    """A weight model ranks them by probability, and any other by expected weight.

    A pair that no chain lists has a mean no higher than that of the lists' last entries. So the lists grow
    until enough pairs reach that, or until they are `_LONGEST` times as long as what was asked for.
    """
    check_count("top", top, 1, MAX_TOP)
    length = int(top)
    while True:
        lists = [_top_of_one(predictor, network, length) for predictor in predictors()]
        pairs = pd.concat(lists).drop_duplicates(_ENDS)
        table = _table(predictors, network, *pairs[_ENDS].to_numpy(np.int64).T)
        key = "probability" if "mean_if_edge" in table else "expected_weight"
        table = table.sort_values(key, ascending=False, kind="stable", ignore_index=True).head(int(top))
        if len(lists) == 1 or len(lists[0]) < length or length >= min(_LONGEST * top, MAX_TOP):
            return table
        if table[key].iloc[-1] >= np.mean([each["value"].iloc[-1] for each in lists]) * (1 - 1e-9):
            return table
        length *= 4


def _top_of_one(predictor: Predictor, network: Network, top: int) -> pd.DataFrame:
    best = pd.DataFrame()
    for layer in range(network.n_layers):
        within = predictor.in_layer(layer)
        sources, targets = top_missing(within, network, top)
        if not predictor.adjacency.directed:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        forecast = within.forecast(sources, targets, np.zeros(len(sources)))
        values = forecast.probability if predictor.statistics.model.weights else forecast.expected_weight
        table = pd.DataFrame({"source": sources, "target": targets, "layer": layer, "value": values})
        table = pd.concat([best, table]) if len(best) else table
        best = table.sort_values("value", ascending=False, kind="stable", ignore_index=True).head(top)
    return best


def _table(
    predictors: Predictors, network: Network, sources: Positions, targets: Positions, layers: Positions
) -> pd.DataFrame:
    weights, present = listed_weights(network, sources, targets, layers)
    pairs, model = (
        (sources, targets, layers, np.nan_to_num(weights), present),
        next(predictors()).statistics.model,
    )
    forecast = mixture(predictor.forecast_layers(*pairs) for predictor in predictors())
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
