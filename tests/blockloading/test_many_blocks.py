"""The paths that only hundreds of blocks take, against the dense and the exact ones."""

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

import distsbm
from distsbm.blockloading.bundles import bundle_levels
from distsbm.blockloading.exact_moves import _estimate, joining_energy
from distsbm.blockloading.links import reassign
from distsbm.blockloading.merges import nearest_blocks
from distsbm.blockloading.movers import gather_mover, new_mover
from distsbm.blockloading.partition import FINE, Partition
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.slots import hard_slots, membership_matrix
from distsbm.blockloading.trials import Frozen, Trial, evaluate_trials
from distsbm.common.chain import ChainContext
from distsbm.common.randomness import new_stream
from distsbm.models.criteria import block_statistics
from distsbm.models.learning import learn_priors
from distsbm.models.pairs import degrees
from distsbm.models.spec import ModelSpec
from tests.blockloading.cases import every_model

pytestmark = pytest.mark.slow

BLOCKS = 300


def planted(name, directed, rates=None):
    options = {"n_blocks": BLOCKS, "degree": 5, "inside_share": 0.8} if rates is None else {"rates": rates}
    network = distsbm.generate(n_vertices=BLOCKS * 20, directed=directed, **options)
    network, model = ModelSpec(name, "learnt").model_for(network)
    truth = network.attributes["block"].to_numpy(np.int32)
    partition = Partition.from_labels(network.adjacency, model, truth)
    partition.priors = learn_priors(partition.statistics())
    return partition, truth


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("partner", [0, 1])
def test_strays_find_their_blocks_among_hundreds(directed, partner):
    """Also where no neighbour is in the right block, since each block links only to its partner."""
    rates = 0.5 * np.eye(BLOCKS)[np.arange(BLOCKS) ^ partner]
    partition, truth = planted("bernoulli", directed, rates)
    strays = partition.everyone[::50].copy()
    partition.assign(strays, hard_slots((truth[strays] + 7) % BLOCKS))
    partition.fit_rates()
    partition.update(strays, FINE)
    assert_array_equal(partition.labels(), truth)


@every_model
def test_statistics_stay_in_step_through_every_move(name, directed):
    partition, _ = planted(name, directed)
    rounds = Rounds(partition, new_stream(0), ChainContext(), Moves())
    joined = np.flatnonzero(partition.labels() >= BLOCKS - 20).astype(np.int32)
    partition.assign(joined, hard_slots(partition.labels()[joined] - 20))
    rounds.tidy()
    assert rounds.split(400, 30.0) > 10
    rounds.relax((3.0, 1.0), bundles=True)
    assert rounds.merge(np.inf, 250) > 1
    fresh = block_statistics(partition.model, partition.adjacency, membership_matrix(partition.blocks.slots))
    assert partition.free_energy() == pytest.approx(fresh.under(partition.priors).free_energy(), abs=1e-5)


@njit
def both_energies(adjacency, model, blocks, scratch, tables, mover, vertices):
    gathered, mass = gather_mover(adjacency, model, blocks, scratch, mover, vertices, 0, 1)
    scratch.row[:] = 0
    reassign(model, blocks, scratch, gathered, np.int64(vertices[0]))
    found = np.empty((2, 2))
    for rank in range(2):
        found[0, rank] = _estimate(model, blocks, scratch, tables, mover, gathered, rank, mass)
        found[1, rank] = joining_energy(
            model, blocks, scratch, mover, gathered, np.int64(mover.choice[rank]), mass
        )
    scratch.row[:] = mover.saved
    reassign(model, blocks, scratch, gathered, np.int64(vertices[0]))
    return found


@every_model
def test_the_estimate_of_a_move_is_near_its_exact_energy(name, directed):
    partition, truth = planted(name, directed)
    partition.fit_rates()
    space = partition.cell_model, partition.blocks, partition.scratch
    mover = new_mover(*space)
    for vertex in range(0, 6000, 200):
        mover.choice[:2] = truth[vertex], (truth[vertex] + 1) % BLOCKS
        vertices = partition.everyone[vertex : vertex + 1]
        assert_allclose(
            *both_energies(partition.adjacency, *space, partition.tables, mover, vertices), atol=0.5
        )


@every_model
def test_a_trial_with_pooled_links_is_near_the_exact_gain(name, directed):
    partition, truth = planted(name, directed)
    partition.assign(partition.everyone, hard_slots(np.where(truth == BLOCKS - 1, 0, truth)))
    partition.tidy()
    frozen, joined = Frozen(partition.model, partition.blocks, ("edges",)), partition.free_energy()
    (proposal,) = evaluate_trials(partition.adjacency, frozen, [Trial(0, 1)])
    assert Rounds(partition, new_stream(0), ChainContext(), Moves())._commit_splits({0: proposal}, 400, 0.0)
    assert proposal.gain == pytest.approx(joined - partition.free_energy(), abs=0.1)


@pytest.mark.parametrize("directed", [True, False])
def test_the_halves_of_a_block_are_nearest(directed):
    partition, truth = planted("degree-corrected", directed)
    halved = (truth < 10) & (partition.everyone % 2 == 0)
    partition.add_blocks(10)
    partition.assign(partition.everyone, hard_slots(truth + BLOCKS * halved))
    assert_array_equal(nearest_blocks(partition.cell_model, partition.blocks)[BLOCKS:, 0], np.arange(10))


def test_bundles_grow_within_blocks():
    partition, truth = planted("poisson", False)
    degree, sizes = degrees(partition.adjacency)[0], []
    for bundles in bundle_levels(
        partition.adjacency, partition.blocks.slots, partition.everyone, degree, new_stream(0)
    ):
        assert_array_equal(np.sort(bundles.vertices), partition.everyone)
        members = np.split(bundles.vertices[: bundles.start[-1]], bundles.start[1:-1])
        assert all(len(each) > 1 and len(set(truth[each])) == 1 for each in members)
        sizes.append(np.mean([len(each) for each in members]))
    assert len(sizes) > 2 and sizes == sorted(sizes)
