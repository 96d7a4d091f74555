"""Each kernel against a naive reference, and each incremental change against a recomputation."""

from itertools import combinations

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from distsbm._jit.randomness import new_stream
from distsbm.inference.moves.collapsed import joining_energy, move_groups
from distsbm.inference.moves.merge import merge_costs
from distsbm.inference.moves.movers import count_group, gather_mover, new_mover
from distsbm.inference.moves.split.bisection import (
    begin_bisection,
    bisection_energy,
    new_bisection,
    set_fractions,
    update_members,
)
from distsbm.inference.moves.split.spectral import STARTS
from distsbm.inference.moves.split.subgraph import cut_out, divided_rows, new_numbering, new_subgraph
from distsbm.inference.moves.split.trials import Frozen, Trial, evaluate_trials
from distsbm.inference.moves.vertex_groups import singles
from distsbm.state.block_state import FINE, BlockState, block_prices
from distsbm.state.neighbourhood import reassign
from distsbm.state.responsibilities import hard_responsibilities
from tests import naive
from tests.search.cases import dense, every_model, random_rows, soft_case

pytestmark = pytest.mark.slow


def assert_in_step(matrix, state):
    memberships = dense(state)
    assert_array_equal(memberships.sum(axis=1), 1)
    assert_array_equal(
        state.blocks.members, np.bincount(memberships.argmax(axis=1), minlength=memberships.shape[1])
    )
    assert state.free_energy() == pytest.approx(naive.free_energy(matrix, state.model, memberships), abs=1e-7)


@every_model
def test_statistics_follow_any_changes(name, directed):
    matrix, state = soft_case(name, directed, prior_a=0.7, prior_b=2.0, prior_blocks=0.5)
    random = np.random.default_rng(1)
    for _ in range(4):
        assert_in_step(matrix, state)
        state.add_blocks(2)
        vertices = random.permutation(state.everyone)[:15]
        state.assign(vertices, random_rows(random, 15, len(state.blocks.size)))
        assert_in_step(matrix, state)
        state.tidy()
        assert state.blocks.members.all()


@every_model
def test_undo_restores_every_bit(name, directed):
    _, state = soft_case(name, directed)
    before, vertices = state.copy_blocks(), state.everyone[5:15]
    remembered = state.remember(vertices)
    state.add_blocks(1)
    state.assign(vertices, random_rows(np.random.default_rng(2), 10, 7))
    state.undo(vertices, remembered)
    for now, then in zip(state.blocks, before, strict=True):
        assert_array_equal(now, then)


@every_model
@pytest.mark.parametrize("adaptive", [0.0, 0.25])
def test_update_equals_dense_reference(name, directed, adaptive):
    matrix, state = soft_case(name, directed)
    vertices, boost = state.everyone[::2].copy(), adaptive * (np.arange(6) < 2)
    expected = naive.e_step(matrix, state.model, dense(state), vertices, boost)
    state.m_step(boost)
    state.e_step(vertices, FINE)
    assert_allclose(dense(state), expected, atol=1e-4)
    assert_in_step(matrix, state)


def test_update_with_more_blocks_than_a_machine_word():
    matrix, state = soft_case("poisson", True, size=75, n_blocks=70)
    expected = naive.e_step(matrix, state.model, dense(state), state.everyone[-6:])
    state.m_step()
    state.e_step(state.everyone[-6:], FINE)
    assert_allclose(dense(state), expected, atol=1e-4)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_block_vb_never_raises_the_free_energy(name, directed, seed):
    _, state = soft_case(name, directed, seed, size=40)
    energies = [state.free_energy()]
    for _ in range(15):
        state.m_step()
        state.e_step(state.everyone, FINE)
        energies.append(state.free_energy())
    assert np.diff(energies).max() < 1e-4  # shares are rounded to 2 millionths
    assert energies[-1] < energies[0] - 1


@njit
def take_out(adjacency, model, blocks, scratch, mover, vertices):
    gathered, mass = gather_mover(adjacency, model, blocks, scratch, mover, vertices, 0, len(vertices))
    if len(vertices) == 1:
        scratch.row[:] = 0
        reassign(model, blocks, scratch, gathered, np.int64(vertices[0]))
    else:
        count_group(
            model,
            blocks,
            scratch,
            mover,
            gathered,
            blocks.responsibilities[vertices[0], 0] & 4095,
            mass,
            -1.0,
        )
    return gathered, mass


@every_model
def test_a_bundles_joining_energy_is_the_exact_change(name, directed):
    matrix, state = soft_case(name, directed, size=36)
    state.assign(state.everyone, hard_responsibilities(state.everyone % 6))
    memberships, subgraph = dense(state), state.members_of(2)[:4]
    space = state.cell_model, state.blocks, state.scratch
    mover = new_mover(*space)
    gathered, mass = take_out(state.adjacency, *space, mover, subgraph)
    found, expected = [], []
    for block in range(6):
        found.append(joining_energy(*space, mover, gathered, block, mass))
        memberships[subgraph] = np.eye(6)[block]
        expected.append(naive.free_energy(matrix, state.model, memberships))
    assert_allclose(np.diff(found), np.diff(expected), atol=1e-7)


@every_model
def test_joining_energy_is_the_exact_change(name, directed):
    matrix, state = soft_case(name, directed)
    model, memberships, vertex = state.model, dense(state), 11
    space = state.cell_model, state.blocks, state.scratch
    mover = new_mover(*space)
    gathered = take_out(state.adjacency, *space, mover, state.everyone[vertex : vertex + 1])[0]
    found, expected = [], []
    for block in range(6):
        found.append(joining_energy(*space, mover, gathered, block, 1.0))
        memberships[vertex] = np.eye(6)[block]
        expected.append(naive.free_energy(matrix, model, memberships))
    assert_allclose(np.diff(found), np.diff(expected), atol=1e-7)


