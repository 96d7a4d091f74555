"""The absent edges of highest expected count, found exactly by branch and bound.

The expected weight of (i, j) is x_i R y_j, with x_i = u_i Q_i and y_j = v_j Q_j. Sources and targets are
each sorted so that alike vertices lie together, and cut into a tree of ranges. Pairs of ranges are opened
in the order of an upper bound on their weights, until none can beat the pairs already found.
"""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Floats
from distsbm.network import Network
from distsbm.prediction.pairs import Positions, Predictor, edge_weights

_LEAF = 128
_BRANCHES = 8
_TIE = 1 + 1e-12
"""Weights within this factor of each other are equal."""


def top_missing(predictor: Predictor, network: Network, top: int) -> tuple[Positions, Positions]:
    """The sources and targets, best first. Of equal pairs, those between high degrees are met first."""
    search, found, adjacency = _Search(predictor, network), _Best(top), predictor.adjacency
    # Among equal bounds the smallest ranges go first, or a block of equal vertices would be opened whole.
    waiting = [(-np.inf, search.height, 0, 0, np.inf)]
    while waiting:
        _, level, source, target, bound = heapq.heappop(waiting)
        if bound <= found.threshold:
            continue
        if level == 0:
            found.add(*search.pairs_above(source, target, found.threshold))
            continue
        bounds = np.minimum(search.child_bounds(level, source, target), bound)
        for row, column in np.argwhere(bounds > found.threshold).tolist():
            child, value = (source * _BRANCHES + row, target * _BRANCHES + column), bounds[row, column]
            if adjacency.directed or child[0] <= child[1]:
                heapq.heappush(waiting, (-float(np.float32(value)), level - 1, *child, value))
    return found.pairs()


class _Search:
    """The two trees. A node at level n covers `_LEAF * _BRANCHES**n` consecutive vertices."""

    def __init__(self, predictor: Predictor, network: Network) -> None:
        adjacency = self._adjacency = predictor.adjacency
        self._network, self._rates = network, predictor.statistics.mean_rates(predictor.layer)
        self._edges = network.adjacency
        if network.layers:
            edges = network.edges()
            self._edges = network.with_edges(edges.take(edges.rows_of(predictor.layer))).adjacency
        memberships = predictor.memberships
        self._sources, self._x = _arranged(memberships, predictor.out_exposure, adjacency.out_start)
        self._targets, self._y = _arranged(memberships, predictor.in_exposure, adjacency.in_start)
        self._highest_pull = _maxima(self._x, lambda x: x @ self._rates)
        self._highest_mass = _maxima(self._y, lambda y: y.toarray())
        self._highest_total = _maxima(self._y, lambda y: y.sum(axis=1)[:, None])
        self.height = len(self._highest_pull) - 1

    def child_bounds(self, level: int, source: int, target: int) -> Floats:
        """The most that x R y can be: a target spends its total on the blocks that pull hardest."""
        pull = self._highest_pull[level - 1][_span(source, _BRANCHES)]
        mass = self._highest_mass[level - 1][_span(target, _BRANCHES)]
        total = self._highest_total[level - 1][_span(target, _BRANCHES)]
        order = np.argsort(-pull, axis=1)
        spent = np.minimum(np.cumsum(mass[:, order], axis=2), total[:, None])
        bounds: Floats = (np.diff(spent, axis=2, prepend=0) * np.take_along_axis(pull, order, 1)).sum(axis=2)
        return bounds.T

    def pairs_above(self, source: int, target: int, threshold: float) -> tuple[Floats, Positions, Positions]:
        """The expected weights and the ends of those pairs of two leaves that have no edge."""
        first, second = _span(source, _LEAF), _span(target, _LEAF)
        weights = (self._y[second] @ (self._x[first] @ self._rates).T).T
        rows, columns = np.nonzero(weights > threshold)
        sources, targets = self._sources[first][rows], self._targets[second][columns]
        wanted = sources != targets if self._adjacency.directed or source != target else rows < columns
        wanted &= edge_weights(self._edges, sources, targets) == 0
        if (side := self._network.side) is not None:
            wanted &= side[sources] < side[targets]
        return weights[rows, columns][wanted], sources[wanted], targets[wanted]


class _Best:
    """The `top` highest of the pairs that it is given; of equals, the earliest."""

    def __init__(self, top: int) -> None:
        self.threshold = -1.0
        self._top, self._room = top, top
        self._batches: list[tuple[NDArray[Any], ...]] = [(np.empty(0), *np.empty((2, 0), np.int64))]

    def add(self, weights: Floats, sources: Positions, targets: Positions) -> None:
        self._batches.append((weights, sources, targets))
        self._room -= len(weights)
        if self._room <= 0:
            self.threshold = self._trim()[0][-1] * _TIE
            self._room = self._top // 4 + 1

    def pairs(self) -> tuple[Positions, Positions]:
        _, sources, targets = self._trim()
        return sources, targets

    def _trim(self) -> tuple[NDArray[Any], ...]:
        columns = [np.concatenate(column) for column in zip(*self._batches, strict=True)]
        kept = np.argsort(-columns[0], kind="stable")[: self._top]
        self._batches = [tuple(column[kept] for column in columns)]
        return self._batches[0]


def _arranged(
    memberships: sparse.csr_array, exposure: Floats, start: Positions
) -> tuple[Positions, sparse.csr_array]:
    """The vertices by block, then falling exposure, certainty and degree; and their exposures by block."""
    certainty = np.maximum.reduceat(memberships.data, memberships.indptr[:-1])
    is_main = memberships.data == np.repeat(certainty, np.diff(memberships.indptr))
    block = np.maximum.reduceat(np.where(is_main, memberships.indices, 0), memberships.indptr[:-1])
    order = np.lexsort((-np.diff(start), -certainty, -exposure, block))
    return order, sparse.csr_array(sparse.diags_array(exposure[order]) @ memberships[order])


def _maxima(rows: sparse.csr_array, measure: Callable[[sparse.csr_array], Floats]) -> list[Floats]:
    """For each level from the leaves up, the largest value in each column of `measure` in each node."""
    leaves = []
    for first in range(0, rows.shape[0], _LEAF * _BRANCHES):
        leaves.append(_largest_of_each(_LEAF, measure(rows[first : first + _LEAF * _BRANCHES])))
    levels = [np.concatenate(leaves)]
    while len(levels[-1]) > 1:
        levels.append(_largest_of_each(_BRANCHES, levels[-1]))
    return levels


def _largest_of_each(count: int, values: Floats) -> Floats:
    return np.array([values[first : first + count].max(axis=0) for first in range(0, len(values), count)])


def _span(node: int, width: int) -> slice:
    return slice(node * width, (node + 1) * width)
