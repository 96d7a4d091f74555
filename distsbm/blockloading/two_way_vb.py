"""Divide a group between two sides by variational Bayes, at a cost that depends on the group alone.

Only two rows and columns of S and T change, so the energy and the tables cost O(K). The pairs that a
member forms with its own shares in other blocks are counted as if they were real, which makes the
energy an estimate; the search scores a division exactly before it keeps it.
"""

import math
from typing import NamedTuple

import numpy as np

from distsbm.adjacency import Floats
from distsbm.blockloading.group import (
    DEGREE,
    IN_EXPOSURE,
    INNER_IN,
    INNER_OUT,
    MASS,
    OUT_EXPOSURE,
    Group,
    Singles,
    sparse_dot,
)
from distsbm.common.compiled import borrowing_kernel, inner_kernel
from distsbm.models.cells import Cells, cell_energy, cell_expectations, new_cells, size_energy
from distsbm.models.edges import EdgeModel
from distsbm.models.special import digamma, ln

SIZE, OUT, IN, SENT, RECEIVED, WITHIN, OWN_WITHIN, OWN_ALL, ENTROPY, WEIGHT, LINKS = range(11)
"""The sums over the second side: its size and exposures; its weight to the group, from the group and
within itself; its members' pairs with themselves on this side and on either; both sides' negative
entropy; its weight in all; and from LINKS on, its weight on each link."""

_HEAVY = 1 / 40
_SURE = 7.0
_MAX_STEPS = 30


class Division(NamedTuple):
    """`fraction` of each member's mass is on the second side, which makes `amount` of the vertex.

    `side` holds that side's sums, and `whole` what they would be if it held the whole group.
    """

    fraction: Singles
    amount: Singles
    side: Floats
    whole: Floats
    link_gain: Singles
    cells: Cells


def new_division(model: EdgeModel, group: Group) -> Division:
    size, n_links = len(group.facts), len(group.far_exposure)
    division = Division(
        fraction=np.empty(size, np.float32),
        amount=np.empty(size, np.float32),
        side=np.empty(LINKS + n_links),
        whole=np.empty(LINKS + n_links),
        link_gain=np.empty(n_links, np.float32),
        cells=new_cells(2 * n_links + 4),
    )
    set_fractions(model, group, division, np.ones(size, np.float32))
    division.whole[:] = division.side
    return division


@inner_kernel
def _towards_second(model: EdgeModel, group: Group, division: Division, member: int) -> tuple[float, float]:
    """A member's weight out to the second side, and in from it."""
    index, weight, turn = group.edge_member, group.edge_weight, group.edge_turn[member]
    outward = sparse_dot(index, weight, group.edge_start[member], turn, division.amount)
    if not model.directed:
        return outward, outward
    return outward, sparse_dot(index, weight, turn, group.edge_start[member + 1], division.amount)


@inner_kernel
def _mixing(fraction: float) -> float:
    if fraction <= 0.0 or fraction >= 1.0:
        return 0.0
    return fraction * ln(fraction) + (1.0 - fraction) * ln(1.0 - fraction)


@inner_kernel
def _shift(group: Group, division: Division, member: int, fraction: float, both_ways: float) -> None:
    """Change a member's fraction; `both_ways` is its weight to and from the second side."""
    facts, side = group.facts[member], division.side
    mass, old, new = facts[MASS], float(division.fraction[member]), float(np.float32(fraction))
    moved = mass * (new - old)
    own = moved * mass * facts[OUT_EXPOSURE] * facts[IN_EXPOSURE]
    side[SIZE] += moved
    side[OUT] += moved * facts[OUT_EXPOSURE]
    side[IN] += moved * facts[IN_EXPOSURE]
    side[SENT] += moved * facts[INNER_OUT]
    side[RECEIVED] += moved * facts[INNER_IN]
    side[WITHIN] += moved * both_ways
    side[OWN_WITHIN] += own * (new + old)
    side[OWN_ALL] += own
    side[ENTROPY] += mass * (_mixing(new) - _mixing(old))
    side[WEIGHT] += moved * facts[DEGREE]
    for entry in range(np.uint64(group.link_start[member]), np.uint64(group.link_start[member + 1])):
        side[np.uint32(LINKS + group.link[entry])] += moved * group.link_weight[entry]
    division.fraction[member], division.amount[member] = new, mass * new


@borrowing_kernel
def set_fractions(model: EdgeModel, group: Group, division: Division, fraction: Singles) -> None:
    for entry in range(len(division.side)):
        division.side[entry] = 0.0
    for member in range(len(fraction)):
        division.fraction[member] = division.amount[member] = 0.0
    for member in range(len(fraction)):
        if fraction[member] > 0.0:
            outward, inward = _towards_second(model, group, division, member)
            _shift(group, division, member, float(fraction[member]), outward + inward)


@borrowing_kernel
def _list_cells(model: EdgeModel, far_exposure: Floats, side: Floats, whole: Floats, cells: Cells) -> int:
    """List the first side's cells by link, the second's, then those inside: 00, 11, 01 and 10."""
    n_links, weight, pairs = len(far_exposure), cells.edge_weight, cells.pair_count
    n_out = n_links // 2 if model.directed else n_links
    out_0, in_0, out_1, in_1 = whole[OUT] - side[OUT], whole[IN] - side[IN], side[OUT], side[IN]
    second_weight, second_pairs = weight[n_links:], pairs[n_links:]
    side_links, whole_links = side[LINKS:], whole[LINKS:]
    for link in range(n_links):
        weight[link] = whole_links[link] - side_links[link]
        pairs[link] = far_exposure[link] * (out_0 if link < n_out else in_0)
    for link in range(n_links):
        second_weight[link] = side_links[link]
        second_pairs[link] = far_exposure[link] * (out_1 if link < n_out else in_1)
    inside, once = 2 * n_links, 1.0 if model.directed else 0.5
    own_across = side[OWN_ALL] - side[OWN_WITHIN]
    weight[inside] = once * (whole[WITHIN] - side[SENT] - side[RECEIVED] + side[WITHIN])
    pairs[inside] = once * (out_0 * in_0 - (whole[OWN_ALL] - side[OWN_ALL] - own_across))
    weight[inside + 1], pairs[inside + 1] = once * side[WITHIN], once * (out_1 * in_1 - side[OWN_WITHIN])
    weight[inside + 2], pairs[inside + 2] = side[RECEIVED] - side[WITHIN], out_0 * in_1 - own_across
    weight[inside + 3], pairs[inside + 3] = side[SENT] - side[WITHIN], out_1 * in_0 - own_across
    return inside + 4


