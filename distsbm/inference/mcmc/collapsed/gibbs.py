"""GS: draws one vertex's block from its exact conditional (McDaid et al., 5.2)."""

import math

from distsbm._jit.decorators import kernel
from distsbm._jit.randomness import Stream
from distsbm.adjacency import Adjacency, Floats
from distsbm.inference.mcmc.choice import choose
from distsbm.inference.mcmc.collapsed.blocks import Blocks, gather, move_vertex, refresh
from distsbm.inference.mcmc.collapsed.log_joint import Model, as_int, cell_mass, inside_mass


@kernel(allocates=False)
def gibbs_move(
    adjacency: Adjacency, model: Model, blocks: Blocks, vertex: int, scores: Floats, stream: Stream
) -> bool:
    """Redraw a vertex's block, and say whether it changed."""
    score_blocks(adjacency, model, blocks, vertex, scores)
    home, target = as_int(blocks.labels[vertex]), choose(stream, scores, blocks.n_blocks[0])
    if target != home:
        move_vertex(adjacency, model, blocks, vertex, target)
        refresh(model, blocks, home)
        refresh(model, blocks, target)
    return target != home


@kernel(allocates=False)
def score_blocks(adjacency: Adjacency, model: Model, blocks: Blocks, vertex: int, scores: Floats) -> None:
    """Fill `scores[k]` with the mass that the vertex adds by joining k, having left its own block.

    Only the blocks of its neighbours cost a row of cells each; the others come from the cache.
    """
    gather(adjacency, blocks, vertex)
    count, home = blocks.n_blocks[0], blocks.labels[vertex]
    sizes, links, weight = blocks.sizes, blocks.links, blocks.weight
    for block in range(count):
        scores[block] = 0.0
    for other in range(count):
        if other == home:
            continue
        for block in range(count):
            scores[block] += blocks.idle[other, block]
        for side in range(model.sides):
            link, size = links[side, other], sizes[other]
            if link:
                for block in range(count):
                    if block != other:
                        mass = cell_mass(model, weight[side, other, block] + link, (sizes[block] + 1) * size)
                        scores[block] += mass - blocks.grown[side, other, block]

    # The cache counts the vertex in its home, so the cells that touch home are computed afresh.
    rest, staying = sizes[home] - 1, 0.0
    for block in range(count):
        if block == home:
            continue
        size = sizes[block]
        for side in range(model.sides):
            back = links[model.sides - 1 - side, block]
            without = weight[side, home, block] - back
            base = cell_mass(model, without, size * rest)
            scores[block] += cell_mass(model, without + links[side, home], (size + 1) * rest) - base
            staying += cell_mass(model, without + back, size * (rest + 1)) - base
    scores[home] = staying
    for block in range(count):
        added = links[0, block] + links[1, block] + model.loops[vertex]
        inside, size = blocks.inside[block], sizes[block]
        if block == home:
            inside, size = inside - added, rest
        scores[block] += inside_mass(model, inside + added, size + 1) - inside_mass(model, inside, size)
        scores[block] += math.log(size + model.alpha)
