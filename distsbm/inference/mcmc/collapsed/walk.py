"""The sampler's loop, and what it records in a fixed amount of memory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.randomness import Stream, below, uniform
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.mcmc.collapsed.dealing import Members, new_members
from distsbm.inference.mcmc.collapsed.gibbs import draw_block, propose_block
from distsbm.inference.mcmc.collapsed.moves import (
    CHANGED,
    REJECTED,
    empty_block_move,
    merge_move,
    pick_anchors,
    pick_blocks,
    redeal_move,
    split_move,
)
from distsbm.inference.mcmc.collapsed.partition import (
    NOBODY,
    UNUSED,
    Partition,
    label_of,
    move_vertex,
)
from distsbm.inference.mcmc.collapsed.parts import Parts, new_parts
from distsbm.inference.mcmc.collapsed.settings import MOVES
from distsbm.inference.moves.movers import Mover, new_mover
from distsbm.models.cells import CellModel
from distsbm.state.edges import side_of
from distsbm.state.neighbourhood import Scratch
from distsbm.state.rows import share_of_free_energy
from distsbm.state.statistics import Blocks
from distsbm.state.table import overflowed

_MK, _GS, _M3, _AE, _SM = range(len(MOVES))
ITERATION, _MOVE, _LEFT, _VERTEX = range(4)
"""A chain's `progress`: its iteration, that one's move, how many steps of it are left, and GS's vertex."""
_EMPTY_SHARE = 0.05
"""So many of SM's proposals split off nothing, or merge an empty block, as MK does."""


class Plan(NamedTuple):
    """The moves to pick from, and how many proposals make one iteration of each, by place in `MOVES`.

    Up to `few_blocks` on a side, GS and M3 are the paper's. After `burn_in`, every `thin`-th state is drawn.
    """

    moves: Offsets
    proposals: Offsets
    few_blocks: int
    max_blocks: int
    burn_in: int
    thin: int


class Space(NamedTuple):
    """The moves' working space. `numbers` counts from 0 through the vertices, and through the blocks."""

    mover: Mover
    parts: Parts
    members: Members
    numbers: Indices
    scores: Floats


def new_space(model: CellModel, n_vertices: int, n_blocks: int) -> Space:
    return Space(
        new_mover(model, n_vertices, n_blocks),
        new_parts(model, n_blocks),
        new_members(n_vertices),
        np.arange(max(n_vertices, n_blocks), dtype=np.int32),
        np.zeros(n_blocks),
    )


class Record(NamedTuple):
    """What a chain has seen since burn-in.

    Each draw has its partition, with the non-empty blocks numbered in order of first appearance, its
    free energy, and the sum of K over the iterations since the draw before. `occupied_visits` and
    `count_visits` count iterations by non-empty blocks and by K. `verdicts` is moves x outcomes.
    """

    draws: NDArray[np.int16]
    free_energies: Floats
    count_sums: Offsets
    occupied_visits: Offsets
    count_visits: Offsets
    verdicts: Offsets

    def up_to(self, drawn: int) -> "Record":
        """Without the room for draws that were not reached."""
        return self._replace(
            draws=self.draws[:drawn],
            free_energies=self.free_energies[:drawn],
            count_sums=self.count_sums[:drawn],
        )


def empty_record(n_draws: int, n_vertices: int, max_blocks: int) -> Record:
    return Record(
        draws=np.zeros((n_draws, n_vertices), np.int16),
        free_energies=np.zeros(n_draws),
        count_sums=np.zeros(n_draws, np.int64),
        occupied_visits=np.zeros(max_blocks + 1, np.int64),
        count_visits=np.zeros(max_blocks + 1, np.int64),
        verdicts=np.zeros((len(MOVES), 3), np.int64),
    )


