"""One vertex at a time: gather its edges by block, and change its memberships with the statistics in step.

A *lane* is a layer and a way, `layer * ways + way`. A *link* is a lane and a block at the far end,
`lane * K + block`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency, Floats, Indices, Marks, Offsets
from distsbm.blockloading.simd import lanes_above, lowest_bit, prefetch
from distsbm.blockloading.slots import WIDTH, Slots, as_int, at, block_of, share_of
from distsbm.blockloading.statistics import INWARD, NEGATIVE_ENTROPY, OUTWARD, Blocks, n_ways
from distsbm.common.compiled import callee_kernel, inner_kernel, scalar_kernel
from distsbm.models.cells import LANES, CellModel, Extension, n_statistics, new_cells, shape_of
from distsbm.models.special import ln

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
    row: Slots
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
def edges_of(adjacency: Adjacency, way: int) -> tuple[Offsets, Indices, Indices]:
    a = adjacency
    return (a.in_start, a.in_vertex, a.in_weight) if way else (a.out_start, a.out_vertex, a.out_weight)


@inner_kernel
def edge_layer(marks: Marks | None, way: int, edge: Any) -> int:
    if marks is None:
        return 0
    layers = marks.in_layer if way else marks.out_layer
    return as_int(layers[edge] if len(layers) > 1 else layers[0])


@inner_kernel
def edge_value(marks: Marks | None, way: int, edge: Any, statistic: int) -> float:
    """One of an edge's statistics after the first."""
    if marks is None:
        return 0.0
    return float(marks.in_values[edge, statistic - 1] if way else marks.out_values[edge, statistic - 1])


@inner_kernel
def is_pinned(marks: Marks | None, vertex: int) -> bool:
    if marks is None:
        return False
    return bool(marks.pinned[vertex])


@inner_kernel
def _lane(extension: Extension | None, link: int, n_blocks: int) -> int:
    if extension is None:
        return as_int(link >= n_blocks)
    return as_int(np.uint32(link) // np.uint32(n_blocks))


@inner_kernel
def split_link(model: CellModel, link: int, n_blocks: int) -> tuple[int, int, int]:
    """A link's layer, way and block."""
    lane = _lane(model.extension, link, n_blocks)
    block = link - lane * n_blocks
    return (lane >> 1, lane & 1, block) if model.directed else (lane, as_int(OUTWARD), block)


@callee_kernel
def look_ahead(adjacency: Adjacency, slots: Slots, vertices: Indices, index: int) -> None:
    """Start loading what the vertices after this one will need: large networks wait on memory."""
    if index + 8 < len(vertices):
        prefetch(slots, vertices[index + 4])
        for way in range(2 if adjacency.directed else 1):
            start, neighbour, weight = edges_of(adjacency, way)
            prefetch(start, vertices[index + 8])
            for edge in range(start[vertices[index + 4]], start[vertices[index + 4]] + 48, 16):
                prefetch(neighbour, edge)
                prefetch(weight, edge)
            if len(slots) > _CACHED_VERTICES:
                for edge in range(at(start[vertices[index + 1]]), at(start[vertices[index + 1] + 1])):
                    prefetch(slots, neighbour[edge])


@inner_kernel
def bits_above(values: Floats, first: int, count: int, floor: float) -> int:
    """One bit for each of up to 64 of the first `count` values, from `first` on. The array is padded."""
    bits = 0
    for column in range(first, min(first + 64, count), LANES):
        bits |= lanes_above(values, column, floor) << (column - first)
    return bits


@inner_kernel
def _add_unlisted(adjacency: Adjacency, slots: Slots, by_link: Floats, vertex: int, n_blocks: int) -> None:
    """The quickest way to sum a plain network's edges, which leaves the links to be found afterwards."""
    for way in range(2 if adjacency.directed else 1):
        start, neighbour, weight = edges_of(adjacency, way)
        sums = by_link[way * n_blocks :]
        for edge in range(at(start[at(vertex)]), at(start[at(vertex + 1)])):
            other, amount = np.uint32(neighbour[edge]), float(weight[edge])
            sums[block_of(slots[other, 0])] += amount * share_of(slots[other, 0])
            if slots[other, 1]:
                for place in range(1, WIDTH):
                    sums[block_of(slots[other, place])] += amount * share_of(slots[other, place])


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
    slots, depth, count = blocks.slots, n_statistics(model), 0
    for way in range(n_ways(model)):
        start, neighbour, weight = edges_of(adjacency, way)
        for edge in range(at(start[at(vertex)]), at(start[at(vertex + 1)])):
            other = np.uint32(neighbour[edge])
            first = (edge_layer(adjacency.marks, way, edge) * n_ways(model) + way) * len(blocks.size)
            for place in range(WIDTH):
                slot = slots[other, place]
                if place == 1 and slot == 0:
                    break
                link, share = first + block_of(slot), share_of(slot)
                scratch.link[at(count)] = link
                count += (slot != 0) & (scratch.seen[at(link)] == 0)
                scratch.seen[at(link)] |= slot != 0
                scratch.by_link[at(link * depth)] += share * weight[edge]
                for statistic in range(1, depth):
                    value = edge_value(adjacency.marks, way, edge, statistic)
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
    adjacency: Adjacency, marks: Marks | None, model: CellModel, blocks: Blocks, scratch: Scratch, vertex: int
) -> Gathered:
    n_blocks = len(blocks.size)
    if marks is not None:
        count = _add_listed(adjacency, model, blocks, scratch, vertex)
        _collect_links(model, scratch, count)
        first, stop = marks.exposure_start[vertex], marks.exposure_start[vertex + 1]
        for entry in range(first, stop):
            x = scratch.exposed_in[entry - first] = marks.exposure_layer[entry]
            u, v = marks.exposure[entry, OUTWARD], marks.exposure[entry, INWARD]
            scratch.exposure[x, OUTWARD], scratch.exposure[x, INWARD], scratch.exposure[x, OWN] = u, v, u * v
        return Gathered(count, stop - first)
    if n_blocks <= 160 + 16 * (adjacency.out_start[at(vertex + 1)] - adjacency.out_start[at(vertex)]):
        _add_unlisted(adjacency, blocks.slots, scratch.by_link, vertex, n_blocks)
        count = _find_links(scratch, n_ways(model) * n_blocks)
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


