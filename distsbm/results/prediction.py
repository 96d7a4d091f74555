"""A fit's predictions as tables of named vertices."""

from typing import Any

import numpy as np
import pandas as pd

from distsbm.common.checks import check_count
from distsbm.common.wording import counted
from distsbm.errors import notices
from distsbm.network import Network
from distsbm.prediction.missing import top_missing
from distsbm.prediction.pairs import Positions, Predictor, edge_weights
from distsbm.results.pairs import locate_pairs

DEFAULT_TOP = 100
MAX_TOP = 10_000_000


def listed_pairs(predictor: Predictor, network: Network, pairs: Any) -> pd.DataFrame:
    sources, targets = locate_pairs(pairs, network.names)
    table = _table(predictor, network, sources, targets)
    if (loops := sources == targets).any():
        notices.warning(
            f"The model has no self-loops: no prediction for {counted(loops.sum(), 'pair')} "
            "of a vertex with itself."
        )
        table.loc[loops, ["expected_weight", "probability"]] = np.nan
    return table


def missing_pairs(predictor: Predictor, network: Network, top: int) -> pd.DataFrame:
    check_count("top", top, 1, MAX_TOP)
    sources, targets = top_missing(predictor, network.adjacency, int(top))
    if not network.directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    table = _table(predictor, network, sources, targets)
    return table.sort_values("expected_weight", ascending=False, kind="stable", ignore_index=True)


def _table(predictor: Predictor, network: Network, sources: Positions, targets: Positions) -> pd.DataFrame:
    weights = edge_weights(network.adjacency, sources, targets)
    forecast = predictor.forecast(sources, targets, weights)
    return pd.DataFrame(
        {
            "source": network.ids.take(sources),
            "target": network.ids.take(targets),
            "weight": weights,
            "expected_weight": forecast.expected_weight,
            "probability": forecast.probability,
        }
    )
