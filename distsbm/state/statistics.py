"""The arrays of the block state, and the sums of exposures that stand in for its empty cells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Floats, Offsets
from distsbm.state.responsibilities import Responsibilities
from distsbm.state.table import CellTable

NEGATIVE_ENTROPY, CONCENTRATION, PENALTY, LOWEST_OCTAVE = range(4)
_NOTHING = 1e-9
_OCTAVES_BELOW_MEAN = 12


class Blocks(NamedTuple):
    """Responsibilities Q (N x WIDTH), their sufficient statistics over K blocks, and the priors.

    `exposure[x, direction]` is each block's sum of u or of v in exposure layer x. A cell's pair count T is
    the product of its ends' exposures, less its pairs of a vertex with itself. `size` is n, and `members`
    counts the vertices whose most probable block this is; blocks may be empty. `prior` has a row for each
    layer and class of cells. `totals` holds sum Q ln Q, the concentration and the priors' penalty.

    Beside a sparse table, `pools[x, direction, octave]` has the number of blocks whose exposure lies in an
    octave, the sum of those exposures, and that of their squares. `totals` then says which octave is first.
    `vertex_exposure` is each vertex's u and v, in a network without covariates.
    """

    responsibilities: Responsibilities
    table: CellTable
    exposure: Floats
    pools: Floats
    size: Floats
    members: Offsets
    side: NDArray[np.int8]
    prior: Floats
    totals: Floats
    vertex_exposure: Floats


@inner_kernel
def pool_of(blocks: Blocks, exposure: float) -> int:
    octave = (np.float64(exposure).view(np.int64) >> 52) - 1023 - as_int(blocks.totals[LOWEST_OCTAVE])
    return as_int(min(max(octave, 0), blocks.pools.shape[2] - 1))


@inner_kernel
def counts_in_pools(exposure: float) -> bool:
    return exposure > _NOTHING


@inner_kernel
def _count_in_pool(blocks: Blocks, x: int, direction: int, exposure: float, sign: float) -> None:
    if counts_in_pools(exposure):
        pool = blocks.pools[at(x), at(direction), at(pool_of(blocks, exposure))]
        pool[0] += sign
        pool[1] += sign * exposure
        pool[2] += sign * exposure * exposure


@inner_kernel
def add_exposure(blocks: Blocks, x: int, direction: int, block: int, amount: float) -> None:
    old = blocks.exposure[at(x), at(direction), at(block)]
    blocks.exposure[at(x), at(direction), at(block)] = old + amount
    for turn in range(2 if blocks.pools.shape[2] else 0):
        _count_in_pool(blocks, x, direction, old + turn * amount, 2.0 * turn - 1.0)


def with_pools(blocks: Blocks) -> Blocks:
    """Those that a sparse table needs. The last octave leaves the largest block room to grow."""
    present = blocks.exposure[blocks.exposure > _NOTHING]
    octaves = np.floor(np.log2([present.min(), present.mean(), present.max()] if len(present) else [1] * 3))
    lowest = blocks.totals[LOWEST_OCTAVE] = max(octaves[0], octaves[1] - _OCTAVES_BELOW_MEAN)
    blocks = blocks._replace(pools=np.zeros((len(blocks.exposure), 2, int(octaves[2] - lowest) + 2, 3)))
    fill_pools(blocks)
    return blocks


@borrowing_kernel
def fill_pools(blocks: Blocks) -> None:
    for x in range(len(blocks.exposure) if blocks.pools.shape[2] else 0):
        for direction in range(2):
            for block in range(len(blocks.size)):
                _count_in_pool(blocks, x, direction, blocks.exposure[x, direction, block], 1.0)
