"""Splits of two blocks at once, along the leading singular vectors of the cell between them.

In a bipartite network with communities, splitting one side gains nothing until the other is split too.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import borrowing_kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Offsets, Singles
from distsbm.inference.moves.split.cell_signals import EdgeSignals
from distsbm.inference.moves.split.local_means import LocalMeans
from distsbm.state.block_state import BlockState
from distsbm.state.edges import edges_of
from distsbm.state.reach import Reach

_STEPS, _STEPS_A_MIXTURE = 16, 8
_ABOVE_NOISE = 1.05
_SLACK_PER_MEMBER = 0.25
"""A cut that stands out from noise may cost this much at first: it is hard, and sweeps will soften it."""


class Half(NamedTuple):
    """Move `fraction` of each member's share in a block to another."""

    block: int
    members: Indices
    fraction: Singles


class PairedSplit(NamedTuple):
    halves: tuple[Half, Half]
    slack: float


def paired_splits(
    state: BlockState,
    random: np.random.Generator,
    contrast: bool = False,
    reach: Reach | None = None,
) -> list[PairedSplit]:
    """For disjoint pairs of blocks that link more to each other than to themselves, the clearest first.

    A `contrast` follows the differences among the weights and the layers, and not the presence of edges.
    """
    adjacency, model, blocks, pairs = state.adjacency, state.model, state.blocks, _partners(state)
    if not len(pairs):
        return []
    labels, pair_of = state.labels(), np.full((2, len(blocks.size)), len(pairs))
    for end in range(2):
        pair_of[end, pairs[:, end]] = np.arange(len(pairs))
    members = [_by_pair(each[labels], len(pairs)) for each in pair_of]
    pair = [pair_of[end, labels[members[end]]] for end in range(2)]
    matrix, edges = _cell_matrix(adjacency, members, pair)
    signals = EdgeSignals(adjacency, model, blocks, pairs, matrix, edges, pair[1]) if len(edges) else None
    means = LocalMeans(reach, members, pair) if reach and not contrast else None
    lines, clarity = _leading_vectors(matrix, pair, pair[1], signals if contrast else None, random, means)
    sizes = [np.bincount(each) for each in pair]
    found = []
    for number in np.argsort(-clarity, kind="stable").tolist():
        spans = [slice(*np.searchsorted(each, [number, number + 1])) for each in pair]
        first, second = (
            _half(adjacency, int(pairs[number, end]), members[end][span], lines[end][span] > 0)
            for end, span in enumerate(spans)
        )
        slack = _SLACK_PER_MEMBER * (sizes[0][number] + sizes[1][number]) * (clarity[number] > _ABOVE_NOISE)
        found.append(PairedSplit((first, second), float(slack)))
    return found


def one_side_splits(
    state: BlockState,
    random: np.random.Generator,
    side: int,
    contrast: bool,
) -> list[Half]:
    """Split blocks of one side of a two-mode network by the neighbours that their members share.

    The other side may have many blocks, each of which holds a little of the evidence. Such a split pays only
    once they have been split too, so these are the clearest one and all that stand out from noise.
    """
    adjacency, model, blocks = state.adjacency, state.model, state.blocks
    labels, count = state.labels(), len(blocks.size)
    own, others = (
        _by_pair(np.where(blocks.side[labels] == side, labels, count), count),
        np.flatnonzero(blocks.side[labels] != side),
    )
    centres, centre = np.unique(labels[own], return_inverse=True)
    matrix, edges = _cell_matrix(
        adjacency, [own, others.astype(np.int32)], [np.zeros(len(each), np.intp) for each in (own, others)]
    )
    # Each block gets a copy of every vertex to which it has an edge.
    copies, columns = np.unique(
        np.repeat(centre, np.diff(matrix.indptr)) * len(others) + matrix.indices, return_inverse=True
    )
    matrix = sparse.csr_array((matrix.data, columns, matrix.indptr), shape=(len(own), len(copies)))
    owner, vertex = np.divmod(copies, len(others))
    cells, cell = np.unique(centres[owner] * count + labels[others[vertex]], return_inverse=True)
    signals = EdgeSignals(
        adjacency, model, blocks, np.column_stack(np.divmod(cells, count)), matrix, edges, cell
    )
    lines, clarity = _leading_vectors(matrix, [centre, owner], cell, signals if contrast else None, random)
    spans = [slice(*ends) for ends in pairwise(np.searchsorted(centre, np.arange(len(centres) + 1)).tolist())]
    order = np.argsort(-clarity, kind="stable")[: max(1, np.count_nonzero(clarity > _ABOVE_NOISE))]
    return [
        _half(adjacency, int(centres[each]), own[spans[each]], lines[0][spans[each]] > 0) for each in order
    ]


