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


def partnered(count, chances, kind, seed=0, group=1, size=20):
    """Each of `count` blocks has a partner: on the other side, in the same set, or next on a directed cycle.

    `chances` are those of an edge to the partner, to the partners of its `group` of blocks, and to any other.
    Returns the network, and each vertex's block and group.
    """
    random, other = np.random.default_rng(seed), size * 3 // 4 if kind == "two-mode" else size
    rows, columns = np.repeat(np.arange(count), size), np.repeat(np.arange(count), other)
    partner = (rows[:, None] + (kind == "cycle")) % count
    chance = np.select([partner == columns, partner // group == columns // group], chances[:2], chances[2])
    table = random.random(chance.shape) < chance
    if kind == "cycle":
        return distsbm.read_network(table * ~np.eye(len(rows), dtype=bool), directed=True), [
            rows,
            rows // group,
        ]
    blocks = np.append(rows, count + columns)
    if kind == "two-mode":
        return distsbm.read_network(table, bipartite=True), [blocks, blocks // group]
    inside = np.triu(random.random((2, *chance.shape)) < chances[2], 1)
    matrix = np.block([[inside[0], table], [0 * table.T, inside[1]]])
    return distsbm.read_network(matrix + matrix.T, directed=False), [blocks, blocks // group]


def ring_of_cliques(count, size=8):
    one, two = np.triu_indices(size, 1)
    first = size * np.arange(count)[:, None]
    ends = np.append(first + one, first), np.append(first + two, (first + size + 1) % (size * count))
    matrix = sparse.csr_array((np.ones(len(ends[0]), np.int8), ends), shape=(size * count,) * 2)
    return distsbm.read_network(matrix + matrix.T), np.arange(size * count) // size
