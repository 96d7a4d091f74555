"""Collapsed moves: a hub or a vertex group changes block by the change in F, with the rates integrated out.

A variational update cannot take a hub out of a small block, because that block's rates were fitted to it.
Nor can it move a tight group, whose members hold each other in place.

Each move is first estimated from the cells in which the mover has edges. Only a heavy mover that seems to
gain is scored on its blocks' whole rows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.randomness import hashed, uniform_for
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.moves.movers import (
    SIZE,
    WEIGHT_SHARE,
    Mover,
    estimated_energy,
    gather_mover,
    joining_energy,
    new_mover,
    prior_exposures,
    release,
)
from distsbm.inference.moves.vertex_groups import VertexGroups
from distsbm.inference.variational.e_step import SPARSE_LAG
from distsbm.inference.variational.em import VariationalState
from distsbm.inference.variational.m_step import Expectations, follow_move
from distsbm.inference.variational.scores import Scores, best_blocks
from distsbm.models.cells import CellModel, n_channels, n_statistics
from distsbm.models.special import ln, ln_ratio
from distsbm.state.neighbourhood import Gathered, Scratch, gather, split_neighbour
from distsbm.state.reach import factorises, follow_reach
from distsbm.state.responsibilities import block_of, divide_row, share_in
from distsbm.state.rows import place_in, row_of, statistic_at
from distsbm.state.statistics import Blocks
from distsbm.state.table import is_dense, overflowed
from distsbm.state.updates import reassign

_LIGHT = 0.1
"""An estimate will do for a mover with less than this share of either block's exposure."""
_NEAR = 1.0
_LEAST_SHAPE = 0.2
"""Under a prior of shape a, the E-step charges about 1 / a for an edge in an empty cell, and a move only
-ln a. So rivals are ranked as if no cell's shape were below this."""
_RIVALS = 3
_OVERFIT = 5.0
"""A rival is weighed if its variational score falls short by less than so many times what the mover gains
at home from cells that were fitted to it."""
_ENERGY, _NOISE, _SHARE = range(3)
_UNDECIDED = -1
_GROUPS_AT_ONCE, _TURNS = 64, 1024
"""A thread takes up to so many at a time, and fewer where that would leave too few turns to share."""


class Pass(NamedTuple):
    """What a pass of moves goes by. Unless it may `commit`, it only notes each group's `target`.

    Its `margin` is how much better that is than the next choice.
    """

    temperature: float
    seed: int
    commit: bool
    target: Indices
    margin: Floats
    prior_exposure: Floats
    spare: Offsets


class Decisions(NamedTuple):
    """For each group, whether it `moved`, and its `margin`. That is infinite where it had no rival."""

    moved: NDArray[np.bool_]
    margin: Floats


def move_groups(state: VariationalState, groups: VertexGroups, temperature: float, seed: int) -> Decisions:
    """Draw each group's block from its own and a few rivals, in proportion to exp(-F / temperature).

    In a large network all draw side by side, and then those that would move do so in turn, if that still
    holds. What stays keeps its responsibilities.
    """
    count = len(groups.home)
    decisions, willing = Decisions(np.zeros(count, bool), np.empty(count)), np.arange(count)
    if not count:
        return decisions
    state.m_step(least_shape=_LEAST_SHAPE)
    target, spare = np.full(count, _UNDECIDED, np.int32), np.array([state.spare])
    added = prior_exposures(state.blocks.exposure, state.blocks.prior)
    rules, movers = Pass(temperature, seed, False, target, decisions.margin, added, spare), dict[int, Mover]()

    def task(thread: int, queue: Offsets) -> None:
        scores = state.scores(thread)
        if thread not in movers:
            movers[thread] = new_mover(state.cell_model, len(state.everyone), len(state.members))
        space = state.scratch(thread), scores, movers[thread]._replace(reach=scores.reach)
        _move(
            state.adjacency, state.cell_model, state.blocks, state.expectations, groups, rules, *space, queue
        )

    if state.is_large:
        in_parallel(
            task,
            len(target),
            4 * state.n_edge_ends * (groups.stop - groups.first).sum() / len(state.everyone),
        )
        willing = np.flatnonzero(target != groups.home)
        groups, target = groups.take(willing), target[willing]
    rules = rules._replace(commit=True, target=target, margin=np.empty(len(target)))
    queue = np.zeros(1, np.int64)
    while queue[0] < len(target):
        task(0, queue)
        state.changed()
        if queue[0] < len(target):  # the table ran out of room
            state.m_step(least_shape=_LEAST_SHAPE)
    decisions.moved[willing], decisions.margin[willing] = target != groups.home, rules.margin
    return decisions


