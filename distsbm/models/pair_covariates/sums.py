"""Sums over the pairs of G_ij = u_i v_j g_ij, which does not factorise: H = G Q, and T = Q' G Q.

A vertex's row of H is its *reach*: its pair count with each block. Dense covariates keep a sum for each block
and vertex, so a change to one vertex visits all others. Where all covariates are `Same`, g_ij is a sum of
terms, one for each subset of them in which i and j agree, and there is a sum for each block and value.
"""

from typing import NamedTuple, Self

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.models.pair_covariates.kinds import Levels

_COLUMNS_AT_ONCE = 1024


class Factors(NamedTuple):
    """G as kernels see it. `exposure` is exposure layers x 2 x N, with u and v.

    Dense covariates have levels in `outward`, whose transposes are `inward`, and g is the product of their
    rows of `by_level`. Otherwise each subset's term is `by_subset`, and pairs agree in it if they have the
    same entry in its column of `places`.
    """

    outward: Levels
    inward: Levels
    symmetric: bool
    by_level: Floats
    places: Indices
    by_subset: Floats
    exposure: Floats


class Shares(NamedTuple):
    """Q, with a row for each vertex. A block may stand twice in a row, and unused entries have no share."""

    block: Indices
    share: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.zeros(shape, np.int32), np.zeros(shape))


