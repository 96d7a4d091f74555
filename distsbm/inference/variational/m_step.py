"""The M-step: the posterior expectations that an E-step needs, with candidate blocks along each row."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import SPAN, add_lanes
from distsbm.adjacency import Floats, Indices
from distsbm.models.cells import (
    OUT,
    PAIRS,
    WEIGHT,
    CellModel,
    cell_expectations,
    n_layers,
    n_statistics,
    shape_of,
)
from distsbm.models.special import digamma
from distsbm.state.neighbourhood import Gathered, Scratch
from distsbm.state.responsibilities import WIDTH, as_int, at, offer
from distsbm.state.statistics import CONCENTRATION, INWARD, OUTWARD, Blocks, list_row, n_directions

NEVER = -1e300
FEW_BLOCKS = 160
"""Up to so many blocks, a vertex weighs them all."""
EXPOSED = 2
_TILE = 16


class Expectations(NamedTuple):
    """A vertex's log memberships are a weighted sum of `rows`, which are, in order:

    - for each side, E[ln pi] up to a constant, or NEVER for a block that is empty or on the other side;
    - from EXPOSED, for each exposure layer and way, what a unit of exposure costs against all blocks;
    - from `gain`, for each link and statistic, what a unit adds to the log likelihood;
    - from `cost`, for each link, what a unit of exposure at its far end takes away;
    - from `summed_cost`, the same for each exposure layer: the last rows again, unless layers share one.

    `counted` holds the blocks' exposures as the EXPOSED rows count them. `partners[link]` lists the blocks
    with most weight on a link, where there are many blocks. `chosen`, `factor`, `candidate` and `score`
    are working space.
    """

    rows: Floats
    gain: int
    cost: int
    summed_cost: int
    counted: Floats
    partners: Indices
    chosen: Indices
    factor: Floats
    candidate: Indices
    score: Floats


def new_expectations(model: CellModel, n_blocks: int, spare: Floats | None = None) -> Expectations:
    """`spare` is the `rows.base` of earlier tables, which is used again if it is large enough."""
    layers, exposures, depth = shape_of(model)
    directions, width = 1 + model.directed, -(-n_blocks // SPAN) * SPAN
    links, gain = layers * directions * n_blocks, EXPOSED + 2 * exposures
    cost = gain + links * depth
    summed_cost = cost + links * (exposures < layers)
    height = summed_cost + exposures * directions * n_blocks
    if spare is None or len(spare) < height * width + 8:
        spare = np.empty(int(height * width * 1.1) + 8)
    aligned = -spare.ctypes.data % 64 // 8
    rows = spare[aligned : aligned + height * width].reshape(height, width)
    rows[:, n_blocks:] = 0.0
    rows[:EXPOSED] = NEVER
    terms = links * depth + 10 * exposures + 1
    return Expectations(
        rows,
        gain,
        cost,
        summed_cost,
        counted=np.zeros((exposures, 2, n_blocks)),
        partners=np.zeros((links, WIDTH), np.int32),
        chosen=np.zeros(terms, np.int32),
        factor=np.zeros(max(terms, WIDTH * links)),
        candidate=np.zeros(n_blocks + 1, np.int32),
        score=np.zeros(width),
    )


@inner_kernel
def cost_row(model: CellModel, expectations: Expectations, x: int, direction: int, block: int) -> int:
    """Where the costs of a link are, summed over the layers that have exposure x."""
    return (
        expectations.summed_cost
        + (x * n_directions(model) + direction) * expectations.counted.shape[2]
        + block
    )


@inner_kernel
def _add_row(rows: Floats, target: int, source: int, factor: float) -> None:
    for column in range(0, rows.shape[1], SPAN):
        add_lanes(rows, target, source, column, factor)


@inner_kernel(inline=False)
def _transpose(rows: Floats, source: int, target: int, step: int, n_blocks: int) -> None:
    """Between two K x K tables that take every `step`-th row; within one, fill it from its lower half."""
    for top in range(0, n_blocks, _TILE):
        for left in range(0, top + 1 if source == target else n_blocks, _TILE):
            for column in range(left, min(left + _TILE, n_blocks)):
                for row in range(max(top, column) if source == target else top, min(top + _TILE, n_blocks)):
                    rows[at(target + column * step), at(row)] = rows[at(source + row * step), at(column)]


@borrowing_kernel(vectorise=True)
def fill_expectations(
    model: CellModel,
    blocks: Blocks,
    cells: Floats,
    expectations: Expectations,
    boost: Floats,
    boosts_pairs: bool,
) -> None:
    """The prior of block k's inner edges gains `boost[k]` times their weight (BlockVB++)."""
    n_blocks, depth, rows, directions, none = (
        len(blocks.size),
        n_statistics(model),
        expectations.rows,
        n_directions(model),
        as_int(0),
    )
    for layer in range(n_layers(model)):
        # A row of cells is what a link *in from* that block gains.
        outward, inward = layer * directions * n_blocks, (layer * directions + directions - 1) * n_blocks
        for block in range(n_blocks):
            count = n_blocks if model.directed else block + 1
            list_row(model, blocks, cells, none, layer, none, block, count)
            extra = boost[block] * cells[WEIGHT, block]
            cells[WEIGHT, block] += extra
            cells[PAIRS, block] += extra * boosts_pairs
            cell_expectations(model, cells, count)
            for statistic in range(-1, depth):
                row = (
                    expectations.cost + inward + block
                    if statistic < 0
                    else expectations.gain + (inward + block) * depth + statistic
                )
                found = at(OUT if statistic < 0 else WEIGHT + statistic)
                for other in range(count):
                    rows[at(row), other] = cells[found, other]
        for statistic in range(-1, depth):
            first, step = (
                (expectations.cost, as_int(1)) if statistic < 0 else (expectations.gain + statistic, depth)
            )
            _transpose(rows, first + inward * step, first + outward * step, step, n_blocks)
    for block in range(n_blocks):
        size = blocks.size[block]
        rows[0, block] = rows[1, block] = NEVER
        if size > 0.0:
            rows[blocks.side[block], block] = digamma(size + blocks.totals[CONCENTRATION])
    for link in range(directions * n_blocks if expectations.summed_cost > expectations.cost else 0):
        for column in range(n_blocks):
            rows[expectations.summed_cost + link, column] = 0.0
        for layer in range(n_layers(model)):
            _add_row(
                rows,
                expectations.summed_cost + link,
                expectations.cost + layer * directions * n_blocks + link,
                1.0,
            )
    for x in range(len(blocks.exposure)):
        for direction in range(directions):
            for column in range(n_blocks):
                rows[EXPOSED + 2 * x + direction, column] = 0.0
            for block in range(n_blocks):
                far = expectations.counted[x, 1 - direction, block] = blocks.exposure[x, 1 - direction, block]
                _add_row(
                    rows, EXPOSED + 2 * x + direction, cost_row(model, expectations, x, direction, block), far
                )
    if n_blocks > FEW_BLOCKS:
        _find_partners(model, blocks, expectations)


