"""A mover: the shares that a vertex or a group of vertices has in one block, and what moving them changes.

The change in F of a move is the difference between the *joining energies* of two blocks: what F gains when
the mover, taken out of its home, joins each. They are found without changing the state.
"""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel, kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Singles
from distsbm.inference.variational.m_step import Expectations, cost_at, field_row
from distsbm.models.cells import (
    BETWEEN,
    COPIES,
    FAR,
    INSIDE,
    INWARD,
    OUT,
    OUTWARD,
    PAIRS,
    WEIGHT,
    CellModel,
    add_statistics,
    cell_energies,
    exposure_of,
    layers_of,
    n_directions,
    n_statistics,
    reverse,
    set_priors,
    shape_of,
    split_channel,
    summed,
)
from distsbm.models.special import ln, ln_gamma, ln_ratio
from distsbm.state.edges import edge_layer, edge_value, look_ahead, n_edges_at
from distsbm.state.neighbourhood import (
    OWN,
    Gathered,
    Scratch,
    add_edges,
    add_exposures,
    begin_gathering,
    collect,
    split_neighbour,
)
from distsbm.state.reach import Reach, gather_group_reach, list_moved_pairs
from distsbm.state.responsibilities import BLOCK_BITS, WHOLE, WIDTH, Responsibilities, share_in
from distsbm.state.rows import (
    add_cell,
    close_row,
    list_row,
    near_exposure,
    own_place,
    put_cell,
    row_of,
    single_out,
)
from distsbm.state.statistics import CONCENTRATION, Blocks

SIZE, WEIGHT_SHARE = range(2)


class Mover(NamedTuple):
    """One thread's working space. The mover's neighbour blocks and exposures are in the scratch.

    `row` has it wholly in its `home`. `inner` holds each layer's statistics summed over its own edges, from
    both ends; its other edges are in `by_block` too, until it is `release`d. `facts` has its SIZE, and the
    share of a block's exposure that it last made up. `share` (N) is zero between uses, and `place` is -1.
    """

    row: Responsibilities
    inner: Floats
    facts: Floats
    share: Singles
    place: Indices
    choice: Indices
    energy: Floats
    reach: Reach | None = None


def new_mover(model: CellModel, n_vertices: int, n_blocks: int) -> Mover:
    layers, _, depth = shape_of(model)
    return Mover(
        row=np.zeros(32, np.uint32),
        inner=np.zeros(layers * depth + 16),
        facts=np.zeros(16),
        share=np.zeros(n_vertices, np.float32),
        place=np.full(layers * (2 * n_blocks + 1) + 16, -1, np.int32),
        choice=np.zeros(32, np.int32),
        energy=np.zeros((WIDTH + 4, 3)),
    )


@kernel
def prior_exposures(exposure: Floats, prior: Floats) -> Floats:
    """For each exposure layer and direction, the exposure that the prior adds to a block."""
    added = np.empty((len(exposure), 2))
    for x in range(len(exposure)):
        for direction in range(2):
            total, squares = 1e-300, 0.0
            for far in exposure[x, 1 - direction]:
                total, squares = total + far, squares + far * far
            added[x, direction] = prior[2 * x + BETWEEN, 1] / max(squares / total, 1e-9)
    return added


@inner_kernel
def _add_inner_edges(adjacency: Adjacency, model: CellModel, mover: Mover, vertex: int) -> None:
    depth, own, direction = n_statistics(model), float(mover.share[at(vertex)]), as_int(OUTWARD)
    for edge in range(at(adjacency.out_start[at(vertex)]), at(adjacency.out_start[at(vertex + 1)])):
        both = own * mover.share[np.uint32(adjacency.out_vertex[edge])]
        first = edge_layer(adjacency.covariates, direction, edge) * depth
        mover.inner[at(first)] += both * adjacency.out_weight[edge]
        for statistic in range(1, depth):
            mover.inner[at(first + statistic)] += both * edge_value(
                adjacency.covariates, direction, edge, statistic
            )


@inner_kernel(inline=False)
def gather_mover(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    vertices: Indices,
    span: tuple[int, int],
    home: int,
) -> Gathered:
    """Gather the shares in `home` of a span of the vertices."""
    (first, stop), rows, depth, n_blocks = (
        span,
        blocks.responsibilities,
        n_statistics(model),
        len(blocks.size),
    )
    count = begin_gathering(
        adjacency.covariates, n_blocks, (stop - first) * n_edges_at(adjacency, as_int(vertices[first]))
    )
    n_exposures, mover.facts[SIZE], mover.row[0] = as_int(0), 0.0, WHOLE << BLOCK_BITS | home
    for member in range(first, stop):
        vertex = as_int(vertices[member])
        look_ahead(adjacency, rows, vertices, member)
        share = share_in(rows, vertex, home)
        if share:
            mover.share[at(vertex)] = share
            mover.facts[SIZE] += share
            count = add_edges(adjacency, model, blocks, scratch, vertex, share, count)
            n_exposures = add_exposures(adjacency, blocks, scratch, vertex, share, n_exposures)
    for member in range(first, stop if stop - first > 1 else first):
        _add_inner_edges(adjacency, model, mover, as_int(vertices[member]))
    for member in range(first, stop):
        mover.share[at(vertices[member])] = 0.0
    gather_group_reach(mover.reach, rows, vertices[first:stop], home)
    count = collect(model, scratch, n_blocks, count)
    for place in range(count):
        neighbour = as_int(scratch.neighbour[place])
        channel, block = split_neighbour(model, neighbour, n_blocks)
        for statistic in range(depth):
            if block == home:
                scratch.sums[at(place * depth + statistic)] -= mover.inner[
                    at(split_channel(model, channel)[0] * depth + statistic)
                ]
            scratch.by_block[at(neighbour * depth + statistic)] = scratch.sums[at(place * depth + statistic)]
    return Gathered(count, n_exposures)


