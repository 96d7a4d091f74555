"""The paths that only hundreds of blocks take, against the dense and the exact ones."""

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

import distsbm
from distsbm._jit.randomness import new_stream
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.collapsed import _estimate, joining_energy
from distsbm.inference.moves.merge import nearest_blocks
from distsbm.inference.moves.movers import gather_mover, new_mover
from distsbm.inference.moves.split.trials import Frozen, Trial, evaluate_trials
from distsbm.inference.moves.vertex_groups import group_levels
from distsbm.inference.search.rounds import Moves, Rounds
from distsbm.models.criteria import block_statistics
from distsbm.models.learning import learn_priors
from distsbm.models.pairs import degrees
from distsbm.models.spec import ModelSpec
from distsbm.state.block_state import FINE, BlockState
from distsbm.state.neighbourhood import reassign
from distsbm.state.responsibilities import hard_responsibilities, membership_matrix
from tests.search.cases import every_model

pytestmark = pytest.mark.slow

BLOCKS = 300


def planted(name, directed, rates=None):
    options = {"n_blocks": BLOCKS, "degree": 5, "inside_share": 0.8} if rates is None else {"rates": rates}
    network = distsbm.generate(n_vertices=BLOCKS * 20, directed=directed, **options)
    network, model = ModelSpec(name, "learnt").model_for(network)
    truth = network.attributes["block"].to_numpy(np.int32)
    state = BlockState.from_labels(network.adjacency, model, truth)
    state.priors = learn_priors(state.statistics())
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


@njit
def both_energies(adjacency, model, blocks, scratch, expectations, mover, vertices):
    gathered, mass = gather_mover(adjacency, model, blocks, scratch, mover, vertices, 0, 1)
    scratch.row[:] = 0
    reassign(model, blocks, scratch, gathered, np.int64(vertices[0]))
    found = np.empty((2, 2))
    for rank in range(2):
        found[0, rank] = _estimate(model, blocks, scratch, expectations, mover, gathered, rank, mass)
        found[1, rank] = joining_energy(
            model, blocks, scratch, mover, gathered, np.int64(mover.choice[rank]), mass
        )
    scratch.row[:] = mover.saved
    reassign(model, blocks, scratch, gathered, np.int64(vertices[0]))
    return found


@every_model
def test_the_estimate_of_a_move_is_near_its_exact_energy(name, directed):
    state, truth = planted(name, directed)
    state.m_step()
    space = state.cell_model, state.blocks, state.scratch
    mover = new_mover(*space)
    for vertex in range(0, 6000, 200):
        mover.choice[:2] = truth[vertex], (truth[vertex] + 1) % BLOCKS
        vertices = state.everyone[vertex : vertex + 1]
        assert_allclose(
            *both_energies(state.adjacency, *space, state.expectations, mover, vertices), atol=0.5
        )


@every_model
def test_a_trial_with_pooled_links_is_near_the_exact_gain(name, directed):
    state, truth = planted(name, directed)
    state.assign(state.everyone, hard_responsibilities(np.where(truth == BLOCKS - 1, 0, truth)))
    state.tidy()
    frozen, joined = Frozen(state.model, state.blocks, ("edges",)), state.free_energy()
    (proposal,) = evaluate_trials(state.adjacency, frozen, [Trial(0, 1)])
    assert Rounds(state, new_stream(0), ChainContext(), Moves())._commit_splits({0: proposal}, 400, 0.0)
    assert proposal.gain == pytest.approx(joined - state.free_energy(), abs=0.1)


@pytest.mark.parametrize("directed", [True, False])
def test_the_halves_of_a_block_are_nearest(directed):
    state, truth = planted("degree-corrected", directed)
    halved = (truth < 10) & (state.everyone % 2 == 0)
    state.add_blocks(10)
    state.assign(state.everyone, hard_responsibilities(truth + BLOCKS * halved))
    assert_array_equal(nearest_blocks(state.cell_model, state.blocks)[BLOCKS:, 0], np.arange(10))


def test_bundles_grow_within_blocks():
    state, truth = planted("poisson", False)
    degree, sizes = degrees(state.adjacency)[0], []
    for groups in group_levels(
        state.adjacency, state.blocks.responsibilities, state.everyone, degree, new_stream(0)
    ):
        assert_array_equal(np.sort(groups.vertices), state.everyone)
        members = np.split(groups.vertices[: groups.start[-1]], groups.start[1:-1])
        assert all(len(each) > 1 and len(set(truth[each])) == 1 for each in members)
        sizes.append(np.mean([len(each) for each in members]))
    assert len(sizes) > 2 and sizes == sorted(sizes)
