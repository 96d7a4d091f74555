"""Rounds of moves on one partition: propose trials, evaluate them anywhere, commit them in a fixed order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distsbm.adjacency import Floats, Indices
from distsbm.blockloading.bundles import Bundles, singles
from distsbm.blockloading.exact_moves import move_bundles
from distsbm.blockloading.group import divided_rows
from distsbm.blockloading.merges import merge_costs, nearest_blocks
from distsbm.blockloading.movers import new_mover
from distsbm.blockloading.partition import COARSE, Partition, block_prices
from distsbm.blockloading.slots import hard_slots
from distsbm.blockloading.sweeps import Precision
from distsbm.blockloading.trials import NO_BLOCK, Frozen, Proposal, Sharers, Trial, evaluate_trials
from distsbm.blockloading.walks import walk_splits
from distsbm.common.chain import ChainContext
from distsbm.common.randomness import Stream, uniform
from distsbm.models.pairs import degrees

SPLITS, PAIRS = 0, 1
_STALE = 0.1
_MERGE_CANDIDATES = 3
_HUB_SHARE = 1 / 50
_TRIAL_SECONDS, _START_SECONDS_PER_EDGE = 2e-4, 2.5e-8


@dataclass(frozen=True)
class Moves:
    """The moves that a search may use. Only the ablation benchmark changes them."""

    split_starts: tuple[str, ...] = ("edges", "links")
    pair_starts: tuple[str, ...] = ("links",)
    merges: bool = True
    hubs: bool = True
    sweeps: bool = True
    walks: bool = True
    forced_splits: bool = True
    tempering: bool = True
    refinement: bool = True


class Rounds:
    """A partition, a random stream, and a memory of which blocks are worth another trial.

    `staleness[SPLITS, k]` is the share of block k's weight that has come or gone since a trial last
    failed to split it, and `staleness[PAIRS, k]` the same for trials with its nearest block.
    """

    def __init__(self, partition: Partition, stream: Stream, context: ChainContext, moves: Moves) -> None:
        self.partition, self.stream, self.context, self.moves = partition, stream, context, moves
        outward, inward = degrees(partition.adjacency)
        self.degree = outward + inward if partition.model.directed else outward
        self.staleness = np.ones((2, partition.n_blocks))
        self._at_rest: tuple[float, Precision] | None = None

    def seed(self) -> int:
        return int(uniform(self.stream) * 2**48)

    def split(self, max_blocks: int, slack: float = 0.0, chosen: Indices | None = None) -> int:
        """Try to split the stale blocks, or the chosen ones. Returns how many were split."""
        if self.partition.n_blocks >= max_blocks:
            return 0
        blocks = np.flatnonzero(self.staleness[SPLITS] >= _STALE) if chosen is None else chosen
        self.staleness[SPLITS, blocks] = 0
        blocks = blocks[self.partition.blocks.members[blocks] > 1]
        starts = self.moves.split_starts
        return self._run(
            [Trial(int(block), NO_BLOCK, self.seed(), starts, slack) for block in blocks], max_blocks
        )

    def split_by_walks(self, max_blocks: int) -> int:
        """Split, whatever it costs, the few blocks whose members differ most in their neighbours."""
        partition = self.partition
        found = walk_splits(partition.adjacency, partition.blocks, self.degree, self.stream)
        pairs = [(Trial(block, NO_BLOCK, 0, (), math.inf), proposal) for block, proposal in found.items()]
        return self._commit(pairs, min(max_blocks, partition.n_blocks + 1 + partition.n_blocks // 4))

    def redivide(self) -> int:
        """Try to merge each stale block with a near one, or to divide the two anew."""
        stale = self.staleness[PAIRS] >= _STALE
        self.staleness[PAIRS, stale] = 0
        pairs = [pair for pair in self._near_pairs(1, 0.2) if stale[pair[0]] or stale[pair[1]]]
        return self._run([Trial(*pair, self.seed(), self.moves.pair_starts) for pair in pairs])

    def merge(self, slack: float = 0.0, fewest: int = 1) -> int:
        """Merge near blocks where F rises by less than `slack`, leaving at least so many."""
        partition = self.partition
        if partition.n_blocks < 2:
            return 0
        pairs = self._near_pairs(_MERGE_CANDIDATES, 0.0)
        listed = np.array(pairs, np.intp).reshape(-1, 2)
        costs = merge_costs(partition.cell_model, partition.blocks, partition.scratch.cells, listed)
        costs -= block_prices(partition.blocks, 0)[listed[:, 0]]
        cheap = np.flatnonzero(costs < slack)
        if not len(cheap):
            return 0
        sharers, found = Sharers(partition.blocks), []
        for index in cheap:
            members = sharers.of(*pairs[index])
            proposal = Proposal(-costs[index], -1, members, np.zeros(len(members), np.float32))
            found.append((Trial(*pairs[index], 0, (), slack), proposal))
        return self._commit(found, partition.n_blocks, fewest)

    def reach(self, fewest: int, most: int) -> None:
        """Make the cheapest splits or merges that bring the number of blocks into a range."""
        partition = self.partition
        while partition.n_blocks > most:
            self.merge(math.inf, max(most, partition.n_blocks * 3 // 4))
            self.relax()
        while (count := partition.n_blocks) < fewest:
            if not self.split(fewest, math.inf, np.arange(count, dtype=np.int32)):
                self._isolate(fewest - count)
            self.relax()

    def relax(self, temperatures: Sequence[float] = (0.0,)) -> None:
        """Move the hubs at each temperature in turn, with sweeps of the whole network between and after."""
        partition = self.partition
        before = partition.labels()
        hubs = partition.everyone[self.degree > _HUB_SHARE * np.bincount(before, self.degree)[before]]
        for step, temperature in enumerate(temperatures if self.moves.hubs and len(hubs) else ()):
            if step and step % 3 == 0:
                self.sweep(1)
            self.move(singles(hubs), temperature)
        self.sweep(2)
        after, count = partition.labels(), len(partition.blocks.size)
        moved = np.flatnonzero(before != after)
        churn = sum(np.bincount(labels[moved], self.degree[moved], count) for labels in (before, after))
        self.staleness += churn / (np.bincount(after, self.degree, count) + 1)
        self.tidy()

    def move(self, bundles: Bundles, temperature: float = 0.0) -> int:
        partition = self.partition
        partition.fit_rates()
        model, space = partition.cell_model, (partition.blocks, partition.scratch, partition.tables)
        mover = new_mover(model, partition.blocks, partition.scratch)
        return move_bundles(
            partition.adjacency, model, *space, mover, bundles, temperature, partition.spare, self.stream
        )

    def sweep(self, count: int, precision: Precision = COARSE) -> None:
        """BlockVB on the whole network, then again on the vertices that are still in doubt."""
        partition, vertices = self.partition, self.partition.everyone
        state = partition.free_energy(), precision
        if state == self._at_rest or not self.moves.sweeps:
            return
        for turn in range(count):
            partition.fit_rates()
            change = partition.update(vertices, precision)
            if turn == 0 and change.max() <= precision.change:
                self._at_rest = state  # nothing moved, so sweeping this partition again is in vain
                return
            vertices = vertices[(change > 0) | (partition.blocks.slots[vertices, 1] > 0)]

    def tidy(self) -> None:
        self.staleness = self.staleness[:, self.partition.tidy()]

    def _near_pairs(self, count: int, blur: float) -> list[tuple[int, int]]:
        """Each block with its few nearest, as seen through a little noise."""
        noise = np.random.default_rng(self.seed()).lognormal(0, blur, 1024) if blur else np.ones(1)
        nearest = nearest_blocks(self.partition.cell_model, self.partition.blocks, noise)[:, :count].tolist()
        return sorted(
            {(min(one, two), max(one, two)) for one, row in enumerate(nearest) for two in row if one != two}
        )

    def _run(self, trials: list[Trial], most: int | None = None) -> int:
        if not trials:
            return 0
        partition = self.partition
        frozen = Frozen(partition.model, partition.blocks)
        proposals = self.context.map_trials(
            evaluate_trials, partition.adjacency, frozen, trials, self._seconds(trials)
        )
        found = [(trial, proposal) for trial, proposal in zip(trials, proposals, strict=True) if proposal]
        return self._commit(found, most or partition.n_blocks)

    def _seconds(self, trials: list[Trial]) -> list[float]:
        blocks, adjacency = self.partition.blocks, self.partition.adjacency
        weight = blocks.sums[0].sum(axis=0) + blocks.sums[0].sum(axis=1)
        edges: Floats = np.append(2 * adjacency.n_edges * weight / max(weight.sum(), 1) + 5 * blocks.size, 0)
        return [
            _TRIAL_SECONDS
            + _START_SECONDS_PER_EDGE * (0.5 + len(trial.starts)) * (edges[trial.first] + edges[trial.second])
            for trial in trials
        ]

    def _commit(self, found: list[tuple[Trial, Proposal]], most: int, fewest: int = 1) -> int:
        """Apply proposals, best first, each kept only if its exact F bears it out. Returns how many were."""
        partition, changed, kept = self.partition, set[int](), 0
        fewest = max(fewest, partition.min_blocks) if self.moves.merges or fewest > 1 else partition.n_blocks
        room = min(sum(proposal.added > 0 for _, proposal in found), max(0, most - partition.n_blocks))
        vacant = self._add_blocks(room)
        for trial, proposal in sorted(found, key=lambda pair: -pair[1].gain):
            expected = partition.n_blocks + proposal.added
            if (proposal.added > 0 and expected > most) or (proposal.added < 0 and expected < fewest):
                continue
            if trial.first in changed or trial.second in changed:
                self.staleness[PAIRS, [trial.first, trial.second]] = 1
                continue
            pair = trial.first, vacant if proposal.added > 0 else trial.second
            gain = self._apply(pair, proposal, expected, trial.slack if proposal.added else 0.0)
            if gain is not None:
                changed.update(pair)
                self.staleness[:, pair] += bool(proposal.added) or gain > 5
                vacant += proposal.added > 0
                kept += 1
        self.tidy()
        return kept

    def _apply(self, pair: tuple[int, int], proposal: Proposal, n_blocks: int, slack: float) -> float | None:
        """Make a proposal's changes, and return the fall in F; or take them back, and return None."""
        partition = self.partition
        members, fraction = np.array(proposal.members), np.array(proposal.fraction)  # may be read-only
        chosen, old = np.array(pair, np.int32), partition.blocks.slots[members]
        before, rows = partition.touching_energy(chosen), np.empty_like(old)
        divided_rows(partition.blocks.slots, partition.scratch, members, *pair, fraction, rows)
        partition.blocks.side[pair[1]] = partition.blocks.side[pair[0]]
        partition.assign(members, rows)
        gain = before - partition.touching_energy(chosen)
        if gain + slack > 1e-3 and partition.n_blocks == n_blocks:
            return gain
        partition.assign(members, old)
        return None

    def _add_blocks(self, count: int) -> int:
        self.staleness = np.hstack([self.staleness, np.ones((2, count))])
        return self.partition.add_blocks(count)

    def _isolate(self, count: int) -> None:
        """Give vertices blocks of their own, where no block can be split in any better way."""
        labels = self.partition.labels()
        spared = np.unique(labels, return_index=True)[1]
        vertices = np.delete(self.partition.everyone, spared)[:count]
        self.partition.assign(vertices, hard_slots(self._add_blocks(count) + np.arange(count)))
