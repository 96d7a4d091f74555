"""Collapsed moves: a vertex or a bundle changes block by the change in F, with the rates fitted anew.

A variational update cannot take a hub out of a small block, because that block's rates were fitted to it.
Nor can it move a tight bundle, whose members hold each other in place.

The exact change costs O(K). So each move is first estimated from the cells in which the mover has edges,
and only a heavy mover that seems to gain is scored exactly.
"""

import numpy as np

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.randomness import Stream, uniform
from distsbm.adjacency import Adjacency
from distsbm.inference.moves.movers import Mover, count_group, gather_mover
from distsbm.inference.moves.split.subgraph import divide_row
from distsbm.inference.moves.vertex_groups import VertexGroups
from distsbm.inference.variational.e_step import best_blocks
from distsbm.inference.variational.m_step import EXPOSED, FEW_BLOCKS, Expectations, follow_exposures
from distsbm.models.cells import (
    BETWEEN,
    INSIDE,
    OUT,
    PAIRS,
    WEIGHT,
    CellModel,
    cell_energies,
    exposure_of,
    layers_of,
    n_layers,
    n_statistics,
    set_priors,
    summed,
)
from distsbm.models.special import ln, ln_gamma, ln_ratio
from distsbm.state.neighbourhood import (
    OWN,
    Gathered,
    Scratch,
    gather,
    reassign,
    split_link,
)
from distsbm.state.responsibilities import BLOCK_BITS, WHOLE, WIDTH, as_int, at, block_of
from distsbm.state.statistics import (
    CONCENTRATION,
    INWARD,
    OUTWARD,
    Blocks,
    list_row,
    n_directions,
    put_cell,
    scale_cell,
)

_LIGHT = 0.1
"""An estimate will do for a mover with less than this share of either block's exposure."""
_NEAR = 1.0
_RIVALS = 3
_OVERFIT = 5.0
"""A rival is weighed if its variational score falls short by less than so many times what the mover gains
at home from cells that were fitted to it."""
_ENERGY, _NOISE, _WEIGHTED_DEGREE = range(3)


@inner_kernel
def _size_energy(blocks: Blocks, block: int, mass: float) -> float:
    size = max(blocks.size[at(block)], 0.0) + blocks.totals[CONCENTRATION]
    return -ln(size) if mass == 1.0 else ln_gamma(size) - ln_gamma(size + mass)


@inner_kernel
def _join_inside(
    model: CellModel, blocks: Blocks, scratch: Scratch, mover: Mover, cell: int, layer: int, block: int
) -> None:
    """Add to a block's own cell, as the sums count it, the mover's pairs and inner edges."""
    x, cells, depth = at(exposure_of(model, layer)), scratch.cells, n_statistics(model)
    u, v = scratch.exposure[x, OUTWARD], scratch.exposure[x, INWARD]
    pairs = u * blocks.exposure[x, INWARD, at(block)] + v * blocks.exposure[x, OUTWARD, at(block)]
    once = 1.0 if model.directed else 0.5
    cells[PAIRS, at(cell)] += once * (pairs + u * v - scratch.exposure[x, OWN])
    for statistic in range(depth):
        cells[WEIGHT + statistic, at(cell)] += once * mover.inner[at(layer * depth + statistic)]


@inner_kernel
def _add_link(model: CellModel, scratch: Scratch, place: int, cell: int) -> None:
    for statistic in range(n_statistics(model)):
        scratch.cells[WEIGHT + statistic, at(cell)] += scratch.link_sums[
            at(place * n_statistics(model) + statistic)
        ]


@borrowing_kernel(vectorise=True)
def joining_energy(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    gathered: Gathered,
    block: int,
    mass: float,
) -> float:
    """The change in F when the mover, which has been taken out, joins a block; K held fixed."""
    n_blocks, cells, total = len(blocks.size), scratch.cells, _size_energy(blocks, block, mass)
    for entry in range(gathered.n_exposures):
        x = as_int(scratch.exposed_in[entry])
        first, stop = layers_of(model, x)
        for channel in range(first * n_directions(model), stop * n_directions(model)):
            layer, direction = channel >> model.directed, channel & model.directed
            near = scratch.exposure[x, direction]
            if near == 0.0 and blocks.exposure[x, direction, block] == 0.0:  # as on each side of two modes
                continue
            for turn in range(2):  # as they are, and then again to be joined
                list_row(model, blocks, cells, turn * n_blocks, layer, direction, block, n_blocks)
            pairs = cells[PAIRS][n_blocks:]
            for other in range(n_blocks):
                pairs[other] += near * blocks.exposure[x, 1 - direction, other] * (other != block)
            if direction == OUTWARD:
                _join_inside(model, blocks, scratch, mover, n_blocks + block, layer, block)
            for place in range(gathered.n_links):
                within, along, other = split_link(model, as_int(scratch.link[place]), n_blocks)
                if within == layer and direction == (OUTWARD if other == block else along):
                    _add_link(model, scratch, place, n_blocks + other)
            cell_energies(model, cells, 2 * n_blocks)
            total += summed(cells, n_blocks, 2 * n_blocks) - summed(cells, as_int(0), n_blocks)
    return total


