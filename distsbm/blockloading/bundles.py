"""Bundles: tight sets of vertices within one block, grown level by level so that they can move as one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.blockloading.links import edges_of
from distsbm.blockloading.slots import Slots, as_int, at, block_of
from distsbm.common.compiled import scalar_kernel
from distsbm.common.randomness import Stream, uniform

_NONE = -1
_SAMPLE = 8
"""A large bundle chooses whom to join by the edges of about so many members."""


class Bundles(NamedTuple):
    """Bundle b is `vertices[start[b]:start[b + 1]]`."""

    start: Offsets
    vertices: Indices


def singles(vertices: Indices) -> Bundles:
    return Bundles(np.arange(len(vertices) + 1), vertices)


def bundle_levels(
    adjacency: Adjacency, slots: Slots, vertices: Indices, degree: Floats, stream: Stream
) -> Iterator[Bundles]:
    """Ever larger bundles of these vertices. A level lists those that grew, under the latest slots."""
    bundles, bundle_of = singles(vertices), np.full(adjacency.n_vertices, _NONE, np.int32)
    bundle_of[vertices] = np.arange(len(vertices))
    volume = degree[vertices] + 1e-9
    while True:
        count = len(volume)
        joined, twin = np.full((2, count), _NONE, np.int32)
        space = np.zeros(count), np.empty(count + 1, np.int32)
        _join(adjacency, slots, bundles, bundle_of, volume, joined, twin, *space, stream)
        grown = np.bincount(joined, minlength=count)
        if np.count_nonzero(grown) >= 0.9 * count:
            return
        order = np.concatenate([np.flatnonzero(grown > 1), np.flatnonzero(grown == 1)])
        number = np.empty(count, np.int32)
        number[order] = np.arange(len(order))
        bundle_of[vertices], volume = number[joined][bundle_of[vertices]], volume[order]
        bundles = Bundles(np.zeros(len(order) + 2, np.int64), np.empty_like(vertices))
        _sort(vertices, bundle_of, bundles)
        bundles = bundles._replace(start=bundles.start[:-1])
        yield bundles._replace(start=bundles.start[: np.count_nonzero(grown > 1) + 1])


@scalar_kernel
def _join(
    adjacency: Adjacency,
    slots: Slots,
    bundles: Bundles,
    bundle_of: Indices,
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
    for bundle in range(len(joined)):
        if joined[bundle] != _NONE:
            continue
        count, home = 0, block_of(slots[bundles.vertices[bundles.start[bundle]], 0])
        size = bundles.start[bundle + 1] - bundles.start[bundle]
        for member in range(
            at(bundles.start[bundle]), at(bundles.start[bundle + 1]), at(1 + size // _SAMPLE)
        ):
            vertex = as_int(bundles.vertices[member])
            for way in range(2 if adjacency.directed else 1):
                start, neighbour, weight = edges_of(adjacency, way)
                for edge in range(at(start[at(vertex)]), at(start[at(vertex + 1)])):
                    other = bundle_of[np.uint32(neighbour[edge])]
                    if other != _NONE and weight[edge] > 0:
                        other = other if joined[at(other)] == _NONE else joined[at(other)]
                        met[at(count)] = other
                        count += pull[at(other)] == 0.0
                        pull[at(other)] += weight[edge]
        best, anchor, highest, strongest = bundle, _NONE, 0.0, 0.0
        for place in range(count):
            other = met[place]
            hold, pull[at(other)] = pull[at(other)] * (1.0 + 0.5 * uniform(stream)), 0.0
            if other == bundle:
                continue
            if block_of(slots[at(bundles.vertices[at(bundles.start[at(other)])]), 0]) != home:
                anchor, strongest = (other, hold) if hold > strongest else (anchor, strongest)
            elif hold > highest * volume[at(other)]:
                best, highest = other, hold / volume[at(other)]
        if best == bundle and anchor != _NONE:
            other = twin[anchor]
            if other != _NONE and block_of(slots[bundles.vertices[bundles.start[other]], 0]) == home:
                best = other
            else:
                twin[anchor] = bundle
        joined[bundle] = joined[best] = best
        volume[best] += volume[bundle] * (best != bundle)


@scalar_kernel
def _sort(vertices: Indices, bundle_of: Indices, bundles: Bundles) -> None:
    """A counting sort, which leaves one spare entry at the end of `start`."""
    for vertex in vertices:
        bundles.start[bundle_of[vertex] + 2] += 1
    for bundle in range(1, len(bundles.start)):
        bundles.start[bundle] += bundles.start[bundle - 1]
    for vertex in vertices:
        bundles.vertices[bundles.start[bundle_of[vertex] + 1]] = vertex
        bundles.start[bundle_of[vertex] + 1] += 1
