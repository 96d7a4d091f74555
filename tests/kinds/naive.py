"""Slow, obvious versions of the models with weights, sides, layers and unobserved pairs."""

from itertools import product
from math import lgamma, log, pi

import numpy as np
from scipy.special import digamma, xlogy

from distsbm.models.pairs import exposures


class Bernoulli:
    def energy(self, total, sums, prior):
        (s,), (a, b) = sums, prior
        return (
            lgamma(a)
            + lgamma(b)
            - lgamma(a + b)
            - lgamma(s + a)
            - lgamma(total - s + b)
            + lgamma(total + a + b)
        )

    def expected(self, total, sums, prior, chances, statistics):
        present, absent = sums[0] + prior[0], total - sums[0] + prior[1]
        edge = statistics[0]
        return (
            edge * digamma(present) + (chances - edge) * digamma(absent) - chances * digamma(present + absent)
        )


class Poisson:
    def energy(self, total, sums, prior):
        (s,), (a, b) = sums, prior
        return (s + a) * log(total + b) - lgamma(s + a) + lgamma(a) - a * log(b)

    def expected(self, total, sums, prior, chances, statistics):
        shape, rate = sums[0] + prior[0], total + prior[1]
        return statistics[0] * (digamma(shape) - log(rate)) - chances * shape / rate


class Normal:
    def posterior(self, m, sums, prior):
        (s, q), (mu, kappa, alpha, beta) = sums, prior
        spread = q + kappa * mu**2 - (s + kappa * mu) ** 2 / (kappa + m)
        return (s + kappa * mu) / (kappa + m), kappa + m, alpha + m / 2, beta + spread / 2

    def energy(self, total, sums, prior):
        _, kappa, alpha, beta = self.posterior(total, sums, prior)
        gammas = lgamma(prior[2]) - lgamma(alpha) - prior[2] * log(prior[3]) + alpha * log(beta)
        return gammas + log(kappa / prior[1]) / 2 + total / 2 * log(2 * pi)

    def expected(self, total, sums, prior, chances, statistics):
        (mean, kappa, alpha, beta), (x, square) = self.posterior(total, sums, prior), statistics
        deviation = square - 2 * x * mean + chances * mean**2
        return (
            chances * (digamma(alpha) - log(beta) - log(2 * pi) - 1 / kappa) - alpha / beta * deviation
        ) / 2


class Categorical:
    def energy(self, total, sums, prior):
        return (
            lgamma(total + sum(prior))
            - lgamma(sum(prior))
            + sum(map(lgamma, prior))
            - sum(map(lgamma, sums + prior))
        )

    def expected(self, total, sums, prior, chances, statistics):
        return statistics @ digamma(sums + prior) - chances * digamma(total + sum(prior))


TWINS = {
    "Bernoulli": Bernoulli(),
    "Poisson": Poisson(),
    "Normal": Normal(),
    "LogNormal": Normal(),
    "Ranks": Normal(),
    "Categorical": Categorical(),
}


class Dense:
    """Every ordered pair's chances and statistics, in every layer, for each term of a model."""

    def __init__(self, network, model, adjacency):
        self.model, size, edges = model, network.n_vertices, network.edges()
        self.side = np.zeros(size, int) if network.side is None else network.side
        shape = model.n_layers, size, size
        chances = np.array([np.outer(*exposures(model, adjacency, layer)) for layer in range(shape[0])])
        chances *= 1 - np.eye(size)
        counts = np.zeros((*shape, 1))
        self._put(counts, edges, 1 if model.weights else edges.weight[:, None] / model.unit)
        if network.unobserved is not None:
            self._put(chances, network.unobserved, 0)
        self.terms = [(chances, counts)]
        if model.weights:
            statistics = np.zeros((*shape, model.weights.n_statistics))
            self._put(statistics, edges, model.weights.statistics(edges.weight))
            self.terms.append((counts[..., 0], statistics))
        self.twins = [TWINS[type(term.family).__name__] for term in model.terms]

    def _put(self, array, table, values):
        array[table.layer, table.source, table.target] = values
        if not self.model.directed:
            array[table.layer, table.target, table.source] = values

    def cell(self, term, layer, first, second, memberships):
        both = np.outer(memberships[:, first], memberships[:, second])
        both /= 2 if first == second and not self.model.directed else 1
        chances, statistics = self.terms[term]
        prior = self.model.priors.cells[term][layer, int(first != second)]
        return (both * chances[layer]).sum(), np.einsum("ij,ijs->s", both, statistics[layer]), prior

    def free_energy(self, memberships):
        memberships, c = memberships[:, memberships.sum(axis=0) > 0], self.model.concentration
        total, blocks = xlogy(memberships, memberships).sum(), range(memberships.shape[1])
        for side in set(self.side):
            sizes = [size for size in memberships[self.side == side].sum(axis=0) if size > 0]
            total += lgamma(sum(sizes) + c * len(sizes)) - lgamma(c * len(sizes))
            total -= sum(lgamma(size + c) - lgamma(c) for size in sizes)
        for (term, twin), layer, first, second in product(
            enumerate(self.twins), range(self.model.n_layers), blocks, blocks
        ):
            if self.model.directed or first <= second:
                total += twin.energy(*self.cell(term, layer, first, second, memberships))
        return total + self.model.penalty(self.model.priors)

    def update(self, memberships, vertex, blocks=None):
        """One vertex's memberships, among the blocks of its side or those given."""
        count = memberships.shape[1]
        score = digamma(memberships.sum(axis=0) + self.model.concentration)
        for (term, twin), layer, own, other in product(
            enumerate(self.twins), range(self.model.n_layers), range(count), range(count)
        ):
            chances, statistics = (array[layer] for array in self.terms[term])
            shares = memberships[:, other]
            cell = self.cell(term, layer, own, other, memberships)
            score[own] += twin.expected(*cell, shares @ chances[vertex], shares @ statistics[vertex])
            if self.model.directed:
                cell = self.cell(term, layer, other, own, memberships)
                score[own] += twin.expected(
                    *cell, shares @ chances[:, vertex], shares @ statistics[:, vertex]
                )
        allowed = (
            memberships[self.side == self.side[vertex]].any(axis=0)
            if blocks is None
            else np.isin(range(count), blocks)
        )
        score[~allowed] = -np.inf
        score[np.argsort(score)[:-4]] = -np.inf
        return np.exp(score - score.max()) / np.exp(score - score.max()).sum()
