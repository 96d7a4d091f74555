import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from distsbm.common.chain import ChainContext
from distsbm.generators.overlapping import overlapping_network
from distsbm.inference.overlap.method import OverlapMethod
from tests.overlapping.naive import distance, network_of


def best_of(network, method, restarts=3):
    width = len(method.block_counts)
    outcomes = [
        method.run(network.adjacency, width * (r + 1) - 1, r, ChainContext()) for r in range(restarts)
    ]
    return min(outcomes, key=lambda outcome: outcome.objective)


def members(outcome):
    return outcome.arrays["memberships"] > 0.5


def assert_same(first, second):
    assert (first.objective, first.metrics) == (second.objective, second.metrics)
    assert_array_equal(first.trace, second.trace)
    for name, array in first.arrays.items():
        assert_array_equal(array, second.arrays[name])


class Recorder(ChainContext):
    def __init__(self, resume=None, stop_after=np.inf):
        self.resume, self.stop_after, self.snapshots, self.asked = resume, stop_after, [], 0

    def should_stop(self):
        self.asked += 1
        return self.asked > self.stop_after

    def checkpoint(self, snapshot):
        self.snapshots.append({name: array.copy() for name, array in snapshot().items()})
        for array in self.snapshots[-1].values():
            array.flags.writeable = False


@pytest.mark.parametrize("method", ["bayes", "em"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("stars", [False, True])
def test_planted_blocks_and_their_number_are_found(method, directed, stars):
    network = overlapping_network(150, 4, stars=stars, directed=directed, seed=3)
    outcome = best_of(network, OverlapMethod(0, 6, method), restarts=4)
    assert outcome.n_blocks == 4
    assert distance(network.attributes, members(outcome)) == 0


def test_chains_take_turns_over_the_numbers_of_blocks():
    adjacency = overlapping_network(seed=1).adjacency
    outcomes = [OverlapMethod(2, 4).run(adjacency, index, index, ChainContext()) for index in range(5)]
    assert [outcome.n_blocks for outcome in outcomes] == [2, 3, 4, 2, 3]


def test_a_random_graph_has_no_block_unless_some_are_demanded():
    network = network_of(np.random.default_rng(0).random((80, 80)) < 0.1, directed=False)
    assert best_of(network, OverlapMethod(0, 3)).n_blocks == 0
    assert best_of(network, OverlapMethod(2, 3)).n_blocks == 2


def test_two_sided_structure_is_one_block_and_its_complement():
    side = np.arange(200) % 2
    density = np.where(side[:, None] == side, 0.03, 0.25)
    network = network_of(np.random.default_rng(0).random((200, 200)) < density, directed=False)
    outcome = best_of(network, OverlapMethod(0, 3))
    assert outcome.n_blocks == 1
    assert abs(np.corrcoef(members(outcome)[:, 0], side)[0, 1]) == pytest.approx(1)


def test_the_start_from_communities_keeps_one_block_for_each():
    truth = np.equal.outer(np.arange(160) % 4, np.arange(4))
    truth[:6, 0] = truth[:6, 1] = True
    network = network_of(
        np.random.default_rng(0).random((160, 160)) < np.where(truth @ truth.T, 0.6, 0.01), False
    )
    assert distance(truth, members(best_of(network, OverlapMethod(4, 4, start="communities")))) == 0


def test_a_partition_grows_into_the_overlaps():
    network = overlapping_network(150, 3, seed=2)
    truth = network.attributes.to_numpy()
    labels = np.where(truth.any(axis=1), truth.argmax(axis=1), -1).astype(np.int32)
    assert_array_equal(members(best_of(network, OverlapMethod(3, 3, init=labels), 1)), truth)


@pytest.mark.parametrize("start", ["search", "communities"])
@pytest.mark.parametrize("method", ["bayes", "em"])
def test_tiny_and_extreme_networks_give_finite_fits(method, start):
    star = np.zeros((9, 9))
    star[0] = 1
    for matrix, directed in itertools.product(
        [np.ones((2, 2)), np.ones((12, 12)), np.zeros((4, 4)), star], [True, False]
    ):
        outcome = best_of(network_of(matrix, directed), OverlapMethod(2, 2, method, start), 2)
        assert outcome.n_blocks == 2
        assert 0 < outcome.objective < np.inf
        assert all(np.isfinite(outcome.arrays[name]).all() for name in ("memberships", "effects"))


def test_the_trace_never_worsens():
    outcome = best_of(overlapping_network(strength=3, seed=5), OverlapMethod(0, 5), 1)
    assert (np.diff(outcome.trace[:, 1]) <= 0).all()
    assert outcome.trace[-1, 1] == outcome.objective < outcome.trace[0, 1]


@pytest.mark.parametrize(
    "method", [OverlapMethod(2, 2), OverlapMethod(2, 2, "em"), OverlapMethod(3, 3, "em", "communities")]
)
def test_a_chain_resumes_exactly_from_every_checkpoint(method):
    adjacency, recorder = overlapping_network(30, 3, strength=2, bias=-3, seed=4).adjacency, Recorder()
    whole = method.run(adjacency, 0, 7, recorder)
    assert any(snapshot["counters"][2] for snapshot in recorder.snapshots)
    for snapshot in recorder.snapshots:
        assert_same(pickle.loads(pickle.dumps(method)).run(adjacency, 0, 7, Recorder(snapshot)), whole)


@pytest.mark.parametrize("method", [OverlapMethod(3, 3), OverlapMethod(3, 3, "em")])
def test_a_stopped_chain_returns_its_best_so_far_and_can_go_on(method):
    adjacency, recorder = overlapping_network(60, 3, seed=4).adjacency, Recorder()
    whole = method.run(adjacency, 0, 7, recorder)
    for stop_after in (0, recorder.asked // 3, recorder.asked - 1):
        context = Recorder(stop_after=stop_after)
        stopped = method.run(adjacency, 0, 7, context)
        assert stopped.stopped
        assert context.asked == stop_after + 1
        assert stopped.objective in whole.trace[:, 1]
        assert stopped.arrays["memberships"].shape == (60, stopped.n_blocks)
        assert_same(
            method.run(adjacency, 0, 7, Recorder(context.snapshots[-1] if stop_after else None)), whole
        )
