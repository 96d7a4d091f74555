"""The E-step of BlockVB, on any subset of the vertices (thesis 4.2, 5.1 and appendix A)."""

import math
from typing import NamedTuple

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel, inner_kernel
from distsbm._jit.intrinsics import take
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets
from distsbm.inference.variational.m_step import (
    Expectations,
    follow_exposure,
    follow_move,
)
from distsbm.inference.variational.scores import Scores, best_blocks
from distsbm.models.cells import (
    CellModel,
)
from distsbm.state.edges import is_pinned, look_ahead
from distsbm.state.neighbourhood import (
    Scratch,
    add_exposures,
    gather,
)
from distsbm.state.reach import follow_reach, gather_reach
from distsbm.state.responsibilities import WIDTH, Responsibilities, ShortList, block_of, pack, share_of
from distsbm.state.statistics import Blocks
from distsbm.state.table import is_dense
from distsbm.state.updates import reassign, replace_row

_DROPPING = 1e3
SPARSE_LAG = 0.02
"""The fields follow a block in a sparse table once its exposure has changed by this share."""
_VERTICES_AT_ONCE = 128


class Precision(NamedTuple):
    """Shares below `exp(-gap)` of a vertex's largest are dropped; changes below `change` are not made."""

    gap: float
    change: float


@inner_kernel
def _softmax(best: ShortList, count: int, gap: float) -> None:
    while best.value[at(count - 1)] < best.value[0] - gap:
        count -= 1
    for place in range(1, count):
        best.value[place] = math.exp(best.value[place] - best.value[0])
    best.value[0] = 1.0
    pack(best.block, best.value, count, best.row)


@inner_kernel
def _distance(old: Responsibilities, new: Responsibilities) -> float:
    """The share of a vertex that changes block. Leaving a block altogether counts for more than its share.

    Under a learnt prior, even a faint share that opens a cell of its own has a price.
    """
    kept, dropped = 0.0, 0.0
    for place in range(WIDTH):
        common = 0.0
        for other in range(WIDTH):
            common += min(share_of(old[place]), share_of(new[other])) * (
                block_of(old[place]) == block_of(new[other])
            )
        kept += common
        dropped += share_of(old[place]) * (common == 0.0)
    return max(1.0 - kept, min(_DROPPING * dropped, 0.5))


@inner_kernel
def _empties(blocks: Blocks, old: Responsibilities, new: Responsibilities) -> bool:
    return bool(blocks.members[block_of(old[0])] == 1 and block_of(new[0]) != block_of(old[0]))


@borrowing_kernel
def update_vertices(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    expectations: Expectations,
    vertices: Indices,
    precision: Precision,
    spare: int,
    change: Floats,
    proposed: Responsibilities,
    scratch: Scratch,
    scores: Scores,
    queue: Offsets,
) -> None:
    """Update each vertex in turn, and the statistics with it; or, given rows for them, only `proposed` that.

    At most `spare` blocks may lose their last member. `change` receives each vertex's change of share.
    """
    best, lag = scratch.best, 0.0 if is_dense(expectations.table) else SPARSE_LAG
    while True:
        first = take(queue, 0, _VERTICES_AT_ONCE)
        if first >= len(vertices):
            break
        for index in range(first, min(first + _VERTICES_AT_ONCE, len(vertices))):
            vertex, change[index] = as_int(vertices[index]), 0.0
            row = blocks.responsibilities[at(vertex)]
            if is_pinned(adjacency.covariates, vertex):
                continue
            look_ahead(adjacency, blocks.responsibilities, vertices, index)
            gathered = gather(adjacency, model, blocks, scratch, vertex)
            gather_reach(scores.reach, vertex)
            count = best_blocks(model, blocks, scratch, expectations, scores, gathered, row, precision.gap)
            if count == 0 or (count == 1 and row[1] == 0 and best.block[0] == block_of(row[0])):
                continue
            _softmax(best, count, precision.gap)
            if len(proposed):
                change[index] = _distance(row, best.row)
                for place in range(WIDTH):
                    proposed[index, place] = best.row[place]
            elif spare > 0 or not _empties(blocks, row, best.row):
                change[index] = _distance(row, best.row)
                if change[index] > precision.change:
                    spare -= _empties(blocks, row, best.row)
                    count = reassign(model, blocks, scratch, gathered, vertex)
                    follow_move(model, blocks, scratch, expectations, gathered.n_exposures, count, lag)
                    follow_reach(scores.reach, blocks.responsibilities, vertex)


@borrowing_kernel
def adopt_batch(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    expectations: Expectations,
    vertices: Indices,
    precision: Precision,
    spare: int,
    change: Floats,
    proposed: Responsibilities,
    scratch: Scratch,
) -> int:
    """Take up the proposed rows, with the fields but not the cells in step. Returns what is `spare`."""
    for index in range(len(vertices)):
        if change[index] > precision.change:
            vertex = as_int(vertices[index])
            if _empties(blocks, blocks.responsibilities[at(vertex)], proposed[index]):
                if spare <= 0:
                    change[index] = 0.0
                    continue
                spare -= 1
            for place in range(WIDTH):
                scratch.best.row[place] = proposed[index, place]
            replace_row(
                blocks, scratch, add_exposures(adjacency, blocks, scratch, vertex, 1.0, as_int(0)), vertex
            )
    for x in range(len(blocks.exposure)):
        for block in range(len(blocks.size)):
            follow_exposure(
                model, blocks, expectations, x, block, 0.0 if is_dense(blocks.table) else SPARSE_LAG
            )
    return spare
