import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import distsbm
from distsbm.models.edges import MODELS
from distsbm.models.spec import edge_model
from distsbm.network import Network
from distsbm.prediction import missing
from distsbm.prediction.pairs import edge_weights
from distsbm.results.base import Result
from distsbm.results.fit import FitResult
from tests.prediction import cases

every_model = pytest.mark.parametrize("name", MODELS)
both_directions = pytest.mark.parametrize("directed", [True, False])


@every_model
@both_directions
def test_forecasts_equal_the_naive_posterior_predictive(name, directed):
    random = np.random.default_rng(1)
    network, model, dense = cases.random_network(random, 25, directed, name, 0.5)
    memberships = cases.random_memberships(random, 25, 4, 0.6)
    u, v = cases.naive_exposures(dense, model, memberships)
    weight, pairs = cases.naive_statistics(dense, memberships, u, v, directed)
    sources, targets = np.hstack([random.integers(25, size=(2, 10)), np.array(dense.nonzero())[:, ::9]])
    weights = dense[sources, targets]
    found = cases.forecaster(network, model, memberships).forecast(
        sources, targets, 0 * sources, weights, weights > 0
    )
    wanted = [
        cases.naive_forecast(model, weight, pairs, np.outer(*memberships[[i, j]]), u[i] * v[j], dense[i, j])
        for i, j in zip(sources, targets, strict=True)
    ]
    assert np.transpose([found.expected_weight, found.probability, np.exp(found.ln_weight)]) == pytest.approx(
        np.array(wanted)
    )
    assert np.exp(found.ln_absent) == pytest.approx(1 - found.probability)


def test_edge_weights_are_found_in_full_and_empty_rows():
    network, _, dense = cases.random_network(np.random.default_rng(2), 60, True, "poisson", 0.05)
    assert (dense.sum(axis=1) == 0).any()
    sources, targets = np.indices(dense.shape).reshape(2, -1)
    assert (edge_weights(network.adjacency, sources, targets) == dense.ravel()).all()


@every_model
@both_directions
@pytest.mark.parametrize(
    ("soft", "n_blocks", "repeats"), [(0, 5, True), (0.3, 30, True), (0.3, 5, False), (1, 30, False)]
)
def test_missing_links_are_exactly_the_top_of_all_pairs(name, directed, soft, n_blocks, repeats, monkeypatch):
    monkeypatch.setattr(missing, "_LEAF", 4)
    monkeypatch.setattr(missing, "_BRANCHES", 3)
    random = np.random.default_rng(3)
    network, model, dense = cases.random_network(random, 70, directed, name)
    memberships = sparse.csr_array(cases.random_memberships(random, 70, n_blocks, soft))
    network = network if repeats else network.presence()
    result = FitResult.from_memberships(network, model, memberships, _settings(model))
    candidates = (dense == 0) & ~np.eye(70, dtype=bool)
    every = result.predict(cases.all_pairs(network)).query("weight == 0")
    ranked = np.sort(every["expected_weight"])[::-1]
    for top in 1, 25, 400, 10_000:
        table = result.missing_links(top)
        assert table["expected_weight"].to_numpy() == pytest.approx(ranked[:top])
        assert candidates[table["source"], table["target"]].all()
        assert not table.duplicated(["source", "target"]).any()
        assert directed or (table["source"] < table["target"]).all()


@pytest.mark.parametrize("name", ["poisson", "degree-corrected"])
@pytest.mark.parametrize("doubt", [0, 1e-9, 0.6])
def test_missing_links_look_at_few_pairs_of_a_large_network(name, doubt, monkeypatch):
    size, random = 40_000, np.random.default_rng(4)
    network = distsbm.generate(n_vertices=size, n_blocks=4, degree=8, model=name)
    other = doubt * random.random(size)
    blocks = np.append(network.labels, random.integers(4, size=size))
    memberships = sparse.csr_array((np.append(1 - other, other), (np.tile(np.arange(size), 2), blocks)))
    memberships.eliminate_zeros()
    opened, pairs_above = [], missing._Search.pairs_above
    monkeypatch.setattr(
        missing._Search, "pairs_above", lambda *given: opened.append(1) or pairs_above(*given)
    )
    fit = cases.forecaster(network, edge_model(name, network.adjacency), memberships)
    assert len(missing.top_missing(fit.in_layer(0), 100)[0]) == 100
    assert len(opened) < 0.01 * (size / missing._LEAF) ** 2


def test_a_complete_network_misses_no_link():
    network = Network.from_csr(sparse.csr_array(1 - np.eye(5, dtype=int)), directed=False)
    assert distsbm.fit(network, chains=1, backend="local").missing_links().empty


def test_pairs_are_given_and_returned_as_the_callers_own_vertices():
    graph = nx.relabel_nodes(nx.barbell_graph(7, 0), lambda vertex: (vertex, "x"))
    graph.remove_edge((0, "x"), (1, "x"))
    result = distsbm.fit(graph, chains=2, backend="local")
    assert set(result.missing_links(1).iloc[0, :2]) == {(0, "x"), (1, "x")}
    table = result.predict([((1, "x"), (0, "x")), ((0, "x"), (13, "x")), ((2, "x"), (3, "x"))])
    assert table["source"].tolist() == [(1, "x"), (0, "x"), (2, "x")]
    assert table["weight"].tolist() == [0, 0, 1]
    assert table["probability"][0] > 0.8 > 0.1 > table["probability"][1]


@pytest.fixture
def fitted(cli, tmp_path):
    names = ["007", "=1+1", "Zoë", "a,b", *"efghijkl"]
    graph = nx.relabel_nodes(nx.barbell_graph(6, 0), dict(enumerate(names)))
    graph.remove_edge("007", "=1+1")
    result = distsbm.fit(graph, model="degree-corrected", min_blocks=2, chains=1, backend="local")
    result.save(tmp_path / "out")
    return result


def test_the_command_prints_what_the_fresh_result_predicts(cli, fitted, tmp_path):
    (tmp_path / "pairs.csv").write_text('source,target\nZoë,l\n007,"a,b"\nl,l\n', encoding="utf-8")
    ran = cli("predict", "out", "pairs.csv")
    wanted = fitted.predict([("Zoë", "l"), ("007", "a,b"), ("l", "l")])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(ran.out)), wanted, check_dtype=False)
    assert wanted["probability"].isna().tolist() == [False, False, True]
    assert "self-loops" in ran.err


def test_missing_links_stay_text_and_can_be_read_back_as_pairs(cli, fitted, tmp_path):
    assert cli("predict", "out", "--top", 3, "--out", "top.csv").status == 0
    written = (tmp_path / "top.csv").read_text(encoding="utf-8")
    assert written.splitlines()[1].startswith("007,'=1+1,0,")
    assert cli("predict", "out", "top.csv").out == written


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["out", "pairs.csv"], "'nobody'"),
        (["out", "pairs.csv", "--top", 3], "not both"),
        (["out", "--top", 0], "from 1 to"),
        (["out", "absent.csv"], "does not exist"),
        (["absent"], "not a result folder"),
        (["other"], "need a fit"),
    ],
)
def test_bad_requests_name_their_cause(cli, fitted, tmp_path, arguments, cause):
    (tmp_path / "pairs.csv").write_text("source,target\n007,nobody\n")
    Result().save(tmp_path / "other")
    ran = cli("predict", *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


def _settings(model):
    return {"model": model.name, "prior_a": model.a, "prior_b": model.b, "prior_blocks": model.concentration}
