"""The thesis's refinement, as a move of the default search.

Members of a tight little group hold each other in their block, so no single update moves any of them.
Scattering the whole block loosens that hold, and the group settles together where it fits best.
"""

import numpy as np

from distsbm.blockloading.block_vb import block_vb
from distsbm.blockloading.partition import Partition
from distsbm.blockloading.strategies.scatter import ANY_BLOCKS, random_rows
from distsbm.common.randomness import Stream

_FEWEST_MEMBERS = 8
"""Smaller blocks are left to the exact moves."""


def refine_blocks(partition: Partition, stream: Stream) -> None:
    """Scatter each block's members, largest block first, and keep what BlockVB makes of them if F falls."""
    n_blocks = partition.n_blocks
    for block in np.argsort(-partition.blocks.size, kind="stable").tolist():
        if n_blocks > 1 and partition.blocks.members[block] >= _FEWEST_MEMBERS:
            members = partition.members_of(block)
            before, remembered = partition.free_energy(), partition.remember(members)
            rows, homes = np.empty_like(remembered.slots), np.full(len(members), block, np.int32)
            random_rows(stream, homes, ANY_BLOCKS, n_blocks, partition.scratch, rows)
            partition.assign(members, rows)
            block_vb(partition, members)
            if partition.free_energy() >= before or partition.n_blocks < n_blocks:
                partition.undo(members, remembered)
