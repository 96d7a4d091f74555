"""A small network of every kind, with a random partition in either storage, and its naive model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import distsbm
from distsbm.inference.variational.em import VariationalState
from distsbm.models.covariates import adjacency_for
from distsbm.models.criteria import block_statistics
from distsbm.models.pairs import sides
from distsbm.models.priors import Priors
from distsbm.models.spec import ModelSpec
from tests.kinds.naive import Dense
from tests.search.cases import dense, random_rows

KINDS = {
    "bernoulli": {"directed": False},
    "poisson": {"model": "poisson", "directed": True},
    "corrected": {"model": "degree-corrected", "directed": False},
    "corrected-directed": {"model": "degree-corrected", "directed": True},
    "ranks": {"weight_model": "ranks", "directed": False},
    "normal": {"weight_model": "normal", "directed": True},
    "lognormal-corrected": {"weight_model": "lognormal", "model": "degree-corrected", "directed": False},
    "categorical-layers": {"weight_model": "categorical", "n_layers": 2, "directed": False},
    "counts-layers": {"model": "poisson", "n_layers": 3, "directed": True},
    "corrected-layers-gaps": {
        "model": "degree-corrected",
        "n_layers": 2,
        "unobserved_share": 0.2,
        "directed": True,
    },
    "gaps": {"unobserved_share": 0.3, "directed": False},
    "two-mode": {"bipartite": True},
    "everything": {
        "bipartite": True,
        "model": "degree-corrected",
        "weight_model": "normal",
        "n_layers": 2,
        "unobserved_share": 0.2,
    },
}
every_kind = pytest.mark.parametrize("kind", KINDS)
both_storages = pytest.mark.parametrize("storage", ["dense", "sparse"])
N_BLOCKS = 8


def network_of(kind, **recipe):
    options = KINDS[kind] | ({"weight_model": "lognormal"} if kind == "ranks" else {})
    return distsbm.generate(**recipe, **options)


def settings_of(kind):
    options = KINDS[kind]
    counts = "poisson" if "model" in options else None
    return {"model": options.get("model", "auto"), "weight_model": options.get("weight_model", counts)}


def case(kind, storage="dense", soft=True, size=32):
    """Half of the blocks are on each side, if there are two. Priors differ in every layer and class.

    Few vertices are soft, and the network is sparse, so that many cells are empty.
    """
    random = np.random.default_rng(0)
    network = network_of(kind, recipe="affiliation", n_vertices=size, n_blocks=2, inside=0.16, between=0.04)
    network, model = ModelSpec(prior="fixed", **settings_of(kind)).model_for(network)
    model = replace(
        model, priors=Priors(tuple(random.uniform(0.5, 2, each.shape) for each in model.priors.cells), 0.8)
    )
    adjacency = adjacency_for(model, network)
    count = N_BLOCKS // (1 + model.two_mode)
    first = count * sides(adjacency).astype(np.uint32)
    state = VariationalState.from_labels(
        adjacency, model, np.arange(size) % count + first, dense=storage == "dense"
    )
    assert state.is_dense == (storage == "dense")
    if soft:
        vertices = state.everyone[state.everyone % (size // 2) >= size // 2 - 3]
        rows = random_rows(random, len(vertices), count)
        state.assign(vertices, rows + (rows > 0) * first[vertices, None])
    return Dense(network, model, adjacency), state


def assert_in_step(naive, state):
    """The state's own F, that of its statistics, and that from scratch are all the naive one."""
    fresh = block_statistics(
        state.model, state.adjacency, sparse.csr_array(dense(state)[:, dense(state).any(axis=0)])
    )
    energies = state.free_energy(), state.statistics().free_energy(), fresh.free_energy()
    assert_allclose(energies, naive.free_energy(dense(state)), atol=1e-4)
    assert (
        state.members.tolist()
        == np.bincount(dense(state).argmax(axis=1), minlength=len(state.members)).tolist()
    )
