"""Gather the edges of a vertex, or of a set of vertices, by the block at their far end.

A *neighbour block* is such a block in one channel. It is numbered `channel * K + block`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.intrinsics import LANES, lanes_above, lowest_bit
from distsbm.adjacency import Adjacency, Covariates, Floats, Indices
from distsbm.models.cells import (
    INWARD,
    OUTWARD,
    CellModel,
    n_directions,
    n_layers,
    n_statistics,
    new_cells,
    shape_of,
)
from distsbm.state.edges import edge_layer, edge_value, edges_of, n_edges_at
from distsbm.state.responsibilities import WIDTH, ShortList, block_of, new_short_list, share_of
from distsbm.state.statistics import Blocks

OWN, _SEEN = 2, 3
UNLISTED = -1
POOLED_CELLS = 160


class Scratch(NamedTuple):
    """One thread's working space. `by_block` and `seen` are zero between uses.

    Gathering lists the `neighbour` blocks, with D `sums` each. It lists the exposure layers in `exposed_in`,
    and puts u, v and the pairs of a vertex with itself in those rows of `exposure`.
    """

    by_block: Floats
    seen: NDArray[np.uint8]
    neighbour: Indices
    sums: Floats
    exposed_in: Indices
    exposure: Floats
    best: ShortList
    cells: Floats


class Gathered(NamedTuple):
    n_neighbours: int
    n_exposures: int


def new_scratch(model: CellModel, n_blocks: int) -> Scratch:
    """It serves for fewer blocks too."""
    layers, exposures, depth = shape_of(model)
    room = (1 + model.directed) * layers * n_blocks + 8 * LANES
    return Scratch(
        by_block=np.zeros(room * depth),
        seen=np.zeros(room, np.uint8),
        neighbour=np.zeros(room, np.int32),
        sums=np.zeros(room * depth),
        exposed_in=np.zeros(exposures + 32, np.int32),
        exposure=np.zeros((exposures + 4, _SEEN + 1)),
        best=new_short_list(),
        cells=new_cells(model, max(2 * room + 2 * layers, 4 * n_blocks) + 4 * POOLED_CELLS),
    )


@inner_kernel
def split_neighbour(model: CellModel, neighbour: int, n_blocks: int) -> tuple[int, int]:
    """A neighbour block's channel, and the block."""
    if n_layers(model) == 1:
        channel = as_int(neighbour >= n_blocks)
    else:
        channel = as_int(np.uint32(neighbour) // np.uint32(n_blocks))
    return channel, neighbour - channel * n_blocks


@inner_kernel
def bits_above(values: Floats, first: int, count: int, floor: float) -> int:
    """One bit for each of up to 64 of the first `count` values, from `first` on. The array is padded."""
    bits = 0
    for column in range(first, min(first + 64, count), LANES):
        bits |= lanes_above(values, column, floor) << (column - first)
    return bits


@inner_kernel
def begin_gathering(covariates: Covariates | None, n_blocks: int, n_edges: int) -> int:
    """The `count` to start with. Many edges are summed quickest UNLISTED, and their blocks found later."""
    return as_int(UNLISTED if covariates is None and n_blocks <= 160 + 12 * n_edges else 0)


@inner_kernel
def note(scratch: Scratch, neighbour: int, count: int) -> int:
    """List a neighbour block, unless it is listed. Returns the length of the list."""
    scratch.neighbour[at(count)] = neighbour
    count += scratch.seen[at(neighbour)] == 0
    scratch.seen[at(neighbour)] = 1
    return count


@inner_kernel
def add_edges(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    vertex: int,
    factor: float,
    count: int,
) -> int:
    """Add a vertex's edges, times a factor, to `by_block`. Returns the new `count` of the list."""
    rows, depth, n_blocks = blocks.responsibilities, n_statistics(model), len(blocks.size)
    for direction in range(n_directions(model)):
        start, far, weight = edges_of(adjacency, direction)
        edges = range(at(start[at(vertex)]), at(start[at(vertex + 1)]))
        if count == UNLISTED:
            sums = scratch.by_block[direction * n_blocks :]
            for edge in edges:
                other, amount = np.uint32(far[edge]), factor * weight[edge]
                sums[block_of(rows[other, 0])] += amount * share_of(rows[other, 0])
                if rows[other, 1]:
                    for place in range(1, WIDTH):
                        sums[block_of(rows[other, place])] += amount * share_of(rows[other, place])
            continue
        for edge in edges:
            other = np.uint32(far[edge])
            first = (
                edge_layer(adjacency.covariates, direction, edge) * n_directions(model) + direction
            ) * n_blocks
            for place in range(WIDTH):
                packed = rows[other, place]
                if packed == 0:
                    break
                neighbour, share = first + block_of(packed), factor * share_of(packed)
                count = note(scratch, neighbour, count)
                scratch.by_block[at(neighbour * depth)] += share * weight[edge]
                for statistic in range(1, depth):
                    value = edge_value(adjacency.covariates, direction, edge, statistic)
                    scratch.by_block[at(neighbour * depth + statistic)] += share * value
    return count


@inner_kernel
def list_unlisted(model: CellModel, scratch: Scratch, n_blocks: int) -> int:
    count = 0
    for first in range(0, n_directions(model) * n_blocks, 64):
        bits = bits_above(scratch.by_block, first, n_directions(model) * n_blocks, 0.0)
        while bits:
            scratch.neighbour[at(count)] = first + lowest_bit(bits)
            bits &= bits - 1
            count += 1
    return count


@inner_kernel
def collect(model: CellModel, scratch: Scratch, n_blocks: int, count: int) -> int:
    """End a gathering: move the sums from `by_block` to the list. Returns its length."""
    depth, count = (
        n_statistics(model),
        list_unlisted(model, scratch, n_blocks) if count == UNLISTED else count,
    )
    for place in range(count):
        neighbour = as_int(scratch.neighbour[place])
        scratch.seen[at(neighbour)] = 0
        for statistic in range(depth):
            scratch.sums[at(place * depth + statistic)] = scratch.by_block[at(neighbour * depth + statistic)]
            scratch.by_block[at(neighbour * depth + statistic)] = 0.0
    return count


@inner_kernel
def exposure_entries(covariates: Covariates | None, vertex: int) -> tuple[int, int]:
    """The range of a vertex's entries, one for each exposure layer in which it has any."""
    if covariates is None:
        return vertex, vertex + 1
    return covariates.exposure_start[at(vertex)], covariates.exposure_start[at(vertex + 1)]


@inner_kernel
def exposure_entry(covariates: Covariates | None, blocks: Blocks, entry: int) -> tuple[int, float, float]:
    """Its exposure layer, u and v."""
    if covariates is None:
        return (
            as_int(0),
            blocks.vertex_exposure[at(entry), OUTWARD],
            blocks.vertex_exposure[at(entry), INWARD],
        )
    exposure = covariates.exposure[at(entry)]
    return as_int(covariates.exposure_layer[at(entry)]), exposure[OUTWARD], exposure[INWARD]


@inner_kernel
def add_exposures(
    adjacency: Adjacency, blocks: Blocks, scratch: Scratch, vertex: int, factor: float, count: int
) -> int:
    """Add a share of a vertex to the exposures, of which `count` are listed so far. Returns the new count."""
    first, stop = exposure_entries(adjacency.covariates, vertex)
    for entry in range(first, stop):
        x, u, v = exposure_entry(adjacency.covariates, blocks, entry)
        sums = scratch.exposure[at(x)]
        place = as_int(sums[_SEEN])
        if place >= count or scratch.exposed_in[at(place)] != x:
            scratch.exposed_in[at(count)], sums[_SEEN] = x, count
            sums[OUTWARD] = sums[INWARD] = sums[OWN] = 0.0
            count += 1
        sums[OUTWARD] += factor * u
        sums[INWARD] += factor * v
        sums[OWN] += factor * factor * u * v
    return count


@inner_kernel(inline=False)
def gather(adjacency: Adjacency, model: CellModel, blocks: Blocks, scratch: Scratch, vertex: int) -> Gathered:
    """List one vertex's neighbour blocks and exposures."""
    count = begin_gathering(adjacency.covariates, len(blocks.size), n_edges_at(adjacency, vertex))
    count = collect(
        model, scratch, len(blocks.size), add_edges(adjacency, model, blocks, scratch, vertex, 1.0, count)
    )
    return Gathered(count, add_exposures(adjacency, blocks, scratch, vertex, 1.0, as_int(0)))
