"""A vertex or a bundle, gathered so that it can be taken out of its block and offered to others."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsbm._jit.decorators import inner_kernel
from distsbm.adjacency import Adjacency, Floats, Indices, Singles
from distsbm.models.cells import BETWEEN, CellModel, n_statistics, shape_of
from distsbm.state.neighbourhood import (
    OWN,
    Gathered,
    Scratch,
    add_to_block,
    edge_layer,
    edge_value,
    gather,
    look_ahead,
    split_link,
)
from distsbm.state.responsibilities import (
    BLOCK_BITS,
    WHOLE,
    WIDTH,
    Responsibilities,
    as_int,
    at,
    block_of,
    share_in,
)
from distsbm.state.statistics import OUTWARD, Blocks

_LISTED = 3


class Mover(NamedTuple):
    """Working space for what moves, whose links and exposures are in the scratch.

    `saved` holds its slots, and `inner` each layer's statistics summed over its own edges, from both ends.
    `mass` (N) and the arrays named as in the scratch gather a bundle, and are zero between uses. `choice`
    lists its block and then the rivals, with a row of `figures` for each. `cushion[x, way]` is the exposure
    that the prior adds to a block.
    """

    saved: Responsibilities
    inner: Floats
    mass: Singles
    by_link: Floats
    seen: NDArray[np.uint8]
    link: Indices
    exposed_in: Indices
    exposure: Floats
    choice: Indices
    figures: Floats
    cell_of: Indices
    cushion: Floats


def new_mover(model: CellModel, blocks: Blocks, scratch: Scratch) -> Mover:
    layers, exposures, depth = shape_of(model)
    far = blocks.exposure[:, ::-1]
    typical = (far**2).sum(axis=2) / np.maximum(far.sum(axis=2), 1e-300)
    return Mover(
        saved=np.zeros(WIDTH, np.uint32),
        inner=np.zeros(layers * depth),
        mass=np.zeros(len(blocks.responsibilities), np.float32),
        by_link=np.zeros_like(scratch.by_link),
        seen=np.zeros_like(scratch.seen),
        link=np.zeros_like(scratch.link),
        exposed_in=np.zeros_like(scratch.exposed_in),
        exposure=np.zeros((exposures, _LISTED + 1)),
        choice=np.zeros(WIDTH + 1, np.int32),
        figures=np.zeros((WIDTH + 1, 3)),
        cell_of=np.full(layers, -1, np.int32),
        cushion=blocks.prior[BETWEEN::2, 1][:exposures, None] / np.maximum(typical, 1e-9),
    )


@inner_kernel
def _add_member(
    model: CellModel, scratch: Scratch, mover: Mover, own: Gathered, mass: float, so_far: Gathered
) -> Gathered:
    (n_links, n_exposures), depth = so_far, n_statistics(model)
    for place in range(own.n_links):
        link = mover.link[at(n_links)] = as_int(scratch.link[place])
        n_links += mover.seen[at(link)] == 0
        mover.seen[at(link)] = 1
        for statistic in range(depth):
            mover.by_link[at(link * depth + statistic)] += (
                mass * scratch.link_sums[at(place * depth + statistic)]
            )
    for entry in range(own.n_exposures):
        x = mover.exposed_in[at(n_exposures)] = scratch.exposed_in[entry]
        n_exposures += mover.exposure[at(x), _LISTED] == 0.0
        mover.exposure[at(x), _LISTED] = 1.0
        for column in range(_LISTED):
            mover.exposure[at(x), column] += (
                mass * (mass if column == OWN else 1.0) * scratch.exposure[at(x), column]
            )
    return Gathered(n_links, n_exposures)


@inner_kernel
def _add_inner_edges(adjacency: Adjacency, model: CellModel, mover: Mover, vertex: int) -> None:
    depth, own, direction = n_statistics(model), float(mover.mass[at(vertex)]), as_int(OUTWARD)
    for edge in range(at(adjacency.out_start[at(vertex)]), at(adjacency.out_start[at(vertex + 1)])):
        both = own * mover.mass[np.uint32(adjacency.out_vertex[edge])]
        first = edge_layer(adjacency.covariates, direction, edge) * depth
        mover.inner[at(first)] += both * adjacency.out_weight[edge]
        for statistic in range(1, depth):
            mover.inner[at(first + statistic)] += both * edge_value(
                adjacency.covariates, direction, edge, statistic
            )


@inner_kernel
def _hand_over(
    model: CellModel, scratch: Scratch, mover: Mover, gathered: Gathered, home: int, n_blocks: int
) -> None:
    """Put a bundle's sums in the scratch, with its inner edges taken out of the links to its block."""
    depth = n_statistics(model)
    for place in range(gathered.n_links):
        link = scratch.link[place] = as_int(mover.link[place])
        layer, _, block = split_link(model, link, n_blocks)
        mover.seen[at(link)] = 0
        for statistic in range(depth):
            inner = mover.inner[at(layer * depth + statistic)] * (block == home)
            scratch.link_sums[at(place * depth + statistic)] = (
                mover.by_link[at(link * depth + statistic)] - inner
            )
            mover.by_link[at(link * depth + statistic)] = 0.0
    for entry in range(gathered.n_exposures):
        x = scratch.exposed_in[entry] = mover.exposed_in[entry]
        for column in range(_LISTED):
            scratch.exposure[at(x), column], mover.exposure[at(x), column] = (
                mover.exposure[at(x), column],
                0.0,
            )
        mover.exposure[at(x), _LISTED] = 0.0


