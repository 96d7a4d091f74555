"""Small random networks with soft partitions, for every model and direction."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import sparse

from distsbm.inference.variational.em import VariationalState
from distsbm.models.edges import MODELS
from distsbm.models.priors import Priors
from distsbm.models.spec import edge_model
from distsbm.network import Network
from distsbm.state.responsibilities import BLOCK_BITS, WHOLE, membership_matrix

every_model = pytest.mark.parametrize(("name", "directed"), list(product(MODELS, (True, False))))


def random_rows(random, count, n_blocks):
    rows = np.zeros((count, 4), np.uint32)
    for row in rows:
        width = random.integers(1, min(4, n_blocks) + 1)
        units = np.sort(random.multinomial(WHOLE - 1, random.dirichlet(np.full(width, 3))))[::-1]
        units[0] += 1
        row[:width] = (units << BLOCK_BITS) | random.permutation(n_blocks)[:width]
    return rows


def soft_case(name, directed, seed=0, size=24, n_blocks=6, **priors):
    """A dense adjacency matrix, with an isolated vertex, and a random soft partition of it."""
    random = np.random.default_rng(seed)
    matrix = random.poisson(np.outer(*random.gamma(2, 0.35, (2, size))))
    matrix = np.minimum(matrix, 1) if name == "bernoulli" else matrix
    np.fill_diagonal(matrix, 0)
    matrix[0, :] = matrix[:, 0] = 0
    matrix = matrix if directed else np.triu(matrix) + np.triu(matrix).T
    adjacency = Network.from_csr(sparse.csr_array(matrix), directed=directed).adjacency
    model = edge_model(name, adjacency, **priors)
    if not priors:  # the classes of cells differ, as they do under a learnt prior
        model = replace(model, priors=Priors((np.array([[[1.5, 2.0], [0.4, 3.0]]]),), 0.8))
    state = VariationalState.from_labels(adjacency, model, np.arange(size, dtype=np.int32) % n_blocks)
    state.assign(state.everyone[n_blocks:], random_rows(random, size - n_blocks, n_blocks))
    return matrix, state


def dense(state):
    memberships = membership_matrix(state.responsibilities).toarray()
    return np.pad(memberships, ((0, 0), (0, len(state.members) - memberships.shape[1])))
