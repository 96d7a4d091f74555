"""The batch algorithm: variational Bayes EM on the whole network, from one number of blocks."""

from dataclasses import replace

import numpy as np

from distsbm.common.chain import Arrays, ChainOutcome
from distsbm.inference.thesis.assembled import AssembledSearch
from distsbm.inference.thesis.block_vb import CONVERGED, iterate
from distsbm.inference.thesis.strategies.starts import STARTS

ITERATIONS = 20
E_STEPS = 5


class BatchSearch(AssembledSearch):
    """Algorithm 3, from `max_blocks` blocks. Each step is an iteration, and drops the blocks it empties."""

    def begin(self) -> None:
        state = self.state
        if self.max_blocks > 1:
            state.add_blocks(self.max_blocks - 1)
            targets = np.arange(self.max_blocks, dtype=np.int32)
            STARTS[self.pieces.start](self.starter, state.everyone, targets)
            state.tidy()
        self.reach_bounds()

    def step(self) -> bool:
        state, before = self.state, self.state.free_energy()
        iterate(state, state.everyone, self.boost(state.everyone[: state.n_blocks]), E_STEPS)
        state.tidy()
        steps = len(self.trace)
        return steps < ITERATIONS and (steps == 1 or abs(before - state.free_energy()) >= CONVERGED)

    def memory(self) -> Arrays:
        return {}

    def recall(self, memory: Arrays) -> None:
        """The partition and the length of the trace say everything."""

    def outcome(self, stopped: bool) -> ChainOutcome:
        """The iterations are soft under any criterion, so an ICL has its hard partition only now."""
        self.harden(self.state.everyone)
        self.trace[-1] = self.trace[-1][0], self.objective(), self.state.n_blocks
        outcome = super().outcome(stopped)
        return replace(outcome, metrics=outcome.metrics | {"start_blocks": float(self.max_blocks)})
