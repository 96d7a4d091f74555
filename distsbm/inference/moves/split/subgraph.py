"""A group: one block, cut out of the network so that it can be divided again and again cheaply."""

from typing import Any, NamedTuple

import numpy as np

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets, Singles
from distsbm.models.cells import CellModel, exposure_of, n_layers, n_statistics, shape_of
from distsbm.state.neighbourhood import (
    Gathered,
    Scratch,
    edge_layer,
    edge_value,
    edges_of,
    gather,
    is_pinned,
    look_ahead,
    split_link,
)
from distsbm.state.responsibilities import (
    WIDTH,
    Responsibilities,
    as_int,
    at,
    block_of,
    offer,
    pack,
    share_in,
    share_of,
)
from distsbm.state.statistics import INWARD, OUTWARD, Blocks, n_directions

MASS, INNER, DEGREE, FREE = range(4)
"""The columns of `Group.facts`: a member's share in the group, its weight to and from the group, its weight
in all, and 0 if it is pinned."""
FAR, COPIES = range(2)
"""The rows of `Group.far`: the exposure at a link's far end, and how many links it stands for."""
_BINS, _NOTHING = 128, 1e-6


class Subgraph(NamedTuple):
    """The vertices with a fair share in a block, numbered from 0, and the block's links.

    The group numbers its links anew. The first, one for each lane, lead to the group itself. Then come
    those on which it has weight. The rest differ only in their far exposure, so they are pooled, to half an
    octave: a division then costs no more among thousands of blocks than among a few. `whole` has the block's
    D statistics on each link.

    A member's links cannot change while the group is divided, so they are listed once, in rows of
    `link_start`, `link` and `link_sums` (D statistics each). Its exposures, and its edges to and from other
    members, are rows likewise.
    """

    facts: Floats
    channel: Indices
    far: Floats
    whole: Floats
    link_start: Offsets
    link: Indices
    link_sums: Singles
    exposure_start: Offsets
    exposure_layer: Indices
    exposure: Floats
    edge_start: Offsets
    edge_member: Indices
    edge_layer: Indices
    edge_sums: Singles


class Numbering(NamedTuple):
    """Working space: the group's numbers for vertices (-1 between uses) and for links, and its pools."""

    vertex: Indices
    link: Indices
    pools: Floats


def new_numbering(adjacency: Adjacency, scratch: Scratch) -> Numbering:
    return Numbering(
        np.full(adjacency.n_vertices, -1, np.int32),
        np.full(len(scratch.link), -1, np.int32),
        np.zeros((_BINS, 2)),
    )


