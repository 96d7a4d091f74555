"""The microcanonical degree-corrected block model of a simple undirected network, and its Gibbs sampler.

With m_rs the edges between blocks r and s, e_r the sum of degrees in r, and h_kr its vertices of degree k:

    P(A | k, e, b) = prod_{r<s} m_rs!  prod_r 2^m_rr m_rr!  prod_i k_i!  /  prod_r e_r!
    P(e | b)       = 1 / multichoose(B (B + 1) / 2, E)
    P(k | e, b)    = prod_r  prod_k h_kr! / (n_r! q(e_r, n_r))
    P(b)           = B^-N
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from distsbm._jit.decorators import inner_kernel, kernel
from distsbm._jit.randomness import Stream
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.features.integer_partitions import PartitionCounts, log_partitions, partition_counts
from distsbm.inference.mcmc.choice import choose

TABLE_LENGTH = 2**20


class Graph(NamedTuple):
    """The edges, and tables that no partition changes. `degree_class` numbers the distinct degrees."""

    start: Offsets
    neighbour: Indices
    degree_class: Offsets
    degree_factorials: float
    log_factorials: Floats
    counts: PartitionCounts


class Partition(NamedTuple):
    """Labels with n (`sizes`), e (`ends`), m (`edges`) and h (`histogram`). No block is empty.

    `masses` caches `_block_mass`. `links`, `linked` and `scores` are working space for one vertex.
    """

    labels: Indices
    sizes: Offsets
    ends: Offsets
    edges: Offsets
    histogram: Offsets
    masses: Floats
    links: Offsets
    linked: Offsets
    scores: Floats


def build_graph(adjacency: Adjacency) -> Graph:
    degrees, ends = np.diff(adjacency.out_start), len(adjacency.out_vertex)
    return Graph(
        start=adjacency.out_start,
        neighbour=adjacency.out_vertex,
        degree_class=np.unique(degrees, return_inverse=True)[1],
        degree_factorials=float(gammaln(degrees + 1).sum()),
        log_factorials=gammaln(np.arange(1, min(TABLE_LENGTH, ends + len(degrees) + 2))),
        counts=partition_counts(ends, len(degrees)),
    )


def build_partition(graph: Graph, labels: Indices) -> Partition:
    """The statistics of labels numbered from 0 without gaps. Sweeps change `labels` in place."""
    count = int(labels.max()) + 1
    sizes, ends, links, linked = np.zeros((4, count), np.int64)
    masses, scores = np.zeros((2, count))
    edges = np.zeros((count, count), np.int64)
    histogram = np.zeros((graph.degree_class.max() + 1, count), np.int64)
    partition = Partition(labels, sizes, ends, edges, histogram, masses, links, linked, scores)
    _count(graph, partition)
    return partition


def description_terms(graph: Graph, partition: Partition) -> tuple[float, float, float, float]:
    """Minus the logarithms of the four factors, in the order above. Their sum is the description length."""
    count, n_edges = len(partition.sizes), len(graph.neighbour) // 2
    cells, end_factorials = count * (count + 1) // 2, gammaln(partition.ends + 1).sum()
    placements = gammaln(np.triu(partition.edges) + 1).sum() + math.log(2) * partition.edges.trace()
    return (
        float(end_factorials - placements - graph.degree_factorials),
        math.lgamma(cells + n_edges) - math.lgamma(cells) - math.lgamma(n_edges + 1),
        float(-partition.masses.sum() - end_factorials - gammaln(partition.histogram + 1).sum()),
        len(partition.labels) * math.log(count),
    )


def description_length(graph: Graph, partition: Partition) -> float:
    """S(b) of Tray and Kontoyiannis (10), in nats."""
    return sum(description_terms(graph, partition))


@kernel(allocates=False)
def sweep(graph: Graph, partition: Partition, sharpness: float, stream: Stream) -> None:
    """Redraw each vertex's block in turn from its conditional, raised to the power `sharpness`."""
    labels, links, linked, scores = partition.labels, partition.links, partition.linked, partition.scores
    count = len(partition.sizes)
    for vertex in range(len(labels)):
        if partition.sizes[labels[vertex]] == 1:
            continue
        n_linked = 0
        for edge in range(graph.start[vertex], graph.start[vertex + 1]):
            other = labels[graph.neighbour[edge]]
            if links[other] == 0:
                linked[n_linked] = other
                n_linked += 1
            links[other] += 1
        _shift(graph, partition, vertex, n_linked, -1)
        degree, alike = graph.start[vertex + 1] - graph.start[vertex], graph.degree_class[vertex]
        for block in range(count):
            grown = _block_mass(graph, partition.ends[block] + degree, partition.sizes[block] + 1)
            scores[block] = grown - partition.masses[block] + math.log(2) * links[block]
            scores[block] += _rise(graph, partition.histogram[alike, block], 1)
        for place in range(n_linked):
            other = linked[place]
            for block in range(count):
                scores[block] += _rise(graph, partition.edges[other, block], links[other])
        for block in range(count):
            scores[block] *= sharpness
        labels[vertex] = choose(stream, scores, count)
        _shift(graph, partition, vertex, n_linked, 1)
        for place in range(n_linked):
            links[linked[place]] = 0


