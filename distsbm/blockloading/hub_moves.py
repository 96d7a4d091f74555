"""Collapsed moves: a vertex changes block by the exact change in F, with the rates fitted anew.

A variational update cannot take a hub out of a small block, because that block's rates were fitted to it.
"""

import numpy as np

from distsbm.adjacency import Adjacency, Indices
from distsbm.blockloading.slots import BLOCK_BITS, WHOLE, WIDTH, as_int, block_of, offer
from distsbm.blockloading.statistics import (
    Blocks,
    Gathered,
    Scratch,
    count_vertex,
    gather,
    list_row,
    pair_count,
)
from distsbm.blockloading.sweeps import Tables, expose, score_blocks
from distsbm.common.compiled import borrowing_kernel, inner_kernel
from distsbm.common.randomness import Stream, uniform
from distsbm.models.cells import cell_energy
from distsbm.models.edges import EdgeModel
from distsbm.models.special import ln

_RIVALS = 3


@borrowing_kernel
def joining_energy(
    model: EdgeModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, block: int
) -> float:
    """The change in F when the vertex just gathered, and taken out, joins a block whole; K held fixed."""
    n_blocks, cells = len(blocks.size), scratch.cells
    weight, pairs = cells.edge_weight, cells.pair_count
    count = n_blocks
    list_row(model, blocks, cells, block)
    inner = n_blocks + block  # the block's own cell is listed with its row, and stands empty in its column
    if model.directed:
        count = 2 * n_blocks
        for other in range(n_blocks):
            weight[n_blocks + other] = blocks.edge_weight[other, block]
            pairs[n_blocks + other] = pair_count(blocks, other, block)
        weight[inner] = pairs[inner] = 0.0
    before = cell_energy(model, cells, count)

    for place in range(gathered.n_links):
        weight[np.uint32(scratch.link[place])] += scratch.link_weight[place]
    for other in range(n_blocks):
        pairs[other] += gathered.out_exposure * blocks.in_exposure[other]
    if model.directed:
        for other in range(n_blocks):
            pairs[n_blocks + other] += gathered.in_exposure * blocks.out_exposure[other]
        weight[block] += weight[inner]
        pairs[block] += pairs[inner]
        weight[inner] = pairs[inner] = 0.0
    return cell_energy(model, cells, count) - before - ln(blocks.size[block] + model.concentration)


@inner_kernel
def _list_rivals(blocks: Blocks, scratch: Scratch, tables: Tables, leader: int) -> int:
    """The other blocks that the variational scores like best."""
    count, floor = as_int(0), -1e299
    for block in range(len(blocks.size)):
        if tables.score[block] > floor and block != leader and blocks.members[block] > 0:
            count = offer(scratch.best_block, scratch.best_value, count, block, tables.score[block])
            if count == WIDTH:
                floor = scratch.best_value[WIDTH - 1]
    return count


@borrowing_kernel
def move_hubs(
    adjacency: Adjacency,
    model: EdgeModel,
    blocks: Blocks,
    scratch: Scratch,
    tables: Tables,
    vertices: Indices,
    temperature: float,
    spare: int,
    stream: Stream,
) -> None:
    """Draw each vertex's block from its own and a few rivals, in proportion to exp(-F / temperature).

    A vertex that stays keeps its memberships. At most `spare` blocks may lose their last member.
    """
    for index in range(len(vertices)):
        vertex = as_int(vertices[index])
        row = blocks.slots[vertex]
        leader = block_of(row[0])
        last = blocks.members[leader] == 1
        if last and spare <= 0:
            continue
        gathered = gather(adjacency, model, blocks, scratch, vertex)
        score_blocks(model, scratch, tables, gathered, row)
        count = min(_RIVALS, _list_rivals(blocks, scratch, tables, leader))
        count_vertex(model, blocks, scratch, gathered, vertex, -1.0)
        chosen, lowest = leader, np.inf
        for place in range(-1, count):
            block = leader if place < 0 else scratch.best_block[place]
            energy = joining_energy(model, blocks, scratch, gathered, block)
            energy += temperature * ln(-ln(uniform(stream)))  # Gumbel noise makes the lowest a fair draw
            if energy < lowest:
                chosen, lowest = block, energy
        if chosen != leader:
            expose(model, tables, gathered, row, -1.0)
            for place in range(WIDTH):
                row[place] = 0
            row[0] = (WHOLE << BLOCK_BITS) | chosen
            expose(model, tables, gathered, row, 1.0)
            spare -= last
        count_vertex(model, blocks, scratch, gathered, vertex, 1.0)
