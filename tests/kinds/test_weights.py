"""Fits of networks whose blocks show in their weights."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import distsbm
from tests.kinds.cases import assert_recovers, fit, planted

STRUCTURED = {
    "flows": (lambda random, inside: random.lognormal(1.5 * inside, 1), 0.3, "lognormal"),
    "correlations": (lambda random, inside: random.normal(0.25 * inside, 0.15), 1.0, "normal"),
    "variances": (lambda random, inside: random.normal(0, 1 + 2 * inside), 1.0, "normal"),
    "signs": (
        lambda random, inside: np.where(random.random(inside.shape) < 0.1 + 0.8 * inside, 1, -1),
        0.3,
        "categorical",
    ),
    "heavy counts": (lambda random, inside: np.ceil(random.lognormal(4 + 1.5 * inside, 1)), 0.3, "lognormal"),
    "counts": (lambda random, inside: random.poisson(1 + 2 * inside), 1.0, "poisson"),
}
NOISE = {
    "uniform": lambda random, inside: random.uniform(1, 100, inside.shape),
    "whole": lambda random, inside: random.integers(1, 101, inside.shape),
    "lognormal": lambda random, inside: random.lognormal(0, 2, inside.shape),
    "ratings": lambda random, inside: random.integers(1, 6, inside.shape),
    "capped": lambda random, inside: np.minimum(random.lognormal(-0.5, 0.7, inside.shape), 1),
}


@pytest.mark.parametrize("name", STRUCTURED)
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("model", ["auto", "degree-corrected"])
def test_blocks_that_differ_only_in_their_weights_are_found(name, directed, model):
    draw, density, family = STRUCTURED[name]
    matrix, truth = planted(draw, 160, density=density, directed=directed)
    result = fit(matrix, model=model, prior="learnt")
    assert_recovers(result, truth)
    assert (result.summary["weight_model"], result.network.directed) == (family, directed)
    assert np.diff(result.traces.query("chain == 0")["free_energy"]).max() <= 0


@pytest.mark.parametrize("name", NOISE)
@pytest.mark.parametrize(("size", "density"), [(40, 1.0), (300, 0.04)])
def test_noise_has_one_block(name, size, density):
    networks = [planted(NOISE[name], size, density=density, seed=seed)[0] for seed in range(3)]
    assert [fit(matrix, prior="learnt").n_blocks for matrix in networks] == [1, 1, 1]


@pytest.mark.parametrize("name", ["lognormal", "normal", "categorical"])
def test_ratings_do_not_shatter_any_family(name):
    """The logarithms of uniform ratings are skewed, which a second block may take up."""
    assert fit(planted(NOISE["ratings"], 200, density=0.06)[0], weight_model=name).n_blocks <= 1 + (
        name == "lognormal"
    )


@pytest.mark.parametrize("name", STRUCTURED)
def test_the_unit_of_the_weights_does_not_matter(name):
    """On so few edges that the blocks are in doubt."""
    matrix = planted(STRUCTURED[name][0], 80, density=0.3)[0]
    one, other = (fit(unit * matrix, prior="learnt", chains=5) for unit in (1, 1024))
    assert one.n_blocks > 1 or name == "variances"
    assert_array_equal(one.labels, other.labels)
    assert one.free_energy == other.free_energy


def test_two_weights_need_no_option(caplog):
    matrix, truth = planted(lambda random, inside: 0.6 + 0.3 * inside, 20, 2)
    assert_recovers(fit(matrix), truth)
    distsbm.read_network(matrix, weights="log")
    assert "weights='log' makes every weight in matrix 1" in caplog.text


def test_equal_weights_give_the_unweighted_result():
    network = distsbm.generate(n_vertices=60, n_blocks=3, degree=12, inside_share=0.9, directed=False)
    plain = fit(network, prior="learnt")
    for weight, settings in (1000, {"prior": "learnt"}), (0.25, {}), (-1, {"weight_model": "normal"}):
        assert fit(weight * network.to_scipy(), **settings).free_energy == plain.free_energy


@pytest.mark.parametrize("case", ["uniform", "thousands"])
def test_a_poisson_fit_of_dispersed_counts_names_the_remedy(case, cli):
    network = distsbm.generate(n_vertices=60, n_blocks=3, degree=12, inside_share=0.9, directed=False)
    matrix = planted(NOISE["whole"], 40)[0] if case == "uniform" else 1000 * network.to_scipy().toarray()
    np.save("matrix.npy", matrix)
    quick = "--backend", "local", "--chains", 1, "--no-tracking", "--no-report"
    fixed = cli("fit", "matrix.npy", "--out", "fixed", *quick)
    assert fixed.out.startswith(f"{len(matrix)} blocks") and "Poisson model allows" in fixed.err
    assert fixed.err.count("Add --prior learnt") == 1
    advised = cli("fit", "matrix.npy", "--out", "learnt", "--prior", "learnt", *quick)
    assert (
        advised.out.startswith("1 block" if case == "uniform" else "3 blocks")
        and "Warning" not in advised.err
    )


def test_true_poisson_counts_get_no_warning():
    result = fit(planted(lambda random, inside: random.poisson(100 + 50 * inside))[0])
    assert result.summary["dispersion"] == pytest.approx(1, abs=0.1) and not result.advice()


def test_the_choice_is_said_stored_and_scored(cli):
    np.save("flows.npy", planted(STRUCTURED["flows"][0], 60, 2)[0])
    ran = cli(
        "fit",
        "flows.npy",
        "--out",
        "out",
        "--backend",
        "local",
        "--chains",
        1,
        "--no-tracking",
        "--no-report",
    )
    summary = distsbm.load("out").summary
    assert f"Chose --weight-model lognormal: {summary['weight_choice']}." in ran.err
    assert "description length beat normal by" in ran.err and "lognormal weights" in ran.out
    scores = json.loads(cli("score", "flows.npy", "out").out)
    assert scores["description_length"] == pytest.approx(summary["description_length"], abs=0.05)


def test_the_description_length_of_counts_is_minus_their_log_probability():
    """Of two counts in one cell, by the chain rule; one block has no proportions to describe."""
    from scipy.stats import nbinom

    found = distsbm.score([(0, 1, 3), (1, 0, 5)], [0, 0], prior_a=2, prior_b=1)["description_length"]
    assert found == pytest.approx(-nbinom.logpmf(3, 2, 1 / 2) - nbinom.logpmf(5, 5, 2 / 3))


def test_zero_is_a_weight_only_for_a_family_that_is_named():
    rows = [(i, j, (i + j) % 3) for i in range(9) for j in range(i)]
    assert (
        distsbm.read_network(rows).fingerprint
        == distsbm.read_network([row for row in rows if row[2]]).fingerprint
    )
    counts = [
        fit(rows, weight_model=name).network.n_edges
        for name in ("auto", "lognormal", "normal", "categorical")
    ]
    assert counts == [24, 24, 36, 36]


@pytest.mark.parametrize("name", ["flows", "correlations", "signs", "counts"])
def test_predictions_have_the_planted_mean_and_spread(name, tmp_path):
    draw, density, _ = STRUCTURED[name]
    fit(planted(draw, 200, density=density)[0], prior="learnt", out=tmp_path / "out")
    table = distsbm.load(tmp_path / "out").predict([(0, 4), (0, 1)])
    for row, inside in zip(table.itertuples(), (True, False), strict=True):
        weights = draw(np.random.default_rng(1), np.full(100_000, inside))
        every = weights * (np.arange(100_000) < 100_000 * density)
        assert_allclose(
            [row.expected_weight, row.weight_sd], [every.mean(), every.std()], atol=0.2 * every.std()
        )
        if name != "counts":
            assert_allclose(
                [row.mean_if_edge, row.sd_if_edge], [weights.mean(), weights.std()], atol=0.25 * weights.std()
            )


@pytest.mark.parametrize(
    ("weights", "settings", "cause"),
    [
        ([1, np.inf], {}, "row 1: the weight inf is infinite"),
        (
            [1.5, -2],
            {"weight_model": "lognormal"},
            "needs positive weights, but the lowest is -2. Use weight_model='normal'",
        ),
        ([1.5, 2], {"model": "poisson"}, "needs counts.*weights='round'"),
        ([1.5, 2], {"weight_model": "poisson"}, "needs counts"),
        ([1, 2], {"model": "poisson", "weight_model": "normal"}, "cannot go with weight_model='normal'"),
        ([1, 2], {"model": "bernoulli", "weight_model": "poisson"}, "not bernoulli"),
        ([1, 2], {"method": "classic", "weight_model": "normal"}, "needs method='enhanced'"),
        ([1.5, 2], {"method": "batch"}, "method='batch' cannot model.*method='enhanced'.*weights='round'"),
        (range(1, 41), {"weight_model": "categorical"}, "up to 32 distinct weights, not 40"),
        ([1, 2], {"weight_model": "gamma"}, "must be one of auto, poisson, lognormal"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(weights, settings, cause):
    edges = pd.DataFrame(
        {"source": range(len(weights)), "target": range(1, len(weights) + 1), "weight": weights}
    )
    with pytest.raises(distsbm.InputError, match=cause):
        fit(edges, **settings)