@borrowing_kernel
def advance(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    space: Space,
    plan: Plan,
    record: Record,
    progress: Offsets,
    end: int,
    stream: Stream,
) -> bool:
    """Run iterations until `end`, each of them one move picked at random.

    Returns false, perhaps in the middle of one, if the state needs more room for blocks or cells first.
    """
    while progress[ITERATION] < end:
        if overflowed(blocks.table) or (
            not partition.n_blocks[UNUSED] and len(blocks.size) < plan.max_blocks
        ):
            return False
        if not progress[_LEFT]:
            progress[_MOVE] = plan.moves[below(stream, len(plan.moves))]
            progress[_LEFT] = plan.proposals[progress[_MOVE]] + 1
            progress[_VERTEX] = below(stream, len(partition.after))
        move, since = progress[_MOVE], progress[ITERATION] - plan.burn_in
        progress[_LEFT] -= 1
        if not progress[_LEFT]:
            if since >= 0:
                _observe(model, blocks, scratch, partition, space, plan, record, since)
            progress[ITERATION] += 1
        elif move == _GS:
            vertex = progress[_VERTEX] = (progress[_VERTEX] + 1) % len(partition.after)
            verdict = _update_vertex(
                adjacency, model, blocks, scratch, partition, space, plan, vertex, stream
            )
            record.verdicts[move, verdict] += since >= 0
        else:
            verdict = _move_blocks(adjacency, model, blocks, scratch, partition, space, plan, move, stream)
            record.verdicts[move, verdict] += since >= 0
    return True


@inner_kernel
def _update_vertex(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    space: Space,
    plan: Plan,
    vertex: int,
    stream: Stream,
) -> int:
    mover, everyone = space.mover, space.numbers[: len(partition.after)]
    if partition.n_blocks[side_of(adjacency.covariates, vertex)] <= plan.few_blocks:
        target = draw_block(
            adjacency, model, blocks, scratch, mover, partition, everyone, vertex, space.scores, stream
        )
    else:
        target = propose_block(adjacency, model, blocks, scratch, mover, partition, everyone, vertex, stream)
    if target == label_of(blocks, vertex):
        return REJECTED
    move_vertex(adjacency, model, blocks, scratch, partition, vertex, target)
    return CHANGED


@inner_kernel
def _move_blocks(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    space: Space,
    plan: Plan,
    move: int,
    stream: Stream,
) -> int:
    side = below(stream, 1 + as_int(partition.n_vertices[1] > 0))
    if move == _MK or (move == _SM and uniform(stream) < _EMPTY_SHARE):
        return empty_block_move(blocks, partition, side, stream)
    if move == _SM or (move == _M3 and partition.n_blocks[side] > plan.few_blocks):
        anchors = pick_anchors(adjacency, partition, stream)
        if anchors[0] == NOBODY:
            return REJECTED
        side = side_of(adjacency.covariates, anchors[0])
        pair = label_of(blocks, anchors[0]), label_of(blocks, anchors[1])
        splitting = pair[0] == pair[1]
    else:
        anchors, pair = (as_int(NOBODY), as_int(NOBODY)), pick_blocks(partition, side, stream)
        splitting = uniform(stream) < 0.5
    parts, members = space.parts, space.members
    if move == _M3:
        return redeal_move(
            adjacency, model, blocks, scratch, partition, parts, members, pair, anchors, stream
        )
    if splitting:
        return split_move(
            adjacency, model, blocks, scratch, partition, parts, members, side, pair[0], anchors, stream
        )
    return merge_move(
        adjacency, model, blocks, scratch, partition, parts, members, side, pair, anchors, stream
    )


@inner_kernel
def _observe(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    partition: Partition,
    space: Space,
    plan: Plan,
    record: Record,
    since: int,
) -> None:
    """Note the state at the end of an iteration, so many `since` burn-in."""
    (draw, phase), count, occupied = (
        divmod(since, plan.thin),
        partition.n_blocks[0] + partition.n_blocks[1],
        0,
    )
    for block in range(len(blocks.size)):
        occupied += blocks.members[block] > 0
    record.occupied_visits[occupied] += 1
    record.count_visits[count] += 1
    record.count_sums[draw] += count
    if phase < plan.thin - 1:
        return
    numbers, seen = space.scores, 0
    for block in range(len(blocks.size)):
        numbers[block] = -1.0
    for vertex in range(len(partition.after)):
        block = label_of(blocks, vertex)
        if numbers[block] < 0.0:
            numbers[block] = seen
            seen += 1
        record.draws[draw, vertex] = numbers[block]
    every = space.numbers[: len(blocks.size)]
    record.free_energies[draw] = share_of_free_energy(model, blocks, scratch.cells, every)
