"""A bisection's pair counts under pair covariates. As in `state/reach.py`, kernels take None otherwise."""

from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int
from distsbm._jit.decorators import inner_kernel
from distsbm.adjacency import Floats, Indices, Singles
from distsbm.inference.moves.split.subgraph import Numbering, Subgraph
from distsbm.models.cells import (
    OUT,
    PAIRS,
    CellModel,
    exposure_of,
    n_channels,
    n_directions,
    n_layers,
    n_statistics,
    split_channel,
)
from distsbm.models.pair_covariates.sums import fill_factors, find_reach, is_dense
from distsbm.state.reach import Reach, add_local, clear_local, local_pairs

FIRST_FIRST, SECOND_SECOND, FIRST_SECOND, SECOND_FIRST = range(4)
"""The cells inside a bisected block."""
_MOST_KEPT = 4096


class HalfPairs(NamedTuple):
    """Pair counts by neighbour block: of each of the `size[0]` `vertices`, of the `whole` block, and of its
    `second` half. That half's pairs `within` itself are by exposure layer, and it is the reach's local sums.

    `cost` is what a pair with each neighbour costs more on the second half. A start subtracts from its signal
    the edges that `rate` expects of a pair with each, and inside the block each member's `expected` pull.
    Where there is room, `among` keeps the members' dense pair counts with each other, both ways at once.
    """

    reach: Reach
    vertices: Indices
    size: Indices
    by_member: Singles
    whole: Floats
    second: Floats
    within: Floats
    cost: Singles
    rate: Floats
    expected: Floats
    among: Singles
    far: Floats


def new_half_pairs(reach: Reach, n_layers: int, size: int) -> HalfPairs:
    exposures, directions, n_blocks = reach.by_block.shape
    count, factors = n_layers * directions * n_blocks, reach.totals.factors
    kept = min(size, _MOST_KEPT) if exposures == 1 and factors.outward.size else 0
    return HalfPairs(
        reach,
        vertices=np.empty(size, np.int32),
        size=np.zeros(1, np.int32),
        by_member=np.empty((size, count), np.float32),
        whole=np.empty(count),
        second=np.empty(count),
        within=np.empty(exposures),
        cost=np.empty(count, np.float32),
        rate=np.empty(count),
        expected=np.empty(size),
        among=np.empty(kept**2, np.float32),
        far=np.empty((2, kept)),
    )


@inner_kernel(inline=False, vectorise=True)
def _dot(one: Singles, two: Singles) -> float:
    total = np.float32(0.0)
    for place in range(len(one)):
        total += one[place] * two[place]
    return float(total)


@inner_kernel(inline=False, vectorise=True)
def _add(sums: Floats, factor: float, row: Singles) -> None:
    for place in range(len(row)):
        sums[place] += factor * row[place]


@inner_kernel
def _is_kept(pairs: HalfPairs) -> bool:
    return bool(as_int(pairs.size[0]) ** 2 <= len(pairs.among))


@inner_kernel(inline=False, vectorise=True)
def _keep_among(pairs: HalfPairs, members: Indices) -> None:
    factors, g, directions = pairs.reach.totals.factors, pairs.reach.row, pairs.reach.local.shape[1]
    for direction in range(directions):
        for member in range(len(members)):
            pairs.far[direction, member] = factors.exposure[0, 1 - direction, members[member]]
    for member in range(len(members)):
        row, vertex = pairs.among[member * len(members) :], as_int(members[member])
        for direction in range(directions):
            if not (direction and factors.symmetric):
                fill_factors(
                    factors.inward if direction else factors.outward, factors.by_level, vertex, members, g
                )
            near, far = factors.exposure[0, direction, vertex], pairs.far[direction]
            for other in range(0 if direction else len(members)):
                row[other] = near * g[other] * far[other]
            for other in range(len(members) if direction else 0):
                row[other] += near * g[other] * far[other]


