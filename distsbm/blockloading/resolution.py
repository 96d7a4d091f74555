"""Whether a fixed prior held a fit's number of blocks down."""

import numpy as np

from distsbm.adjacency import Adjacency
from distsbm.blockloading.enhanced import LEARNING_BLOCKS
from distsbm.blockloading.partition import Partition
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.slots import MAX_BLOCKS, Slots
from distsbm.common.chain import ChainContext
from distsbm.common.randomness import new_stream
from distsbm.models.edges import EdgeModel

_TRIED_BLOCKS, _TRIED_VERTICES = 16, 50_000
_CLEAR_GAIN = 3.0


def splits_under_learnt_prior(adjacency: Adjacency, learning: EdgeModel, slots: Slots) -> bool:
    """Whether one of the largest blocks clearly splits, once this model's priors are fitted to the slots."""
    partition = Partition.from_slots(adjacency, learning, slots.copy())
    rounds = Rounds(partition, new_stream(0), ChainContext(), Moves())
    if partition.n_blocks >= LEARNING_BLOCKS:
        rounds.learn(0.5)
    largest = np.argsort(-partition.blocks.size, kind="stable")[:_TRIED_BLOCKS].astype(np.int32)
    affordable = np.searchsorted(np.cumsum(partition.blocks.size[largest]), _TRIED_VERTICES) + 1
    return rounds.split(MAX_BLOCKS, -_CLEAR_GAIN, largest[:affordable]) > 0
