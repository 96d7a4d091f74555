"""Bundles: tight sets of vertices within one block, grown level by level so that they can move as one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import borrowing_kernel
from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.state.neighbourhood import edges_of
from distsbm.state.responsibilities import Responsibilities, as_int, at, block_of

_NONE = -1
_SAMPLE = 8
"""A large bundle chooses whom to join by the edges of about so many members."""


class VertexGroups(NamedTuple):
    """Bundle b is `vertices[start[b]:start[b + 1]]`."""

    start: Offsets
    vertices: Indices


def singles(vertices: Indices) -> VertexGroups:
    return VertexGroups(np.arange(len(vertices) + 1), vertices)


def group_levels(
    adjacency: Adjacency,
    responsibilities: Responsibilities,
    vertices: Indices,
    degree: Floats,
    stream: Stream,
) -> Iterator[VertexGroups]:
    """Ever larger bundles of these vertices. A level lists those that grew, under the latest slots."""
    groups, group_of = singles(vertices), np.full(adjacency.n_vertices, _NONE, np.int32)
    group_of[vertices] = np.arange(len(vertices))
    volume = degree[vertices] + 1e-9
    while True:
        count = len(volume)
        joined, twin = np.full((2, count), _NONE, np.int32)
        space = np.zeros(count), np.empty(count + 1, np.int32)
        _join(adjacency, responsibilities, groups, group_of, volume, joined, twin, *space, stream)
        grown = np.bincount(joined, minlength=count)
        if np.count_nonzero(grown) >= 0.9 * count:
            return
        order = np.concatenate([np.flatnonzero(grown > 1), np.flatnonzero(grown == 1)])
        number = np.empty(count, np.int32)
        number[order] = np.arange(len(order))
        group_of[vertices], volume = number[joined][group_of[vertices]], volume[order]
        groups = VertexGroups(np.zeros(len(order) + 2, np.int64), np.empty_like(vertices))
        _sort(vertices, group_of, groups)
        groups = groups._replace(start=groups.start[:-1])
        yield groups._replace(start=groups.start[: np.count_nonzero(grown > 1) + 1])


@borrowing_kernel
def _join(
    adjacency: Adjacency,
    responsibilities: Responsibilities,
    groups: VertexGroups,
    group_of: Indices,
    volume: Floats,
    joined: Indices,
    twin: Indices,
    pull: Floats,
    met: Indices,
    stream: Stream,
) -> None:
    """Let each bundle that none has joined join the one of its block that holds it most, for its volume.

    One without a neighbour in its block joins another that hangs on the same bundle elsewhere.
    """
    for group in range(len(joined)):
        if joined[group] != _NONE:
            continue
        count, home = 0, block_of(responsibilities[groups.vertices[groups.start[group]], 0])
        size = groups.start[group + 1] - groups.start[group]
        for member in range(at(groups.start[group]), at(groups.start[group + 1]), at(1 + size // _SAMPLE)):
            vertex = as_int(groups.vertices[member])
            for direction in range(2 if adjacency.directed else 1):
                start, neighbour, weight = edges_of(adjacency, direction)
                for edge in range(at(start[at(vertex)]), at(start[at(vertex + 1)])):
                    other = group_of[np.uint32(neighbour[edge])]
                    if other != _NONE and weight[edge] > 0:
                        other = other if joined[at(other)] == _NONE else joined[at(other)]
                        met[at(count)] = other
                        count += pull[at(other)] == 0.0
                        pull[at(other)] += weight[edge]
        best, anchor, highest, strongest = group, _NONE, 0.0, 0.0
        for place in range(count):
            other = met[place]
            hold, pull[at(other)] = pull[at(other)] * (1.0 + 0.5 * uniform(stream)), 0.0
            if other == group:
                continue
            if block_of(responsibilities[at(groups.vertices[at(groups.start[at(other)])]), 0]) != home:
                anchor, strongest = (other, hold) if hold > strongest else (anchor, strongest)
            elif hold > highest * volume[at(other)]:
                best, highest = other, hold / volume[at(other)]
        if best == group and anchor != _NONE:
            other = twin[anchor]
            if other != _NONE and block_of(responsibilities[groups.vertices[groups.start[other]], 0]) == home:
                best = other
            else:
                twin[anchor] = group
        joined[group] = joined[best] = best
        volume[best] += volume[group] * (best != group)


@borrowing_kernel
def _sort(vertices: Indices, group_of: Indices, groups: VertexGroups) -> None:
    """A counting sort, which leaves one spare entry at the end of `start`."""
    for vertex in vertices:
        groups.start[group_of[vertex] + 2] += 1
    for group in range(1, len(groups.start)):
        groups.start[group] += groups.start[group - 1]
    for vertex in vertices:
        groups.vertices[groups.start[group_of[vertex] + 1]] = vertex
        groups.start[group_of[vertex] + 1] += 1
