"""How alike two partitions are beyond chance, from their sparse cross table.

The scores equal scikit-learn's, whose expected mutual information visits every pair of blocks and takes
minutes for a few thousand. Here it visits the pairs of distinct sizes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import entr, gammaln

_REACH = 12
"""Overlaps further than so many standard deviations from their mean have no chance to speak of."""


def adjusted_mutual_information(table: sparse.csr_array) -> float:
    """Over the larger entropy (Vinh, Epps and Bailey 2010): 1 for equal partitions, and 0 for chance."""
    if table.nnz == table.shape[0] == table.shape[1]:
        return 1.0
    rows, columns, total = table.sum(axis=1), table.sum(axis=0), table.sum()
    first, second, joint = (entr(each / total).sum() for each in (rows, columns, table.data))
    chance = _expected_information(rows, columns)
    return float((first + second - joint - chance) / (max(first, second) - chance))


def adjusted_rand_index(table: sparse.csr_array) -> float:
    """Hubert and Arabie (1985): 1 for equal partitions, and 0 for chance."""
    if table.nnz == table.shape[0] == table.shape[1]:
        return 1.0
    both, first, second, every = (
        float(np.sum(each * (each - 1.0)))
        for each in (table.data, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    chance = first * second / every
    return (both - chance) / ((first + second) / 2 - chance)


def _expected_information(rows: NDArray[Any], columns: NDArray[Any]) -> float:
    """The overlap of two blocks of given sizes is hypergeometric."""
    total, expected = int(rows.sum()), 0.0
    ln_factorial = gammaln(np.arange(total + 1) + 1.0)
    widths, repeats = np.unique(columns, return_counts=True)
    for height, count in zip(*np.unique(rows, return_counts=True), strict=True):
        mean = height * (widths / total)
        reach = _REACH * (np.sqrt(mean) + 1)
        low = np.maximum(np.maximum(height + widths - total, 1), mean - reach).astype(np.int64)
        lengths = np.minimum(np.minimum(height, widths), mean + reach).astype(np.int64) - low + 1
        column = np.repeat(np.arange(len(widths)), lengths)
        shared = np.arange(lengths.sum()) - (np.cumsum(lengths) - lengths - low)[column]
        width = widths[column]
        margins = [height, total - height, width, total - width]
        cells = [total, shared, height - shared, width - shared, total - height - width + shared]
        chance = np.exp(
            sum(ln_factorial[each] for each in margins) - sum(ln_factorial[each] for each in cells)
        )
        expected += count * (repeats[column] * chance * shared / total * np.log(shared / mean[column])).sum()
    return float(expected)
