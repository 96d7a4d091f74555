"""Relevance Blockloading (thesis chapter 13): set the irrelevant vertices aside, and divide the rest.

The irrelevant vertices are one block of the partition, the noise. As in 13.3.1, every trial is judged by
the ordinary criterion of that combined partition.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.common.chain import Arrays, ChainContext, ChainOutcome
from distsbm.inference.thesis.block_vb import block_vb
from distsbm.inference.thesis.classic import NO_BLOCK, ClassicSearch, new_number
from distsbm.inference.thesis.noise import (
    evidence_for_noise,
    keeps_to_itself,
    noise_rate,
    relevance_prior,
    sift,
)
from distsbm.inference.thesis.strategies.combinations import Pieces
from distsbm.inference.thesis.strategies.schedules import FIRST_TRIES, Outcome, Schedule, Visit
from distsbm.inference.variational.em import VariationalState
from distsbm.state.responsibilities import hard_responsibilities

VARIANTS = ("filtering", "embedded", "successive")
FILTER, PROBE, REVIEW = "filter", "probe", "review"


class RelevanceSearch(ClassicSearch):
    """To the classic moves on relevant blocks it adds three on the noise.

    FILTER is the thesis's Relevance Initialisation and Relevance Expansion. REVIEW asks which block deserves
    to be called noise: in some networks it is not the sparsest, and in others there is none. PROBE is an
    ordinary expansion, which finds sparse communities that the filter has left in the noise.
    """

    def __init__(
        self,
        state: VariationalState,
        max_blocks: int,
        seed: int,
        context: ChainContext,
        pieces: Pieces,
        variant: str,
    ) -> None:
        self.variant, self.noise = variant, NO_BLOCK
        super().__init__(state, max_blocks, seed, context, pieces)

    def schedule(self) -> Schedule:
        if self.variant == "successive":
            while (yield Visit(FILTER)).improved:
                pass
            yield Visit(REVIEW)
            return
        yield Visit(FILTER)
        while True:
            yield from super().schedule()
            for move in FILTER, REVIEW, *[PROBE] * FIRST_TRIES:
                if (yield Visit(move)).improved:
                    break
            else:
                return

    def begin(self) -> None:
        super().begin()
        self.noise = self._sparsest(list(range(self.state.n_blocks)))

    def memory(self) -> Arrays:
        return super().memory() | {"noise": np.array([self.noise])}

    def recall(self, memory: Arrays) -> None:
        super().recall(memory)
        self.noise = int(memory["noise"][0])

    def selection_list(self) -> list[int]:
        return [block for block in super().selection_list() if block != self.noise]

    def make(self, move: str) -> Outcome:
        if move == REVIEW:
            improved = self._review()
        elif move in (FILTER, PROBE):
            self.active = self.noise
            improved = self.can_expand() and (self.attempt(self._filter) if move == FILTER else self._probe())
        else:
            improved = super().make(move).improved
        if self.state.n_blocks == 1:  # all noise is the same as one relevant block
            self.noise = NO_BLOCK
        return Outcome(improved, self.state.n_blocks - (self.noise != NO_BLOCK))

    def iteration(self, state: VariationalState, vertices: Indices, boost: Floats | None) -> None:
        if self.variant == "embedded" and self.noise not in (NO_BLOCK, self.active):
            sift(state, vertices, boost, self.noise, state.model)
        else:
            super().iteration(state, vertices, boost)

    def renumber(self, kept: list[int]) -> None:
        super().renumber(kept)
        self.noise = new_number(self.noise, kept)

    def outcome(self, stopped: bool) -> ChainOutcome:
        outcome = super().outcome(stopped)
        irrelevant = outcome.labels == self.noise
        return replace(
            outcome,
            arrays=outcome.arrays | {"relevant": ~irrelevant},
            metrics=outcome.metrics | {"n_irrelevant": float(irrelevant.sum())},
        )

    def _filter(self, members: Indices) -> bool:
        """Draw a new relevant block out of the noise, starting with the members of above average degree.

        The thesis starts with all of them relevant, but that is a fixed point of its own update.
        """
        state, degree = self.state, self.starter.degree[members]
        prior = relevance_prior(state.model, noise_rate(state.statistics(), self.noise))
        new_block = state.add_blocks(1)
        state.assign(members, hard_responsibilities(np.where(degree > degree.mean(), new_block, self.noise)))
        block_vb(state, members, None, partial(sift, noise=self.noise, prior=prior, only=new_block))
        return bool(state.blocks.members[[self.noise, new_block]].all())

    def _probe(self) -> bool:
        """Expand the noise as any other block. If it splits, the sparser part stays irrelevant."""
        state, count = self.state, self.state.n_blocks

        def expand(members: Indices) -> bool:
            return self.redraw(members, added=1) and bool(state.blocks.members[self.noise])

        split = self.attempt(expand) and state.n_blocks > count
        if split:
            self.noise = self._sparsest([self.noise, count])
        return split

    def _review(self) -> bool:
        """The noise is the block that the evidence says has one rate; else the old, unless a community.

        Then try to merge the next likeliest block into it. Returns whether anything changed.
        """
        statistics, before = self.state.statistics(), self.noise
        evidence = {block: evidence_for_noise(statistics, block) for block in range(self.state.n_blocks)}
        likeliest = sorted(evidence, key=lambda block: -evidence[block])
        if len(likeliest) > 1 and evidence[likeliest[0]] > 0:
            self.noise = likeliest[0]
        elif self.noise == NO_BLOCK or keeps_to_itself(statistics, self.noise):
            self.noise = NO_BLOCK
            return before != NO_BLOCK
        moved = self.noise != before
        self.active = next(block for block in likeliest if block != self.noise)
        return self.attempt(self._absorb) or moved

    def _absorb(self, members: Indices) -> bool:
        self.state.assign(members, hard_responsibilities(np.full(len(members), self.noise)))
        return True

    def _sparsest(self, blocks: list[int]) -> int:
        statistics = self.state.statistics()
        return min(blocks, key=partial(noise_rate, statistics))
