"""Starts for a bisection: give each member a coordinate, then cut the line in two.

Both iterations divide by a damped degree, which leaves some of the degree in the coordinate. So they
also separate hubs. In a network with covariates they run on the signals of `signals.py`. Under pair
covariates they run on the edges less those that are expected, or they would only cut the map in two.
"""

import math

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Floats, Singles
from distsbm.inference.moves.split.bisection import Bisection
from distsbm.inference.moves.split.half_pairs import (
    HalfPairs,
    expect_inner_pulls,
    expect_neighbour_pulls,
    expected_inner_pull,
    expected_neighbour_pull,
    set_rates,
)
from distsbm.inference.moves.split.signals import (
    TOTALS,
    draw_mixture,
    edge_signals,
    improve_mixture,
    neighbour_signals,
)
from distsbm.inference.moves.split.subgraph import DEGREE, FREE, INNER, SHARE, Subgraph, sparse_dot
from distsbm.models.cells import CellModel, Extension

STARTS = ("edges", "neighbours", "edge contrasts", "neighbour contrasts")
_EDGES, CONTRASTS = 0, 2
_EDGE_STEPS = 10
_AVERAGING_STEPS = 4
_MIXTURES = 3
"""A contrast on the edges tries so many ever better mixtures of the layers and statistics."""


@inner_kernel
def spectral_start(
    model: CellModel, subgraph: Subgraph, bisection: Bisection, start: int, stream: Stream, line: Singles
) -> None:
    """Fill `line` with 0 and 1 from one of the STARTS. The bisection serves as working space."""
    _scatter(stream, line)
    _iterate(model.extension, model, subgraph, bisection, start, stream, line)
    _cut(subgraph.facts, line)
    _keep_pins_first(model.extension, subgraph.facts, line)


@inner_kernel
def _iterate(
    extension: Extension | None,
    model: CellModel,
    subgraph: Subgraph,
    bisection: Bisection,
    start: int,
    stream: Stream,
    line: Singles,
) -> None:
    pairs = bisection.pairs
    if extension is None:
        bisection.edge_gain[0] = 1.0
        set_rates(pairs, model, subgraph, bisection.edge_gain, True)
        if start % 2 == _EDGES:
            _iterate_edges(
                model, pairs, subgraph, subgraph.edge_sums, as_int(_EDGE_STEPS), line, bisection.amount
            )
        else:
            _iterate_neighbours(
                pairs,
                subgraph,
                subgraph.neighbour_sums,
                subgraph.whole,
                line,
                bisection.neighbours,
                bisection.neighbour_gain,
            )
        return
    contrast = start >= CONTRASTS
    draw_mixture(model, extension, bisection, contrast, stream)
    if start % 2 != _EDGES:
        neighbour_signals(model, extension, subgraph, bisection, contrast)
        totals = bisection.cells[TOTALS]
        set_rates(pairs, model, subgraph, bisection.edge_gain, not contrast)
        _iterate_neighbours(
            pairs, subgraph, bisection.signal, totals, line, bisection.neighbours, bisection.neighbour_gain
        )
        return
    rounds = _MIXTURES if contrast else 1
    for turn in range(rounds):
        if turn:
            improve_mixture(model, extension, subgraph, bisection, line)
        edge_signals(model, extension, subgraph, bisection)
        set_rates(pairs, model, subgraph, bisection.edge_gain, True)
        _iterate_edges(
            model,
            pairs,
            subgraph,
            bisection.signal,
            _EDGE_STEPS // rounds + (rounds > 1),
            line,
            bisection.amount,
        )


@inner_kernel
def _keep_pins_first(extension: Extension | None, facts: Floats, line: Singles) -> None:
    """Pinned members stay on the first half, so that must be the half with most of them."""
    if extension is not None:
        lead = 0.0
        for member in range(len(line)):
            lead += (1.0 - facts[member, FREE]) * (line[member] - 0.5)
        for member in range(len(line) if lead > 0.0 else 0):
            line[member] = 1.0 - line[member]


