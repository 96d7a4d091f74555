"""The default search: Blockloading in rounds, then shakes that lead it out of local optima."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from distsbm.blockloading.partition import FINE, Partition
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.search import Search
from distsbm.blockloading.slots import MAX_BLOCKS
from distsbm.chain import Arrays, ChainContext
from distsbm.randomness import uniform

DEFAULT_SHAKES = 12
P = dict(
    tol=2e-5,
    patience=4,
    frac=(0.2, 0.7),
    slack=(1.0, 3.5),
    hot=(3.0, 12.0),
    tsteps=6,
    merges=3,
    mslack=0.0,
    sweeps=2,
)


class Phase(IntEnum):
    GROW = 0
    WALK = 1
    SHAKE = 2
    SETTLE = 3
    POLISH = 4
    DONE = 5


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
        self.max_shakes = shakes
        self.phase, self.shakes, self.misses = Phase.GROW, 0, 0
        self._one_block = Partition.from_labels(partition.adjacency, partition.model).free_energy()
        self._counts = bool(partition.adjacency.out_weight.max(initial=1) > 1)

    def begin(self) -> None:
        self.rounds.reach(self.partition.min_blocks, self.max_blocks)

    def memory(self) -> Arrays:
        return {
            "progress": np.array([self.phase, self.shakes, self.misses]),
            "staleness": self.rounds.staleness.copy(),
        }

    def recall(self, memory: Arrays) -> None:
        phase, self.shakes, self.misses = memory["progress"].tolist()
        self.phase, self.rounds.staleness = Phase(phase), memory["staleness"]

    def step(self) -> bool:
        if self.phase in (Phase.GROW, Phase.SETTLE):
            if not self._attempt(self._round):
                self.phase = Phase(self.phase + 1)
        elif self.phase == Phase.WALK:
            self.phase = Phase.GROW if self.rounds.moves.walks and self._attempt(self._walk) else Phase.SHAKE
        elif self.phase == Phase.SHAKE:
            if self.shakes < self.max_shakes and self.misses < max(2, self.max_shakes // 3):
                self.shakes += 1
                self.misses = 0 if self._attempt(self._shake) else self.misses + 1
            else:
                self.phase = Phase.SETTLE
        elif not self._attempt(self._polish, 0.05):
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
        return gain > strictness * max(0.1, P["tol"] * (self._one_block - before))

    def _round(self) -> None:
        count = self.partition.n_blocks
        self.rounds.split(self.max_blocks)
        if self.partition.n_blocks < 1.25 * count:  # while blocks still double, repairs would be outdated
            self.rounds.redivide()
        self.rounds.relax()

    def _walk(self) -> None:
        if self.rounds.split_by_walks(self._headroom()):
            self.rounds.staleness[:] = 1
            self.rounds.split(self._headroom())
            self.rounds.relax()
            self._prune()

    def _shake(self) -> None:
        """Split some blocks although it costs, let the hubs roam, then merge what has not paid."""
        rounds, count = self.rounds, self.partition.n_blocks
        if rounds.moves.forced_splits:
            new_cells = (count + 1) * (2 if self.partition.model.directed else 1)
            shuffled = np.random.default_rng(rounds.seed()).permutation(count).astype(np.int32)
            chosen = shuffled[: max(8, round(count * self._between(*P["frac"])))]
            rounds.split(self._headroom(), new_cells * self._between(*P["slack"]), chosen)
        hottest = P["hot"][self._counts]
        rounds.relax(np.geomspace(hottest, 1, P["tsteps"]).tolist() if rounds.moves.tempering else (0.0,))
        self._prune()
        rounds.staleness[:] = 1
        self._round()

    def _prune(self) -> None:
        for i in range(P["merges"]):
            if not self.rounds.merge(
                0.0
                if i
                else P["mslack"]
                * self.partition.n_blocks
                * uniform(self.stream)
                * (1 + self.partition.model.directed)
            ):
                break
            self.rounds.relax()
        self.rounds.reach(self.partition.min_blocks, self.max_blocks)

    def _polish(self) -> None:
        self.rounds.sweep(3, FINE)
        self.rounds.tidy()

    def _headroom(self) -> int:
        """A shake may pass the cap for a while, so that a fit at the cap can still trade blocks."""
        return min(MAX_BLOCKS, self.max_blocks + 2 + self.max_blocks // 8)

    def _between(self, low: float, high: float) -> float:
        return low + (high - low) * uniform(self.stream)
