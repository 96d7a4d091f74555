"""The paths that only hundreds of blocks take, against the dense and the exact ones."""

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

import distsbm
from distsbm._jit.randomness import new_stream
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.collapsed import move_groups
from distsbm.inference.moves.hubs import move_hubs, narrow_margins
from distsbm.inference.moves.movers import (
    estimated_energy,
    gather_mover,
    joining_energy,
    new_mover,
    prior_exposures,
    release,
)
from distsbm.inference.moves.similarity import near_pairs, nearest_blocks
from distsbm.inference.moves.split.trials import FAIR_SHARE, Frozen, evaluate_trials
from distsbm.inference.moves.vertex_groups import group_levels, singles
from distsbm.inference.search import tuning
from distsbm.inference.search.enhanced import EnhancedSearch
from distsbm.inference.search.rounds import Rounds
from distsbm.inference.search.tuning import Moves
from distsbm.inference.variational.em import FINE, VariationalState
from distsbm.models.criteria import block_statistics
from distsbm.models.learning import learn_priors
from distsbm.models.spec import ModelSpec
from distsbm.state.responsibilities import hard_responsibilities, membership_matrix
from tests.search.cases import every_model

pytestmark = pytest.mark.slow

BLOCKS = 300


def planted(name, directed, rates=None):
    options = {"n_blocks": BLOCKS, "degree": 5, "inside_share": 0.8} if rates is None else {"rates": rates}
    network = distsbm.generate(n_vertices=BLOCKS * 20, directed=directed, **options)
    network, model = ModelSpec(name, "learnt").model_for(network)
    truth = network.attributes["block"].to_numpy(np.int32)
    state = VariationalState.from_labels(network.adjacency, model, truth)
    state.priors = learn_priors(state.statistics())
    assert not state.is_dense
    return state, truth


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("partner", [0, 1])
def test_strays_find_their_blocks_among_hundreds(directed, partner):
    """Also where no neighbour is in the right block, since each block links only to its partner."""
    rates = 0.5 * np.eye(BLOCKS)[np.arange(BLOCKS) ^ partner]
    state, truth = planted("bernoulli", directed, rates)
    strays = state.everyone[::50].copy()
    state.assign(strays, hard_responsibilities((truth[strays] + 7) % BLOCKS))
    state.m_step()
    state.e_step(strays, FINE)
    assert_array_equal(state.labels(), truth)


@every_model
def test_statistics_stay_in_step_through_every_move(name, directed):
    state, _ = planted(name, directed)
    rounds = Rounds(state, new_stream(0), ChainContext(), Moves())
    joined = np.flatnonzero(state.labels() >= BLOCKS - 20).astype(np.int32)
    state.assign(joined, hard_responsibilities(state.labels()[joined] - 20))
    rounds.tidy()
    assert rounds.split(400, 30.0) > 10
    rounds.relax((3.0, 1.0), groups=True)
    assert rounds.merge(np.inf, 250) > 1
    fresh = block_statistics(state.model, state.adjacency, membership_matrix(state.blocks.responsibilities))
    assert state.free_energy() == pytest.approx(fresh.under(state.priors).free_energy(), abs=1e-5)


@njit(_nrt=False)
def both_energies(adjacency, model, blocks, scratch, expectations, mover, vertices, home, prior, found):
    gathered = gather_mover(
        adjacency, model, blocks, scratch, mover, vertices, (np.int64(0), len(vertices)), home
    )
    for rank in range(2):
        block = (home + rank) % BLOCKS
        found[0, rank] = estimated_energy(
            model, blocks, scratch, expectations, mover, gathered, home, block, prior
        )
        found[1, rank] = joining_energy(model, blocks, scratch, mover, gathered, home, block)
    release(model, blocks, scratch, mover, gathered)


@every_model
def test_the_estimate_of_a_move_is_near_its_exact_energy(name, directed):
    state, truth = planted(name, directed)
    state.m_step()
    space = state.adjacency, state.cell_model, state.blocks, state.scratch(), state.expectations
    mover, found = new_mover(state.cell_model, 6000, BLOCKS), np.empty((2, 2))
    prior = prior_exposures(state.blocks.exposure, state.blocks.prior)
    for vertex in range(0, 6000, 200):
        vertices = state.everyone[vertex : vertex + 1]
        both_energies(*space, mover, vertices, int(truth[vertex]), prior, found)
        assert_allclose(*found, atol=0.5)


@every_model
def test_a_trial_with_pooled_cells_is_near_the_exact_gain(name, directed):
    state, truth = planted(name, directed)
    state.assign(state.everyone, hard_responsibilities(np.where(truth == BLOCKS - 1, 0, truth)))
    state.tidy()
    members, joined = state.by_block(FAIR_SHARE), state.free_energy()
    frozen, block = Frozen(state.model, state.blocks, members, ("edges",), 1), np.zeros(1, np.int32)
    ((gain, fraction),) = evaluate_trials(state.adjacency, frozen, [block])
    homes = np.zeros(len(fraction), np.int32)
    state.divide(members.of(0), homes, homes + state.add_blocks(1), fraction)
    assert gain[0] == pytest.approx(joined - state.free_energy(), abs=0.1) and gain[0] > 0


@pytest.mark.parametrize("directed", [True, False])
def test_the_halves_of_a_block_are_nearest(directed):
    state, truth = planted("degree-corrected", directed)
    halved = (truth < 10) & (state.everyone % 2 == 0)
    state.add_blocks(10)
    state.assign(state.everyone, hard_responsibilities(truth + BLOCKS * halved))
    assert_array_equal(nearest_blocks(state)[BLOCKS:, 0], np.arange(10))


