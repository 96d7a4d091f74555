"""Sparse responsibilities: the four largest of a vertex's row of Q, packed into 16 bytes.

Each holds a share of the vertex, in units of 1 / WHOLE, above the number of a block. They fall by share, the
first strictly, and unused ones are 0. The shares add up to exactly 1, so F is exact for what is stored, and
sums of counts carry no rounding.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import prefetch
from distsbm.adjacency import Floats, Indices, Singles

Responsibilities = NDArray[np.uint32]

WIDTH = 4
BLOCK_BITS = 16
MAX_BLOCKS = BLOCK_MASK = (1 << BLOCK_BITS) - 1
WHOLE = 1 << 15


class ShortList(NamedTuple):
    """Working space: a few blocks with a value each, and a vertex's row."""

    block: Indices
    value: Floats
    row: Responsibilities


def new_short_list() -> ShortList:
    """With spare room, so that those of two threads never share a line of the cache."""
    return ShortList(np.zeros(48, np.int32), np.zeros(24), np.zeros(32, np.uint32))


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
    """Fill a vertex's row with shares in proportion to a falling list of positive values."""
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


def membership_matrix(responsibilities: Responsibilities, block_bits: int = BLOCK_BITS) -> sparse.csr_array:
    """Q, as an N x K matrix. Version 0.1.0 stored its responsibilities with 12 `block_bits`."""
    used = responsibilities > 0
    offsets = np.append(0, np.cumsum(used.sum(axis=1))).astype(np.int32)
    blocks = (responsibilities[used] & ((1 << block_bits) - 1)).astype(np.int32)
    shares = (responsibilities[used] >> block_bits) / (1 << (31 - block_bits))
    return sparse.csr_array((shares, blocks, offsets), shape=(len(responsibilities), int(blocks.max()) + 1))


def stored_responsibilities(arrays: Mapping[str, NDArray[Any]]) -> Responsibilities:
    """A copy of those of a chain's outcome or checkpoint. The finer shares of version 0.1.0 are rounded."""
    if "slots" not in arrays:
        return arrays["responsibilities"].copy()
    blocks, units = arrays["slots"] & 4095, arrays["slots"] >> 16
    units[:, 1:] = np.minimum(units[:, 1:], units[:, :1] - 1)
    units[:, 0] = WHOLE - units[:, 1:].sum(axis=1)
    return np.where(units > 0, units << BLOCK_BITS | blocks, 0).astype(np.uint32)


@inner_kernel(inline=False)
def divide_row(row: Responsibilities, first: int, second: int, fraction: Any, space: ShortList) -> None:
    """Fill `space.row` with this row, once `fraction` of its share in two blocks is in the second.

    Its other shares stay. So where they leave room for only one, the larger part takes all.
    """
    count, both = as_int(0), 0.0
    for place in range(WIDTH + 2):
        if place < WIDTH:
            block, share = block_of(row[place]), share_of(row[place])
            if block == first or block == second:  # noqa: SIM109
                both, share = both + share, 0.0
        elif place == WIDTH:
            fraction = np.float32(fraction > 0.5) if count == WIDTH - 1 else fraction
            block, share = first, both * (1.0 - fraction)
        else:
            block, share = second, both * fraction
        if share > 0.0:
            count = offer(space.block, space.value, count, block, share)
    pack(space.block, space.value, count, space.row)


@borrowing_kernel
def divide_rows(
    rows: Responsibilities,
    vertices: Indices,
    first: Indices,
    second: Indices,
    fraction: Singles,
    space: ShortList,
) -> None:
    """`divide_row` in place, for each entry in turn."""
    for entry in range(len(vertices)):
        row = rows[at(vertices[entry])]
        prefetch(rows, vertices[min(entry + 8, len(vertices) - 1)])
        divide_row(row, as_int(first[entry]), as_int(second[entry]), fraction[entry], space)
        for place in range(WIDTH):
            row[place] = space.row[place]


@borrowing_kernel
def renumber_rows(rows: Responsibilities, number: Indices, space: ShortList) -> None:
    """Shares whose blocks get the same number add up. Those that get -1 go to the row's other blocks."""
    for index in range(len(rows)):
        row, simple = rows[index], True
        for place in range(WIDTH if row[1] else 1):
            block = space.block[WIDTH + place] = number[block_of(row[place])] if row[place] else -2 - place
            simple &= block != -1
            for earlier in range(place):
                simple &= space.block[WIDTH + earlier] != block
        count = as_int(0)
        for place in range(WIDTH if row[1] else 1):
            block, share = space.block[WIDTH + place], share_of(row[place])
            if block >= 0 and simple:
                row[place] += block - block_of(row[place])
            elif block >= 0:
                for later in range(place + 1, WIDTH):
                    if space.block[WIDTH + later] == block:
                        share, space.block[WIDTH + later] = share + share_of(row[later]), -1
                count = offer(space.block, space.value, count, as_int(block), share)
        if count:
            pack(space.block, space.value, count, row)