class PairSums(NamedTuple):
    """`sums[x, direction, block, place]` are those of the `counted` shares, before the near end's exposure.

    `pairs[x, direction]` is T, with a row for each near block. Unobserved pairs count in both, and an
    undirected pair counts from each end.
    """

    factors: Factors
    counted: Shares
    sums: Floats
    pairs: Floats

    @classmethod
    def of(cls, factors: Factors, shares: Shares, n_blocks: int, n_places: int, directed: bool) -> Self:
        sums = np.zeros((len(factors.exposure), 1 + directed, n_blocks, n_places))
        return cls(factors, Shares.none(shares.block.shape), sums, np.zeros((0, 0, 0, 0))).following(shares)

    def following(self, shares: Shares) -> Self:
        """At a cost that follows the shares that differ. It takes over the arrays, its own and the given."""
        differ = (shares.share != self.counted.share) | (shares.block != self.counted.block)
        changed, size = np.flatnonzero(differ.any(axis=1)), len(shares.block)
        changed = changed[np.argsort(shares.block[changed, 0], kind="stable")]  # a block's sums stay cached
        everyone = np.arange(size, dtype=np.int32)
        step = _COLUMNS_AT_ONCE if self.factors.outward.size else size

        def task(thread: int, queue: Offsets) -> None:
            space = Shares.none((1, 2 * shares.block.shape[1])), np.empty(_COLUMNS_AT_ONCE)
            _follow(self, shares, changed, everyone, step, *space, queue)

        in_parallel(task, -(-size // step), len(changed) * size / 8)
        n_layers, n_directions, count, _ = self.sums.shape
        found = self._replace(counted=shares, pairs=np.zeros((n_layers, n_directions, count, count)))
        _count_pairs(found, np.empty((n_layers, 1, count)))
        found.pairs[:, 1:] = found.pairs[:, :1].swapaxes(2, 3)
        return found

    def renumbered(self, number: Indices, n_blocks: int) -> Self:
        """Blocks that get the same number are added up, and those that get -1 are dropped."""
        sums = np.zeros((*self.sums.shape[:2], n_blocks, self.sums.shape[3]))
        for old in np.flatnonzero(number >= 0).tolist():
            sums[:, :, number[old]] += self.sums[:, :, old]
        block = number[self.counted.block]
        counted = Shares(np.maximum(block, 0).astype(np.int32), self.counted.share * (block >= 0))
        return self._replace(counted=counted, sums=sums)


@inner_kernel
def is_dense(factors: Factors) -> bool:
    return factors.outward.shape[1] > 0


@inner_kernel
def factor_of(factors: Factors | None, source: int, target: int) -> float:
    """g of two distinct vertices, which is 1 without pair covariates."""
    if factors is None:
        return 1.0
    g = 1.0 if is_dense(factors) else 0.0
    for plane in range(len(factors.outward) * is_dense(factors)):
        g *= factors.by_level[plane, factors.outward[plane, source, target]]
    for subset in range(factors.places.shape[1]):
        place = factors.places[source, subset]
        g += factors.by_subset[subset] * (place >= 0 and place == factors.places[target, subset])
    return g


@inner_kernel(inline=False)
def fill_factors(levels: Levels, by_level: Floats, vertex: int, others: Indices, row: Floats) -> None:
    own, table = levels[0, vertex], by_level[0]
    for place in range(len(others)):
        row[place] = table[own[np.uint32(others[place])]]
    for plane in range(1, len(levels)):
        own, table = levels[plane, vertex], by_level[plane]
        for place in range(len(others)):
            row[place] *= table[own[np.uint32(others[place])]]


@inner_kernel(inline=False, vectorise=True)
def spread(
    factors: Factors,
    vertex: int,
    change: Shares,
    count: int,
    others: Indices,
    first: int,
    sums: Floats,
    row: Floats,
) -> None:
    """Add some of a vertex, the first entries of `change`, to the sums.

    Dense ones are those of the `others`, from the place `first` on. `row` is working space.
    """
    for direction in range(sums.shape[1] if count else 0):
        if is_dense(factors) and not (direction and factors.symmetric):
            levels = factors.outward if direction else factors.inward
            fill_factors(levels, factors.by_level, vertex, others, row)
        for x in range(len(sums)):
            far = factors.exposure[x, 1 - direction, vertex]
            for entry in range(count if far else 0):
                into, amount = (
                    sums[x, direction, change.block[0, entry]][first:],
                    far * change.share[0, entry],
                )
                for place in range(len(others) * is_dense(factors)):
                    into[place] += amount * row[place]
                for subset in range(factors.places.shape[1]):
                    if factors.places[vertex, subset] >= 0:
                        into[factors.places[vertex, subset]] += amount


@inner_kernel
def clear(factors: Factors, vertices: Indices, sums: Floats) -> None:
    """Sums of one block that were kept for these vertices, and to which only they were added."""
    for x in range(len(sums)):
        for direction in range(sums.shape[1]):
            for member in range(len(vertices)):
                if is_dense(factors):
                    sums[x, direction, 0, member] = 0.0
                for subset in range(factors.places.shape[1]):
                    sums[x, direction, 0, max(factors.places[vertices[member], subset], 0)] = 0.0


@inner_kernel
def reach_of_one(
    factors: Factors, vertex: int, place: int, sums: Floats, x: int, direction: int, own: float
) -> float:
    """A vertex's pair count with the only block of the sums, in which it has this `place` and `own` share."""
    if is_dense(factors):
        return float(factors.exposure[x, direction, vertex] * sums[x, direction, 0, place])
    total, itself = 0.0, own * factors.exposure[x, 1 - direction, vertex]
    for subset in range(factors.places.shape[1]):
        if factors.places[vertex, subset] >= 0:
            others = sums[x, direction, 0, factors.places[vertex, subset]] - itself
            total += factors.by_subset[subset] * others
    return float(factors.exposure[x, direction, vertex] * total)


@inner_kernel(inline=False)
def add_reach(totals: PairSums, vertex: int, share: float, reach: Floats) -> None:
    """Add a share of a vertex's reach, by exposure layer, direction and block."""
    factors, counted = totals.factors, totals.counted
    for x in range(len(reach)):
        for direction in range(reach.shape[1]):
            near = share * factors.exposure[x, direction, vertex]
            into, sums = reach[x, direction], totals.sums[x, direction]
            for block in range(len(into) if near and is_dense(factors) else 0):
                into[block] += near * sums[block, np.uint64(vertex)]
            itself = 0.0
            for subset in range(factors.places.shape[1] if near else 0):
                place, term = factors.places[vertex, subset], near * factors.by_subset[subset]
                for block in range(len(into) if place >= 0 else 0):
                    into[block] += term * sums[block, np.uint64(place)]
                itself += term * (place >= 0) * factors.exposure[x, 1 - direction, vertex]
            for entry in range(counted.block.shape[1] if itself else 0):
                into[counted.block[vertex, entry]] -= itself * counted.share[vertex, entry]


@inner_kernel(inline=False)
def find_reach(totals: PairSums, vertex: int, share: float, reach: Floats) -> None:
    """`add_reach` to nothing."""
    for x in range(len(reach)):
        for direction in range(reach.shape[1]):
            for block in range(reach.shape[2]):
                reach[x, direction, block] = 0.0
    add_reach(totals, vertex, share, reach)


@inner_kernel
def add_shares(change: Shares, count: int, shares: Shares, vertex: int, sign: float) -> int:
    """Add a vertex's shares to the `count` entries of `change`, less those that cancel. Returns how many."""
    for entry in range(shares.block.shape[1]):
        if shares.share[vertex, entry]:
            block, place = shares.block[vertex, entry], 0
            while place < count and change.block[0, place] != block:
                place += 1
            amount = sign * shares.share[vertex, entry] + (change.share[0, place] if place < count else 0.0)
            count = max(count, place + 1)
            if amount == 0.0:
                count -= 1
                block, amount = change.block[0, count], change.share[0, count]
            change.block[0, place], change.share[0, place] = block, amount
    return count


@borrowing_kernel
def _follow(
    totals: PairSums,
    shares: Shares,
    changed: Offsets,
    everyone: Indices,
    step: int,
    change: Shares,
    row: Floats,
    queue: Offsets,
) -> None:
    while True:
        first = take(queue, 0, step)
        if first >= len(everyone):
            break
        for vertex in changed:
            count = add_shares(change, as_int(0), totals.counted, vertex, -1.0)
            count = add_shares(change, count, shares, vertex, 1.0)
            spread(
                totals.factors, vertex, change, count, everyone[first : first + step], first, totals.sums, row
            )


@borrowing_kernel(vectorise=True)
def _count_pairs(totals: PairSums, reach: Floats) -> None:
    counted = totals.counted
    for vertex in range(len(counted.block)):
        find_reach(totals, vertex, np.float64(1.0), reach)
        for entry in range(counted.block.shape[1]):
            share = counted.share[vertex, entry]
            for x in range(len(reach) if share else 0):
                into, found = totals.pairs[x, 0, counted.block[vertex, entry]], reach[x, 0]
                for block in range(len(into)):
                    into[block] += share * found[block]
