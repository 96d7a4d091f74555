"""One block, cut out of the network so that it can be bisected again and again cheaply."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets, Singles
from distsbm.models.cells import (
    COPIES,
    FAR,
    INWARD,
    OUTWARD,
    WEIGHT,
    CellModel,
    n_channels,
    n_directions,
    n_layers,
    n_statistics,
    shape_of,
)
from distsbm.state.edges import edge_layer, edge_value, edges_of, is_pinned, look_ahead
from distsbm.state.neighbourhood import POOLED_CELLS, Gathered, Scratch, gather
from distsbm.state.responsibilities import WIDTH, share_in
from distsbm.state.rows import column_in, list_row, n_listed, own_place, row_of
from distsbm.state.statistics import Blocks

SHARE, INNER, DEGREE, FREE = range(4)
"""The columns of `Subgraph.facts`: a member's share in the block, its weight to and from the block, its
weight in all, and 0 if it is pinned."""
_BINS, _NOTHING = 128, 1e-6


class Subgraph(NamedTuple):
    """The vertices with a fair share in a block, numbered from 0, and the block's neighbour blocks.

    Those are numbered anew. The first, one for each channel, are the block itself. Then come those with which
    it has edges. The rest differ only in their `far` exposure, so one stands for the `copies` within half an
    octave of it. `whole` has the block's D statistics with each.

    A member's neighbour blocks cannot change during a bisection, so they are listed once, in rows of
    `neighbour_start`, `neighbour` and `neighbour_sums` (D statistics each). Its exposures, and its edges to
    and from other members, are rows likewise.
    """

    facts: Floats
    channel: Indices
    far: Floats
    copies: Floats
    whole: Floats
    neighbour_start: Offsets
    neighbour: Indices
    neighbour_sums: Singles
    exposure_start: Offsets
    exposure_layer: Indices
    exposure: Floats
    edge_start: Offsets
    edge_member: Indices
    edge_layer: Indices
    edge_sums: Singles


class Numbering(NamedTuple):
    """Working space: the new numbers of vertices (-1 between uses) and of neighbour blocks, and the pools.

    Without pools, every neighbour block is kept apart.
    """

    vertex: Indices
    neighbour: Indices
    pools: Floats


def new_numbering(adjacency: Adjacency, scratch: Scratch, pooled: bool = True) -> Numbering:
    return Numbering(
        np.full(adjacency.n_vertices, -1, np.int32),
        np.full(len(scratch.neighbour), -1, np.int32),
        np.zeros((_BINS * pooled, 2)),
    )


def new_subgraph(model: CellModel, n_blocks: int, size: int, edges: int) -> Subgraph:
    """Room for any block of up to so many members, with so many edges at them."""
    layers, exposures, depth = shape_of(model)
    n_neighbours = layers * (1 + model.directed) * (n_blocks + 2 + min(n_blocks, POOLED_CELLS))
    neighbours, entries = min(WIDTH * edges, size * n_neighbours) + 1, min(size * exposures, size + edges)
    return Subgraph(
        facts=np.empty((size, FREE + 1)),
        channel=np.empty(n_neighbours, np.int32),
        far=np.empty(n_neighbours),
        copies=np.empty(n_neighbours),
        whole=np.empty(n_neighbours * depth),
        neighbour_start=np.zeros(size + 1, np.int64),
        neighbour=np.empty(neighbours, np.int32),
        neighbour_sums=np.empty(neighbours * depth, np.float32),
        exposure_start=np.zeros(size + 1, np.int64),
        exposure_layer=np.empty(entries, np.int32),
        exposure=np.empty((entries, 2)),
        edge_start=np.zeros(size + 1, np.int64),
        edge_member=np.empty(edges + 1, np.int32),
        edge_layer=np.empty((edges + 1) * (layers > 1), np.int32),
        edge_sums=np.empty((edges + 1) * depth, np.float32),
    )


@inner_kernel(inline=False)
def cut_out(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    members: Indices,
    block: int,
    numbering: Numbering,
    room: Subgraph,
) -> Subgraph:
    """That of a block, in the arrays of `room`."""
    count = _number_neighbours(model, blocks, scratch.cells, block, numbering, room)
    for member in range(len(members)):
        numbering.vertex[members[member]] = member
    for member in range(len(members)):
        vertex = as_int(members[member])
        look_ahead(adjacency, blocks.responsibilities, members, member)
        gathered = gather(adjacency, model, blocks, scratch, vertex)
        room.facts[member, SHARE] = share_in(blocks.responsibilities, vertex, block)
        room.facts[member, FREE] = not is_pinned(adjacency.covariates, vertex)
        _keep_neighbours(model, scratch, gathered, numbering, room, member)
        _keep_edges(adjacency, model, vertex, numbering.vertex, room, member)
    for member in range(len(members)):
        numbering.vertex[members[member]] = -1
    return Subgraph(room.facts[: len(members)], room.channel[:count], *room[2:])


@inner_kernel
def _keep_neighbours(
    model: CellModel,
    scratch: Scratch,
    gathered: Gathered,
    numbering: Numbering,
    subgraph: Subgraph,
    member: int,
) -> None:
    entry, depth, inner, degree = subgraph.neighbour_start[member], n_statistics(model), 0.0, 0.0
    for place in range(gathered.n_neighbours):
        neighbour = subgraph.neighbour[at(entry + place)] = numbering.neighbour[at(scratch.neighbour[place])]
        for statistic in range(depth):
            subgraph.neighbour_sums[at((entry + place) * depth + statistic)] = scratch.sums[
                at(place * depth + statistic)
            ]
        degree += scratch.sums[at(place * depth)]
        inner += scratch.sums[at(place * depth)] * (neighbour < n_layers(model) * n_directions(model))
    subgraph.facts[member, INNER], subgraph.facts[member, DEGREE] = inner, degree
    subgraph.neighbour_start[member + 1], entry = (
        entry + gathered.n_neighbours,
        subgraph.exposure_start[member],
    )
    for place in range(gathered.n_exposures):
        x = subgraph.exposure_layer[entry + place] = scratch.exposed_in[place]
        subgraph.exposure[entry + place, OUTWARD] = scratch.exposure[x, OUTWARD]
        subgraph.exposure[entry + place, INWARD] = scratch.exposure[x, INWARD]
    subgraph.exposure_start[member + 1] = entry + gathered.n_exposures


@inner_kernel
def _keep_edges(
    adjacency: Adjacency, model: CellModel, vertex: int, position: Indices, subgraph: Subgraph, member: int
) -> None:
    count, depth = subgraph.edge_start[member], n_statistics(model)
    for direction in range(n_directions(model)):
        start, far_end, weight = edges_of(adjacency, direction)
        for edge in range(at(start[vertex]), at(start[vertex + 1])):
            other = subgraph.edge_member[at(count)] = position[np.uint32(far_end[edge])]
            subgraph.edge_sums[at(count * depth)] = weight[edge]
            for statistic in range(1, depth):
                subgraph.edge_sums[at(count * depth + statistic)] = edge_value(
                    adjacency.covariates, direction, edge, statistic
                )
            if n_layers(model) > 1:
                subgraph.edge_layer[at(count)] = edge_layer(adjacency.covariates, direction, edge)
            count += other >= 0
    subgraph.edge_start[member + 1] = count


@inner_kernel
def _number_neighbours(
    model: CellModel, blocks: Blocks, cells: Floats, block: int, numbering: Numbering, subgraph: Subgraph
) -> int:
    """Returns how many there are. One with which the block has no edge counts as the first."""
    depth, pools, count = n_statistics(model), numbering.pools, n_channels(model)
    for channel in range(n_channels(model)):
        row, own = row_of(blocks, channel, block), own_place(blocks, block)
        for place in range(list_row(model, blocks, cells, channel, block, 0.0)):
            neighbour, weight, far = (
                channel if place == own else count,
                0.0 if len(pools) else 1.0,
                cells[FAR, place],
            )
            for statistic in range(depth):
                subgraph.whole[at(neighbour * depth + statistic)] = cells[WEIGHT + statistic, place]
                weight += abs(cells[WEIGHT + statistic, place])
            if place < n_listed(blocks, row):
                key = row_of(blocks, channel, column_in(blocks, row, place))
                numbering.neighbour[at(key)] = neighbour if weight > _NOTHING else 0
            if place == own or weight > _NOTHING:
                subgraph.channel[at(neighbour)], subgraph.far[at(neighbour)] = channel, far
                subgraph.copies[at(neighbour)] = 1.0
                count += place != own
            elif far > _NOTHING:
                pool = pools[at((np.float64(far).view(np.int64) >> 51) & (_BINS - 1))]
                pool[0] += cells[COPIES, place]
                pool[1] += cells[COPIES, place] * far
        for number in range(len(pools)):
            copies = pools[number, 0]
            if copies:
                subgraph.channel[count], subgraph.copies[count] = channel, copies
                subgraph.far[count], pools[number, 0], pools[number, 1] = pools[number, 1] / copies, 0.0, 0.0
                for statistic in range(depth):
                    subgraph.whole[count * depth + statistic] = 0.0
                count += 1
    return count


@inner_kernel
def sparse_dot(index: Indices, sums: Singles, first: int, stop: int, values: Singles) -> float:
    total = 0.0
    for entry in range(at(first), at(stop)):
        total += float(sums[entry] * values[np.uint32(index[entry])])
    return total
