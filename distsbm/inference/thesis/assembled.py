"""What the thesis's searches share: a start, a prior for trials and a criterion, each chosen by name."""

from dataclasses import replace

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.common.chain import ChainContext, ChainOutcome
from distsbm.inference.search.loop import Search
from distsbm.inference.search.rounds import Rounds
from distsbm.inference.search.tuning import Moves
from distsbm.inference.thesis.strategies.combinations import TRIAL_PRIORS, Pieces
from distsbm.inference.thesis.strategies.criteria import CRITERIA
from distsbm.inference.thesis.strategies.starts import Starter
from distsbm.inference.variational.em import VariationalState
from distsbm.models.criteria import data_constant
from distsbm.state.responsibilities import hard_responsibilities, labels_of


class AssembledSearch(Search):
    """Under an ICL the objective is minus that ICL, with all its terms, and the partition ends hard."""

    def __init__(
        self, state: VariationalState, max_blocks: int, seed: int, context: ChainContext, pieces: Pieces
    ) -> None:
        super().__init__(state, max_blocks, seed, context)
        self.pieces, self.criterion = pieces, CRITERIA[pieces.criterion]
        self.starter = Starter(state, self.stream)
        self._constant = data_constant(state.model, state.adjacency) if self.criterion.icl else 0.0

    def reach_bounds(self) -> None:
        """The thesis has no way to force a number of blocks, so this borrows the default search's."""
        state = self.state
        Rounds(state, self.stream, self.context, Moves()).reach(state.min_blocks, self.max_blocks)

    def objective(self) -> float:
        return self.criterion.cost(self.state) - self._constant

    def outcome(self, stopped: bool) -> ChainOutcome:
        outcome = super().outcome(stopped)
        if not self.criterion.icl:
            return outcome
        figures = {"free_energy": self.state.free_energy(), self.criterion.icl: -outcome.objective}
        return replace(outcome, metrics=figures | outcome.metrics)

    def harden(self, vertices: Indices) -> None:
        """Put these vertices wholly in their most probable blocks, if the criterion asks for that."""
        if self.criterion.icl:
            self.state.assign(
                vertices, hard_responsibilities(labels_of(self.state.blocks.responsibilities[vertices]))
            )

    def boost(self, active: Indices) -> Floats:
        """The prior of a trial on these blocks, as `m_step` takes it."""
        boost = np.zeros(len(self.state.blocks.size))
        boost[active] = TRIAL_PRIORS[self.pieces.trial_prior]
        return boost
