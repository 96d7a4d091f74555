"""Pair counts under pair covariates, for the moves: the reach of a vertex or of a group, and following them.

Each kernel takes a `Reach` or None. A model without pair covariates has None, and numba drops the code.
"""

from typing import Any, NamedTuple

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import inner_kernel
from distsbm.adjacency import Floats, Indices
from distsbm.models.cells import PAIRS, CellModel, exposure_of, reverse, split_channel
from distsbm.models.pair_covariates.sums import (
    PairSums,
    Shares,
    add_reach,
    add_shares,
    clear,
    find_reach,
    reach_of_one,
    spread,
)
from distsbm.state.responsibilities import (
    BLOCK_BITS,
    BLOCK_MASK,
    WHOLE,
    WIDTH,
    Responsibilities,
    block_of,
    share_in,
    share_of,
)


class Reach(NamedTuple):
    """The state's `totals`, and one thread's working space.

    `by_block` has the pair counts of what was last gathered, by exposure layer, direction and block. Those of
    a group leave out its `inner` pairs. `local` has sums over a few vertices, and is zero between uses.
    """

    totals: PairSums
    by_block: Floats
    inner: Floats
    local: Floats
    everyone: Indices
    row: Floats
    change: Shares


def new_reach(totals: PairSums, everyone: Indices) -> Reach:
    layers, directions, n_blocks, n_places = totals.sums.shape
    return Reach(
        totals,
        by_block=np.zeros((layers, directions, n_blocks)),
        inner=np.zeros(layers),
        local=np.zeros((layers, directions, 1, n_places)),
        everyone=everyone,
        row=np.empty(totals.factors.outward.shape[1]),
        change=Shares.none((1, 2 * WIDTH)),
    )


def unpacked(rows: Responsibilities) -> Shares:
    return Shares((rows & BLOCK_MASK).astype(np.int32), (rows >> BLOCK_BITS) / WHOLE)


@inner_kernel
def factorises(reach: Any) -> bool:
    """Whether there are no pair covariates, so that a cell's pair count is a product of exposures."""
    return reach is None


@inner_kernel
def gather_reach(reach: Reach | None, vertex: int) -> None:
    if reach is not None:
        find_reach(reach.totals, vertex, np.float64(1.0), reach.by_block)


@inner_kernel
def local_pairs(reach: Reach, vertices: Indices, member: int, x: int, direction: int, own: float) -> float:
    """A member's pair count with the `local` shares of these vertices, of which `own` is its own."""
    return reach_of_one(
        reach.totals.factors, as_int(vertices[member]), member, reach.local, x, direction, own
    )


@inner_kernel
def add_local(reach: Reach, vertices: Indices, member: int, share: float) -> None:
    reach.change.block[0, 0], reach.change.share[0, 0] = 0, share
    factors, vertex = reach.totals.factors, as_int(vertices[member])
    spread(factors, vertex, reach.change, as_int(share != 0.0), vertices, as_int(0), reach.local, reach.row)


@inner_kernel
def clear_local(reach: Reach, vertices: Indices) -> None:
    clear(reach.totals.factors, vertices, reach.local)


@inner_kernel
def gather_group_reach(reach: Reach | None, rows: Responsibilities, vertices: Indices, home: int) -> None:
    """That of these vertices' shares in `home`."""
    if reach is not None:
        _gather_group(reach, rows, vertices, home)


@inner_kernel(inline=False)
def _gather_group(reach: Reach, rows: Responsibilities, vertices: Indices, home: int) -> None:
    layers, directions, _ = reach.by_block.shape
    find_reach(reach.totals, as_int(vertices[0]), share_in(rows, vertices[0], home), reach.by_block)
    for x in range(layers):
        reach.inner[x] = 0.0
    for member in range(len(vertices) if len(vertices) > 1 else 0):
        share = share_in(rows, vertices[member], home)
        add_reach(reach.totals, as_int(vertices[member]), share * (member > 0), reach.by_block)
        for x in range(layers):
            for direction in range(directions):
                earlier = local_pairs(reach, vertices, member, x, direction, 0.0)
                reach.inner[x] += 2.0 / directions * share * earlier
        add_local(reach, vertices, member, share)
    clear_local(reach, vertices)
    for x in range(layers):
        for direction in range(directions):
            reach.by_block[x, direction, home] -= reach.inner[x]


@inner_kernel
def list_moved_pairs(
    reach: Reach | None, model: CellModel, cells: Floats, channel: int, home: int, block: int
) -> None:
    """T of a block's dense row, and after it of the same row once the gathered group has joined or left it.

    Another block's row is taken as it would be with the group out of its `home`.
    """
    if reach is not None:
        layer, direction = split_channel(model, channel)
        x, sign = exposure_of(model, layer), -1.0 if block == home else 1.0
        pairs, own = reach.totals.pairs[x, direction, block], reach.by_block[x, direction]
        before, after = cells[PAIRS], cells[PAIRS][len(pairs) :]
        for other in range(len(pairs)):
            before[other], after[other] = pairs[other], pairs[other] + sign * own[other]
        back = reach.by_block[x, reverse(model, direction), block]
        after[block] += sign * (back + reach.inner[x])
        if block != home:
            before[home] -= back
            after[home] -= back


@inner_kernel
def follow_reach(reach: Reach | None, rows: Responsibilities, vertex: int) -> None:
    """Bring the totals in line with a vertex's new responsibilities."""
    if reach is not None:
        _follow(reach, rows, vertex)


@inner_kernel(inline=False)
def _follow(reach: Reach, rows: Responsibilities, vertex: int) -> None:
    totals, change = reach.totals, reach.change
    count = add_shares(change, as_int(0), totals.counted, vertex, -1.0)
    for place in range(WIDTH):
        totals.counted.block[vertex, place] = block_of(rows[vertex, place])
        totals.counted.share[vertex, place] = share_of(rows[vertex, place])
    count = add_shares(change, count, totals.counted, vertex, 1.0)
    spread(totals.factors, vertex, change, count, reach.everyone, as_int(0), totals.sums, reach.row)
    find_reach(totals, vertex, np.float64(1.0), reach.by_block)
    layers, directions, n_blocks = reach.by_block.shape
    for entry in range(count):
        block, share = change.block[0, entry], change.share[0, entry]
        for x in range(layers):
            for direction in range(directions):
                for other in range(n_blocks):
                    pairs = share * reach.by_block[x, direction, other]
                    totals.pairs[x, direction, block, other] += pairs
                    totals.pairs[x, directions - 1 - direction, other, block] += pairs