@inner_kernel(inline=False)
def release(model: CellModel, blocks: Blocks, scratch: Scratch, mover: Mover, gathered: Gathered) -> None:
    """Clear the working space of a mover."""
    depth = n_statistics(model)
    for place in range(gathered.n_neighbours):
        neighbour = as_int(scratch.neighbour[place])
        layer = split_channel(model, split_neighbour(model, neighbour, len(blocks.size))[0])[0]
        for statistic in range(depth):
            scratch.by_block[at(neighbour * depth + statistic)] = mover.inner[
                at(layer * depth + statistic)
            ] = 0.0


@inner_kernel
def _size_energy(blocks: Blocks, mover: Mover, home: int, block: int) -> float:
    added = mover.facts[SIZE]
    size = max(blocks.size[at(block)] - added * (block == home), 0.0) + blocks.totals[CONCENTRATION]
    return -ln(size) if added == 1.0 else ln_gamma(size) - ln_gamma(size + added)


@inner_kernel
def _exposures(model: CellModel, scratch: Scratch, channel: int) -> tuple[float, float, float]:
    """The mover's at the near end of a channel and at the far end, and its pairs of a vertex with itself."""
    layer, direction = split_channel(model, channel)
    own = scratch.exposure[at(exposure_of(model, layer))]
    return own[at(direction)], own[at(1 - direction)], own[OWN]


@inner_kernel
def _add_edges_to(
    model: CellModel, blocks: Blocks, scratch: Scratch, cell: int, channel: int, block: int, sign: float
) -> None:
    add_statistics(model, scratch.cells, cell, scratch.by_block, row_of(blocks, channel, block), sign)


@inner_kernel
def _add_inside(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    cell: int,
    channel: int,
    block: int,
    rest: tuple[float, float],
    sign: float,
) -> None:
    """Add the mover to the own cell of a block, the `rest` of which has these near and far exposures."""
    near, far, own = _exposures(model, scratch, channel)
    scratch.cells[PAIRS, at(cell)] += sign * (near * rest[1] + far * rest[0] + near * far - own)
    for each in channel, reverse(model, channel):
        _add_edges_to(model, blocks, scratch, cell, each, block, sign)
    add_statistics(model, scratch.cells, cell, mover.inner, split_channel(model, channel)[0], sign)


@inner_kernel
def _take_out_of_column(
    model: CellModel, blocks: Blocks, scratch: Scratch, cell: int, channel: int, block: int, near: float
) -> None:
    """Take the mover out of the far end of another block's cell with its home."""
    far = _exposures(model, scratch, channel)[1]
    scratch.cells[FAR, at(cell)] -= far
    scratch.cells[PAIRS, at(cell)] -= near * far
    _add_edges_to(model, blocks, scratch, cell, reverse(model, channel), block, -1.0)


@inner_kernel(inline=False, vectorise=True)
def joining_energy(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    gathered: Gathered,
    home: int,
    block: int,
) -> float:
    """From the block's whole rows, with K held fixed. Each is listed as it is, and as it would be."""
    cells, total, sign = (
        scratch.cells,
        _size_energy(blocks, mover, home, block),
        -1.0 if block == home else 1.0,
    )
    for entry in range(gathered.n_exposures):
        first, stop = layers_of(model, as_int(scratch.exposed_in[entry]))
        for channel in range(first * n_directions(model), stop * n_directions(model)):
            (near, far, _), own = _exposures(model, scratch, channel), own_place(blocks, block)
            base = near_exposure(model, blocks, channel, block)
            if near == 0.0 and (
                base == 0.0 or (far == 0.0 and block == home)
            ):  # as on each side of two modes
                continue
            count, at_home = list_row(model, blocks, cells, channel, block, base), own
            if block != home:
                at_home, count = single_out(model, blocks, cells, count, channel, block, base, home)
                _take_out_of_column(model, blocks, scratch, at_home, channel, block, base)
            for place in range(gathered.n_neighbours):
                along, other = split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))
                mover.place[place] = at_home if along == channel and other == home != block else -1
                if along == channel and other != block and other != home:
                    mover.place[place], count = single_out(
                        model, blocks, cells, count, channel, block, base, other
                    )
            for row in range(COPIES, WEIGHT + n_statistics(model)):
                listed, changed = cells[row], cells[row][count:]
                for cell in range(count):
                    changed[cell] = listed[cell]
            changed = cells[PAIRS][count:]
            for cell in range(count):
                changed[cell] += sign * near * cells[FAR, cell] * (cell != own)
            rest = base - near * (block == home), cells[FAR, own] - far * (block == home)
            _add_inside(model, blocks, scratch, mover, count + own, channel, block, rest, sign)
            for place in range(gathered.n_neighbours):
                if mover.place[place] >= 0:
                    add_statistics(model, cells, count + mover.place[place], scratch.sums, place, sign)
                mover.place[place] = -1
            list_moved_pairs(mover.reach, model, cells, channel, home, block)
            for turn in range(2):
                close_row(model, blocks, cells, turn * count, (turn + 1) * count, channel, turn * count + own)
            cell_energies(model, cells, 2 * count)
            total += sign * (summed(cells, count, 2 * count) - summed(cells, as_int(0), count))
    return total


