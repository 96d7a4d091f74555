"""A partition with its block statistics, and the changes that keep them exact."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import inner_kernel, kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.mcmc.collapsed.log_joint import Model, as_int, cell_mass, inside_mass, size_mass


class Blocks(NamedTuple):
    """The state (z, K). Blocks 0 to `n_blocks[0]` - 1 exist, and may be empty.

    `weight[side, l, k]` is the weight from block k to block l (side 0) or back (side 1), and
    `inside[k]` the weight within k. `grown[side, l, k]` is that cell's mass once k gains a vertex with
    no edges, and `idle[l, k]` the change that this makes over both sides. `links[side, l]` is the
    weight between the vertex last gathered and block l; its last column takes unplaced vertices.
    """

    labels: Indices
    n_blocks: Offsets
    sizes: Offsets
    inside: Offsets
    weight: Offsets
    grown: Floats
    idle: Floats
    links: Offsets


def build_blocks(adjacency: Adjacency, model: Model, labels: Indices, count: Offsets) -> Blocks:
    """The state of a partition. It keeps `labels` and `count`, and changes them as it moves."""
    room = len(model.count_mass) - 1
    blocks = Blocks(
        labels=labels,
        n_blocks=count,
        sizes=np.zeros(room, np.int64),
        inside=np.zeros(room, np.int64),
        weight=np.zeros((model.sides, room, room), np.int64),
        grown=np.zeros((model.sides, room, room)),
        idle=np.zeros((room, room)),
        links=np.zeros((2, room + 1), np.int64),
    )
    wanted = labels.copy()
    labels[:] = room
    _place_all(adjacency, model, blocks, wanted)
    return blocks


@kernel(allocates=False)
def _place_all(adjacency: Adjacency, model: Model, blocks: Blocks, wanted: Indices) -> None:
    for vertex in range(len(wanted)):
        move_vertex(adjacency, model, blocks, vertex, as_int(wanted[vertex]))
    for block in range(blocks.n_blocks[0]):
        refresh(model, blocks, block)


@inner_kernel
def gather(adjacency: Adjacency, blocks: Blocks, vertex: int) -> None:
    """Fill `links` for one vertex."""
    links, labels = blocks.links, blocks.labels
    for block in range(blocks.n_blocks[0]):
        links[0, block] = links[1, block] = 0
    for edge in range(np.uint64(adjacency.out_start[vertex]), np.uint64(adjacency.out_start[vertex + 1])):
        links[0, np.uint32(labels[np.uint32(adjacency.out_vertex[edge])])] += adjacency.out_weight[edge]
    if adjacency.directed:
        for edge in range(np.uint64(adjacency.in_start[vertex]), np.uint64(adjacency.in_start[vertex + 1])):
            links[1, np.uint32(labels[np.uint32(adjacency.in_vertex[edge])])] += adjacency.in_weight[edge]


@kernel(allocates=False)
def move_vertex(adjacency: Adjacency, model: Model, blocks: Blocks, vertex: int, target: int) -> None:
    """Move a vertex, or place an unplaced one. The caller refreshes both blocks when it has finished."""
    gather(adjacency, blocks, vertex)
    links = blocks.links
    for block, sign in ((as_int(blocks.labels[vertex]), -1), (target, 1)):
        if block == len(blocks.sizes):
            continue
        blocks.sizes[block] += sign
        blocks.inside[block] += sign * (links[0, block] + links[1, block] + model.loops[vertex])
        for side in range(model.sides):
            for other in range(blocks.n_blocks[0]):
                if links[side, other] and other != block:
                    blocks.weight[side, other, block] += sign * links[side, other]
                    blocks.weight[model.sides - 1 - side, block, other] += sign * links[side, other]
    blocks.labels[vertex] = target


@kernel(allocates=False)
def refresh(model: Model, blocks: Blocks, block: int) -> None:
    """Recompute the cached masses of every cell that touches a block."""
    for other in range(blocks.n_blocks[0]):
        if other == block:
            continue
        for fixed, growing in ((other, block), (block, other)):
            pairs, change = blocks.sizes[fixed] * blocks.sizes[growing], 0.0
            for side in range(model.sides):
                weight = blocks.weight[side, fixed, growing]
                grown = cell_mass(model, weight, pairs + blocks.sizes[fixed])
                blocks.grown[side, fixed, growing] = grown
                change += grown - cell_mass(model, weight, pairs)
            blocks.idle[fixed, growing] = change


@kernel(allocates=False)
def merge(adjacency: Adjacency, model: Model, blocks: Blocks, first: int, second: int) -> None:
    """Join two blocks, and renumber the last block to fill the gap."""
    kept, gap, last = min(first, second), max(first, second), blocks.n_blocks[0] - 1
    for source, target in ((gap, kept), (last, gap)):
        if blocks.sizes[source]:
            for vertex in range(len(blocks.labels)):
                if blocks.labels[vertex] == source:
                    move_vertex(adjacency, model, blocks, vertex, target)
    blocks.n_blocks[0] = last
    refresh(model, blocks, kept)
    if gap < last:
        refresh(model, blocks, gap)


@kernel(allocates=False)
def free_energy(model: Model, blocks: Blocks) -> float:
    """-ln P(x, z | K) with the empty blocks left out, and without the Poisson model's factor of x_ij!."""
    total, occupied = 0.0, 0
    for block in range(blocks.n_blocks[0]):
        size = blocks.sizes[block]
        occupied += size > 0
        total += size_mass(model, size) + inside_mass(model, blocks.inside[block], size)
        for side in range(model.sides):
            for other in range(block):
                total += cell_mass(model, blocks.weight[side, block, other], size * blocks.sizes[other])
    return -total - model.proportions_mass[occupied]
