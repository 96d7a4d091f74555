"""Starts, selections and criteria against obvious references."""

from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import cut_tree, linkage

import distsbm
from distsbm._jit.randomness import new_stream
from distsbm.common.agreement import nmi
from distsbm.inference.thesis.strategies import ward
from distsbm.inference.thesis.strategies.gaps import largest_gaps, optimal_gap
from distsbm.inference.thesis.strategies.selection import SELECTIONS
from distsbm.inference.thesis.strategies.starts import STARTS, Starter
from distsbm.inference.variational.em import VariationalState
from distsbm.models.spec import edge_model
from distsbm.state.responsibilities import hard_responsibilities
from tests import naive
from tests.search.cases import dense, every_model, soft_case


def started(network, start, count, model="poisson"):
    state = VariationalState.from_labels(network.adjacency, edge_model(model, network.adjacency))
    state.add_blocks(count - 1)
    STARTS[start](Starter(state, new_stream(0)), state.everyone, np.arange(count, dtype=np.int32))
    return state


def degree_of(matrix):
    return (matrix.sum(axis=0) + matrix.sum(axis=1)) / 2


@pytest.mark.parametrize("count", [1, 2, 7, 30])
def test_ward_equals_scipy_with_a_group_as_repeated_points(count):
    random = np.random.default_rng(count)
    points, size = random.normal(size=(30, 5)), random.integers(1, 5, 30)
    expected = cut_tree(linkage(points.repeat(size, axis=0), "ward"), count).ravel()
    found = ward.merge_groups(sparse.csr_array(points), size.astype(float), count)
    assert nmi(found.repeat(size), expected) == 1


def test_rows_outside_the_sample_join_the_nearest_barycentre(monkeypatch):
    monkeypatch.setattr(ward, "_ENTRIES_AT_ONCE", 8)
    points = np.random.default_rng(0).normal(size=(ward.SAMPLE + 60, 4))
    labels = ward.ward_on_sample(sparse.csr_array(points), 5)
    sample, rest = np.split(points, [ward.SAMPLE])
    assert nmi(labels[: ward.SAMPLE], cut_tree(linkage(sample, "ward"), 5).ravel()) == 1
    centres = np.array([sample[labels[: ward.SAMPLE] == group].mean(axis=0) for group in range(5)])
    assert_array_equal(labels[ward.SAMPLE :], ((rest[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1))


@pytest.mark.parametrize("start", ["ward", "kmeans-ward"])
def test_ward_starts_see_columns_as_well_as_rows(start):
    network = distsbm.generate(n_vertices=300, rates=[[3, 0.1, 1]] * 3, model="poisson")
    assert nmi(started(network, start, 3).labels(), network.labels.to_numpy()) == 1


@pytest.mark.parametrize("start", ["largest-gap", "optimal-gap"])
def test_gap_starts_find_blocks_of_different_degree(start):
    network = distsbm.generate(n_vertices=150, rates=np.outer([1, 2, 3], [1, 2, 3]), model="poisson")
    assert nmi(started(network, start, 3).labels(), network.labels.to_numpy()) == 1


def test_largest_gaps():
    degree = np.array([9.0, 1, 1, 2, 30, 10, 30])
    assert largest_gaps(degree, 1).tolist() == [30]
    assert largest_gaps(degree, 2).tolist() == [9, 30]
    assert largest_gaps(np.ones(4), 2).tolist() == []


def test_an_outlier_misleads_the_largest_gap_but_not_the_optimal_one():
    side = np.arange(120) >= 60
    matrix = np.random.default_rng(0).poisson(np.outer(1 + side, 1 + side))
    matrix[-1] += 6
    np.fill_diagonal(matrix, 0)
    network = distsbm.read_network(matrix)
    assert np.bincount(started(network, "largest-gap", 2).labels()).tolist() == [119, 1]
    assert_array_equal(started(network, "optimal-gap", 2).labels(), side)


@pytest.mark.parametrize("count", [2, 6])
def test_a_random_start_is_soft_and_even(count):
    memberships = dense(started(distsbm.generate(n_vertices=600), "random", count, "bernoulli"))
    assert_allclose(memberships.mean(axis=0), 1 / count, atol=0.04)
    assert (memberships.max(axis=1) < 1).mean() > 0.95


@pytest.mark.parametrize("directed", [True, False])
def test_selections(directed):
    matrix, state = soft_case("poisson", directed, size=30, n_blocks=3, prior_blocks=1.0)
    before, memberships, model = deepcopy(state.snapshot()), dense(state), state.model
    degree, labels = degree_of(matrix), state.labels()
    weight, pairs = naive.statistics(matrix, model, memberships)
    rates = (weight + model.a) / (pairs + model.b)

    def gain(block, floor):
        split = np.pad(memberships, ((0, 0), (0, 1)))
        split[(labels == block) & (degree >= floor)] = np.eye(4)[3]
        return state.free_energy() - naive.free_energy(matrix, model, split)

    levels = [np.unique(degree[labels == block]) for block in range(3)]
    expected = {
        "max-size": memberships.sum(axis=0),
        "max-probability": rates.sum(axis=0) + rates.sum(axis=1),
        "largest-gap": [np.diff(own).max() for own in levels],
        "optimal-gap": [max(gain(block, floor) for floor in own[1:]) for block, own in enumerate(levels)],
    }
    for name, scores in SELECTIONS.items():
        assert_allclose(scores(state, degree), expected[name], atol=1e-7)
    for name, now in state.snapshot().items():
        assert_array_equal(now, before[name])


def test_a_block_of_equal_degrees_has_no_optimal_gap():
    _, state = soft_case("poisson", True)
    gap = optimal_gap(state, state.members_of(1), np.ones(24), state.add_blocks(1))
    assert (gap.gain, len(gap.above)) == (-np.inf, 0)


@every_model
def test_kept_statistics_equal_the_naive_ones_without_the_empty_blocks(name, directed):
    matrix, state = soft_case(name, directed)
    state.assign(state.everyone, hard_responsibilities(np.maximum(state.labels(), 1)))
    statistics = state.statistics()
    weight, pairs = naive.statistics(matrix, state.model, dense(state)[:, 1:])
    assert_allclose(statistics.edge_weight, weight, atol=1e-9)
    assert_allclose(statistics.pair_count, pairs, atol=1e-9)
    assert statistics.free_energy() == pytest.approx(state.free_energy())
