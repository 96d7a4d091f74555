"""ln, ln-gamma and digamma of positive numbers, without branches or library calls, so that loops vectorise.

The two gamma functions step six places up by their recurrences, then use Stirling's series. Their error
is below 1e-11, or the rounding of the result where that is larger.
"""

import numpy as np

from distsbm.common.compiled import inner_kernel

_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN_2 = 0.6931471805599453
_HALF_LN_2_PI = 0.9189385332046728


@inner_kernel
def ln(x: float) -> float:
    """Write x as m 2^e with m near 1, then sum the series of 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    z2 = z * z  # the terms go in pairs, which shortens the chain of operations that wait on each other
    low = (1.0 + z * (1 / 3)) + z2 * (1 / 5 + z * (1 / 7))
    high = (1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15)) + (z2 * z2) * (1 / 17 + z * (1 / 19))
    return float(np.int32(exponent)) * _LN_2 + float(2.0 * s * (low + (z2 * z2) * high))


@inner_kernel
def _stepped(x: float) -> tuple[float, float]:
    """ln Gamma(x + 6), and the product x (x + 1) ... (x + 5)."""
    y = x * (x + 5.0)
    z = x + 6.0
    r = 1.0 / z
    q = r * r
    series = r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q * (1 / 1188)))))
    return (z - 0.5) * ln(z) - z + _HALF_LN_2_PI + series, y * (y + 4.0) * (y + 6.0)


@inner_kernel
def ln_gamma(x: float) -> float:
    stepped, product = _stepped(x)
    return stepped - ln(product)


@inner_kernel
def ln_beta(x: float, y: float) -> float:
    (of_x, x_product), (of_y, y_product), (of_sum, sum_product) = _stepped(x), _stepped(y), _stepped(x + y)
    return of_x + of_y - of_sum - ln(x_product * y_product / sum_product)


@inner_kernel
def digamma(x: float) -> float:
    y = x * (x + 5.0)
    skipped = (2.0 * x + 5.0) * (24.0 + y * (20.0 + 3.0 * y)) / (y * (y + 4.0) * (y + 6.0))
    z = x + 6.0
    r = 1.0 / z
    q = r * r
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q * (1 / 132)))))
    return ln(z) - 0.5 * r - series - skipped