@inner_kernel
def _with_local(pairs: HalfPairs, member: int, x: int, own: float) -> float:
    """A member's pairs with the local shares, in all directions."""
    if _is_kept(pairs):
        return float(pairs.reach.local[0, 0, 0, member])
    total = 0.0
    for direction in range(pairs.reach.local.shape[1]):
        total += local_pairs(pairs.reach, pairs.vertices[: pairs.size[0]], member, x, direction, own)
    return total


@inner_kernel
def _add_local(pairs: HalfPairs, member: int, share: float) -> None:
    size = as_int(pairs.size[0])
    if _is_kept(pairs):
        _add(pairs.reach.local[0, 0, 0], share, pairs.among[member * size :][:size])
    else:
        add_local(pairs.reach, pairs.vertices[:size], member, share)


@inner_kernel
def cut_out_pairs(
    pairs: HalfPairs | None, model: CellModel, members: Indices, block: int, numbering: Numbering
) -> None:
    """After `cut_out`, which must not have pooled any neighbours."""
    if pairs is not None:
        reach, n_blocks = pairs.reach, pairs.reach.by_block.shape[2]
        clear_local(reach, pairs.vertices[: pairs.size[0]])
        pairs.size[0] = len(members)
        if _is_kept(pairs):
            _keep_among(pairs, members)
        for member in range(len(members)):
            pairs.vertices[member] = members[member]
            find_reach(reach.totals, as_int(members[member]), np.float64(1.0), reach.by_block)
            for channel in range(n_channels(model)):
                layer, direction = split_channel(model, channel)
                found, number = (
                    reach.by_block[exposure_of(model, layer), direction],
                    numbering.neighbour[channel * n_blocks :],
                )
                for other in range(n_blocks):
                    pairs.by_member[member, np.uint32(number[other])] = found[other]
                for other in range(0 if member else n_blocks):
                    pairs.whole[number[other]] = reach.totals.pairs[
                        exposure_of(model, layer), direction, block, other
                    ]


@inner_kernel
def empty_second_half(pairs: HalfPairs | None) -> None:
    if pairs is not None:
        clear_local(pairs.reach, pairs.vertices[: pairs.size[0]])
        for neighbour in range(len(pairs.second)):
            pairs.second[neighbour] = 0.0
        for x in range(len(pairs.within)):
            pairs.within[x] = 0.0


@inner_kernel
def least_shift(pairs: HalfPairs | None) -> float:
    """A smaller change of a fraction is not made. Under dense covariates, each visits every member."""
    if pairs is None:
        return 1e-3
    return 0.08 if is_dense(pairs.reach.totals.factors) else 1e-3


@inner_kernel
def shift_pairs(pairs: HalfPairs | None, model: CellModel, member: int, amount: float, moved: float) -> None:
    """Move more of a member to the second half, where it has this `amount`."""
    if pairs is not None:
        for x in range(len(pairs.within)):
            pairs.within[x] += moved * (2.0 / n_directions(model)) * _with_local(pairs, member, x, amount)
        _add_local(pairs, member, moved)
        _add(pairs.second, moved, pairs.by_member[member])


@inner_kernel
def list_half_pairs(pairs: HalfPairs | None, model: CellModel, cells: Floats) -> None:
    """Replace T in a bisection's list of cells."""
    if pairs is not None:
        count, listed, once = len(pairs.whole), cells[PAIRS], 1.0 if model.directed else 0.5
        for neighbour in range(count):
            listed[neighbour] = pairs.whole[neighbour] - pairs.second[neighbour]
            listed[count + neighbour] = pairs.second[neighbour]
        for layer in range(n_layers(model)):
            own, inside = layer * n_directions(model), listed[2 * count + 4 * layer :]
            sent, received = pairs.second[own], pairs.second[own + n_directions(model) - 1]
            within = pairs.within[exposure_of(model, layer)]
            inside[FIRST_FIRST] = once * (pairs.whole[own] - sent - received + within)
            inside[SECOND_SECOND] = once * within
            inside[FIRST_SECOND], inside[SECOND_FIRST] = received - within, sent - within


