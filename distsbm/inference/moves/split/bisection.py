"""Divide a block between two halves by variational Bayes, at a cost that depends on the block alone.

Only two rows and columns of cells change. The block pools its empty neighbours, and the pairs that a member
forms with its own shares in other blocks are counted as if they were real. That makes the energy an
estimate; the search scores a bisection exactly before it keeps it.
"""

import math
from typing import NamedTuple

import numpy as np

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm.adjacency import Floats, Singles
from distsbm.inference.moves.split.half_pairs import (
    FIRST_FIRST,
    FIRST_SECOND,
    SECOND_FIRST,
    SECOND_SECOND,
    HalfPairs,
    cost_of_pairs,
    empty_second_half,
    least_shift,
    list_half_pairs,
    price_pairs,
    shift_pairs,
)
from distsbm.inference.moves.split.subgraph import FREE, SHARE, Subgraph, sparse_dot
from distsbm.models.cells import (
    BETWEEN,
    INSIDE,
    INWARD,
    OUT,
    OUTWARD,
    PAIRS,
    WEIGHT,
    CellModel,
    cell_energies,
    cell_expectations,
    exposure_of,
    is_plain,
    n_directions,
    n_layers,
    n_statistics,
    new_cells,
    set_priors,
    shape_of,
)
from distsbm.models.priors import size_energy
from distsbm.models.special import digamma, ln
from distsbm.state.reach import factorises
from distsbm.state.rows import own_pairs
from distsbm.state.statistics import CONCENTRATION, Blocks

SECOND, WHOLE = range(2)
"""The first axis of a bisection's exposures: those of the second half, and of the whole block."""
SIZE, ENTROPY, WHOLE_SIZE = range(3)
OWN_WITHIN, OWN_ALL = range(2, 4)
"""After u and v: the members' pairs with themselves on the second half, and on either."""

_SURE = 7.0
_MAX_STEPS = 30


class Bisection(NamedTuple):
    """`fraction` of each member's share is on the second half, which makes `amount` of the vertex.

    That half's sums are `totals`, `neighbours` (D for each), `within` (its inner edges, D for each layer) and
    `exposure` (for each exposure layer). The M-step leaves what a move to the second half gains on each
    neighbour, what it gains for each edge with that half, and what it costs for each unit of exposure.
    `signal` is working space for the starts of a network with covariates. Under pair covariates, `pairs`
    takes the place of the exposures.
    """

    fraction: Singles
    amount: Singles
    totals: Floats
    neighbours: Floats
    within: Floats
    exposure: Floats
    neighbour_gain: Singles
    edge_gain: Floats
    pair_cost: Floats
    cells: Floats
    signal: Singles
    concentration: float
    pairs: HalfPairs | None = None


def new_bisection(model: CellModel, blocks: Blocks, room: Subgraph) -> Bisection:
    (layers, exposures, depth), size, n_neighbours = shape_of(model), len(room.facts), len(room.channel)
    return Bisection(
        fraction=np.empty(size, np.float32),
        amount=np.empty(size, np.float32),
        totals=np.empty(3),
        neighbours=np.empty(n_neighbours * depth),
        within=np.empty(layers * depth),
        exposure=np.empty((2, exposures, 4)),
        neighbour_gain=np.empty(n_neighbours * depth, np.float32),
        edge_gain=np.empty(layers * depth),
        pair_cost=np.empty((exposures, 5)),
        cells=new_cells(model, 2 * n_neighbours + 4 * layers),
        signal=np.empty(
            0 if model.extension is None else max(len(room.neighbour), len(room.edge_member)), np.float32
        ),
        concentration=float(blocks.totals[CONCENTRATION]),
    )


@inner_kernel
def begin_bisection(
    model: CellModel, blocks: Blocks, block: int, subgraph: Subgraph, bisection: Bisection
) -> None:
    """Take up a block's block."""
    n_neighbours = len(subgraph.channel)
    for cell in range(2 * n_neighbours + 4 * n_layers(model)):
        if cell < 2 * n_neighbours:
            layer, kind = (
                subgraph.channel[cell - n_neighbours * (cell >= n_neighbours)] >> model.directed,
                BETWEEN,
            )
        else:
            layer, kind = (
                (cell - 2 * n_neighbours) >> 2,
                INSIDE if (cell - 2 * n_neighbours) & 3 <= SECOND_SECOND else BETWEEN,
            )
        set_priors(model, bisection.cells, cell, cell + 1, blocks.prior, 2 * layer + kind)
    bisection.totals[WHOLE_SIZE] = blocks.size[block]
    for x in range(len(blocks.exposure)):
        for direction in range(2):
            bisection.exposure[WHOLE, x, direction] = blocks.exposure[x, direction, block]
        bisection.exposure[WHOLE, x, OWN_ALL] = own_pairs(model, blocks, x, block)


