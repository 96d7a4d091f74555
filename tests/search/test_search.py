"""Whole chains: what they find, and that they are pure functions."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import distsbm
from distsbm.common.agreement import nmi
from distsbm.common.chain import ChainContext
from distsbm.inference.methods import Classic, Enhanced
from distsbm.inference.search.tuning import Moves
from distsbm.models.criteria import block_statistics
from distsbm.models.spec import edge_model
from tests.data import edges_path
from tests.search.cases import every_model, soft_case

both_searches = pytest.mark.parametrize("kind", [Enhanced, Classic])


def chain(network, kind=Enhanced, model="bernoulli", seed=0, context=None, **settings):
    method = kind(model=edge_model(model, network.adjacency), **settings)
    return method.run(network.adjacency, 0, seed, context or ChainContext())


@every_model
@both_searches
def test_planted_blocks_are_recovered(name, directed, kind):
    network = distsbm.generate(n_vertices=400, n_blocks=5, degree=50, model=name, directed=directed, seed=1)
    outcome = chain(network, kind, name)
    assert outcome.n_blocks == 5
    assert nmi(outcome.labels, network.labels.to_numpy()) > 0.99


@every_model
@both_searches
def test_free_energy_never_rises_and_is_that_of_the_memberships(name, directed, kind):
    network = distsbm.generate(n_vertices=200, n_blocks=6, degree=14, model=name, directed=directed, seed=2)
    method = kind(model=edge_model(name, network.adjacency, prior_b="density"))
    outcome = method.run(network.adjacency, 0, 5, ChainContext())
    assert outcome.n_blocks > 1
    assert np.diff(outcome.trace[:, 1]).max() < 1e-6
    statistics = block_statistics(method.model, network.adjacency, method.memberships(outcome))
    assert outcome.objective == outcome.trace[-1, 1] == pytest.approx(statistics.free_energy(), abs=1e-6)
    assert len(np.unique(outcome.labels)) == len(statistics.size) == outcome.n_blocks


@pytest.mark.parametrize(("recipe", "n_blocks"), [("disassortative", 2), ("random", 1)])
def test_the_number_of_blocks_on_every_seed(recipe, n_blocks):
    assert {chain(distsbm.generate(recipe, seed=seed), seed=seed).n_blocks for seed in range(10)} == {
        n_blocks
    }


def test_irregular_blocks_are_recovered():
    network = distsbm.generate("thesis-bernoulli", n_vertices=2000, n_blocks=20)
    assert nmi(chain(network).labels, network.labels.to_numpy()) == 1


def test_blocks_that_differ_only_in_degree_are_found():
    network = distsbm.generate(n_vertices=900, rates=0.02 * np.outer([1, 2, 4], [1, 2, 4]))
    assert {chain(network, seed=seed).n_blocks for seed in range(5)} == {3}


def test_bipartite_communities_need_paired_splits():
    rates = np.kron([[0, 1], [1, 0]], 0.12 * np.eye(4) + 0.005)
    network = distsbm.generate(n_vertices=1200, rates=rates, directed=False)
    assert all(nmi(chain(network, seed=seed).labels, network.labels.to_numpy()) > 0.99 for seed in range(10))
    assert chain(network, shakes=0, moves=Moves(paired_splits=False)).n_blocks < 8


@both_searches
@pytest.mark.parametrize(("fewest", "most"), [(1, 1), (1, 3), (4, 4), (9, 9), (12, 20), (120, 120)])
def test_bounds_hold(kind, fewest, most):
    network = distsbm.generate(n_vertices=120, n_blocks=6, degree=20, inside_share=0.8)
    outcome = chain(network, kind, min_blocks=fewest, max_blocks=most)
    assert outcome.n_blocks == len(np.unique(outcome.labels))
    assert fewest <= outcome.n_blocks <= most
    assert outcome.n_blocks == most or most > 6


@pytest.mark.parametrize(
    ("name", "directed", "seed"), list(product(["poisson", "degree-corrected"], [True, False], range(3)))
)
def test_tiny_networks_under_any_bounds(name, directed, seed):
    size = 3 + 2 * seed
    _, state = soft_case(name, directed, seed, size=size, n_blocks=2)
    for kind, fewest in product([Enhanced, Classic], range(1, size + 1, 2)):
        outcome = kind(model=state.model, min_blocks=fewest).run(state.adjacency, 0, seed, ChainContext())
        assert np.isfinite(outcome.objective)
        assert outcome.n_blocks >= fewest


def test_bundles_lower_what_single_vertices_leave():
    network = distsbm.read_network(edges_path("cora-full"))
    without = chain(network, model="degree-corrected", shakes=0, moves=Moves(groups=False))
    assert chain(network, model="degree-corrected", shakes=0).objective < min(
        without.objective - 5000, 645_000
    )


def test_small_bipartite_blocks_under_regular_noise():
    pairs = product(range(80), repeat=2)
    edges = [(f"p{i}", f"f{j}") for i, j in pairs if i // 10 == j // 10 or (3 * i + 7 * j) % 13 == 0]
    result = distsbm.fit(edges, backend="local")
    assert (result.n_blocks, round(result.free_energy, 2)) == (16, 2348.14)


@pytest.mark.parametrize("seed", range(3))
def test_sparse_bipartite_blocks_with_unequal_sides(seed):
    random = np.random.default_rng(seed)
    left, anywhere = random.integers(7000, size=52_000), random.integers(9000, size=52_000)
    right = np.where(random.random(52_000) < 0.85, anywhere // 5 * 5 + left % 5, anywhere) + 7000
    network = distsbm.read_network(list({*zip(left.tolist(), right.tolist(), strict=True)}))
    planted = {vertex: vertex % 5 + 5 * (vertex >= 7000) for vertex in network.ids}
    assert chain(network, seed=seed).objective <= distsbm.score(network, planted)["free_energy"]


class Recorder(ChainContext):
    def __init__(self, stop_after=np.inf):
        self.snapshots, self.stop_after = [], stop_after

    def checkpoint(self, snapshot):
        self.snapshots.append(snapshot())

    def should_stop(self):
        return len(self.snapshots) >= self.stop_after


@both_searches
def test_a_chain_resumes_exactly_from_any_checkpoint(kind):
    network = distsbm.generate(n_vertices=150, n_blocks=4, model="degree-corrected", seed=3)
    recorder = Recorder()
    whole = chain(network, kind, "poisson", context=recorder)
    assert len(recorder.snapshots) > 8
    for snapshot in recorder.snapshots[:: len(recorder.snapshots) // 8]:
        context = ChainContext()
        context.resume = snapshot
        resumed = chain(network, kind, "poisson", context=context)
        assert_array_equal(resumed.trace, whole.trace)
        assert_array_equal(resumed.arrays["responsibilities"], whole.arrays["responsibilities"])


@both_searches
def test_a_stopped_chain_returns_the_best_so_far(kind):
    network = distsbm.generate(n_vertices=400, n_blocks=8, degree=40)
    stopped = chain(network, kind, context=Recorder(stop_after=1))
    assert stopped.stopped
    assert stopped.n_blocks == 2


@pytest.mark.parametrize(
    ("name", "model", "floor"),
    [
        ("polbooks", "bernoulli", 1237.5),
        ("fungus-tree", "poisson", -315.8),
        ("french-blogs", "bernoulli", 3482),
    ],
)
def test_quality_floors_on_real_networks(name, model, floor):
    result = distsbm.fit(edges_path(name), model=model, backend="local")
    assert result.free_energy <= floor


def test_quality_floor_on_earthquakes():
    assert chain(distsbm.read_network(edges_path("socal-quakes")), model="poisson").objective < 193_600


@pytest.mark.slow
def test_warming_up_leaves_a_chain_nothing_to_compile():
    program = """
import sys, distsbm
from numba.core.dispatcher import Dispatcher
from distsbm.api.modelling import FitSettings
from distsbm.common.chain import ChainContext

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("distsbm.")]
    kernels = [value for module in modules for value in vars(module).values()]
    kernels = [kernel for kernel in kernels if isinstance(kernel, Dispatcher)]
    return {(kernel.py_func.__name__, signature) for kernel in kernels for signature in kernel.signatures}

network = distsbm.generate(n_vertices=2000, n_blocks=170, degree=8, model="degree-corrected")
learnt = {"prior": "learnt", "model": "poisson"}
for settings in {}, {"method": "classic"}, learnt, {"weight_model": "lognormal"}:
    _, method = FitSettings(**settings).method_for(network)
    method.warm_up(adjacency := method.adjacency_for(network))
    warm = compiled()
    method.run(adjacency, 0, 0, ChainContext())
    assert warm and compiled() == warm, compiled() - warm
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
