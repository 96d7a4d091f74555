"""The first stage: finds a good partition into a given number of blocks, then samples around it."""

import numpy as np

from distsbm._jit.randomness import Stream, below
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.common.chain import Arrays
from distsbm.inference.features.microcanonical import (
    Partition,
    build_graph,
    build_partition,
    description_length,
    merge_costs,
    sweep,
)
from distsbm.inference.mcmc.pacing import Pacer, empty_trace
from distsbm.inference.mcmc.unswitching import count_draws, unswitch

_SEARCH_SHARPNESS = 2.0
_SWEEPS_AFTER_CUT, _SWEEPS_AFTER_MERGE = 20, 3


class BlockChain:
    """A chain over partitions, whose whole state is in `arrays`.

    Single moves cannot carry a block from one part of the network to another, so a search comes first:
    each round cuts the blocks up, merges them back to their number, and is kept if it shortens the
    description. Then the first fifth of the sweeps is burn-in, and the rest give evenly spaced draws.
    """

    def __init__(
        self, adjacency: Adjacency, n_blocks: int, sweeps: int, start: Indices | None, stream: Stream
    ) -> None:
        size = adjacency.n_vertices
        self._graph, self._n_blocks, self._stream = build_graph(adjacency), n_blocks, stream
        self._first_pieces = 2 * n_blocks + 8
        self._round_length, surplus = _SWEEPS_AFTER_CUT, self._first_pieces - n_blocks
        while surplus:
            self._round_length += _SWEEPS_AFTER_MERGE
            surplus -= _merges(surplus)
        self._search_length = max(3, sweeps // 100) * self._round_length
        self._thin = -(-(sweeps - sweeps // 5) // count_draws(size, 1000))
        n_draws = (sweeps - sweeps // 5) // self._thin
        self._burn_in = sweeps - n_draws * self._thin
        self._labels = (np.arange(size) % n_blocks if start is None else start).astype(np.int32)
        self._pieces = np.zeros(size, np.int32)
        self._searched, self._sweeps_done = np.zeros((2, 1), np.int64)
        self._draws, self._lengths = np.zeros((n_draws, size), np.int16), np.zeros(n_draws)
        self._trace = empty_trace(sweeps, 3)
        self.arrays: Arrays = {
            "labels": self._labels,
            "pieces": self._pieces,
            "searched": self._searched,
            "sweeps_done": self._sweeps_done,
            "draws": self._draws,
            "lengths": self._lengths,
            "block_trace": self._trace,
        }

    def run(self, pacer: Pacer) -> bool:
        """Search and sample. False if asked to stop first."""
        if not pacer.run(self._search, self._searched, self._search_length):
            return False
        partition = build_partition(self._graph, self._labels)
        return pacer.trace(
            lambda sweeps: self._sample(partition, sweeps),
            self._sweeps_done,
            self._trace,
            lambda: (description_length(self._graph, partition), self._n_blocks),
        )

    @property
    def trace(self) -> Floats:
        """Rows of sweep, description length and number of blocks."""
        return self._trace[self._trace[:, 2] > 0]

    def summarise(self) -> tuple[Floats, Floats]:
        """The memberships, and each draw's description length. Before any draw, the present state's."""
        drawn = (self._sweeps_done[0] - self._burn_in) // self._thin
        if drawn > 0:
            return unswitch(self._draws[:drawn]), self._lengths[:drawn]
        return np.eye(self._n_blocks)[self._labels], np.array([self._length(self._labels)])

    def _sample(self, partition: Partition, sweeps: int) -> None:
        for done in range(self._sweeps_done[0], self._sweeps_done[0] + sweeps):
            sweep(self._graph, partition, 1.0, self._stream)
            draw, phase = divmod(done - self._burn_in, self._thin)
            if draw >= 0 and phase == self._thin - 1:
                self._draws[draw] = self._labels
                self._lengths[draw] = description_length(self._graph, partition)

    def _search(self, sweeps: int) -> None:
        pieces = self._pieces
        for done in range(self._searched[0], self._searched[0] + sweeps):
            phase = done % self._round_length
            if phase == 0:
                pieces[:] = _without_gaps(self._cut(afresh=done == 0))
            partition = build_partition(self._graph, pieces)
            if phase in range(_SWEEPS_AFTER_CUT, self._round_length, _SWEEPS_AFTER_MERGE):
                pieces[:] = _without_gaps(self._merged(partition))
                partition = build_partition(self._graph, pieces)
            sweep(self._graph, partition, _SEARCH_SHARPNESS, self._stream)
            if phase == self._round_length - 1 and self._length(pieces) < self._length(self._labels):
                self._labels[:] = pieces

    def _cut(self, afresh: bool) -> Offsets:
        generator = np.random.default_rng(below(self._stream, 2**48))
        if afresh:
            return generator.permutation(len(self._labels)) % self._first_pieces
        return 2 * self._labels + generator.integers(2, size=len(self._labels))

    def _merged(self, partition: Partition) -> Indices:
        """The labels after the cheapest merges of separate pairs."""
        count = len(partition.sizes)
        costs, numbers = np.full((count, count), np.inf), np.arange(count, dtype=np.int32)
        merge_costs(self._graph, partition, costs)
        for _ in range(_merges(count - self._n_blocks)):
            pair = list(divmod(int(costs.argmin()), count))
            numbers[pair[0]] = pair[1]
            costs[pair, :] = costs[:, pair] = np.inf
        return numbers[partition.labels]

    def _length(self, labels: Indices) -> float:
        return description_length(self._graph, build_partition(self._graph, labels))


def _merges(surplus: int) -> int:
    """How many pairs to merge at once: about a third of the blocks that are too many."""
    return (surplus + 2) // 3


def _without_gaps(labels: Indices | Offsets) -> Offsets:
    return np.unique(labels, return_inverse=True)[1]


def sweep_seconds(adjacency: Adjacency, n_blocks: int) -> float:
    """The rough cost of one sweep, with its share of the search."""
    return 2e-9 * (adjacency.n_edges * (10 + n_blocks) + 30 * adjacency.n_vertices * n_blocks) + 1e-4