def test_groups_grow_within_blocks():
    state, truth = planted("poisson", False)
    every, sizes = group_levels(state, np.arange(BLOCKS, dtype=np.int32), 0), []
    level = every.first // len(truth)
    for groups in (every.take(np.flatnonzero(level == each)) for each in np.unique(level)):
        members = [groups.vertices[first:stop] for first, stop in zip(groups.first, groups.stop, strict=True)]
        assert len(np.unique(np.concatenate(members))) == sum(map(len, members))
        assert all(
            len(each) > 1 and set(truth[each]) == {home}
            for each, home in zip(members, groups.home, strict=True)
        )
        sizes.append(np.mean([len(each) for each in members]))
    assert len(sizes) > 1 and sizes[0] < sizes[1]


def test_a_large_networks_new_blocks_are_numbered_next_to_their_homes():
    network = distsbm.generate(n_vertices=8000, n_blocks=16, degree=20, inside_share=0.9)
    network, model = ModelSpec("poisson", "learnt").model_for(network)
    homes = network.attributes["block"].to_numpy(np.int32) // 2
    state = VariationalState.from_labels(network.adjacency, model, homes)
    assert state.is_large
    assert Rounds(state, new_stream(0), ChainContext(), Moves()).split(100) == 8
    assert_array_equal(state.labels() // 2, homes)


def patches(n_vertices=4000):
    """A nearest-neighbour graph whose blocks have just been split by force, so that many vertices move."""
    network = distsbm.generate("knn", n_vertices=n_vertices)
    network, model = ModelSpec("degree-corrected", "learnt").model_for(network)
    state = VariationalState.from_labels(network.adjacency, model)
    rounds = Rounds(state, new_stream(0), ChainContext(), Moves())
    for _ in range(8):
        rounds.split(400, np.inf, np.arange(state.n_blocks))
    rounds.learn(0.5)
    return state


def test_revisiting_close_choices_gains_most_of_a_second_pass():
    energies = []
    for revisits in [0], [1], [0, 0]:
        state = patches()
        for each in revisits:
            move_hubs(state, state.everyone, each)
        energies.append(state.free_energy())
    once, revisited, twice = energies
    assert once - revisited > 0.5 * (once - twice) > 0


def test_a_sweep_over_candidates_gains_nearly_as_much_as_one_over_all_blocks():
    start, gains = patches(), []
    for dense in True, False:
        state = VariationalState(start.adjacency, start.model, start.responsibilities.copy(), dense=dense)
        state.priors = start.priors
        state.m_step()
        state.e_step(state.everyone, FINE)
        gains.append(start.free_energy() - state.free_energy())
    assert gains[1] > 0.995 * gains[0] > 0


def test_a_margin_is_what_a_move_gains():
    state = patches()
    state.assign(state.everyone, hard_responsibilities(state.labels()))
    gains, margins = [], []
    for vertex in state.everyone[::20]:
        before = state.free_energy()
        decisions = move_groups(state, singles(state, np.array([vertex], np.int32)), 0.0, 0)
        if decisions.moved[0] and state.members.all():
            gains.append(before - state.free_energy())
            margins.append(decisions.margin[0])
    assert len(gains) > 5
    assert_allclose(margins, gains, atol=0.5)


@pytest.mark.parametrize("directed", [True, False])
def test_a_move_narrows_the_margins_of_its_neighbours_by_their_weights(directed):
    network = distsbm.generate(n_vertices=200, model="poisson", directed=directed)
    moved, margin, matrix = np.arange(0, 200, 7, dtype=np.int32), np.zeros(200), network.to_scipy().toarray()
    narrow_margins(network.adjacency, moved, margin)
    assert_allclose(margin, -3 * (matrix + matrix.T * directed)[moved].sum(axis=0))


@pytest.mark.parametrize("seed", range(5))
def test_near_pairs_are_listed_once_with_the_earlier_block_first(seed):
    random, count, n_pinned = np.random.default_rng(seed), 12, 2
    side, order = (
        (np.arange(count) >= 7).astype(np.int8),
        [*random.permutation(7), *7 + random.permutation(5)],
    )
    nearest = np.repeat(np.arange(count, dtype=np.int32), 3).reshape(count, 3)
    wanted = set()
    for place, block in enumerate(order):
        others = random.permutation([each for each in order if each != block and side[each] == side[block]])
        others = list(others[: random.integers(4)])
        nearest[block, : len(others)] = others
        if not others and block >= n_pinned and place not in (0, 7):
            others = [order[place - 1]]
        wanted |= {tuple(sorted((block, other), key=order.index)) for other in others}
    assert sorted(map(tuple, near_pairs(nearest, np.array(order), side, n_pinned))) == sorted(wanted)


@pytest.mark.parametrize(("shakes", "allowed"), [(1, 1), (8, 2)])
def test_a_hurried_search_makes_only_a_share_of_its_perturbations(shakes, allowed, monkeypatch):
    monkeypatch.setattr(tuning, "HURRIED", 0.0)
    monkeypatch.setattr(tuning, "PATIENCE", 100)
    search = EnhancedSearch(patches(), 4000, 0, ChainContext(), shakes, Moves())
    search.run()
    assert search.state.n_blocks > tuning.HURRIED_BLOCKS and search.shakes == allowed
