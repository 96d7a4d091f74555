"""ln q(m, n), where q counts the partitions of the number m into at most n parts.

It is exact up to m = `EXACT_TOTAL`. Beyond that it is within 0.02: Szekeres's asymptotic formula, or
for few parts the leading term of q as a polynomial in m.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import spence

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Floats

EXACT_TOTAL = 2048
_LOWEST, _HIGHEST, _POINTS = -6.0, 4.0, 2**14


class PartitionCounts(NamedTuple):
    """`exact[n, m]` is ln q(m, n). `szekeres` has ln f(u) and g(u) on an even grid of ln u."""

    exact: Floats
    szekeres: Floats


def partition_counts(most_total: int, most_parts: int) -> PartitionCounts:
    """Tables that serve every m and n up to these."""
    total = min(most_total, EXACT_TOTAL)
    return PartitionCounts(exact_table(total, min(most_parts, total)), _szekeres_table())


def exact_table(total: int, parts: int) -> Floats:
    """ln q(m, n) at [n, m], from q(m, n) = q(m, n - 1) + q(m - n, n)."""
    counts = np.zeros((parts + 1, total + 1))
    counts[0, 0] = 1
    for part in range(1, parts + 1):
        strides = np.append(counts[part - 1], np.zeros(-(total + 1) % part)).reshape(-1, part)
        counts[part] = strides.cumsum(axis=0).ravel()[: total + 1]
    return np.log(counts.clip(min=1, out=counts), out=counts)


@cache
def _szekeres_table() -> Floats:
    """With u = n / sqrt(m), q is about f(u) exp(sqrt(m) g(u)) / m. Both are written in v(u)."""
    u = np.exp(np.linspace(_LOWEST, _HIGHEST, _POINTS))
    v = u
    for _ in range(40):
        v = u * np.sqrt(spence(np.exp(-v)))
    f = v / (2**1.5 * math.pi * u * np.sqrt(-np.expm1(-v) - u**2 / 2 * np.exp(-v)))
    return np.column_stack([np.log(f), 2 * v / u - u * np.log(-np.expm1(-v))])


@kernel(allocates=False)
def log_partitions(counts: PartitionCounts, total: int, parts: int) -> float:
    """ln q(total, parts)."""
    parts = min(parts, total)
    if total <= EXACT_TOTAL:
        return counts.exact[parts, total]
    if float(parts) ** 3 < 3.5 * total:
        middle = total + parts * (parts + 1) / 4
        return (parts - 1) * math.log(middle) - math.lgamma(parts + 1) - math.lgamma(parts)
    root = math.sqrt(total)
    place = min((math.log(parts / root) - _LOWEST) / (_HIGHEST - _LOWEST) * (_POINTS - 1), _POINTS - 2.0)
    row, table = int(place), counts.szekeres
    below, above = table[row, 0] + root * table[row, 1], table[row + 1, 0] + root * table[row + 1, 1]
    return below + (place - row) * (above - below) - math.log(total)
