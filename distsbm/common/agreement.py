"""How alike two partitions are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def nmi(first: NDArray[Any], second: NDArray[Any]) -> float:
    """Mutual information over the larger entropy, for labels numbered from 0; 1 for equal partitions.

    It equals scikit-learn's with `average_method="max"`, which takes a second to import and a
    millisecond a call: too slow for thousands of short chains.
    """
    joint = np.unique(first.astype(np.int64) * (int(second.max()) + 1) + second, return_counts=True)[1]
    entropies = _entropy(np.bincount(first)), _entropy(np.bincount(second))
    if len(joint) == np.count_nonzero(np.bincount(first)) == np.count_nonzero(np.bincount(second)):
        return 1.0
    return max(0.0, (sum(entropies) - _entropy(joint)) / max(entropies))


def _entropy(counts: NDArray[Any]) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-(shares * np.log(shares)).sum())
