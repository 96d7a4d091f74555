"""A tiny network on which to compile the kernels, which take the same types for every network."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from distsbm._jit.randomness import new_stream
from distsbm._jit.second_core import alongside
from distsbm.adjacency import Adjacency
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.merge import merge_costs, nearest_blocks
from distsbm.inference.moves.split.paired import paired_splits
from distsbm.inference.moves.split.trials import Frozen, Trial, evaluate_trials
from distsbm.inference.moves.vertex_groups import group_levels
from distsbm.inference.search.rounds import Moves, Rounds
from distsbm.models.covariates import adjacency_for
from distsbm.models.edges import EdgeModel
from distsbm.models.spec import ModelSpec
from distsbm.network import Network
from distsbm.state.block_state import BlockState

_PARTS = np.arange(18, dtype=np.int32) // 6


def tiny_case(name: str, learnt: bool, has_covariates: bool) -> tuple[Adjacency, EdgeModel]:
    """A clique beside a complete bipartite graph: between them they call for every move."""
    joined = (_PARTS[:, None] + _PARTS == 1) | ((_PARTS[:, None] == 2) & (_PARTS == 2))
    np.fill_diagonal(joined, False)
    network = Network.from_csr(sparse.csr_array(joined), directed=False)
    model = replace(
        ModelSpec(name, "learnt" if learnt else "fixed").model_for(network)[1], has_covariates=has_covariates
    )
    return adjacency_for(model, network), model


def compile_on_two_cores(model: EdgeModel) -> None:
    """Most kernels of the default search, in two halves that take about as long."""
    with alongside(_compile_proposals, model.name, model.has_covariates):
        state = BlockState.from_labels(*tiny_case(model.name, False, model.has_covariates), _PARTS)
        Rounds(state, new_stream(0), ChainContext(), Moves()).relax()
        state.free_energy()
        state.warm_up()
        model.compiled()


def _compile_proposals(name: str, has_covariates: bool) -> None:
    adjacency, model = tiny_case(name, False, has_covariates)
    state = BlockState.from_labels(adjacency, model, _PARTS)
    blocks = state.blocks
    evaluate_trials(adjacency, Frozen(model, blocks, Moves().split_starts), [Trial(0, 0)])
    merge_costs(state.cell_model, blocks, state.scratch.cells, np.array([[0, 1]]))
    if not has_covariates:
        nearest_blocks(state.cell_model, blocks)
    paired_splits(adjacency, model, blocks, np.random.default_rng(0))
    list(
        group_levels(adjacency, blocks.responsibilities, state.everyone, np.ones(len(_PARTS)), new_stream(0))
    )
