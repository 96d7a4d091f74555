"""The cells of two blocks, copied from the state, so that their vertices can be shared out anew on trial."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.models.cells import (
    BETWEEN,
    COPIES,
    FAR,
    INSIDE,
    OUT,
    PAIRS,
    WEIGHT,
    CellModel,
    add_statistics,
    cell_energies,
    layers_of,
    n_channels,
    n_directions,
    n_layers,
    n_statistics,
    new_cells,
    reverse,
    set_priors,
    shape_of,
    split_channel,
)
from distsbm.models.priors import size_energy
from distsbm.state.neighbourhood import POOLED_CELLS, Gathered, Scratch, split_neighbour
from distsbm.state.rows import (
    add_cell,
    column_in,
    list_row,
    n_listed,
    near_exposure,
    place_in,
    put_cell,
    row_of,
    single_out,
    statistic_at,
)
from distsbm.state.statistics import CONCENTRATION, Blocks
from distsbm.state.table import ABSENT


class Parts(NamedTuple):
    """Two parts, which stand for the blocks `pair`, have a list of cells each: `sums[part]`.

    A list starts with the part's cell with the other part in each channel. Its own cell in each layer
    follows. Then come those with all other blocks: a channel's begin at `start[channel]`, and a neighbour
    block's is at its `place`. `cells` has room for both lists, with their priors. `energy` has that of each
    list without the cells between the parts, and then that of those.
    """

    pair: Offsets
    sums: Floats
    start: Offsets
    place: Indices
    size: Floats
    exposure: Floats
    cells: Floats
    energy: Floats


def new_parts(model: CellModel, n_blocks: int) -> Parts:
    layers, exposures, depth = shape_of(model)
    channels = layers * (1 + model.directed)
    length = channels * (2 * n_blocks + 4 + min(POOLED_CELLS, 2 * n_blocks))
    return Parts(
        pair=np.zeros(2, np.int64),
        sums=np.zeros((2, WEIGHT + depth, length)),
        start=np.zeros(channels + 1, np.int64),
        place=np.zeros(channels * n_blocks, np.int32),
        size=np.zeros(2),
        exposure=np.zeros((2, exposures, 2)),
        cells=new_cells(model, 2 * length),
        energy=np.zeros((2, 3)),
    )


@inner_kernel
def _length(model: CellModel, parts: Parts) -> int:
    return as_int(parts.start[n_channels(model)])


@inner_kernel(inline=False)
def copy_blocks(
    model: CellModel, blocks: Blocks, staged: Floats, parts: Parts, first: int, second: int
) -> None:
    """Let the parts be two blocks as they are. The second may be empty."""
    channels, depth = n_channels(model), n_statistics(model)
    parts.pair[0], parts.pair[1], parts.start[0] = first, second, channels + n_layers(model)
    for channel in range(channels):
        base, near = parts.start[channel], near_exposure(model, blocks, channel, first)
        count = list_row(model, blocks, staged, channel, first, near)
        one, two = row_of(blocks, channel, first), row_of(blocks, channel, second)
        for place in range(n_listed(blocks, one)):
            parts.place[row_of(blocks, channel, column_in(blocks, one, place))] = base + place
        for place in range(n_listed(blocks, two)):
            column = column_in(blocks, two, place)
            if place_in(blocks, one, column) == ABSENT:
                cell, count = single_out(model, blocks, staged, count, channel, first, near, column)
                parts.place[row_of(blocks, channel, column)] = base + cell
        parts.start[channel + 1], near = base + count, near_exposure(model, blocks, channel, second)
        for cell in range(count):
            for row in range(FAR, WEIGHT + depth):
                parts.sums[0, row, base + cell], parts.sums[1, row, base + cell] = staged[row, cell], 0.0
            parts.sums[1, PAIRS, base + cell] = near * staged[FAR, cell]
        for place in range(n_listed(blocks, two)):
            cell = parts.place[row_of(blocks, channel, column_in(blocks, two, place))]
            for statistic in range(depth):
                parts.sums[1, WEIGHT + statistic, cell] = statistic_at(blocks, two, place, statistic)
        for part in range(2):
            _copy_inner_cells(model, blocks, parts, channel, part)
    for part in range(2):
        parts.size[part] = blocks.size[parts.pair[part]]
        _give_priors(model, blocks, parts, part * _length(model, parts))


@inner_kernel
def _copy_inner_cells(model: CellModel, blocks: Blocks, parts: Parts, channel: int, part: int) -> None:
    sums, block, (layer, direction) = parts.sums[part], parts.pair[part], split_channel(model, channel)
    parts.sums[0, COPIES, parts.place[row_of(blocks, channel, block)]] = 0.0
    put_cell(model, blocks, sums, channel, channel, block, parts.pair[1 - part])
    if direction == 0:
        own = n_channels(model) + layer
        put_cell(model, blocks, sums, own, channel, block, block)
        add_cell(model, sums, own, own, 0.0 if model.directed else -0.5)


@inner_kernel
def _give_priors(model: CellModel, blocks: Blocks, parts: Parts, offset: int) -> None:
    for channel in range(n_channels(model)):
        layer, cells = split_channel(model, channel)[0], parts.cells
        first, stop, own = parts.start[channel], parts.start[channel + 1], n_channels(model) + layer
        set_priors(model, cells, offset + first, offset + stop, blocks.prior, 2 * layer + BETWEEN)
        set_priors(model, cells, offset + channel, offset + channel + 1, blocks.prior, 2 * layer + BETWEEN)
        set_priors(model, cells, offset + own, offset + own + 1, blocks.prior, 2 * layer + INSIDE)


@inner_kernel(vectorise=True)
def _stage(model: CellModel, parts: Parts) -> None:
    length = _length(model, parts)
    for part in range(2):
        for row in range(PAIRS, WEIGHT + n_statistics(model)):
            source, target = parts.sums[part, row], parts.cells[row][part * length :]
            for cell in range(length):
                target[cell] = source[cell]


@inner_kernel(vectorise=True)
def _summed(parts: Parts, offset: int, first: int, stop: int) -> float:
    total, energies, copies = 0.0, parts.cells[OUT][offset:], parts.sums[0, COPIES]
    for cell in range(at(first), at(stop)):
        total += energies[cell] * copies[cell]
    return total


@inner_kernel(inline=False, vectorise=True)
def energy_of_parts(model: CellModel, blocks: Blocks, parts: Parts, merged: bool) -> float:
    """That of every factor that involves either part, but for the price of a block; or if they were one."""
    length, channels, cells = _length(model, parts), n_channels(model), parts.cells
    concentration = blocks.totals[CONCENTRATION]
    _stage(model, parts)
    if not merged:
        cell_energies(model, cells, 2 * length)
        total = _summed(parts, as_int(0), as_int(0), length) + _summed(parts, length, channels, length)
        return total + size_energy(concentration, parts.size[0]) + size_energy(concentration, parts.size[1])
    for cell in range(channels, length):
        add_cell(model, cells, cell, length + cell, 1.0)
    for channel in range(channels):
        add_cell(model, cells, channels + split_channel(model, channel)[0], channel, 1.0)
    cell_energies(model, cells, length)
    total = _summed(parts, as_int(0), channels, length)
    return total + size_energy(concentration, parts.size[0] + parts.size[1])


@inner_kernel(inline=False, vectorise=True)
def empty_parts(model: CellModel, parts: Parts) -> None:
    for part in range(2):
        parts.size[part] = parts.energy[0, part] = parts.energy[0, 2] = 0.0
        for x in range(parts.exposure.shape[1]):
            parts.exposure[part, x, 0] = parts.exposure[part, x, 1] = 0.0
        for row in range(PAIRS, WEIGHT + n_statistics(model)):
            for cell in range(_length(model, parts)):
                parts.sums[part, row, cell] = 0.0


@inner_kernel(vectorise=True)
def _add_vertex(
    model: CellModel,
    n_blocks: int,
    scratch: Scratch,
    gathered: Gathered,
    loop: float,
    parts: Parts,
    part: int,
    cells: Floats,
    offset: int,
) -> None:
    """To a part's list, which is in `cells` from `offset` on. A negative `loop` is none."""
    channels, pairs, far = n_channels(model), cells[PAIRS][offset:], parts.sums[0, FAR]
    for entry in range(gathered.n_exposures):
        x = as_int(scratch.exposed_in[entry])
        first, stop = layers_of(model, x)
        for channel in range(first * n_directions(model), stop * n_directions(model)):
            layer, direction = split_channel(model, channel)
            near = scratch.exposure[at(x), at(direction)]
            pairs[at(channel)] += near * parts.exposure[1 - part, at(x), at(1 - direction)]
            pairs[at(channels + layer)] += near * parts.exposure[part, at(x), at(1 - direction)]
            for cell in range(at(parts.start[channel]), at(parts.start[channel + 1])):
                pairs[cell] += near * far[cell]
    for place in range(gathered.n_neighbours):
        neighbour = as_int(scratch.neighbour[place])
        channel, other = split_neighbour(model, neighbour, n_blocks)
        target = channel if other == parts.pair[1 - part] else as_int(parts.place[at(neighbour)])
        target = channels + split_channel(model, channel)[0] if other == parts.pair[part] else target
        add_statistics(model, cells, offset + target, scratch.sums, place, 1.0)
    if loop >= 0.0:
        pairs[at(channels)] += 1.0
        cells[WEIGHT, at(offset + channels)] += loop


