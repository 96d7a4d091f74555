"""Trials: pure functions of a frozen state and a seed, each of which tries to split one block."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.randomness import Stream, hashed
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets, Singles
from distsbm.inference.moves.split.bisection import (
    Bisection,
    begin_bisection,
    bisection_energy,
    new_bisection,
    refine_bisection,
    set_fractions,
)
from distsbm.inference.moves.split.half_pairs import cut_out_pairs, new_half_pairs
from distsbm.inference.moves.split.spectral import CONTRASTS, STARTS, spectral_start
from distsbm.inference.moves.split.subgraph import Numbering, Subgraph, cut_out, new_numbering, new_subgraph
from distsbm.models.cells import CellModel
from distsbm.models.edges import EdgeModel
from distsbm.state.block_state import block_prices
from distsbm.state.counting import Members
from distsbm.state.neighbourhood import Scratch, new_scratch
from distsbm.state.reach import Reach, new_reach
from distsbm.state.statistics import Blocks
from distsbm.state.table import copy_of

FAIR_SHARE = 0.2
"""A split leaves a vertex's smaller shares where they are."""
_CLEAR_GAIN = 0.25
"""For each member. After such a split on presence, the contrasts can wait for the next round."""
_MANY_MEMBERS = 5_000
"""In a block with so many, so can every other start."""


@dataclass(frozen=True)
class Frozen:
    """What a round's trials share. `members` have a FAIR_SHARE, and `starts` names the spectral starts.

    A split is of interest if F rises by less than `slack`.
    """

    model: EdgeModel
    blocks: Blocks
    members: Members
    starts: tuple[str, ...]
    seed: int
    slack: float = 0.0
    reach: Reach | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"blocks": self.blocks._replace(table=copy_of(self.blocks.table))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, **{name: _as_if_writeable(state[name]) for name in ("blocks", "members")})


class Splits(NamedTuple):
    """For some blocks: the estimated fall in F, which is -inf where no split is of interest; and for their
    members in turn, the `fraction` of each one's share that would leave."""

    gain: Floats
    fraction: Singles


def evaluate_trials(adjacency: Adjacency, frozen: Frozen, batches: Sequence[Indices]) -> list[Splits]:
    """Try to split each block of these batches. The outcome for one does not depend on the others."""
    if not batches:
        return []
    blocks, members, model = frozen.blocks, frozen.members, frozen.model.compiled()
    chosen = np.concatenate(batches)
    sizes, edges, prices = members.sizes(chosen), members.edges[chosen], block_prices(blocks, 1)[chosen]
    ends, gains = np.concatenate([[0], sizes.cumsum()]), prices - frozen.slack
    fractions, order = np.empty(ends[-1], np.float32), (-edges).argsort(kind="stable")
    starts = np.array([STARTS.index(name) for name in frozen.starts])

    def task(thread: int, queue: Offsets) -> None:
        scratch = new_scratch(model, len(blocks.size))
        room = new_subgraph(model, len(blocks.size), int(sizes.max()), int(edges.max()))
        bisection = new_bisection(model, blocks, room)
        if frozen.reach:
            reach = new_reach(frozen.reach.totals, frozen.reach.everyone)
            bisection = bisection._replace(
                pairs=new_half_pairs(reach, frozen.model.n_layers, len(room.facts))
            )
        space = scratch, new_numbering(adjacency, scratch, not frozen.reach), room, bisection
        work = _Work(chosen, order, ends, starts, frozen.seed, gains, fractions)
        _split(
            adjacency,
            model,
            blocks,
            members,
            work,
            *space,
            np.empty(len(room.facts), np.float32),
            np.zeros(1, np.uint64),
            queue,
        )

    in_parallel(task, len(chosen), 10 * edges.sum())
    gains = np.where(gains > prices - frozen.slack, gains - prices, -np.inf)
    cuts = pairwise(accumulate(map(len, batches), initial=0))
    return [Splits(gains[first:stop], fractions[ends[first] : ends[stop]]) for first, stop in cuts]


def _as_if_writeable(value: Any) -> Any:
    """Arrays from Ray's object store are read-only, for which numba would compile every kernel again."""
    if isinstance(value, tuple):
        parts = map(_as_if_writeable, value)
        return type(value)._make(parts) if hasattr(value, "_make") else tuple(parts)
    if value.flags.writeable:
        return value
    interface = value.__array_interface__ | {"data": (value.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=value))


class _Work(NamedTuple):
    """`gains` come as the least that is of interest, and rise where a split gains more."""

    chosen: Indices
    order: Offsets
    ends: Offsets
    starts: Offsets
    seed: int
    gains: Floats
    fractions: Singles


@borrowing_kernel
def _split(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    members: Members,
    work: _Work,
    scratch: Scratch,
    numbering: Numbering,
    room: Subgraph,
    bisection: Bisection,
    line: Singles,
    stream: Stream,
    queue: Offsets,
) -> None:
    while True:
        turn = take(queue, 0, 1)
        if turn >= len(work.order):
            break
        trial = work.order[turn]
        block, best = as_int(work.chosen[trial]), work.gains[trial]
        own, stream[0] = (
            members.vertices[members.start[block] : members.start[block + 1]],
            hashed(work.seed, block),
        )
        subgraph = cut_out(adjacency, model, blocks, scratch, own, block, numbering, room)
        cut_out_pairs(bisection.pairs, model, own, block, numbering)
        begin_bisection(model, blocks, block, subgraph, bisection)
        set_fractions(model, subgraph, bisection, line[:0])
        joined = bisection_energy(model, subgraph, bisection)
        for start in work.starts:
            if (start >= CONTRASTS or len(own) >= _MANY_MEMBERS) and best > _CLEAR_GAIN * (len(own) + 100):
                break
            spectral_start(model, subgraph, bisection, start, stream, line[: len(own)])
            set_fractions(model, subgraph, bisection, line[: len(own)])
            gain = joined - refine_bisection(
                model, subgraph, bisection, joined - (best if best > -np.inf else 0.0)
            )
            if gain > best:
                best = work.gains[trial] = gain
                for member in range(len(own)):
                    work.fractions[work.ends[trial] + member] = bisection.fraction[member]
