"""Modularity of any kind of network, and its maximum by smart local moving (Waltman and van Eck 2013).

Q = sum over the pairs (a, b) of one group of (w_ab - left_a . right_b) / W. The null model has a column of
`left` and `right` for each direction and sign, which gives Newman's modularity, Leicht and Newman's for
directed edges, Barber's for two modes, and that of Gomez, Jensen and Arenas for signs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import kernel
from distsbm.adjacency import Floats

Labels = NDArray[np.int64]

_TIE = 1e-12
_MOST_PASSES = 8


class Graph(NamedTuple):
    """Symmetric CSR weights w, with a diagonal, and the nodes x columns factors of their expectation.

    All are divided by W, the sum of the absolute weights, so that the sum of w minus its expectation is Q.
    """

    start: Labels
    neighbour: Labels
    weight: Floats
    left: Floats
    right: Floats

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def rows(self) -> Labels:
        return np.repeat(np.arange(self.size), np.diff(self.start))


def contracted(graph: Graph, labels: Labels) -> Graph:
    """The graph of the groups, in time and memory that follow the edges."""
    count, room = int(labels.max()) + 1, len(graph.weight)
    room, columns = min(room, count**2), graph.left.shape[1]
    start, neighbour, weight = np.zeros(count + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    left, right = np.zeros((2, count, columns))
    order = np.argsort(labels.astype(np.uint16) if count <= 2**16 else labels, kind="stable")  # a radix sort
    _contract(graph, labels, order, np.full(count, -1), Graph(start, neighbour, weight, left, right))
    return Graph(start, neighbour[: start[-1]].copy(), weight[: start[-1]].copy(), left, right)


def modularity(graph: Graph, labels: Labels) -> float:
    groups = contracted(graph, labels)
    return float(groups.weight[groups.rows == groups.neighbour].sum() - (groups.left * groups.right).sum())


def best_groups(graph: Graph, random: np.random.Generator, restarts: int) -> Labels:
    """The best of some restarts, each of which makes passes for as long as they gain."""
    best, highest, hits = np.zeros(graph.size, np.int64), -np.inf, 0
    for _ in range(restarts):
        labels, quality = np.arange(graph.size), -np.inf
        for _ in range(_MOST_PASSES):
            labels, before = _one_pass(graph, labels, random), quality
            if (quality := modularity(graph, labels)) < before + 1e-5:
                break
        if quality > highest + _TIE:
            best, highest, hits = labels, quality, 0
        if (hits := hits + (quality > highest - _TIE)) == 3:
            break
    return best


def compact(labels: NDArray[Any]) -> Labels:
    """Numbered from 0 without gaps, in the same order."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def _one_pass(graph: Graph, labels: Labels, random: np.random.Generator) -> Labels:
    """Move nodes between groups, divide each group into parts, and go on with the parts as nodes."""
    node = np.arange(graph.size)
    while True:
        labels = _moved(graph, labels, np.zeros(graph.size, np.int64), random)
        parts = _moved(graph, np.arange(graph.size), labels, random)
        if parts.max() + 1 == graph.size:
            return labels[node]
        above = np.empty(parts.max() + 1, np.int64)
        above[parts] = labels
        graph, labels, node = contracted(graph, parts), above, parts[node]


def _moved(graph: Graph, labels: Labels, within: Labels, random: np.random.Generator) -> Labels:
    labels, size = labels.copy(), graph.size
    totals, links = np.zeros(graph.right.shape), np.zeros(size)
    _move(graph, labels, within, random.permutation(size), totals, links, np.zeros((5, size), np.int64))
    return compact(labels)


@kernel
def _contract(graph: Graph, labels: Labels, order: Labels, place: Labels, groups: Graph) -> None:
    """Fill `groups` row by row. `place` is where each neighbouring group was last written."""
    filled = first = 0
    for rank in range(len(order)):
        node = order[rank]
        group = labels[node]
        while first <= group:
            groups.start[first] = filled
            first += 1
        for column in range(graph.left.shape[1]):
            groups.left[group, column] += graph.left[node, column]
            groups.right[group, column] += graph.right[node, column]
        for edge in range(graph.start[node], graph.start[node + 1]):
            other = labels[graph.neighbour[edge]]
            if place[other] < groups.start[group]:
                place[other], groups.neighbour[filled], groups.weight[filled] = filled, other, 0.0
                filled += 1
            groups.weight[place[other]] += graph.weight[edge]
    groups.start[first] = filled


@kernel
def _move(
    graph: Graph, labels: Labels, within: Labels, queue: Labels, totals: Floats, links: Floats, work: Labels
) -> None:
    """Move each node of the queue to its best group, or an empty one, and queue the neighbours it left.

    A node sees only the neighbours with its value of `within`. The last three arrays are zeroed scratch.
    """
    size, columns = len(labels), totals.shape[1]
    members, resting, met, seen, empty = work[0], work[1], work[2], work[3], work[4]
    for node in range(size):
        members[labels[node]] += 1
        for column in range(columns):
            totals[labels[node], column] += graph.right[node, column]
    n_empty = 0
    for group in range(size):
        if members[group] == 0:
            empty[n_empty] = group
            n_empty += 1
    head, tail = 0, size
    while head < tail:
        node = queue[head % size]
        head += 1
        own, resting[node] = labels[node], 1
        met[0], seen[own], links[own], n_met = own, head, 0.0, 1
        for edge in range(graph.start[node], graph.start[node + 1]):
            other = graph.neighbour[edge]
            if other != node and within[other] == within[node]:
                group = labels[other]
                if seen[group] != head:
                    met[n_met], seen[group], links[group] = group, head, 0.0
                    n_met += 1
                links[group] += graph.weight[edge]
        for column in range(columns):
            totals[own, column] -= graph.right[node, column]
        best, highest = own, -1e300
        for index in range(n_met):
            gain = links[met[index]]
            for column in range(columns):
                gain -= graph.left[node, column] * totals[met[index], column]
            if gain > highest + _TIE:
                best, highest = met[index], gain
        if highest < -_TIE and members[own] > 1:
            n_empty -= 1
            best = empty[n_empty]
        for column in range(columns):
            totals[best, column] += graph.right[node, column]
        if best == own:
            continue
        labels[node] = best
        members[best] += 1
        members[own] -= 1
        if members[own] == 0:
            empty[n_empty] = own
            n_empty += 1
        for edge in range(graph.start[node], graph.start[node + 1]):
            other = graph.neighbour[edge]
            if resting[other] and labels[other] != best and within[other] == within[node]:
                queue[tail % size], resting[other] = other, 0
                tail += 1