def _leading_vectors(
    matrix: sparse.csr_array,
    problem: list[NDArray[np.intp]],
    cell: NDArray[np.intp],
    contrasts: EdgeSignals | None,
    random: np.random.Generator,
    means: LocalMeans | None = None,
) -> tuple[list[Floats], Floats]:
    """Reciprocal averaging on many problems at once, to which the rows and the columns belong.

    The columns are centred within their `cell`, and each step on the `means` of any pair covariates. Also
    gives each singular value over that of noise.
    """
    steps, degrees = (matrix, matrix.T), (matrix.sum(axis=1), matrix.sum(axis=0))
    groups, count = (problem[0], cell), int(problem[0].max()) + 1
    volumes = [np.bincount(*each) + 1e-9 for each in zip(groups, degrees, strict=True)]
    lines = [np.zeros(0), random.standard_normal(matrix.shape[1])]
    for step in range(2 * _STEPS):
        if contrasts and step % _STEPS_A_MIXTURE == 0:
            matrix.data[:] = contrasts.contrast(lines if step else None, random)
        end = step % 2
        line = (steps[end] @ lines[1 - end]) / (degrees[end] + 1e-9)
        if means:
            line -= means.of(end, lines[1 - end]) * (degrees[end] > 0)
        line -= (np.bincount(groups[end], degrees[end] * line) / volumes[end])[groups[end]]
        growth = np.sqrt(np.bincount(problem[end], degrees[end] * line**2, count)) + 1e-300
        lines[end] = line / growth[problem[end]]
        lines[end] *= degrees[end] / (degrees[end] + 0.5)
    linked = [np.bincount(problem[end], degrees[end] > 0, count) for end in range(2)]
    return lines, growth * np.sqrt(volumes[0]) / (np.sqrt(linked[0]) + np.sqrt(linked[1]) + 1e-9)


def _half(adjacency: Adjacency, block: int, members: Indices, moving: NDArray[np.bool_]) -> Half:
    """The part with most of the pinned members stays, and so do the others of them."""
    if adjacency.covariates is not None and (pinned := adjacency.covariates.pinned[members]).any():
        moving = (moving ^ (moving[pinned].mean() > 0.5)) & ~pinned
    return Half(block, members, moving.astype(np.float32))


def _partners(state: BlockState) -> NDArray[np.intp]:
    """Each block's strongest partner, matched greedily, where either prefers it to itself."""
    statistics, count, several = state.statistics(), len(state.members), state.members > 1
    cells, twice = statistics.between, 1 if state.model.directed else 2
    weight = sparse.csr_array((twice * cells.sums[0], (cells.source, cells.target)), shape=(count, count))
    weight = weight + weight.T
    inner = 2 * twice * np.bincount(statistics.inside.source, statistics.inside.sums[0], count)
    root = np.sqrt(np.maximum(weight.sum(axis=1) + inner, 1e-9))
    weight.data *= (several / root)[weight.indices]
    between = weight.max(axis=1).toarray().ravel()
    rows = np.repeat(np.arange(count), np.diff(weight.indptr))
    partner, strongest = np.arange(count), weight.data == between[rows]
    partner[rows[strongest]] = weight.indices[strongest]
    between *= root[partner]
    wanted = np.flatnonzero(several & (between > np.maximum(inner, 2)))
    pairs, taken = [], set[int]()
    for block in wanted[np.argsort(-(between / root / root[partner])[wanted], kind="stable")].tolist():
        if taken.isdisjoint(pair := (block, int(partner[block]))):
            taken.update(pair)
            pairs.append(pair)
    return np.array(pairs, np.intp).reshape(-1, 2)


def _by_pair(pair: NDArray[np.intp], n_pairs: int) -> Indices:
    vertices = np.flatnonzero(pair < n_pairs)
    return vertices[np.argsort(pair[vertices].astype(np.uint16), kind="stable")].astype(np.int32)


def _cell_matrix(
    adjacency: Adjacency, members: list[Indices], pair: list[NDArray[np.intp]]
) -> tuple[sparse.csr_array, Offsets]:
    """The edges, either way, between the first and the second block of each pair.

    If they have covariates, also their positions among the outgoing edges followed by the incoming ones.
    """
    column = np.full(adjacency.n_vertices, -1, np.int32)
    column[members[1]] = np.arange(len(members[1]))
    starts = (adjacency.out_start, adjacency.in_start)[: 1 + adjacency.directed]
    room = sum(int(np.diff(start)[members[0]].sum()) for start in starts) + 1
    start, columns, values = np.zeros(len(members[0]) + 1, np.int64), np.empty(room, np.int32), np.empty(room)
    edges = np.empty(0 if adjacency.covariates is None else room, np.int64)
    _list_edges(adjacency, members[0], pair[0], column, pair[1], start, columns, values, edges)
    start = start.astype(np.int32) if start[-1] < 2**31 else start
    entries = values[: start[-1]], columns[: start[-1]], start
    return sparse.csr_array(entries, shape=[len(each) for each in members]), edges[: start[-1]]


@borrowing_kernel
def _list_edges(
    adjacency: Adjacency,
    members: Indices,
    row_pair: Offsets,
    column: Indices,
    column_pair: Offsets,
    row_start: Offsets,
    columns: Indices,
    values: Floats,
    edges: Offsets,
) -> None:
    count = 0
    for row in range(len(members)):
        for direction in range(2 if adjacency.directed else 1):
            start, neighbour, weight = edges_of(adjacency, direction)
            for edge in range(at(start[members[row]]), at(start[members[row] + 1])):
                other = columns[at(count)] = column[np.uint32(neighbour[edge])]
                values[at(count)] = weight[edge]
                if len(edges):
                    edges[at(count)] = as_int(edge) + direction * len(neighbour)
                count += other >= 0 and column_pair[other] == row_pair[row]
        row_start[row + 1] = count
