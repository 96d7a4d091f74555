"""The kernels on plain networks, against a naive reference. `tests/state` has those of every kind."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from distsbm.inference.moves.collapsed import move_groups
from distsbm.inference.moves.split.spectral import STARTS
from distsbm.inference.moves.split.trials import FAIR_SHARE, Frozen, evaluate_trials
from distsbm.inference.moves.vertex_groups import singles
from distsbm.inference.variational.em import FINE, VariationalState
from distsbm.state.responsibilities import hard_responsibilities, membership_matrix, stored_responsibilities
from tests import naive
from tests.search.cases import dense, every_model, soft_case

pytestmark = pytest.mark.slow


def assert_in_step(matrix, state):
    memberships = dense(state)
    assert_array_equal(memberships.sum(axis=1), 1)
    assert_array_equal(
        state.blocks.members, np.bincount(memberships.argmax(axis=1), minlength=memberships.shape[1])
    )
    assert state.free_energy() == pytest.approx(naive.free_energy(matrix, state.model, memberships), abs=1e-7)


@every_model
@pytest.mark.parametrize("adaptive", [0.0, 0.25])
def test_update_equals_dense_reference(name, directed, adaptive):
    matrix, state = soft_case(name, directed)
    vertices, boost = state.everyone[::2].copy(), adaptive * (np.arange(6) < 2)
    expected = naive.e_step(matrix, state.model, dense(state), vertices, boost)
    state.m_step(boost)
    state.e_step(vertices, FINE)
    assert_allclose(dense(state), expected, atol=3e-4)
    assert_in_step(matrix, state)


def test_update_with_more_blocks_than_a_machine_word():
    matrix, state = soft_case("poisson", True, size=75, n_blocks=70)
    expected = naive.e_step(matrix, state.model, dense(state), state.everyone[-6:])
    state.m_step()
    state.e_step(state.everyone[-6:], FINE)
    assert_allclose(dense(state), expected, atol=3e-4)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_block_vb_never_raises_the_free_energy(name, directed, seed):
    _, state = soft_case(name, directed, seed, size=40)
    energies = [state.free_energy()]
    for _ in range(15):
        state.m_step()
        state.e_step(state.everyone, FINE)
        energies.append(state.free_energy())
    assert np.diff(energies).max() < 2e-3  # shares are rounded
    assert energies[-1] < energies[0] - 1


@every_model
def test_cold_hub_moves_lower_a_hard_partition(name, directed):
    matrix, state = soft_case(name, directed)
    state.assign(state.everyone, hard_responsibilities(state.labels()))
    before, state.min_blocks = state.free_energy(), 6
    assert move_groups(state, singles(state, state.everyone), 0.0, 0).moved.any()
    assert_in_step(matrix, state)
    assert state.free_energy() < before
    assert state.n_blocks == 6


def test_dividing_keeps_other_shares():
    _, state = soft_case("poisson", True, n_blocks=4)
    expected = dense(state)
    members = np.flatnonzero(expected[:, :2].all(axis=1)).astype(np.int32)
    fraction, both = (
        np.random.default_rng(4).random(len(members), np.float32),
        expected[members, :2].sum(axis=1),
    )
    expected[members, 0], expected[members, 1] = both * (1 - fraction), both * fraction
    state.divide(members, np.zeros_like(members), np.ones_like(members), fraction)
    assert_allclose(dense(state), expected, atol=1e-4)


def test_trials_are_pure():
    """A verdict is the same alone, in any batch, and from read-only arrays."""
    _, state = soft_case("poisson", True, size=80, n_blocks=3)
    frozen = Frozen(state.model, state.blocks, state.by_block(FAIR_SHARE), STARTS[:2], 1, np.inf)
    buffers, batches = [], list(np.arange(3, dtype=np.int32)[:, None])
    pickled = pickle.dumps(frozen, 5, buffer_callback=buffers.append)
    shipped = pickle.loads(pickled, buffers=[buffer.raw().tobytes() for buffer in buffers])
    assert not shipped.blocks.responsibilities.base.owner.flags.writeable
    for batch, together in zip(batches, evaluate_trials(state.adjacency, frozen, batches), strict=True):
        (alone,) = evaluate_trials(state.adjacency, shipped, [batch])
        assert alone.gain == together.gain > -np.inf
        assert_array_equal(alone.fraction, together.fraction)


def test_updates_leave_the_fewest_blocks_allowed():
    _, free = soft_case("bernoulli", False)
    held = VariationalState(free.adjacency, free.model, free.responsibilities.copy(), min_blocks=6)
    for state, sweep in [(free, "e_step"), (held, "e_step"), (held, "sweep_in_batches")] * 30:
        state.m_step()
        getattr(state, sweep)(state.everyone, FINE)
    assert free.n_blocks < held.n_blocks == 6


def test_the_finer_shares_of_the_first_version_are_rounded():
    units = np.array([[2**19, 0, 0, 0], [2**18 + 1, 2**18 - 1, 0, 0], [2**19 - 70_003, 70_000, 3, 0]])
    slots = np.where(units > 0, units << 12 | [4095, 0, 7, 0], 0).astype(np.uint32)
    exact, rounded = (
        membership_matrix(slots, 12),
        membership_matrix(stored_responsibilities({"slots": slots})),
    )
    assert_array_equal(exact.toarray()[:, [4095, 0, 7]], units[:, :3] / 2**19)
    assert_allclose(rounded.toarray(), exact.toarray(), atol=1e-4)
    assert (rounded.sum(axis=1) == 1).all() and (rounded.argmax(axis=1) == 4095).all()