@inner_kernel
def price_pairs(pairs: HalfPairs | None, model: CellModel, cells: Floats) -> None:
    """From the M-step's cells. Pairs with the block itself are priced as if they were with its first half."""
    if pairs is not None:
        count, costs = len(pairs.whole), cells[OUT]
        for neighbour in range(count):
            pairs.cost[neighbour] = costs[count + neighbour] - costs[neighbour]
        for channel in range(n_channels(model)):
            layer, direction = split_channel(model, channel)
            inside = costs[2 * count + 4 * layer :]
            pairs.cost[channel] = inside[FIRST_SECOND if direction else SECOND_FIRST] - inside[FIRST_FIRST]


@inner_kernel
def cost_of_pairs(pairs: HalfPairs | None, member: int, amount: float, coupling: Floats) -> float:
    """What a member's pairs cost more on the second half, given each exposure layer's `coupling`."""
    if pairs is None:
        return 0.0
    total = _dot(pairs.by_member[member], pairs.cost)
    for x in range(len(pairs.within)):
        total += coupling[x] * _with_local(pairs, member, x, amount)
    return total


@inner_kernel
def set_rates(
    pairs: HalfPairs | None, model: CellModel, subgraph: Subgraph, mixture: Floats, counts_edges: bool
) -> None:
    """For a signal that counts each layer's edges, if at all, by its factor of presence in the `mixture`."""
    if pairs is not None:
        depth = n_statistics(model)
        for neighbour in range(len(pairs.rate)):
            layer = split_channel(model, as_int(subgraph.channel[neighbour]))[0]
            rate = max(subgraph.whole[neighbour * depth], 0.0) / max(pairs.whole[neighbour], 1e-9)
            pairs.rate[neighbour] = rate * mixture[layer * depth] * counts_edges


@inner_kernel
def expect_inner_pulls(pairs: HalfPairs | None, model: CellModel, carried: Singles) -> None:
    """Of the members on each other, by the edges that their pairs are expected to have."""
    if pairs is not None:
        members, largest = pairs.vertices[: pairs.size[0]], 0.0
        for channel in range(n_channels(model)):
            largest = max(largest, abs(pairs.rate[channel]))
        clear_local(pairs.reach, members)
        for member in range(len(members) if largest else 0):
            _add_local(pairs, member, np.float64(carried[member]))
        for member in range(len(members)):
            pairs.expected[member] = 0.0
            for layer in range(n_layers(model) if largest else 0):
                found = _with_local(pairs, member, exposure_of(model, layer), np.float64(carried[member]))
                pairs.expected[member] += pairs.rate[layer * n_directions(model)] * found


@inner_kernel
def expected_inner_pull(pairs: HalfPairs | None, member: int) -> float:
    if pairs is None:
        return 0.0
    return float(pairs.expected[member])


@inner_kernel
def expect_neighbour_pulls(
    pairs: HalfPairs | None, shares: Floats, line: Singles, pulls: Floats, totals: Floats
) -> None:
    """Take from the neighbours' `pulls` what the rates expect, and keep what they should then give back."""
    if pairs is not None:
        for neighbour in range(len(pairs.second)):
            pairs.second[neighbour] = 0.0
        for member in range(len(line)):
            _add(pairs.second, shares[member] * line[member], pairs.by_member[member])
        for neighbour in range(len(pairs.second)):
            pulls[neighbour] -= pairs.rate[neighbour] * pairs.second[neighbour]
            pairs.cost[neighbour] = pairs.rate[neighbour] * pulls[neighbour] / (totals[neighbour] + 2.0)


@inner_kernel
def expected_neighbour_pull(pairs: HalfPairs | None, member: int) -> float:
    if pairs is None:
        return 0.0
    return _dot(pairs.by_member[member], pairs.cost)