@inner_kernel
def _towards_second(model: CellModel, subgraph: Subgraph, bisection: Bisection, member: int) -> float:
    """A member's weight to and from the second half in a plain network; else 1."""
    if not is_plain(model):
        return 1.0
    start = subgraph.edge_start
    return sparse_dot(
        subgraph.edge_member, subgraph.edge_sums, start[member], start[member + 1], bisection.amount
    )


@inner_kernel
def _edge_sum(
    model: CellModel, subgraph: Subgraph, bisection: Bisection, member: int, values: Floats, factor: float
) -> float:
    """A member's edges with the second half: add `factor` times them to `values`, or dot the two."""
    depth, total, start = n_statistics(model), 0.0, subgraph.edge_start
    if n_layers(model) == 1:
        for statistic in range(depth):
            part, sums = 0.0, subgraph.edge_sums[statistic:]
            for edge in range(at(start[member]), at(start[member + 1])):
                part += float(
                    bisection.amount[np.uint32(subgraph.edge_member[edge])] * sums[edge * at(depth)]
                )
            values[statistic] += factor * part
            total += values[statistic] * part
        return total
    for edge in range(at(start[member]), at(start[member + 1])):
        amount = float(bisection.amount[np.uint32(subgraph.edge_member[edge])])
        first = as_int(subgraph.edge_layer[edge]) * depth
        for statistic in range(depth):
            part = amount * subgraph.edge_sums[at(as_int(edge) * depth + statistic)]
            if factor:
                values[at(first + statistic)] += factor * part
            else:
                total += values[at(first + statistic)] * part
    return total


@inner_kernel
def _mixing(fraction: float) -> float:
    if fraction <= 0.0 or fraction >= 1.0:
        return 0.0
    return fraction * ln(fraction) + (1.0 - fraction) * ln(1.0 - fraction)


@inner_kernel
def _shift(
    model: CellModel, subgraph: Subgraph, bisection: Bisection, member: int, fraction: float, towards: float
) -> None:
    """Change a member's fraction. `towards` is what `_towards_second` gives."""
    old, new = np.float64(bisection.fraction[member]), np.float64(np.float32(fraction))
    share, depth = subgraph.facts[member, SHARE], n_statistics(model)
    moved, both_ends = share * (new - old), 1.0 if model.directed else 2.0
    shift_pairs(bisection.pairs, model, member, share * old, moved)
    bisection.fraction[member], bisection.amount[member] = new, share * new
    bisection.totals[SIZE] += moved
    bisection.totals[ENTROPY] += share * (_mixing(new) - _mixing(old))
    if is_plain(model):
        bisection.within[0] += moved * both_ends * towards
    elif moved:
        _edge_sum(model, subgraph, bisection, member, bisection.within, moved * both_ends)
    for entry in range(at(subgraph.exposure_start[member]), at(subgraph.exposure_start[member + 1])):
        sums = bisection.exposure[SECOND, at(subgraph.exposure_layer[entry])]
        u, v = subgraph.exposure[entry, OUTWARD], subgraph.exposure[entry, INWARD]
        sums[OUTWARD] += moved * u
        sums[INWARD] += moved * v
        sums[OWN_WITHIN] += moved * share * u * v * (new + old)
        sums[OWN_ALL] += moved * share * u * v
    for statistic in range(depth):
        for entry in range(at(subgraph.neighbour_start[member]), at(subgraph.neighbour_start[member + 1])):
            into = at(as_int(subgraph.neighbour[entry]) * depth + statistic)
            bisection.neighbours[into] += (
                moved * subgraph.neighbour_sums[at(as_int(entry) * depth + statistic)]
            )


@inner_kernel(inline=False)
def set_fractions(model: CellModel, subgraph: Subgraph, bisection: Bisection, fraction: Singles) -> None:
    """A pinned member never takes the second half."""
    bisection.totals[SIZE] = bisection.totals[ENTROPY] = 0.0
    empty_second_half(bisection.pairs)
    for entry in range(len(subgraph.channel) * n_statistics(model)):
        bisection.neighbours[entry] = 0.0
    for entry in range(len(bisection.within)):
        bisection.within[entry] = 0.0
    for entry in range(4 * bisection.exposure.shape[1]):
        bisection.exposure[SECOND, entry >> 2, entry & 3] = 0.0
    for member in range(len(subgraph.facts)):
        bisection.fraction[member] = bisection.amount[member] = 0.0
    for member in range(len(fraction)):
        if fraction[member] > 0.0 and subgraph.facts[member, FREE]:
            towards = _towards_second(model, subgraph, bisection, member)
            _shift(model, subgraph, bisection, member, np.float64(fraction[member]), towards)


