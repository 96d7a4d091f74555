"""The M-step: the posterior expectations of every cell's parameters, laid out as the E-step reads them."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import SPAN, add_lanes, take
from distsbm.adjacency import Floats, Indices, Offsets
from distsbm.models.cells import (
    BETWEEN,
    COPIES,
    FAR,
    OUT,
    PAIRS,
    WEIGHT,
    CellModel,
    cell_expectations,
    exposure_of,
    layers_of,
    n_channels,
    n_directions,
    n_layers,
    n_statistics,
    reverse,
    set_priors,
    shape_of,
    split_channel,
)
from distsbm.models.special import digamma
from distsbm.state.neighbourhood import Scratch
from distsbm.state.responsibilities import WIDTH, offer
from distsbm.state.rows import close_row, column_in, list_row, n_listed, near_exposure, own_place, row_of
from distsbm.state.statistics import CONCENTRATION, Blocks
from distsbm.state.table import ABSENT, COUNT, START, USED, CellTable, column_at, is_dense, room_for

NEVER = -1e300
COST = 0
"""The plane of what a pair costs. Plane 1 + d holds what a unit of statistic d adds to the log likelihood."""
N_NODES, _LOWEST_NODE = 256, (1023 - 12) << 2
"""An empty cell's expectations are tabulated at four values of T in each octave, from 2^-12 on."""
_BLOCKS_AT_ONCE = 8
_PARTNER_WEIGHT = 0.3


class Expectations(NamedTuple):
    """A vertex's log responsibilities are a weighted sum of rows of `values`, which are `width` long:

    - for each side, E[ln pi] up to a constant, or NEVER for a block that is empty or on the other side;
    - for each exposure layer and direction, the *field*: what a unit of exposure costs against all blocks;
    - from `summed_cost`, where dense layers share their exposures, the cells' costs summed over the layers;
    - from `first`, planes that lie `plane` apart, with a value for each cell of the `table` as it then was.

    `counted` holds the blocks' exposures as the fields count them. With a sparse table, `partners` lists
    each row's heaviest columns, and `empty` has the nodes of each layer and plane.
    """

    values: Floats
    width: int
    summed_cost: int
    first: int
    plane: int
    table: CellTable
    counted: Floats
    partners: Indices
    empty: Floats


