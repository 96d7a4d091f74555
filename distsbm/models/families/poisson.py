"""Counts: each cell has a rate with a Gamma(shape a, rate b) prior."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from distsbm.adjacency import Floats
from distsbm.models.families.family import Forecast, PresenceFamily
from distsbm.models.special import digamma, ln, ln_gamma


class Poisson(PresenceFamily):
    """f = (S + a) ln(T + b) - lnGamma(S + a) + lnGamma(a) - a ln b."""

    default_prior = 1 / 3, 0.01
    binary = False

    @staticmethod
    def energy(total: Floats, statistics: Floats, prior: Floats, out: Floats) -> None:
        for cell in range(len(out)):
            shape = max(statistics[0, cell], 0.0) + prior[0, cell]
            out[cell] = shape * ln(max(total[cell], 0.0) + prior[1, cell]) - ln_gamma(shape) + prior[2, cell]

    @staticmethod
    def expectations(total: Floats, statistics: Floats, prior: Floats, out: Floats) -> None:
        """For a rate r: E[ln r] and E[r]."""
        for cell in range(len(out)):
            shape = max(statistics[0, cell], 0.0) + prior[0, cell]
            rate = max(total[cell], 0.0) + prior[1, cell]
            statistics[0, cell] = digamma(shape) - ln(rate)
            out[cell] = shape / rate

    def ln_normaliser(self, parameters: Floats) -> Floats:
        return gammaln(parameters[..., 0]) - parameters[..., 0] * np.log(parameters[..., 1])

    def highest_log_likelihood(self, weight: Floats, pairs: Floats) -> Floats:
        return xlogy(weight, np.divide(weight, pairs, out=np.zeros_like(weight), where=pairs > 0)) - weight

    def forecast(
        self, weight: Floats, pairs: Floats, a: Any, b: Any, exposure: Floats, counts: NDArray[Any]
    ) -> Forecast:
        """A Poisson count whose rate is Gamma distributed is negative binomial."""
        shape, scale = weight + a, exposure / (pairs + b)
        ln_absent = -shape * np.log1p(scale)
        orderings = gammaln(shape + counts) - gammaln(shape) - gammaln(counts + 1.0)
        ln_weight = ln_absent + orderings + xlogy(counts, scale / (1 + scale))
        return Forecast(
            shape * scale,
            -np.expm1(ln_absent),
            ln_absent,
            ln_weight,
            shape * scale * (1 + scale * (1 + shape)),
        )
