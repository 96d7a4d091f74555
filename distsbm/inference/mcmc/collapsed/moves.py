"""The Metropolis-Hastings moves on whole blocks: MK, M3 and AE of McDaid et al. (5.1 to 5.4), and SM.

The posterior is the same under every numbering of the blocks, so a new block takes any free number, and an
accepted proposal that only renumbers is not carried out. The paper picks blocks at random. SM, and M3 among
many blocks, pick two nearby vertices as *anchors* instead, as Dahl (2003) does, and take their blocks. Either
way the chances of the pick are the same for a move and its reverse, and cancel.
"""

import math

from distsbm._jit.casts import as_bool, as_int
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.randomness import Stream, below, uniform
from distsbm.adjacency import Adjacency
from distsbm.inference.mcmc.collapsed.dealing import (
    DRAW,
    FOLLOW,
    REPLAY,
    Members,
    adopt_targets,
    deal,
    list_members,
)
from distsbm.inference.mcmc.collapsed.partition import (
    NOBODY,
    UNUSED,
    Partition,
    add_block,
    price_of_block,
    random_block,
    random_edge,
    remove_block,
    unused_block,
)
from distsbm.inference.mcmc.collapsed.parts import Parts, copy_blocks, energy_of_parts
from distsbm.models.cells import CellModel
from distsbm.state.edges import n_edges_at, side_of
from distsbm.state.neighbourhood import Scratch
from distsbm.state.statistics import Blocks

REJECTED, UNCHANGED, CHANGED = range(3)
_DISTANT_SHARE = 0.1
"""Of the anchors, so many are picked without regard to the edges."""


@inner_kernel
def empty_block_move(blocks: Blocks, partition: Partition, side: int, stream: Stream) -> int:
    """MK: add an empty block, or remove one."""
    count, slack, numbered = partition.n_blocks[side], -math.log(uniform(stream)), as_bool(True)
    if uniform(stream) < 0.5:
        if (
            not partition.n_blocks[UNUSED]
            or price_of_block(blocks, partition, side, count + 1, numbered) > slack
        ):
            return REJECTED
        add_block(partition, side)
        return CHANGED
    block = random_block(partition, side, stream)
    if blocks.members[block] or -price_of_block(blocks, partition, side, count, numbered) > slack:
        return REJECTED
    remove_block(partition, side, block)
    return CHANGED


@inner_kernel
def pick_anchors(adjacency: Adjacency, partition: Partition, stream: Stream) -> tuple[int, int]:
    """Two vertices of one side, most often one or two edges apart. The first is NOBODY if that failed."""
    first = second = below(stream, len(partition.after))
    if not n_edges_at(adjacency, first) or uniform(stream) < _DISTANT_SHARE:
        second = below(stream, len(partition.after))
    else:
        for _ in range(2 if partition.n_vertices[1] else 1 + below(stream, as_int(2))):
            second = random_edge(adjacency, second, stream)[2]
    fit = first != second and side_of(adjacency.covariates, first) == side_of(adjacency.covariates, second)
    return as_int(first if fit else NOBODY), as_int(second)


@inner_kernel
def pick_blocks(partition: Partition, side: int, stream: Stream) -> tuple[int, int]:
    """Two different ones, if the side has two."""
    count = partition.n_blocks[side]
    first = below(stream, count)
    second = (first + 1 + below(stream, count - 1)) % count
    return as_int(partition.blocks[side, first]), as_int(partition.blocks[side, second])


