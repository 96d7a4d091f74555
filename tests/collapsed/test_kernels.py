"""Each incremental quantity against a full recomputation."""

from itertools import product

import numpy as np
import pytest

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel
from distsbm.inference.mcmc.collapsed.dealing import REPLAY, deal, list_members
from distsbm.inference.mcmc.collapsed.method import CollapsedSampler
from distsbm.inference.mcmc.collapsed.parts import copy_blocks, energy_of_parts
from distsbm.models.priors import count_energy
from tests.collapsed.naive import Case
from tests.state.cases import KINDS, both_storages, case, dense, every_kind

pytestmark = pytest.mark.slow
extended_kinds = pytest.mark.parametrize("kind", list(KINDS)[4:])
"""All but the plain ones, for which `_replay` would be compiled once more."""


@borrowing_kernel
def _replay(adjacency, model, blocks, scratch, partition, space, pair, anchors, stream, energies):
    parts, members = space.parts, space.members
    copy_blocks(model, blocks, scratch.cells, parts, pair[0], pair[1])
    for merged in range(2):
        energies[merged] = energy_of_parts(model, blocks, parts, merged == 1)
    total = list_members(adjacency, model, blocks, partition, parts, members, anchors, stream)
    n_anchors = 2 * as_int(anchors[0] >= 0)
    energies[2] = deal(
        adjacency, model, blocks, scratch, partition, parts, members, total, n_anchors, as_int(REPLAY), stream
    )


def replayed(chain, pair, anchors=(-1, -1)):
    """The energies of two blocks apart and merged, and the log probability of dealing them as they are."""
    state, energies = chain.state, np.zeros(3)
    given = state.adjacency, state.cell_model, state.blocks, state.scratch(), chain.partition, chain.space
    _replay(*given, pair, anchors, chain.stream, energies)
    return energies[0], energies[1], energies[2] - energies[0]


def chain_at(state, labels, **options):
    sampler = CollapsedSampler(state.model, 1000, 0, 10, 20, dense=state.is_dense, **options)
    return sampler.chain_from(state.adjacency, labels, 0)


@extended_kinds
@both_storages
def test_the_change_on_merging(kind, storage):
    naive, state = case(kind, storage, soft=False)
    apart, merged, _ = replayed(chain_at(state, state.labels()), (3, 1))
    joined, c = dense(state), state.model.concentration
    joined[:, 1], joined[:, 3] = joined[:, 1] + joined[:, 3], 0
    size, count = np.sum(naive.side == 0), np.sum(state.blocks.side == 0)
    price = count_energy(c, size, count) - count_energy(c, size, count - 1)
    exact = naive.free_energy(joined) - naive.free_energy(dense(state))
    assert merged - apart - price == pytest.approx(exact, abs=1e-3)


@extended_kinds
@both_storages
def test_a_deal_adds_up_to_the_energy_of_its_outcome(kind, storage):
    """Two vertices that are both anchors are dealt for certain, and any more only with some chance."""
    _, state = case(kind, storage, soft=False)
    labels = state.labels().copy()
    first, second = (int(state.members_of(block)[0]) for block in (0, 1))
    assert replayed(chain_at(state, labels), (0, 1), (first, second))[2] < 0
    labels[labels < 2] = 2
    labels[[first, second]] = 0, 1
    assert replayed(chain_at(state, labels), (0, 1), (first, second))[2] == pytest.approx(0, abs=1e-6)


@every_kind
@both_storages
@pytest.mark.parametrize("few_blocks", [0, 20])
def test_the_statistics_stay_exact_through_every_move(kind, storage, few_blocks):
    naive, state = case(kind, storage, soft=False, size=16)
    chain = chain_at(state, state.labels(), few_blocks=few_blocks)
    chain.run(1000)
    assert np.count_nonzero(chain.record.verdicts[:, 2]) >= 4
    for labels, energy in list(zip(chain.record.draws, chain.record.free_energies, strict=True))[::3]:
        assert energy == pytest.approx(naive.free_energy(np.eye(20)[labels]), abs=1e-3)


@pytest.mark.parametrize("kind", list(product(["bernoulli", "poisson"], [True, False])), ids=str)
@pytest.mark.parametrize("storage", [True, False])
def test_loops_count_inside_their_blocks(kind, storage):
    looped = Case(9, *kind, True, priors=(0.7, 1.9, 0.6))
    sampler = CollapsedSampler(looped.edges, 1000, 0, 10, 7, loops=looped.loops, dense=storage)
    chain = sampler.chain_from(looped.adjacency, np.arange(9) % 4, 0)
    chain.run(1000)
    exact = [looped.free_energy(labels) for labels in chain.record.draws]
    np.testing.assert_allclose(chain.record.free_energies, exact, atol=1e-3)
