"""The families of weights: exact values, and forecasts that agree with their energies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import distsbm
from distsbm.models.cells import family_energy
from distsbm.models.families.normal import LogNormal, Normal
from distsbm.models.families.table import WEIGHT_FAMILIES
from distsbm.models.tally import Tally
from tests.data import data_path, edges_path

RATINGS = np.random.default_rng(0).integers(1, 6, 200).astype(float)
FLOWS = np.random.default_rng(0).lognormal(0, 1, 200)


def energy(family, weights):
    sums = family.statistics(weights).sum(axis=0, dtype=float)
    return family_energy(family, np.array([len(weights)]), sums[:, None], family.default_prior())


@pytest.mark.parametrize(
    ("name", "kind", "column", "one_block", "partition"),
    [
        ("pbmc-knn", LogNormal, "cell_type", 7097.2681, 7117.1501),
        ("brain-correlations", Normal, "system", 113242.3167, 76047.2538),
    ],
)
def test_exact_values_without_the_allowance_for_ties(name, kind, column, one_block, partition):
    network = distsbm.read_network(edges_path(name), vertices=data_path(f"networks/{name}/vertices.csv"))
    edges, labels = network.edges(), pd.factorize(network.attributes[column])[0]
    x = np.log(edges.weight) if kind is LogNormal else edges.weight
    family = kind(unit=1.0, grid=0.0, centre=x.mean(), scale=x.std())
    cells = np.sort([labels[edges.source], labels[edges.target]], axis=0).T @ [100, 1]
    assert energy(family, edges.weight) == pytest.approx(one_block, abs=1e-3)
    by_cell = sum(energy(family, edges.weight[cells == cell]) for cell in set(cells))
    assert by_cell == pytest.approx(partition, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "weights"), [("normal", FLOWS), ("lognormal", FLOWS), ("categorical", RATINGS)]
)
def test_a_product_of_forecasts_is_the_marginal_likelihood(name, weights):
    family = WEIGHT_FAMILIES[name].of(Tally.of(weights))
    statistics = family.statistics(weights).astype(float)
    before = (np.cumsum(statistics, axis=0) - statistics).T
    chances = family.ln_chance(np.arange(200.0), before, family.default_prior()[:, None], weights)
    assert chances.sum() == pytest.approx(family.ln_jacobian(weights) - energy(family, weights), abs=1e-4)


@pytest.mark.parametrize("name", WEIGHT_FAMILIES)
def test_on_a_grid_the_chances_add_up_and_the_energy_bounds_them(name):
    family = WEIGHT_FAMILIES[name].of(Tally.of(RATINGS))
    values = {
        "normal": np.arange(-30.0, 40),
        "lognormal": np.arange(1.0, 500),
        "categorical": np.arange(1.0, 6),
        "ranks": np.arange(1.0, 500),
    }[name]
    cell = (
        np.array([200.0]),
        family.statistics(RATINGS).sum(axis=0, dtype=float)[:, None],
        family.default_prior()[:, None],
    )
    assert np.exp(family.ln_chance(*cell, values)).sum() == pytest.approx(1, abs=0.01)
    assert energy(family, RATINGS) - family.ln_jacobian(RATINGS) > 200 * stats.entropy(
        Tally.of(RATINGS).counts
    )
    mean, sd = family.mean_and_sd(*cell)
    assert_allclose(
        [mean[0], sd[0]],
        [RATINGS.mean(), RATINGS.std()],
        rtol=0.7 if name == "lognormal" else 0.05,
    )


@pytest.mark.parametrize("name", WEIGHT_FAMILIES)
@pytest.mark.parametrize("weights", [RATINGS, RATINGS / 10, FLOWS[:30]])
def test_the_unit_changes_no_bit(name, weights):
    found = [WEIGHT_FAMILIES[name].of(Tally.of(each)).statistics(each) for each in (weights, 1024 * weights)]
    assert_array_equal(*found)


@pytest.mark.parametrize(
    ("values", "grid"),
    [([2, 6, 10], 2), ([0.6, 0.9], 0.3), ([-1, 1], 1), ([0.5, 1, 4.5], 0.5), (FLOWS, 0), ([1, np.pi], 0)],
)
def test_grids(values, grid):
    assert Tally.of(np.array(values, float)).grid == pytest.approx(grid)