@inner_kernel
def _scatter(stream: Stream, line: Singles) -> None:
    for member in range(len(line)):
        line[member] = uniform(stream)


@inner_kernel
def _standardise(facts: Floats, line: Singles, column: int) -> None:
    """Centre and scale a line, weighting each member by its share and by one of its facts."""
    total, first, second = 1e-300, 0.0, 0.0
    for member in range(len(line)):
        weight = facts[member, SHARE] * facts[member, column]
        total += weight
        first += weight * line[member]
        second += weight * line[member] ** 2
    mean = first / total
    scale = 1.0 / math.sqrt(max(second / total - mean * mean, 1e-20))
    for member in range(len(line)):
        line[member] = (line[member] - mean) * scale


@inner_kernel(inline=False)
def _iterate_edges(
    model: CellModel,
    pairs: HalfPairs | None,
    subgraph: Subgraph,
    signal: Singles,
    steps: int,
    line: Singles,
    carried: Singles,
) -> None:
    """Power iterations on the edges inside the block: finds communities and their opposite alike."""
    facts, start, size = subgraph.facts, subgraph.edge_start, len(line)
    damping = 1e-9  # the mean inner degree: keeps the iteration from settling on a few stray members
    for member in range(size):
        damping += facts[member, INNER] / size
    for _ in range(steps):
        _standardise(facts, line, as_int(INNER))
        for member in range(size):
            carried[member] = line[member] * facts[member, SHARE]
        expect_inner_pulls(pairs, model, carried)
        for member in range(size):
            pull = sparse_dot(subgraph.edge_member, signal, start[member], start[member + 1], carried)
            pull -= expected_inner_pull(pairs, member)
            line[member] = pull / (facts[member, INNER] + damping)
    # Communities keep their sign from step to step, and their opposite flips it. Keep only the stronger.
    _standardise(facts, line, as_int(INNER))
    overlap = 0.0
    for member in range(size):
        overlap += line[member] * carried[member]
    for member in range(size):
        line[member] += carried[member] if overlap > 0.0 else -carried[member]


@inner_kernel(inline=False)
def _iterate_neighbours(
    pairs: HalfPairs | None,
    subgraph: Subgraph,
    signal: Singles,
    totals: Floats,
    line: Singles,
    pulls: Floats,
    place: Singles,
) -> None:
    """Reciprocal averaging, in which neighbours take their members' mean and members their neighbours'.

    It finds members that prefer different blocks.
    """
    facts, start = subgraph.facts, subgraph.neighbour_start
    for _ in range(_AVERAGING_STEPS):
        _standardise(facts, line, as_int(DEGREE))
        for neighbour in range(len(subgraph.channel)):
            pulls[neighbour] = 0.0
        for member in range(len(line)):
            value = facts[member, SHARE] * line[member]
            for entry in range(at(start[member]), at(start[member + 1])):
                pulls[np.uint32(subgraph.neighbour[entry])] += value * signal[entry]
        expect_neighbour_pulls(pairs, facts[:, SHARE], line, pulls, totals)
        for neighbour in range(len(subgraph.channel)):
            place[neighbour] = pulls[neighbour] / (totals[neighbour] + 2.0)
        for member in range(len(line)):
            pull = sparse_dot(subgraph.neighbour, signal, start[member], start[member + 1], place)
            pull -= expected_neighbour_pull(pairs, member)
            line[member] = pull / (facts[member, DEGREE] + 2.0)


@inner_kernel(inline=False)
def _cut(facts: Floats, line: Singles) -> None:
    """Replace coordinates by 0 and 1, on either side of a threshold found by two-means."""
    threshold = -np.inf
    for step in range(4):
        low_share = high_share = 1e-300
        low = high = 0.0
        for member in range(len(line)):
            share, above = facts[member, SHARE], line[member] > threshold
            high_share += share * above
            high += share * above * line[member]
            low_share += share * (not above)
            low += share * (not above) * line[member]
        threshold = high / high_share if step == 0 else 0.5 * (low / low_share + high / high_share)
    for member in range(len(line)):
        line[member] = line[member] > threshold