@inner_kernel(inline=False)
def _estimate(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    mover: Mover,
    gathered: Gathered,
    rank: int,
    mass: float,
) -> float:
    """About `joining_energy`, for one of the choices. Sets the mover's heft in that block.

    The cells without any of the mover's edges only gain pairs. Their energy grows like the logarithm of the
    block's exposure, with the slope that the tables give.
    """
    n_blocks, cells, block, rows = (
        len(blocks.size),
        scratch.cells,
        as_int(mover.choice[rank]),
        expectations.rows,
    )
    count, listed_out, listed_in = 0, 0.0, 0.0
    for place in range(gathered.n_links):
        link = as_int(scratch.link[place])
        layer, direction, other = split_link(model, link, n_blocks)
        x = at(exposure_of(model, layer))
        if (other == block or other == mover.choice[0]) and mover.cell_of[at(layer)] < 0:
            for cell in range(count, count + 2):
                put_cell(model, blocks, cells, cell, layer, block, block)
                scale_cell(model, cells, cell, 1.0 if model.directed else 0.5)
            set_priors(model, cells, count, count + 2, blocks.prior, 2 * layer + INSIDE)
            _join_inside(model, blocks, scratch, mover, count + 1, layer, block)
            cost = rows[at(expectations.cost + layer * n_directions(model) * n_blocks + block), at(block)]
            listed_out += cost * scratch.exposure[x, OUTWARD] * expectations.counted[x, INWARD, at(block)]
            listed_in += cost * scratch.exposure[x, INWARD] * expectations.counted[x, OUTWARD, at(block)]
            mover.cell_of[at(layer)] = count + 1
            count += 2
        if other == block:
            _add_link(model, scratch, place, as_int(mover.cell_of[at(layer)]))
            continue
        source, target = (other, block) if direction == INWARD else (block, other)
        for cell in range(count, count + 2):
            put_cell(model, blocks, cells, cell, layer, source, target)
        set_priors(model, cells, count, count + 2, blocks.prior, 2 * layer + BETWEEN)
        near = scratch.exposure[x, at(direction)]
        cells[PAIRS, at(count + 1)] += near * blocks.exposure[x, at(1 - direction), at(other)]
        _add_link(model, scratch, place, count + 1)
        cost = (
            near
            * rows[at(expectations.cost + link), at(block)]
            * expectations.counted[x, at(1 - direction), at(other)]
        )
        listed_out += cost * (direction == OUTWARD)
        listed_in += cost * (direction == INWARD)
        count += 2
    for place in range(gathered.n_links):
        mover.cell_of[at(split_link(model, as_int(scratch.link[place]), n_blocks)[0])] = -1
    cell_energies(model, cells, count)
    total, weighted_degree = _size_energy(blocks, block, mass), 0.0
    for cell in range(count):
        total += cells[OUT, cell] * (2 * (cell & 1) - 1)
    for direction in range(n_directions(model)):
        slope, near, then, now = -(listed_in if direction else listed_out), 1e-100, 0.0, 1e-100
        for entry in range(gathered.n_exposures):
            x = at(scratch.exposed_in[entry])
            slope += scratch.exposure[x, direction] * rows[at(EXPOSED + 2 * as_int(x) + direction), at(block)]
            near += scratch.exposure[x, direction]
            then += (
                expectations.counted[x, direction if model.directed else INWARD, at(block)]
                + mover.cushion[x, direction]
            )
            now += max(blocks.exposure[x, direction, at(block)], 0.0) + mover.cushion[x, direction]
            weighted_degree = max(
                weighted_degree,
                scratch.exposure[x, direction] / (max(blocks.exposure[x, direction, at(block)], 0.0) + 1e-9),
            )
        total += slope * then / near * ln_ratio(now, near)
    mover.figures[rank, _WEIGHTED_DEGREE] = weighted_degree
    return total


