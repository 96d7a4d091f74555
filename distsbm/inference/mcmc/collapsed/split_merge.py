"""The mass of two blocks, together or apart, and the dealing of their vertices between them."""

import math
from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import inner_kernel, kernel
from distsbm._jit.randomness import Stream, shuffle, uniform
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.mcmc.collapsed.blocks import Blocks, gather, move_vertex, refresh
from distsbm.inference.mcmc.collapsed.log_joint import Model, as_int, cell_mass, inside_mass, size_mass


class Scratch(NamedTuple):
    """Working space of the moves.

    `members` lists the vertices being dealt, `homes` their present blocks and `targets` the proposed
    ones. `rows[part, side, l]` is the weight between those dealt to a part so far and block l.
    """

    members: Indices
    homes: Indices
    targets: Indices
    rows: Offsets
    scores: Floats


def build_scratch(blocks: Blocks) -> Scratch:
    room = len(blocks.sizes)
    members, homes, targets = np.zeros((3, len(blocks.labels)), np.int32)
    return Scratch(members, homes, targets, np.zeros((2, 2, room), np.int64), np.zeros(room))


@kernel(allocates=False)
def pair_masses(model: Model, blocks: Blocks, first: int, second: int) -> tuple[float, float]:
    """The mass of every factor that involves either block: as they are, and if they were one block."""
    sizes, weight = blocks.sizes, blocks.weight
    size, inside, apart, merged = sizes[first] + sizes[second], 0, 0.0, 0.0
    for block in (first, second):
        apart += size_mass(model, sizes[block]) + inside_mass(model, blocks.inside[block], sizes[block])
        inside += blocks.inside[block]
    for side in range(model.sides):
        apart += cell_mass(model, weight[side, first, second], sizes[first] * sizes[second])
        inside += weight[side, first, second]
        for other in range(blocks.n_blocks[0]):
            if other != first and other != second:
                one, two = weight[side, first, other], weight[side, second, other]
                apart += cell_mass(model, one, sizes[first] * sizes[other])
                apart += cell_mass(model, two, sizes[second] * sizes[other])
                merged += cell_mass(model, one + two, size * sizes[other])
    return apart, merged + size_mass(model, size) + inside_mass(model, inside, size)


@kernel(allocates=False)
def list_members(blocks: Blocks, scratch: Scratch, first: int, second: int, stream: Stream) -> int:
    """List the vertices of two blocks in random order, and return their number."""
    total = 0
    for vertex in range(len(blocks.labels)):
        scratch.members[total] = vertex
        total += (blocks.labels[vertex] == first) | (blocks.labels[vertex] == second)
    shuffle(stream, scratch.members[:total])
    for place in range(total):
        scratch.homes[place] = blocks.labels[scratch.members[place]]
    return total


@kernel(allocates=False)
def order_by_reach(adjacency: Adjacency, blocks: Blocks, scratch: Scratch, first: int, second: int) -> None:
    """List the members again, breadth first, so that most are dealt after a neighbour.

    The order depends only on who the members are, so it is the same for a split and for its reverse.
    """
    labels, queue, head, tail = blocks.labels, scratch.targets, 0, 0
    total, unplaced = blocks.sizes[first] + blocks.sizes[second], len(blocks.sizes)
    for place in range(total):
        root = scratch.members[place]
        if labels[root] != unplaced:
            queue[tail], scratch.homes[tail], labels[root] = root, labels[root], unplaced
            tail += 1
        while head < tail < total:
            vertex = queue[head]
            head += 1
            for edge in range(adjacency.out_start[vertex], adjacency.out_start[vertex + 1]):
                other = adjacency.out_vertex[edge]
                if labels[other] == first or labels[other] == second:
                    queue[tail], scratch.homes[tail], labels[other] = other, labels[other], unplaced
                    tail += 1
    for place in range(total):
        scratch.members[place] = queue[place]
        labels[queue[place]] = scratch.homes[place]