@inner_kernel(inline=False)
def gather_mover(
    adjacency: Adjacency,
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    vertices: Indices,
    first: int,
    stop: int,
) -> tuple[Gathered, float]:
    """Gather one vertex, or several by their shares in the first one's block. Also gives their mass."""
    responsibilities, single = blocks.responsibilities, stop - first == 1
    home, total, gathered = (
        block_of(responsibilities[vertices[first], 0]),
        0.0,
        Gathered(as_int(0), as_int(0)),
    )
    for plane in range(len(mover.inner)):
        mover.inner[plane] = 0.0
    for place in range(WIDTH):
        mover.saved[place] = responsibilities[vertices[first], place] * single
    for member in range(first, first if single else stop):
        mover.mass[at(vertices[member])] = share_in(responsibilities, as_int(vertices[member]), home)
    for member in range(first, stop):
        vertex = as_int(vertices[member])
        look_ahead(adjacency, responsibilities, vertices, member)
        own = gather(adjacency, model, blocks, scratch, vertex)
        if single:
            return own, 1.0
        gathered = _add_member(model, scratch, mover, own, float(mover.mass[at(vertex)]), gathered)
        _add_inner_edges(adjacency, model, mover, vertex)
    for member in range(first, stop):
        total += mover.mass[at(vertices[member])]
        mover.mass[at(vertices[member])] = 0.0
    _hand_over(model, scratch, mover, gathered, home, len(blocks.size))
    mover.saved[0] = (WHOLE << BLOCK_BITS) | home
    return gathered, total


@inner_kernel(inline=False)
def count_group(
    model: CellModel,
    blocks: Blocks,
    scratch: Scratch,
    mover: Mover,
    gathered: Gathered,
    block: int,
    mass: float,
    sign: float,
) -> None:
    """Take the bundle just gathered out of its block's sums (sign -1), or put it back (sign 1)."""
    add_to_block(model, blocks, scratch, gathered, block, sign)
    for plane in range(len(mover.inner)):
        blocks.sums[plane, block, block] += sign * mover.inner[plane]
    for entry in range(gathered.n_exposures):
        x = scratch.exposed_in[entry]
        blocks.own_pairs[x, block, block] += sign * scratch.exposure[x, OWN]
    blocks.size[block] += sign * mass