@every_model
def test_cold_hub_moves_lower_a_hard_partition(name, directed):
    matrix, state = soft_case(name, directed)
    state.assign(state.everyone, hard_responsibilities(state.labels()))
    before = state.free_energy()
    state.m_step()
    space = state.blocks, state.scratch, state.expectations
    mover = new_mover(state.cell_model, state.blocks, state.scratch)
    everyone = singles(state.everyone)
    move_groups(state.adjacency, state.cell_model, *space, mover, everyone, 0.0, 0, new_stream(0))
    assert_in_step(matrix, state)
    assert state.free_energy() < before
    assert state.n_blocks == 6


@every_model
def test_merge_costs_are_exact(name, directed):
    matrix, state = soft_case(name, directed)
    pairs, expected = list(combinations(range(6), 2))[::3], []
    for first, second in pairs:
        merged = dense(state)
        merged[:, first] += merged[:, second]
        expected.append(naive.free_energy(matrix, state.model, np.delete(merged, second, axis=1)))
    costs = merge_costs(state.cell_model, state.blocks, state.scratch.cells, np.array(pairs, np.intp))
    costs -= block_prices(state.blocks, 0)[0]
    assert_allclose(state.free_energy() + costs, expected, atol=1e-7)


def divided(state, members, fraction):
    memberships = dense(state)
    mass = memberships[members, :2].sum(axis=1)
    memberships[members, 0], memberships[members, 1] = mass * (1 - fraction), mass * fraction
    return memberships


@njit(_nrt=False)  # a group only borrows its arrays
def divide(adjacency, model, blocks, scratch, members, numbering, room, bisection, fraction):
    """The energy of a division of block 0, which is then updated once."""
    subgraph = cut_out(adjacency, model, blocks, scratch, members, 0, numbering, room)
    begin_bisection(model, blocks, 0, subgraph, bisection)
    set_fractions(model, subgraph, bisection, fraction)
    energy = bisection_energy(model, subgraph, bisection)
    update_members(model, subgraph, bisection)
    return energy


@every_model
def test_division_matches_the_whole_network(name, directed):
    """Exact, for members that have no share outside the group."""
    matrix, state = soft_case(name, directed, size=130, n_blocks=3)
    state.assign(state.everyone, hard_responsibilities(np.where(state.labels() == 1, 0, state.labels())))
    model, members, gaps = state.cell_model, state.members_of(0), []
    numbering = new_numbering(state.adjacency, state.scratch)
    room = new_subgraph(model, 3, len(members), 2 * np.count_nonzero(matrix))
    space = state.blocks, state.scratch, members, numbering, room
    bisection = new_bisection(model, state.blocks, room)
    for fraction in np.random.default_rng(3).random((2, len(members)), np.float32):
        whole = naive.free_energy(matrix, state.model, divided(state, members, fraction.astype(float)))
        gaps.append(whole - divide(state.adjacency, model, *space, bisection, fraction))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-2)
    assert (numbering.vertex == -1).all()
    expected = naive.e_step(matrix, state.model, divided(state, members, fraction), members, blocks=[0, 1])
    assert_allclose(bisection.fraction, expected[members, 1], atol=5e-3)


def test_divided_rows_keep_other_shares():
    _, state = soft_case("poisson", True, n_blocks=4)
    members = np.flatnonzero(dense(state)[:, :2].all(axis=1)).astype(np.int32)
    fraction = np.random.default_rng(4).random(len(members), np.float32)
    expected, rows = divided(state, members, fraction), np.empty((len(members), 4), np.uint32)
    divided_rows(state.blocks.responsibilities, state.scratch, members, 0, 1, fraction, rows)
    state.assign(members, rows)
    assert_allclose(dense(state), expected, atol=1e-5)


def test_trials_are_pure():
    """A verdict is the same alone, in any batch, and from read-only arrays."""
    _, state = soft_case("poisson", True, size=80, n_blocks=3)
    trials, before = [Trial(block, block + 1, 50.0) for block in range(3)], state.copy_blocks()
    together = evaluate_trials(state.adjacency, Frozen(state.model, state.blocks, STARTS), trials)
    for now, then in zip(state.blocks, before, strict=True):
        assert_array_equal(now, then)
        then.flags.writeable = False
    for trial, proposal in zip(trials, together, strict=True):
        (alone,) = evaluate_trials(state.adjacency, Frozen(state.model, before, STARTS), [trial])
        assert alone.gain == proposal.gain
        assert_array_equal(alone.fraction, proposal.fraction)


@every_model
def test_the_energy_of_some_blocks_changes_as_the_whole_does(name, directed):
    _, state = soft_case(name, directed, size=40)
    chosen, members = np.array([4, 1, 2], np.int32), state.members_of(1)
    before = state.free_energy() - state.share_of_free_energy(chosen)
    rows = np.empty((len(members), 4), np.uint32)
    divided_rows(
        state.blocks.responsibilities, state.scratch, members, 1, 4, np.ones(len(members), np.float32), rows
    )
    state.assign(members, rows)
    assert state.free_energy() - state.share_of_free_energy(chosen) == pytest.approx(before, abs=1e-7)


def test_updates_leave_the_fewest_blocks_allowed():
    _, free = soft_case("bernoulli", False)
    held = BlockState(free.adjacency, free.model, free.copy_blocks(), min_blocks=6)
    for state in [free, held] * 30:
        state.m_step()
        state.e_step(state.everyone)
    assert free.n_blocks < held.n_blocks == 6
