"""Conversions inside kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np

as_int: Callable[[Any], Any] = np.int64
"""In a kernel, `int` keeps a narrow or constant type, and each type compiles the callee once more."""
as_bool: Callable[[Any], Any] = np.bool_
at: Callable[[Any], Any] = np.uint64
"""An index that is known not to be negative spares numba's test for one, which stops loops vectorising."""
