"""Weights of any shape and size: ranks, offsets, and the limits of floats."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import distsbm
from distsbm.models.families.ranks import Ranks
from distsbm.models.tally import Tally
from tests.kinds.cases import SKEWED, assert_recovers, fit, planted, skewed


def test_statistics_are_the_moments_of_each_rank_s_interval():
    weights = np.array([5.0, 1, 1, 1, 9, 5, 70, -2])
    ends = [stats.norm.ppf([(weights < each).mean(), (weights <= each).mean()]) for each in weights]
    expected = [[stats.truncnorm(*each).moment(power) for power in (1, 2)] for each in ends]
    assert_allclose(Ranks.of(Tally.of(weights)).statistics(weights), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["exponential", "Student", "Zipf"])
def test_forecasts_are_a_distribution_with_the_weights_own_moments(name):
    weights = SKEWED[name].rvs(3000, random_state=0).astype(float)
    family = Ranks.of(Tally.of(weights))
    sums = family.statistics(weights).sum(axis=0, dtype=float)
    cell = np.array([3000.0]), sums[:, None], family.default_prior()[:, None]
    points = np.arange(-50.0, 1e5) if name == "Zipf" else np.sinh(np.linspace(-8, 8, 400_000))
    chances = np.exp(family.ln_chance(*cell, points))
    assert (chances.sum() if name == "Zipf" else integrate.trapezoid(chances, points)) == pytest.approx(
        1, abs=0.005
    )
    assert_allclose(np.ravel(family.mean_and_sd(*cell)), [weights.mean(), weights.std()], 0.02, 0.002)
    truth = (SKEWED[name].logpmf if name == "Zipf" else SKEWED[name].logpdf)(weights).sum()
    assert family.ln_chance(*cell, weights).sum() == pytest.approx(truth, abs=30)
    price = truth - (family.ln_jacobian(weights) - 3000 * stats.norm.entropy())
    assert 0 < price < 80


@pytest.mark.parametrize("name", SKEWED)
def test_skewed_weights_make_no_blocks_and_hide_none(name):
    noise = fit(planted(skewed(name, 0), 90, density=0.3)[0], prior="learnt", chains=1)
    assert (noise.n_blocks, noise.summary["weight_model"]) == (1, "ranks")
    matrix, truth = planted(skewed(name, 1.5), 120, 3, density=0.4)
    assert_recovers(fit(matrix, prior="learnt", chains=1), truth)


def test_only_the_order_of_the_weights_matters():
    matrix = planted(skewed("exponential", 1.3), 60, 3, density=0.5)[0]
    one, other = (fit(each, weight_model="ranks") for each in (matrix, np.expm1(matrix**2)))
    assert one.free_energy == other.free_energy and one.n_blocks > 1


@pytest.mark.parametrize("whole", [False, True])
def test_an_offset_changes_nothing(whole):
    def draw(random, inside):
        weights = random.normal(100 + 8 * inside, 6)
        return np.rint(weights) if whole else weights

    matrix, truth = planted(draw, 90, 3, density=0.5)
    plain, shifted = (fit(matrix + offset * (matrix != 0), prior="learnt") for offset in (0, 1e8))
    assert_recovers(shifted, truth)
    assert_array_equal(plain.labels, shifted.labels)
    assert shifted.summary["weight_model"] == "normal"
    assert_allclose(shifted.mean_weights - 1e8, plain.mean_weights, atol=0.5)


@pytest.mark.parametrize("name", ["normal", "lognormal", "categorical", "ranks"])
@pytest.mark.parametrize("unit", [1e-300, 1e99])
def test_weights_near_the_limits_of_floats(name, unit):
    matrix = planted(lambda random, inside: 1 + random.binomial(4, 0.3 + 0.5 * inside), 30, 2)[0]
    plain, scaled = (fit(each, weight_model=name, chains=1) for each in (matrix, unit * matrix))
    columns = ["mean_weight", "weight_sd"]
    assert_allclose(scaled.tables["rates"][columns] / unit, plain.tables["rates"][columns], rtol=1e-5)
    assert scaled.summary["description_length"] == pytest.approx(plain.summary["description_length"])


@pytest.mark.parametrize("seed", range(4))
def test_normal_weights_keep_their_model_where_only_they_show_the_blocks(seed):
    matrix = planted(lambda random, inside: random.normal(1.5 * inside), 90 + 30 * seed, 3, 0.3, seed=seed)[0]
    result = fit(matrix, model=("auto", "degree-corrected")[seed % 2], chains=1)
    assert result.summary["weight_model"] == "normal"


@pytest.mark.parametrize("finished", [True, False])
def test_a_stored_run_keeps_its_weight_model(finished, tmp_path):
    matrix, out = planted(skewed("Pareto", 0), 30)[0], tmp_path / "out"
    first = fit(matrix, weight_model="lognormal", chains=1, out=out)
    if not finished:
        (out / "summary.json").unlink()
        shutil.rmtree(out / "data")
    resumed = fit(matrix, chains=2, out=out)
    assert resumed.summary["weight_model"] == "lognormal" != fit(matrix).summary["weight_model"]
    assert resumed.chains["seconds"][0] == first.chains["seconds"][0]
    assert distsbm.score(matrix, out)["weight_model"] == "lognormal"


def test_a_stored_evaluation_or_study_keeps_its_weight_model(tmp_path):
    np.save(path := tmp_path / "matrix.npy", planted(skewed("Pareto", 0), 30)[0])
    for name in "lognormal", "auto":
        quick = {"chains": 1, "backend": "local"}
        held = distsbm.evaluate(path, weight_model=name, repeats=1, out=tmp_path / "held", **quick)
        assert held.splits["weight_model"].tolist() == ["lognormal"]
        plan = {"networks": [str(path)], "settings": [{"name": "one", "weight_model": name}]}
        distsbm.study(plan, out=tmp_path / "study", **quick)
        (summary,) = (tmp_path / "study").glob("*/summary.json")
        assert json.loads(summary.read_text())["weight_model"] == "lognormal"
