"""The thesis's search: refine and expand one block at a time, with BlockVB++ from random starts."""

import math

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.blockloading.partition import Partition
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.schedules import Outcome, Visit, blockloading_plus_plus
from distsbm.blockloading.search import Search
from distsbm.blockloading.slots import WIDTH, Slots, as_int, offer, pack
from distsbm.blockloading.statistics import Scratch
from distsbm.chain import Arrays, ChainContext
from distsbm.compiled import borrowing_kernel
from distsbm.randomness import Stream, below, uniform

ADAPTIVE_PRIOR = 1 / 4
ITERATIONS = 10
E_STEPS = 2
_NOTABLE_GAIN = 1e-2


class ClassicSearch(Search):
    """Each step is one refinement or expansion of the active block, kept only if it lowers F."""

    def __init__(self, partition: Partition, max_blocks: int, seed: int, context: ChainContext) -> None:
        super().__init__(partition, max_blocks, seed, context)
        self.schedule = blockloading_plus_plus()
        self.visit: Visit | None = next(self.schedule)
        self.outcomes: list[Outcome] = []
        self.active = 0

    def begin(self) -> None:
        Rounds(self.partition, self.stream, self.context, Moves()).reach(
            self.partition.min_blocks, self.max_blocks
        )

    def memory(self) -> Arrays:
        return {"outcomes": np.array(self.outcomes, np.int64), "active": np.array([self.active])}

    def recall(self, memory: Arrays) -> None:
        self.active = int(memory["active"][0])
        for improved, n_blocks in memory["outcomes"].tolist():
            self._advance(Outcome(bool(improved), n_blocks))

    def step(self) -> bool:
        assert self.visit is not None
        if self.visit.rank is not None:
            self.active = int(np.argsort(-self.partition.blocks.size, kind="stable")[self.visit.rank])
        gain = self._visit(self.visit.expand) if self.active >= 0 else 0.0
        kept = self.partition.tidy().tolist()
        self.active = kept.index(self.active) if self.active in kept else -1
        self._advance(
            Outcome(
                gain > max(_NOTABLE_GAIN, 2e-6 * (self.trace[0][1] - self.trace[-1][1])),
                self.partition.n_blocks,
            )
        )
        return self.visit is not None

    def _advance(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        try:
            self.visit = self.schedule.send(outcome)
        except StopIteration:
            self.visit = None

    def _visit(self, expand: bool) -> float:
        """Run one trial on the active block, and return the fall in F; 0 if it was taken back."""
        partition = self.partition
        members = partition.members_of(self.active)
        if expand and (len(members) < 2 or partition.n_blocks >= self.max_blocks):
            return 0.0
        before, remembered = self.objective(), partition.remember(members)
        new_block = partition.add_blocks(1) if expand else -1
        rows = np.empty_like(remembered.slots)
        _random_rows(self.stream, self.active, new_block, len(partition.blocks.size), partition.scratch, rows)
        partition.assign(members, rows)
        boost = np.zeros(len(partition.blocks.size))
        boost[[self.active, new_block] if expand else [self.active]] = ADAPTIVE_PRIOR
        block_vb(partition, members, boost)

        stranded = partition.stranded()
        undrained = partition.remember(stranded)
        partition.drain(stranded)
        gain = before - self.objective()
        if gain > 0 and partition.spare >= 0:
            return gain
        partition.undo(stranded, undrained)
        partition.undo(members, remembered)
        return 0.0


def block_vb(partition: Partition, vertices: Indices, boost: Floats | None = None) -> None:
    """Algorithm 4 on these vertices, or algorithm 5 where `boost` gives the adaptive prior."""
    energy = math.inf
    for _ in range(ITERATIONS):
        partition.fit_rates(boost)
        for _ in range(E_STEPS):
            if partition.update(vertices).sum() < 0.01:
                break
        before, energy = energy, partition.free_energy()
        if abs(before - energy) < 10 * _NOTABLE_GAIN:
            break


@borrowing_kernel
def _random_rows(
    stream: Stream, active: int, new_block: int, n_blocks: int, scratch: Scratch, rows: Slots
) -> None:
    """Random memberships in the active block and the new one; or, without one, in it and any others."""
    best, values = scratch.best_block, scratch.best_value
    for member in range(len(rows)):
        count = offer(best, values, as_int(0), active, uniform(stream))
        for _ in range(1 if new_block >= 0 else WIDTH - 1):
            block = new_block if new_block >= 0 else below(stream, n_blocks)
            fresh = True
            for place in range(count):
                fresh &= best[place] != block
            if fresh:
                count = offer(best, values, count, block, uniform(stream))
        pack(best, values, count, rows[member])
