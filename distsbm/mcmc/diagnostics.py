"""Whether chains have mixed: autocorrelation and R-hat."""

from collections.abc import Sequence

import numpy as np

from distsbm.adjacency import Floats

R_HAT_LIMIT = 1.1
"""Above this, chains are said to disagree."""
R_HAT_CEILING = 1000.0
"""Stands for infinity, which JSON lacks: the R-hat of chains that each rest at a different value."""
_ROUNDING = 1e-10


def autocorrelation(series: Floats) -> Floats:
    """The autocorrelation at each lag from 0. A constant series has none beyond lag 0."""
    if np.ptp(series) <= _ROUNDING * np.abs(series).max():
        return np.eye(1, len(series))[0]
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    covariance = np.fft.irfft(power)[: len(series)]
    return covariance / covariance[0]


def autocorrelation_time(series: Floats) -> float:
    """One plus twice the sum of the autocorrelations, cut by Geyer's initial monotone sequence."""
    correlation = autocorrelation(series)
    pairs = correlation[: len(correlation) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(1.0, 2 * float(np.minimum.accumulate(pairs).clip(min=0).sum()) - 1)


def split_r_hat(chains: Sequence[Floats]) -> float | None:
    """R-hat over the two halves of each chain, or None if no chain has four values."""
    halves = [half for chain in chains if len(chain) >= 4 for half in np.array_split(chain, 2)]
    if not halves:
        return None
    means, variances = np.array([(half.mean(), half.var()) for half in halves]).T
    return float(r_hat(means, variances))


def r_hat(means: Floats, variances: Floats) -> Floats:
    """The R-hat of each quantity, from its mean and variance in each sequence (the first axis)."""
    floor = (_ROUNDING * (1 + np.abs(means).max(axis=0))) ** 2
    ratio = means.var(axis=0, ddof=1) / (variances.mean(axis=0).clip(min=0) + floor)
    return np.minimum(np.sqrt(1 + ratio), R_HAT_CEILING)
