"""Rounds of moves on one partition: propose trials, evaluate them anywhere, commit them in a fixed order."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Floats, Indices
from distsbm.common.chain import ChainContext
from distsbm.inference.moves.collapsed import move_groups
from distsbm.inference.moves.merge import merge_costs, nearest_blocks
from distsbm.inference.moves.movers import new_mover
from distsbm.inference.moves.similarity import alike_blocks
from distsbm.inference.moves.split.paired import Half, one_side_splits, paired_splits
from distsbm.inference.moves.split.subgraph import divided_rows
from distsbm.inference.moves.split.trials import Frozen, Proposal, Trial, evaluate_trials, list_sharers
from distsbm.inference.moves.vertex_groups import VertexGroups, group_levels, singles
from distsbm.inference.variational.e_step import Precision
from distsbm.models.edges import EdgeModel
from distsbm.models.learning import learn_priors
from distsbm.models.pairs import degrees
from distsbm.state.block_state import BlockState, block_prices
from distsbm.state.responsibilities import hard_responsibilities

ROUGH = Precision(gap=4.5, change=1e-2)
_STALE = 0.1
_NEW_PRIORS = 5.0
"""Priors that gain this much make every block worth another trial."""
_MERGE_CANDIDATES = 3
_HUB_SHARE = 1 / 50
_FROZEN = 0.02
"""Cooling ends once a pass moves less than this share of the hubs."""
_FEW_IN_DOUBT, _SAMPLED_BLOCKS, _FEW_MOVES = 0.05, 0.03, 1e-3
_TRIAL_SECONDS, _START_SECONDS_PER_EDGE = 2e-5, 2e-8


@dataclass(frozen=True)
class Moves:
    """The moves that a search may use. Only the ablation benchmark changes them."""

    split_starts: tuple[str, ...] = ("edges", "links")
    merges: bool = True
    hubs: bool = True
    groups: bool = True
    sweeps: bool = True
    paired_splits: bool = True
    forced_splits: bool = True
    annealing: bool = True


class Rounds:
    """A partition, a random stream, and a memory of which blocks are worth another trial.

    `staleness[k]` is the share of block k's weight that has come or gone since a trial failed to split it.
    The blocks that have pinned vertices come first, and stay so.
    """

    def __init__(self, state: BlockState, stream: Stream, context: ChainContext, moves: Moves) -> None:
        self.state, self.stream, self.context, self.moves = state, stream, context, moves
        outward, inward = degrees(state.adjacency)
        self.degree = outward + inward if state.model.directed else outward
        self.staleness = np.ones(state.n_blocks)
        covariates = state.adjacency.covariates
        self.free = state.everyone if covariates is None else state.everyone[~covariates.pinned]
        self._n_pinned = (
            0 if covariates is None else int(state.labels()[covariates.pinned].max(initial=-1)) + 1
        )
        self._starts = _starts_for(state.model, moves.split_starts)
        self._at_rest: tuple[int, bytes, Precision] | None = None

    def random(self) -> np.random.Generator:
        return np.random.default_rng(int(uniform(self.stream) * 2**48))

    def split(self, max_blocks: int, slack: float = 0.0, chosen: Indices | None = None) -> int:
        """Try to split the stale blocks, or the chosen ones. Returns how many were split."""
        state = self.state
        if state.n_blocks >= max_blocks:
            return 0
        blocks = np.flatnonzero(self.staleness >= _STALE) if chosen is None else chosen
        self.staleness[blocks] = 0
        blocks = blocks[state.blocks.members[blocks] > 1]
        if not len(blocks):
            return 0
        seeds = self.random().integers(2**62, size=len(blocks))
        trials = [Trial(*each, slack) for each in zip(blocks.tolist(), seeds.tolist(), strict=True)]
        frozen = Frozen(state.model, state.blocks, self._starts)
        proposals = self.context.map_trials(
            evaluate_trials, state.adjacency, frozen, trials, self._seconds(blocks)
        )
        found = {trial.block: proposal for trial, proposal in zip(trials, proposals, strict=True) if proposal}
        return self._commit_splits(found, max_blocks, slack)

    def split_pairs(self, max_blocks: int, contrast: bool = False) -> int:
        """Split pairs of blocks together. Returns how many pairs were."""
        state = self.state
        found = paired_splits(state.adjacency, state.model, state.blocks, self.random(), contrast)
        room = 2 * min(len(found), max(0, max_blocks - self.state.n_blocks) // 2)
        first = vacant = self._add_blocks(room)
        for halves, slack in found:
            if vacant < first + room and self._apply(
                halves, (vacant, vacant + 1), 2, slack * (vacant == first)
            ):
                self.staleness[[half.block for half in halves]] = 1
                vacant += 2
        self.tidy()
        return (vacant - first) // 2

    def split_one_side(self, max_blocks: int, side: int, contrast: bool) -> int:
        """Split blocks of one side whatever it costs, then whichever others pay. Returns how many did."""
        state = self.state
        halves = one_side_splits(state.adjacency, state.model, state.blocks, self.random(), side, contrast)
        forced = {half.block: Proposal(-place, *half[1:]) for place, half in enumerate(halves)}
        if not self._commit_splits(forced, max_blocks - 1, math.inf):
            return 0
        return self.split(max_blocks, chosen=np.flatnonzero(state.blocks.side != side).astype(np.int32))

    def merge(self, slack: float = 0.0, fewest: int = 1) -> int:
        """Merge near blocks where F rises by less than `slack`, leaving at least so many."""
        state, fewest = self.state, max(fewest, self.state.min_blocks)
        if state.n_blocks <= fewest or not (self.moves.merges or slack):
            return 0
        if state.model.has_covariates:
            nearest = alike_blocks(state.model, state.blocks, self._n_pinned)[:, :_MERGE_CANDIDATES]
        else:
            nearest = nearest_blocks(state.cell_model, state.blocks)[:, :_MERGE_CANDIDATES]
        count = len(nearest)
        own = np.arange(count)[:, None]
        keys = np.unique((np.minimum(own, nearest) * count + np.maximum(own, nearest))[nearest != own])
        pairs = np.column_stack(np.divmod(keys, count))
        costs = merge_costs(state.cell_model, state.blocks, state.scratch.cells, pairs)
        costs -= block_prices(state.blocks, 0)[pairs[:, 0]]
        cheap = np.flatnonzero(costs < slack)
        if not len(cheap):
            return 0
        sharers, changed = list_sharers(state.adjacency, state.blocks), set[int]()
        for pair in pairs[cheap[np.argsort(costs[cheap], kind="stable")]].tolist():
            if state.n_blocks > fewest and changed.isdisjoint(pair):
                kept, gone = sorted(
                    pair, key=lambda block: (block >= self._n_pinned, -state.blocks.size[block])
                )
                members = sharers.of(gone)
                if self._apply([Half(gone, members, np.ones(len(members), np.float32))], [kept], -1, slack):
                    changed.update(pair)
                    self.staleness[kept] += 1
        self.tidy()
        return len(changed) // 2

    def reach(self, fewest: int, most: int) -> None:
        """Make the cheapest splits or merges that bring the number of blocks into a range."""
        state = self.state
        while state.n_blocks > most:
            self.merge(math.inf, max(most, state.n_blocks * 3 // 4))
            self.relax()
        while (count := state.n_blocks) < fewest:
            if not self.split(fewest, math.inf, np.arange(count, dtype=np.int32)):
                self._isolate(fewest - count)
            self.relax()

    def relax(self, temperatures: Sequence[float] = (0.0,), groups: bool = False) -> None:
        """Move the hubs at each temperature in turn, perhaps the bundles too, and sweep the whole network."""
        state = self.state
        before = state.labels()
        hubs = self.free[(self.degree > _HUB_SHARE * np.bincount(before, self.degree)[before])[self.free]]
        for step, temperature in enumerate(temperatures if self.moves.hubs and len(hubs) else ()):
            if step and step % 3 == 0:
                self.sweep(1)
            state.m_step()
            if self.move(singles(hubs), temperature) < _FROZEN * len(hubs):
                break
        if groups and self.moves.groups:
            self._move_groups()
        self.sweep(2)
        after, count = state.labels(), len(state.blocks.size)
        moved = np.flatnonzero(before != after)
        churn = sum(np.bincount(labels[moved], self.degree[moved], count) for labels in (before, after))
        self.staleness += churn / (np.bincount(after, self.degree, count) + 1)
        self.tidy()

    def learn(self, tolerance: float) -> bool:
        """Fit learnt priors to the partition. Returns whether they changed."""
        state = self.state
        if not state.model.learnt:
            return False
        before, priors = state.free_energy(), state.priors
        state.priors = learn_priors(state.statistics(), tolerance)
        gain = before - state.free_energy()
        if gain <= 0:
            state.priors = priors
        self.staleness += _STALE * (gain > _NEW_PRIORS)
        return gain > 0

    def sweep(self, count: int, precision: Precision = ROUGH) -> None:
        """BlockVB on the whole network, then again on the vertices that are still in doubt."""
        state, vertices = self.state, self.state.everyone
        seen = zlib.crc32(state.blocks.responsibilities.data), state.blocks.prior.tobytes(), precision
        if seen == self._at_rest or not self.moves.sweeps:
            return
        for turn in range(count):
            state.m_step()
            change = state.e_step(vertices, precision)
            if turn == 0 and change.max() <= precision.change:
                self._at_rest = seen  # nothing moved, so sweeping this partition again is in vain
                return
            vertices = vertices[(change > 0) | (state.blocks.responsibilities[vertices, 1] > 0)]

    def set_apart(self, vertices: Indices, numbers: NDArray[np.integer]) -> None:
        """Move vertices into new blocks, numbered here from 0. Those of one must be of one side."""
        sides = self.state.blocks.side[self.state.labels()[vertices]]
        new = self._add_blocks(int(numbers.max(initial=-1)) + 1) + numbers
        self.state.blocks.side[new] = sides
        self.state.assign(vertices, hard_responsibilities(new))

    def tidy(self) -> None:
        self.staleness = self.staleness[self.state.tidy()]

    def _move_groups(self) -> None:
        """Where few vertices are in doubt, try a few blocks first, and the rest only if those had work."""
        state, vertices = self.state, self.free
        if np.count_nonzero(state.blocks.responsibilities[:, 1]) < _FEW_IN_DOUBT * len(vertices):
            count = len(state.blocks.size)
            sampled = (self.random().permutation(count) <= count * _SAMPLED_BLOCKS)[state.labels()[vertices]]
            if self._move_levels(vertices[sampled]) <= _FEW_MOVES * np.count_nonzero(sampled):
                return
        self._move_levels(vertices)

    def _move_levels(self, vertices: Indices) -> int:
        """Every other level will do, since each bundle holds only two or three of the level below."""
        state, first, moves = self.state, int(uniform(self.stream) < 0.5), [1]
        levels = group_levels(
            state.adjacency, state.blocks.responsibilities, vertices, self.degree, self.stream
        )
        for groups in islice(levels, first, None, 2):
            if moves[-1]:
                state.m_step()
            moves.append(self.move(groups))
        return sum(moves[1:])

    def move(self, groups: VertexGroups, temperature: float = 0.0) -> int:
        """Under the rates last fitted. Returns how many bundles moved."""
        state = self.state
        model, blocks, scratch = state.cell_model, state.blocks, state.scratch
        space = blocks, scratch, state.expectations, new_mover(model, blocks, scratch)
        return move_groups(state.adjacency, model, *space, groups, temperature, state.spare, self.stream)

    def _seconds(self, chosen: NDArray[np.integer]) -> list[float]:
        blocks, adjacency = self.state.blocks, self.state.adjacency
        weight = np.bincount(self.state.labels(), self.degree, len(blocks.size))
        edges: Floats = 2 * adjacency.n_edges * weight / max(weight.sum(), 1) + 5 * blocks.size
        starts = 0.5 + len(self._starts) * self.state.model.n_statistics**0.5
        return (_TRIAL_SECONDS + _START_SECONDS_PER_EDGE * starts * edges[chosen]).tolist()

    def _commit_splits(self, found: dict[int, Proposal], most: int, slack: float) -> int:
        """Apply proposals, best first, each kept only if its exact F bears it out. Returns how many were."""
        room = min(len(found), max(0, most - self.state.n_blocks))
        first = vacant = self._add_blocks(room)
        for block, proposal in sorted(found.items(), key=lambda pair: -pair[1].gain):
            if vacant < first + room and self._apply([Half(block, *proposal[1:])], [vacant], 1, slack):
                self.staleness[block] = 1
                vacant += 1
        self.tidy()
        return vacant - first

    def _apply(self, halves: Sequence[Half], targets: Sequence[int], added: int, slack: float) -> bool:
        """Make these moves, and take them back unless so many blocks come and F rises by under `slack`."""
        state, undone = self.state, []
        chosen = np.array([*(half.block for half in halves), *targets], np.int32)
        before, count = state.share_of_free_energy(chosen), state.n_blocks
        for (block, members, fraction), target in zip(halves, targets, strict=True):
            members, fraction = np.array(members), np.array(fraction)  # may be read-only
            old = state.blocks.responsibilities[members]
            rows = np.empty_like(old)
            divided_rows(state.blocks.responsibilities, state.scratch, members, block, target, fraction, rows)
            state.blocks.side[target] = state.blocks.side[block]
            state.assign(members, rows)
            undone.append((members, old))
        if before - state.share_of_free_energy(chosen) + slack > 1e-3 and state.n_blocks == count + added:
            return True
        for members, old in reversed(undone):
            state.assign(members, old)
        return False

    def _add_blocks(self, count: int) -> int:
        self.staleness = np.append(self.staleness, np.ones(count))
        return self.state.add_blocks(count)

    def _isolate(self, count: int) -> None:
        """Give vertices blocks of their own, where no block can be split in any better way."""
        labels = self.state.labels()
        blocks, firsts = np.unique(labels[self.free], return_index=True)
        vertices = np.delete(self.free, firsts[blocks >= self._n_pinned])[:count]
        self.set_apart(vertices, np.arange(len(vertices)))


def _starts_for(model: EdgeModel, usual: tuple[str, ...]) -> tuple[str, ...]:
    """A block of a two-mode network has no inner edges."""
    contrasts = ("edge contrasts",) * model.has_contrasts + ("link contrasts",) * bool(model.weights)
    return tuple(start for start in usual + contrasts if not (model.two_mode and start.startswith("edge")))
