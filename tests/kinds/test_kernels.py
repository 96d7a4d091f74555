"""The kernels on weights, sides, layers and unobserved pairs, against the naive models."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import distsbm
from distsbm._jit.randomness import new_stream
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.collapsed import joining_energy
from distsbm.inference.moves.merge import merge_costs
from distsbm.inference.moves.movers import new_mover
from distsbm.inference.moves.split.bisection import new_bisection
from distsbm.inference.moves.split.subgraph import new_numbering, new_subgraph
from distsbm.inference.search.rounds import Moves, Rounds
from distsbm.models.covariates import adjacency_for
from distsbm.models.criteria import block_statistics
from distsbm.models.pairs import exposures, sides
from distsbm.models.priors import Priors
from distsbm.models.spec import ModelSpec
from distsbm.state.block_state import FINE, BlockState, block_prices
from distsbm.state.responsibilities import hard_responsibilities, membership_matrix
from tests.kinds.naive import Dense
from tests.search.cases import dense, random_rows
from tests.search.test_kernels import divide, take_out

pytestmark = pytest.mark.slow

KINDS = {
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


def case(kind, soft=True, size=24):
    """Six blocks, three to a side if there are two, under priors that differ in every layer and class."""
    options, random = KINDS[kind], np.random.default_rng(0)
    network = distsbm.generate("affiliation", n_vertices=size, n_blocks=2, inside=0.5, between=0.3, **options)
    counts = "poisson" if "model" in options else None
    network, model = ModelSpec(
        options.get("model", "auto"), "fixed", options.get("weight_model", counts)
    ).model_for(network)
    model = replace(
        model, priors=Priors(tuple(random.uniform(0.5, 2, each.shape) for each in model.priors.cells), 0.8)
    )
    adjacency = adjacency_for(model, network)
    count, first = 3 if model.two_mode else 6, 3 * sides(adjacency).astype(np.uint32)
    state = BlockState.from_labels(adjacency, model, np.arange(size) % count + first)
    if soft:
        vertices = state.everyone[state.everyone % (size // 2) >= 6]
        rows = random_rows(random, len(vertices), count)
        state.assign(vertices, rows + (rows > 0) * first[vertices, None])
    return Dense(network, model, adjacency), state


def assert_in_step(naive, state):
    fresh = block_statistics(state.model, state.adjacency, membership_matrix(state.blocks.responsibilities))
    energies = state.free_energy(), state.statistics().free_energy(), fresh.free_energy()
    assert_allclose(energies, naive.free_energy(dense(state)), atol=1e-4)


@every_kind
def test_an_update_equals_the_naive_one(kind):
    naive, state = case(kind)
    for vertex in 2, 9, 20:
        assert_in_step(naive, state)
        expected = naive.update(dense(state), vertex)
        state.m_step()
        state.e_step(state.everyone[[vertex]], FINE)
        assert_allclose(dense(state)[vertex], expected, atol=1e-4)


@every_kind
def test_sweeps_never_raise_the_free_energy(kind):
    _, state = case(kind)
    energies = [state.free_energy()]
    for _ in range(8):
        state.m_step()
        state.e_step(state.everyone, FINE)
        energies.append(state.free_energy())
    assert np.diff(energies).max() < 1e-4 and energies[-1] < energies[0] - 1


@every_kind
def test_statistics_stay_in_step_through_every_move(kind):
    naive, state = case(kind, size=48)
    rounds = Rounds(state, new_stream(0), ChainContext(), Moves())
    assert rounds.split(12, np.inf)
    assert_in_step(naive, state)
    rounds.split_pairs(16, contrast=state.model.has_contrasts)
    rounds.relax((3.0, 1.0), groups=True)
    assert_in_step(naive, state)
    state.min_blocks = 9
    rounds.reach(9, 9)
    state.min_blocks = 1
    assert rounds.merge(np.inf)
    assert_in_step(naive, state)
    assert (state.blocks.side[state.labels()] == naive.side).all()


@every_kind
@pytest.mark.parametrize("size", [1, 3])
def test_joining_energies_are_exact(kind, size):
    naive, state = case(kind, soft=size == 1)
    memberships, subgraph = dense(state), state.members_of(2)[-size:]
    space = state.cell_model, state.blocks, state.scratch
    mover, found, expected = new_mover(*space), [], []
    gathered, mass = take_out(state.adjacency, *space, mover, subgraph)
    for block in range(3):
        found.append(joining_energy(*space, mover, gathered, block, mass))
        memberships[subgraph] = np.eye(6)[block]
        expected.append(naive.free_energy(memberships))
    assert_allclose(np.diff(found), np.diff(expected), atol=1e-4)


@every_kind
def test_merge_costs_are_exact(kind):
    naive, state = case(kind)
    pairs, expected = np.array([*combinations(range(3), 2), (3, 5)], np.intp), []
    for first, second in pairs:
        merged = dense(state)
        merged[:, first] += merged[:, second]
        expected.append(naive.free_energy(np.delete(merged, second, axis=1)))
    costs = merge_costs(state.cell_model, state.blocks, state.scratch.cells, pairs)
    assert_allclose(
        state.free_energy() + costs - block_prices(state.blocks, 0)[pairs[:, 0]], expected, atol=1e-4
    )


@every_kind
def test_a_division_matches_the_whole_network(kind):
    naive, state = case(kind, soft=False, size=48)
    state.assign(state.everyone, hard_responsibilities(np.where(state.labels() == 1, 0, state.labels())))
    model, members, gaps = state.cell_model, state.members_of(0), []
    room = new_subgraph(model, 6, len(members), 2 * len(state.adjacency.out_vertex))
    space = (
        state.blocks,
        state.scratch,
        members,
        new_numbering(state.adjacency, state.scratch),
        room,
    )
    bisection, memberships = new_bisection(model, state.blocks, room), dense(state)
    for fraction in np.random.default_rng(3).random((2, len(members)), np.float32):
        memberships[members, 0], memberships[members, 1] = 1 - fraction.astype(float), fraction
        gaps.append(
            naive.free_energy(memberships) - divide(state.adjacency, model, *space, bisection, fraction)
        )
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-2)
    assert bisection.fraction[0] == pytest.approx(naive.update(memberships, members[0], [0, 1])[1], abs=2e-3)


def test_each_layer_has_its_own_degrees():
    network = distsbm.generate(n_vertices=60, n_layers=2, model="degree-corrected", degree=5)
    network, model = ModelSpec("degree-corrected", weight_model="poisson").model_for(network)
    edges = network.edges().take(network.edges().rows_of(1))
    degrees = [np.bincount(end, edges.weight, 60) for end in edges[:2]]
    assert_allclose(exposures(model, adjacency_for(model, network), 1), degrees / np.mean(degrees))


@pytest.mark.parametrize("directed", [True, False])
def test_exposures_allow_for_unobserved_pairs(directed):
    matrix = np.ones((40, 40))
    matrix[:10, 20:] = matrix[20:, :10] = np.nan
    network, model = ModelSpec("degree-corrected").model_for(distsbm.read_network(matrix, directed=directed))
    for exposure in exposures(model, adjacency_for(model, network)):
        assert_allclose(exposure, exposure.mean(), rtol=0.01)
