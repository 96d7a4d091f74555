"""The thesis's formulas, pair by pair, with Kronecker products."""

import itertools

import numpy as np
from scipy import sparse
from scipy.special import betaln, digamma, expit, log_expit, xlogy

from distsbm.network import Network


def network_of(matrix, directed):
    matrix = np.asarray(matrix, bool) & ~np.eye(len(matrix), dtype=bool)
    if not directed:
        matrix = np.triu(matrix) | np.triu(matrix).T
    return Network.from_csr(sparse.csr_array(matrix.astype(int)), directed=directed)


def distance(truth, found):
    """The sum of squared differences in the number of blocks that two vertices share."""
    truth, found = np.asarray(truth, int), np.asarray(found, int)
    return int(np.square(truth @ truth.T - found @ found.T).sum())


def curvature(xi):
    return (expit(xi) - 0.5) / (2 * xi)


class Model:
    """`rows` are memberships and a column of ones; `mean` and `covariance` are of the free parameters."""

    def __init__(self, network, size):
        self.edges = network.to_scipy().toarray() > 0
        choose = itertools.permutations if network.directed else itertools.combinations
        self.pairs = list(choose(range(network.n_vertices), 2))
        cells = list(itertools.product(range(size), repeat=2))
        free = [(q, r) for q, r in cells if network.directed or q <= r]
        self.spread = np.array(
            [[cell == own or (not network.directed and cell == own[::-1]) for own in free] for cell in cells],
            float,
        )

    def first(self, rows, i, j):
        return self.spread.T @ np.kron(rows[i], rows[j])

    def second(self, rows, i, j):
        source, target = (np.outer(row, row) + np.diag(row * (1 - row)) for row in (rows[i], rows[j]))
        return self.spread.T @ np.kron(source, target) @ self.spread

    def mean_square(self, rows, mean, covariance, i, j):
        return np.trace((covariance + np.outer(mean, mean)) @ self.second(rows, i, j))

    def xi(self, rows, mean, covariance):
        return {pair: np.sqrt(self.mean_square(rows, mean, covariance, *pair)) for pair in self.pairs}

    def expected_log_h(self, rows, mean, covariance, xi):
        """Proposition 4.1, and (3.15) for a covariance of zero."""
        return sum(
            (self.edges[pair] - 0.5) * self.first(rows, *pair) @ mean
            + log_expit(value)
            - value / 2
            - curvature(value) * (self.mean_square(rows, mean, covariance, *pair) - value**2)
            for pair, value in xi.items()
        )

    def posterior(self, rows, xi):
        """Proposition 4.3."""
        precision = np.eye(self.spread.shape[1])
        precision += sum(2 * curvature(value) * self.second(rows, *pair) for pair, value in xi.items())
        covariance = np.linalg.inv(precision)
        return covariance @ sum((self.edges[pair] - 0.5) * self.first(rows, *pair) for pair in xi), covariance

    def bound(self, rows, mean, covariance):
        divergence = (np.trace(covariance) + mean @ mean - len(mean) - np.linalg.slogdet(covariance)[1]) / 2
        edges = self.expected_log_h(rows, mean, covariance, self.xi(rows, mean, covariance))
        return edges - divergence + self.log_prior(rows) + self.entropy(rows)

    def il_osbm(self, rows, xi):
        """Section 4.3."""
        mean, covariance = self.posterior(rows, xi)
        pairs = sum(log_expit(value) - value / 2 + curvature(value) * value**2 for value in xi.values())
        effects = (np.linalg.slogdet(covariance)[1] + mean @ np.linalg.solve(covariance, mean)) / 2
        return pairs + effects + self.log_prior(rows) + self.entropy(rows)

    def point_bound(self, rows, mean):
        """(3.16), at the best shares."""
        zero, shares = np.zeros((len(mean), len(mean))), rows[:, :-1].mean(axis=0)
        prior = (xlogy(rows[:, :-1], shares) + xlogy(1 - rows[:, :-1], 1 - shares)).sum()
        return self.expected_log_h(rows, mean, zero, self.xi(rows, mean, zero)) + prior + self.entropy(rows)

    def e_step(self, rows, mean, covariance):
        """Proposition 4.4, as the difference that a membership makes to the expected log of h."""
        rows, sizes = rows.copy(), rows[:, :-1].sum(axis=0)
        prior = digamma(sizes + 0.5) - digamma(len(rows) - sizes + 0.5)
        for vertex in range(len(rows)):
            xi = {pair: value for pair, value in self.xi(rows, mean, covariance).items() if vertex in pair}
            for block, odds in enumerate(prior):
                for value, sign in ((1, 1), (0, -1)):
                    rows[vertex, block] = value
                    odds = odds + sign * self.expected_log_h(rows, mean, covariance, xi)
                rows[vertex, block] = expit(odds)
        return rows

    def log_joint(self, rows, mean):
        """ln P(X, Z | W) for memberships of 0 or 1."""
        signed = [(2 * self.edges[pair] - 1) * self.first(rows, *pair) @ mean for pair in self.pairs]
        return log_expit(signed).sum() + self.log_prior(rows)

    def log_prior(self, rows):
        sizes = rows[:, :-1].sum(axis=0)
        return (betaln(sizes + 0.5, len(rows) - sizes + 0.5) - betaln(0.5, 0.5)).sum()

    def entropy(self, rows):
        return -(xlogy(rows, rows) + xlogy(1 - rows, 1 - rows)).sum()
