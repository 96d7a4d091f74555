"""The variational E-step (proposition 4.4), one vertex after another."""

import numpy as np

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Adjacency, Floats
from distsbm.inference.overlap.algebra import add_scaled, combine, dot, project, sigmoid
from distsbm.inference.overlap.pairs import Layout, column_sums, edge_field, moments_of, set_moments, tangent


@kernel
def update_memberships(
    adjacency: Adjacency,
    memberships: Floats,
    effects: Floats,
    form: Floats,
    prior_odds: Floats,
    layout: Layout,
    span: tuple[int, int],
) -> None:
    """Raise the bound in each membership of a span of vertices, in place.

    `form` is G, and `prior_odds` holds each block's expected log-odds of membership. A vertex's xi are
    set to their optimum just before its turn, which leaves the bound linear in its moments.
    """
    n_vertices, size = memberships.shape
    moments, totals = moments_of(memberships, layout), column_sums(memberships)
    own, factors, sums = np.zeros(len(form)), np.zeros(len(form)), np.zeros(len(form))
    costs, weights, field = np.zeros(len(form)), np.zeros(n_vertices), np.zeros((2, size))
    for vertex in range(span[0], span[1]):
        row = memberships[vertex]
        add_scaled(totals, row, -1.0)
        for moment in range(len(own)):
            own[moment] = moments[moment, vertex]
        edge_field(field, adjacency, vertex, memberships, effects)
        gains = field[0]

        combine(factors, own, form)
        _sum_partners(sums, factors, moments, vertex, weights)
        project(costs, sums, form)
        for block in range(size):
            gains[block] -= dot(totals, effects[block]) / 2
        if layout.directed:
            project(factors, own, form)
            _sum_partners(sums, factors, moments, vertex, weights)
            combine(factors, sums, form)
            add_scaled(costs, factors, 1.0)
            for block in range(size):
                add_scaled(gains, effects[block], -totals[block] / 2)

        for block in range(size - 1):
            odds = prior_odds[block] + gains[block]
            for other in range(size):
                if other != block:
                    odds -= row[other] * costs[layout.moment[block, other]]
            row[block] = sigmoid(odds)
        set_moments(moments, vertex, row, layout)
        add_scaled(totals, row, 1.0)


@kernel(allocates=False)
def _sum_partners(sums: Floats, factors: Floats, moments: Floats, vertex: int, weights: Floats) -> None:
    """The sum of lambda(xi_j) e_j over the other vertices, where xi_j^2 = factors . e_j."""
    combine(weights, factors, moments)
    for other in range(len(weights)):
        weights[other] = tangent(weights[other])[2] / 2
    weights[vertex] = 0.0
    project(sums, weights, moments)
