"""What the thesis's searches share: a start, a prior for trials and a criterion, each chosen by name."""

from dataclasses import replace

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.blockloading.partition import Partition
from distsbm.blockloading.rounds import Moves, Rounds
from distsbm.blockloading.search import Search
from distsbm.blockloading.slots import hard_slots, labels_of
from distsbm.blockloading.strategies.combinations import TRIAL_PRIORS, Pieces
from distsbm.blockloading.strategies.criteria import CRITERIA
from distsbm.blockloading.strategies.starts import Starter
from distsbm.common.chain import ChainContext, ChainOutcome
from distsbm.models.criteria import data_constant


class AssembledSearch(Search):
    """Under an ICL the objective is minus that ICL, with all its terms, and the partition ends hard."""

    def __init__(
        self, partition: Partition, max_blocks: int, seed: int, context: ChainContext, pieces: Pieces
    ) -> None:
        super().__init__(partition, max_blocks, seed, context)
        self.pieces, self.criterion = pieces, CRITERIA[pieces.criterion]
        self.starter = Starter(partition, self.stream)
        self._constant = data_constant(partition.model, partition.adjacency) if self.criterion.icl else 0.0

    def reach_bounds(self) -> None:
        """The thesis has no way to force a number of blocks, so this borrows the default search's."""
        partition = self.partition
        Rounds(partition, self.stream, self.context, Moves()).reach(partition.min_blocks, self.max_blocks)

    def objective(self) -> float:
        return self.criterion.cost(self.partition) - self._constant

    def outcome(self, stopped: bool) -> ChainOutcome:
        outcome = super().outcome(stopped)
        if not self.criterion.icl:
            return outcome
        figures = {"free_energy": self.partition.free_energy(), self.criterion.icl: -outcome.objective}
        return replace(outcome, metrics=figures | outcome.metrics)

    def harden(self, vertices: Indices) -> None:
        """Put these vertices wholly in their most probable blocks, if the criterion asks for that."""
        if self.criterion.icl:
            self.partition.assign(vertices, hard_slots(labels_of(self.partition.blocks.slots[vertices])))

    def boost(self, active: Indices) -> Floats:
        """The prior of a trial on these blocks, as `fit_rates` takes it."""
        boost = np.zeros(len(self.partition.blocks.size))
        boost[active] = TRIAL_PRIORS[self.pieces.trial_prior]
        return boost
