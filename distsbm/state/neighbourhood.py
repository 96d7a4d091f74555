"""One vertex at a time: gather its edges by block, and change its memberships with the statistics in step.

A *lane* is a layer and a way, `layer * ways + way`. A *link* is a lane and a block at the far end,
`lane * K + block`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import LANES, lanes_above, lowest_bit, prefetch
from distsbm.adjacency import Adjacency, Covariates, Floats, Indices, Offsets
from distsbm.models.cells import CellModel, Extension, n_statistics, new_cells, shape_of
from distsbm.models.special import ln
from distsbm.state.responsibilities import WIDTH, Responsibilities, as_int, at, block_of, share_of
from distsbm.state.statistics import INWARD, NEGATIVE_ENTROPY, OUTWARD, Blocks, n_directions

OWN = 2
_CACHED_VERTICES = 30_000
"""The slots of about so many vertices stay in a core's own cache."""


class Scratch(NamedTuple):
    """Working space. `by_link` and `seen` are zero between uses.

    `gather` lists a vertex's links in `link`, with D statistics each in `link_sums`. It lists the vertex's
    exposure layers in `exposed_in`, and puts u, v and u v in those rows of `exposure`. `reassign` gives
    the vertex the slots `row`. `best_block` and `best_value` hold any short list.
    """

    by_link: Floats
    seen: NDArray[np.uint8]
    link: Indices
    link_sums: Floats
    exposed_in: Indices
    exposure: Floats
    best_block: Indices
    best_value: Floats
    row: Responsibilities
    cells: Floats


class Gathered(NamedTuple):
    n_links: int
    n_exposures: int


def new_scratch(model: CellModel, n_blocks: int) -> Scratch:
    layers, exposures, depth = shape_of(model)
    links = 2 * layers * n_blocks + LANES
    return Scratch(
        by_link=np.zeros(links * depth),
        seen=np.zeros(links, np.uint8),
        link=np.zeros(links, np.int32),
        link_sums=np.zeros(links * depth),
        exposed_in=np.zeros(exposures + 1, np.int32),
        exposure=np.zeros((exposures, 3)),
        best_block=np.zeros(2 * WIDTH, np.int32),
        best_value=np.zeros(2 * WIDTH),
        row=np.zeros(WIDTH, np.uint32),
        cells=new_cells(model, 2 * links + 2 * layers),
    )


@inner_kernel
def edges_of(adjacency: Adjacency, direction: int) -> tuple[Offsets, Indices, Indices]:
    a = adjacency
    return (a.in_start, a.in_vertex, a.in_weight) if direction else (a.out_start, a.out_vertex, a.out_weight)


@inner_kernel
def edge_layer(covariates: Covariates | None, direction: int, edge: Any) -> int:
    if covariates is None:
        return 0
    layers = covariates.in_layer if direction else covariates.out_layer
    return as_int(layers[edge] if len(layers) > 1 else layers[0])


@inner_kernel
def edge_value(covariates: Covariates | None, direction: int, edge: Any, statistic: int) -> float:
    """One of an edge's statistics after the first."""
    if covariates is None:
        return 0.0
    return float(
        covariates.in_values[edge, statistic - 1] if direction else covariates.out_values[edge, statistic - 1]
    )


@inner_kernel
def is_pinned(covariates: Covariates | None, vertex: int) -> bool:
    if covariates is None:
        return False
    return bool(covariates.pinned[vertex])


