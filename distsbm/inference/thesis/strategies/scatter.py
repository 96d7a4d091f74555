"""Random memberships."""

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel
from distsbm._jit.randomness import Stream, below, uniform
from distsbm.adjacency import Indices
from distsbm.state.responsibilities import WIDTH, Responsibilities, ShortList, offer, pack

ANY_BLOCKS = -1


@borrowing_kernel
def random_rows(
    stream: Stream, homes: Indices, other: int, n_blocks: int, space: ShortList, rows: Responsibilities
) -> None:
    """Random shares in each member's home and one other block; or in ANY_BLOCKS, as many as a row holds."""
    best, values = space.block, space.value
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
