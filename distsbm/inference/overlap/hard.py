"""Kernels for memberships of 0 or 1, where vertices with the same blocks form one group.

Sums over pairs then run over the C groups, and a vertex can be moved by the exact likelihood. The
variational E-step seldom makes such a move, because each xi is fitted to where the vertex is now.
"""

import math
from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.overlap.algebra import combine, dot, sigmoid, softplus
from distsbm.inference.overlap.pairs import column_sums, edge_field

SHARE_PRIOR = 0.5
"""Both parameters of the Beta prior on the share of vertices that a block holds."""


class Groups(NamedTuple):
    """Each vertex's group; and each group's blocks as bits, its first vertex and its size.

    The arrays have room for N + 1 groups, of which `n_groups` are in use.
    """

    group_of: Offsets
    bits: Offsets
    first: Offsets
    counts: Floats
    n_groups: int


@kernel
def find_groups(memberships: Floats) -> Groups:
    n_vertices, size = memberships.shape
    group_of, bits = np.zeros(n_vertices, np.int64), np.zeros(n_vertices + 1, np.int64)
    first, counts = np.zeros(n_vertices + 1, np.int64), np.zeros(n_vertices + 1)
    n_groups = 0
    for vertex in range(n_vertices):
        pattern = 0
        for block in range(size - 1):
            pattern |= int(memberships[vertex, block] > 0.5) << block
        group = 0
        while group < n_groups and bits[group] != pattern:
            group += 1
        if group == n_groups:
            bits[group], first[group] = pattern, vertex
            n_groups += 1
        group_of[vertex] = group
        counts[group] += 1
    return Groups(group_of, bits, first, counts, n_groups)


@kernel
def flip_memberships(
    adjacency: Adjacency, memberships: Floats, effects: Floats, span: tuple[int, int]
) -> int:
    """Let each vertex of a span join or leave blocks while that raises P(X, Z | W); count the flips.

    A block keeps its last member. The cost of a group's flips is remembered to screen its vertices,
    and computed afresh before any of them moves.
    """
    n_vertices, size = memberships.shape
    group_of, bits, first, counts, n_groups = find_groups(memberships)
    sizes = column_sums(memberships)
    slopes = np.zeros((2 if adjacency.directed else 1, size, len(counts)))
    for group in range(n_groups):
        _set_slopes(slopes, group, memberships[first[group]], effects)
    costs, computed_at = np.zeros((len(counts), size)), np.zeros(len(counts), np.int64)
    field, odds = np.zeros((2, size)), np.zeros(len(counts))
    clock = 1
    for vertex in range(span[0], span[1]):
        row, group = memberships[vertex], group_of[vertex]
        edge_field(field, adjacency, vertex, memberships, effects)
        counts[group] -= 1
        while True:
            block = _best_flip(row, field[0], costs[group], sizes, n_vertices) if computed_at[group] else 0
            if block < 0:
                break
            if computed_at[group] != clock:
                _flip_costs(costs[group], row, slopes, counts, odds[:n_groups])
                computed_at[group] = clock
                continue
            sizes[block] += 1 - 2 * row[block]
            row[block] = 1 - row[block]
            clock += 1
            pattern = bits[group] ^ (1 << block)
            group = _place(pattern, bits[:n_groups], counts)
            n_groups = max(n_groups, group + 1)
            bits[group], computed_at[group] = pattern, 0
            _set_slopes(slopes, group, row, effects)
        counts[group] += 1
    return clock - 1


@kernel(allocates=False)
def _place(pattern: int, bits: Offsets, counts: Floats) -> int:
    """The group with this pattern; else an empty one; else the next."""
    vacant = len(bits)
    for group in range(len(bits)):
        if bits[group] == pattern:
            return group
        if counts[group] == 0:
            vacant = group
    return vacant


@kernel(allocates=False)
def _set_slopes(slopes: Floats, group: int, row: Floats, effects: Floats) -> None:
    """What a membership adds to the log-odds of an edge to the group, and of one from it."""
    for side in range(len(slopes)):
        for block in range(len(row)):
            total = 0.0
            for other in range(len(row)):
                total += row[other] * (effects[other, block] if side else effects[block, other])
            slopes[side, block, group] = total


@kernel(allocates=False)
def _flip_costs(costs: Floats, row: Floats, slopes: Floats, counts: Floats, odds: Floats) -> None:
    """A vertex's sum of ln(1 + exp(log-odds)) after each flip, and in the last place without one."""
    for block in range(len(row)):
        costs[block] = 0.0
    for side in range(len(slopes)):
        combine(odds, row, slopes[side])
        for block in range(len(row)):
            change = 1 - 2 * row[block] if block < len(row) - 1 else 0.0
            slope, total = slopes[side, block], 0.0
            for group in range(len(odds)):
                total += counts[group] * softplus(odds[group] + change * slope[group])
            costs[block] += total


@kernel(allocates=False)
def _best_flip(row: Floats, field: Floats, costs: Floats, sizes: Floats, n_vertices: int) -> int:
    best, best_gain = -1, 1e-6
    for block in range(len(row) - 1):
        others = sizes[block] - row[block]
        prior_odds = math.log((others + SHARE_PRIOR) / (n_vertices - 1 - others + SHARE_PRIOR))
        gain = (1 - 2 * row[block]) * (field[block] + prior_odds) + costs[len(row) - 1] - costs[block]
        if gain > best_gain and others > 0:
            best, best_gain = block, gain
    return best


@kernel
def residual_product(
    start: Offsets, neighbours: Indices, effects: Floats, group_of: Offsets, moments: Floats, vector: Floats
) -> Floats:
    """(X - E[X]) @ vector, for the rows of X in CSR form and the groups' moments."""
    size, n_groups = len(effects), moments.shape[1]
    totals, expected, inside = np.zeros(n_groups), np.zeros(n_groups), np.zeros(n_groups)
    own, factors, densities = np.zeros(size), np.zeros(size), np.zeros(n_groups)
    for vertex in range(len(vector)):
        totals[group_of[vertex]] += vector[vertex]
    for group in range(n_groups):
        for block in range(size):
            own[block] = moments[block, group]
        combine(factors, own, effects)
        combine(densities, factors, moments)
        for other in range(n_groups):
            densities[other] = sigmoid(densities[other])
        expected[group], inside[group] = dot(densities, totals), densities[group]
    product = np.zeros(len(vector))
    for vertex in range(len(vector)):
        total = inside[group_of[vertex]] * vector[vertex] - expected[group_of[vertex]]
        for neighbour in neighbours[start[vertex] : start[vertex + 1]]:
            total += vector[neighbour]
        product[vertex] = total
    return product