@inner_kernel(inline=False)
def _list_cells(model: CellModel, subgraph: Subgraph, bisection: Bisection) -> int:
    """List the first half's cells, the second's, and then the four inside the block in each layer."""
    n_neighbours, depth, directions, cells = (
        len(subgraph.channel),
        n_statistics(model),
        n_directions(model),
        bisection.cells,
    )
    neighbours, exposure, once = bisection.neighbours, bisection.exposure, 1.0 if model.directed else 0.5
    for statistic in range(depth):
        first, second = cells[WEIGHT + statistic], cells[WEIGHT + statistic][n_neighbours:]
        for neighbour in range(n_neighbours):
            second[neighbour] = neighbours[at(neighbour * depth + statistic)]
            first[neighbour] = subgraph.whole[at(neighbour * depth + statistic)] - second[neighbour]
    first, second = cells[PAIRS], cells[PAIRS][n_neighbours:]
    for neighbour in range(n_neighbours):
        channel = as_int(subgraph.channel[neighbour])
        x, direction = at(exposure_of(model, channel >> model.directed)), at(channel & model.directed)
        second[neighbour] = subgraph.far[neighbour] * exposure[SECOND, x, direction]
        first[neighbour] = subgraph.far[neighbour] * exposure[WHOLE, x, direction] - second[neighbour]
    for layer in range(n_layers(model)):
        cell, half, whole = (
            2 * n_neighbours + 4 * layer,
            exposure[SECOND, exposure_of(model, layer)],
            exposure[WHOLE, exposure_of(model, layer)],
        )
        out_0, in_0, own_across = (
            whole[OUTWARD] - half[OUTWARD],
            whole[INWARD] - half[INWARD],
            half[OWN_ALL] - half[OWN_WITHIN],
        )
        cells[PAIRS, cell + FIRST_FIRST] = once * (
            out_0 * in_0 - (whole[OWN_ALL] - half[OWN_ALL] - own_across)
        )
        cells[PAIRS, cell + SECOND_SECOND] = once * (half[OUTWARD] * half[INWARD] - half[OWN_WITHIN])
        cells[PAIRS, cell + FIRST_SECOND] = out_0 * half[INWARD] - own_across
        cells[PAIRS, cell + SECOND_FIRST] = half[OUTWARD] * in_0 - own_across
        for statistic in range(depth):
            sums, within = cells[WEIGHT + statistic], bisection.within[layer * depth + statistic]
            sent = neighbours[layer * directions * depth + statistic]
            received = neighbours[(layer * directions + directions - 1) * depth + statistic]
            sums[cell + FIRST_FIRST] = once * (
                subgraph.whole[layer * directions * depth + statistic] - sent - received + within
            )
            sums[cell + SECOND_SECOND] = once * within
            sums[cell + FIRST_SECOND], sums[cell + SECOND_FIRST] = received - within, sent - within
    list_half_pairs(bisection.pairs, model, cells)
    return 2 * n_neighbours + 4 * n_layers(model)


@inner_kernel(inline=False, vectorise=True)
def bisection_energy(model: CellModel, subgraph: Subgraph, bisection: Bisection) -> float:
    """The terms of F that the bisection changes, but for the one in the number of blocks."""
    n_neighbours, cells, totals = len(subgraph.channel), bisection.cells, bisection.totals
    cell_energies(model, cells, _list_cells(model, subgraph, bisection))
    energy, first, second = totals[ENTROPY], cells[OUT], cells[OUT][n_neighbours:]
    for neighbour in range(at(n_layers(model) * n_directions(model)), at(n_neighbours)):
        energy += subgraph.copies[neighbour] * (first[neighbour] + second[neighbour])
    for layer in range(n_layers(model)):
        for cell in range(4 if model.directed else 3):
            energy += first[2 * n_neighbours + 4 * layer + cell]
    for size in totals[SIZE], totals[WHOLE_SIZE] - totals[SIZE]:
        energy += size_energy(bisection.concentration, size)
    return energy


@inner_kernel
def _fraction(log_odds: float) -> float:
    if abs(log_odds) > _SURE:
        return 1.0 if log_odds > 0.0 else 0.0
    return 1.0 / (1.0 + math.exp(-log_odds))


