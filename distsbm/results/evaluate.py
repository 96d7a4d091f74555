"""The result of held-out prediction."""

import pandas as pd

from distsbm.results.base import Result

SCORES = ("auc", "weight_correlation", "log_likelihood", "presence_log_likelihood")
"""Higher is better for each. The log likelihoods are in nats for each held-out edge."""


class EvaluateResult(Result):
    """How well each model predicts the pairs that were hidden from it.

    `log_likelihood` is that of the weights, which a Bernoulli model of a weighted network does not have.
    `presence_log_likelihood` is that of edge or no edge, and compares any two models.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> len(distsbm.evaluate(network, repeats=2).splits)
        2

    References:
        Willenbockel (2017), *Divisive Variational Bayesian Algorithms for the Clustering of large and
        complex Networks*, chapter 10.
    """

    kind = "evaluate"

    @property
    def scores(self) -> pd.DataFrame:
        """A row for each `model` and `fraction`: each score's mean over the repeats, and its `_sd`."""
        return self.tables["scores"]

    @property
    def splits(self) -> pd.DataFrame:
        """A row for each `model`, `fraction` and `repeat`. All models get the same splits."""
        return self.tables["splits"]

    @property
    def best_model(self) -> str | None:
        """The one with the highest score `summary["chosen_by"]` at the smallest fraction."""
        name: str | None = self.summary["best_model"]
        return name
