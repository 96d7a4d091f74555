"""The sampler's loop, and what it records in a fixed amount of memory."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import inner_kernel, kernel
from distsbm._jit.randomness import Stream, below, uniform
from distsbm.adjacency import Adjacency, Floats, Offsets
from distsbm.inference.mcmc.collapsed.blocks import Blocks, free_energy
from distsbm.inference.mcmc.collapsed.gibbs import gibbs_move
from distsbm.inference.mcmc.collapsed.log_joint import Model
from distsbm.inference.mcmc.collapsed.moves import (
    CHANGED,
    REJECTED,
    empty_block_move,
    merge_move,
    redeal_move,
    split_move,
)
from distsbm.inference.mcmc.collapsed.settings import MOVES
from distsbm.inference.mcmc.collapsed.split_merge import Scratch

_MK, _GS, _M3, _AE, _SM = range(len(MOVES))


class Plan(NamedTuple):
    """The moves to pick from, by place in `MOVES`. After `burn_in`, every `thin`-th state is drawn."""

    moves: Offsets
    gibbs_vertices: int
    burn_in: int
    thin: int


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


@kernel(allocates=False)
def advance(
    adjacency: Adjacency,
    model: Model,
    blocks: Blocks,
    scratch: Scratch,
    plan: Plan,
    record: Record,
    span: tuple[int, int],
    stream: Stream,
) -> None:
    """Run the iterations in the range `span`, each of them one move picked at random."""
    for iteration in range(span[0], span[1]):
        move, kept = plan.moves[below(stream, len(plan.moves))], iteration >= plan.burn_in
        for _ in range(plan.gibbs_vertices if move == _GS else 1):
            if move == _GS:
                vertex = below(stream, len(blocks.labels))
                moved = gibbs_move(adjacency, model, blocks, vertex, scratch.scores, stream)
                verdict = CHANGED if moved else REJECTED
            elif move == _MK:
                verdict = empty_block_move(adjacency, model, blocks, stream)
            elif move == _M3:
                verdict = redeal_move(adjacency, model, blocks, scratch, stream)
            elif uniform(stream) < 0.5:
                verdict = split_move(adjacency, model, blocks, scratch, move == _SM, stream)
            else:
                verdict = merge_move(adjacency, model, blocks, scratch, move == _SM, stream)
            record.verdicts[move, verdict] += kept
        if kept:
            draw, phase = divmod(iteration - plan.burn_in, plan.thin)
            _tally(blocks, record, draw)
            if phase == plan.thin - 1:
                _store_draw(model, blocks, scratch, record, draw)


@inner_kernel
def _tally(blocks: Blocks, record: Record, draw: int) -> None:
    count, occupied = blocks.n_blocks[0], 0
    for block in range(count):
        occupied += blocks.sizes[block] > 0
    record.occupied_visits[occupied] += 1
    record.count_visits[count] += 1
    record.count_sums[draw] += count


@inner_kernel
def _store_draw(model: Model, blocks: Blocks, scratch: Scratch, record: Record, draw: int) -> None:
    numbers, seen = scratch.rows[0, 0], 0
    for block in range(blocks.n_blocks[0]):
        numbers[block] = -1
    for vertex in range(len(blocks.labels)):
        block = blocks.labels[vertex]
        if numbers[block] < 0:
            numbers[block] = seen
            seen += 1
        record.draws[draw, vertex] = numbers[block]
    record.free_energies[draw] = free_energy(model, blocks)
