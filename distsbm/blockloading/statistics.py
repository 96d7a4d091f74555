"""Memberships with their block statistics, kept in step one vertex at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.blockloading.simd import lanes_above, lowest_bit, prefetch
from distsbm.blockloading.slots import WIDTH, Slots, as_int, block_of, share_of
from distsbm.common.compiled import borrowing_kernel, inner_kernel
from distsbm.models.cells import LANES, Cells, cell_energy, count_energy, new_cells, size_energy
from distsbm.models.edges import EdgeModel
from distsbm.models.special import ln

_CACHED_VERTICES = 30_000
"""The slots of about so many vertices stay in a core's own cache."""


class Blocks(NamedTuple):
    """Memberships Q (N x WIDTH slots) and their sums over K blocks, of which some may be empty.

    `edge_weight` is S. The pair count T is the outer product of the exposures less `own_pairs`, the
    pairs of a vertex with itself. Both count an undirected pair from each end. `size` is n, `members`
    counts the vertices whose most probable block this is, and `negative_entropy[0]` is sum Q ln Q.
    """

    slots: Slots
    edge_weight: Floats
    own_pairs: Floats
    out_exposure: Floats
    in_exposure: Floats
    size: Floats
    members: NDArray[np.int64]
    negative_entropy: Floats


class Scratch(NamedTuple):
    """Working space for one vertex at a time.

    A *link* is a block and a direction: l for edges out to block l, K + l for edges in from it.
    `gather` lists a vertex's links in `link` and their weights in `link_weight`.
    """

    by_block: Floats
    link: Indices
    link_weight: Floats
    best_block: Indices
    best_value: Floats
    row: Slots
    cells: Cells


class Gathered(NamedTuple):
    """How many of a vertex's links go out, how many it has in all, and its exposures u and v."""

    n_out: int
    n_links: int
    out_exposure: float
    in_exposure: float


def new_scratch(n_blocks: int) -> Scratch:
    links = 2 * n_blocks + 1
    return Scratch(
        by_block=np.zeros(n_blocks + LANES),
        link=np.zeros(links, np.int32),
        link_weight=np.zeros(links),
        best_block=np.zeros(WIDTH, np.int32),
        best_value=np.zeros(WIDTH),
        row=np.zeros(WIDTH, np.uint32),
        cells=new_cells(links),
    )


@inner_kernel
def _fetch_rows(
    start: Offsets, neighbour: Indices, weight: Indices, slots: Slots, vertices: Indices, index: int
) -> None:
    prefetch(start, vertices[index + 8])
    for edge in range(start[vertices[index + 4]], start[vertices[index + 4]] + 48, 16):
        prefetch(neighbour, edge)
        prefetch(weight, edge)
    if len(slots) > _CACHED_VERTICES:
        for edge in range(np.uint64(start[vertices[index + 1]]), np.uint64(start[vertices[index + 1] + 1])):
            prefetch(slots, neighbour[edge])


@borrowing_kernel
def look_ahead(adjacency: Adjacency, slots: Slots, vertices: Indices, index: int) -> None:
    """Start loading what the vertices after this one will need: large networks wait on memory."""
    a = adjacency
    if index + 8 < len(vertices):
        prefetch(slots, vertices[index + 4])
        _fetch_rows(a.out_start, a.out_vertex, a.out_weight, slots, vertices, index)
        if a.directed:
            _fetch_rows(a.in_start, a.in_vertex, a.in_weight, slots, vertices, index)


@inner_kernel
def _gather_edges(
    start: Offsets, neighbour: Indices, weight: Indices, slots: Slots, vertex: int, by_block: Floats
) -> None:
    for edge in range(np.uint64(start[vertex]), np.uint64(start[vertex + 1])):
        other, amount = np.uint32(neighbour[edge]), float(weight[edge])
        first, second = slots[other, 0], slots[other, 1]
        by_block[block_of(first)] += amount * share_of(first)
        if second:
            third, fourth = slots[other, 2], slots[other, 3]
            by_block[block_of(second)] += amount * share_of(second)
            by_block[block_of(third)] += amount * share_of(third)
            by_block[block_of(fourth)] += amount * share_of(fourth)


@inner_kernel
def bits_above(values: Floats, first: int, count: int, floor: float) -> int:
    """One bit for each of up to 64 of the first `count` values, from `first` on. The array is padded."""
    bits = 0
    for column in range(first, min(first + 64, count), LANES):
        bits |= lanes_above(values, column, floor) << (column - first)
    return bits


@inner_kernel
def _list_links(scratch: Scratch, n_blocks: int, offset: int, count: int) -> tuple[int, float]:
    degree = 0.0
    for first in range(0, n_blocks, 64):
        bits = bits_above(scratch.by_block, first, n_blocks, 0.0)
        while bits:
            block = np.uint64(first + lowest_bit(bits))
            bits &= bits - 1
            scratch.link[np.uint64(count)] = offset + as_int(block)
            scratch.link_weight[np.uint64(count)] = scratch.by_block[block]
            degree += scratch.by_block[block]
            scratch.by_block[block] = 0.0
            count += 1
    return count, degree


