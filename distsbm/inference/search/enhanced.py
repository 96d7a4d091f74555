"""The default search: Blockloading in rounds, then perturbations that lead it out of local optima.

1. GROW: split, merge, move hubs and vertex groups, and sweep, in rounds for as long as they pay.
2. PAIR: split linked blocks together, or many under the first priors, and grow again if that pays.
3. PERTURB: force some splits, anneal, and merge what has not paid, until that fails too often.
4. REFINE in rounds again, and
5. POLISH by sweeps at full precision.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from itertools import product

import numpy as np

from distsbm._jit.randomness import uniform
from distsbm.common.chain import Arrays, ChainContext
from distsbm.inference.search import tuning
from distsbm.inference.search.loop import Search
from distsbm.inference.search.rounds import Rounds
from distsbm.inference.search.tuning import Moves
from distsbm.inference.variational.em import FINE, VariationalState
from distsbm.state.responsibilities import MAX_BLOCKS


class Phase(IntEnum):
    """Checkpoints store these numbers."""

    GROW = 0
    PAIR = 1
    PERTURB = 2
    REFINE = 4
    POLISH = 5
    DONE = 6


class EnhancedSearch(Search):
    """Each step is a round of moves or a perturbation, and is kept only if it lowers F."""

    kind_of_rounds = Rounds

    def __init__(
        self,
        state: VariationalState,
        max_blocks: int,
        seed: int,
        context: ChainContext,
        shakes: int,
        moves: Moves,
    ) -> None:
        super().__init__(state, max_blocks, seed, context)
        self.rounds = self.kind_of_rounds(state, self.stream, context, moves)
        self.max_shakes, self.patience = shakes, max(2, int(shakes * tuning.PATIENCE))
        self.phase, self.shakes, self.misses = Phase.GROW, 0, 0
        adjacency, undivided = state.adjacency, state
        if state.n_blocks > 1 + state.model.two_mode:
            undivided = VariationalState.from_labels(adjacency, state.model)
        self._one_block = undivided.free_energy()
        self._haste = tuning.haste(state.model, adjacency.n_edges, adjacency.n_vertices, shakes)
        self._miss = 1 + max(
            adjacency.n_vertices // tuning.VERTICES_PER_MISS, int(self._haste / tuning.HASTE_PER_MISS)
        )
        self._hottest = (
            tuning.HOTTEST_COUNTS if adjacency.out_weight.max(initial=1) > 1 else tuning.HOTTEST_BINARY
        )

    @property
    def _hurried(self) -> bool:
        """Whether a perturbation may well be the last. It then splits every block, and does not anneal.

        Its own last round must do for the new blocks, so the search does not go back to growing.
        """
        return self._haste > tuning.HURRIED and self.state.n_blocks > tuning.HURRIED_BLOCKS

    def begin(self) -> None:
        self._learn()
        if self.state.adjacency.covariates is not None and self.state.adjacency.covariates.pinned.any():
            self.rounds.relax()  # the free vertices start in a block of their own
        self.rounds.reach(self.state.min_blocks, self.max_blocks)

    def stage(self) -> str:
        words = {Phase.GROW: "splitting", Phase.PAIR: "splitting", Phase.REFINE: "settling"}
        return (
            f"shake {self.shakes + 1}" if self.phase == Phase.PERTURB else words.get(self.phase, "polishing")
        )

    def memory(self) -> Arrays:
        return {
            "progress": np.array([self.phase, self.shakes, self.misses]),
            "staleness": self.rounds.staleness.copy(),
        }

    def recall(self, memory: Arrays) -> None:
        """The first layout of checkpoints has one more phase before REFINE, and a second row of staleness."""
        phase, self.shakes, self.misses = memory["progress"].tolist()[:3]
        self.phase = next(each for each in Phase if each >= phase)
        self.rounds.staleness = np.atleast_2d(memory["staleness"])[0]

    def step(self) -> bool:
        count, haste, self.rounds.hurried = self.state.n_blocks, self._haste, self._hurried
        allowed = self.max_shakes * (tuning.HURRIED_SHAKES if self.rounds.hurried else 1)
        match self.phase:
            case Phase.GROW:
                if not self._attempt(self._round, tuning.NOTABLE_ROUND + haste) and not self._growing(count):
                    self.phase = Phase.PAIR
            case Phase.PAIR:
                paid = any(
                    self._attempt(each, tuning.NOTABLE_ROUND + haste) for each in self._further_splits()
                )
                self.phase = Phase.GROW if paid else Phase.PERTURB
            case Phase.PERTURB if self.shakes < allowed and self.misses < self.patience:
                self._try_perturbing()
            case Phase.PERTURB:
                self.phase = Phase.REFINE
            case Phase.REFINE:
                if not self._attempt(self._round, tuning.NOTABLE_ROUND + tuning.REFINING_HASTE * haste):
                    self.phase = Phase.POLISH
            case Phase.POLISH:
                if not self._attempt(
                    self._polish, tuning.NOTABLE_POLISH + tuning.POLISHING_HASTE * haste, 0.005
                ):
                    self.phase = Phase.DONE
        return self.phase != Phase.DONE

    def _attempt(self, move: Callable[[], None], share: float, least: float = 0.1) -> bool:
        """Make a move, and take it back unless F falls. Returns whether F fell by enough to go on."""
        state, rounds = self.state, self.rounds
        before, remembered, staleness = state.free_energy(), state.remember(), rounds.staleness.copy()
        move()
        after = state.free_energy()
        if self.phase != Phase.POLISH and abs(after - before) > 1 and self._learn():
            after = state.free_energy()
        if after >= before:
            state.undo(remembered)
            rounds.staleness = staleness
        return before - after > max(least, share * (self._one_block - before))

    def _learn(self) -> bool:
        return (
            self.state.n_blocks >= tuning.LEARNING_BLOCKS + self.state.model.two_mode
            and self.rounds.learn(0.5)
        )

    def _round(self) -> None:
        count = self.state.n_blocks
        self.rounds.split(self.max_blocks)
        settled = not self._growing(count)  # while blocks still double, repairs would be outdated
        if settled:
            self.rounds.merge()
        self.rounds.relax(groups=settled and self.phase != Phase.PERTURB)

    def _further_splits(self) -> list[Callable[[], None]]:
        model = self.state.model
        contrasts = (False, True)[: (1 + model.has_contrasts) * self.rounds.moves.paired_splits]
        sides = product(range(2 * model.two_mode), contrasts)
        moves: list[Callable[[], None]] = [partial(self._split_one_side, *each) for each in sides]
        moves += [partial(self._split_pairs, contrast) for contrast in contrasts]
        narrow = model.learnt and self.state.priors.cells[0][..., 0].max() > tuning.NARROW_PRIOR
        return [*moves, self._split_under_first_priors] if narrow else moves

    def _split_under_first_priors(self) -> None:
        """Blocks that are all alike teach a prior that bars other cells, and so their own splits."""
        state, rounds, learnt = self.state, self.rounds, self.state.priors
        state.priors = state.model.priors
        sampled = rounds.random().permutation(state.n_blocks)[: tuning.SAMPLED_SPLITS]
        if rounds.split(self.max_blocks, chosen=sampled):
            rounds.split(self.max_blocks, chosen=np.arange(state.n_blocks))
            rounds.learn(0.5)
            rounds.relax()
        else:
            state.priors = learnt

    def _split_one_side(self, side: int, contrast: bool) -> None:
        if self.rounds.split_one_side(self._headroom(), side, contrast):
            self.rounds.relax()
            self._prune()
        else:
            self.rounds.reach(self.state.min_blocks, self.max_blocks)

    def _split_pairs(self, contrast: bool) -> None:
        if self.rounds.split_pairs(self._headroom(), contrast):
            self.rounds.relax()
            self._prune()

    def _try_perturbing(self) -> None:
        adjacency, count = self.state.adjacency, self.state.n_blocks
        self.shakes += 1
        least, misses = max(0.1, tuning.NOTABLE_PER_VERTEX * adjacency.n_vertices), self.misses
        for _ in range(2 if adjacency.n_edges < tuning.FEW_EDGES and count >= tuning.MANY_BLOCKS else 1):
            if self._attempt(self._perturb, tuning.NOTABLE_PERTURBATION + self._haste, least):
                regrow = self._growing(count) and not self.rounds.hurried
                self.misses, self.phase = 0, Phase.GROW if regrow else Phase.PERTURB
                return
            if self.misses > misses or self._still_adding(count):
                return
        self.misses += self._miss

    def _still_adding(self, earlier: int) -> bool:
        """A hasty search ends after few misses, so a perturbation whose new blocks have stayed is none."""
        hasty = self._haste >= tuning.HASTE_PER_MISS and not self.rounds.hurried
        return hasty and self.state.n_blocks >= tuning.PERTURBED_GROWTH * earlier

    def _perturb(self) -> None:
        """Split some blocks although it costs, let hubs and groups roam, then merge what has not paid.

        Where no split comes near paying, the blocks are clear-cut: one full round checks that, and the
        search loses patience sooner.
        """
        rounds, first_miss = self.rounds, self.misses == 0
        if rounds.moves.forced_splits and not self._force_splits():
            self.misses += max((self.patience + 1) // 2, self._miss)
            if first_miss:
                rounds.staleness += 1
                self._round()
            return
        heat = uniform(self.stream)
        steps = 1 + int(heat * (tuning.TEMPERATURES - 1))
        cooling = [self._hottest ** (heat * left / steps) for left in range(steps, -1, -1)]
        rounds.relax(cooling if rounds.moves.annealing and not rounds.hurried else (0.0,), groups=True)
        self._prune()
        rounds.staleness += tuning.AGEING
        self._round()

    def _force_splits(self) -> int:
        count = self.state.n_blocks
        shuffled, share = self.rounds.random().permutation(count), self._between(*tuning.PERTURBED_SHARE)
        chosen = shuffled if self.rounds.hurried else shuffled[: max(8, round(count * share))]
        return self.rounds.split(
            self._headroom(), self._new_cells() * self._between(*tuning.SLACK_PER_CELL), chosen
        )

    def _new_cells(self) -> float:
        """In each layer and term. The more of those there are, the less each one's cell costs."""
        model = self.state.model
        directions = 0.5 if model.two_mode else 1 + model.directed
        return float((self.state.n_blocks + 1) * directions * np.sqrt(model.n_layers * len(model.terms)))

    def _prune(self) -> None:
        for _ in range(tuning.PRUNINGS - self.rounds.hurried):
            if not self.rounds.merge():
                break
            self.rounds.relax()
        self.rounds.reach(self.state.min_blocks, self.max_blocks)

    def _polish(self) -> None:
        """A chain ends with priors that are fitted to its partition, however few its blocks."""
        self.rounds.sweep(3, FINE)
        self.rounds.tidy()
        self.rounds.learn(1e-6)

    def _growing(self, earlier: int) -> bool:
        return self.state.n_blocks >= tuning.GROWTH * earlier

    def _headroom(self) -> int:
        """A perturbation may pass the cap for a while, so that a fit at the cap can still trade blocks."""
        return min(MAX_BLOCKS, self.max_blocks + 2 + self.max_blocks // 8)

    def _between(self, low: float, high: float) -> float:
        return low + (high - low) * uniform(self.stream)