@inner_kernel
def _m_step(model: CellModel, subgraph: Subgraph, bisection: Bisection) -> None:
    """A row of `pair_cost` is by direction against other blocks, then against this, and the coupling."""
    n_neighbours, depth, directions, cells, cost = (
        len(subgraph.channel),
        n_statistics(model),
        n_directions(model),
        bisection.cells,
        bisection.pair_cost,
    )
    cell_expectations(model, cells, _list_cells(model, subgraph, bisection))
    price_pairs(bisection.pairs, model, cells)
    for x in range(len(cost)):
        for entry in range(5):
            cost[x, entry] = 0.0
    for neighbour in range(n_layers(model) * directions, n_neighbours):
        channel, far = (
            as_int(subgraph.channel[neighbour]),
            subgraph.far[neighbour] * subgraph.copies[neighbour],
        )
        extra = far * (cells[OUT, at(n_neighbours + neighbour)] - cells[OUT, at(neighbour)])
        cost[at(exposure_of(model, channel >> model.directed)), at(channel & model.directed)] += extra
        for statistic in range(depth):
            gain = cells[WEIGHT + statistic]
            bisection.neighbour_gain[at(neighbour * depth + statistic)] = (
                gain[at(n_neighbours + neighbour)] - gain[at(neighbour)]
            )
    for layer in range(n_layers(model)):
        for statistic in range(-1, depth):
            inside = cells[OUT if statistic < 0 else WEIGHT + statistic][2 * n_neighbours + 4 * layer :]
            sent, received = (
                inside[SECOND_FIRST] - inside[FIRST_FIRST],
                inside[FIRST_SECOND] - inside[FIRST_FIRST],
            )
            coupling = inside[SECOND_SECOND] - inside[FIRST_FIRST] - sent - received
            if statistic < 0:
                cost[exposure_of(model, layer), 2 + OUTWARD] += sent
                cost[exposure_of(model, layer), 2 + INWARD] += received
                cost[exposure_of(model, layer), 4] += coupling
            else:
                bisection.neighbour_gain[(layer * directions + directions - 1) * depth + statistic] = received
                bisection.neighbour_gain[layer * directions * depth + statistic] = sent
                bisection.edge_gain[layer * depth + statistic] = coupling


@inner_kernel(inline=False)
def update_members(model: CellModel, subgraph: Subgraph, bisection: Bisection) -> None:
    """An M-step, then an E-step."""
    _m_step(model, subgraph, bisection)
    depth, exposure, second_size = (
        n_statistics(model),
        bisection.exposure,
        max(bisection.totals[SIZE], 0.0),
    )
    first_size = max(bisection.totals[WHOLE_SIZE] - second_size, 0.0)
    prior_odds = digamma(second_size + bisection.concentration) - digamma(
        first_size + bisection.concentration
    )
    for member in range(len(subgraph.facts)):
        if not subgraph.facts[member, FREE]:
            continue
        towards = _towards_second(model, subgraph, bisection, member)
        if is_plain(model):
            log_odds = prior_odds + towards * bisection.edge_gain[0]
        else:
            log_odds = prior_odds + _edge_sum(
                model, subgraph, bisection, member, bisection.edge_gain, np.float64(0.0)
            )
        for statistic in range(depth):
            for entry in range(
                at(subgraph.neighbour_start[member]), at(subgraph.neighbour_start[member + 1])
            ):
                gain = bisection.neighbour_gain[at(as_int(subgraph.neighbour[entry]) * depth + statistic)]
                log_odds += float(gain * subgraph.neighbour_sums[at(as_int(entry) * depth + statistic)])
        log_odds -= cost_of_pairs(
            bisection.pairs, member, np.float64(bisection.amount[member]), bisection.pair_cost[:, 4]
        )
        stop = subgraph.exposure_start[member + 1] * factorises(bisection.pairs)
        for entry in range(at(subgraph.exposure_start[member]), at(stop)):
            x = at(subgraph.exposure_layer[entry])
            for direction in range(n_directions(model)):
                own, cost = subgraph.exposure[entry, 1 - direction], bisection.pair_cost[x]
                others = exposure[WHOLE, x, 1 - direction] - subgraph.facts[member, SHARE] * own
                second = exposure[SECOND, x, 1 - direction] - bisection.amount[member] * own
                log_odds -= subgraph.exposure[entry, direction] * (
                    cost[direction] + others * cost[2 + direction] + second * cost[4]
                )
        fraction = _fraction(log_odds)
        if abs(fraction - bisection.fraction[member]) > least_shift(bisection.pairs):
            _shift(model, subgraph, bisection, member, fraction, towards)


@inner_kernel(inline=False)
def refine_bisection(model: CellModel, subgraph: Subgraph, bisection: Bisection, bar: float) -> float:
    """Update until the energy levels off, or falls too slowly to pass the bar. Infinite if a half empties."""
    before = energy = np.inf
    for step in range(_MAX_STEPS):
        if step:
            update_members(model, subgraph, bisection)
        if not 0.5 < bisection.totals[SIZE] < bisection.totals[WHOLE_SIZE] - 0.5:
            return np.inf
        before, energy = energy, bisection_energy(model, subgraph, bisection)
        if before - energy < 0.05 + abs(energy - bar) * (0.25 if energy > bar else 0.025):
            break
    return energy
