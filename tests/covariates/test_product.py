"""Pair covariates through the functions and commands that take them."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import distsbm
from distsbm import InputError
from distsbm._jit import threads
from distsbm.api.modelling import FitSettings
from distsbm.cli.main import run
from distsbm.common.chain import ChainContext
from distsbm.models.criteria import block_statistics
from distsbm.report.page import render
from tests.covariates.planted import fit, planted
from tests.kinds.cases import assert_recovers
from tests.prediction.cases import all_pairs

pytestmark = pytest.mark.slow

CORRECTED = {"model": "degree-corrected", "prior": "learnt", "weight_model": "poisson"}
CASES = {
    "distance": ({"exponent": -1.0, "spread": 0.4}, CORRECTED),
    "same": ({"same": 2.5, "directed": True}, {}),
    "all": ({"exponent": -1.0, "same": 1.0, "kinship": 0.5, "directed": True}, CORRECTED),
    "two-mode": ({"decay_length": 0.15, "same": 1.5, "two_mode": True, "degree": 30}, CORRECTED),
    "two-mode same": ({"same": 3.0, "two_mode": True, "degree": 40}, {"weight_model": "poisson"}),
}


def cases(*names):
    """Pair covariates beside two modes, weights or layers compile the search once more."""
    return [pytest.param(name, marks=[pytest.mark.long] * ("two-mode" in name)) for name in names]


@pytest.fixture(scope="module")
def fitted():
    case = planted(exponent=-1.0, same=1.0, kinship=0.5, spread=0.3)
    return case, fit(case, chains=2, **CORRECTED)


@pytest.mark.parametrize("name", cases(*CASES))
def test_planted_blocks_and_coefficients_are_found(name):
    case = planted(**CASES[name][0])
    result = fit(case, **CASES[name][1])
    assert_recovers(result, case.truth)
    table = result.coefficients
    assert list(table) == ["estimate", "standard_error"] and list(table.index) == list(case.coefficients)
    assert (abs(table["estimate"] - pd.Series(case.coefficients)) / table["standard_error"]).max() < 3.5
    assert table["standard_error"].between(0.005, 0.1).all()
    statistics = block_statistics(result.edge_model, result._adjacency, result.membership_matrix)
    assert statistics.free_energy() == pytest.approx(result.free_energy, abs=1e-4)


def test_geography_alone_is_one_block():
    case = planted(300, 1, decay_length=0.1)
    assert fit(case, **CORRECTED).n_blocks == 1 < 8 < fit(case, distance=False, **CORRECTED).n_blocks


@pytest.mark.long
def test_presence_under_a_weight_model_in_layers():
    first, second = (planted(exponent=-1.0, binary=True, degree=degree, contrast=1) for degree in (12, 6))
    edges = pd.concat(
        pd.DataFrame(case.network.edges()._asdict()).assign(layer=name)
        for name, case in (("a", first), ("b", second))
    )
    inside = first.truth[edges["source"]] == first.truth[edges["target"]]
    edges["weight"] = np.random.default_rng(0).normal(3.0 * inside)
    vertices = first.network.attributes.reset_index()
    network = distsbm.read_network(edges, vertices=vertices, layer_column="layer", directed=False)
    for model in "auto", "degree-corrected":
        result = fit(first._replace(network=network), model=model, weight_model="normal")
        assert_recovers(result, first.truth)
        assert -1.1 < result.coefficients["estimate"]["distance"] < -0.7
        assert result.predict(all_pairs(network))["probability"].sum() == pytest.approx(len(edges), rel=0.04)
        assert result.simulate().n_edges == pytest.approx(len(edges), rel=0.1)


def test_a_stored_fit_predicts_the_planted_rates(fitted, tmp_path):
    case, result = fitted
    result.save(tmp_path)
    loaded, pairs = distsbm.load(tmp_path), np.array(np.triu_indices(len(case.truth), 1))
    assert_allclose(pd.read_csv(tmp_path / "coefficients.csv", index_col=0), loaded.coefficients)
    for average in False, True:
        table = loaded.predict(pairs.T.tolist(), average=average)
        pd.testing.assert_frame_equal(table, result.predict(pairs.T.tolist(), average=average))
        assert np.corrcoef(np.log(table["expected_weight"]), np.log(case.rates[*pairs]))[0, 1] > 0.95
    degrees = sum(np.bincount(end, table["expected_weight"], len(case.truth)) for end in pairs)
    assert_allclose(degrees, case.network.to_scipy().sum(axis=1), atol=1.0, rtol=0.03)
    absent = loaded.predict(pairs.T.tolist()).query("weight == 0")
    assert_allclose(loaded.missing_links(20)["expected_weight"], absent["expected_weight"].nlargest(20))


def test_joined_blocks_get_coefficients_of_their_own(fitted):
    case, result = fitted
    joined = result.grouped(1)
    scores = distsbm.score(case.network, joined, **CORRECTED, **case.options)
    assert joined.free_energy == pytest.approx(scores["free_energy"], abs=0.5)
    assert_allclose(joined.coefficients, pd.DataFrame(scores["coefficients"]).T, atol=0.01)
    assert joined.free_energy > result.free_energy + 100
    own = distsbm.score(case.network, result, **CORRECTED, **case.options)["free_energy"]
    assert own == pytest.approx(result.free_energy, abs=3)
    with pytest.warns(distsbm.DistsbmWarning, match="fitted with other"):
        distsbm.score(case.network, result, **CORRECTED)


def test_the_report_has_the_coefficients_and_the_curve(fitted):
    _, result = fitted
    page = str(render(result))
    assert all(
        words in page for words in ("same team", "kinship", "Decay with distance", "Poisson regression")
    )
    distance, factor = distsbm.plots.decay(result, Figure().add_subplot()).lines[-1].get_data()
    assert np.polyfit(np.log(distance), np.log(factor), 1)[0] == pytest.approx(-1, abs=0.2)
    plain = distsbm.fit(result.network, chains=1, backend="local")
    assert plain.coefficients.shape == (0, 2) and "distance" not in plain.summary
    with pytest.raises(InputError, match="This plot needs"):
        distsbm.plots.decay(plain)


def test_the_command_repeats_resumes_and_refuses_a_changed_covariate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    case = planted(60, exponent=-1.0, same=1.0, kinship=0.5)
    pd.DataFrame(case.network.edges()._asdict()).drop(columns="layer").to_csv("edges.csv", index=False)
    vertices, ends = case.network.attributes.assign(floor=np.arange(60) // 9), np.triu_indices(60, 1)
    vertices.to_csv("vertices.csv")
    kinship = case.options["pair_covariates"]["kinship"]
    pd.DataFrame({"source": ends[1], "target": ends[0], "kinship": kinship[ends]}).to_csv(
        "kin.csv", index=False
    )
    line = "fit edges.csv --distance --same team --same floor --pair-covariates kin.csv"
    line += " --undirected --vertices vertices.csv --chains 1 --seed 0"
    words = [*line.split(), "--backend", "local", "--no-tracking", "--no-report", "--out", "out"]
    assert run(words) == 0 and "Coefficient of same floor" in capsys.readouterr().out
    assert shlex.split(distsbm.load("out").summary["command"]) == ["distsbm", *line.split()]
    direct = fit(case._replace(network=replace(case.network, attributes=vertices)), same=["team", "floor"])
    assert_allclose(distsbm.load("out").coefficients, direct.coefficients, atol=1e-6)
    assert run(words) == 0 and "Resuming" in capsys.readouterr().err
    assert run(["score", "edges.csv", "out", "--vertices", "vertices.csv", "--same", "team"]) == 0
    assert list(json.loads(capsys.readouterr().out)["coefficients"]) == ["same team"]
    vertices.assign(x=vertices["x"] ** 2).to_csv("vertices.csv")
    assert run(words) == 2 and "covariates_digest was" in capsys.readouterr().err


class _Saving(ChainContext):
    def __init__(self):
        self.saved = []

    def checkpoint(self, snapshot):
        self.saved.append(snapshot())


@pytest.mark.parametrize("name", cases("all", "two-mode same"))
def test_neither_resuming_nor_threads_change_a_chain(name, monkeypatch):
    case = planted(**CASES[name][0])
    network, method = FitSettings(**case.options, **CASES[name][1]).method_for(case.network)
    adjacency, first = method.adjacency_for(network), _Saving()
    outcomes = [method.run(adjacency, 0, 1, first)]
    for snapshot in first.saved[0], first.saved[-2]:
        context = ChainContext()
        context.resume = snapshot
        outcomes.append(method.run(adjacency, 0, 1, context))
    monkeypatch.setattr(threads, "LEAST_WORK", 1)
    with threads.using_threads(lambda: 3):
        outcomes.append(method.run(adjacency, 0, 1, ChainContext()))
    for outcome in outcomes[1:]:
        assert outcome.objective == outcomes[0].objective
        assert all(np.array_equal(outcome.arrays[key], array) for key, array in outcomes[0].arrays.items())


def test_a_chain_that_borrows_blocks_finds_the_planted_ones_and_resumes():
    case = planted(400, 12, exponent=-1.0, degree=30, contrast=30)
    network, method = FitSettings(**case.options, **CORRECTED).method_for(case.network)
    adjacency, first = method.adjacency_for(network), _Saving()
    whole = method.run(adjacency, 0, 1, first)
    assert whole.n_blocks == 12 and distsbm.compare(whole.labels, case.truth).nmi > 0.95
    borrowed = [each["regressed"][1] for each in first.saved].index(0)
    assert borrowed > 0
    for snapshot in first.saved[borrowed - 1 : borrowed + 1]:
        context = ChainContext()
        context.resume = snapshot
        assert method.run(adjacency, 0, 1, context).objective == whole.objective


@pytest.mark.long
def test_ray_workers_find_what_this_process_does(shared_ray, fitted):
    case, result = fitted
    remote = fit(case, chains=2, **CORRECTED, backend="ray")
    pd.testing.assert_frame_equal(remote.coefficients, result.coefficients)


def test_generations_pins_and_a_start(fitted):
    case, result = fitted
    pins = dict(enumerate(case.truth[:6]))
    for settings in {"generations": 2, "chains": 2}, {"pin": pins}, {"init": case.truth}:
        assert fit(case, **CORRECTED, **settings).free_energy == pytest.approx(result.free_energy, abs=3)


@pytest.mark.parametrize(("size", "recipe"), [(120, {"exponent": -1.5}), (600, {"same": 3.0, "degree": 8})])
def test_a_covariate_improves_held_out_forecasts(size, recipe):
    """The small network lists its hidden pairs, and the large one is thinned."""
    case, settings = planted(size, **recipe), {"repeats": 1, "chains": 1, "backend": "local", "max_blocks": 3}
    plain, adjusted = (
        distsbm.evaluate(case.network, **settings, **each).scores for each in ({}, case.options)
    )
    assert adjusted["log_likelihood"][0] > plain["log_likelihood"][0] + 0.1


def test_a_study_ranks_fits_with_other_covariates_apart():
    case = planted(60, same=2.0)
    plan = {"networks": [case.network], "settings": [{"name": "plain"}, {"same": "team"}, {"distance": True}]}
    result = distsbm.study(plan, chains=1, backend="local")
    assert result.comparison["group"].nunique() == 3
    assert sorted(len(part.coefficients) for part in result.parts.values()) == [0, 1, 1]


def test_the_estimator_takes_matrices_in_the_order_of_its_rows():
    case = planted(60, kinship=1.0)
    names = [f"v{(7 * number) % 60}" for number in range(60)]
    frame = pd.DataFrame(case.network.to_scipy().toarray(), names, names)
    model = distsbm.BlockModel(chains=1, random_state=0, backend="local", **case.options).fit(frame)
    assert model.result_.coefficients["estimate"]["kinship"] == pytest.approx(1, abs=0.15)
