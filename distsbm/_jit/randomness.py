"""A small random generator for kernels (SplitMix64), whose state is passed as an argument."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Indices

Stream = NDArray[np.uint64]


@kernel
def new_stream(seed: int) -> Stream:
    """The state of a generator: one number, which every draw advances in place."""
    stream = np.empty(1, np.uint64)
    stream[0] = seed
    stream[0] = _next_bits(stream)
    return stream


@kernel(inline=True)
def _next_bits(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return _mixed(stream[0])


@kernel(inline=True)
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel(inline=True)
def hashed(seed: int, item: int) -> Any:
    """A seed of an item's own, so that its draws do not depend on which thread makes them, or when."""
    return np.int64(
        _mixed(np.uint64(seed) + np.uint64(item + 1) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(1)
    )


@kernel(inline=True)
def uniform_for(seed: int, item: int) -> float:
    """An item's own draw from the open interval (0, 1)."""
    return (float(hashed(seed, item) >> 11) + 0.5) * 2.0**-52


@kernel(inline=True)
def uniform(stream: Stream) -> float:
    """A draw from the open interval (0, 1)."""
    return (float(_next_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel(inline=True)
def below(stream: Stream, bound: int) -> int:
    """A draw from 0, 1, ..., bound - 1."""
    return int(uniform(stream) * bound)


@kernel(inline=True)
def normal(stream: Stream) -> float:
    """A standard normal draw."""
    return math.sqrt(-2.0 * math.log(uniform(stream))) * math.cos(2.0 * math.pi * uniform(stream))


@kernel(allocates=False)
def shuffle(stream: Stream, values: Indices) -> None:
    """Put values in random order, in place."""
    for last in range(len(values) - 1, 0, -1):
        other = below(stream, last + 1)
        values[last], values[other] = values[other], values[last]
