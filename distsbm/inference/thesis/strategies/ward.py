"""Ward's hierarchical clustering of the vertices' rows and columns of the adjacency matrix (thesis 9.1).

Both functions take the profiles in random order, so that the first rows are a sample and ties fall at
random. They return labels numbered from 0: fewer than asked for only where profiles repeat.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Floats

Labels = NDArray[np.int64]

SAMPLE = 200
K_MEANS_STEPS = 40
_FEWEST_CENTRES = 8
_ENTRIES_AT_ONCE = 2**23


def ward_on_sample(profiles: sparse.csr_array, count: int) -> Labels:
    """Cluster a sample, and put each other row with the nearest barycentre."""
    sample = profiles[: max(SAMPLE, 2 * count)]
    labels = merge_groups(sample, np.ones(sample.shape[0]), count)
    if len(labels) == profiles.shape[0]:
        return labels
    return np.append(labels, _nearest(profiles[len(labels) :], _barycentres(sample, labels)))


def ward_after_k_means(profiles: sparse.csr_array, count: int) -> Labels:
    """Gather the rows around twice as many centres as there are to be groups, then merge those."""
    centres, labels = profiles[: max(_FEWEST_CENTRES, 2 * count)], np.zeros(0, np.int64)
    for _ in range(K_MEANS_STEPS):
        before, labels = labels, np.unique(_nearest(profiles, centres), return_inverse=True)[1]
        if np.array_equal(before, labels):
            break
        centres = _barycentres(profiles, labels)
    return merge_groups(centres, np.bincount(labels).astype(float), count)[labels]


def merge_groups(centres: sparse.csr_array, size: Floats, count: int) -> Labels:
    """Merge the two groups that are nearest by Ward's distance (9.4), until so many are left."""
    products = (centres @ centres.T).toarray(order="C")
    squares = products.diagonal()
    cost = (squares[:, None] + squares - 2 * products) * np.outer(size, size) / (size[:, None] + size)
    np.fill_diagonal(cost, np.inf)
    group = np.arange(len(size))
    _agglomerate(cost, size.copy(), count, cost.argmin(axis=1), group)
    return np.unique(group, return_inverse=True)[1]


def _barycentres(profiles: sparse.csr_array, labels: Labels) -> sparse.csr_array:
    size = np.bincount(labels)
    rows = np.argsort(labels, kind="stable").astype(np.int32)
    offsets = np.append(0, np.cumsum(size)).astype(np.int32)
    return (
        sparse.csr_array((1 / size[labels[rows]], rows, offsets), shape=(len(size), len(labels))) @ profiles
    )


def _nearest(profiles: sparse.csr_array, centres: sparse.csr_array) -> Labels:
    """A few centres at a time are made dense, which is fast and keeps the memory bounded."""
    least, labels = np.full(profiles.shape[0], np.inf), np.zeros(profiles.shape[0], np.int64)
    step = max(1, _ENTRIES_AT_ONCE // profiles.shape[1])
    for first in range(0, centres.shape[0], step):
        columns = centres[first : first + step].toarray(order="F").T
        distances = np.einsum("ij,ij->j", columns, columns) - 2 * (profiles @ columns)
        lowest = distances.min(axis=1)
        labels = np.where(lowest < least, first + distances.argmin(axis=1), labels)
        least = np.minimum(least, lowest)
    return labels


@kernel(allocates=False)
def _agglomerate(cost: Floats, size: Floats, count: int, nearest: Labels, group: Labels) -> None:
    """Lance and Williams's update. A merger is never nearer than both its parts, so most `nearest` hold."""
    for _ in range(len(size) - count):
        one, least = 0, np.inf
        for row in range(len(size)):
            if size[row] > 0.0 and cost[row, nearest[row]] < least:
                one, least = row, cost[row, nearest[row]]
        two = nearest[one]
        for row in range(len(size)):
            apart = (size[one] + size[row]) * cost[one, row] + (size[two] + size[row]) * cost[two, row]
            cost[one, row] = cost[row, one] = (apart - size[row] * least) / (
                size[one] + size[two] + size[row]
            )
            cost[two, row] = cost[row, two] = np.inf
            if group[row] == two:
                group[row] = one
        size[one], size[two] = size[one] + size[two], 0.0
        for row in range(len(size)):
            if size[row] > 0.0 and (nearest[row] == one or nearest[row] == two):
                for other in range(len(size)):
                    if cost[row, other] < cost[row, nearest[row]]:
                        nearest[row] = other
