"""Binary edges: each cell has a density with a Beta(a, b) prior."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln, xlogy

from distsbm.adjacency import Floats
from distsbm.models.families.family import Forecast, PresenceFamily
from distsbm.models.special import digamma, ln_beta


class Bernoulli(PresenceFamily):
    """f = lnB(a, b) - lnB(S + a, T - S + b)."""

    default_prior = 1 / 2, 1 / 2
    binary = True

    @staticmethod
    def energy(total: Floats, statistics: Floats, prior: Floats, out: Floats) -> None:
        for cell in range(len(out)):
            present = max(statistics[0, cell], 0.0) + prior[0, cell]
            absent = max(total[cell] - statistics[0, cell], 0.0) + prior[1, cell]
            out[cell] = prior[2, cell] - ln_beta(present, absent)

    @staticmethod
    def expectations(total: Floats, statistics: Floats, prior: Floats, out: Floats) -> None:
        """For a density p: E[ln p - ln(1 - p)] and -E[ln(1 - p)]."""
        for cell in range(len(out)):
            present = max(statistics[0, cell], 0.0) + prior[0, cell]
            absent = max(total[cell] - statistics[0, cell], 0.0) + prior[1, cell]
            ln_absent = digamma(absent)
            statistics[0, cell] = digamma(present) - ln_absent
            out[cell] = digamma(present + absent) - ln_absent

    def ln_normaliser(self, parameters: Floats) -> Floats:
        """Millions of empty cells repeat its error, so a large parameter takes Stirling's series."""
        low, high = parameters.min(axis=-1), parameters.max(axis=-1)
        top = low + high
        ratio = low * (1 - np.log(top) + 1 / (12 * high * top)) - (high - 0.5) * np.log1p(low / high)
        return np.where(high < 5000, betaln(low, high), gammaln(low) + ratio)

    def highest_log_likelihood(self, weight: Floats, pairs: Floats) -> Floats:
        mean = np.divide(weight, pairs, out=np.zeros_like(weight), where=pairs > 0)
        return xlogy(weight, mean) + xlogy(np.maximum(pairs - weight, 0), np.maximum(1 - mean, 1e-300))

    def forecast(
        self, weight: Floats, pairs: Floats, a: Any, b: Any, exposure: Floats, counts: NDArray[Any]
    ) -> Forecast:
        """It asks of the counts only whether they are 0."""
        present, absent = weight + a, np.maximum(pairs - weight, 0) + b
        density, ln_absent = present / (present + absent), -np.log1p(present / absent)
        return Forecast(
            density, density, ln_absent, np.where(counts > 0, np.log(density), ln_absent), density
        )
