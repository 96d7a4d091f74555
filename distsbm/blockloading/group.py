"""A group: one block or two, cut out of the network so that it can be divided again and again cheaply."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.blockloading.slots import WIDTH, Slots, as_int, block_of, offer, pack, share_of
from distsbm.blockloading.statistics import Blocks, Gathered, Scratch, gather, look_ahead
from distsbm.common.compiled import borrowing_kernel, inner_kernel
from distsbm.models.edges import EdgeModel

Singles = NDArray[np.float32]

MASS, PRESENT, OUT_EXPOSURE, IN_EXPOSURE, INNER_OUT, INNER_IN, DEGREE = range(7)
"""The columns of `Group.facts`: a member's share in the group, the part of that in the second block,
its exposures, its weight out to and in from the group, and its weight in all."""


class Group(NamedTuple):
    """Every vertex with a share in the group, numbered from 0.

    A member's weight towards other blocks cannot change while the group is divided, so it is listed
    once, by link, in `link_start`, `link` and `link_weight`; `far_exposure` is the exposure at each
    link's other end. Edges inside the group are rows of `edge_start`, `edge_member` and `edge_weight`,
    both directions together; a row's incoming edges begin at
    `edge_turn`.
    """

    facts: Floats
    link_start: Offsets
    link: Indices
    link_weight: Singles
    far_exposure: Floats
    edge_start: Offsets
    edge_turn: Offsets
    edge_member: Indices
    edge_weight: Singles


def cut_out(
    adjacency: Adjacency,
    model: EdgeModel,
    blocks: Blocks,
    scratch: Scratch,
    members: Indices,
    pair: tuple[int, int],
    position: Indices,
) -> Group:
    """The group of a pair of blocks, whose second may be -1. `position` (N) is all -1, before and after."""
    size, n_links = len(members), len(blocks.size) * (2 if model.directed else 1)
    edges = _count_edges(adjacency.out_start, adjacency.in_start, members) // (1 if model.directed else 2) + 1
    links = min(WIDTH * edges, size * n_links + 1)
    group = Group(
        facts=np.zeros((size, DEGREE + 1)),
        link_start=np.zeros(size + 1, np.int64),
        link=np.empty(links, np.int32),
        link_weight=np.empty(links, np.float32),
        far_exposure=np.empty(n_links),
        edge_start=np.zeros(size + 1, np.int64),
        edge_turn=np.empty(size, np.int64),
        edge_member=np.empty(edges, np.int32),
        edge_weight=np.empty(edges, np.float32),
    )
    _fill(adjacency, model, blocks, scratch, members, *pair, position, group)
    return group


@borrowing_kernel
def _count_edges(out_start: Offsets, in_start: Offsets, members: Indices) -> int:
    total = 0
    for vertex in members:
        total += out_start[vertex + 1] - out_start[vertex] + in_start[vertex + 1] - in_start[vertex]
    return total


@inner_kernel
def _share_in(row: Slots, block: int) -> float:
    share = 0.0
    for place in range(WIDTH):
        if block_of(row[place]) == block:
            share += share_of(row[place])
    return share


@borrowing_kernel
def _fill(
    adjacency: Adjacency,
    model: EdgeModel,
    blocks: Blocks,
    scratch: Scratch,
    members: Indices,
    first: int,
    second: int,
    position: Indices,
    group: Group,
) -> None:
    a, n_blocks = adjacency, len(blocks.size)
    for block in range(n_blocks):
        outside = block != first and block != second
        group.far_exposure[block] = blocks.in_exposure[block] * outside
        if model.directed:
            group.far_exposure[n_blocks + block] = blocks.out_exposure[block] * outside
    for member in range(len(members)):
        position[members[member]] = member
    for member in range(len(members)):
        vertex, facts = as_int(members[member]), group.facts[member]
        look_ahead(adjacency, blocks.slots, members, member)
        gathered = gather(adjacency, model, blocks, scratch, vertex)
        in_second = _share_in(blocks.slots[vertex], second)
        facts[MASS] = _share_in(blocks.slots[vertex], first) + in_second
        facts[PRESENT] = in_second / facts[MASS]
        facts[OUT_EXPOSURE], facts[IN_EXPOSURE] = gathered.out_exposure, gathered.in_exposure
        _keep_links(scratch, gathered, n_blocks, first, second, group, member)
        edges = _keep_edges(
            a.out_start, a.out_vertex, a.out_weight, vertex, position, group, group.edge_start[member]
        )
        group.edge_turn[member] = edges
        if model.directed:
            edges = _keep_edges(a.in_start, a.in_vertex, a.in_weight, vertex, position, group, edges)
        else:
            facts[INNER_IN] = facts[INNER_OUT]
        group.edge_start[member + 1] = edges
    for vertex in members:
        position[vertex] = -1


@inner_kernel
def _keep_links(
    scratch: Scratch, gathered: Gathered, n_blocks: int, first: int, second: int, group: Group, member: int
) -> None:
    count = group.link_start[member]
    inner_out = inner_in = degree = 0.0
    for place in range(gathered.n_links):
        link, weight, outgoing = scratch.link[place], scratch.link_weight[place], place < gathered.n_out
        block = link - n_blocks * (not outgoing)
        inside = (block == first) | (block == second)
        group.link[np.uint64(count)], group.link_weight[np.uint64(count)] = link, weight
        count += not inside
        inner_out += weight * (inside & outgoing)
        inner_in += weight * (inside & (not outgoing))
        degree += weight
    facts = group.facts[member]
    facts[INNER_OUT], facts[INNER_IN], facts[DEGREE] = inner_out, inner_in, degree
    group.link_start[member + 1] = count


@inner_kernel
def _keep_edges(
    start: Offsets,
    neighbour: Indices,
    weight: Indices,
    vertex: int,
    position: Indices,
    group: Group,
    count: int,
) -> int:
    for edge in range(np.uint64(start[vertex]), np.uint64(start[vertex + 1])):
        other = position[np.uint32(neighbour[edge])]
        group.edge_member[np.uint64(count)], group.edge_weight[np.uint64(count)] = other, weight[edge]
        count += other >= 0
    return count


@inner_kernel
def sparse_dot(index: Indices, weight: Singles, first: int, stop: int, values: Singles) -> float:
    total = 0.0
    for entry in range(np.uint64(first), np.uint64(stop)):
        total += float(weight[entry] * values[np.uint32(index[entry])])
    return total


@borrowing_kernel
def divided_rows(
    slots: Slots, scratch: Scratch, members: Indices, first: int, second: int, fraction: Singles, rows: Slots
) -> None:
    """The members' slots once `fraction` of their share in two blocks is in the second."""
    best, values = scratch.best_block, scratch.best_value
    for member in range(len(members)):
        row, count = slots[members[member]], as_int(0)
        mass = _share_in(row, first) + _share_in(row, second)
        for place in range(WIDTH + 2):
            if place < WIDTH:
                block = block_of(row[place])
                share = 0.0 if block == first or block == second else share_of(row[place])  # noqa: SIM109
            elif place == WIDTH:
                block, share = first, mass * (1.0 - fraction[member])
            else:
                block, share = second, mass * fraction[member]
            if share > 0.0:
                count = offer(best, values, count, block, share)
        pack(best, values, count, rows[member])
