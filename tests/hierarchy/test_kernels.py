"""The hierarchy's energies against textbook distributions, and its moves and merges against those."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gammaln

from distsbm._jit import threads
from distsbm.hierarchy import grouping, screening
from distsbm.hierarchy.evidence import Counts, Means, evidence_of
from distsbm.hierarchy.kernels import Space, merge_costs, move_units
from distsbm.hierarchy.levels import find_levels
from distsbm.hierarchy.units import EDGES, MISSING, WEIGHTS, Units

pytestmark = pytest.mark.slow

LABELS = np.array([0, 1, 0, 2, 1, 2, 2, 3], np.int32)
POINTS = [np.array([0.3, 0.5, 0.8, -0.2, -0.4]), np.array([-1.0, 0.2, 0.4, -0.6])]
both_ways = pytest.mark.parametrize("directed", [False, True])


def units_of(directed, layers=2, size=8):
    """Some cells are empty, and some have unobserved pairs."""
    random = np.random.default_rng(1)
    outward, inward = random.uniform(0.5, 2, (2, layers, size))
    inward = inward if directed else outward
    products = outward[:, :, None] * inward[:, None]
    missing = products * random.choice([0, 0, 0.4], products.shape)
    edges = random.poisson((products - missing) * random.gamma(2, 0.5, products.shape)).astype(float)
    values = np.array([edges, missing, edges * random.normal(size=edges.shape)])
    values = values if directed else np.triu(values) + np.triu(values).swapaxes(-1, -2)
    listed, side = values.any(axis=0), np.zeros(size, np.int32)
    return Units(
        *np.nonzero(listed), values[:, listed], outward, inward, 0 * outward, side, directed
    ).between()


def dense(units):
    """Layers x n x n: the edges, the exposure and the summed weights."""
    values = np.zeros((3, *units.own.shape, units.n_units))
    values[:, units.layer, units.source, units.target] = units.values
    return values[EDGES], units.outward[:, :, None] * units.inward[:, None] - values[MISSING], values[WEIGHTS]


def cells_by_groups(units):
    """For each layer and pair of groups: whether it is inside one, and its cells."""
    found = {}
    for layer, one, two in product(range(len(units.own)), range(8), range(8)):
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
            dense(units)[0][cells],
            alpha * dense(units)[1][cells],
            stats.beta(a, a * alpha / mean),
        )
        chances = prior.ppf((np.arange(4000) + 0.5) / 4000)
        total -= np.log(stats.nbinom.pmf(edges, shapes, 1 - chances[:, None]).prod(axis=1).mean())
        total -= gammaln(edges + 1).sum()
    assert Counts(units).energy(LABELS)(POINTS[0]) == pytest.approx(total, abs=0.02)


@both_ways
def test_mean_weights_are_normal_under_a_normal_prior(directed):
    units, (tau, sigma, *variances), total = units_of(directed), np.exp(POINTS[1]), 0.0
    counts, _, weights = dense(units)
    filled = counts > 0
    means = np.where(filled, weights / np.maximum(counts, 1), np.nan)
    means -= np.nanmean(means, axis=(1, 2), keepdims=True)
    means /= np.nanstd(means)
    grid = np.linspace(-10, 10, 4001)
    for inside, cells in cells_by_groups(units):
        values, edges = means[cells][filled[cells]], counts[cells][filled[cells]]
        likelihood = stats.norm.pdf(values, grid[:, None], np.sqrt(tau + sigma / edges)).prod(axis=1)
        total -= np.log(
            integrate.trapezoid(likelihood * stats.norm.pdf(grid, 0, variances[1 - inside] ** 0.5), grid)
        )
        total -= len(values) * np.log(2 * np.pi) / 2
    assert Means(units).energy(LABELS)(POINTS[1]) == pytest.approx(total, abs=1e-6)


def energy(units, labels):
    return sum(each.energy(labels)(point) for each, point in zip(evidence_of(units), POINTS, strict=True))


def grouping_of(units, labels=LABELS):
    found = grouping.Grouping(units).with_labels(labels)
    found.fix(POINTS)
    return found


@both_ways
def test_a_merge_costs_the_change_in_the_whole_energy(directed):
    units, pairs = units_of(directed), np.array([*combinations(range(4), 2)])
    merged = [np.where(two == LABELS, one, LABELS) for one, two in pairs]
    changes = [energy(units, each) - energy(units, LABELS) for each in merged]
    assert merge_costs(grouping_of(units).tables(), pairs) == pytest.approx(changes)


@both_ways
def test_moves_gain_the_change_in_the_whole_energy_and_keep_the_tables_true(directed):
    units, labels, pairs = units_of(directed), LABELS.copy(), np.array([*combinations(range(4), 2)])
    start, choices = grouping_of(units), np.tile(np.arange(4, dtype=np.int32), (8, 1))
    tables = start.tables()
    gain = move_units(
        start.rows, tables, labels, np.bincount(LABELS), choices, np.zeros(8), Space.like(tables)
    )
    before, after = (energy(units, each) - gammaln(np.bincount(each) + 1).sum() for each in (LABELS, labels))
    assert gain > 0 and gain == pytest.approx(before - after)
    assert merge_costs(tables, pairs) == pytest.approx(
        merge_costs(grouping_of(units, labels).tables(), pairs)
    )


@both_ways
def test_the_screen_estimates_what_a_move_costs(directed):
    units, labels = units_of(directed, 2, 60), np.arange(60, dtype=np.int32) % 4
    start, choices = grouping_of(units, labels), (labels[:, None] + 1) % 4
    found = screening.shortlisted(start.rows, np.arange(60), start.tables(), labels, choices)
    moved = [np.where(np.arange(60) == unit, choices[unit], labels) for unit in range(60)]
    before, *after = (energy(units, each) - gammaln(np.bincount(each) + 1).sum() for each in (labels, *moved))
    errors = found.margins - (np.array(after) - before)
    assert errors.min() > -0.25 and errors.max() < 0.05  # it errs towards a move
    assert np.array_equal(found.groups[:, :1], choices)


@both_ways
def test_threads_do_not_change_the_levels(directed, monkeypatch):
    units = units_of(directed, 2, 120)
    alike = units.source // 6 == units.target // 6
    units = units._replace(values=units.values * np.where(alike, [[8], [1], [8]], 1))
    monkeypatch.setattr(threads, "LEAST_WORK", 1)
    alone = [(level.parents.tolist(), level.gain) for level in find_levels(units)]
    with threads.using_threads(lambda: 3):
        assert alone and alone == [(level.parents.tolist(), level.gain) for level in find_levels(units)]


def test_pooling_the_empty_cells_hardly_changes_what_merges_cost(monkeypatch):
    start, pairs = grouping_of(units_of(True, 1, 200), np.arange(200) // 2), np.arange(100).reshape(-1, 2)
    pooled = merge_costs(start.tables(), pairs)
    monkeypatch.setattr(grouping, "_BINS_AN_E_FOLD", 4 * grouping._BINS_AN_E_FOLD)
    finer = merge_costs(start.tables(), pairs)
    monkeypatch.setattr(grouping, "_EXACT_GROUPS", 100)
    error, smaller = np.abs(np.array([pooled, finer]) / merge_costs(start.tables(), pairs) - 1).max(axis=1)
    assert 0 < 10 * smaller < error < 0.025  # it falls with the square of a bin's width


def test_pooling_many_cells_hardly_changes_their_energy(monkeypatch):
    units, labels = units_of(False, 1, 200), np.arange(200, dtype=np.int32) // 2
    pooled = Counts(units).energy(labels)(POINTS[0])
    monkeypatch.setattr("distsbm.hierarchy.evidence._POOLED_FROM", 10**9)
    assert 0 < abs(Counts(units).energy(labels)(POINTS[0]) - pooled) < 2e-4 * 200**2
