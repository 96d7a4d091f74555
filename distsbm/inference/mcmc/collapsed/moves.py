"""The Metropolis-Hastings moves on whole blocks: MK, M3 and AE of McDaid et al. (5.1 to 5.4), and SM.

The posterior is the same under every numbering of the blocks, so a new block takes the last number
instead of a random one, and an accepted proposal that only renumbers is not carried out. The chances of
picking the blocks are the same for each move and its reverse, and cancel.
"""

import math

from distsbm._jit.decorators import inner_kernel
from distsbm._jit.randomness import Stream, below, uniform
from distsbm.adjacency import Adjacency
from distsbm.inference.mcmc.collapsed.blocks import Blocks, merge, move_vertex, refresh
from distsbm.inference.mcmc.collapsed.log_joint import Model, as_bool, as_int
from distsbm.inference.mcmc.collapsed.split_merge import (
    Scratch,
    adopt_targets,
    deal,
    list_members,
    order_by_reach,
    pair_masses,
)

REJECTED, UNCHANGED, CHANGED = range(3)


@inner_kernel
def empty_block_move(adjacency: Adjacency, model: Model, blocks: Blocks, stream: Stream) -> int:
    """MK: add an empty block, or remove one."""
    count, bar = blocks.n_blocks[0], math.log(uniform(stream))
    if uniform(stream) < 0.5:
        if count == len(blocks.sizes) or bar >= model.count_mass[count + 1] - model.count_mass[count]:
            return REJECTED
        blocks.n_blocks[0] += 1
        refresh(model, blocks, count)
        return CHANGED
    block = below(stream, count)
    if blocks.sizes[block] or bar >= model.count_mass[count - 1] - model.count_mass[count]:
        return REJECTED
    merge(adjacency, model, blocks, block, (block + 1) % count)
    return CHANGED


@inner_kernel
def redeal_move(adjacency: Adjacency, model: Model, blocks: Blocks, scratch: Scratch, stream: Stream) -> int:
    """M3: deal the vertices of two blocks between them again."""
    if blocks.n_blocks[0] == 1:
        return REJECTED
    pair = _two_blocks(blocks, stream)
    total = list_members(blocks, scratch, pair[0], pair[1], stream)
    proposed = deal(adjacency, model, blocks, scratch, pair, as_bool(False), stream)
    kept = 0
    for place in range(total):
        kept += scratch.targets[place] == scratch.homes[place]
    if kept == 0 or kept == total:
        return UNCHANGED
    present = deal(adjacency, model, blocks, scratch, pair, as_bool(True), stream)
    if math.log(uniform(stream)) >= proposed - present:
        return REJECTED
    adopt_targets(adjacency, model, blocks, scratch, pair)
    return CHANGED


@inner_kernel
def split_move(
    adjacency: Adjacency, model: Model, blocks: Blocks, scratch: Scratch, guided: bool, stream: Stream
) -> int:
    """Split a block: at random (the ejection of AE) or, if `guided`, by dealing its vertices (SM)."""
    new = blocks.n_blocks[0]
    if new == len(blocks.sizes):
        return REJECTED
    old = below(stream, new)
    bar = math.log(uniform(stream)) + model.count_mass[new] - model.count_mass[new + 1]
    blocks.n_blocks[0] += 1
    total = list_members(blocks, scratch, old, new, stream)
    if guided:
        order_by_reach(adjacency, blocks, scratch, old, new)
        proposed = deal(adjacency, model, blocks, scratch, (old, new), as_bool(False), stream)
        if bar < proposed - pair_masses(model, blocks, old, new)[1]:
            adopt_targets(adjacency, model, blocks, scratch, (old, new))
            return CHANGED
    else:
        # A uniform chance of ejection makes every size equally likely. Moving the smaller part is quicker.
        ejected = below(stream, total + 1)
        ejected = min(ejected, total - ejected)
        for place in range(ejected):
            move_vertex(adjacency, model, blocks, as_int(scratch.members[place]), new)
        apart, merged = pair_masses(model, blocks, old, new)
        if bar < apart - merged - _log_ejection(ejected, total - ejected):
            refresh(model, blocks, old)
            refresh(model, blocks, new)
            return CHANGED
        for place in range(ejected):
            move_vertex(adjacency, model, blocks, as_int(scratch.members[place]), old)
    blocks.n_blocks[0] -= 1
    return REJECTED


@inner_kernel
def merge_move(
    adjacency: Adjacency, model: Model, blocks: Blocks, scratch: Scratch, guided: bool, stream: Stream
) -> int:
    """Merge two blocks: the reverse of `split_move`."""
    count = blocks.n_blocks[0]
    if count == 1:
        return REJECTED
    first, second = _two_blocks(blocks, stream)
    bar = math.log(uniform(stream)) + model.count_mass[count] - model.count_mass[count - 1]
    apart, merged = pair_masses(model, blocks, first, second)
    if bar >= merged - apart:  # hopeless even if the reverse split were certain
        return REJECTED
    if guided:
        list_members(blocks, scratch, first, second, stream)
        order_by_reach(adjacency, blocks, scratch, first, second)
        apart = deal(adjacency, model, blocks, scratch, (first, second), as_bool(True), stream)
    else:
        apart -= _log_ejection(blocks.sizes[first], blocks.sizes[second])
    if bar >= merged - apart:
        return REJECTED
    merge(adjacency, model, blocks, first, second)
    return CHANGED


@inner_kernel
def _two_blocks(blocks: Blocks, stream: Stream) -> tuple[int, int]:
    count = blocks.n_blocks[0]
    first = below(stream, count)
    return first, (first + 1 + below(stream, count - 1)) % count


@inner_kernel
def _log_ejection(one: int, two: int) -> float:
    """The log probability that a random ejection makes one given split, into parts of these sizes."""
    return math.lgamma(one + 1) + math.lgamma(two + 1) - math.lgamma(one + two + 2)
