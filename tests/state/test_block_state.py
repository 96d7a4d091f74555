"""For every family, kind of network and storage: predicted changes are those of the naive F from scratch."""

from itertools import combinations

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from distsbm._jit.randomness import new_stream
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.merge import merge_blocks, merge_costs
from distsbm.inference.moves.movers import gather_mover, joining_energy, new_mover, release
from distsbm.inference.moves.split.bisection import (
    begin_bisection,
    bisection_energy,
    new_bisection,
    set_fractions,
    update_members,
)
from distsbm.inference.moves.split.subgraph import cut_out, new_numbering, new_subgraph
from distsbm.inference.search.rounds import Rounds
from distsbm.inference.search.tuning import Moves
from distsbm.inference.variational.em import FINE
from distsbm.state.responsibilities import BLOCK_MASK, hard_responsibilities
from distsbm.state.table import LIMIT, USED
from tests.search.cases import dense, random_rows
from tests.state.cases import N_BLOCKS, assert_in_step, both_storages, case, every_kind

pytestmark = pytest.mark.slow

TOLERANCE = {"dense": 1e-4, "sparse": 0.01}
"""A sparse row's empty cells are pooled."""


def shuffled_rows(state, vertices, random):
    """Random rows in the blocks of each vertex's own side."""
    count = N_BLOCKS // (1 + state.model.two_mode)
    rows = random_rows(random, len(vertices), count)
    return rows + (rows > 0) * (state.labels()[vertices, None] // count * count).astype(np.uint32)


@every_kind
@both_storages
def test_statistics_follow_any_change_and_undo_restores_them(kind, storage):
    (naive, state), random = case(kind, storage), np.random.default_rng(1)
    before, energy, remembered = state.responsibilities.copy(), state.free_energy(), state.remember()
    assert_in_step(naive, state)
    state.add_blocks(2)
    vertices = random.permutation(state.everyone)[:12]
    state.assign(vertices, shuffled_rows(state, vertices, random))
    assert_in_step(naive, state)
    state.tidy()
    assert state.members.all()
    assert_in_step(naive, state)
    state.undo(remembered)
    assert_array_equal(state.responsibilities, before)
    assert state.free_energy() == pytest.approx(energy, abs=1e-6)
    assert_in_step(naive, state)


def test_a_table_that_runs_out_of_room_is_counted_anew():
    naive, state = case("poisson", "sparse", soft=False)
    state.add_blocks(20)
    full = state.blocks.table.rows[-1]
    full[LIMIT] = full[USED]
    state.assign(state.everyone[:20], hard_responsibilities(N_BLOCKS + state.everyone[:20]))
    assert full[USED] > full[LIMIT]
    assert_in_step(naive, state)


@every_kind
@both_storages
def test_an_e_step_equals_the_naive_one(kind, storage):
    """With a sparse table, among the blocks that it has weighed."""
    naive, state = case(kind, storage)
    for vertex in 2, 14, 30:
        before = dense(state)
        state.m_step()
        state.e_step(state.everyone[[vertex]], FINE)
        among = None if storage == "dense" else np.flatnonzero(dense(state)[vertex])
        assert_allclose(
            dense(state)[vertex], naive.update(before, vertex, among), atol=2 * TOLERANCE[storage]
        )
    assert_in_step(naive, state)


@every_kind
@both_storages
def test_sweeps_lower_the_free_energy(kind, storage):
    naive, state = case(kind, storage)
    energies = [state.free_energy()]
    for sweep in [state.e_step, state.sweep_in_batches] * 3:
        state.m_step()
        sweep(state.everyone, FINE)
        energies.append(state.free_energy())
    assert np.diff(energies).max() < 10 * TOLERANCE[storage] and energies[-1] < energies[0] - 1
    assert_in_step(naive, state)


@njit(_nrt=False)
def _joining(adjacency, model, blocks, scratch, mover, vertices, home, found):
    gathered = gather_mover(
        adjacency, model, blocks, scratch, mover, vertices, (np.int64(0), len(vertices)), home
    )
    for block in range(len(found)):
        found[block] = joining_energy(model, blocks, scratch, mover, gathered, home, block)
    release(model, blocks, scratch, mover, gathered)


def joining_energies(state, vertices, home, count):
    found, mover = np.empty(count), new_mover(state.cell_model, len(state.everyone), len(state.members))
    _joining(state.adjacency, state.cell_model, state.blocks, state.scratch(), mover, vertices, home, found)
    return found


@every_kind
@both_storages
@pytest.mark.parametrize("size", [1, 2])
def test_a_move_changes_the_free_energy_as_predicted(kind, storage, size):
    naive, state = case(kind, storage)
    memberships, expected = dense(state), []
    group = np.flatnonzero(memberships[:, 2] == 1)[:size].astype(np.int32)
    found = joining_energies(state, group, 2, 4)
    for block in range(4):
        memberships[group] = np.eye(N_BLOCKS)[block]
        expected.append(naive.free_energy(memberships))
    assert_allclose(np.diff(found), np.diff(expected), atol=TOLERANCE[storage])
    assert not state.scratch().by_block.any()


@every_kind
@both_storages
def test_merges_change_the_free_energy_as_predicted(kind, storage):
    naive, state = case(kind, storage)
    pairs, expected = np.array([*combinations(range(3), 2), (7, 5)], np.intp), []
    for first, second in pairs:
        merged = dense(state)
        merged[:, first] += merged[:, second]
        expected.append(naive.free_energy(np.delete(merged, second, axis=1)))
    assert_allclose(state.free_energy() + merge_costs(state, pairs), expected, atol=2 * TOLERANCE[storage])


@every_kind
@both_storages
def test_a_merge_is_scored_after_those_before_it(kind, storage):
    (_, state), (_, alone) = case(kind, storage, soft=False), case(kind, storage, soft=False)
    pairs = np.array([[0, 1], [3, 2]], np.intp)
    pairs, number = pairs[np.argsort(merge_costs(state, pairs))], np.arange(N_BLOCKS, dtype=np.int32)
    merge_blocks(alone, pairs[:1], np.inf, 1, number.copy())
    _, expected = alone.tidy(), alone.statistics()
    merged = state.blocks
    merge_blocks(state, pairs, np.inf, 1, number)
    state._stale, state._blocks, state._known = False, merged, {}  # the cells as the merge itself left them
    assert_allclose(state.statistics().sums, expected.sums, atol=1e-6)
    assert_allclose(state.statistics().pairs, expected.pairs, atol=1e-6)


@every_kind
@both_storages
def test_the_share_of_some_blocks_changes_as_the_whole_does(kind, storage):
    _, state = case(kind, storage)
    chosen, members = np.array([3, 1, 2], np.int32), state.members_of(1)[1:]
    before = state.free_energy() - state.share_of_free_energy(chosen)
    ones = np.ones(len(members), np.int32)
    state.divide(members, ones, 3 * ones, np.full(len(members), 0.75, np.float32))
    assert (state.responsibilities[members] & BLOCK_MASK == 3).any()
    assert state.free_energy() - state.share_of_free_energy(chosen) == pytest.approx(
        before, abs=2 * TOLERANCE[storage]
    )


@njit(_nrt=False)  # a subgraph only borrows its arrays
def _bisect(adjacency, model, blocks, scratch, members, numbering, room, bisection, fraction):
    """The energy of a bisection of block 0, which is then updated once."""
    subgraph = cut_out(adjacency, model, blocks, scratch, members, np.int64(0), numbering, room)
    begin_bisection(model, blocks, np.int64(0), subgraph, bisection)
    set_fractions(model, subgraph, bisection, fraction)
    energy = bisection_energy(model, subgraph, bisection)
    update_members(model, subgraph, bisection)
    return energy


@every_kind
@both_storages
def test_a_split_changes_the_free_energy_as_predicted(kind, storage):
    naive, state = case(kind, storage, soft=False)
    state.assign(state.everyone, hard_responsibilities(np.where(state.labels() == 1, 0, state.labels())))
    model, members, gaps = state.cell_model, state.members_of(0), []
    room = new_subgraph(model, N_BLOCKS, len(members), state.n_edge_ends)
    space = state.blocks, state.scratch(), members, new_numbering(state.adjacency, state.scratch()), room
    bisection, memberships = new_bisection(model, state.blocks, room), dense(state)
    for fraction in np.random.default_rng(3).random((2, len(members)), np.float32):
        memberships[members, 0], memberships[members, 1] = 1 - fraction.astype(float), fraction
        gaps.append(
            naive.free_energy(memberships) - _bisect(state.adjacency, model, *space, bisection, fraction)
        )
    assert gaps[0] == pytest.approx(gaps[1], abs=0.02)
    assert bisection.fraction[0] == pytest.approx(naive.update(memberships, members[0], [0, 1])[1], abs=5e-3)


@every_kind
@both_storages
def test_statistics_stay_in_step_through_every_move(kind, storage):
    naive, state = case(kind, storage, size=48)
    rounds = Rounds(state, new_stream(0), ChainContext(), Moves())
    rounds.tidy()
    rounds.split(12, np.inf)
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
