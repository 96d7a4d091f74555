"""Vertex groups: tight sets of vertices within one block, grown level by level to move as one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.randomness import Stream, hashed, shuffle, uniform_for
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets, Singles
from distsbm.state.block_state import BlockState
from distsbm.state.counting import Members, spans
from distsbm.state.edges import edges_of, is_pinned, look_ahead
from distsbm.state.responsibilities import Responsibilities, block_of

_NONE = -1
_SAMPLE = 8
"""A large group chooses whom to join by the edges of about so many members."""
_MOST_LEVELS = 6
_GROUP, _JOINED, _MET, _FIRST, _ORDER, _ANCHOR, _NUMBER = range(7)


class VertexGroups(NamedTuple):
    """Group g is the shares in block `home[g]` of `vertices[first[g]:stop[g]]`."""

    home: Indices
    first: Offsets
    stop: Offsets
    vertices: Indices

    def take(self, chosen: NDArray[np.intp]) -> "VertexGroups":
        """With their vertices side by side, so that a pass can load those of the next groups early."""
        first, stop = self.first[chosen], self.stop[chosen]
        ends = np.cumsum(stop - first)
        return VertexGroups(self.home[chosen], ends - (stop - first), ends, self.vertices[spans(first, stop)])


class _Levels(NamedTuple):
    """For each level, the members of each block sorted by group, and where a group starts, its `size`."""

    vertices: Indices
    size: Indices


class _Space(NamedTuple):
    """A thread's. `position` and `twin` (N) are _NONE between uses. The rest is for one block: its inner
    edges, and the rows of `numbers`, by member or by group."""

    position: Indices
    twin: Indices
    edge_start: Offsets
    edge_member: Indices
    edge_weight: Singles
    numbers: Indices
    volume: Floats
    pull: Floats
    stream: Stream


def singles(state: BlockState, vertices: Indices) -> VertexGroups:
    places = np.arange(len(vertices) + 1)
    return VertexGroups(state.labels()[vertices], places[:-1], places[1:], vertices)


def group_levels(state: BlockState, chosen: Indices, seed: int) -> VertexGroups:
    """Ever larger groups in these blocks. Every other level will do, as a group has few parts."""
    members, size = state.by_block(), len(state.everyone)
    levels = _Levels(np.zeros((_MOST_LEVELS, size), np.int32), np.zeros((_MOST_LEVELS, size), np.int32))
    most, edges = int(state.members[chosen].max(initial=0)) + 2, int(members.edges[chosen].max(initial=0)) + 1

    def task(thread: int, queue: Offsets) -> None:
        position, twin = np.full((2, size), _NONE, np.int32)
        inner = np.zeros(most, np.int64), np.empty(edges, np.int32), np.empty(edges, np.float32)
        by_group = np.empty((7, most), np.int32), np.empty(most), np.zeros(most)
        space = _Space(position, twin, *inner, *by_group, np.zeros(1, np.uint64))
        _grow(state.adjacency, state.responsibilities, members, chosen, seed, levels, space, queue)

    in_parallel(task, len(chosen), 3 * members.edges[chosen].sum())
    vertices, sizes = levels.vertices.ravel(), levels.size.ravel()
    first = np.flatnonzero(sizes > 0)
    return VertexGroups(state.labels()[vertices[first]], first, first + sizes[first], vertices)


@inner_kernel
def _cut_out(
    adjacency: Adjacency, rows: Responsibilities, vertices: Indices, space: _Space, seed: int
) -> int:
    """List the edges among a block's free members. Each one's anchor is its heaviest neighbour elsewhere.

    They are put in random order, so that each try forms other groups.
    """
    count, edges, members = 0, 0, space.numbers[_NUMBER]
    for vertex in vertices:
        if not is_pinned(adjacency.covariates, as_int(vertex)):
            members[count] = vertex
            count += 1
    space.stream[0] = seed
    shuffle(space.stream, members[:count])
    for member in range(count):
        space.position[at(members[member])] = member
    for member in range(count):
        look_ahead(adjacency, rows, members[:count], member)
        degree, heaviest, anchor = 1e-9, 0, _NONE
        for direction in range(2 if adjacency.directed else 1):
            start, neighbour, weight = edges_of(adjacency, direction)
            for edge in range(at(start[members[member]]), at(start[members[member] + 1])):
                other = space.edge_member[at(edges)] = space.position[np.uint32(neighbour[edge])]
                space.edge_weight[at(edges)] = weight[edge]
                edges += (other != _NONE) & (weight[edge] > 0)
                degree += weight[edge]
                if weight[edge] > heaviest and other == _NONE:
                    heaviest, anchor = weight[edge], neighbour[edge]
        space.edge_start[member + 1], space.volume[member], space.numbers[_ANCHOR, member] = (
            edges,
            degree,
            anchor,
        )
        space.numbers[_GROUP, member] = space.numbers[_FIRST, member] = space.numbers[_ORDER, member] = member
    for member in range(count):
        space.position[at(members[member])] = _NONE
    space.numbers[_FIRST, count] = count
    return count


@inner_kernel
def _anchor(rows: Responsibilities, space: _Space, group: int, level: int) -> int:
    anchor = as_int(space.numbers[_ANCHOR, at(space.numbers[_ORDER, at(space.numbers[_FIRST, group])])])
    return anchor if level < 2 or anchor == _NONE else min(block_of(rows[at(anchor), 0]), len(space.twin) - 1)


@inner_kernel
def _join(rows: Responsibilities, space: _Space, n_groups: int, level: int, seed: int) -> None:
    """Let each group that none has joined join the one that holds it most, for its volume.

    One without a neighbour in its block joins another with the same anchor; later, one in the same block.
    """
    numbers, pull, volume = space.numbers, space.pull, space.volume
    joined, first = numbers[_JOINED], numbers[_FIRST]
    for group in range(n_groups):
        joined[group] = _NONE
    for group in range(n_groups):
        if joined[group] != _NONE:
            continue
        count = 0
        for place in range(first[group], first[group + 1], 1 + (first[group + 1] - first[group]) // _SAMPLE):
            member = numbers[_ORDER, at(place)]
            for edge in range(at(space.edge_start[member]), at(space.edge_start[member + 1])):
                other = numbers[_GROUP, np.uint32(space.edge_member[edge])]
                other = numbers[_MET, at(count)] = other if joined[at(other)] == _NONE else joined[at(other)]
                count += pull[at(other)] == 0.0
                pull[at(other)] += space.edge_weight[edge]
        best, highest = group, 0.0
        for place in range(count):
            other = numbers[_MET, place]
            hold, pull[at(other)] = (
                pull[at(other)] * (1.0 + 0.5 * uniform_for(seed + group, as_int(other))),
                0.0,
            )
            if other != group and hold > highest * volume[at(other)]:
                best, highest = other, hold / volume[at(other)]
        anchor = _anchor(rows, space, group, level)
        if best == group and anchor != _NONE:
            best = space.twin[anchor] = group if space.twin[anchor] == _NONE else space.twin[anchor]
        joined[group] = joined[best] = best
        volume[best] += volume[group] * (best != group)
    for group in range(n_groups):
        anchor = _anchor(rows, space, group, level)
        if anchor != _NONE:
            space.twin[anchor] = _NONE


@inner_kernel
def _regroup(space: _Space, size: int, n_groups: int) -> int:
    """Number the joined groups anew, and sort the members by them. `pull` counts each one's parts."""
    numbers, count = space.numbers, 0
    joined, number, first = numbers[_JOINED], numbers[_MET], numbers[_FIRST]
    for group in range(n_groups):
        if joined[group] == group:
            number[group], space.volume[count] = count, space.volume[group]
            count += 1
    for group in range(n_groups):
        space.pull[at(number[at(joined[group])])] += 1.0
    for group in range(count + 2):
        first[group] = 0
    for member in range(size):
        group = numbers[_GROUP, member] = number[at(joined[at(numbers[_GROUP, member])])]
        first[at(group + 2)] += 1
    for group in range(2, count + 2):
        first[group] += first[group - 1]
    for member in range(size):
        numbers[_ORDER, at(first[at(numbers[_GROUP, member] + 1)])] = member
        first[at(numbers[_GROUP, member] + 1)] += 1
    return count