@callee_kernel
def gather(adjacency: Adjacency, model: CellModel, blocks: Blocks, scratch: Scratch, vertex: int) -> Gathered:
    """List a vertex's links and exposures."""
    return _gather(adjacency, adjacency.marks, model, blocks, scratch, vertex)


@inner_kernel
def add_to_block(
    model: CellModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, block: int, share: float
) -> None:
    """Add a share of the links and exposures just gathered to a block."""
    sums, depth, own = blocks.sums, n_statistics(model), at(block)
    for place in range(gathered.n_links):
        layer, way, other = split_link(model, as_int(scratch.link[place]), len(blocks.size))
        for statistic in range(depth):
            amount, channel = (
                share * scratch.link_sums[at(place * depth + statistic)],
                at(layer * depth + statistic),
            )
            if way == OUTWARD:
                sums[channel, own, at(other)] += amount
            if way == INWARD or not model.directed:
                sums[channel, at(other), own] += amount
    for entry in range(gathered.n_exposures):
        x = at(scratch.exposed_in[entry])
        blocks.exposure[x, OUTWARD, own] += share * scratch.exposure[x, OUTWARD]
        blocks.exposure[x, INWARD, own] += share * scratch.exposure[x, INWARD]


@inner_kernel
def _count_row(
    blocks: Blocks, scratch: Scratch, gathered: Gathered, row: Slots, sign: float, count: int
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


@callee_kernel
def reassign(model: CellModel, blocks: Blocks, scratch: Scratch, gathered: Gathered, vertex: int) -> int:
    """Give the vertex just gathered the slots `scratch.row`; none takes it out of the statistics.

    Returns how many blocks it touched, which are left in `scratch.best_block`.
    """
    row, count = blocks.slots[at(vertex)], as_int(0)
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


@scalar_kernel
def assign(
    adjacency: Adjacency, model: CellModel, blocks: Blocks, scratch: Scratch, vertices: Indices, rows: Slots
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
