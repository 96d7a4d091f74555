"""Each kernel against a naive reference, and each incremental change against a recomputation."""

from itertools import combinations

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from distsbm.blockloading.bundles import singles
from distsbm.blockloading.cuts import STARTS
from distsbm.blockloading.exact_moves import joining_energy, move_bundles
from distsbm.blockloading.group import cut_out, divided_rows, new_group, new_numbering
from distsbm.blockloading.links import reassign
from distsbm.blockloading.merges import merge_costs
from distsbm.blockloading.movers import count_bundle, gather_mover, new_mover
from distsbm.blockloading.partition import FINE, Partition, block_prices
from distsbm.blockloading.slots import hard_slots
from distsbm.blockloading.trials import Frozen, Trial, evaluate_trials
from distsbm.blockloading.two_way_vb import (
    begin_division,
    division_energy,
    new_division,
    set_fractions,
    update_members,
)
from distsbm.common.randomness import new_stream
from tests import naive
from tests.blockloading.cases import dense, every_model, random_rows, soft_case

pytestmark = pytest.mark.slow


def assert_in_step(matrix, partition):
    memberships = dense(partition)
    assert_array_equal(memberships.sum(axis=1), 1)
    assert_array_equal(
        partition.blocks.members, np.bincount(memberships.argmax(axis=1), minlength=memberships.shape[1])
    )
    assert partition.free_energy() == pytest.approx(
        naive.free_energy(matrix, partition.model, memberships), abs=1e-7
    )


@every_model
def test_statistics_follow_any_changes(name, directed):
    matrix, partition = soft_case(name, directed, prior_a=0.7, prior_b=2.0, prior_blocks=0.5)
    random = np.random.default_rng(1)
    for _ in range(4):
        assert_in_step(matrix, partition)
        partition.add_blocks(2)
        vertices = random.permutation(partition.everyone)[:15]
        partition.assign(vertices, random_rows(random, 15, len(partition.blocks.size)))
        assert_in_step(matrix, partition)
        partition.tidy()
        assert partition.blocks.members.all()


@every_model
def test_undo_restores_every_bit(name, directed):
    _, partition = soft_case(name, directed)
    before, vertices = partition.copy_blocks(), partition.everyone[5:15]
    remembered = partition.remember(vertices)
    partition.add_blocks(1)
    partition.assign(vertices, random_rows(np.random.default_rng(2), 10, 7))
    partition.undo(vertices, remembered)
    for now, then in zip(partition.blocks, before, strict=True):
        assert_array_equal(now, then)


@every_model
@pytest.mark.parametrize("adaptive", [0.0, 0.25])
def test_update_equals_dense_reference(name, directed, adaptive):
    matrix, partition = soft_case(name, directed)
    vertices, boost = partition.everyone[::2].copy(), adaptive * (np.arange(6) < 2)
    expected = naive.e_step(matrix, partition.model, dense(partition), vertices, boost)
    partition.fit_rates(boost)
    partition.update(vertices, FINE)
    assert_allclose(dense(partition), expected, atol=1e-4)
    assert_in_step(matrix, partition)


def test_update_with_more_blocks_than_a_machine_word():
    matrix, partition = soft_case("poisson", True, size=75, n_blocks=70)
    expected = naive.e_step(matrix, partition.model, dense(partition), partition.everyone[-6:])
    partition.fit_rates()
    partition.update(partition.everyone[-6:], FINE)
    assert_allclose(dense(partition), expected, atol=1e-4)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_block_vb_never_raises_the_free_energy(name, directed, seed):
    _, partition = soft_case(name, directed, seed, size=40)
    energies = [partition.free_energy()]
    for _ in range(15):
        partition.fit_rates()
        partition.update(partition.everyone, FINE)
        energies.append(partition.free_energy())
    assert np.diff(energies).max() < 1e-4  # shares are rounded to 2 millionths
    assert energies[-1] < energies[0] - 1


@njit
def take_out(adjacency, model, blocks, scratch, mover, vertices):
    gathered, mass = gather_mover(adjacency, model, blocks, scratch, mover, vertices, 0, len(vertices))
    if len(vertices) == 1:
        scratch.row[:] = 0
        reassign(model, blocks, scratch, gathered, np.int64(vertices[0]))
    else:
        count_bundle(model, blocks, scratch, mover, gathered, blocks.slots[vertices[0], 0] & 4095, mass, -1.0)
    return gathered, mass


@every_model
def test_a_bundles_joining_energy_is_the_exact_change(name, directed):
    matrix, partition = soft_case(name, directed, size=36)
    partition.assign(partition.everyone, hard_slots(partition.everyone % 6))
    memberships, bundle = dense(partition), partition.members_of(2)[:4]
    space = partition.cell_model, partition.blocks, partition.scratch
    mover = new_mover(*space)
    gathered, mass = take_out(partition.adjacency, *space, mover, bundle)
    found, expected = [], []
    for block in range(6):
        found.append(joining_energy(*space, mover, gathered, block, mass))
        memberships[bundle] = np.eye(6)[block]
        expected.append(naive.free_energy(matrix, partition.model, memberships))
    assert_allclose(np.diff(found), np.diff(expected), atol=1e-7)


@every_model
def test_joining_energy_is_the_exact_change(name, directed):
    matrix, partition = soft_case(name, directed)
    model, memberships, vertex = partition.model, dense(partition), 11
    space = partition.cell_model, partition.blocks, partition.scratch
    mover = new_mover(*space)
    gathered = take_out(partition.adjacency, *space, mover, partition.everyone[vertex : vertex + 1])[0]
    found, expected = [], []
    for block in range(6):
        found.append(joining_energy(*space, mover, gathered, block, 1.0))
        memberships[vertex] = np.eye(6)[block]
        expected.append(naive.free_energy(matrix, model, memberships))
    assert_allclose(np.diff(found), np.diff(expected), atol=1e-7)


