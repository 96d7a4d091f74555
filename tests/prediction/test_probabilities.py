"""Forecasts where a pair holds one edge at most, and the fit's rates are those of counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import distsbm
from distsbm.models.criteria import hard_memberships
from distsbm.models.spec import ModelSpec
from distsbm.prediction import missing
from distsbm.prediction.holdout import Split
from distsbm.results.fit import FitResult
from tests.hierarchy.planted import ring_of_cliques
from tests.kinds.cases import fit, planted, ratings
from tests.prediction import cases

CORRECTED = {"model": "degree-corrected", "prior": "learnt", "chains": 1}


@pytest.mark.parametrize("directed", [True, False])
def test_probabilities_equal_the_naive_saturated_rates(directed):
    random = np.random.default_rng(1)
    network, _, dense = cases.random_network(random, 40, directed, "bernoulli", 1.0)
    model = ModelSpec("degree-corrected").model_for(network)[1]
    shares = cases.random_memberships(random, 40, 3, 0.5)
    u, v = cases.naive_exposures(dense, model, shares)
    weight, pairs = cases.naive_statistics(dense, shares, u, v, directed)
    expected = np.zeros(dense.shape)
    for (one, two), rate in np.ndenumerate((weight + model.a) / (pairs + model.b)):
        share, rates = np.outer(shares[:, one], shares[:, two]) * (1 - np.eye(40)), rate * np.outer(u, v)

        def chances(factor, share=share, rates=rates):
            return share * (1 + (factor * rates) ** -3.0) ** (-1 / 3)

        total = (share * rates).sum()
        expected += chances(optimize.brentq(lambda c, total=total: chances(c).sum() - total, 1, 99))
    sources, targets = np.nonzero(1 - np.eye(40))
    found = cases.forecaster(network, model, shares).forecast(
        sources, targets, 0 * sources, dense[sources, targets], dense[sources, targets] > 0
    )
    assert expected.max() > 0.95
    assert_allclose(found.probability, expected[sources, targets], rtol=0.005)
    assert_allclose(np.exp(found.ln_absent), 1 - found.probability, atol=1e-12)


@pytest.mark.parametrize("model", ["degree-corrected", "poisson"])
@pytest.mark.parametrize("prior", ["fixed", "learnt"])
def test_the_mean_probability_is_the_density(model, prior):
    matrix = planted(lambda random, inside: np.ones(inside.shape), 200, density=0.6)[0]
    result = fit(matrix, model=model, prior=prior, chains=1)
    table = result.predict(cases.all_pairs(result.network))
    assert table["probability"].mean() == pytest.approx(table["weight"].mean(), rel=0.005)
    assert table["expected_weight"].equals(table["probability"]) and table["probability"].max() < 1


def test_expected_ratings_have_the_mean_of_the_ratings():
    result = fit(ratings()[0], **CORRECTED)
    table = result.predict(cases.all_pairs(result.network))
    assert table["expected_weight"].mean() == pytest.approx(table["weight"].mean(), rel=0.01)


def test_no_edge_is_impossible(tmp_path):
    layers = {"x": [("a", "b"), ("b", "c"), ("c", "d")], "y": [("a", "b"), ("b", "c")]}
    rows = "\n".join(f"{one},{two},{name}" for name, pairs in layers.items() for one, two in pairs)
    (path := tmp_path / "layers.csv").write_text(f"source,target,layer\n{rows}\n")
    layered = fit(path, layer_column="layer", directed=False, **CORRECTED).predict([("d", "a", "y")])
    receiving = fit(layers["x"], directed=True, **CORRECTED).predict([("d", "a")])
    for table in layered, receiving:
        assert 0 < table["probability"][0] < 0.3 and table.notna().all(axis=None)


def test_predict_and_evaluate_agree_on_hidden_pairs():
    network = distsbm.generate(n_vertices=60, n_blocks=1, degree=2, n_layers=3)
    scores = distsbm.evaluate(network, repeats=1, max_blocks=1, backend="local", **CORRECTED).scores
    split = Split(network, 0.1, 0, 0, listed=True)
    test, result = split.hidden_pairs(), fit(split.remaining(), max_blocks=1, **CORRECTED)
    pairs = zip(
        network.ids[test.sources],
        network.ids[test.targets],
        np.array(network.layers)[test.layers],
        strict=True,
    )
    chances = result.predict(list(pairs))["probability"]
    score = np.log(np.where(test.present, chances, 1 - chances)).sum() / test.present.sum()
    assert score == pytest.approx(scores["presence_log_likelihood"][0])


@pytest.mark.parametrize("kind", [{}, {"n_layers": 2, "unobserved_share": 0.1}, {"bipartite": True}])
def test_missing_links_are_exact_with_a_weight_model(kind, monkeypatch):
    monkeypatch.setattr(missing, "_LEAF", 8)
    monkeypatch.setattr(missing, "_BRANCHES", 2)
    network = distsbm.generate(
        n_vertices=70, n_blocks=2, degree=12, model="degree-corrected", weight_model="normal", **kind
    )
    result = fit(network, min_blocks=9, **CORRECTED)
    every = result.predict(cases.all_pairs(result.network))
    ranked = np.sort(every["probability"][every["weight"].fillna(0) == 0])[::-1]
    for top in 10, 300, 10_000:
        assert_allclose(result.missing_links(top)["probability"], ranked[:top])


@pytest.mark.parametrize(("unit", "offset"), [(1e-300, 0), (1, 1e8)])
def test_the_spread_of_weights_survives_any_unit_and_offset(unit, offset):
    matrix = planted(lambda random, inside: random.normal(9 + inside), 40, 2, 0.3)[0]
    plain, moved = (
        fit(each, weight_model="normal", min_blocks=3).predict([(0, 1), (0, 2), (5, 7)], average=True)
        for each in (matrix, unit * matrix + offset * (matrix != 0))
    )
    assert_allclose(moved["sd_if_edge"] / unit, plain["sd_if_edge"], rtol=1e-3)
    assert (moved["weight_sd"] > 0).all()


def test_many_blocks_need_no_table_of_all_cells():
    count = 3000
    ring = sparse.eye_array(4 * count, k=4, format="csr").multiply(np.arange(4 * count) % 4 == 0)
    matrix = sparse.csr_array(sparse.kron(sparse.eye_array(count), 1 - np.eye(4)) + ring + ring.T)
    network, model = ModelSpec("degree-corrected", "learnt").model_for(distsbm.read_network(matrix))
    forecaster = cases.forecaster(network, model, hard_memberships(np.arange(4 * count, dtype=np.int32) // 4))
    _, sources, targets = missing.top_missing(forecaster.in_layer(0), 20)
    assert (np.abs(sources // 4 - targets // 4) == 1).all()
    assert len(forecaster.in_layer(0).cells.keys) == 3 * count - 2


def test_the_rates_of_very_many_blocks_are_those_of_occupied_cells():
    network, labels = ring_of_cliques(4200, 3)
    network, model = ModelSpec("poisson").model_for(network)
    result = FitResult.from_memberships(network, model, hard_memberships(labels.astype(np.int32)))
    assert len(result.tables["rates"]) == 3 * 4200 and result.rates.shape == (4200, 4200)
    assert result.rates.iloc[7, 7] == pytest.approx((3 + model.a) / (3 + model.b))
    assert result.rates.sparse.density == pytest.approx(3 / 4200)
