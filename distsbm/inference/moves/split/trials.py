"""Trials: pure functions of a frozen partition and a seed, each of which tries to split one block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import borrowing_kernel
from distsbm._jit.randomness import Stream
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets, Singles
from distsbm.inference.moves.split.bisection import (
    Bisection,
    begin_bisection,
    bisection_energy,
    new_bisection,
    refine_bisection,
    set_fractions,
)
from distsbm.inference.moves.split.spectral import CONTRASTS, STARTS, spectral_start
from distsbm.inference.moves.split.subgraph import Numbering, Subgraph, cut_out, new_numbering, new_subgraph
from distsbm.models.cells import CellModel
from distsbm.models.edges import EdgeModel
from distsbm.state.block_state import block_prices
from distsbm.state.neighbourhood import Scratch, new_scratch
from distsbm.state.responsibilities import WIDTH, Responsibilities, at, block_of, share_of
from distsbm.state.statistics import Blocks

NO_BLOCK = -1
_CLEAR_GAIN = 0.25
"""For each member. After such a split on presence, the contrasts can wait for the next round."""
_FAIR_SHARE = 0.2
"""A split leaves a vertex's smaller shares where they are."""


class Trial(NamedTuple):
    """Split a block, even if F rises by up to `slack`."""

    block: int
    seed: int
    slack: float = 0.0


class Frozen(NamedTuple):
    """`starts` names the cuts that each trial starts from."""

    model: EdgeModel
    blocks: Blocks
    starts: tuple[str, ...]


class Proposal(NamedTuple):
    """Put `fraction` of each member's share in a block into another. `gain` estimates the fall in F."""

    gain: float
    members: Indices
    fraction: Singles


class Sharers(NamedTuple):
    """Those with a share in block k are `vertices[start[k]:start[k + 1]]`, and have `edges[k]` edges."""

    start: Offsets
    vertices: Indices
    edges: Offsets

    def of(self, block: int) -> Indices:
        return self.vertices[self.start[block] : self.start[block + 1]]


def list_sharers(adjacency: Adjacency, blocks: Blocks, least: float = 0.0) -> Sharers:
    """Those with a share of more than `least`."""
    count = len(blocks.size)
    sharers = Sharers(
        np.zeros(count + 2, np.int64),
        np.empty(blocks.responsibilities.size, np.int32),
        np.zeros(count, np.int64),
    )
    _sort_by_block(
        blocks.responsibilities, adjacency.out_start, adjacency.in_start, adjacency.directed, least, sharers
    )
    return sharers


def evaluate_trials(adjacency: Adjacency, frozen: Frozen, trials: Sequence[Trial]) -> list[Proposal | None]:
    """Each trial's best proposal, or None where it finds nothing worth scoring exactly."""
    if not trials:
        return []
    # Arrays from the object store are read-only, for which numba would compile every kernel again.
    blocks = Blocks._make(array if array.flags.writeable else array.copy() for array in frozen.blocks)
    model, sharers = frozen.model.compiled(), list_sharers(adjacency, blocks, _FAIR_SHARE)
    chosen, seeds, slack = (np.array(column) for column in zip(*trials, strict=True))
    sizes, scratch = np.diff(sharers.start)[chosen], new_scratch(model, len(blocks.size))
    room = new_subgraph(model, len(blocks.size), int(sizes.max()), int(sharers.edges[chosen].max()))
    space = scratch, new_numbering(adjacency, scratch), room, new_bisection(model, blocks, room)
    prices = block_prices(blocks, 1)[chosen]
    gains, ends = prices - slack, np.cumsum(sizes)
    fractions, starts = (
        np.empty(ends[-1], np.float32),
        np.array([STARTS.index(name) for name in frozen.starts]),
    )
    _split(
        adjacency,
        model,
        blocks,
        *space,
        sharers,
        chosen,
        seeds.astype(np.uint64),
        starts,
        gains,
        fractions,
        np.empty(len(room.facts), np.float32),
    )
    found: list[Proposal | None] = [None] * len(trials)
    for number in np.flatnonzero(gains > prices - slack).tolist():
        fraction = fractions[ends[number] - sizes[number] : ends[number]]
        found[number] = Proposal(float(gains[number] - prices[number]), sharers.of(chosen[number]), fraction)
    return found


@borrowing_kernel
def _split(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    numbering: Numbering,
    room: Subgraph,
    bisection: Bisection,
    sharers: Sharers,
    chosen: Offsets,
    streams: Stream,
    starts: Offsets,
    gains: Floats,
    fractions: Singles,
    line: Singles,
) -> None:
    """`gains` come as the least that is of interest, and rise where a split gains more."""
    written = 0
    for trial in range(len(chosen)):
        members = sharers.vertices[sharers.start[chosen[trial]] : sharers.start[chosen[trial] + 1]]
        subgraph = cut_out(adjacency, model, blocks, scratch, members, chosen[trial], numbering, room)
        begin_bisection(model, blocks, chosen[trial], subgraph, bisection)
        set_fractions(model, subgraph, bisection, line[:0])
        joined = bisection_energy(model, subgraph, bisection)
        for start in starts:
            if start >= CONTRASTS and gains[trial] > _CLEAR_GAIN * (len(members) + 100):
                break
            spectral_start(model, subgraph, bisection, start, streams[trial:], line[: len(members)])
            set_fractions(model, subgraph, bisection, line[: len(members)])
            gain = joined - refine_bisection(
                model, subgraph, bisection, joined - (gains[trial] if gains[trial] > -np.inf else 0.0)
            )
            if gain > gains[trial]:
                gains[trial] = gain
                for member in range(len(members)):
                    fractions[written + member] = bisection.fraction[member]
        written += len(members)


@borrowing_kernel
def _sort_by_block(
    responsibilities: Responsibilities,
    out_start: Offsets,
    in_start: Offsets,
    directed: bool,
    least: float,
    sharers: Sharers,
) -> None:
    """A counting sort."""
    start = sharers.start
    for filling in range(2):
        for vertex in range(len(responsibilities)):
            edges = (
                out_start[vertex + 1]
                - out_start[vertex]
                + (in_start[vertex + 1] - in_start[vertex]) * directed
            )
            for place in range(WIDTH):
                if share_of(responsibilities[vertex, place]) <= least:
                    break
                block = block_of(responsibilities[vertex, place])
                if filling:
                    sharers.vertices[at(start[block + 1])] = vertex
                    sharers.edges[block] += edges
                start[block + 2 - filling] += 1
        for block in range(1, 0 if filling else len(start)):
            start[block] += start[block - 1]