@inner_kernel(vectorise=True)
def joining_energies(
    model: CellModel, n_blocks: int, scratch: Scratch, gathered: Gathered, loop: float, parts: Parts
) -> tuple[float, float]:
    """What the cells' energy would gain if the gathered vertex joined each part."""
    length, channels, energy = _length(model, parts), n_channels(model), parts.energy
    _stage(model, parts)
    for part in range(2):
        _add_vertex(model, n_blocks, scratch, gathered, loop, parts, part, parts.cells, part * length)
    cell_energies(model, parts.cells, 2 * length)
    for part in range(2):
        energy[1, part] = _summed(parts, part * length, channels, length)
    one, two = _summed(parts, as_int(0), as_int(0), channels), _summed(parts, length, as_int(0), channels)
    return energy[1, 0] - energy[0, 0] + one - energy[0, 2], energy[1, 1] - energy[0, 1] + two - energy[0, 2]


@inner_kernel(vectorise=True)
def join(
    model: CellModel,
    n_blocks: int,
    scratch: Scratch,
    gathered: Gathered,
    loop: float,
    parts: Parts,
    part: int,
) -> None:
    """Add the gathered vertex to a part. `energy` stays right only if its `joining_energies` came last."""
    channels = n_channels(model)
    parts.energy[0, part] = parts.energy[1, part]
    parts.energy[0, 2] = _summed(parts, part * _length(model, parts), as_int(0), channels)
    _add_vertex(model, n_blocks, scratch, gathered, loop, parts, part, parts.sums[part], as_int(0))
    for channel in range(channels):
        for row in range(PAIRS, WEIGHT + n_statistics(model)):
            parts.sums[1 - part, row, reverse(model, channel)] = parts.sums[part, row, channel]
    parts.size[part] += 1.0
    for entry in range(gathered.n_exposures):
        x = at(scratch.exposed_in[entry])
        for direction in range(2):
            parts.exposure[part, x, direction] += scratch.exposure[x, direction]