@borrowing_kernel
def gather(adjacency: Adjacency, model: EdgeModel, blocks: Blocks, scratch: Scratch, vertex: int) -> Gathered:
    """List a vertex's weight towards each block. An undirected network has only outgoing links."""
    a, slots, n_blocks, none = adjacency, blocks.slots, len(blocks.size), as_int(0)
    _gather_edges(a.out_start, a.out_vertex, a.out_weight, slots, vertex, scratch.by_block)
    n_out, out_degree = _list_links(scratch, n_blocks, none, none)
    n_links, in_degree = n_out, out_degree
    if model.directed:
        _gather_edges(a.in_start, a.in_vertex, a.in_weight, slots, vertex, scratch.by_block)
        n_links, in_degree = _list_links(scratch, n_blocks, n_blocks, n_out)
    if model.degree_scale == 0.0:
        return Gathered(n_out, n_links, 1.0, 1.0)
    return Gathered(n_out, n_links, out_degree * model.degree_scale, in_degree * model.degree_scale)


@inner_kernel
def _add_to_block(
    model: EdgeModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, block: int, share: float
) -> None:
    weight = blocks.edge_weight
    for place in range(gathered.n_out):
        weight[block, np.uint32(scratch.link[place])] += share * scratch.link_weight[place]
    first, offset = (gathered.n_out, len(blocks.size)) if model.directed else (0, 0)
    for place in range(np.uint64(first), np.uint64(gathered.n_links)):
        weight[np.uint32(scratch.link[place] - offset), block] += share * scratch.link_weight[place]
    blocks.out_exposure[block] += share * gathered.out_exposure
    blocks.in_exposure[block] += share * gathered.in_exposure
    blocks.size[block] += share


@borrowing_kernel
def count_vertex(
    model: EdgeModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, vertex: int, sign: float
) -> None:
    """Add the vertex just gathered to the statistics (sign 1), or take it out (sign -1)."""
    slots = blocks.slots
    blocks.members[block_of(slots[vertex, 0])] += int(sign)
    own = sign * gathered.out_exposure * gathered.in_exposure
    for place in range(WIDTH):
        block, share = block_of(slots[vertex, place]), share_of(slots[vertex, place])
        if share == 0.0:
            break
        _add_to_block(model, blocks, scratch, gathered, block, sign * share)
        blocks.negative_entropy[0] += sign * share * ln(share)
        for other in range(WIDTH):
            slot = slots[vertex, other]
            blocks.own_pairs[block, block_of(slot)] += own * share * share_of(slot)


@inner_kernel
def reassign(model: EdgeModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, vertex: int) -> None:
    """Give the vertex just gathered the memberships in `scratch.row`."""
    count_vertex(model, blocks, scratch, gathered, vertex, -1.0)
    for place in range(WIDTH):
        blocks.slots[vertex, place] = scratch.row[place]
    count_vertex(model, blocks, scratch, gathered, vertex, 1.0)


@borrowing_kernel
def assign(
    adjacency: Adjacency, model: EdgeModel, blocks: Blocks, scratch: Scratch, vertices: Indices, rows: Slots
) -> None:
    """Give vertices new slots, at a cost in proportion to the edges of those that change."""
    for index in range(len(vertices)):
        vertex = as_int(vertices[index])
        changed = False
        for place in range(WIDTH):
            scratch.row[place] = rows[index, place]
            changed |= rows[index, place] != blocks.slots[vertex, place]
        if changed:
            look_ahead(adjacency, blocks.slots, vertices, index)
            reassign(model, blocks, scratch, gather(adjacency, model, blocks, scratch, vertex), vertex)


@inner_kernel
def pair_count(blocks: Blocks, source: int, target: int) -> float:
    return blocks.out_exposure[source] * blocks.in_exposure[target] - blocks.own_pairs[source, target]


@inner_kernel
def list_row(model: EdgeModel, blocks: Blocks, cells: Cells, block: int) -> None:
    """List the cells from a block to every block, with an undirected diagonal halved."""
    for other in range(len(blocks.size)):
        cells.edge_weight[other] = blocks.edge_weight[block, other]
        cells.pair_count[other] = pair_count(blocks, block, other)
    if not model.directed:
        cells.edge_weight[block] *= 0.5
        cells.pair_count[block] *= 0.5


@borrowing_kernel
def free_energy(model: EdgeModel, blocks: Blocks, cells: Cells) -> float:
    """F under the fixed priors, counting only the blocks that are not empty."""
    total, n_blocks = blocks.negative_entropy[0], 0
    for block in range(len(blocks.size)):
        if blocks.size[block] > 0.0:
            list_row(model, blocks, cells, block)
            total += cell_energy(model, cells, len(blocks.size) if model.directed else block + 1)
            total += size_energy(model, blocks.size[block])
            n_blocks += 1
    return total + count_energy(model, len(blocks.slots), n_blocks)