@inner_kernel
def _list_choices(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    scores: Scores,
    mover: Mover,
    gathered: Gathered,
    rules: Pass,
) -> int:
    """The mover's own block, then those that the variational scores like best."""
    home, count, gap = as_int(mover.choice[0]), 1, 2.0 + 3.0 * rules.temperature
    for place in range(gathered.n_neighbours):
        channel, other = split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))
        row, weight = row_of(blocks, channel, home), scratch.sums[at(place * n_statistics(model))]
        rest = statistic_at(blocks, row, place_in(blocks, row, other), as_int(0)) - weight
        gap += _OVERFIT * weight * ln_ratio(max(rest, 0.0) + 0.1, max(weight, 0.0))
    for place in range(best_blocks(model, blocks, scratch, expectations, scores, gathered, mover.row, gap)):
        block = mover.choice[count] = scratch.best.block[place]
        count += block != home and blocks.members[block] > 0 and count <= _RIVALS
    return count


@inner_kernel
def _choose(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    mover: Mover,
    gathered: Gathered,
    count: int,
    rules: Pass,
) -> tuple[int, float]:
    """The choice with the lowest energy and noise, and its margin."""
    energy, best, home = mover.energy, 0, as_int(mover.choice[0])
    exact = 4 * gathered.n_neighbours >= n_channels(model) * len(blocks.size) or not factorises(mover.reach)
    for rank in range(count):
        block = as_int(mover.choice[rank])
        if exact:
            energy[rank, _ENERGY] = joining_energy(model, blocks, scratch, mover, gathered, home, block)
        else:
            energy[rank, _ENERGY] = estimated_energy(
                model, blocks, scratch, expectations, mover, gathered, home, block, rules.prior_exposure
            )
        energy[rank, _ENERGY] += energy[rank, _NOISE]
        energy[rank, _SHARE] = mover.facts[WEIGHT_SHARE]
        if rank and (best == 0 or energy[rank, _ENERGY] < energy[best, _ENERGY]):
            best = rank
    rise = energy[best, _ENERGY] - energy[0, _ENERGY]
    if not exact and rise < _NEAR and max(energy[0, _SHARE], energy[best, _SHARE]) > _LIGHT:
        rise = energy[best, _NOISE] - energy[0, _NOISE]
        for turn in range(2):
            block = as_int(mover.choice[best * turn])
            rise += (2 * turn - 1) * joining_energy(model, blocks, scratch, mover, gathered, home, block)
    return as_int(mover.choice[best if rise < 0.0 else 0]), abs(rise)


@inner_kernel
def _empties(blocks: Blocks, groups: VertexGroups, group: int) -> bool:
    left = blocks.members[groups.home[group]]
    for member in range(groups.first[group], groups.stop[group]):
        left -= block_of(blocks.responsibilities[at(groups.vertices[member]), 0]) == groups.home[group]
    return bool(left <= 0)


@borrowing_kernel
def _move(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    expectations: Expectations,
    groups: VertexGroups,
    rules: Pass,
    scratch: Scratch,
    scores: Scores,
    mover: Mover,
    queue: Offsets,
) -> None:
    lag = 0.0 if is_dense(blocks.table) else SPARSE_LAG
    step = 1 if rules.commit else 1 + min(len(groups.home) // _TURNS, _GROUPS_AT_ONCE)
    while not overflowed(blocks.table):
        start = take(queue, 0, step)
        if start >= len(groups.home):
            break
        for group in range(start, min(start + step, len(groups.home))):
            span, home = (as_int(groups.first[group]), as_int(groups.stop[group])), as_int(groups.home[group])
            mover.choice[0], mover.choice[1], rules.target[group] = home, rules.target[group], home
            rules.margin[group] = np.inf
            last = blocks.members[home] <= span[1] - span[0] and _empties(blocks, groups, group)
            if last and rules.spare[0] <= 0:
                continue
            gathered, count = (
                gather_mover(adjacency, model, blocks, scratch, mover, groups.vertices, span, home),
                as_int(1),
            )
            if mover.facts[SIZE] and mover.choice[1] == _UNDECIDED:
                count = _list_choices(model, blocks, scratch, expectations, scores, mover, gathered, rules)
            elif mover.facts[SIZE]:
                count += blocks.members[mover.choice[1]] > 0
            for rank in range(count):  # Gumbel noise makes the lowest a fair draw
                draw = (
                    uniform_for(
                        hashed(rules.seed, as_int(groups.vertices[span[0]])), as_int(mover.choice[rank])
                    )
                    if rules.temperature
                    else 0.5
                )
                mover.energy[rank, _NOISE] = rules.temperature * ln(-ln(draw)) if rules.temperature else 0.0
            if count > 1:
                rules.target[group], rules.margin[group] = _choose(
                    model, blocks, scratch, expectations, mover, gathered, count, rules
                )
            release(model, blocks, scratch, mover, gathered)
            target = as_int(rules.target[group])
            if rules.commit and target != home:
                rules.spare[0] -= last and blocks.members[home] > 0
                for member in range(span[0], span[1]):
                    vertex = as_int(groups.vertices[member])
                    if share_in(blocks.responsibilities, vertex, home):
                        own = gather(adjacency, model, blocks, scratch, vertex)
                        divide_row(
                            blocks.responsibilities[at(vertex)], home, target, np.float32(1.0), scratch.best
                        )
                        touched = reassign(model, blocks, scratch, own, vertex)
                        follow_move(model, blocks, scratch, expectations, own.n_exposures, touched, lag)
                        follow_reach(mover.reach, blocks.responsibilities, vertex)