@inner_kernel
def _channel(extension: Extension | None, link: int, n_blocks: int) -> int:
    if extension is None:
        return as_int(link >= n_blocks)
    return as_int(np.uint32(link) // np.uint32(n_blocks))


@inner_kernel
def split_link(model: CellModel, link: int, n_blocks: int) -> tuple[int, int, int]:
    """A link's layer, way and block."""
    plane = _channel(model.extension, link, n_blocks)
    block = link - plane * n_blocks
    return (plane >> 1, plane & 1, block) if model.directed else (plane, as_int(OUTWARD), block)


@inner_kernel(inline=False)
def look_ahead(
    adjacency: Adjacency, responsibilities: Responsibilities, vertices: Indices, index: int
) -> None:
    """Start loading what the vertices after this one will need: large networks wait on memory."""
    if index + 8 < len(vertices):
        prefetch(responsibilities, vertices[index + 4])
        for direction in range(2 if adjacency.directed else 1):
            start, neighbour, weight = edges_of(adjacency, direction)
            prefetch(start, vertices[index + 8])
            for edge in range(start[vertices[index + 4]], start[vertices[index + 4]] + 48, 16):
                prefetch(neighbour, edge)
                prefetch(weight, edge)
            if len(responsibilities) > _CACHED_VERTICES:
                for edge in range(at(start[vertices[index + 1]]), at(start[vertices[index + 1] + 1])):
                    prefetch(responsibilities, neighbour[edge])


@inner_kernel
def bits_above(values: Floats, first: int, count: int, floor: float) -> int:
    """One bit for each of up to 64 of the first `count` values, from `first` on. The array is padded."""
    bits = 0
    for column in range(first, min(first + 64, count), LANES):
        bits |= lanes_above(values, column, floor) << (column - first)
    return bits


@inner_kernel
def _add_unlisted(
    adjacency: Adjacency, responsibilities: Responsibilities, by_link: Floats, vertex: int, n_blocks: int
) -> None:
    """The quickest way to sum a plain network's edges, which leaves the links to be found afterwards."""
    for direction in range(2 if adjacency.directed else 1):
        start, neighbour, weight = edges_of(adjacency, direction)
        sums = by_link[direction * n_blocks :]
        for edge in range(at(start[at(vertex)]), at(start[at(vertex + 1)])):
            other, amount = np.uint32(neighbour[edge]), float(weight[edge])
            sums[block_of(responsibilities[other, 0])] += amount * share_of(responsibilities[other, 0])
            if responsibilities[other, 1]:
                for place in range(1, WIDTH):
                    sums[block_of(responsibilities[other, place])] += amount * share_of(
                        responsibilities[other, place]
                    )


@inner_kernel
def _find_links(scratch: Scratch, n_links: int) -> int:
    count = 0
    for first in range(0, n_links, 64):
        bits = bits_above(scratch.by_link, first, n_links, 0.0)
        while bits:
            scratch.link[at(count)] = first + lowest_bit(bits)
            bits &= bits - 1
            count += 1
    return count


@inner_kernel
def _add_listed(adjacency: Adjacency, model: CellModel, blocks: Blocks, scratch: Scratch, vertex: int) -> int:
    """Sum a vertex's edges, and list each link as it is met. Returns their number."""
    responsibilities, depth, count = blocks.responsibilities, n_statistics(model), 0
    for direction in range(n_directions(model)):
        start, neighbour, weight = edges_of(adjacency, direction)
        for edge in range(at(start[at(vertex)]), at(start[at(vertex + 1)])):
            other = np.uint32(neighbour[edge])
            first = (
                edge_layer(adjacency.covariates, direction, edge) * n_directions(model) + direction
            ) * len(blocks.size)
            for place in range(WIDTH):
                packed = responsibilities[other, place]
                if place == 1 and packed == 0:
                    break
                link, share = first + block_of(packed), share_of(packed)
                scratch.link[at(count)] = link
                count += (packed != 0) & (scratch.seen[at(link)] == 0)
                scratch.seen[at(link)] |= packed != 0
                scratch.by_link[at(link * depth)] += share * weight[edge]
                for statistic in range(1, depth):
                    value = edge_value(adjacency.covariates, direction, edge, statistic)
                    scratch.by_link[at(link * depth + statistic)] += share * value
    return count


@inner_kernel
def _collect_links(model: CellModel, scratch: Scratch, count: int) -> None:
    """Move the sums of the listed links from `by_link` to `link_sums`."""
    depth = n_statistics(model)
    for place in range(count):
        link = as_int(scratch.link[place])
        scratch.seen[at(link)] = 0
        for statistic in range(depth):
            scratch.link_sums[at(place * depth + statistic)] = scratch.by_link[at(link * depth + statistic)]
            scratch.by_link[at(link * depth + statistic)] = 0.0


@inner_kernel
def _gather(
    adjacency: Adjacency,
    covariates: Covariates | None,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    vertex: int,
) -> Gathered:
    n_blocks = len(blocks.size)
    if covariates is not None:
        count = _add_listed(adjacency, model, blocks, scratch, vertex)
        _collect_links(model, scratch, count)
        first, stop = covariates.exposure_start[vertex], covariates.exposure_start[vertex + 1]
        for entry in range(first, stop):
            x = scratch.exposed_in[entry - first] = covariates.exposure_layer[entry]
            u, v = covariates.exposure[entry, OUTWARD], covariates.exposure[entry, INWARD]
            scratch.exposure[x, OUTWARD], scratch.exposure[x, INWARD], scratch.exposure[x, OWN] = u, v, u * v
        return Gathered(count, stop - first)
    if n_blocks <= 160 + 16 * (adjacency.out_start[at(vertex + 1)] - adjacency.out_start[at(vertex)]):
        _add_unlisted(adjacency, blocks.responsibilities, scratch.by_link, vertex, n_blocks)
        count = _find_links(scratch, n_directions(model) * n_blocks)
    else:
        count = _add_listed(adjacency, model, blocks, scratch, vertex)
    _collect_links(model, scratch, count)
    u = v = 1.0
    if model.degree_scale > 0.0:
        u = v = 0.0
        for place in range(count):
            amount = scratch.link_sums[place] * model.degree_scale
            u += amount if scratch.link[place] < n_blocks else 0.0
            v += 0.0 if scratch.link[place] < n_blocks else amount
        v = v if model.directed else u
    scratch.exposure[0, OUTWARD], scratch.exposure[0, INWARD], scratch.exposure[0, OWN] = u, v, u * v
    return Gathered(count, as_int(1))


@inner_kernel(inline=False)
def gather(adjacency: Adjacency, model: CellModel, blocks: Blocks, scratch: Scratch, vertex: int) -> Gathered:
    """List a vertex's links and exposures."""
    return _gather(adjacency, adjacency.covariates, model, blocks, scratch, vertex)


@inner_kernel
def add_to_block(
    model: CellModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, block: int, share: float
) -> None:
    """Add a share of the links and exposures just gathered to a block."""
    sums, depth, own = blocks.sums, n_statistics(model), at(block)
    for place in range(gathered.n_links):
        layer, direction, other = split_link(model, as_int(scratch.link[place]), len(blocks.size))
        for statistic in range(depth):
            amount, plane = (
                share * scratch.link_sums[at(place * depth + statistic)],
                at(layer * depth + statistic),
            )
            if direction == OUTWARD:
                sums[plane, own, at(other)] += amount
            if direction == INWARD or not model.directed:
                sums[plane, at(other), own] += amount
    for entry in range(gathered.n_exposures):
        x = at(scratch.exposed_in[entry])
        blocks.exposure[x, OUTWARD, own] += share * scratch.exposure[x, OUTWARD]
        blocks.exposure[x, INWARD, own] += share * scratch.exposure[x, INWARD]


@inner_kernel
def _count_row(
    blocks: Blocks, scratch: Scratch, gathered: Gathered, row: Responsibilities, sign: float, count: int
) -> int:
    """Count the terms that are not linear in a vertex's shares, and add the shares to the short list."""
    blocks.members[block_of(row[0])] += as_int(sign) * (row[0] != 0)
    for place in range(WIDTH):
        block, share = block_of(row[place]), share_of(row[place])
        if share == 0.0:
            break
        if row[1]:
            blocks.totals[NEGATIVE_ENTROPY] += sign * share * ln(share)
        for entry in range(gathered.n_exposures):
            x = at(scratch.exposed_in[entry])
            for other in range(WIDTH if row[1] else 1):
                pairs = sign * scratch.exposure[x, OWN] * share * share_of(row[other])
                blocks.own_pairs[x, block, block_of(row[other])] += pairs
        listed = 0
        while listed < count and scratch.best_block[at(listed)] != block:
            listed += 1
        before = scratch.best_value[at(listed)] if listed < count else 0.0
        scratch.best_block[at(listed)], scratch.best_value[at(listed)] = block, before + sign * share
        count = max(count, listed + 1)
    return count


@inner_kernel(inline=False)
def reassign(model: CellModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, vertex: int) -> int:
    """Give the vertex just gathered the slots `scratch.row`; none takes it out of the statistics.

    Returns how many blocks it touched, which are left in `scratch.best_block`.
    """
    row, count = blocks.responsibilities[at(vertex)], as_int(0)
    for turn in range(2):
        count = _count_row(blocks, scratch, gathered, scratch.row if turn else row, 2.0 * turn - 1.0, count)
    for place in range(WIDTH):
        row[place] = scratch.row[place]
    for place in range(count):
        block, share = as_int(scratch.best_block[place]), scratch.best_value[place]
        if share != 0.0:
            add_to_block(model, blocks, scratch, gathered, block, share)
            blocks.size[at(block)] += share
    return count


@borrowing_kernel
def assign(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    vertices: Indices,
    rows: Responsibilities,
) -> None:
    """Give vertices new slots, at a cost in proportion to the edges of those that change."""
    for index in range(len(vertices)):
        vertex = as_int(vertices[index])
        changed = False
        for place in range(WIDTH):
            scratch.row[place] = rows[index, place]
            changed |= rows[index, place] != blocks.responsibilities[vertex, place]
        if changed:
            look_ahead(adjacency, blocks.responsibilities, vertices, index)
            reassign(model, blocks, scratch, gather(adjacency, model, blocks, scratch, vertex), vertex)
