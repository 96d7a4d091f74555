"""Planted matrices of weights."""

import numpy as np
from scipy import stats

import distsbm
from distsbm.common.agreement import nmi

SKEWED = {
    "exponential": stats.expon(),
    "Pareto": stats.pareto(1.2),
    "Student": stats.t(3),
    "gamma": stats.gamma(0.3),
    "Zipf": stats.zipf(2.2),
    "geometric": stats.geom(0.05),
}


def skewed(name, shift):
    """A `draw` for `planted`. Inside blocks, the weights' normal scores are higher by `shift`."""

    def draw(random, inside):
        shares = stats.norm.cdf(random.normal(shift * (inside - inside.mean())))
        if name != "Zipf":
            return SKEWED[name].ppf(shares)
        return 1.0 + np.searchsorted(np.cumsum(SKEWED[name].pmf(np.arange(1, 10**5))), shares)

    return draw


def fit(network, **settings):
    return distsbm.fit(network, **{"backend": "local", "chains": 2} | settings)


def symmetric(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def planted(draw, size=120, count=4, density=1.0, directed=False, seed=0):
    """`draw(random, inside)` gives the weights. Which pairs have one has nothing to do with the blocks."""
    random, truth = np.random.default_rng(seed), np.arange(size) % count
    matrix = draw(random, truth[:, None] == truth) * (random.random((size, size)) < density)
    return matrix * (1 - np.eye(size)) if directed else symmetric(matrix), truth


def ratings(seed=0, gaps=0.3):
    """Three kinds of user and four of item, with some ratings unknown."""
    random, users, items = np.random.default_rng(seed), np.arange(90) % 3, np.arange(80) % 4
    liking = np.array([[0.8, 0.2, 0.5, 0.8], [0.2, 0.8, 0.5, 0.5], [0.5, 0.5, 0.85, 0.15]])
    table = 1.0 + random.binomial(4, liking[users][:, items])
    return np.where(random.random(table.shape) < gaps, np.nan, table), np.append(users, 3 + items)


def assert_recovers(result, truth):
    assert result.n_blocks == len(set(truth))
    assert nmi(result.labels.to_numpy(), np.asarray(truth)) > 0.97
