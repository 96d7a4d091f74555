"""Small random fits, and slow, obvious forms of what is predicted from them."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse, stats

from distsbm.models.occupied import Observations
from distsbm.models.spec import edge_model
from distsbm.network import Network
from distsbm.prediction.forecaster import Forecaster


def forecaster(network, model, memberships):
    return Forecaster(Observations(network, model), network.adjacency, model, sparse.csr_array(memberships))


def all_pairs(network):
    """By name, each once."""
    side, size = network.side, network.n_vertices
    possible = ~np.eye(size, dtype=bool) if network.directed else np.tri(size, k=-1)
    sources, targets = np.nonzero(possible if side is None else side[:, None] < side)
    return pd.DataFrame({"source": network.ids[sources], "target": network.ids[targets]})


def random_network(random, size, directed, model, density=0.15):
    activity = random.pareto(2.0, size) + 0.2
    dense = random.poisson(np.minimum(density * np.outer(activity, activity), 9))
    np.fill_diagonal(dense, 0)
    dense = dense if directed else np.triu(dense) + np.triu(dense).T
    dense = np.minimum(dense, 1) if model == "bernoulli" else dense
    network = Network.from_csr(sparse.csr_array(dense), directed=directed)
    return network, edge_model(model, network.adjacency), dense


def random_memberships(random, size, n_blocks, soft):
    """`soft` is the share of vertices that are spread over up to three blocks."""
    dense = np.zeros((size, n_blocks))
    dense[np.arange(size), np.arange(size) % n_blocks] = 1
    for vertex in np.flatnonzero(random.random(size) < soft):
        dense[vertex, random.integers(n_blocks, size=2)] += random.random(2)
    return dense / dense.sum(axis=1, keepdims=True)


def naive_exposures(dense, model, memberships):
    if model.name != "degree-corrected":
        return np.ones(len(dense)), np.ones(len(dense))
    degrees = np.array([dense.sum(axis=1), dense.sum(axis=0)])
    raised, totals = degrees + min(degrees.mean(), 1) / 2, np.maximum(degrees @ memberships, 0.5)
    return raised * (np.minimum(totals / (raised @ memberships), 1) @ memberships.T) / degrees.mean()


def naive_statistics(dense, memberships, u, v, directed, seen=None):
    """S and T, pair by pair. `seen` is how much each pair counts."""
    weight, pairs = np.zeros((2, memberships.shape[1], memberships.shape[1]))
    for i, j in product(range(len(dense)), repeat=2):
        if i != j and (directed or i < j):
            shares = np.outer(memberships[i], memberships[j]) * (1 if seen is None else seen[i, j])
            if not directed:
                shares = shares + shares.T - np.diag(shares.diagonal())
            weight += shares * dense[i, j]
            pairs += shares * u[i] * v[j]
    return weight, pairs


def naive_forecast(model, weight, pairs, shares, exposure, observed):
    """The expected weight, and the probabilities of an edge and of the observed weight."""
    if model.bernoulli:
        law = stats.betabinom(1, weight + model.a, np.maximum(pairs - weight, 0) + model.b)
    else:
        law = stats.nbinom(weight + model.a, (pairs + model.b) / (pairs + model.b + exposure))
    mean = law.mean() if exposure else 0
    return [(shares * value).sum() for value in (mean, 1 - law.pmf(0), law.pmf(observed))]