@borrowing_kernel
def _grow(
    adjacency: Adjacency,
    rows: Responsibilities,
    members: Members,
    chosen: Indices,
    seed: int,
    levels: _Levels,
    space: _Space,
    queue: Offsets,
) -> None:
    numbers = space.numbers
    while True:
        turn = take(queue, 0, 1)
        if turn >= len(chosen):
            break
        block = as_int(chosen[turn])
        offset, own_seed = members.start[block], hashed(seed, block)
        n_groups = size = _cut_out(
            adjacency, rows, members.vertices[offset : members.start[block + 1]], space, own_seed
        )
        for level in range(2 * _MOST_LEVELS):
            _join(rows, space, n_groups, level, hashed(own_seed, level) >> 1)
            before, n_groups = n_groups, _regroup(space, size, n_groups)
            kept = level % 2 == own_seed % 2
            for group in range(n_groups):
                first, stop = numbers[_FIRST, group], numbers[_FIRST, group + 1]
                levels.size[level // 2, offset + first] += (stop - first) * (kept and space.pull[group] > 1.0)
                space.pull[group] = 0.0
            for place in range(size * kept):
                levels.vertices[level // 2, offset + place] = numbers[_NUMBER, at(numbers[_ORDER, place])]
            if n_groups == 1 or (n_groups == before and level >= 2):
                break
