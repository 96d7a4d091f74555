"""A tiny network on which to compile the kernels, which take the same types for every network."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from distsbm._jit.randomness import new_stream
from distsbm._jit.second_core import alongside
from distsbm.adjacency import Adjacency
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.hubs import narrow_margins
from distsbm.inference.moves.merge import merge_blocks
from distsbm.inference.moves.split.local_means import LocalMeans
from distsbm.inference.moves.vertex_groups import group_levels
from distsbm.inference.search.rounds import Rounds
from distsbm.inference.search.tuning import Moves
from distsbm.inference.variational.em import FINE, VariationalState
from distsbm.models.covariates import adjacency_for
from distsbm.models.edges import EdgeModel
from distsbm.models.pair_covariates.design import Design
from distsbm.models.pair_covariates.factors import PairFactors
from distsbm.models.pair_covariates.kinds import Distance
from distsbm.models.spec import ModelSpec
from distsbm.network import Network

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


def tiny_factors() -> PairFactors:
    """For the tiny case. Kernels take the same types whatever the pair covariates are."""
    size = len(_PARTS)
    line = Distance(
        "distance", np.arange(size, dtype=float)[None] % 5, np.array(0.0), np.array([0.5, 2.0, 4.0])
    )
    return PairFactors.unfitted(Design((line,), size))


def compile_on_two_cores(model: EdgeModel) -> None:
    """Most kernels of the default search, in two halves that take about as long."""
    with alongside(_compile_proposals, model.name, model.has_covariates):
        state = VariationalState.from_labels(*tiny_case(model.name, False, model.has_covariates), _PARTS)
        Rounds(state, new_stream(0), ChainContext(), Moves()).relax()
        state.free_energy()
        state.warm_up()
        model.compiled()


def warm_up_moves(state: VariationalState) -> None:
    """The moves that a chain on a tiny network may not come to."""
    state.warm_up()
    state.m_step()
    narrow_margins(state.adjacency, state.everyone[:0], np.zeros(0))
    if reach := state.reach():
        LocalMeans(reach, [state.everyone[:1], state.everyone[1:2]], [np.zeros(1, np.intp)] * 2)
    else:
        state.sweep_in_batches(state.everyone, FINE)
    merge_blocks(state, np.array([[0, 1]]), np.inf, 0, np.arange(len(state.members), dtype=np.int32))


def _compile_proposals(name: str, has_covariates: bool) -> None:
    adjacency, model = tiny_case(name, False, has_covariates)
    state = VariationalState.from_labels(adjacency, model, _PARTS)
    group_levels(state, _PARTS[:1], 0)
    rounds = Rounds(state, new_stream(0), ChainContext(), Moves())
    rounds.split(len(_PARTS), np.inf)
    rounds.merge(np.inf)
    rounds.split_pairs(len(_PARTS))
