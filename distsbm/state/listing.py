"""The state's cells as `BlockStatistics`, from which F is summed and priors are learnt."""

import numpy as np

from distsbm._jit.casts import at
from distsbm._jit.decorators import borrowing_kernel
from distsbm._jit.intrinsics import take
from distsbm._jit.threads import in_parallel
from distsbm.adjacency import Indices, Offsets
from distsbm.models.cells import CellModel, n_directions, n_layers, n_statistics
from distsbm.models.criteria import BlockStatistics
from distsbm.models.edges import EdgeModel
from distsbm.models.sums import Cells
from distsbm.state.rows import column_in, far_end, n_listed, near_exposure, row_of, statistic_at
from distsbm.state.statistics import NEGATIVE_ENTROPY, Blocks

_ROWS_AT_ONCE = 32


def statistics_of(model: EdgeModel, cell_model: CellModel, blocks: Blocks) -> BlockStatistics:
    """Those of the blocks that are not empty."""
    kept = blocks.size > 0
    number, n_rows = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32), model.n_layers * len(kept)
    ends, inside = np.zeros(n_rows + 1, np.int64), _room(model, model.n_layers * int(kept.sum()))

    def walk(between: Cells, filling: bool) -> None:
        space = cell_model, blocks, model.gaps, number, ends, inside, between, filling
        in_parallel(lambda _, queue: _list(*space, queue), n_rows, blocks.table.rows[-1, 0])

    walk(inside, False)
    np.cumsum(ends, out=ends)
    walk(between := _room(model, ends[-1]), True)
    sizes = blocks.size[kept], blocks.side[kept]
    return BlockStatistics(
        model, inside, between, blocks.exposure[..., kept], *sizes, float(blocks.totals[NEGATIVE_ENTROPY])
    )


def _room(model: EdgeModel, count: int) -> Cells:
    layer, source, target = np.empty((3, count), np.int32)
    return Cells(layer, source, target, np.empty((model.n_statistics, count)), np.empty(count))


@borrowing_kernel
def _list(
    model: CellModel,
    blocks: Blocks,
    gaps: bool,
    number: Indices,
    ends: Offsets,
    inside: Cells,
    between: Cells,
    filling: bool,
    queue: Offsets,
) -> None:
    """Count each outward row's cells between blocks into `ends`; or, with those summed up, fill the lists."""
    n_blocks, depth = len(blocks.size), n_statistics(model)
    while True:
        first = take(queue, 0, _ROWS_AT_ONCE)
        if first >= len(ends) - 1:
            break
        for item in range(first, min(first + _ROWS_AT_ONCE, len(ends) - 1)):
            layer, block = divmod(item, n_blocks)
            channel, count = layer * n_directions(model), 0
            row, far = row_of(blocks, channel, block), blocks.exposure[far_end(model, channel)]
            near = near_exposure(model, blocks, channel, block)
            for place in range(n_listed(blocks, row) if number[block] >= 0 else 0):
                other = column_in(blocks, row, place)
                if number[at(other)] < (0 if model.directed else number[block]):
                    continue
                if filling:
                    cells, cell, once = between, ends[item] + count, 1.0
                    if other == block:
                        cells, cell = inside, layer * (len(inside.pairs) // n_layers(model)) + number[block]
                        once = 1.0 if model.directed else 0.5
                    cells.layer[cell], cells.source[cell], cells.target[cell] = (
                        layer,
                        number[block],
                        number[other],
                    )
                    for statistic in range(depth):
                        cells.sums[statistic, cell] = once * statistic_at(blocks, row, place, statistic)
                    pairs = once * (near * far[other] - statistic_at(blocks, row, place, depth))
                    cells.pairs[cell] = max(pairs - gaps * cells.sums[depth - 1, cell], 0.0)
                count += other != block
            if not filling:
                ends[item + 1] = count
