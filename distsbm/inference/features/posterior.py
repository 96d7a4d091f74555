"""Pools chains into memberships and weights, measures the fit, and ranks the features."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from distsbm._jit.randomness import new_stream
from distsbm.adjacency import Floats
from distsbm.common.chain import Arrays, ChainContext, ChainOutcome
from distsbm.inference.features.weights import Regression, WeightChain, mean_loss
from distsbm.inference.mcmc.diagnostics import moment_r_hat
from distsbm.inference.mcmc.pacing import Pacer
from distsbm.inference.mcmc.unswitching import match_blocks

_BY_BLOCK = ("weights", "squares", "log_chances", "votes")
_R_HAT_QUANTILE = 0.95
_TRACED_CHAINS = 32


class Weights:
    """The posterior of the weights, from the summaries of chains whose blocks have the same numbers."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._totals: Arrays = {}
        self._halves: list[tuple[Floats, Floats]] = []

    @classmethod
    def sampled(cls, regression: Regression, memberships: Floats, steps: int, seed: int) -> "Weights":
        """From one chain, run here."""
        chain, weights = (
            WeightChain(regression, memberships.shape[1], steps, new_stream(seed)),
            cls(regression),
        )
        chain.run(Pacer(ChainContext(), chain.arrays), memberships)
        weights.add(chain.summarise())
        return weights

    def add(self, sums: Arrays) -> None:
        for name in ("steps", "accepted", *_BY_BLOCK):
            self._totals[name] = self._totals.get(name, 0) + sums[name]
        for steps, total, squares in zip(sums["steps"], sums["weights"], sums["squares"], strict=True):
            if steps > 1:
                self._halves.append((total / steps, squares / steps - (total / steps) ** 2))

    @property
    def steps(self) -> int:
        return int(self._totals["steps"].sum())

    @property
    def acceptance_rate(self) -> float:
        return float(self._totals["accepted"][0] / self.steps)

    @property
    def r_hat(self) -> float | None:
        """The split R-hat that 95% of the weights stay under: among thousands, the largest is noise."""
        if len(self._halves) < 2:
            return None
        means, variances = np.swapaxes(np.array(self._halves), 0, 1)
        return float(np.quantile(moment_r_hat(means, variances), _R_HAT_QUANTILE))

    def moments(self) -> tuple[Floats, Floats]:
        """Each weight's mean and standard deviation (15), as features x blocks.

        A feature's mean weight over the blocks keeps its prior, so its variance is added exactly.
        """
        mean, square = (self._totals[name].sum(axis=0) / self.steps for name in ("weights", "squares"))
        return mean, np.sqrt(square - mean**2 + self.regression.prior_sd**2 / mean.shape[1])

    def losses(self, memberships: Floats) -> dict[str, float]:
        """The mean cross-entropy (20) of the training and the test vertices."""
        log_chances = self._totals["log_chances"] / self.steps
        return {
            f"{name}_loss": mean_loss(self.regression.members(memberships, part), log_chances)
            for name, part in self.regression.parts.items()
        }

    def accuracy(self, memberships: Floats) -> pd.DataFrame:
        """For each block, the vertices most probably in it, and how often the features agree (21)."""
        labels, n_blocks = memberships.argmax(axis=1), memberships.shape[1]
        agreement = self._totals["votes"][self.regression.row_of, labels] / self.steps
        table = pd.DataFrame(index=range(n_blocks))
        for name, part in self.regression.parts.items():
            table[f"{name}_vertices"] = np.bincount(labels[part], minlength=n_blocks)
            table[f"{name}_accuracy"] = pd.Series(agreement[part]).groupby(labels[part]).mean()
        return table


class Pooled(NamedTuple):
    """The chains that found as short a description as the best one, with its numbering of the blocks."""

    chains: list[int]
    memberships: Floats
    description_length: float
    weights: Weights
    loss_traces: pd.DataFrame


def pool(
    regression: Regression,
    outcomes: Iterable[tuple[int, ChainOutcome]],
    best: ChainOutcome,
    given: Floats | None,
) -> Pooled:
    """Pool chains, leaving out those held by a poorer partition, which the posterior all but excludes.

    A chain is poorer if its mean description is longer than the best's by more than that one's standard
    deviation, and by more than one nat. With `given` memberships, all are pooled.
    """
    reference = best.arrays["memberships"] if given is None else given
    longest = best.objective + max(1.0, best.arrays["lengths"].std())
    chains, lengths = [], []
    traces: list[pd.DataFrame] = []
    weights, total = Weights(regression), np.zeros_like(reference)
    for chain, outcome in outcomes:
        if outcome.objective > longest:
            continue
        memberships = outcome.arrays.get("memberships", reference)
        order = match_blocks(reference.T @ memberships) if given is None else np.arange(given.shape[1])
        total += memberships[:, order]
        weights.add(outcome.arrays | {name: outcome.arrays[name][..., order] for name in _BY_BLOCK})
        chains.append(chain)
        lengths.append(outcome.objective)
        if len(traces) < _TRACED_CHAINS:
            trace = pd.DataFrame(outcome.arrays["loss_trace"], columns=["step", "training_loss", "test_loss"])
            traces.append(trace.astype({"step": np.int64}).assign(chain=chain))
    table = pd.concat(traces, ignore_index=True)[["chain", "step", "training_loss", "test_loss"]]
    return Pooled(chains, total / len(chains), float(np.mean(lengths)), weights, table)


def importance(mean: Floats, sd: Floats, margin: float) -> Floats:
    """For each feature, the largest cutoff c at which it is kept (16, 17); `margin` is k."""
    return (np.abs(mean) - margin * sd).max(axis=1)
