"""Which weights are allowed, and what `--weights` makes of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.common.wording import counted
from distsbm.errors import InputError, notices
from distsbm.network import MAX_WEIGHT
from distsbm.readers.edges import Edges

TOLERANCE = 1e-9
"""Relative: what rounding may do to a whole number, or to a weight and its mirror image."""
MAX_REAL_WEIGHT = 1e100


def checked_weights(edges: Edges, rule: str | None) -> NDArray[Any]:
    """As 32-bit integers where no sum can overflow them, else as floats."""
    if edges.weights is None:
        return np.ones(len(edges.sources), np.int32 if len(edges.sources) < MAX_WEIGHT // 2 else np.float64)
    weights = given = edges.weights

    def refuse(bad: NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            edge = int(np.argmax(bad))
            raise InputError(f"{edges.place(edge)}: the weight {float(given[edge]):.15g} {cause}")

    is_float = weights.dtype.kind == "f"
    if is_float:
        weights = weights.astype(np.float64, copy=False)
        if not np.isfinite(weights).all():  # Fisher's z leaves infinity on the diagonal.
            weights = np.where((edges.sources == edges.targets) & ~np.isfinite(weights), 0, weights)
            refuse(np.isnan(weights), "is not a number (NaN).")
            refuse(np.isinf(weights), "is infinite.")
    if rule in ("round", "log"):
        refuse(
            weights < 0,
            f"is negative, and --weights {rule} makes counts. Leave it out to model the weights as they are.",
        )
    if rule == "round" and int(weights.max(initial=0)) > MAX_WEIGHT:
        refuse(weights > MAX_WEIGHT, f"is above the limit of {MAX_WEIGHT:,} for counts. Leave out --weights.")
    if is_float:
        if rule is None:
            refuse(np.abs(weights) > MAX_REAL_WEIGHT, f"is above the limit of {MAX_REAL_WEIGHT:g}.")
        whole = np.rint(weights)
        if rule is not None or (np.abs(weights - whole) > TOLERANCE * np.minimum(np.abs(whole), 1000)).any():
            return weights
        weights = whole
    small = weights.min(initial=0) >= 0 and 2 * weights.sum(dtype=np.float64) <= MAX_WEIGHT
    return weights.astype(np.int32 if small else np.float64, copy=False)


def apply_rule(origin: str, matrices: tuple[sparse.csr_array, ...], rule: str, notes: list[str]) -> None:
    matrix = matrices[0]
    n_stored, varied = matrix.nnz, np.ptp(matrix.data) > 0
    for each in matrices:
        each.data = ruled(each.data, rule)
        each.eliminate_zeros()
    notes.append(f"applied --weights {rule}")
    if lost := (n_stored - matrix.nnz) * len(matrices) // 2:
        notes.append(f"dropped {counted(lost, 'edge')} that rounded to 0")
    if not matrix.nnz:
        raise InputError(f"Every weight in {origin} rounds to 0. Leave out --weights, or try log or binary.")
    if varied and rule != "binary" and np.ptp(matrix.data) == 0:
        notices.warning(
            f"--weights {rule} makes every weight in {origin} {matrix.data[0]:g}. Leave it out to model the "
            "weights as they are."
        )


def ruled(weights: NDArray[Any], rule: str) -> NDArray[Any]:
    """Sums of fractions depend on their order in the last digits, which must not decide a rounding."""
    if rule == "binary":
        return (weights != 0).astype(np.int32)
    if rule == "round":
        return np.floor(weights + (0.5 + TOLERANCE))
    return np.maximum(np.ceil(np.log2(1.0 + np.nan_to_num(weights) - TOLERANCE)), weights > 0)
