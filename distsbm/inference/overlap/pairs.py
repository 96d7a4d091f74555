"""Sums over all pairs of vertices, and over edges.

The matrix E[z_i' z_i] has D = 1 + K(K + 1)/2 distinct entries, the vertex's *moments* e_i. The mean
square of a pair's log-odds is then xi_ij^2 = e_i G e_j, for one D x D matrix G, so a pair costs O(K^2)
where the thesis has O(K^4). Each xi_ij is used at its optimum (proposition 4.5) and is never stored.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.overlap.algebra import add_scaled, combine, decay, log1p_unit, project


class Layout(NamedTuple):
    """Two P x P tables: the free parameter behind W[q, l], and the moment that is E[z_q z_l].

    W is symmetric in an undirected network. The first P moments are the memberships themselves.
    """

    parameter: Offsets
    moment: Offsets
    n_parameters: int
    n_moments: int
    directed: bool


class PairSums(NamedTuple):
    """D x D sums of e_i' e_j over pairs, weighted by two second derivatives in the mean log-odds.

    `bounding` takes that of the quadratic bound, 2 lambda(xi); `exact` lets xi follow the mean.
    """

    bounding: Floats
    exact: Floats


@cache
def layout_of(n_blocks: int, directed: bool) -> Layout:
    size = n_blocks + 1
    parameter = np.arange(size * size).reshape(size, size)
    if not directed:
        parameter = np.unique(np.minimum(parameter, parameter.T), return_inverse=True)[1].reshape(size, size)
    moment = np.minimum.outer(np.arange(size), np.arange(size))
    rows, columns = np.triu_indices(n_blocks, 1)
    moment[rows, columns] = moment[columns, rows] = size + np.arange(len(rows))
    return Layout(parameter, moment, int(parameter.max()) + 1, size + len(rows), directed)


@kernel(allocates=False)
def set_moments(moments: Floats, column: int, row: Floats, layout: Layout) -> None:
    """Write the moments of one row of memberships into a column of `moments`."""
    for block in range(len(row)):
        moments[block, column] = row[block]
        for other in range(block + 1, len(row) - 1):
            moments[layout.moment[block, other], column] = row[block] * row[other]


@kernel
def moments_of(rows: Floats, layout: Layout) -> Floats:
    """The moments of C rows of memberships, D x C."""
    moments = np.zeros((layout.n_moments, len(rows)))
    for column in range(len(rows)):
        set_moments(moments, column, rows[column], layout)
    return moments


@kernel
def square_form(mean: Floats, covariance: Floats, layout: Layout) -> Floats:
    """G, from the distribution of the free parameters."""
    form = np.zeros((layout.n_moments, layout.n_moments))
    size = len(layout.moment)
    for source in range(size):
        for target in range(size):
            first = layout.parameter[source, target]
            for other_source in range(size):
                row = form[layout.moment[source, other_source]]
                for other_target in range(size):
                    second = layout.parameter[other_source, other_target]
                    product = covariance[first, second] + mean[first] * mean[second]
                    row[layout.moment[target, other_target]] += product
    return form


@kernel
def precision_of(sums: Floats, ridge: float, layout: Layout) -> Floats:
    """One of `PairSums` as a matrix over the free parameters, plus the prior's (proposition 4.3)."""
    precision = np.zeros((layout.n_parameters, layout.n_parameters))
    size = len(layout.moment)
    for source in range(size):
        for target in range(size):
            row = precision[layout.parameter[source, target]]
            for other_source in range(size):
                terms = sums[layout.moment[source, other_source]]
                for other_target in range(size):
                    term = terms[layout.moment[target, other_target]]
                    row[layout.parameter[other_source, other_target]] += term
    for parameter in range(layout.n_parameters):
        precision[parameter, parameter] += ridge
    return precision


@kernel(inline=True)
def tangent(mean_square: float) -> tuple[float, float, float]:
    """xi, exp(-xi) and 2 lambda(xi) = tanh(xi / 2) / (2 xi)."""
    xi = math.sqrt(max(mean_square, 1e-10))
    tail = decay(xi)
    return xi, tail, (1 - tail) / ((1 + tail) * 2 * xi)


