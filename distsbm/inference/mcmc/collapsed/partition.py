"""What the sampler keeps beside the block state: which blocks exist, empty ones too, and who is in each.

The posterior is that of McDaid et al. (equations 5 to 8). An *energy* is minus the logarithm of a factor.
"""

import math
from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.randomness import Stream, below
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.models.cells import CellModel
from distsbm.state.edges import edges_of, n_edges_at, side_of
from distsbm.state.neighbourhood import Scratch, gather
from distsbm.state.responsibilities import BLOCK_BITS, WHOLE, WIDTH, block_of
from distsbm.state.statistics import CONCENTRATION, Blocks
from distsbm.state.updates import add_loop, reassign

UNUSED = 2
"""After the two sides: the blocks for which the state has room, but which do not exist."""
NOBODY = -1


class Partition(NamedTuple):
    """The blocks of a side, K of them, are `blocks[side, :n_blocks[side]]`. It has `n_vertices[side]`.

    Each block's members form a list, from its `head` through `after`, and back through `before`. `loops` has
    the weight of each vertex's edge to itself, or is empty if those are left out.
    """

    blocks: Indices
    n_blocks: Offsets
    head: Indices
    after: Indices
    before: Indices
    n_vertices: Offsets
    loops: Floats


def new_partition(
    model: CellModel, blocks: Blocks, n_empty: Offsets, n_vertices: Offsets, loops: Floats
) -> Partition:
    """Of a state that was just counted, whose empty blocks come last. It adds the loops to the state."""
    room, occupied = len(blocks.size), np.count_nonzero(blocks.members)
    spare = np.repeat(np.arange(3), [*n_empty, room - occupied - n_empty.sum()])
    kinds = np.append(blocks.side[:occupied], spare)
    listed, count = np.zeros((3, room), np.int32), np.bincount(kinds, minlength=3)
    for kind in range(3):
        listed[kind, : count[kind]] = np.flatnonzero(kinds == kind)
    after, before = np.empty((2, len(blocks.responsibilities)), np.int32)
    partition = Partition(listed, count, np.full(room, NOBODY, np.int32), after, before, n_vertices, loops)
    _enter_all(model, blocks, partition)
    return partition


@borrowing_kernel
def _enter_all(model: CellModel, blocks: Blocks, partition: Partition) -> None:
    for vertex in range(len(partition.after)):
        _enter(model, blocks, partition, vertex)


@inner_kernel
def label_of(blocks: Blocks, vertex: int) -> int:
    return block_of(blocks.responsibilities[at(vertex), 0])


@inner_kernel
def _enter(model: CellModel, blocks: Blocks, partition: Partition, vertex: int) -> None:
    block = label_of(blocks, vertex)
    first = partition.head[block]
    partition.head[block], partition.after[vertex], partition.before[vertex] = vertex, first, NOBODY
    if first != NOBODY:
        partition.before[first] = vertex
    if len(partition.loops):
        add_loop(model, blocks, block, partition.loops[vertex], 1.0)


@inner_kernel
def _leave(model: CellModel, blocks: Blocks, partition: Partition, vertex: int) -> None:
    block, before, after = label_of(blocks, vertex), partition.before[vertex], partition.after[vertex]
    if before == NOBODY:
        partition.head[block] = after
    else:
        partition.after[before] = after
    if after != NOBODY:
        partition.before[after] = before
    if len(partition.loops):
        add_loop(model, blocks, block, partition.loops[vertex], -1.0)


@inner_kernel(inline=False)
def move_vertex(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    vertex: int,
    target: int,
) -> None:
    _leave(model, blocks, partition, vertex)
    for place in range(WIDTH):
        scratch.best.row[place] = 0 if place else WHOLE << BLOCK_BITS | target
    reassign(model, blocks, scratch, gather(adjacency, model, blocks, scratch, vertex), vertex)
    blocks.side[target] = side_of(adjacency.covariates, vertex)
    _enter(model, blocks, partition, vertex)


@inner_kernel
def unused_block(partition: Partition) -> int:
    """The one that `add_block` would add."""
    return as_int(partition.blocks[UNUSED, partition.n_blocks[UNUSED] - 1])


@inner_kernel
def add_block(partition: Partition, side: int) -> None:
    partition.blocks[side, partition.n_blocks[side]] = unused_block(partition)
    partition.n_blocks[side] += 1
    partition.n_blocks[UNUSED] -= 1


@inner_kernel
def remove_block(partition: Partition, side: int, block: int) -> None:
    """It must be empty."""
    listed, place = partition.blocks[side], 0
    while listed[place] != block:
        place += 1
    partition.n_blocks[side] -= 1
    listed[place] = listed[partition.n_blocks[side]]
    partition.blocks[UNUSED, partition.n_blocks[UNUSED]] = block
    partition.n_blocks[UNUSED] += 1


@inner_kernel(inline=False)
def price_of_block(blocks: Blocks, partition: Partition, side: int, count: int, numbered: bool) -> float:
    """The energy that a side's last block of `count` adds, whatever their sizes.

    The prior of K is in proportion to 1 / K!. That cancels against the K! ways to number the blocks, unless
    the move is between `numbered` partitions.
    """
    total, size = blocks.totals[CONCENTRATION] * count, partition.n_vertices[side]
    fewer = total - blocks.totals[CONCENTRATION]
    price = math.lgamma(size + total) - math.lgamma(total) - math.lgamma(size + fewer) + math.lgamma(fewer)
    return float(price + numbered * math.log(count))


@inner_kernel
def random_block(partition: Partition, side: int, stream: Stream) -> int:
    return as_int(partition.blocks[side, below(stream, partition.n_blocks[side])])


@inner_kernel
def random_edge(adjacency: Adjacency, vertex: int, stream: Stream) -> tuple[int, int, int]:
    """The direction, number and far end of one of a vertex's edges. It must have one."""
    place = below(stream, n_edges_at(adjacency, vertex))
    outward = adjacency.out_start[vertex + 1] - adjacency.out_start[vertex]
    direction = as_int(place >= outward)
    start, far, _ = edges_of(adjacency, direction)
    edge = as_int(start[vertex] + place - direction * outward)
    return direction, edge, as_int(far[edge])
