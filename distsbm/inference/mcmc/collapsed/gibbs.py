"""GS: update one vertex's block (McDaid et al., 5.2).

Among few blocks it is drawn from its exact conditional. Among many that would cost K rows of cells, so one
block is proposed, by a rule like Peixoto's (2014), and Metropolis and Hastings's test decides.
"""

import math

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Adjacency, Floats, Indices
from distsbm.inference.mcmc.choice import choose
from distsbm.inference.mcmc.collapsed.partition import Partition, label_of, random_block, random_edge
from distsbm.inference.moves.movers import Mover, gather_mover, joining_energy, release
from distsbm.models.cells import CellModel, n_directions, n_statistics, reverse
from distsbm.state.edges import edge_layer, n_edges_at, side_of
from distsbm.state.neighbourhood import OWN, Gathered, Scratch, split_neighbour
from distsbm.state.rows import column_in, n_listed, place_in, row_of, statistic_at
from distsbm.state.statistics import Blocks

_BLIND_SHARE = 0.05
"""Of the proposals, so many ignore the edges. They reach every block, empty ones too."""


@inner_kernel(inline=False)
def draw_block(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    partition: Partition,
    everyone: Indices,
    vertex: int,
    scores: Floats,
    stream: Stream,
) -> int:
    """From the vertex's conditional."""
    home, side = label_of(blocks, vertex), side_of(adjacency.covariates, vertex)
    gathered = _gather(adjacency, model, blocks, scratch, mover, partition, everyone, vertex)
    for place in range(partition.n_blocks[side]):
        block = as_int(partition.blocks[side, place])
        scores[place] = -joining_energy(model, blocks, scratch, mover, gathered, home, block)
    _release(model, blocks, scratch, mover, gathered)
    return as_int(partition.blocks[side, choose(stream, scores, partition.n_blocks[side])])


@inner_kernel(inline=False)
def propose_block(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    partition: Partition,
    everyone: Indices,
    vertex: int,
    stream: Stream,
) -> int:
    """The proposed block if it is accepted, and else the vertex's own.

    One of its edges is picked, and then a block in proportion to its weight with the block at the far end.
    """
    home, chance, total = label_of(blocks, vertex), 1.0, 0.0
    blind = n_edges_at(adjacency, vertex) == 0 or uniform(stream) < _BLIND_SHARE
    channel = far = as_int(0)
    if blind:
        target = random_block(partition, side_of(adjacency.covariates, vertex), stream)
    else:
        direction, edge, neighbour = random_edge(adjacency, vertex, stream)
        channel = edge_layer(adjacency.covariates, direction, edge) * n_directions(model) + direction
        far = label_of(blocks, neighbour)
        target, chance, total = _by_weight(blocks, row_of(blocks, reverse(model, channel), far), stream)
    if target == home or not chance:
        return home
    gathered = _gather(adjacency, model, blocks, scratch, mover, partition, everyone, vertex)
    back = 1.0
    if not blind:
        gained = 1.0 * (far == target) - 1.0 * (far == home)
        back = _chance_back(model, blocks, scratch, mover, gathered, channel, far, home, gained, total)
    rise = 0.0
    for turn in range(2 if back else 0):
        block = target if turn else home
        rise += (2 * turn - 1) * joining_energy(model, blocks, scratch, mover, gathered, home, block)
    _release(model, blocks, scratch, mover, gathered)
    return target if back and math.log(uniform(stream) * chance / back) < -rise else home


@inner_kernel
def _by_weight(blocks: Blocks, row: int, stream: Stream) -> tuple[int, float, float]:
    """A column drawn in proportion to its weight, the chance of that, and the row's weight."""
    total, first = 0.0, as_int(0)
    for place in range(n_listed(blocks, row)):
        total += statistic_at(blocks, row, place, first)
    left = uniform(stream) * total
    for place in range(n_listed(blocks, row)):
        weight = statistic_at(blocks, row, place, first)
        left -= weight
        if left < 0.0:
            return column_in(blocks, row, place), weight / total, total
    return first, 0.0, total


@inner_kernel
def _chance_back(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    gathered: Gathered,
    channel: int,
    far: int,
    home: int,
    gained: float,
    total: float,
) -> float:
    """That the same edge proposes `home` after the move, by which the `far` block has `gained` the vertex."""
    depth, back = n_statistics(model), reverse(model, channel)
    row = row_of(blocks, back, far)
    weight = statistic_at(blocks, row, place_in(blocks, row, home), as_int(0))
    weight -= scratch.by_block[at(row_of(blocks, channel, far) * depth)] + mover.inner[0] * (far == home)
    weight += gained * scratch.by_block[at(row_of(blocks, back, home) * depth)]
    total += gained * mover.inner[0]
    for place in range(gathered.n_neighbours if gained else 0):
        if split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))[0] == back:
            total += gained * scratch.sums[at(place * depth)]
    return weight / total if weight > 0.0 else 0.0


@inner_kernel
def _gather(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    partition: Partition,
    everyone: Indices,
    vertex: int,
) -> Gathered:
    """The vertex as a mover. Its loop is an edge inside that, and one more pair."""
    span, home = (vertex, vertex + 1), label_of(blocks, vertex)
    gathered = gather_mover(adjacency, model, blocks, scratch, mover, everyone, span, home)
    if len(partition.loops):
        ends = 3 - n_directions(model)
        mover.inner[0] = ends * partition.loops[vertex]
        scratch.exposure[0, OWN] -= ends
    return gathered


@inner_kernel
def _release(model: CellModel, blocks: Blocks, scratch: Scratch, mover: Mover, gathered: Gathered) -> None:
    release(model, blocks, scratch, mover, gathered)
    mover.inner[0] = 0.0
