"""The moves of the search, made on one state. Trials are evaluated anywhere, and committed here."""

import math
import zlib
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Floats, Indices, Singles
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.collapsed import move_groups
from distsbm.inference.moves.hubs import move_hubs
from distsbm.inference.moves.merge import merge_blocks
from distsbm.inference.moves.similarity import near_pairs, nearest_blocks
from distsbm.inference.moves.split.paired import Half, one_side_splits, paired_splits
from distsbm.inference.moves.split.trials import FAIR_SHARE, Frozen, evaluate_trials
from distsbm.inference.moves.vertex_groups import VertexGroups, group_levels, singles
from distsbm.inference.search import tuning
from distsbm.inference.search.tuning import Moves
from distsbm.inference.variational.e_step import Precision
from distsbm.inference.variational.em import VariationalState
from distsbm.models.edges import EdgeModel
from distsbm.models.learning import learn_priors
from distsbm.models.pairs import degrees
from distsbm.state.responsibilities import hard_responsibilities


class Rounds:
    """A state, a random stream, and a memory of which blocks are worth another trial.

    `staleness[k]` is the share of block k's weight that has come or gone since a trial failed to split it.
    The blocks that have pinned vertices come first, and stay so. Rounds that are `hurried` sweep once,
    treat more vertices as hubs, and revisit them.
    """

    def __init__(self, state: VariationalState, stream: Stream, context: ChainContext, moves: Moves) -> None:
        self.state, self.stream, self.context, self.moves = state, stream, context, moves
        outward, inward = degrees(state.adjacency)
        self.degree = outward + inward if state.model.directed else outward
        self.staleness, self.hurried = np.ones(state.n_blocks), False
        covariates = state.adjacency.covariates
        self.pinned = np.zeros(len(self.degree), bool) if covariates is None else covariates.pinned
        self.free = state.everyone[~self.pinned]
        self._n_pinned = int(state.labels()[self.pinned].max(initial=-1)) + 1
        self._starts = _starts_for(state.model, moves.split_starts)
        self._at_rest: tuple[int, bytes, Precision] | None = None

    def seed(self) -> int:
        return int(uniform(self.stream) * 2**48)

    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed())

    def split(self, max_blocks: int, slack: float = 0.0, chosen: NDArray[np.integer] | None = None) -> int:
        """Try to split the stale blocks, or the chosen ones, and return how many were. It renumbers them."""
        state = self.state
        if state.n_blocks >= max_blocks:
            return 0
        tried = np.flatnonzero(self.staleness >= tuning.STALE) if chosen is None else chosen
        self.staleness[tried] = 0
        tried = tried[state.members[tried] > 1].astype(np.int32)
        if not len(tried):
            return 0
        members = state.by_block(FAIR_SHARE)
        frozen = Frozen(state.model, state.blocks, members, self._starts, self.seed(), slack, state.reach())
        count = min(len(tried), tuning.TRIAL_BATCHES if state.is_large else 1)
        cuts = [batch * len(tried) // count for batch in range(count + 1)]
        batches = [tried[first:stop] for first, stop in pairwise(cuts)]
        seconds = np.add.reduceat(self._seconds(members.edges[tried]), cuts[:-1]).tolist()
        context = ChainContext() if frozen.reach else self.context  # its sums are too large to send
        found = context.map_trials(evaluate_trials, state.adjacency, frozen, batches, seconds)
        gain, fraction = map(np.concatenate, zip(*found, strict=True))
        kept, sizes = gain > -np.inf, members.sizes(tried)
        if not kept.any():
            return 0
        kept[(-gain).argsort(kind="stable")[max_blocks - state.n_blocks :]] = False
        return self._commit_splits(
            tried[kept], sizes[kept], members.of_all(tried[kept]), fraction[np.repeat(kept, sizes)], slack
        )

    def split_pairs(self, max_blocks: int, contrast: bool = False) -> int:
        """Split pairs of blocks together. Returns how many pairs were."""
        found = paired_splits(self.state, self.random(), contrast, self.state.reach())
        room = 2 * min(len(found), max(0, max_blocks - self.state.n_blocks) // 2)
        first = vacant = self._add_blocks(room)
        for halves, slack in found:
            if vacant < first + room and self._try_pair(halves, vacant, slack * (vacant == first)):
                self.staleness[[half.block for half in halves]] = 1
                vacant += 2
        self.tidy()
        return (vacant - first) // 2

    def split_one_side(self, max_blocks: int, side: int, contrast: bool) -> int:
        """Split blocks of one side whatever it costs, then whichever others pay. Returns how many did."""
        halves = one_side_splits(self.state, self.random(), side, contrast)[
            : max(0, max_blocks - 1 - self.state.n_blocks)
        ]
        if not halves:
            return 0
        homes, members, fractions = zip(*halves, strict=True)
        sizes = np.array([len(each) for each in members])
        if not self._commit_splits(
            np.array(homes, np.int32), sizes, np.concatenate(members), np.concatenate(fractions), math.inf
        ):
            return 0
        return self.split(max_blocks, chosen=np.flatnonzero(self.state.blocks.side != side))

    def merge(self, slack: float = 0.0, fewest: int = 1) -> int:
        """Merge near blocks where F rises by less than `slack`, leaving at least so many."""
        before, fewest = self.state.n_blocks, max(fewest, self.state.min_blocks)
        if before <= fewest or not (self.moves.merges or slack):
            return 0
        gone, kept = self._merged(self._near_pairs(), slack, before - fewest)
        self.staleness[kept] += 1
        self.tidy()
        return len(gone)

    def reach(self, fewest: int, most: int) -> None:
        """Make the cheapest splits or merges that bring the number of blocks into a range."""
        state = self.state
        while state.n_blocks > most:
            self.merge(math.inf, max(most, state.n_blocks * 3 // 4))
            self.relax()
        while (count := state.n_blocks) < fewest:
            if not self.split(fewest, math.inf, np.arange(count)):
                self._isolate(fewest - count)
            self.relax()

    def relax(self, temperatures: Sequence[float] = (0.0,), groups: bool = False) -> None:
        """Move the hubs at each temperature in turn, perhaps the vertex groups too, and sweep the network."""
        state, before = self.state, self.state.labels()
        hubs = self._hubs() if self.moves.hubs else self.free[:0]
        for step, temperature in enumerate(temperatures if len(hubs) else ()):
            if step and step % 3 == 0:
                self.sweep(1)
            if not temperature:
                move_hubs(state, hubs, tuning.REVISITS * self.hurried)
            elif self.move(singles(state, hubs), temperature) < tuning.FROZEN * len(hubs):
                break
        if groups and self.moves.groups:
            self._move_groups()
        self.sweep(1 if self.hurried else 2)
        after, count = state.labels(), len(state.members)
        moved = np.flatnonzero(before != after)
        churn = sum(np.bincount(labels[moved], self.degree[moved], count) for labels in (before, after))
        self.staleness += churn / (np.bincount(after, self.degree, count) + 1)
        self.tidy()

    def learn(self, tolerance: float) -> bool:
        """Fit learnt priors to the state. Returns whether they changed."""
        state = self.state
        if not state.model.learnt:
            return False
        before, priors = state.free_energy(), state.priors
        state.priors = learn_priors(state.statistics(), tolerance)
        gain = before - state.free_energy()
        if gain <= 0:
            state.priors = priors
        self.staleness += tuning.STALE * (gain > tuning.NEW_PRIORS)
        return gain > 0

    def sweep(self, count: int, precision: Precision = tuning.ROUGH) -> None:
        """Variational Bayes EM on the whole network, then again on the vertices that are still in doubt."""
        state = self.state
        if not self.moves.sweeps or (self._at_rest and self._at_rest == self._signature(precision)):
            return
        vertices, self._at_rest = state.in_sweep_order(), None
        for turn in range(count):
            state.m_step()
            change = state.sweep(vertices, precision)
            if turn == 0 and change.max() <= precision.change:
                self._at_rest = self._signature(precision)  # so sweeping this state again is in vain
                return
            if turn + 1 < count:
                vertices = vertices[(change > 0) | (state.responsibilities[:, 1][vertices] > 0)]

    def move(self, groups: VertexGroups, temperature: float = 0.0) -> int:
        """Returns how many groups moved."""
        decisions = move_groups(self.state, groups, temperature, self.seed() if temperature else 0)
        return int(np.count_nonzero(decisions.moved))

    def set_apart(self, vertices: Indices, numbers: NDArray[np.integer]) -> None:
        """Move vertices into new blocks, numbered here from 0. Those of one must be of one side."""
        self.state.assign(
            vertices, hard_responsibilities(self._add_blocks(int(numbers.max(initial=-1)) + 1) + numbers)
        )

    def tidy(self) -> None:
        self.staleness = self.staleness[self.state.tidy()]

    def _signature(self, precision: Precision) -> tuple[int, bytes, Precision]:
        return zlib.crc32(self.state.responsibilities.data), self.state.blocks.prior.tobytes(), precision

    def _hubs(self) -> Indices:
        state, labels = self.state, self.state.labels()
        share = tuning.HURRIED_HUB_SHARE if self.hurried else tuning.HUB_SHARE
        heavy = (self.degree > (share * np.bincount(labels, self.degree))[labels]) & ~self.pinned
        order = state.everyone if state.is_dense else state.by_block().vertices
        return order[heavy[order]]

    def _move_groups(self) -> None:
        state, chosen = self.state, np.arange(len(self.state.members), dtype=np.int32)
        if np.count_nonzero(state.responsibilities[:, 1]) < tuning.FEW_IN_DOUBT * len(self.free):
            sampled = self.random().permutation(chosen)[: 1 + int(len(chosen) * tuning.SAMPLED_BLOCKS)]
            if self._move_levels(sampled) <= tuning.FEW_MOVES * state.members[sampled].sum():
                return
        self._move_levels(chosen)

    def _move_levels(self, chosen: Indices) -> int:
        return self.move(group_levels(self.state, chosen, self.seed()))

    def _seconds(self, edges: NDArray[np.integer]) -> Floats:
        starts = 0.5 + len(self._starts) * self.state.model.n_statistics**0.5
        return tuning.TRIAL_SECONDS + tuning.START_SECONDS_PER_EDGE * starts * edges

    def _commit_splits(
        self, homes: Indices, sizes: NDArray[np.integer], vertices: Indices, fraction: Singles, slack: float
    ) -> int:
        """Make all these splits, and merge again those that raise F by `slack`. Returns how many stay."""
        state, before = self.state, self.state.n_blocks
        if not len(homes):
            return 0
        targets = self._add_blocks(len(homes)) + np.arange(len(homes), dtype=np.int32)
        if state.is_large:
            homes, targets = self._side_by_side(homes, targets)
        state.divide(vertices, np.repeat(homes, sizes), np.repeat(targets, sizes), fraction)
        real = (state.members[homes] > 0) & (state.members[targets] > 0)
        if not real.all():
            number = np.arange(len(state.members), dtype=np.int32)
            number[targets[~real]] = homes[~real]
            state.renumber(number)
        if slack < math.inf and real.any():
            self._merged(np.column_stack([homes, targets])[real].astype(np.intp), -slack, state.spare)
        self.staleness[homes[state.members[targets] > 0]] = 1
        self.tidy()
        return max(0, state.n_blocks - before)

    def _side_by_side(self, homes: Indices, targets: Indices) -> tuple[Indices, Indices]:
        """Number each new block next to its home, so that a sweep finds linked blocks' rows in the cache."""
        place = np.arange(len(self.state.members))
        place[targets] = np.maximum(homes, self._n_pinned - 1)
        order = np.argsort(place, kind="stable")
        number, self.staleness = np.argsort(order).astype(np.int32), self.staleness[order]
        self.state.renumber(number)
        return number[homes], number[targets]

    def _merged(self, pairs: NDArray[np.intp], slack: float, most: int) -> tuple[NDArray[np.intp], Indices]:
        """The blocks that went, and those that they joined."""
        number = np.arange(len(self.state.members), dtype=np.int32)
        if len(pairs):
            merge_blocks(self.state, pairs, slack, most, number)
        gone = np.flatnonzero(number != np.arange(len(number)))
        return gone, number[gone]

    def _nearest(self) -> Indices:
        return nearest_blocks(self.state, self._n_pinned)[:, : tuning.MERGE_CANDIDATES]

    def _near_pairs(self) -> NDArray[np.intp]:
        """Each with the block to keep first. One that is like no other is paired with the next in size."""
        nearest, blocks = self._nearest(), self.state.blocks
        order = np.lexsort((-blocks.size, np.arange(len(nearest)) >= self._n_pinned, blocks.side))
        return near_pairs(np.ascontiguousarray(nearest), order, blocks.side, self._n_pinned)

    def _try_pair(self, halves: Sequence[Half], vacant: int, slack: float) -> bool:
        """Split two blocks into two vacant ones, and take that back unless F rises by under `slack`."""
        state, count = self.state, self.state.n_blocks
        chosen = np.array([halves[0].block, halves[1].block, vacant, vacant + 1], np.int32)
        sizes, vertices = (
            [len(half.members) for half in halves],
            np.concatenate([half.members for half in halves]),
        )
        before, old = state.share_of_free_energy(chosen), state.responsibilities[vertices]
        state.divide(
            vertices,
            np.repeat(chosen[:2], sizes),
            np.repeat(chosen[2:], sizes),
            np.concatenate([half.fraction for half in halves]),
        )
        if state.n_blocks == count + 2 and before - state.share_of_free_energy(chosen) + slack > 1e-3:
            return True
        state.assign(vertices, old)
        return False

    def _add_blocks(self, count: int) -> int:
        self.staleness = np.append(self.staleness, np.ones(count))
        return self.state.add_blocks(count)

    def _isolate(self, count: int) -> None:
        """Give vertices blocks of their own, where no block can be split in any better way."""
        blocks, firsts = np.unique(self.state.labels()[self.free], return_index=True)
        vertices = np.delete(self.free, firsts[blocks >= self._n_pinned])[:count]
        self.set_apart(vertices, np.arange(len(vertices)))


def _starts_for(model: EdgeModel, usual: tuple[str, ...]) -> tuple[str, ...]:
    """A block of a two-mode network has no inner edges."""
    contrasts = ("edge contrasts",) * model.has_contrasts + ("neighbour contrasts",) * bool(model.weights)
    return tuple(start for start in usual + contrasts if not (model.two_mode and start.startswith("edge")))