@inner_kernel
def _copy_cell(model: CellModel, cells: Floats, cell: int) -> None:
    for row in range(PAIRS, WEIGHT + n_statistics(model)):
        cells[row, at(cell + 1)] = cells[row, at(cell)]


@inner_kernel(inline=False)
def estimated_energy(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    mover: Mover,
    gathered: Gathered,
    home: int,
    block: int,
    prior_exposure: Floats,
) -> float:
    """About `joining_energy`, from the cells in which the mover has edges. Sets its WEIGHT_SHARE.

    The other cells only gain pairs. Their energy grows like the logarithm of the block's exposure, with the
    slope that the fields give.
    """
    cells, counted, sign = scratch.cells, expectations.counted, -1.0 if block == home else 1.0
    count, listed_out, listed_in = 0, 0.0, 0.0
    for place in range(gathered.n_neighbours):
        channel, other = split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))
        layer, direction = split_channel(model, channel)
        x, (near, far, _) = at(exposure_of(model, layer)), _exposures(model, scratch, channel)
        if (other == block or other == home) and mover.place[at(layer)] < 0:  # noqa: SIM109
            mover.place[at(layer)] = count
            found = put_cell(model, blocks, cells, count, channel, block, block)
            _copy_cell(model, cells, count)
            rest = (
                near_exposure(model, blocks, channel, block) - near * (block == home),
                cells[FAR, at(count)] - far * (block == home),
            )
            _add_inside(model, blocks, scratch, mover, count + 1, channel, block, rest, sign)
            for cell in range(count, count if model.directed else count + 2):
                add_cell(model, cells, cell, cell, -0.5)
            set_priors(model, cells, count, count + 2, blocks.prior, 2 * layer + INSIDE)
            cost = cost_at(model, expectations, channel, block, block, found)
            listed_out += cost * scratch.exposure[x, OUTWARD] * counted[x, INWARD, at(block)]
            listed_in += cost * scratch.exposure[x, INWARD] * counted[x, OUTWARD, at(block)]
            count += 2
        if other != block:
            found = put_cell(model, blocks, cells, count, channel, block, other)
            if other == home:
                _take_out_of_column(
                    model,
                    blocks,
                    scratch,
                    count,
                    channel,
                    block,
                    near_exposure(model, blocks, channel, block),
                )
            _copy_cell(model, cells, count)
            cells[PAIRS, at(count + 1)] += sign * near * cells[FAR, at(count)]
            add_statistics(model, cells, count + 1, scratch.sums, place, sign)
            set_priors(model, cells, count, count + 2, blocks.prior, 2 * layer + BETWEEN)
            cost = (
                near
                * cost_at(model, expectations, channel, block, other, found)
                * counted[x, at(1 - direction), at(other)]
            )
            listed_out += cost * (direction == OUTWARD)
            listed_in += cost * (direction == INWARD)
            count += 2
    for place in range(gathered.n_neighbours):
        channel = split_neighbour(model, as_int(scratch.neighbour[place]), len(blocks.size))[0]
        mover.place[at(split_channel(model, channel)[0])] = -1
    cell_energies(model, cells, count)
    total, share = _size_energy(blocks, mover, home, block), 0.0
    for cell in range(count):
        total += sign * cells[OUT, cell] * (2 * (cell & 1) - 1)
    for direction in range(n_directions(model)):
        slope, added, then, now = -(listed_in if direction else listed_out), 1e-100, 0.0, 1e-100
        for entry in range(gathered.n_exposures):
            x = at(scratch.exposed_in[entry])
            near = scratch.exposure[x, direction]
            others = max(blocks.exposure[x, direction, at(block)] - near * (block == home), 0.0)
            slope += near * expectations.values[at(field_row(expectations, as_int(x), direction) + block)]
            added += near
            then += (
                counted[x, direction if model.directed else INWARD, at(block)] + prior_exposure[x, direction]
            )
            now += others + prior_exposure[x, direction]
            share = max(share, near / (others + 1e-9))
        total += slope * then / added * ln_ratio(now, added)
    mover.facts[WEIGHT_SHARE] = share
    return total