@inner_kernel(inline=False)
def _find_partners(model: CellModel, blocks: Blocks, expectations: Expectations) -> None:
    n_blocks, directions, weights = len(blocks.size), n_directions(model), expectations.factor
    for link in range(len(expectations.partners)):
        for place in range(WIDTH):
            expectations.partners[link, place], weights[WIDTH * link + place] = link % n_blocks, 0.3
    for layer in range(n_layers(model)):
        sums = blocks.sums[layer * n_statistics(model)]
        for source in range(n_blocks):
            for target in range(n_blocks):
                for direction in range(directions if sums[source, target] > 0.3 else 0):
                    far, near = (
                        (source, target) if direction == INWARD or not model.directed else (target, source)
                    )
                    link = (layer * directions + direction) * n_blocks + far
                    offer(
                        expectations.partners[link],
                        weights[WIDTH * link :],
                        as_int(WIDTH),
                        near,
                        sums[source, target],
                    )


@inner_kernel
def follow_exposures(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    expectations: Expectations,
    gathered: Gathered,
    count: int,
    lag: float,
) -> None:
    """Bring the EXPOSED rows in line with the short list's blocks, where they lag by this share."""
    for place in range(count):
        block = as_int(scratch.best_block[place])
        for entry in range(gathered.n_exposures):
            x = as_int(scratch.exposed_in[entry])
            for direction in range(n_directions(model)):
                far = at(INWARD if direction == OUTWARD else OUTWARD)
                change = blocks.exposure[at(x), far, at(block)] - expectations.counted[at(x), far, at(block)]
                if abs(change) > lag * expectations.counted[at(x), far, at(block)]:
                    expectations.counted[at(x), far, at(block)] += change
                    _add_row(
                        expectations.rows,
                        EXPOSED + 2 * x + direction,
                        cost_row(model, expectations, x, direction, block),
                        change,
                    )