@kernel(allocates=False)
def _weigh_pairs(squares: Floats, means: Floats, pairs: Floats) -> float:
    """Turn mean squares and means of log-odds into the two weights of `PairSums`, in place."""
    total = 0.0
    for j in range(len(squares)):
        xi, tail, bounding = tangent(squares[j])
        certainty = min(means[j] * means[j] / (xi * xi), 1.0)
        total += pairs[j] * (xi / 2 + log1p_unit(tail))
        squares[j] = pairs[j] * bounding
        means[j] = pairs[j] * (bounding + certainty * (tail / ((1 + tail) * (1 + tail)) - bounding))
    return total


@kernel
def sum_pairs(
    moments: Floats,
    counts: Floats,
    effects: Floats,
    form: Floats,
    directed: bool,
    span: tuple[int, int],
    sums: PairSums,
) -> float:
    """Add to `sums` the pairs that start in a span of groups; return their sum of ln 2 cosh(xi / 2).

    A group is `counts[c]` vertices that share the moments in column c.
    """
    n_moments, n_groups = moments.shape
    own, factors = np.zeros(n_moments), np.zeros(n_moments)
    squares, means, pairs = np.zeros(n_groups), np.zeros(n_groups), np.zeros(n_groups)
    size = len(effects)
    total = 0.0
    for group in range(span[0], span[1]):
        reach = n_groups if directed else group + 1
        for moment in range(n_moments):
            own[moment] = moments[moment, group]
        for other in range(reach):
            pairs[other] = counts[group] * counts[other]
        pairs[group] = counts[group] * (counts[group] - 1) / (1 if directed else 2)
        combine(factors, own, form)
        combine(squares[:reach], factors, moments)
        combine(factors[:size], own[:size], effects)
        combine(means[:reach], factors[:size], moments)
        total += _weigh_pairs(squares[:reach], means, pairs)
        _add_outer(sums.bounding, own, squares[:reach], moments, factors)
        _add_outer(sums.exact, own, means[:reach], moments, factors)
    return total


@kernel(allocates=False)
def _add_outer(target: Floats, own: Floats, weights: Floats, moments: Floats, scratch: Floats) -> None:
    project(scratch, weights, moments)
    for moment in range(len(own)):
        if own[moment] != 0:
            add_scaled(target[moment], scratch, own[moment])


@kernel(allocates=False)
def sum_neighbours(target: Floats, neighbours: Indices, memberships: Floats) -> None:
    """The sum of the neighbours' rows."""
    for block in range(len(target)):
        total = 0.0
        for neighbour in neighbours:
            total += memberships[np.uint32(neighbour), block]
        target[block] = total


@kernel(allocates=False)
def edge_field(
    field: Floats, adjacency: Adjacency, vertex: int, memberships: Floats, effects: Floats
) -> None:
    """Set `field[0]` to what each of a vertex's memberships adds to the log-odds of its edges.

    `field` is 2 x P; its second row is scratch.
    """
    start = adjacency.out_start
    sum_neighbours(field[1], adjacency.out_vertex[start[vertex] : start[vertex + 1]], memberships)
    project(field[0], field[1], effects)
    if adjacency.directed:
        start = adjacency.in_start
        sum_neighbours(field[1], adjacency.in_vertex[start[vertex] : start[vertex + 1]], memberships)
        for block in range(len(effects)):
            add_scaled(field[0], effects[block], field[1, block])


@kernel
def column_sums(memberships: Floats) -> Floats:
    totals = np.zeros(memberships.shape[1])
    for vertex in range(len(memberships)):
        add_scaled(totals, memberships[vertex], 1.0)
    return totals


@kernel
def edge_evidence(adjacency: Adjacency, memberships: Floats, layout: Layout) -> Floats:
    """The sum over pairs of (X_ij - 1/2) z_i' z_j, by free parameter."""
    size = memberships.shape[1]
    evidence, near = np.zeros(layout.n_parameters), np.zeros(size)
    totals = column_sums(memberships)
    start = adjacency.out_start
    for vertex in range(len(memberships)):
        row = memberships[vertex]
        sum_neighbours(near, adjacency.out_vertex[start[vertex] : start[vertex + 1]], memberships)
        for source in range(size):
            if row[source] != 0:
                share = row[source] if layout.directed else row[source] / 2
                for target in range(size):
                    centred = near[target] - (totals[target] - row[target]) / 2
                    evidence[layout.parameter[source, target]] += share * centred
    return evidence
