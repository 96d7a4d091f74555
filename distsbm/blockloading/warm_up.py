"""A tiny network on which to compile the kernels, which take the same types for every network."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from distsbm.adjacency import Adjacency
from distsbm.blockloading.bundles import bundle_levels
from distsbm.blockloading.merges import merge_costs, nearest_blocks
from distsbm.blockloading.paired_splits import paired_splits
from distsbm.blockloading.partition import Partition
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.trials import Frozen, Trial, evaluate_trials
from distsbm.common.chain import ChainContext
from distsbm.common.randomness import new_stream
from distsbm.common.second_core import alongside
from distsbm.models.edges import EdgeModel
from distsbm.models.marks import adjacency_for
from distsbm.models.spec import ModelSpec
from distsbm.network import Network

_PARTS = np.arange(18, dtype=np.int32) // 6


def tiny_case(name: str, learnt: bool, marked: bool) -> tuple[Adjacency, EdgeModel]:
    """A clique beside a complete bipartite graph: between them they call for every move."""
    joined = (_PARTS[:, None] + _PARTS == 1) | ((_PARTS[:, None] == 2) & (_PARTS == 2))
    np.fill_diagonal(joined, False)
    network = Network.from_csr(sparse.csr_array(joined), directed=False)
    model = replace(ModelSpec(name, "learnt" if learnt else "fixed").model_for(network)[1], marked=marked)
    return adjacency_for(model, network), model


def compile_on_two_cores(model: EdgeModel) -> None:
    """Most kernels of the default search, in two halves that take about as long."""
    with alongside(_compile_proposals, model.name, model.marked):
        partition = Partition.from_labels(*tiny_case(model.name, False, model.marked), _PARTS)
        Rounds(partition, new_stream(0), ChainContext(), Moves()).relax()
        partition.free_energy()
        partition.warm_up()
        model.compiled()


def _compile_proposals(name: str, marked: bool) -> None:
    adjacency, model = tiny_case(name, False, marked)
    partition = Partition.from_labels(adjacency, model, _PARTS)
    blocks = partition.blocks
    evaluate_trials(adjacency, Frozen(model, blocks, Moves().split_starts), [Trial(0, 0)])
    merge_costs(partition.cell_model, blocks, partition.scratch.cells, np.array([[0, 1]]))
    if not marked:
        nearest_blocks(partition.cell_model, blocks)
    paired_splits(adjacency, model, blocks, np.random.default_rng(0))
    list(bundle_levels(adjacency, blocks.slots, partition.everyone, np.ones(len(_PARTS)), new_stream(0)))