@kernel(allocates=False)
def merge_costs(graph: Graph, partition: Partition, costs: Floats) -> None:
    """Fill `costs[r, s]`, r > s, with what merging adds to the description, up to a common constant."""
    edges, histogram, count = partition.edges, partition.histogram, len(partition.sizes)
    for one in range(count):
        for two in range(one):
            ends, size = (
                partition.ends[one] + partition.ends[two],
                partition.sizes[one] + partition.sizes[two],
            )
            gain = _block_mass(graph, ends, size) - partition.masses[one] - partition.masses[two]
            gain += _joined(graph, edges[one, one], edges[two, two]) + math.log(2) * edges[one, two]
            gain += _joined(graph, edges[one, one] + edges[two, two], edges[one, two])
            for other in range(count):
                if other != one and other != two:
                    gain += _joined(graph, edges[one, other], edges[two, other])
            for alike in range(len(histogram)):
                gain += _joined(graph, histogram[alike, one], histogram[alike, two])
            costs[one, two] = -gain


@kernel(allocates=False)
def _count(graph: Graph, partition: Partition) -> None:
    for vertex in range(len(partition.labels)):
        block = partition.labels[vertex]
        partition.sizes[block] += 1
        partition.histogram[graph.degree_class[vertex], block] += 1
        for edge in range(graph.start[vertex], graph.start[vertex + 1]):
            other = partition.labels[graph.neighbour[edge]]
            partition.ends[block] += 1
            partition.edges[block, other] += other != block or graph.neighbour[edge] < vertex
    for block in range(len(partition.sizes)):
        partition.masses[block] = _block_mass(graph, partition.ends[block], partition.sizes[block])


@inner_kernel
def _shift(graph: Graph, partition: Partition, vertex: int, n_linked: int, sign: int) -> None:
    """Add a vertex to the statistics of its block, or take it out."""
    block = partition.labels[vertex]
    partition.sizes[block] += sign
    partition.ends[block] += sign * (graph.start[vertex + 1] - graph.start[vertex])
    partition.histogram[graph.degree_class[vertex], block] += sign
    partition.masses[block] = _block_mass(graph, partition.ends[block], partition.sizes[block])
    for place in range(n_linked):
        other = partition.linked[place]
        partition.edges[block, other] += sign * partition.links[other]
        partition.edges[other, block] = partition.edges[block, other]


@inner_kernel
def _block_mass(graph: Graph, ends: int, size: int) -> float:
    return (
        -_log_factorial(graph, ends) - _log_factorial(graph, size) - log_partitions(graph.counts, ends, size)
    )


@inner_kernel
def _rise(graph: Graph, count: int, added: int) -> float:
    return _log_factorial(graph, count + added) - _log_factorial(graph, count)


@inner_kernel
def _joined(graph: Graph, one: int, two: int) -> float:
    return _rise(graph, one, two) - _log_factorial(graph, two)


@inner_kernel
def _log_factorial(graph: Graph, count: int) -> float:
    return (
        graph.log_factorials[np.uint64(count)]
        if count < len(graph.log_factorials)
        else math.lgamma(count + 1)
    )
