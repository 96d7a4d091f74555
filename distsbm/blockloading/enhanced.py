"""The default search: Blockloading in rounds, then shakes that lead it out of local optima."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from distsbm.blockloading.partition import FINE, Partition
from distsbm.blockloading.refinement import refine_blocks
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.search import Search
from distsbm.blockloading.slots import MAX_BLOCKS
from distsbm.common.chain import Arrays, ChainContext
from distsbm.common.randomness import uniform

DEFAULT_SHAKES = 16

_NOTABLE_SHARE = 2e-5
"""A step counts as progress if it adds this much to what the search has gained over a single block."""
_PATIENCE = 0.4
"""The share of the allowed shakes that may fail in a row."""
_SHAKEN_SHARE = (0.2, 0.7)
_SLACK_PER_CELL = (0.5, 3.5)
"""A split that explains nothing costs about 4 or more for each pair of blocks that it adds."""
_HOTTEST_BINARY, _HOTTEST_COUNTS, _TEMPERATURES = 6.0, 24.0, 6
"""No one temperature suits all networks, so each shake draws its own, up to these."""
_AGEING = 0.04
"""Each shake makes every block this much staler, so that even an untouched one is tried again in time."""


class Phase(IntEnum):
    GROW = 0
    WALK = 1
    SHAKE = 2
    REFINE = 3
    SETTLE = 4
    POLISH = 5
    DONE = 6


class EnhancedSearch(Search):
    """Each step is a round of moves or a shake, and is kept only if it lowers F."""

    def __init__(
        self,
        partition: Partition,
        max_blocks: int,
        seed: int,
        context: ChainContext,
        shakes: int,
        moves: Moves,
    ) -> None:
        super().__init__(partition, max_blocks, seed, context)
        self.rounds = Rounds(partition, self.stream, context, moves)
        self.max_shakes, self.patience = shakes, max(2, int(shakes * _PATIENCE))
        self.phase, self.shakes, self.misses, self.clear_cut = Phase.GROW, 0, 0, True
        self._one_block = Partition.from_labels(partition.adjacency, partition.model).free_energy()
        counts = partition.adjacency.out_weight.max(initial=1) > 1
        self._hottest = _HOTTEST_COUNTS if counts else _HOTTEST_BINARY

    def begin(self) -> None:
        self.rounds.reach(self.partition.min_blocks, self.max_blocks)

    def memory(self) -> Arrays:
        return {
            "progress": np.array([self.phase, self.shakes, self.misses, self.clear_cut]),
            "staleness": self.rounds.staleness.copy(),
        }

    def recall(self, memory: Arrays) -> None:
        phase, self.shakes, self.misses, self.clear_cut = memory["progress"].tolist()
        self.phase, self.rounds.staleness = Phase(phase), memory["staleness"]

    def step(self) -> bool:
        if self.phase in (Phase.GROW, Phase.SETTLE):
            if not self._attempt(self._round):
                self.phase = Phase(self.phase + 1)
        elif self.phase == Phase.WALK:
            self.phase = Phase.GROW if self.rounds.moves.walks and self._attempt(self._walk) else Phase.SHAKE
        elif self.phase == Phase.SHAKE:
            if self.shakes >= self.max_shakes or self.misses >= self.patience:
                refining = self.rounds.moves.refinement and not self.clear_cut
                self.phase = Phase.REFINE if refining else Phase.SETTLE
            else:
                count = self.partition.n_blocks
                if self._attempt(self._shake):
                    self.misses = 0
                    self.phase = Phase.GROW if self._growing(count) else Phase.SHAKE
        elif self.phase == Phase.REFINE:
            if not self._attempt(self._refine, strictness=10):
                self.phase = Phase.SETTLE
        elif not self._attempt(self._polish, strictness=0.05):
            self.phase = Phase.DONE
        return self.phase != Phase.DONE

    def _attempt(self, move: Callable[[], None], strictness: float = 1.0) -> bool:
        """Make a move, and take it back unless F falls. Returns whether F fell by enough to go on."""
        partition, rounds = self.partition, self.rounds
        before, blocks, staleness = partition.free_energy(), partition.copy_blocks(), rounds.staleness.copy()
        move()
        gain = before - partition.free_energy()
        if gain <= 0:
            partition.restore(blocks)
            rounds.staleness = staleness
        return gain > strictness * max(0.1, _NOTABLE_SHARE * (self._one_block - before))

    def _round(self) -> None:
        count = self.partition.n_blocks
        self.rounds.split(self.max_blocks)
        if not self._growing(count):  # while blocks still double, repairs would be outdated
            self.rounds.redivide()
        self.rounds.relax()

    def _walk(self) -> None:
        if self.rounds.split_by_walks(self._headroom()):
            self.rounds.staleness[:] = 1
            self.rounds.split(self._headroom())
            self.rounds.relax()
            self._prune()

    def _shake(self) -> None:
        """Split some blocks although it costs, let the hubs roam, then merge what has not paid.

        Where no split comes near paying, the blocks are clear-cut: one full round checks that, and the
        search loses patience sooner, and does not refine.
        """
        rounds, first_miss = self.rounds, self.misses == 0
        firm = self.clear_cut = rounds.moves.forced_splits and not self._force_splits()
        self.shakes += 1
        self.misses += (self.patience + 1) // 2 if firm else 1
        cooling = np.geomspace(self._hottest ** uniform(self.stream), 1, _TEMPERATURES).tolist()
        rounds.relax(cooling if rounds.moves.tempering else (0.0,))
        self._prune()
        if first_miss or not firm:
            rounds.staleness += 1 if firm else _AGEING
            self._round()

    def _force_splits(self) -> int:
        count = self.partition.n_blocks
        new_cells = (count + 1) * (2 if self.partition.model.directed else 1)
        shuffled = np.random.default_rng(self.rounds.seed()).permutation(count).astype(np.int32)
        chosen = shuffled[: max(8, round(count * self._between(*_SHAKEN_SHARE)))]
        return self.rounds.split(self._headroom(), new_cells * self._between(*_SLACK_PER_CELL), chosen)

    def _prune(self) -> None:
        for _ in range(3):
            if not self.rounds.merge():
                break
            self.rounds.relax()
        self.rounds.reach(self.partition.min_blocks, self.max_blocks)

    def _refine(self) -> None:
        refine_blocks(self.partition, self.stream)
        self.rounds.staleness += _AGEING
        self._round()

    def _polish(self) -> None:
        self.rounds.sweep(3, FINE)
        self.rounds.tidy()

    def _growing(self, earlier: int) -> bool:
        return self.partition.n_blocks >= 1.25 * earlier

    def _headroom(self) -> int:
        """A shake may pass the cap for a while, so that a fit at the cap can still trade blocks."""
        return min(MAX_BLOCKS, self.max_blocks + 2 + self.max_blocks // 8)

    def _between(self, low: float, high: float) -> float:
        return low + (high - low) * uniform(self.stream)