def new_subgraph(model: CellModel, n_blocks: int, size: int, edges: int) -> Subgraph:
    """Room for any group of up to so many members, with so many edges at them."""
    layers, exposures, depth = shape_of(model)
    n_links = layers * (1 + model.directed) * (n_blocks + 2)
    links, entries = min(WIDTH * edges, size * n_links) + 1, min(size * exposures, size + edges)
    return Subgraph(
        facts=np.empty((size, FREE + 1)),
        channel=np.empty(n_links, np.int32),
        far=np.empty((2, n_links)),
        whole=np.empty(n_links * depth),
        link_start=np.zeros(size + 1, np.int64),
        link=np.empty(links, np.int32),
        link_sums=np.empty(links * depth, np.float32),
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
    """The group of a block, in the arrays of `room`."""
    count = _number_links(model, blocks, block, numbering, room)
    for member in range(len(members)):
        numbering.vertex[members[member]] = member
    for member in range(len(members)):
        vertex = as_int(members[member])
        look_ahead(adjacency, blocks.responsibilities, members, member)
        gathered = gather(adjacency, model, blocks, scratch, vertex)
        room.facts[member, MASS] = share_in(blocks.responsibilities, vertex, block)
        room.facts[member, FREE] = not is_pinned(adjacency.covariates, vertex)
        _keep_links(model, scratch, gathered, numbering, room, member)
        _keep_edges(adjacency, model, vertex, numbering.vertex, room, member)
    for member in range(len(members)):
        numbering.vertex[members[member]] = -1
    return Subgraph(room.facts[: len(members)], room.channel[:count], *room[2:])


@inner_kernel
def _keep_links(
    model: CellModel,
    scratch: Scratch,
    gathered: Gathered,
    numbering: Numbering,
    subgraph: Subgraph,
    member: int,
) -> None:
    entry, depth, inner, degree = subgraph.link_start[member], n_statistics(model), 0.0, 0.0
    for place in range(gathered.n_links):
        link = subgraph.link[at(entry + place)] = numbering.link[at(scratch.link[place])]
        for statistic in range(depth):
            subgraph.link_sums[at((entry + place) * depth + statistic)] = scratch.link_sums[
                at(place * depth + statistic)
            ]
        degree += scratch.link_sums[at(place * depth)]
        inner += scratch.link_sums[at(place * depth)] * (link < n_layers(model) * n_directions(model))
    subgraph.facts[member, INNER], subgraph.facts[member, DEGREE] = inner, degree
    subgraph.link_start[member + 1], entry = entry + gathered.n_links, subgraph.exposure_start[member]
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
        start, neighbour, weight = edges_of(adjacency, direction)
        for edge in range(at(start[vertex]), at(start[vertex + 1])):
            other = subgraph.edge_member[at(count)] = position[np.uint32(neighbour[edge])]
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
def _number_links(
    model: CellModel, blocks: Blocks, own: int, numbering: Numbering, subgraph: Subgraph
) -> int:
    """Returns how many the group has. A link on which the block has no weight counts as the first."""
    n_blocks, depth, pools, n_channels = (
        len(blocks.size),
        n_statistics(model),
        numbering.pools,
        n_layers(model) * n_directions(model),
    )
    count = n_channels
    for channel in range(n_channels):
        layer, direction, _ = split_link(model, channel * n_blocks, n_blocks)
        far = blocks.exposure[exposure_of(model, layer), 1 - direction]
        for block in range(n_blocks):
            link, weight = channel if block == own else count, 0.0
            source, target = (at(block), at(own)) if direction == INWARD else (at(own), at(block))
            for statistic in range(depth):
                value = subgraph.whole[at(link * depth + statistic)] = blocks.sums[
                    at(layer * depth + statistic), source, target
                ]
                weight += abs(value)
            numbering.link[at(channel * n_blocks + block)] = link if weight > _NOTHING else 0
            if block == own or weight > _NOTHING:
                subgraph.channel[at(link)], subgraph.far[FAR, at(link)], subgraph.far[COPIES, at(link)] = (
                    channel,
                    far[block],
                    1.0,
                )
                count += block != own
            elif far[block] > _NOTHING:
                pool = at((np.float64(far[block]).view(np.int64) >> 51) & (_BINS - 1))
                pools[pool, FAR] += far[block]
                pools[pool, COPIES] += 1.0
        for pool in range(_BINS):
            if pools[pool, COPIES]:
                subgraph.channel[count], subgraph.far[COPIES, count] = channel, pools[pool, COPIES]
                subgraph.far[FAR, count] = pools[pool, FAR] / pools[pool, COPIES]
                pools[pool, FAR] = pools[pool, COPIES] = 0.0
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


@inner_kernel(inline=False)
def divide_row(
    responsibilities: Responsibilities, vertex: int, first: int, second: int, fraction: Any, scratch: Scratch
) -> None:
    """Fill `scratch.row` with a vertex's slots once `fraction` of its share in two blocks is in the second.

    Its other shares stay. So where they leave only one slot, the larger part takes all.
    """
    best, values, count = scratch.best_block, scratch.best_value, as_int(0)
    mass = share_in(responsibilities, vertex, first) + share_in(responsibilities, vertex, second)
    for place in range(WIDTH + 2):
        if place < WIDTH:
            block = block_of(responsibilities[vertex, place])
            share = 0.0 if block == first or block == second else share_of(responsibilities[vertex, place])  # noqa: SIM109
        elif place == WIDTH:
            fraction = np.float32(fraction > 0.5) if count == WIDTH - 1 else fraction
            block, share = first, mass * (1.0 - fraction)
        else:
            block, share = second, mass * fraction
        if share > 0.0:
            count = offer(best, values, count, block, share)
    pack(best, values, count, scratch.row)


@borrowing_kernel
def divided_rows(
    responsibilities: Responsibilities,
    scratch: Scratch,
    members: Indices,
    first: int,
    second: int,
    fraction: Singles,
    rows: Responsibilities,
) -> None:
    for member in range(len(members)):
        divide_row(responsibilities, as_int(members[member]), first, second, fraction[member], scratch)
        for place in range(WIDTH):
            rows[member, place] = scratch.row[place]
