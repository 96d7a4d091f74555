"""Random memberships."""

from distsbm.adjacency import Indices
from distsbm.blockloading.links import Scratch
from distsbm.blockloading.slots import WIDTH, Slots, as_int, offer, pack
from distsbm.common.compiled import scalar_kernel
from distsbm.common.randomness import Stream, below, uniform

ANY_BLOCKS = -1


@scalar_kernel
def random_rows(
    stream: Stream, homes: Indices, other: int, n_blocks: int, scratch: Scratch, rows: Slots
) -> None:
    """Random shares in each member's home and one other block; or in ANY_BLOCKS, as many as slots hold."""
    best, values = scratch.best_block, scratch.best_value
    for member in range(len(rows)):
        count = offer(best, values, as_int(0), as_int(homes[member]), uniform(stream))
        for _ in range(WIDTH - 1 if other == ANY_BLOCKS else 1):
            block = below(stream, n_blocks) if other == ANY_BLOCKS else other
            fresh = True
            for place in range(count):
                fresh &= best[place] != block
            if fresh:
                count = offer(best, values, count, block, uniform(stream))
        pack(best, values, count, rows[member])