@kernel(allocates=False)
def deal(
    adjacency: Adjacency,
    model: Model,
    blocks: Blocks,
    scratch: Scratch,
    pair: tuple[int, int],
    replay: bool,
    stream: Stream,
) -> float:
    """Deal the listed members between two blocks one by one, each given only those before it (5.3).

    It fills `targets`, or with `replay` follows `homes`, and leaves the state as it was. The value is
    the mass of the outcome minus the log probability of dealing it: the sum of the log normalisers.
    """
    first, second = pair
    total = blocks.sizes[first] + blocks.sizes[second]
    count, links, rows = blocks.n_blocks[0], blocks.links, scratch.rows
    for place in range(total):
        blocks.labels[scratch.members[place]] = len(blocks.sizes)
    for side in range(model.sides):
        for other in range(count):
            rows[0, side, other] = rows[1, side, other] = 0
    size_one = size_two = inside_one = inside_two = forward = backward = as_int(0)
    mass_one = mass_two = mass_between = value = 0.0
    for place in range(total):
        vertex = as_int(scratch.members[place])
        gather(adjacency, blocks, vertex)
        out_one, in_one, out_two, in_two = (
            links[0, first],
            links[1, first],
            links[0, second],
            links[1, second],
        )
        loop = model.loops[vertex]
        grown_one = inside_mass(model, inside_one + out_one + in_one + loop, size_one + 1)
        grown_two = inside_mass(model, inside_two + out_two + in_two + loop, size_two + 1)
        for side in range(model.sides):
            for other in range(count):
                if other != first and other != second:
                    link, size = links[side, other], blocks.sizes[other]
                    grown_one += cell_mass(model, rows[0, side, other] + link, (size_one + 1) * size)
                    grown_two += cell_mass(model, rows[1, side, other] + link, (size_two + 1) * size)
        between_one = _between_mass(model, forward + out_two, backward + in_two, (size_one + 1) * size_two)
        between_two = _between_mass(model, forward + in_one, backward + out_one, size_one * (size_two + 1))

        gain_one, gain_two = grown_one - mass_one + between_one, grown_two - mass_two + between_two
        lesser = math.exp(-abs(gain_one - gain_two))
        odds_one = (size_one + model.alpha) * (1.0 if gain_one > gain_two else lesser)
        odds_two = (size_two + model.alpha) * (lesser if gain_one > gain_two else 1.0)
        value += max(gain_one, gain_two) - mass_between + math.log(odds_one + odds_two)
        if replay:
            part = int(scratch.homes[place] == second)
        else:
            part = int(uniform(stream) * (odds_one + odds_two) >= odds_one)
            scratch.targets[place] = pair[part]

        blocks.labels[vertex] = pair[part]
        for side in range(model.sides):
            for other in range(count):
                rows[part, side, other] += links[side, other]
        if part == 0:
            size_one, inside_one = size_one + 1, inside_one + out_one + in_one + loop
            forward, backward = forward + out_two, backward + in_two
            mass_one, mass_between = grown_one, between_one
        else:
            size_two, inside_two = size_two + 1, inside_two + out_two + in_two + loop
            forward, backward = forward + in_one, backward + out_one
            mass_two, mass_between = grown_two, between_two
    for place in range(total):
        blocks.labels[scratch.members[place]] = scratch.homes[place]
    return value


@kernel(allocates=False)
def adopt_targets(
    adjacency: Adjacency, model: Model, blocks: Blocks, scratch: Scratch, pair: tuple[int, int]
) -> None:
    """Move the listed members to their proposed blocks."""
    for place in range(blocks.sizes[pair[0]] + blocks.sizes[pair[1]]):
        if scratch.targets[place] != scratch.homes[place]:
            vertex, target = as_int(scratch.members[place]), as_int(scratch.targets[place])
            move_vertex(adjacency, model, blocks, vertex, target)
    for block in pair:
        refresh(model, blocks, block)


@inner_kernel
def _between_mass(model: Model, forward: int, backward: int, pairs: int) -> float:
    if model.sides == 1:
        return cell_mass(model, forward + backward, pairs)
    return cell_mass(model, forward, pairs) + cell_mass(model, backward, pairs)