@borrowing_kernel
def division_energy(model: EdgeModel, group: Group, division: Division) -> float:
    """The terms of F that the division changes, but for the one in the number of blocks."""
    side, whole = division.side, division.whole
    count = _list_cells(model, group.far_exposure, side, whole, division.cells)
    energy = cell_energy(model, division.cells, count if model.directed else count - 1) + side[ENTROPY]
    return energy + size_energy(model, side[SIZE]) + size_energy(model, whole[SIZE] - side[SIZE])


@inner_kernel
def _fraction(log_odds: float) -> float:
    if abs(log_odds) > _SURE:
        return 1.0 if log_odds > 0.0 else 0.0
    return 1.0 / (1.0 + math.exp(-log_odds))


@inner_kernel
def _is_heavy(group: Group, division: Division, member: int) -> bool:
    """Whether a member weighs so much that the rates of its side are largely its own."""
    facts = group.facts[member]
    return facts[MASS] > 0.5 and facts[MASS] * facts[DEGREE] > _HEAVY * division.whole[WEIGHT]


@borrowing_kernel
def update_heavy(model: EdgeModel, group: Group, division: Division) -> None:
    """Update the heavy members from the exact energies of their being on either side."""
    for member in range(len(group.facts)):
        if _is_heavy(group, division, member):
            outward, inward = _towards_second(model, group, division, member)
            log_odds = 0.0
            for step in range(3):
                fraction = float(step) if step < 2 else _fraction(log_odds / group.facts[member, MASS])
                _shift(group, division, member, fraction, outward + inward)
                if step < 2:
                    log_odds += (1 - 2 * step) * division_energy(model, group, division)


@borrowing_kernel
def update_light(model: EdgeModel, group: Group, division: Division) -> None:
    """An M-step, then an E-step over the members that are not heavy."""
    side, whole, far = division.side, division.whole, group.far_exposure
    cell_expectations(model, division.cells, _list_cells(model, far, side, whole, division.cells))
    gain, cost, n_links = division.cells.edge_weight, division.cells.pair_count, len(far)
    out_cost = in_cost = 0.0
    for link in range(n_links):
        division.link_gain[link] = gain[n_links + link] - gain[link]
        extra = far[link] * (cost[n_links + link] - cost[link])
        if model.directed and 2 * link >= n_links:
            in_cost += extra
        else:
            out_cost += extra
    gain_00, gain_11, gain_01, gain_10 = (
        gain[2 * n_links],
        gain[2 * n_links + 1],
        gain[2 * n_links + 2],
        gain[2 * n_links + 3],
    )
    cost_00, cost_11, cost_01, cost_10 = (
        cost[2 * n_links],
        cost[2 * n_links + 1],
        cost[2 * n_links + 2],
        cost[2 * n_links + 3],
    )
    first_size = max(whole[SIZE] - side[SIZE], 0.0)
    prior_odds = digamma(max(side[SIZE], 0.0) + model.concentration) - digamma(
        first_size + model.concentration
    )

    for member in range(len(group.facts)):
        if _is_heavy(group, division, member):
            continue
        facts, start = group.facts[member], group.link_start
        u, v, on_second = facts[OUT_EXPOSURE], facts[IN_EXPOSURE], float(division.amount[member])
        outward, inward = _towards_second(model, group, division, member)
        log_odds = sparse_dot(
            group.link, group.link_weight, start[member], start[member + 1], division.link_gain
        )
        log_odds += (
            prior_odds + outward * (gain_11 - gain_01) + (facts[INNER_OUT] - outward) * (gain_10 - gain_00)
        )
        second = side[IN] - on_second * v
        first = whole[IN] - facts[MASS] * v - second
        log_odds -= u * (out_cost + second * (cost_11 - cost_01) + first * (cost_10 - cost_00))
        if model.directed:
            log_odds += inward * (gain_11 - gain_10) + (facts[INNER_IN] - inward) * (gain_01 - gain_00)
            second = side[OUT] - on_second * u
            first = whole[OUT] - facts[MASS] * u - second
            log_odds -= v * (in_cost + second * (cost_11 - cost_10) + first * (cost_01 - cost_00))
        fraction = _fraction(log_odds)
        if abs(fraction - division.fraction[member]) > 1e-3:
            _shift(group, division, member, fraction, outward + inward)


@borrowing_kernel
def settle(model: EdgeModel, group: Group, division: Division, bar: float) -> float:
    """Update until the energy levels off, or falls too slowly to pass the bar. Infinite if a side empties."""
    before = energy = np.inf
    for step in range(_MAX_STEPS):
        if step:
            update_heavy(model, group, division)
            update_light(model, group, division)
        if not 0.5 < division.side[SIZE] < division.whole[SIZE] - 0.5:
            return np.inf
        before, energy = energy, division_energy(model, group, division)
        if before - energy < 0.05 + abs(energy - bar) * (0.1 if energy > bar else 0.01):
            break
    return energy
