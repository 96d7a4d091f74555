"""Fits with known blocks, of every kind of network."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd

import distsbm
from distsbm.models.criteria import hard_memberships
from distsbm.results.partition import PartitionResult

KINDS = {
    "undirected": {"directed": False},
    "directed": {},
    "counts": {"model": "poisson", "degree": 30},
    "real": {"weight_model": "lognormal", "directed": False},
    "signed": {"weight_model": "normal", "degree": 25},
    "two modes": {"bipartite": True},
    "two modes, real": {"bipartite": True, "weight_model": "lognormal"},
    "layers": {"n_layers": 2},
}


def drawn(kind, n_vertices=120, seed=0):
    settings = {"n_blocks": 3, "degree": 12, "inside_share": 0.8, "seed": seed} | KINDS[kind]
    return distsbm.generate(n_vertices=n_vertices, **settings)


def partition(network, labels, **attributes):
    """A result with these blocks, which no model stands behind."""
    network = replace(network, attributes=pd.DataFrame(attributes, network.names))
    return PartitionResult(network=network, memberships=hard_memberships(np.asarray(labels)))


def ring(n_cliques, size):
    return distsbm.read_network(nx.ring_of_cliques(n_cliques, size)), np.arange(n_cliques * size) // size


def dense_flows(network, weigh=lambda weights: weights):
    """By vertex: an undirected edge runs half in each direction, and one of two modes from the first."""
    matrix = np.zeros((network.n_vertices,) * 2)
    for source, target, _, weight in zip(*network.edges(), strict=True):
        if network.side is not None and network.side[source]:
            source, target = target, source
        matrix[source, target] += weigh(weight)
    return matrix if network.directed or network.side is not None else (matrix + matrix.T) / 2
