"""Dense algebra and elementary functions for the kernels.

BLAS is avoided because its rounding depends on its number of threads, and libm because calls to it
keep the loops over pairs from vectorising.
"""

import math

import numpy as np

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Floats

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / power for power in range(27, 0, -2))


@kernel(inline=True)
def decay(x: float) -> float:
    """exp(-x) for x >= 0, to within 1e-13."""
    small = min(x, 40.0) / -64
    value = 0.0
    for coefficient in _EXP_SERIES:
        value = value * small + coefficient
    for _ in range(6):
        value *= value
    return value


@kernel(inline=True)
def log1p_unit(x: float) -> float:
    """ln(1 + x) for x between 0 and 1, to within 1e-13."""
    ratio = x / (2 + x)
    square = ratio * ratio
    value = 0.0
    for coefficient in _ATANH_SERIES:
        value = value * square + coefficient
    return 2 * ratio * value


@kernel(inline=True)
def softplus(x: float) -> float:
    """ln(1 + exp(x))."""
    return max(x, 0.0) + log1p_unit(decay(abs(x)))


@kernel(inline=True)
def sigmoid(x: float) -> float:
    """1 / (1 + exp(-x)), never quite 0."""
    tail = decay(abs(x))
    return (1.0 if x > 0 else tail) / (1 + tail)


@kernel(allocates=False)
def dot(first: Floats, second: Floats) -> float:
    """The inner product over the length of `first`."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@kernel(allocates=False)
def add_scaled(target: Floats, source: Floats, factor: float) -> None:
    """target += factor * source, over the length of `target`."""
    for k in range(len(target)):
        target[k] += factor * source[k]


@kernel(allocates=False)
def combine(target: Floats, factors: Floats, rows: Floats) -> None:
    """target = factors @ rows, over the lengths of `target` and `factors`."""
    for k in range(len(target)):
        target[k] = 0.0
    whole = len(factors) // 4 * 4
    for row in range(0, whole, 4):
        f0, f1, f2, f3 = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        if f0 != 0 or f1 != 0 or f2 != 0 or f3 != 0:
            r0, r1, r2, r3 = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
            for k in range(len(target)):
                target[k] += f0 * r0[k] + f1 * r1[k] + f2 * r2[k] + f3 * r3[k]
    for row in range(whole, len(factors)):
        add_scaled(target, rows[row], factors[row])


@kernel(allocates=False)
def project(target: Floats, vector: Floats, rows: Floats) -> None:
    """target = rows @ vector, over the lengths of `target` and `vector`."""
    whole = len(target) // 4 * 4
    for row in range(0, whole, 4):
        r0, r1, r2, r3 = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
        t0 = t1 = t2 = t3 = 0.0
        for k in range(len(vector)):
            t0 += vector[k] * r0[k]
            t1 += vector[k] * r1[k]
            t2 += vector[k] * r2[k]
            t3 += vector[k] * r3[k]
        target[row], target[row + 1], target[row + 2], target[row + 3] = t0, t1, t2, t3
    for row in range(whole, len(target)):
        target[row] = dot(vector, rows[row])


@kernel
def cholesky(matrix: Floats) -> Floats:
    """The upper triangular U with U'U = matrix."""
    size = len(matrix)
    upper = np.zeros((size, size))
    column, known = np.zeros(size), np.zeros(size)
    for row in range(size):
        for above in range(row):
            column[above] = upper[above, row]
        combine(known, column[:row], upper)
        scale = 1 / math.sqrt(matrix[row, row] - known[row])
        for k in range(row, size):
            upper[row, k] = (matrix[row, k] - known[k]) * scale
    return upper


@kernel(allocates=False)
def solve(upper: Floats, vector: Floats) -> None:
    """Replace the vector by the x with U'U x = vector."""
    for row in range(len(vector)):
        vector[row] /= upper[row, row]
        add_scaled(vector[row + 1 :], upper[row, row + 1 :], -vector[row])
    for row in range(len(vector) - 1, -1, -1):
        vector[row] = (vector[row] - dot(vector[row + 1 :], upper[row, row + 1 :])) / upper[row, row]


@kernel
def invert(upper: Floats) -> Floats:
    """The inverse of U'U, a row at a time from the last (Takahashi's recurrence)."""
    size = len(upper)
    inverse = np.zeros((size, size))
    for row in range(size - 1, -1, -1):
        scale = 1 / upper[row, row]
        combine(inverse[row], upper[row, row + 1 :], inverse[row + 1 :])
        for k in range(row + 1, size):
            inverse[row, k] *= -scale
            inverse[k, row] = inverse[row, k]
        inverse[row, row] = scale * (scale - dot(upper[row, row + 1 :], inverse[row, row + 1 :]))
    return inverse
