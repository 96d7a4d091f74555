"""ln, ln-gamma and digamma of positive numbers, without branches or library calls, so that loops vectorise.

The two gamma functions step six places up by their recurrences, then use Stirling's series. Their error
is below 1e-11, or the rounding of the result where that is larger.
"""

import numpy as np

from distsbm._jit.decorators import inner_kernel

_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN_2 = 0.6931471805599453
_HALF_LN_2_PI = 0.9189385332046728


@inner_kernel
def _split(x: float) -> tuple[float, float]:
    """e and m, where x is m 2^e and m is near 1."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    return float(np.int32(exponent)), float(np.int64(bits - (exponent << 52)).view(np.float64))


@inner_kernel
def _twice_atanh(s: float) -> float:
    """For s up to 0.172."""
    z = s * s
    z2 = z * z  # the terms go in pairs, which shortens the chain of operations that wait on each other
    low = (1.0 + z * (1 / 3)) + z2 * (1 / 5 + z * (1 / 7))
    high = (1 / 9 + z * (1 / 11)) + z2 * (1 / 13 + z * (1 / 15)) + (z2 * z2) * (1 / 17 + z * (1 / 19))
    return float(2.0 * s * (low + (z2 * z2) * high))


@inner_kernel
def ln(x: float) -> float:
    exponent, mantissa = _split(x)
    return exponent * _LN_2 + _twice_atanh((mantissa - 1.0) / (mantissa + 1.0))


@inner_kernel
def ln_ratio(base: float, extra: float) -> float:
    """ln(1 + extra / base), to full precision however small the extra is."""
    exponent, mantissa = _split((base + extra) / base)
    above, below = (extra, 2.0 * base + extra) if exponent == 0.0 else (mantissa - 1.0, mantissa + 1.0)
    return exponent * _LN_2 + _twice_atanh(above / below)


@inner_kernel
def _stepped(x: float) -> tuple[float, float]:
    """The tail of Stirling's series at x + 6, and the product x (x + 1) ... (x + 5)."""
    y = x * (x + 5.0)
    r = 1.0 / (x + 6.0)
    q = r * r
    series = r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q * (1 / 1188)))))
    return series, y * (y + 4.0) * (y + 6.0)


@inner_kernel
def ln_gamma(x: float) -> float:
    series, product = _stepped(x)
    return (x + 5.5) * ln(x + 6.0) - (x + 6.0) + _HALF_LN_2_PI + series - ln(product)


@inner_kernel
def ln_beta(x: float, y: float) -> float:
    """The larger argument's terms cancel before they are rounded: sparse cells have billions of pairs."""
    x, y = min(x, y), max(x, y)
    (of_x, x_product), (of_y, y_product), (of_sum, sum_product) = _stepped(x), _stepped(y), _stepped(x + y)
    leading = (x + 5.5) * ln(x + 6.0) - x * ln(x + y + 6.0) - (y + 5.5) * ln_ratio(y + 6.0, x)
    return leading + (_HALF_LN_2_PI - 6.0) + of_x + of_y - of_sum - ln(x_product * y_product / sum_product)


@inner_kernel
def digamma(x: float) -> float:
    y = x * (x + 5.0)
    skipped = (2.0 * x + 5.0) * (24.0 + y * (20.0 + 3.0 * y)) / (y * (y + 4.0) * (y + 6.0))
    z = x + 6.0
    r = 1.0 / z
    q = r * r
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q * (1 / 132)))))
    return ln(z) - 0.5 * r - series - skipped