@every_model
def test_cold_hub_moves_lower_a_hard_partition(name, directed):
    matrix, partition = soft_case(name, directed)
    partition.assign(partition.everyone, hard_slots(partition.labels()))
    before = partition.free_energy()
    partition.fit_rates()
    space = partition.blocks, partition.scratch, partition.tables
    mover = new_mover(partition.cell_model, partition.blocks, partition.scratch)
    everyone = singles(partition.everyone)
    move_bundles(partition.adjacency, partition.cell_model, *space, mover, everyone, 0.0, 0, new_stream(0))
    assert_in_step(matrix, partition)
    assert partition.free_energy() < before
    assert partition.n_blocks == 6


@every_model
def test_merge_costs_are_exact(name, directed):
    matrix, partition = soft_case(name, directed)
    pairs, expected = list(combinations(range(6), 2))[::3], []
    for first, second in pairs:
        merged = dense(partition)
        merged[:, first] += merged[:, second]
        expected.append(naive.free_energy(matrix, partition.model, np.delete(merged, second, axis=1)))
    costs = merge_costs(
        partition.cell_model, partition.blocks, partition.scratch.cells, np.array(pairs, np.intp)
    )
    costs -= block_prices(partition.blocks, 0)[0]
    assert_allclose(partition.free_energy() + costs, expected, atol=1e-7)


def divided(partition, members, fraction):
    memberships = dense(partition)
    mass = memberships[members, :2].sum(axis=1)
    memberships[members, 0], memberships[members, 1] = mass * (1 - fraction), mass * fraction
    return memberships


@njit(_nrt=False)  # a group only borrows its arrays
def divide(adjacency, model, blocks, scratch, members, numbering, room, division, fraction):
    """The energy of a division of block 0, which is then updated once."""
    group = cut_out(adjacency, model, blocks, scratch, members, 0, numbering, room)
    begin_division(model, blocks, 0, group, division)
    set_fractions(model, group, division, fraction)
    energy = division_energy(model, group, division)
    update_members(model, group, division)
    return energy


@every_model
def test_division_matches_the_whole_network(name, directed):
    """Exact, for members that have no share outside the group."""
    matrix, partition = soft_case(name, directed, size=130, n_blocks=3)
    partition.assign(partition.everyone, hard_slots(np.where(partition.labels() == 1, 0, partition.labels())))
    model, members, gaps = partition.cell_model, partition.members_of(0), []
    numbering = new_numbering(partition.adjacency, partition.scratch)
    room = new_group(model, 3, len(members), 2 * np.count_nonzero(matrix))
    space = partition.blocks, partition.scratch, members, numbering, room
    division = new_division(model, partition.blocks, room)
    for fraction in np.random.default_rng(3).random((2, len(members)), np.float32):
        whole = naive.free_energy(
            matrix, partition.model, divided(partition, members, fraction.astype(float))
        )
        gaps.append(whole - divide(partition.adjacency, model, *space, division, fraction))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-2)
    assert (numbering.vertex == -1).all()
    expected = naive.e_step(
        matrix, partition.model, divided(partition, members, fraction), members, blocks=[0, 1]
    )
    assert_allclose(division.fraction, expected[members, 1], atol=5e-3)


def test_divided_rows_keep_other_shares():
    _, partition = soft_case("poisson", True, n_blocks=4)
    members = np.flatnonzero(dense(partition)[:, :2].all(axis=1)).astype(np.int32)
    fraction = np.random.default_rng(4).random(len(members), np.float32)
    expected, rows = divided(partition, members, fraction), np.empty((len(members), 4), np.uint32)
    divided_rows(partition.blocks.slots, partition.scratch, members, 0, 1, fraction, rows)
    partition.assign(members, rows)
    assert_allclose(dense(partition), expected, atol=1e-5)


def test_trials_are_pure():
    """A verdict is the same alone, in any batch, and from read-only arrays."""
    _, partition = soft_case("poisson", True, size=80, n_blocks=3)
    trials, before = [Trial(block, block + 1, 50.0) for block in range(3)], partition.copy_blocks()
    together = evaluate_trials(partition.adjacency, Frozen(partition.model, partition.blocks, STARTS), trials)
    for now, then in zip(partition.blocks, before, strict=True):
        assert_array_equal(now, then)
        then.flags.writeable = False
    for trial, proposal in zip(trials, together, strict=True):
        (alone,) = evaluate_trials(partition.adjacency, Frozen(partition.model, before, STARTS), [trial])
        assert alone.gain == proposal.gain
        assert_array_equal(alone.fraction, proposal.fraction)


@every_model
def test_the_energy_of_some_blocks_changes_as_the_whole_does(name, directed):
    _, partition = soft_case(name, directed, size=40)
    chosen, members = np.array([4, 1, 2], np.int32), partition.members_of(1)
    before = partition.free_energy() - partition.touching_energy(chosen)
    rows = np.empty((len(members), 4), np.uint32)
    divided_rows(
        partition.blocks.slots, partition.scratch, members, 1, 4, np.ones(len(members), np.float32), rows
    )
    partition.assign(members, rows)
    assert partition.free_energy() - partition.touching_energy(chosen) == pytest.approx(before, abs=1e-7)


def test_updates_leave_the_fewest_blocks_allowed():
    _, free = soft_case("bernoulli", False)
    held = Partition(free.adjacency, free.model, free.copy_blocks(), min_blocks=6)
    for partition in [free, held] * 30:
        partition.fit_rates()
        partition.update(partition.everyone)
    assert free.n_blocks < held.n_blocks == 6
