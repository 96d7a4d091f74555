"""Trials: pure functions of a frozen partition and a seed, which split a block, or merge or divide two."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Adjacency, Indices, Offsets, Singles
from distsbm.blockloading.cuts import CUTS
from distsbm.blockloading.group import PRESENT, Group, cut_out, new_numbering
from distsbm.blockloading.links import new_scratch
from distsbm.blockloading.partition import block_prices
from distsbm.blockloading.slots import WIDTH, Slots, block_of
from distsbm.blockloading.statistics import Blocks
from distsbm.blockloading.two_way_vb import (
    HEAVY,
    Division,
    division_energy,
    new_division,
    set_fractions,
    settle,
)
from distsbm.common.compiled import borrowing_kernel
from distsbm.common.randomness import new_stream
from distsbm.models.cells import CellModel
from distsbm.models.edges import EdgeModel

NO_BLOCK = -1


class Trial(NamedTuple):
    """Split block `first` where `second` is NO_BLOCK; else merge the two, or divide their union anew.

    `starts` names the cuts to start from. A split may raise F by up to `slack`.
    """

    first: int
    second: int
    seed: int
    starts: tuple[str, ...]
    slack: float = 0.0


class Frozen(NamedTuple):
    model: EdgeModel
    blocks: Blocks


class Proposal(NamedTuple):
    """Put `fraction` of each member's share in the trial's blocks into the second, or into a new block.

    `gain` estimates the fall in F, and `added` is the change in the number of blocks.
    """

    gain: float
    added: int
    members: Indices
    fraction: Singles


class Sharers:
    """The vertices that have a share in each block."""

    def __init__(self, blocks: Blocks) -> None:
        self._start = np.zeros(len(blocks.size) + 2, np.int64)
        self._vertices = np.empty(np.count_nonzero(blocks.slots), np.int32)
        _sort_by_block(blocks.slots, self._start, self._vertices)

    def of(self, first: int, second: int = NO_BLOCK) -> Indices:
        vertices = self._vertices[self._start[first] : self._start[first + 1]]
        if second == NO_BLOCK:
            return vertices
        both = np.sort(np.concatenate((vertices, self.of(second))))
        return both[np.append(True, both[1:] != both[:-1])]


def evaluate_trials(adjacency: Adjacency, frozen: Frozen, trials: Sequence[Trial]) -> list[Proposal | None]:
    """Each trial's best proposal, or None where it finds nothing worth scoring exactly."""
    # Arrays from the object store are read-only, for which numba would compile every kernel again.
    blocks = Blocks._make(np.require(array, requirements="W") for array in frozen.blocks)
    model, sharers = frozen.model.compiled(), Sharers(blocks)
    scratch = new_scratch(model, len(blocks.size))
    numbering, prices = new_numbering(adjacency, scratch), [block_prices(blocks, added) for added in (0, 1)]
    proposals = []
    for trial in trials:
        members = sharers.of(trial.first, trial.second)
        group = cut_out(adjacency, model, blocks, scratch, members, (trial.first, trial.second), numbering)
        price = prices[trial.second == NO_BLOCK][trial.first]
        proposals.append(_propose(model, group, new_division(model, blocks, group), members, trial, price))
    return proposals


def _propose(
    model: CellModel, group: Group, division: Division, members: Indices, trial: Trial, price: float
) -> Proposal | None:
    stream = new_stream(trial.seed)
    present = joined = division_energy(model, group, division) - price
    splitting = trial.second == NO_BLOCK
    best, bar = None, joined + trial.slack
    if not splitting:
        set_fractions(model, group, division, group.facts[:, PRESENT].astype(np.float32))
        present = division_energy(model, group, division)
        bar = present - 0.5
        if joined < present:
            best = Proposal(present - joined, -1, members, np.zeros(len(members), np.float32))
            bar = min(bar, joined)
    for start in trial.starts:
        set_fractions(model, group, division, CUTS[start](group, stream))
        energy = settle(model, group, division, bar if bar < math.inf else present, HEAVY)
        if energy < bar:
            best, bar = Proposal(present - energy, int(splitting), members, division.fraction.copy()), energy
    return best


@borrowing_kernel
def _sort_by_block(slots: Slots, start: Offsets, sharers: Indices) -> None:
    """List the vertices with a share in block k as `sharers[start[k]:start[k + 1]]`: a counting sort."""
    for filling in range(2):
        for vertex in range(len(slots)):
            for place in range(WIDTH):
                if slots[vertex, place] == 0:
                    break
                cursor = block_of(slots[vertex, place]) + 2 - filling
                if filling:
                    sharers[start[cursor]] = vertex
                start[cursor] += 1
        if not filling:
            for block in range(1, len(start)):
                start[block] += start[block - 1]
