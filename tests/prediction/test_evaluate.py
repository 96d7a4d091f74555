import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import distsbm
from distsbm.models.criteria import hard_memberships
from distsbm.models.edges import MODELS
from distsbm.models.spec import edge_model
from distsbm.prediction import holdout
from distsbm.prediction.holdout import Split
from distsbm.prediction.scoring import forecasters, held_out_scores
from distsbm.readers.write import write_network
from tests.prediction import cases

QUICK = {"chains": 1, "shakes": 0, "backend": "local"}
both_directions = pytest.mark.parametrize("directed", [True, False])


@both_directions
def test_a_split_parts_the_edges_and_weighs_every_non_edge(directed):
    network, _, dense = cases.random_network(np.random.default_rng(0), 40, directed, "poisson", 0.5)
    split = Split(network, 0.25, 7, 0)
    test, rest = split.hidden_pairs(), split.remaining()
    hidden = sparse.csr_array((test.weights, (test.sources, test.targets)), shape=dense.shape).toarray()
    assert (rest.to_scipy().toarray() + hidden + (0 if directed else hidden.T) == dense).all()
    assert network.n_edges - rest.n_edges == round(network.n_edges / 4)
    assert (dense[test.sources, test.targets] == test.weights).all()
    assert test.multiplicity.sum() == pytest.approx(split.hidden_share * 40 * 39 / (1 if directed else 2))
    assert (Split(network, 0.5, 7, 0).remaining().to_scipy().toarray()[hidden > 0] == 0).all()
    others = Split(network, 0.25, 7, 1), Split(network, 0.25, 8, 0)
    assert all(other.remaining().fingerprint != rest.fingerprint for other in others)


@pytest.mark.parametrize("name", MODELS)
@both_directions
def test_hidden_pairs_are_missing_from_the_statistics_that_predict_them(name, directed):
    random = np.random.default_rng(1)
    network, _, whole = cases.random_network(random, 14, directed, name, 0.4)
    memberships, split = cases.random_memberships(random, 14, 9, 0.5), Split(network, 0.3, 0, 0)
    rest, test = split.remaining(), split.hidden_pairs()
    model, dense = edge_model(name, rest.adjacency), rest.to_scipy().toarray()
    forecast = _forecast(split, rest, rest.adjacency, [(model, sparse.csr_array(memberships))])
    found = np.transpose([forecast.expected_weight, forecast.probability, np.exp(forecast.ln_weight)])
    u, v = cases.naive_exposures(dense, model, memberships)
    for row in 0, 1, 2, -1, -20, -30:
        i, j = test.sources[row], test.targets[row]
        seen = np.where(whole > 0, dense > 0, 1 - split.hidden_share)
        seen[i, j] = 0  # whether it is an edge or not
        weight, pairs = cases.naive_statistics(dense, memberships, u, v, directed, seen)
        shares = np.outer(memberships[i], memberships[j])
        assert found[row] == pytest.approx(
            cases.naive_forecast(model, weight, pairs, shares, u[i] * v[j], whole[i, j])
        )


def _given_the_truth(network, name, fraction):
    split = Split(network, fraction, 0, 0)
    rest, memberships = split.remaining(), hard_memberships(network.labels.to_numpy())
    return split, (rest, rest.adjacency, [(edge_model(name, rest.adjacency), memberships)])


def _forecast(split, *fit):
    test = split.hidden_pairs()
    return next(next(forecasters(split, *fit))).forecast(
        test.sources, test.targets, test.layers, test.weights, test.present
    )


@pytest.mark.parametrize("name", MODELS)
def test_forecasts_are_calibrated_however_much_is_hidden(name):
    network = distsbm.generate(n_vertices=300, n_blocks=3, degree=40, model=name)
    split, fit = _given_the_truth(network, name, 0.6)
    test = split.hidden_pairs()
    forecast = _forecast(split, *fit)
    assert forecast.expected_weight @ test.multiplicity == pytest.approx(test.weights.sum(), rel=0.06)
    assert forecast.probability @ test.multiplicity == pytest.approx(split.n_hidden, rel=0.06)


def test_scores_equal_those_of_the_law_that_drew_the_network():
    inside, between = 0.5, 0.1
    network = distsbm.generate("disassortative", n_vertices=400, inside=inside, between=between)
    split, fit = _given_the_truth(network, "bernoulli", 0.3)
    scores = held_out_scores(split, split.hidden_pairs(), *fit)
    entropy = -sum(p * np.log(p) + (1 - p) * np.log(1 - p) for p in (inside, between))
    assert scores["log_likelihood"] == pytest.approx(-entropy / (inside + between), rel=0.01)
    assert scores["presence_log_likelihood"] == pytest.approx(scores["log_likelihood"])
    edges_inside, gaps_inside = inside / (inside + between), (1 - inside) / (2 - inside - between)
    assert scores["auc"] == pytest.approx((1 + edges_inside - gaps_inside) / 2, abs=0.01)
    assert "weight_correlation" not in scores


