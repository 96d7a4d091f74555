"""Whether a fixed prior held a fit's number of blocks down."""

import numpy as np

from distsbm._jit.randomness import new_stream
from distsbm.adjacency import Adjacency
from distsbm.common.chain import ChainContext
from distsbm.inference.search.rounds import Rounds
from distsbm.inference.search.tuning import LEARNING_BLOCKS, Moves
from distsbm.inference.variational.em import VariationalState
from distsbm.models.edges import EdgeModel
from distsbm.state.responsibilities import MAX_BLOCKS, Responsibilities

_TRIED_BLOCKS, _TRIED_VERTICES = 16, 50_000
_CLEAR_GAIN = 3.0


def splits_under_learnt_prior(
    adjacency: Adjacency, learning: EdgeModel, responsibilities: Responsibilities
) -> bool:
    """Whether one of the largest blocks clearly splits, once this model's priors are fitted to these."""
    state = VariationalState(adjacency, learning, responsibilities)
    rounds = Rounds(state, new_stream(0), ChainContext(), Moves())
    if state.n_blocks >= LEARNING_BLOCKS:
        rounds.learn(0.5)
    largest = np.argsort(-state.blocks.size, kind="stable")[:_TRIED_BLOCKS].astype(np.int32)
    affordable = np.searchsorted(np.cumsum(state.blocks.size[largest]), _TRIED_VERTICES) + 1
    return rounds.split(MAX_BLOCKS, -_CLEAR_GAIN, largest[:affordable]) > 0
