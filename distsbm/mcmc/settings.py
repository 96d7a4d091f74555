"""Helpers for the settings of a chain."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray


def round_length(length: float, least: int, most: int) -> int:
    """A default length of run: within bounds, and rounded to one significant figure."""
    return int(float(f"{min(max(length, least), most):.0e}"))


def digest(array: NDArray[Any] | None) -> str | None:
    """What stands for an array among a method's settings."""
    return None if array is None else hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()[:16]
