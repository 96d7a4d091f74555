"""The distinct weights of a network, and the grid on which they lie."""

from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Floats, Offsets

_FINEST = 1e-7
"""A grid finer than this share of the weights' size is none."""
_MOST_RANGES, _ROUNDING = 1000, 1e-8
"""Their size is the largest weight, but at most so many times their range, or an offset would hide every
difference. It is at least this share of the largest, so that errors of rounding are no differences."""
_MOST_STEPS = 20


class Tally(NamedTuple):
    """Rising `values` with their `counts`. All are whole multiples of `grid`, unless that is 0."""

    values: Floats
    counts: Offsets
    grid: float

    @classmethod
    def of(cls, weights: Floats) -> "Tally":
        values, counts = np.unique(weights, return_counts=True)
        return cls(values, counts, _grid(values))

    @property
    def shares(self) -> Floats:
        return self.counts / self.counts.sum()


def _grid(values: Floats) -> float:
    """Multiplying the values by a power of two multiplies it exactly."""
    largest = float(np.abs(values).max())
    size = max(min(largest, _MOST_RANGES * (float(values[-1]) - float(values[0]))), _ROUNDING * largest)
    if 0 < largest < 2**53 and (values == np.rint(values)).all():
        grid = float(np.gcd.reduce(values.astype(np.int64)))
        return grid if grid > _FINEST * size else 0.0
    gaps = np.append(np.diff(values), np.abs(values))
    smallest = gaps[gaps > _FINEST * size].min(initial=largest)
    for grid in smallest / np.arange(1, _MOST_STEPS + 1) if smallest else ():
        if grid > 10 * _FINEST * size and all(_on(grid, some) for some in (values[-64:], values)):
            return float(grid)
    return 0.0


def _on(grid: float, values: Floats) -> bool:
    steps = values / grid
    return bool(np.abs(steps - np.rint(steps)).max() < 1e-3)