@both_directions
def test_sampled_non_edges_give_the_scores_of_all_of_them(directed, monkeypatch):
    network = distsbm.generate(n_vertices=400, n_blocks=3, model="degree-corrected", directed=directed)
    split, fit = _given_the_truth(network, "degree-corrected", 0.2)
    exact = held_out_scores(split, split.hidden_pairs(), *fit)
    monkeypatch.setattr(holdout, "_NON_EDGE_DRAWS", (30_000, 30_000))
    sampled = held_out_scores(split, split.hidden_pairs(), *fit)
    assert sampled != exact
    assert sampled == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("truth", ["poisson", "degree-corrected"])
def test_the_model_that_drew_the_network_predicts_best(truth):
    network = distsbm.generate(n_vertices=200, n_blocks=4, degree=40, directed=False, model=truth)
    result = distsbm.evaluate(
        network, model=["poisson", "degree-corrected"], fraction=0.2, repeats=3, **QUICK
    )
    assert result.best_model == truth
    assert (result.summary["chosen_by"], result.summary["wins"]) == ("log_likelihood", 3)


def test_nothing_of_the_hidden_edges_reaches_the_forecasts():
    network = distsbm.generate("random", n_vertices=200, degree=10)
    scores = distsbm.evaluate(network, model=MODELS, fraction=0.3, repeats=2, **QUICK).scores
    assert scores["auc"].to_numpy() == pytest.approx(0.5, abs=0.04)


def test_the_command_compares_models_and_fractions_and_resumes(cli, tmp_path):
    write_network(distsbm.generate(n_vertices=60, n_blocks=2, degree=30, model="poisson"), tmp_path / "net")
    command = [
        "evaluate",
        "net/edges.csv",
        "--model",
        "bernoulli",
        "--model",
        "poisson",
        "--fraction",
        "10%,0.5",
    ]
    command += ["--chains", 1, "--out", "out", "--backend", "local", "--no-tracking", "--no-report"]
    first = cli(*command, "--repeats", 1)
    assert first.status == 0
    assert "predicts no weights" in first.out
    assert first.err.count("presence of edges") == 1
    before = distsbm.load("out").splits
    assert "Resuming: 4 of 8" in cli(*command, "--repeats", 2).err
    result = distsbm.load("out")
    pd.testing.assert_frame_equal(result.splits.query("repeat == 0").reset_index(drop=True), before)
    scores = pd.read_csv(tmp_path / "out/scores.csv").set_index(["model", "fraction"])
    assert scores.loc["bernoulli", ["log_likelihood", "weight_correlation"]].isna().all(axis=None)
    assert scores.loc["poisson"].notna().all(axis=None)
    assert result.summary["chosen_by"] == "presence_log_likelihood"
    mine = result.splits.query("model == 'poisson' and fraction == 0.5")
    assert scores.loc[("poisson", 0.5), ["auc", "auc_sd"]].tolist() == pytest.approx(
        [mine["auc"].mean(), mine["auc"].std()]
    )
    job = json.loads((tmp_path / "out" / mine["job"].iloc[0] / "summary.json").read_text())
    assert job["auc"] == mine["auc"].iloc[0]


@pytest.mark.parametrize("method", ["batch", "relevance"])
def test_other_methods_predict_a_plain_network_as_the_default_does(method):
    network = distsbm.generate("affiliation", n_blocks=3)
    given = {"repeats": 1, "chains": 1, "max_blocks": 5, "backend": "local"}
    usual, other = (distsbm.evaluate(network, method=name, **given).scores for name in ("enhanced", method))
    assert other["auc"][0] == pytest.approx(usual["auc"][0], abs=0.03)


def test_a_time_limit_leaves_the_unfitted_splits_empty():
    network = distsbm.generate("affiliation")
    result = distsbm.evaluate(network, model=MODELS, repeats=2, time_limit=1e-3, **QUICK)
    assert not result.complete
    assert result.splits["auc"].notna().sum() == result.scores["repeats"].sum() == 1
    assert result.best_model is None


def test_gaps_in_a_complete_network_are_not_taken_for_zeros():
    weights = np.random.default_rng(0).poisson(20, (12, 12))
    scores = distsbm.evaluate(weights, repeats=1, **QUICK).scores.iloc[0]
    assert np.isnan(scores["auc"])
    assert -5 < scores["log_likelihood"] < -2.5


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"fraction": 10}, "between 0 and 1"),
        ({"fraction": float("nan")}, "between 0 and 1"),
        ({"fraction": []}, "at least one fraction"),
        ({"fraction": 1e-6}, "none to predict"),
        ({"fraction": 0.999999}, "none to fit"),
        ({"repeats": 0}, "repeats must be"),
        ({"model": ["poisson", "gauss"]}, "gauss"),
    ],
)
def test_impossible_settings_name_their_cause(given, cause):
    with pytest.raises(distsbm.InputError, match=cause):
        distsbm.evaluate(distsbm.generate("affiliation"), **given)
