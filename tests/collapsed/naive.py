"""The collapsed posterior, straight from its definition on a dense matrix."""

import math
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import betaln

from distsbm.models.spec import edge_model
from distsbm.network import Network


@cache
def partitions(size):
    """Every partition, with blocks numbered in order of first appearance."""
    if size == 1:
        return [(0,)]
    return [(*labels, block) for labels in partitions(size - 1) for block in range(max(labels) + 2)]


def log_prior(count, max_blocks):
    return -math.lgamma(count + 1) - math.log(sum(1 / math.factorial(k + 1) for k in range(max_blocks)))


class Case:
    """A small random network with two planted blocks, and a model of it."""

    def __init__(self, size, model, directed, self_loops, seed=0, priors=(1.0, 1.0, 1.0), scale=1.0):
        generator = np.random.default_rng(seed)
        side = np.arange(size) % 2
        mean = scale * np.array([[0.85, 0.1], [0.3, 0.6]])[side][:, side]
        drawn = generator.poisson(2 * mean) if model == "poisson" else generator.random(mean.shape) < mean
        matrix = drawn.astype(np.int64)
        self.matrix = matrix if directed else np.triu(matrix) + np.triu(matrix, 1).T
        self.loops = self.matrix.diagonal().copy() if self_loops else None
        between = self.matrix - np.diag(self.matrix.diagonal())
        self.adjacency = Network.from_csr(sparse.csr_array(between), directed=directed).adjacency
        self.edges = edge_model(model, self.adjacency, *priors)
        everything = np.ones_like(matrix)
        self.observed = (everything if directed else np.triu(everything)) > 0
        np.fill_diagonal(self.observed, self_loops)

    def log_joint(self, labels, count, max_blocks):
        """ln P(x, z, K) without the factor of x_ij!."""
        labels = np.asarray(labels, np.int64)
        a, b, alpha = self.edges.a, self.edges.b, self.edges.concentration
        total = log_prior(count, max_blocks)
        total += math.lgamma(alpha * count) - math.lgamma(len(labels) + alpha * count)
        total += sum(math.lgamma(size + alpha) - math.lgamma(alpha) for size in np.bincount(labels))
        sources, targets = (labels[ends] for ends in np.nonzero(self.observed))
        if not self.edges.directed:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        cells = sources * count + targets
        for y, p in zip(np.bincount(cells, self.matrix[self.observed]), np.bincount(cells), strict=True):
            if self.edges.bernoulli:
                total += betaln(a + y, b + p - y) - betaln(a, b)
            else:
                total += math.lgamma(a + y) - (a + y) * math.log(p + b) - math.lgamma(a) + a * math.log(b)
        return total

    def free_energy(self, labels):
        labels = np.unique(labels, return_inverse=True)[1]
        count = labels.max() + 1
        return log_prior(count, count) - self.log_joint(labels, count, count)

    def enumerate(self, max_blocks):
        """The posterior as partitions x K, and ln P(x)."""
        every = partitions(len(self.matrix))
        joint = np.zeros((len(every), max_blocks + 1))
        for row, labels in enumerate(every):
            for count in range(max(labels) + 1, max_blocks + 1):
                numberings = math.perm(count, max(labels) + 1)
                joint[row, count] = numberings * math.exp(self.log_joint(labels, count, max_blocks))
        factorials = sum(math.lgamma(weight + 1) for weight in self.matrix[self.observed])
        return joint / joint.sum(), math.log(joint.sum()) - factorials
