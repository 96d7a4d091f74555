"""Networks whose blocks lie in groups."""

import numpy as np
from scipy import sparse

import distsbm


def nested(shape, size, degrees, seed=0, directed=False, uneven=False):
    """`shape` gives the branches from the top; `degrees` the edges within a block, a group, ..., the whole.

    Returns the network, and each vertex's group at each level from the blocks up.
    """
    random, count = np.random.default_rng(seed), int(np.prod(shape))
    blocks = np.repeat(np.arange(count), random.integers(size * 2 // 3, 2 * size, count) if uneven else size)
    levels, ends = [blocks // width for width in np.cumprod([1, *shape[::-1]])], []
    for groups, degree in zip(levels, degrees, strict=True):
        starts = np.searchsorted(groups, np.arange(groups.max() + 2))
        sources = random.integers(len(blocks), size=int(len(blocks) * degree / 2))
        ends.append([sources, random.integers(starts[groups[sources]], starts[groups[sources] + 1])])
    sources, targets = np.concatenate(ends, axis=1)
    matrix = sparse.csr_array((sources != targets, (sources, targets)), shape=(len(blocks),) * 2)
    matrix = matrix if directed else matrix + matrix.T
    return distsbm.read_network(matrix.astype(np.int8), directed=directed), levels[:-1]