def new_expectations(model: CellModel, blocks: Blocks, earlier: Expectations | None) -> Expectations:
    """The memory of the `earlier` ones is used again where it will do."""
    if (
        earlier
        and earlier.counted.shape == blocks.exposure.shape
        and not (len(earlier.empty) or len(blocks.table.hashes))
    ):
        earlier.values[2 * earlier.width : earlier.first], earlier.values[: 2 * earlier.width] = 0.0, NEVER
        earlier.counted[:] = blocks.exposure
        return earlier
    (layers, exposures, depth), count, table = shape_of(model), len(blocks.size), blocks.table
    width, dense, plane = -(-count // SPAN) * SPAN, not len(table.hashes), int(table.rows[-1, USED])
    summed_cost = (2 + 2 * exposures) * width
    first = summed_cost + (1 + model.directed) * count * width * (dense and exposures < layers)
    length, spare = first + (1 + depth) * plane, None if earlier is None else earlier.values.base
    if spare is None or len(spare) < length + 8:
        spare = np.zeros(room_for(length))
    values = spare[-spare.ctypes.data % 64 // 8 :][:length]
    values[2 * width : first], values[: 2 * width] = 0.0, NEVER
    return Expectations(
        values,
        width,
        summed_cost,
        first,
        plane,
        table if dense else table._replace(rows=table.rows.copy()),
        counted=blocks.exposure.copy(),
        partners=np.empty((len(table.rows) * (not dense), WIDTH), np.int32),
        empty=np.empty(layers * (not dense) * (1 + depth) * N_NODES),
    )


@inner_kernel
def field_row(expectations: Expectations, x: int, direction: int) -> int:
    return (2 + 2 * x + direction) * expectations.width


@inner_kernel
def cell_row(expectations: Expectations, plane: int, row: int) -> int:
    return as_int(expectations.first + plane * expectations.plane + expectations.table.rows[at(row), START])


@inner_kernel
def dense_cost_row(model: CellModel, expectations: Expectations, x: int, direction: int, block: int) -> int:
    """Where the costs of a block's cells are, summed over the layers that have exposure x."""
    row = (x * n_directions(model) + direction) * expectations.counted.shape[2] + block
    if expectations.first > expectations.summed_cost:
        return expectations.summed_cost + row * expectations.width
    return cell_row(expectations, as_int(COST), row)


@inner_kernel
def of_empty_cell(
    model: CellModel, expectations: Expectations, layer: int, plane: int, pairs: float
) -> float:
    bits = np.float64(max(pairs, 2.0**-12)).view(np.int64)
    node, beyond = as_int(min((bits >> 50) - _LOWEST_NODE, N_NODES - 2)), (bits & (2**50 - 1)) * 2.0**-50
    values, node = expectations.empty, node + (layer * (1 + n_statistics(model)) + plane) * N_NODES
    return float(values[at(node)] + beyond * (values[at(node + 1)] - values[at(node)]))


@inner_kernel
def cost_at(
    model: CellModel, expectations: Expectations, channel: int, block: int, column: int, place: int
) -> float:
    """That of a cell at this place in its row, which may have been added since."""
    row, (layer, direction) = channel * expectations.counted.shape[2] + block, split_channel(model, channel)
    if place != ABSENT and place < expectations.table.rows[at(row), COUNT]:
        return float(expectations.values[at(cell_row(expectations, as_int(COST), row) + place)])
    counted = expectations.counted[at(exposure_of(model, layer))]
    return of_empty_cell(
        model,
        expectations,
        layer,
        as_int(COST),
        counted[at(direction), at(block)] * counted[at(1 - direction), at(column)],
    )


@inner_kernel(inline=False)
def _list_partners(blocks: Blocks, scratch: Scratch, partners: Indices, row: int, block: int) -> None:
    for place in range(WIDTH):
        partners[place], scratch.best.value[place] = block, _PARTNER_WEIGHT
    for place in range(n_listed(blocks, row)):
        weight = scratch.cells[WEIGHT, place]
        if weight > scratch.best.value[WIDTH - 1]:
            offer(partners, scratch.best.value, as_int(WIDTH), column_in(blocks, row, place), weight)


@inner_kernel(inline=False, vectorise=True)
def _expect(
    model: CellModel, blocks: Blocks, cells: Floats, layer: int, count: int, kept: int, least_shape: float
) -> int:
    """`cell_expectations` for a list. Returns where the gains of the first `kept` cells are."""
    least = least_shape - blocks.prior[2 * layer + BETWEEN, 0]
    for row in range(PAIRS, len(cells) if least > 0.0 else 0):
        listed, lenient, floor = cells[row], cells[row][count:], least if row == WEIGHT else -np.inf
        for place in range(kept):
            lenient[place] = max(listed[place], floor)
    cell_expectations(model, cells, count + kept * (least > 0.0))
    return count * (least > 0.0)


@inner_kernel(inline=False, vectorise=True)
def _keep(model: CellModel, cells: Floats, gains: int, values: Floats, stride: int, count: int) -> None:
    """Copy the expectations of the first cells into planes that lie `stride` apart."""
    for plane in range(1 + n_statistics(model)):
        found, kept = (
            cells[WEIGHT + plane - 1 if plane else OUT][gains if plane else 0 :],
            values[plane * stride :],
        )
        for place in range(count):
            kept[place] = found[place]


@inner_kernel(inline=False)
def _tabulate_empty(
    model: CellModel,
    blocks: Blocks,
    cells: Floats,
    expectations: Expectations,
    layer: int,
    least_shape: float,
) -> None:
    count = as_int(N_NODES)
    for node in range(count):
        cells[PAIRS, node] = np.int64((_LOWEST_NODE + node) << 50).view(np.float64)
        for statistic in range(n_statistics(model)):
            cells[WEIGHT + statistic, node] = 0.0
    set_priors(model, cells, as_int(0), count, blocks.prior, 2 * layer + BETWEEN)
    gains = _expect(model, blocks, cells, layer, count, count, least_shape)
    _keep(model, cells, gains, expectations.empty[layer * (1 + n_statistics(model)) * count :], count, count)


@borrowing_kernel(vectorise=True)
def fill_expectations(
    model: CellModel,
    blocks: Blocks,
    expectations: Expectations,
    boost: Floats,
    boosts_pairs: bool,
    least_shape: float,
    scratch: Scratch,
    queue: Offsets,
) -> None:
    """The prior of block k's inner edges gains `boost[k]` times their weight (BlockVB++).

    What an edge gains in a cell is taken as if S + a were at least `least_shape`.
    """
    n_blocks, cells, values = len(blocks.size), scratch.cells, expectations.values
    while True:
        first = take(queue, 0, _BLOCKS_AT_ONCE)
        if first >= n_blocks:
            break
        for layer in range(n_layers(model) if first == 0 and len(expectations.empty) else 0):
            _tabulate_empty(model, blocks, cells, expectations, layer, least_shape)
        for block in range(first, min(first + _BLOCKS_AT_ONCE, n_blocks)):
            size = blocks.size[block]
            if size > 0.0:
                values[blocks.side[block] * expectations.width + block] = digamma(
                    size + blocks.totals[CONCENTRATION]
                )
            for channel in range(n_channels(model)):
                row, own = row_of(blocks, channel, block), own_place(blocks, block)
                layer, direction = split_channel(model, channel)
                count = list_row(
                    model, blocks, cells, channel, block, near_exposure(model, blocks, channel, block)
                )
                if not is_dense(blocks.table):
                    _list_partners(blocks, scratch, expectations.partners[row], row, block)
                close_row(model, blocks, cells, as_int(0), count, channel, own)
                extra = boost[block] * cells[WEIGHT, own] if len(boost) else 0.0
                cells[WEIGHT, own] += extra
                cells[PAIRS, own] += extra * boosts_pairs
                cells[COPIES, own] = 1.0
                gains = _expect(model, blocks, cells, layer, count, n_listed(blocks, row), least_shape)
                _keep(
                    model,
                    cells,
                    gains,
                    values[cell_row(expectations, as_int(COST), row) :],
                    expectations.plane,
                    n_listed(blocks, row),
                )
                field = 0.0
                for place in range(count):
                    field += cells[OUT, place] * cells[COPIES, place] * cells[FAR, place]
                values[field_row(expectations, exposure_of(model, layer), direction) + block] += field
                if expectations.first > expectations.summed_cost:
                    summed = values[dense_cost_row(model, expectations, as_int(0), direction, block) :]
                    for place in range(count):
                        summed[place] += cells[OUT, place]


@inner_kernel(inline=False)
def follow_exposure(
    model: CellModel, blocks: Blocks, expectations: Expectations, x: int, block: int, lag: float
) -> None:
    """Bring the fields in line with a block's exposures, where they lag by this share.

    In a sparse table the empty cells are passed over: what one block gains, another loses.
    """
    table, values = expectations.table, expectations.values
    for direction in range(n_directions(model)):
        far, field = at(1 - direction), field_row(expectations, x, direction)
        change = blocks.exposure[at(x), far, at(block)] - expectations.counted[at(x), far, at(block)]
        if abs(change) <= lag * expectations.counted[at(x), far, at(block)]:
            continue
        expectations.counted[at(x), far, at(block)] += change
        if is_dense(table):
            costs = dense_cost_row(model, expectations, x, reverse(model, direction), block)
            for column in range(0, expectations.width, SPAN):
                add_lanes(values, field + column, costs + column, change)
            continue
        expectations.counted[at(x), at(direction), at(block)] += change * (not model.directed)
        first, stop = layers_of(model, x)
        for layer in range(first, stop):
            row = row_of(blocks, layer * n_directions(model) + reverse(model, direction), block)
            costs = cell_row(expectations, as_int(COST), row)
            for place in range(table.rows[at(row), COUNT]):
                values[at(field + column_at(table, row, place))] += change * values[at(costs + place)]


@inner_kernel
def follow_move(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    n_exposures: int,
    count: int,
    lag: float,
) -> None:
    """`follow_exposure` for the short list's blocks, in the exposure layers that were gathered."""
    for place in range(count):
        for entry in range(n_exposures):
            follow_exposure(
                model,
                blocks,
                expectations,
                as_int(scratch.exposed_in[entry]),
                as_int(scratch.best.block[place]),
                lag,
            )


def log_proportions(expectations: Expectations) -> Floats:
    """Those of a one-mode network, to be changed in place."""
    return expectations.values[: expectations.width]


def tie_rates(expectations: Expectations, blocks: Blocks, block: int, gain: float, cost: float) -> None:
    """Give every cell with an end in one block the same expectations. For a dense table of counts."""
    count, width = len(blocks.size), expectations.width
    planes = expectations.values[expectations.first :].reshape(2, -1, count, width)[..., :count]
    for plane, value in zip(planes, (cost, gain), strict=True):
        plane[:, block] = plane[:, :, block] = value
    for direction, costs in enumerate(planes[COST]):
        expectations.values[(2 + direction) * width :][:count] = (
            costs * blocks.exposure[0, 1 - direction]
        ).sum(axis=1)
