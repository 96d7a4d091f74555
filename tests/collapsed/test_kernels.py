"""Each incremental quantity against a full recomputation."""

from itertools import product

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from distsbm._jit.randomness import new_stream
from distsbm.inference.mcmc.collapsed.blocks import build_blocks, free_energy
from distsbm.inference.mcmc.collapsed.gibbs import score_blocks
from distsbm.inference.mcmc.collapsed.log_joint import TABLE_LENGTH, build_model
from distsbm.inference.mcmc.collapsed.settings import MOVES
from distsbm.inference.mcmc.collapsed.split_merge import (
    build_scratch,
    deal,
    list_members,
    order_by_reach,
    pair_masses,
)
from distsbm.inference.mcmc.collapsed.walk import Plan, advance, empty_record
from tests.collapsed.naive import Case

pytestmark = pytest.mark.slow

ROOM = 7
every_model = pytest.mark.parametrize(
    "kind", list(product(["bernoulli", "poisson"], [True, False], [True, False])), ids=str
)


def state(case, labels, count):
    model = build_model(case.edges, len(labels), case.loops, ROOM)
    return model, build_blocks(case.adjacency, model, np.array(labels, np.int32), np.array([count]))


def random_state(kind, size=14, used=4, scale=1.0):
    case = Case(size, *kind, priors=(0.7, 1.9, 0.6), scale=scale)
    labels = np.random.default_rng(1).integers(used, size=size)
    return case, labels, *state(case, labels, 5)


@every_model
def test_free_energy(kind):
    case, labels, model, blocks = random_state(kind)
    assert free_energy(model, blocks) == pytest.approx(case.free_energy(labels), abs=1e-9)


@pytest.mark.parametrize(("name", "scale"), [("bernoulli", 0.1), ("bernoulli", 20), ("poisson", 3)])
def test_cells_beyond_the_tables(name, scale):
    case, labels, model, blocks = random_state((name, True, False), size=600, used=2, scale=scale)
    assert blocks.sizes[0] * blocks.sizes[1] > TABLE_LENGTH
    assert free_energy(model, blocks) == pytest.approx(case.free_energy(labels), abs=1e-7)


@every_model
def test_gibbs_scores_are_the_exact_conditional(kind):
    case, labels, model, blocks = random_state(kind, scale=0.4)
    scores = np.zeros(ROOM)
    for vertex in range(len(labels)):
        score_blocks(case.adjacency, model, blocks, vertex, scores)
        moved = [np.where(np.arange(len(labels)) == vertex, block, labels) for block in range(5)]
        exact = [case.log_joint(other, 5, ROOM) for other in moved]
        np.testing.assert_allclose(log_softmax(scores[:5]), log_softmax(exact), atol=1e-9)


@every_model
def test_change_on_merging(kind):
    case, labels, model, blocks = random_state(kind)
    apart, merged = pair_masses(model, blocks, 3, 1)
    exact = case.log_joint(np.where(labels == 3, 1, labels), 5, ROOM) - case.log_joint(labels, 5, ROOM)
    assert merged - apart == pytest.approx(exact, abs=1e-9)


@every_model
def test_chances_of_all_deals_sum_to_one(kind):
    case, labels, model, blocks = random_state(kind, size=11)
    scratch, stream = build_scratch(blocks), new_stream(0)
    total = list_members(blocks, scratch, 2, 0, stream)
    assert total >= 4
    log_chances = []
    for homes in product([2, 0], repeat=total):
        labels[scratch.members[:total]] = scratch.homes[:total] = homes
        _, blocks = state(case, labels, 5)
        value = deal(case.adjacency, model, blocks, scratch, (2, 0), True, stream)
        log_chances.append(pair_masses(model, blocks, 2, 0)[0] - value)
    assert logsumexp(log_chances) == pytest.approx(0, abs=1e-9)


def test_the_order_of_a_guided_split_ignores_the_present_one():
    case, labels, _, _ = random_state(("bernoulli", False, False), size=30, scale=0.3)
    orders = []
    for each in labels, np.where(labels == 2, 0, labels):
        _, blocks = state(case, each, 5)
        scratch = build_scratch(blocks)
        total = list_members(blocks, scratch, 0, 2, new_stream(0))
        order_by_reach(case.adjacency, blocks, scratch, 0, 2)
        orders.append(scratch.members[:total].tolist())
        np.testing.assert_array_equal(blocks.labels, each)
        np.testing.assert_array_equal(scratch.homes[:total], each[orders[-1]])
    assert orders[0] == orders[1]
    assert sorted(orders[0]) == np.flatnonzero(np.isin(labels, [0, 2])).tolist()


@every_model
def test_statistics_stay_exact_through_every_move(kind):
    case, _, model, blocks = random_state(kind, size=9)
    scratch, stream, record = build_scratch(blocks), new_stream(3), empty_record(40, 9, ROOM)
    plan = Plan(np.arange(len(MOVES)), 1, 0, 100)
    for draw in range(40):
        advance(case.adjacency, model, blocks, scratch, plan, record, (100 * draw, 100 * draw + 100), stream)
        count = blocks.n_blocks[0]
        _, fresh = state(case, blocks.labels, count)
        for name in "sizes", "inside", "weight":
            np.testing.assert_array_equal(getattr(blocks, name), getattr(fresh, name))
        np.testing.assert_allclose(blocks.grown[:, :count, :count], fresh.grown[:, :count, :count], atol=1e-9)
        np.testing.assert_allclose(blocks.idle[:count, :count], fresh.idle[:count, :count], atol=1e-9)
        assert record.free_energies[draw] == pytest.approx(case.free_energy(record.draws[draw]))
    assert record.verdicts[:, 2].min() > 0
