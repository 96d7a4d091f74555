"""From pooled chains to the tables and figures that say which features explain the blocks."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import entr

from distsbm.adjacency import Floats
from distsbm.inference.features.coding import Features
from distsbm.inference.features.posterior import Weights, importance
from distsbm.inference.features.weights import Regression


class Reduction(NamedTuple):
    """Keep so many features (4.4), with k = `margin`, and sample their weights again for `steps`."""

    keep: int | None
    margin: float
    steps: int
    seed: int


def explain(
    features: Features, weights: Weights, memberships: Floats, blocks: NDArray[np.int64], reduction: Reduction
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Entries of the summary, and tables. `blocks` lists the columns of `memberships` to show, in order."""
    regression, names = weights.regression, features.table["feature"].to_numpy()
    mean, sd = (moment[:, blocks] for moment in weights.moments())
    scores = importance(mean[: len(names)], sd[: len(names)], reduction.margin)
    ranked = np.argsort(-scores, kind="stable")
    selected = ranked[: reduction.keep]
    ranking = features.table.copy()
    ranking.insert(1, "importance", scores)
    ranking.insert(2, "selected", ranking.index.isin(selected))
    summary = {
        "n_features": len(names),
        "selected_features": list(names[selected]),
        "left_out_columns": features.left_out,
        "keep": reduction.keep,
        "margin": reduction.margin,
        "cutoff": scores[selected[-1]],
        **weights.losses(memberships),
        "baseline_loss": entr(memberships.mean(axis=0)).sum(),
        "acceptance_rate": weights.acceptance_rate,
        "r_hat": weights.r_hat,
        "intercepts": mean[-1] if regression.intercept else None,
    }
    accuracy = weights.accuracy(memberships)
    tables = {
        "weights": _weights_table(weights, names, blocks),
        "features": ranking.iloc[ranked].reset_index(drop=True),
    }
    if len(selected) < len(names):
        smaller = Regression.of(
            features.matrix[:, selected], regression.training, regression.intercept, regression.prior_sd
        )
        reduced = Weights.sampled(smaller, memberships, reduction.steps, reduction.seed)
        summary |= {f"reduced_{name}": loss for name, loss in reduced.losses(memberships).items()}
        accuracy = accuracy.join(reduced.accuracy(memberships).filter(like="accuracy").add_prefix("reduced_"))
        tables["reduced_weights"] = _weights_table(reduced, names[selected], blocks)
    tables["accuracy"] = accuracy.iloc[blocks].reset_index(drop=True).reset_index(names="block")
    return summary, tables


def _weights_table(weights: Weights, names: NDArray[Any], blocks: NDArray[np.int64]) -> pd.DataFrame:
    mean, sd = (moment[: len(names), blocks].T.ravel() for moment in weights.moments())
    cells = pd.MultiIndex.from_product([range(len(blocks)), names], names=["block", "feature"])
    return pd.DataFrame({"mean": mean, "sd": sd}, cells).reset_index()
