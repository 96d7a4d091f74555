"""The thesis's search: refine and expand one block at a time, in the order of a schedule."""

from collections.abc import Callable
from functools import partial

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.common.chain import Arrays, ChainContext
from distsbm.inference.thesis.assembled import AssembledSearch
from distsbm.inference.thesis.block_vb import block_vb, iterate
from distsbm.inference.thesis.strategies.combinations import Pieces
from distsbm.inference.thesis.strategies.schedules import EXPAND, Outcome, Schedule, Visit, new_schedule
from distsbm.inference.thesis.strategies.selection import SELECTIONS, summed_rates
from distsbm.inference.thesis.strategies.starts import STARTS
from distsbm.inference.variational.em import VariationalState

NO_BLOCK = -1
_NOTABLE_GAIN, _NOTABLE_SHARE = 1e-2, 2e-6
"""A schedule hears of a gain only above this, and above this share of all that the search has gained."""


class ClassicSearch(AssembledSearch):
    """Each step is one refinement or expansion of the active block, kept only if it lowers the objective."""

    def __init__(
        self, state: VariationalState, max_blocks: int, seed: int, context: ChainContext, pieces: Pieces
    ) -> None:
        super().__init__(state, max_blocks, seed, context, pieces)
        self._schedule = self.schedule()
        self._visit: Visit | None = next(self._schedule)
        self._outcomes: list[Outcome] = []
        self._order: list[int] = []
        self.active = 0

    def schedule(self) -> Schedule:
        return new_schedule(self.pieces.schedule, self.pieces.refine)

    def begin(self) -> None:
        self.reach_bounds()
        self.harden(self.state.everyone)

    def memory(self) -> Arrays:
        return {"outcomes": np.array(self._outcomes, np.int64), "active": np.array([self.active])}

    def recall(self, memory: Arrays) -> None:
        self.active = int(memory["active"][0])
        for improved, n_blocks in memory["outcomes"].tolist():
            self._advance(Outcome(bool(improved), n_blocks))

    def step(self) -> bool:
        assert self._visit is not None
        if self._visit.rank is not None:
            self.active = self.selection_list()[self._visit.rank]
        self._advance(self.make(self._visit.move))
        return self._visit is not None

    def selection_list(self) -> list[int]:
        if not self._order:
            scores = SELECTIONS[self.pieces.selection](self.state, self.starter.degree)
            self._order = np.argsort(-scores, kind="stable").tolist()
        return self._order

    def make(self, move: str) -> Outcome:
        """A block below the sparsity threshold is left alone, unless a split brings a part above it."""
        if move == EXPAND:
            improved = self.can_expand() and self.attempt(self._expand)
        else:
            improved = not self._sparse([self.active]) and self.attempt(partial(self.redraw, added=0))
        return Outcome(improved, self.state.n_blocks)

    def can_expand(self) -> bool:
        state = self.state
        roomy = self.active != NO_BLOCK and state.n_blocks < self.max_blocks
        return roomy and bool(state.blocks.members[self.active] > 1)

    def attempt(self, trial: Callable[[Indices], bool]) -> bool:
        """Run a trial on the active block's members, and take it back unless it says yes and gains.

        Returns whether the gain is notable.
        """
        state = self.state
        members = state.members_of(self.active)
        before, remembered = self.trace[-1][1], state.remember(members)
        allowed = trial(members)
        self.harden(members)
        stranded = state.stranded()
        undrained = state.remember(stranded)
        state.drain(stranded)
        gain = before - self.objective()
        if allowed and gain > 0 and state.spare >= 0:
            self.renumber(state.tidy().tolist())
            return gain > max(_NOTABLE_GAIN, _NOTABLE_SHARE * (self.trace[0][1] - before))
        state.undo(undrained)
        state.undo(remembered)
        return False

    def redraw(self, members: Indices, added: int) -> bool:
        """A refinement, which always starts at random, or an expansion into one added block."""
        targets = np.array([self.active] + [self.state.add_blocks(1) for _ in range(added)], np.int32)
        STARTS[self.pieces.start if added else "random"](self.starter, members, targets)
        block_vb(self.state, members, self.boost(targets), self.iteration)
        return True

    def iteration(self, state: VariationalState, vertices: Indices, boost: Floats | None) -> None:
        iterate(state, vertices, boost)

    def renumber(self, kept: list[int]) -> None:
        """Follow a change that was kept, after which only these blocks are left."""
        self.active, self._order = new_number(self.active, kept), []

    def _expand(self, members: Indices) -> bool:
        was_sparse = self.state.n_blocks > 1 and self._sparse([self.active])
        return self.redraw(members, added=1) and not (was_sparse and self._sparse([self.active, -1]))

    def _sparse(self, blocks: list[int]) -> bool:
        threshold = self.pieces.sparsity_threshold
        return threshold > 0 and bool(summed_rates(self.state)[blocks].max() < threshold)

    def _advance(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        try:
            self._visit = self._schedule.send(outcome)
        except StopIteration:
            self._visit = None


def new_number(block: int, kept: list[int]) -> int:
    return kept.index(block) if block in kept else NO_BLOCK
