"""Starts for a division: give each member a coordinate, then cut the line in two.

Both iterations divide by a damped degree, which leaves some of the degree in the coordinate. So they
also separate hubs.
"""

import math
from collections.abc import Callable

import numpy as np

from distsbm.adjacency import Floats, Singles
from distsbm.blockloading.group import DEGREE, INNER, MASS, Group, sparse_dot
from distsbm.blockloading.slots import as_int
from distsbm.common.compiled import borrowing_kernel, inner_kernel
from distsbm.common.randomness import Stream, uniform

_EDGE_STEPS = 10
_LINK_STEPS = 4


def edge_cut(group: Group, stream: Stream) -> Singles:
    """Power iterations on the edges inside the group: finds communities and their opposite alike."""
    line, carried = np.empty((2, len(group.facts)), np.float32)
    _iterate_edges(group, stream, _EDGE_STEPS, line, carried)
    _cut(group.facts, line)
    return line


def link_cut(group: Group, stream: Stream) -> Singles:
    """Power iterations on the members' weights by link: finds members that prefer different blocks."""
    line = np.empty(len(group.facts), np.float32)
    n_links = len(group.lane)
    _iterate_links(group, stream, _LINK_STEPS, line, np.zeros((2, n_links)), np.zeros(n_links, np.float32))
    _cut(group.facts, line)
    return line


CUTS: dict[str, Callable[[Group, Stream], Singles]] = {
    "edges": edge_cut,
    "links": link_cut,
}


@inner_kernel
def _scatter(stream: Stream, line: Singles) -> None:
    for member in range(len(line)):
        line[member] = uniform(stream)


@inner_kernel
def _standardise(facts: Floats, line: Singles, column: int) -> None:
    """Centre and scale a line, weighting each member by its mass and by one of its facts."""
    total, first, second = 1e-300, 0.0, 0.0
    for member in range(len(line)):
        weight = facts[member, MASS] * facts[member, column]
        total += weight
        first += weight * line[member]
        second += weight * line[member] ** 2
    mean = first / total
    scale = 1.0 / math.sqrt(max(second / total - mean * mean, 1e-20))
    for member in range(len(line)):
        line[member] = (line[member] - mean) * scale


@borrowing_kernel
def _iterate_edges(group: Group, stream: Stream, steps: int, line: Singles, carried: Singles) -> None:
    facts, start, size = group.facts, group.edge_start, len(line)
    damping = 1e-9  # the mean inner degree: keeps the iteration from settling on a few stray members
    _scatter(stream, line)
    for member in range(size):
        damping += facts[member, INNER] / size
    for _ in range(steps):
        _standardise(facts, line, as_int(INNER))
        for member in range(size):
            carried[member] = line[member] * facts[member, MASS]
        for member in range(size):
            pull = sparse_dot(group.edge_member, group.edge_sums, start[member], start[member + 1], carried)
            line[member] = pull / (facts[member, INNER] + damping)
    # Communities keep their sign from step to step, and their opposite flips it. Keep only the stronger.
    _standardise(facts, line, as_int(INNER))
    overlap = 0.0
    for member in range(size):
        overlap += line[member] * carried[member]
    for member in range(size):
        line[member] += carried[member] if overlap > 0.0 else -carried[member]


@borrowing_kernel
def _iterate_links(
    group: Group, stream: Stream, steps: int, line: Singles, sums: Floats, place: Singles
) -> None:
    """Reciprocal averaging: links take their members' mean, and members their links'."""
    facts, start, n_links = group.facts, group.link_start, len(group.lane)
    _scatter(stream, line)
    for step in range(-1, steps):  # the first pass only sums the weights
        _standardise(facts, line, as_int(DEGREE))
        into = sums[0] if step < 0 else sums[1]
        for member in range(len(line)):
            value = facts[member, MASS] * (1.0 if step < 0 else line[member])
            for entry in range(np.uint64(start[member]), np.uint64(start[member + 1])):
                into[np.uint32(group.link[entry])] += value * group.link_sums[entry]
        if step < 0:
            continue
        for link in range(n_links):
            place[link] = sums[1, link] / (sums[0, link] + 2.0)
            sums[1, link] = 0.0
        for member in range(len(line)):
            pull = sparse_dot(group.link, group.link_sums, start[member], start[member + 1], place)
            line[member] = pull / (facts[member, DEGREE] + 2.0)


@borrowing_kernel
def _cut(facts: Floats, line: Singles) -> None:
    """Replace coordinates by 0 and 1, on either side of a threshold found by two-means."""
    threshold = -np.inf
    for step in range(4):
        low_mass = high_mass = 1e-300
        low = high = 0.0
        for member in range(len(line)):
            mass, above = facts[member, MASS], line[member] > threshold
            high_mass += mass * above
            high += mass * above * line[member]
            low_mass += mass * (not above)
            low += mass * (not above) * line[member]
        threshold = high / high_mass if step == 0 else 0.5 * (low / low_mass + high / high_mass)
    for member in range(len(line)):
        line[member] = line[member] > threshold