@inner_kernel
def _list_choices(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    mover: Mover,
    gathered: Gathered,
    home: int,
    temperature: float,
) -> int:
    """The mover's own block, then those that the variational scores like best."""
    mover.choice[0], count, gap = home, 1, 2.0 + 3.0 * temperature
    for place in range(gathered.n_links):
        layer, direction, other = split_link(model, as_int(scratch.link[place]), len(blocks.size))
        source, target = (other, home) if direction == INWARD else (home, other)
        weight = scratch.link_sums[at(place * n_statistics(model))]
        rest = blocks.sums[at(layer * n_statistics(model)), at(source), at(target)] - weight
        gap += _OVERFIT * weight * ln_ratio(max(rest, 0.0) + 0.1, max(weight, 0.0))
    for place in range(best_blocks(model, blocks, scratch, expectations, gathered, mover.saved, home, gap)):
        block = scratch.best_block[place]
        mover.choice[count] = block
        count += block != home and blocks.members[block] > 0 and count <= _RIVALS
    return count


@inner_kernel
def _choose(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    mover: Mover,
    gathered: Gathered,
    count: int,
    mass: float,
) -> int:
    """The choice with the lowest energy and noise."""
    figures, best = mover.figures, 0
    exact = 4 * gathered.n_links >= n_layers(model) * n_directions(model) * len(blocks.size)
    for rank in range(count):
        if exact:
            figures[rank, _ENERGY] = joining_energy(
                model, blocks, scratch, mover, gathered, as_int(mover.choice[rank]), mass
            )
        else:
            figures[rank, _ENERGY] = _estimate(
                model, blocks, scratch, expectations, mover, gathered, rank, mass
            )
        figures[rank, _ENERGY] += figures[rank, _NOISE]
        if rank and (best == 0 or figures[rank, _ENERGY] < figures[best, _ENERGY]):
            best = rank
    rise = figures[best, _ENERGY] - figures[0, _ENERGY]
    if (
        not exact
        and rise < _NEAR
        and max(figures[0, _WEIGHTED_DEGREE], figures[best, _WEIGHTED_DEGREE]) > _LIGHT
    ):
        rise = figures[best, _NOISE] - figures[0, _NOISE]
        for turn in range(2):
            block = as_int(mover.choice[best * turn])
            rise += (2 * turn - 1) * joining_energy(model, blocks, scratch, mover, gathered, block, mass)
    return as_int(mover.choice[best if rise < 0.0 else 0])


@borrowing_kernel
def move_groups(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    mover: Mover,
    groups: VertexGroups,
    temperature: float,
    spare: int,
    stream: Stream,
) -> int:
    """Draw each bundle's block from its own and a few rivals, in proportion to exp(-F / temperature).

    A single vertex moves whole, and a bundle moves its members' shares in their block. What stays keeps its
    memberships. At most `spare` blocks may lose their last member. Returns how many bundles moved.
    """
    moved, lag = 0, 2e-3 if len(blocks.size) > FEW_BLOCKS else 0.0
    for group in range(len(groups.start) - 1):
        first, stop = groups.start[group], groups.start[group + 1]
        vertex, single = as_int(groups.vertices[first]), stop - first == 1
        home = block_of(blocks.responsibilities[vertex, 0])
        last = blocks.members[home] <= stop - first
        if last and spare <= 0:
            continue
        gathered, mass = gather_mover(adjacency, model, blocks, scratch, mover, groups.vertices, first, stop)
        count = _list_choices(model, blocks, scratch, expectations, mover, gathered, home, temperature)
        if count == 1:
            continue
        for rank in range(count):  # Gumbel noise makes the lowest a fair draw
            mover.figures[rank, _NOISE] = temperature * ln(-ln(uniform(stream))) if temperature else 0.0
        if single:
            for place in range(WIDTH):
                scratch.row[place] = 0
            reassign(model, blocks, scratch, gathered, vertex)
        else:
            count_group(model, blocks, scratch, mover, gathered, home, mass, -1.0)
        chosen = _choose(model, blocks, scratch, expectations, mover, gathered, count, mass)
        if single:
            for place in range(WIDTH):
                scratch.row[place] = mover.saved[place] * (chosen == home)
            scratch.row[0] |= ((WHOLE << BLOCK_BITS) | chosen) * (chosen != home)
            reassign(model, blocks, scratch, gathered, vertex)
        else:
            count_group(model, blocks, scratch, mover, gathered, home, mass, 1.0)
        if chosen != home:
            for member in range(first, first if single else stop):
                vertex = as_int(groups.vertices[member])
                own = gather(adjacency, model, blocks, scratch, vertex)
                divide_row(blocks.responsibilities, vertex, home, chosen, np.float32(1.0), scratch)
                reassign(model, blocks, scratch, own, vertex)
            for entry in range(0 if single else gathered.n_exposures):
                scratch.exposed_in[entry] = mover.exposed_in[entry]
            for place in range(WIDTH + 1):
                scratch.best_block[place] = block_of(mover.saved[place]) if place < WIDTH else chosen
            follow_exposures(model, blocks, scratch, expectations, gathered, as_int(WIDTH + 1), lag)
            spare -= last
            moved += 1
    return moved
