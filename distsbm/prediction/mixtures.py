"""Forecasts of pairs, and their mixtures over the blocks of a pair's ends and over chains."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Floats
from distsbm.models.occupied import Positions

TINY = float(np.finfo(float).tiny)


class PairForecast(NamedTuple):
    """The chance of an edge, ln P of none and of a given weight, and the moments of an edge's weight.

    No weight is ever squared: that would lose the spread of weights that are tiny, or far from 0.
    """

    probability: Floats
    ln_absent: Floats
    ln_weight: Floats
    mean_if_edge: Floats
    sd_if_edge: Floats

    @property
    def expected_weight(self) -> Floats:
        return self.probability * self.mean_if_edge

    @property
    def weight_sd(self) -> Floats:
        """Counting no edge as 0."""
        spread = np.hypot(self.sd_if_edge, np.exp(self.ln_absent / 2) * self.mean_if_edge)
        return np.asarray(np.sqrt(self.probability) * spread)


def mixed(parts: PairForecast, shares: Floats, pair: Positions) -> PairForecast:
    """One forecast for each run of equal numbers in `pair`, whose `shares` sum to 1."""
    first = np.flatnonzero(np.diff(pair, prepend=-1))
    if len(first) == len(pair):
        return parts
    chances = np.maximum(shares * parts.probability, TINY)
    probability = np.add.reduceat(chances, first)
    chances /= probability[pair]
    lowest = np.minimum.reduceat(parts.mean_if_edge, first)
    mean = lowest + np.add.reduceat(chances * (parts.mean_if_edge - lowest[pair]), first)
    spreads = np.sqrt(chances) * np.hypot(parts.sd_if_edge, parts.mean_if_edge - mean[pair])
    ln_absent, ln_weight = (np.logaddexp.reduceat(np.log(shares) + each, first) for each in parts[1:3])
    return PairForecast(
        np.minimum(probability, 1), ln_absent, ln_weight, mean, np.hypot.reduceat(spreads, first)
    )


def averaged(forecasts: Iterable[PairForecast]) -> PairForecast:
    """Each is as likely as the others. Only two are held at a time."""
    waiting = iter(forecasts)
    mean = next(waiting)
    size = len(mean.probability)
    for count, forecast in enumerate(waiting, 2):
        both = PairForecast(*(np.column_stack(each).ravel() for each in zip(mean, forecast, strict=True)))
        mean = mixed(both, np.tile([1 - 1 / count, 1 / count], size), np.repeat(np.arange(size), 2))
    return mean
