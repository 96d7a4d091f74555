"""Sparse memberships: a vertex's four largest, packed into 16 bytes.

A slot holds a share of the vertex, in units of 1 / WHOLE, above the number of a block. A vertex's
slots fall by share, the first strictly, and unused ones are 0. The shares add up to exactly 1, so the
free energy is exact for what is stored.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm._jit.decorators import inner_kernel
from distsbm.adjacency import Floats, Indices

Responsibilities = NDArray[np.uint32]

WIDTH = 4
BLOCK_BITS = 12
MAX_BLOCKS = 1 << BLOCK_BITS
BLOCK_MASK = MAX_BLOCKS - 1
WHOLE = 1 << 19

as_int: Callable[[Any], Any] = np.int64
"""In a kernel, `int` keeps a narrow or constant type, and each type compiles the callee once more."""
at: Callable[[Any], Any] = np.uint64
"""An index that is known not to be negative spares numba's test for one, which stops loops vectorising."""


@inner_kernel
def block_of(packed: int) -> int:
    return as_int(packed) & BLOCK_MASK


@inner_kernel
def share_of(packed: int) -> float:
    return float(as_int(packed) >> BLOCK_BITS) * (1.0 / WHOLE)


@inner_kernel
def share_in(responsibilities: Responsibilities, vertex: int, block: int) -> float:
    units = 0
    for place in range(WIDTH):
        packed = as_int(responsibilities[at(vertex), place])
        units += (packed >> BLOCK_BITS) * (packed & BLOCK_MASK == block)
    return units * (1.0 / WHOLE)


@inner_kernel
def offer(blocks: Indices, values: Floats, count: int, block: int, value: float) -> int:
    """Put a block into a falling list of the WIDTH best, if it belongs there. Returns the new length."""
    place = count
    while place > 0 and values[place - 1] < value:
        if place < WIDTH:
            blocks[place], values[place] = blocks[place - 1], values[place - 1]
        place -= 1
    if place < WIDTH:
        blocks[place], values[place] = block, value
    return min(count + 1, WIDTH)


@inner_kernel
def pack(blocks: Indices, values: Floats, count: int, row: Responsibilities) -> None:
    """Fill a vertex's slots with shares in proportion to a falling list of positive values."""
    total = 0.0
    for place in range(count):
        total += values[place]
    left = WHOLE
    for place in range(1, WIDTH):
        units = 0
        if place < count:  # leaves the first block strictly ahead
            units = min(int(values[place] / total * WHOLE + 0.5), int(values[0] / total * WHOLE) - 1)
        row[place] = (units << BLOCK_BITS) | blocks[place] if units > 0 else 0
        left -= units
    row[0] = (left << BLOCK_BITS) | blocks[0]


def hard_responsibilities(labels: NDArray[np.integer]) -> Responsibilities:
    responsibilities = np.zeros((len(labels), WIDTH), np.uint32)
    responsibilities[:, 0] = labels.astype(np.uint32) | np.uint32(WHOLE << BLOCK_BITS)
    return responsibilities


def labels_of(responsibilities: Responsibilities) -> Indices:
    """Each vertex's most probable block."""
    return (responsibilities[:, 0] & BLOCK_MASK).astype(np.int32)


def membership_matrix(responsibilities: Responsibilities) -> sparse.csr_array:
    """Q, as an N x K matrix."""
    if not responsibilities[:, 1].any():
        offsets, labels = np.arange(len(responsibilities) + 1, dtype=np.int32), labels_of(responsibilities)
        return sparse.csr_array(
            (np.ones(len(responsibilities)), labels, offsets),
            shape=(len(responsibilities), int(labels.max()) + 1),
        )
    used = responsibilities > 0
    offsets = np.append(0, np.cumsum(used.sum(axis=1))).astype(np.int32)
    blocks = (responsibilities[used] & BLOCK_MASK).astype(np.int32)
    shares = (responsibilities[used] >> BLOCK_BITS) / WHOLE
    return sparse.csr_array((shares, blocks, offsets), shape=(len(responsibilities), int(blocks.max()) + 1))
