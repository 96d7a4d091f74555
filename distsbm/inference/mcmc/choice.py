"""Draws one of several options from their log probabilities."""

import math

from distsbm._jit.decorators import kernel
from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Floats

_NEGLIGIBLE = -40.0  # exp(-40) is lost in rounding beside 1


@kernel(allocates=False)
def choose(stream: Stream, scores: Floats, count: int) -> int:
    """An index below `count`, drawn in proportion to exp(score). It overwrites the scores."""
    best = scores[0]
    for option in range(count):
        best = max(best, scores[option])
    total = 0.0
    for option in range(count):
        if scores[option] - best > _NEGLIGIBLE:
            total += math.exp(scores[option] - best)
        scores[option] = total
    point = uniform(stream) * total
    for option in range(count - 1):
        if point <= scores[option]:
            return option
    return count - 1
