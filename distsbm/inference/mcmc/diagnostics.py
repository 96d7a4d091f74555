"""Whether chains have mixed: autocorrelation and R-hat."""

import numpy as np

from distsbm.adjacency import Floats

R_HAT_LIMIT = 1.1
"""Above this, chains are said to disagree."""
R_HAT_CEILING = 1000.0
"""Stands for infinity, which JSON lacks: the R-hat of chains that each rest at a different value."""
ROUNDING = 1e-10


def autocorrelation(series: Floats) -> Floats:
    """The autocorrelation at each lag from 0. A constant series has none beyond lag 0."""
    if np.ptp(series) <= ROUNDING * np.abs(series).max():
        return np.eye(1, len(series))[0]
    power = np.abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    covariance = np.fft.irfft(power)[: len(series)]
    return covariance / covariance[0]


def autocorrelation_time(series: Floats) -> float:
    """One plus twice the sum of the autocorrelations, cut by Geyer's initial monotone sequence."""
    correlation = autocorrelation(series)
    pairs = correlation[: len(correlation) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return max(1.0, 2 * float(np.minimum.accumulate(pairs).clip(min=0).sum()) - 1)


def moment_r_hat(means: Floats, variances: Floats) -> Floats:
    """The R-hat of each quantity, from only its mean and variance in each sequence (the first axis).

    It is the larger of the plain one and the folded one, for which the distances from the overall mean are
    taken to be those of normal variables. So it also notices a sequence that is stuck in the middle.
    """
    floor, variances = (ROUNDING * (1 + np.abs(means).max(axis=0))) ** 2, variances.clip(min=0)
    squares = variances + (means - means.mean(axis=0)) ** 2
    ratios = [
        centres.var(axis=0, ddof=1) / (spreads.mean(axis=0) + floor)
        for centres, spreads in (
            (means, variances),
            (np.sqrt(2 / np.pi * squares), (1 - 2 / np.pi) * squares),
        )
    ]
    return np.minimum(np.sqrt(1 + np.maximum(*ratios)), R_HAT_CEILING)
