"""Deal the vertices of two blocks between them, one by one (McDaid et al., 5.3)."""

import math
from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_bool, as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.randomness import Stream, shuffle, uniform
from distsbm.adjacency import Adjacency, Indices
from distsbm.inference.mcmc.collapsed.partition import NOBODY, Partition, label_of, move_vertex
from distsbm.inference.mcmc.collapsed.parts import Parts, empty_parts, energy_of_parts, join, joining_energies
from distsbm.models.cells import CellModel, n_directions
from distsbm.state.edges import edges_of
from distsbm.state.neighbourhood import Scratch, gather
from distsbm.state.responsibilities import BLOCK_BITS, WHOLE
from distsbm.state.statistics import CONCENTRATION, Blocks

DRAW, REPLAY, FOLLOW = range(3)
"""A deal draws the `targets`, or finds the chance of the `homes`, or only sums what the `targets` give."""


class Members(NamedTuple):
    """The `vertices` to deal, in order, with the part that each is in and the part proposed for it.

    `waiting` (N) is zero between uses.
    """

    vertices: Indices
    homes: Indices
    targets: Indices
    waiting: Indices


def new_members(n_vertices: int) -> Members:
    return Members._make(np.zeros((4, n_vertices), np.int32))


@inner_kernel(inline=False)
def list_members(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    partition: Partition,
    parts: Parts,
    members: Members,
    anchors: tuple[int, int],
    stream: Stream,
) -> int:
    """List the vertices of the two blocks in random order, and return their number.

    If there are `anchors`, they come first, and the others follow breadth first, so that most are dealt after
    a neighbour. The order depends only on who the members are, so a split and its reverse have the same.
    """
    total = 0
    for part in range(2):
        vertex = partition.head[parts.pair[part]]
        while vertex != NOBODY:
            members.vertices[total], vertex = vertex, partition.after[vertex]
            total += 1
    shuffle(stream, members.vertices[:total])
    if anchors[0] != NOBODY:
        _order_by_reach(adjacency, model, members, total, anchors)
    for place in range(total):
        members.homes[place] = label_of(blocks, as_int(members.vertices[place])) == parts.pair[1]
    return total


@inner_kernel
def _order_by_reach(
    adjacency: Adjacency, model: CellModel, members: Members, total: int, anchors: tuple[int, int]
) -> None:
    queue, waiting, head, tail = members.targets, members.waiting, 0, 2
    for place in range(total):
        waiting[members.vertices[place]] = 1
    queue[0], queue[1], waiting[anchors[0]], waiting[anchors[1]] = anchors[0], anchors[1], 0, 0
    for place in range(total):
        while head < tail < total:
            for direction in range(n_directions(model)):
                start, far, _ = edges_of(adjacency, direction)
                for edge in range(start[queue[head]], start[queue[head] + 1]):
                    if waiting[far[edge]]:
                        queue[tail], waiting[far[edge]] = far[edge], 0
                        tail += 1
            head += 1
        if waiting[members.vertices[place]]:
            queue[tail], waiting[members.vertices[place]] = members.vertices[place], 0
            tail += 1
    for place in range(total):
        members.vertices[place] = queue[place]


@inner_kernel(inline=False, vectorise=True)
def deal(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    parts: Parts,
    members: Members,
    total: int,
    n_anchors: int,
    manner: int,
    stream: Stream,
) -> float:
    """Give each member a part, in the light only of those before it. Two anchors go to one part each.

    Returns the energy of the outcome plus the log probability of dealing it. It leaves the state as it was.
    """
    rows, concentration, value = blocks.responsibilities, blocks.totals[CONCENTRATION], 0.0
    empty_parts(model, parts)
    for place in range(total):
        rows[at(members.vertices[place]), 0] = 0
    for place in range(total):
        vertex = as_int(members.vertices[place])
        gathered = gather(adjacency, model, blocks, scratch, vertex)
        loop = partition.loops[vertex] if len(partition.loops) else -1.0
        if manner != FOLLOW:
            one, two = joining_energies(model, len(blocks.size), scratch, gathered, loop, parts)
            least, lesser = min(one, two), math.exp(-abs(one - two))
            odds_one = (parts.size[0] + concentration) * (1.0 if one < two else lesser)
            odds_two = (parts.size[1] + concentration) * (lesser if one < two else 1.0)
            if place < n_anchors:
                value += (two if place else one) - math.log(concentration)
            else:
                value += least - math.log(odds_one + odds_two)
            if manner == DRAW:
                drawn = uniform(stream) * (odds_one + odds_two) >= odds_one
                members.targets[place] = place if place < n_anchors else drawn
        part = as_int(members.homes[place] if manner == REPLAY else members.targets[place])
        join(model, len(blocks.size), scratch, gathered, loop, parts, part)
        rows[at(vertex), 0] = WHOLE << BLOCK_BITS | parts.pair[part]
    for place in range(total):
        rows[at(members.vertices[place]), 0] = WHOLE << BLOCK_BITS | parts.pair[members.homes[place]]
    return energy_of_parts(model, blocks, parts, as_bool(False)) if manner == FOLLOW else value


@inner_kernel
def adopt_targets(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    parts: Parts,
    members: Members,
    total: int,
) -> None:
    for place in range(total):
        if members.targets[place] != members.homes[place]:
            vertex, target = as_int(members.vertices[place]), parts.pair[members.targets[place]]
            move_vertex(adjacency, model, blocks, scratch, partition, vertex, target)
