"""Slow, obvious versions of the block models, over dense matrices."""

from itertools import product
from math import lgamma, log

import numpy as np
from scipy.special import digamma, xlogy


def exposures(adjacency, model):
    if model.name != "degree-corrected":
        return np.ones(len(adjacency)), np.ones(len(adjacency))
    outward, inward = adjacency.sum(axis=1), adjacency.sum(axis=0)
    return outward / outward.mean(), inward / inward.mean()


def statistics(adjacency, model, memberships):
    """S and T, by a loop over the pairs of vertices."""
    u, v = exposures(adjacency, model)
    weight, pairs = np.zeros((2, memberships.shape[1], memberships.shape[1]))
    for i, j in product(range(len(adjacency)), repeat=2):
        if i != j:
            both = np.outer(memberships[i], memberships[j])
            weight += both * adjacency[i, j]
            pairs += both * u[i] * v[j]
    if not model.directed:
        for matrix in weight, pairs:
            matrix[np.diag_indices_from(matrix)] /= 2
    return weight, pairs


def free_energy(adjacency, model, memberships):
    memberships = memberships[:, memberships.sum(axis=0) > 0]
    (size, count), c = memberships.shape, model.concentration
    weight, pairs = statistics(adjacency, model, memberships)
    total = lgamma(size + count * c) - lgamma(count * c) + xlogy(memberships, memberships).sum()
    total -= sum(lgamma(members + c) - lgamma(c) for members in memberships.sum(axis=0))
    for cell in product(range(count), repeat=2):
        if model.directed or cell[0] <= cell[1]:
            s, t, (a, b) = weight[cell], pairs[cell], model.priors.cells[0][0, int(cell[0] != cell[1])]
            if model.bernoulli:
                total += lgamma(a) + lgamma(b) - lgamma(a + b)
                total -= lgamma(s + a) + lgamma(t - s + b) - lgamma(t + a + b)
            else:
                total += (s + a) * log(t + b) - lgamma(s + a) + lgamma(a) - a * log(b)
    return total + (penalty(adjacency, model) if model.learnt else 0)


def penalty(adjacency, model):
    weight, pairs = statistics(adjacency, model, np.ones((len(adjacency), 1)))
    density = weight.sum() / pairs.sum()
    odds = (1 - density) / density if model.bernoulli else 1 / density
    classes = sum(log(a) ** 2 / 4.5 + log(b / a / odds) ** 2 / 32 for a, b in model.priors.cells[0][0])
    return classes + log(model.concentration) ** 2 / 2


def e_step(adjacency, model, memberships, vertices, boost=0.0, blocks=None):
    """One M-step, then each vertex in turn, among all blocks or those given.

    `boost` is the adaptive prior's share of each block's inner weight.
    """
    memberships = memberships.copy()
    u, v = exposures(adjacency, model)
    weight, pairs = statistics(adjacency, model, memberships)
    a, b = np.moveaxis(model.priors.cells[0][0, 1 - np.eye(len(weight), dtype=int)], -1, 0)
    first = weight + a + np.diag(boost * np.diag(weight))
    second = (pairs - weight if model.bernoulli else pairs) + b
    proportions = digamma(memberships.sum(axis=0) + model.concentration)

    def expected_log_likelihood(i, j):
        edge = adjacency[i, j]
        if model.bernoulli:
            return edge * digamma(first) + (1 - edge) * digamma(second) - digamma(first + second)
        return edge * (digamma(first) - np.log(second)) - u[i] * v[j] * first / second

    for i in vertices:
        score = proportions.copy()
        for j in set(range(len(adjacency))) - {i}:
            score += expected_log_likelihood(i, j) @ memberships[j]
            if model.directed:
                score += memberships[j] @ expected_log_likelihood(j, i)
        if blocks is not None:
            score[np.setdiff1d(range(len(score)), blocks)] = -np.inf
        score[np.argsort(score)[:-4]] = -np.inf
        memberships[i] = np.exp(score - score.max()) / np.exp(score - score.max()).sum()
    return memberships
