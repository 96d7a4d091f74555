"""The search of a later generation: it starts from one chain's partition, and crosses it with others'."""

import numpy as np

from distsbm._jit.randomness import uniform
from distsbm.adjacency import Indices
from distsbm.inference.moves.vertex_groups import VertexGroups
from distsbm.inference.search.enhanced import EnhancedSearch, Phase
from distsbm.state.responsibilities import MAX_BLOCKS

_SMALLEST_PIECE = 3
_CROSSOVERS_MISSED = 4
"""After so many misses in a row the donors have no more to give, and ordinary perturbations take over."""


class CrossoverSearch(EnhancedSearch):
    """A *piece* is the set of vertices that one block shares with one of a donor's.

    Both partitions agree that it belongs together. A crossover gives pieces blocks of their own, moves pieces
    whole, and merges what has not paid. So it can take the better of the two in each part of the network.
    """

    def begin(self) -> None:
        """The parent's labels are hard, and its splits have all been tried."""
        for _ in range(2):
            self._learn()
            self.rounds.sweep(2)
            self.rounds.tidy()
        self.rounds.staleness[:], self.phase = 0, Phase.PERTURB

    def _perturb(self) -> None:
        donors = self.context.parents[1:]
        if not donors or self.misses >= _CROSSOVERS_MISSED:
            return super()._perturb()
        donor = donors[int(uniform(self.stream) * len(donors))]
        if not self._free_pieces(donor):
            return super()._perturb()
        self.rounds.move(self._groups(donor))
        self.rounds.tidy()
        self.rounds.relax(groups=uniform(self.stream) < 0.5)
        return self._prune()

    def _free_pieces(self, donor: Indices) -> int:
        """At most doubling the blocks, and preferring large pieces. A block's largest stays in it."""
        count, (piece, block, size) = self.state.n_blocks, self._pieces(donor)
        order = np.lexsort((-size, block))
        lesser = order[1:][np.diff(block[order]) == 0]
        lesser = lesser[size[lesser] >= _SMALLEST_PIECE]
        ranked = lesser[np.argsort(-size[lesser] * self.rounds.random().random(len(lesser)), kind="stable")]
        chosen, number = ranked[: max(0, min(count, self._headroom() - count))], np.full(len(size), -1)
        number[chosen] = np.arange(len(chosen))
        leaving = number[piece] >= 0
        self.rounds.set_apart(self.rounds.free[leaving], number[piece][leaving])
        return len(chosen)

    def _groups(self, donor: Indices) -> VertexGroups:
        """The pieces of several vertices, in a random order."""
        piece, _, size = self._pieces(donor)
        several = size[piece] > 1
        turn = self.rounds.random().permutation(len(size))[piece[several]]
        order = np.argsort(turn, kind="stable")
        starts = np.append(np.flatnonzero(np.diff(turn[order], prepend=-1)), len(order))
        vertices = self.rounds.free[several][order]
        return VertexGroups(self.state.labels()[vertices[starts[:-1]]], starts[:-1], starts[1:], vertices)

    def _pieces(self, donor: Indices) -> tuple[Indices, Indices, Indices]:
        """The piece of each vertex that is not pinned; and each piece's block and size."""
        keys = (self.state.labels() * np.int64(MAX_BLOCKS) + donor)[self.rounds.free]
        found, piece, size = np.unique(keys, return_inverse=True, return_counts=True)
        return piece.astype(np.int32), found // MAX_BLOCKS, size.astype(np.int32)