@inner_kernel
def redeal_move(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    parts: Parts,
    members: Members,
    pair: tuple[int, int],
    anchors: tuple[int, int],
    stream: Stream,
) -> int:
    """M3: deal the vertices of two blocks between them again."""
    if pair[0] == pair[1]:
        return REJECTED
    copy_blocks(model, blocks, scratch.cells, parts, pair[0], pair[1])
    total = list_members(adjacency, model, blocks, partition, parts, members, anchors, stream)
    n_anchors = 2 * as_int(anchors[0] != NOBODY)
    proposed, kept = (
        deal(
            adjacency,
            model,
            blocks,
            scratch,
            partition,
            parts,
            members,
            total,
            n_anchors,
            as_int(DRAW),
            stream,
        ),
        0,
    )
    for place in range(total):
        kept += members.targets[place] == members.homes[place]
    if kept == 0 or kept == total:
        return UNCHANGED
    if proposed - deal(
        adjacency, model, blocks, scratch, partition, parts, members, total, n_anchors, as_int(REPLAY), stream
    ) > -math.log(uniform(stream)):
        return REJECTED
    adopt_targets(adjacency, model, blocks, scratch, partition, parts, members, total)
    return CHANGED


@inner_kernel
def split_move(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    parts: Parts,
    members: Members,
    side: int,
    block: int,
    anchors: tuple[int, int],
    stream: Stream,
) -> int:
    """Split a block: by dealing its vertices to two anchors (SM), or else at random (AE's ejection)."""
    if not partition.n_blocks[UNUSED]:
        return REJECTED
    at_random = anchors[0] == NOBODY
    copy_blocks(model, blocks, scratch.cells, parts, block, unused_block(partition))
    slack = energy_of_parts(model, blocks, parts, as_bool(True)) - math.log(uniform(stream))
    slack -= price_of_block(blocks, partition, side, partition.n_blocks[side] + 1, at_random)
    total = list_members(adjacency, model, blocks, partition, parts, members, anchors, stream)
    if at_random:  # a uniform chance of ejection makes every size equally likely
        ejected = below(stream, total + 1)
        slack -= _log_ejection(float(ejected), float(total - ejected))
        for place in range(total):
            members.targets[place] = place < ejected
    if (
        deal(
            adjacency,
            model,
            blocks,
            scratch,
            partition,
            parts,
            members,
            total,
            as_int(2),
            as_int(FOLLOW if at_random else DRAW),
            stream,
        )
        > slack
    ):
        return REJECTED
    add_block(partition, side)
    adopt_targets(adjacency, model, blocks, scratch, partition, parts, members, total)
    return CHANGED


@inner_kernel
def merge_move(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    parts: Parts,
    members: Members,
    side: int,
    pair: tuple[int, int],
    anchors: tuple[int, int],
    stream: Stream,
) -> int:
    """Merge two blocks: the reverse of `split_move`."""
    if pair[0] == pair[1]:
        return REJECTED
    at_random = anchors[0] == NOBODY
    copy_blocks(model, blocks, scratch.cells, parts, pair[0], pair[1])
    bar = energy_of_parts(model, blocks, parts, as_bool(True)) + math.log(uniform(stream))
    bar -= price_of_block(blocks, partition, side, partition.n_blocks[side], at_random)
    apart = energy_of_parts(model, blocks, parts, as_bool(False))
    if apart + at_random * _log_ejection(parts.size[0], parts.size[1]) < bar:
        return REJECTED  # for SM, hopeless even if the reverse split were certain
    total = list_members(adjacency, model, blocks, partition, parts, members, anchors, stream)
    if (
        not at_random
        and deal(
            adjacency,
            model,
            blocks,
            scratch,
            partition,
            parts,
            members,
            total,
            as_int(2),
            as_int(REPLAY),
            stream,
        )
        < bar
    ):
        return REJECTED
    kept = as_int(parts.size[1] > parts.size[0])
    for place in range(total):
        members.targets[place] = kept
    adopt_targets(adjacency, model, blocks, scratch, partition, parts, members, total)
    remove_block(partition, side, parts.pair[1 - kept])
    return CHANGED


@inner_kernel
def _log_ejection(one: float, two: float) -> float:
    """The log probability that a random ejection makes one given split, into parts of these sizes."""
    return math.lgamma(one + 1) + math.lgamma(two + 1) - math.lgamma(one + two + 2)
