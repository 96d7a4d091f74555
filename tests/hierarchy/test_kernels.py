"""The hierarchy's energies against textbook distributions, and its moves and merges against those."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gammaln

from distsbm.hierarchy.evidence import Counts, Means, Units, added_up
from distsbm.hierarchy.grouping import Grouping
from distsbm.hierarchy.kernels import merge_costs, move_units

pytestmark = pytest.mark.slow

LABELS = np.array([0, 1, 0, 2, 1, 2, 2, 3], np.int32)
POINTS = [np.array([0.3, 0.5, 0.8, -0.2, -0.4]), np.array([-1.0, 0.2, 0.4, -0.6])]
both_ways = pytest.mark.parametrize("directed", [False, True])


def units_of(directed, layers=2, size=8):
    random = np.random.default_rng(1)
    exposure = random.uniform(0.5, 4, (layers, size, size))
    edges = random.poisson(exposure * random.gamma(2, 0.5, exposure.shape)).astype(float)
    parts = edges, exposure, (edges * random.normal(size=edges.shape))[None]
    if not directed:
        parts = [np.triu(part) + np.triu(part).swapaxes(-1, -2) for part in parts]
    return Units(*parts, np.zeros(size, np.int32), directed).between()


def cells_by_groups(units):
    """For each layer and pair of groups: whether it is inside one, and its cells."""
    found = {}
    for layer, one, two in product(range(len(units.edges)), range(8), range(8)):
        if one < two or (units.directed and one > two):
            pair = LABELS[[one, two]].tolist()
            found.setdefault((layer, *(pair if units.directed else sorted(pair))), []).append(
                (layer, one, two)
            )
    return [(key[1] == key[2], tuple(np.transpose(cells))) for key, cells in found.items()]


@both_ways
def test_counts_are_negative_binomial_under_a_beta_prior(directed):
    units, alpha, total = units_of(directed), np.exp(POINTS[0][0]), 0.0
    for inside, cells in cells_by_groups(units):
        a, mean = np.exp(POINTS[0][1:3] if inside else POINTS[0][3:])
        edges, shapes, prior = (
            units.edges[cells],
            alpha * units.exposure[cells],
            stats.beta(a, a * alpha / mean),
        )
        chances = prior.ppf((np.arange(4000) + 0.5) / 4000)
        total -= np.log(stats.nbinom.pmf(edges, shapes, 1 - chances[:, None]).prod(axis=1).mean())
        total -= gammaln(edges + 1).sum()
    assert Counts(units).energy(LABELS)(POINTS[0]) == pytest.approx(total, abs=0.02)


@both_ways
def test_mean_weights_are_normal_under_a_normal_prior(directed):
    units, (tau, sigma, *variances), total = units_of(directed), np.exp(POINTS[1]), 0.0
    filled = units.edges > 0
    means = np.where(filled, units.weights[0] / np.maximum(units.edges, 1), np.nan)
    means -= np.nanmean(means, axis=(1, 2), keepdims=True)
    means /= np.nanstd(means)
    grid = np.linspace(-10, 10, 4001)
    for inside, cells in cells_by_groups(units):
        values, edges = means[cells][filled[cells]], units.edges[cells][filled[cells]]
        likelihood = stats.norm.pdf(values, grid[:, None], np.sqrt(tau + sigma / edges)).prod(axis=1)
        total -= np.log(
            integrate.trapezoid(likelihood * stats.norm.pdf(grid, 0, variances[1 - inside] ** 0.5), grid)
        )
        total -= len(values) * np.log(2 * np.pi) / 2
    assert Means(units).energy(LABELS)(POINTS[1]) == pytest.approx(total, abs=1e-6)


def energy(units, labels):
    return sum(each.energy(labels)(point) for each, point in zip(units.evidence(), POINTS, strict=True))


def tables_of(units):
    tables = Grouping(units).tables_at(POINTS)
    return tables, tables._replace(sums=added_up(tables.sums, LABELS))


@both_ways
def test_a_merge_costs_the_change_in_the_whole_energy(directed):
    units, pairs = units_of(directed), np.array([*combinations(range(4), 2)], np.int32)
    costs = np.empty(len(pairs))
    merge_costs(tables_of(units)[1], pairs, np.empty(4), np.empty((2, 4)), costs)
    merged = [np.where(two == LABELS, one, LABELS) for one, two in pairs]
    assert costs == pytest.approx([energy(units, each) - energy(units, LABELS) for each in merged])


@both_ways
def test_moves_gain_the_change_in_the_whole_energy_and_keep_the_tables_true(directed):
    units, labels = units_of(directed), LABELS.copy()
    (own, groups), sizes = tables_of(units), np.bincount(LABELS).astype(np.int32)
    choices, space = np.tile(np.arange(4, dtype=np.int32), (8, 1)), np.empty((len(own.sums), 2, 4))
    gain = move_units(own.sums, groups, labels, sizes, choices, space, np.empty((2, 4)))
    before, after = (energy(units, each) - gammaln(np.bincount(each) + 1).sum() for each in (LABELS, labels))
    assert gain > 0 and gain == pytest.approx(before - after)
    members = np.eye(4)[labels]
    assert groups.sums == pytest.approx(members.T @ own.sums @ members, abs=1e-9)


def test_pooling_many_cells_hardly_changes_their_energy(monkeypatch):
    units, labels = units_of(False, 1, 200), np.arange(200, dtype=np.int32) // 2
    pooled = Counts(units).energy(labels)(POINTS[0])
    monkeypatch.setattr("distsbm.hierarchy.evidence._POOLED_FROM", 10**9)
    assert 0 < abs(Counts(units).energy(labels)(POINTS[0]) - pooled) < 2e-4 * 200**2
