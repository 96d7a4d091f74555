"""Rank-normalised R-hat and effective sample sizes: Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from distsbm.adjacency import Floats
from distsbm.inference.mcmc.diagnostics import R_HAT_CEILING, ROUNDING


class Convergence(NamedTuple):
    """The larger of the R-hats of the ranks and of the folded ranks; and the draws that the chains are worth
    for the middle of the distribution, and for its 5% and 95% points."""

    r_hat: float
    bulk_ess: float
    tail_ess: float


def convergence(chains: Sequence[Floats]) -> Convergence | None:
    """Of one quantity; None if no chain has four values. Longer chains are thinned to the shortest."""
    usable = [chain for chain in chains if len(chain) >= 4]
    if not usable:
        return None
    length = min(map(len, usable))
    draws = np.array([chain[np.arange(length) * len(chain) // length] for chain in usable], float)
    noise = ROUNDING * np.abs(draws).max()
    draws = _tied(draws, noise)
    halves = np.concatenate([draws[:, : length // 2], draws[:, -(length // 2) :]])
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    tails = [_ess((halves <= point).astype(float)) for point in np.quantile(draws, [0.05, 0.95])]
    return Convergence(max(_r_hat(bulk), _r_hat(folded)), _ess(bulk), min(tails))


def _tied(values: Floats, noise: float) -> Floats:
    """One state's free energy differs in its last bits from visit to visit, which ranks would magnify."""
    distinct = np.unique(values)
    firsts = distinct[np.diff(distinct, prepend=-np.inf) > noise]
    return np.asarray(firsts[np.searchsorted(firsts, values, "right") - 1])


def _normal_scores(values: Floats) -> Floats:
    return np.asarray(ndtri((rankdata(values).reshape(values.shape) - 3 / 8) / (values.size + 1 / 4)))


def _r_hat(halves: Floats) -> float:
    if not np.ptp(halves, axis=1).any():
        return R_HAT_CEILING if np.ptp(halves) else 1.0
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    return min(float(np.sqrt(1 - 1 / halves.shape[1] + between / within)), R_HAT_CEILING)


def _ess(halves: Floats) -> float:
    """The autocorrelations of all chains together, summed in pairs while those are positive and falling."""
    if not np.ptp(halves):
        return float(halves.size)
    length, means = halves.shape[1], halves.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(halves - means, 2 * length)) ** 2
    covariance = np.fft.irfft(power)[:, :length].mean(axis=0) / length
    correlation = 1 - (covariance[0] * length / (length - 1) - covariance) / (
        covariance[0] + means.var(ddof=1)
    )
    correlation[0] = 1
    pairs = correlation[: max(1, (length - 1) // 2) * 2].reshape(-1, 2).sum(axis=1)
    count = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    last = correlation[2 * count] if pairs[count] >= 0 else max(correlation[2 * count], 0)
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + last
    return float(halves.size / max(time, 1 / np.log10(halves.size)))
