"""Weights, sides, layers and gaps, carried through folders, Ray, MLflow, studies, exports and reports."""

import json
import pickle
import shlex

import networkx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import distsbm
from distsbm import plots
from distsbm.api.modelling import FitSettings
from distsbm.common.chain import ChainContext
from distsbm.models.criteria import block_statistics
from distsbm.prediction.holdout import Split
from distsbm.report.page import render
from tests.kinds.cases import assert_recovers, fit, planted, ratings
from tests.search.test_search import Recorder

pytestmark = pytest.mark.slow

KINDS = {
    "weights": {"weight_model": "lognormal"},
    "signed": {"weight_model": "normal", "directed": False},
    "two-mode": {"bipartite": True},
    "layers": {"n_layers": 3, "model": "poisson"},
    "gaps": {"unobserved_share": 0.2, "directed": False},
    "everything": {"weight_model": "categorical", "bipartite": True, "n_layers": 2, "unobserved_share": 0.1},
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def generated(kind):
    return distsbm.generate(n_vertices=180, n_blocks=3, degree=16, inside_share=0.85, **KINDS[kind])


@every_kind
def test_a_folder_holds_all_and_resumes(kind, tmp_path):
    network = generated(kind)
    fresh = fit(network, out=tmp_path / "out")
    assert_recovers(fresh, network.labels)
    for stored in distsbm.load(tmp_path / "out"), pickle.loads(pickle.dumps(fresh)):
        assert stored.network.fingerprint == network.fingerprint
        assert stored.rates.equals(fresh.rates) and stored.missing_links(9).equals(fresh.missing_links(9))
        kept = stored._forecaster
        assert block_statistics(kept.model, kept.adjacency, kept.memberships).free_energy() == pytest.approx(
            fresh.free_energy, abs=1e-4
        )
    extended = fit(network, out=tmp_path / "out", chains=3)
    assert_array_equal(extended.chains["seconds"][:2], fresh.chains["seconds"])
    with pytest.raises(distsbm.InputError, match="pin was null"):
        fit(network, out=tmp_path / "out", pin=network.labels[:5])


@pytest.mark.parametrize("kind", ["signed", "everything"])
def test_a_chain_resumes_exactly_from_any_checkpoint(kind):
    network = generated(kind)
    network, method = FitSettings(pin=network.labels[:4]).method_for(network)
    adjacency = method.adjacency_for(network)
    whole = method.run(adjacency, 0, 0, recorder := Recorder())
    assert len(recorder.snapshots) > 3
    for snapshot in recorder.snapshots:
        context = ChainContext()
        context.resume = snapshot
        assert_array_equal(method.run(adjacency, 0, 0, context).trace, whole.trace)


@pytest.mark.long
def test_ray_gives_the_local_result_and_mlflow_sees_it(shared_ray, tmp_path, tracked_runs):
    network, store = generated("everything"), tmp_path / "mlflow.db"
    here, there = fit(network), fit(network, backend="ray", tracking_uri=f"sqlite:///{store}")
    assert here.memberships.equals(there.memberships) and here.summary["priors"] == there.summary["priors"]
    runs = tracked_runs(store)
    assert [run.data.params["weight_model"] for run in runs] == ["categorical"] * 3
    assert {run.data.metrics.get("description_length") for run in runs} >= {
        here.summary["description_length"]
    }


@every_kind
def test_generated_files_read_back_as_the_command_says(kind, cli):
    flags = [f"--{key.removeprefix('n_').replace('_', '-')}={value}" for key, value in KINDS[kind].items()]
    flags = [
        {"--bipartite=True": "--bipartite", "--directed=False": "--undirected"}.get(flag, flag)
        for flag in flags
    ]
    said = cli(
        "generate",
        "--vertices=180",
        "--blocks=3",
        "--degree=16",
        "--inside-share=0.85",
        *flags,
        "--out",
        "a b",
    ).out
    reading = shlex.split(said.partition("Read it with:")[2]) or ["a b/edges.csv"]
    quick = "--backend", "local", "--chains", 1, "--no-tracking", "--no-report", "--out", "out"
    assert cli("fit", *reading, "--vertices", "a b/vertices.csv", *quick).status == 0
    assert distsbm.load("out").network.fingerprint == generated(kind).fingerprint
    assert cli("predict", "out", "--top", 3).out.count("\n") == 4
    scored = json.loads(cli("score", reading[0], "out", *reading[1:]).out)
    assert scored["free_energy"] == pytest.approx(distsbm.load("out").free_energy, abs=1)


@every_kind
@pytest.mark.parametrize("model", ["auto", "degree-corrected"])
def test_missing_links_are_the_likeliest_of_all_pairs(kind, model):
    network = distsbm.generate("affiliation", n_vertices=30, n_blocks=2, inside=0.6, **KINDS[kind])
    result, names = fit(network, model=model, chains=1), network.names
    pairs = [(i, j) for i in range(30) for j in range(30) if i != j and (network.directed or i < j)]
    pairs = [
        (names[i], names[j]) for i, j in pairs if network.side is None or network.side[i] != network.side[j]
    ]
    every = result.predict(pairs)
    key = "probability" if "mean_if_edge" in every else "expected_weight"
    absent = every[every["weight"].fillna(0) == 0][key].sort_values(ascending=False)
    assert len(absent) == network.n_pairs * network.n_layers - network.n_edges
    assert_allclose(result.missing_links(25)[key], absent[:25], rtol=0.01)


@every_kind
def test_hidden_pairs_are_unobserved_and_nothing_else_is(kind):
    network = generated(kind)
    split = Split(network, 0.2, 0, 0, listed=True)
    remaining, hidden = split.remaining(), split.hidden_pairs()
    pairs, known = (
        (hidden.sources, hidden.targets, hidden.layers),
        network.unobserved.size if network.unobserved else 0,
    )
    assert (remaining.unobserved.find(*pairs, directed=network.directed) >= 0).all()
    assert remaining.unobserved.size == known + len(hidden.sources)
    assert_array_equal(network.edges().find(*pairs, directed=network.directed) >= 0, hidden.present)
    assert remaining.n_edges + hidden.present.sum() == network.n_edges
    assert len(hidden.sources) == pytest.approx(0.2 * (network.n_pairs * network.n_layers - known), rel=0.05)


@every_kind
@pytest.mark.parametrize("model", ["auto", "degree-corrected"])
def test_listing_the_hidden_pairs_or_not_scores_alike(kind, model, monkeypatch):
    def scores():
        found = distsbm.evaluate(
            generated(kind), model=model, repeats=1, chains=1, fraction=0.2, backend="local"
        )
        return found.summary["hidden_as"], found.scores.iloc[0]

    listed = scores()
    monkeypatch.setattr("distsbm.api.evaluate.can_list_pairs", lambda network: False)
    thinned = scores()
    assert (listed[0], thinned[0]) == ("unobserved", None) and listed[1]["auc"] > 0.7
    assert listed[1]["log_likelihood"] == pytest.approx(thinned[1]["log_likelihood"], abs=0.15)
    assert listed[1]["auc"] == pytest.approx(thinned[1]["auc"], abs=0.03)


def test_a_complete_network_keeps_its_blocks_when_pairs_are_hidden():
    matrix = planted(lambda random, inside: random.poisson(40 + 20 * inside), 60, 3)[0]
    found = distsbm.evaluate(matrix, fraction=0.3, repeats=2, chains=1, backend="local").scores.iloc[0]
    assert found["n_blocks"] == 3 and found["weight_correlation"] > 0.75
    assert found["log_likelihood"] == pytest.approx(-np.log(2 * np.pi * np.e * 46) / 2, abs=0.1)


def test_a_study_compares_weight_models_apart(tmp_path):
    pd.DataFrame({"vertex": range(3), "block": range(3)}).to_csv(tmp_path / "pins.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[[networks]]\ngenerate = "communities"\nn_vertices = 150\nweight_model = "lognormal"\nn_layers = 2\n'
        '[[settings]]\nweight_model = ["normal", "auto", "lognormal"]\n[[settings]]\npin = "pins.csv"\n'
    )
    table = distsbm.study(tmp_path / "study.toml", chains=1, backend="local").tables["comparison"]
    assert table["group"].str.endswith("=lognormal").tolist() == [False, True, True, True]
    assert table["best"][1] == table["best"][2] and table["nmi_to_truth"][1] == 1


def test_the_estimator_takes_tables_layers_and_pins():
    table, truth = ratings()
    quick = {"chains": 1, "backend": "local", "random_state": 0}
    frame = pd.DataFrame(table, [f"u{90 - i}" for i in range(90)], [f"i{j}" for j in range(80)])
    for given in table, frame:
        pin = np.where(np.arange(170) < 3, truth, -1)
        model = distsbm.BlockModel(pin=pin, **quick).fit(given)
        assert_array_equal(model.row_labels_, truth[:90])
        assert len(set(zip(model.column_labels_, truth[90:], strict=True))) == 4 and model.rates_.shape == (
            3,
            4,
        )
    matrix = planted(lambda random, inside: random.random(inside.shape) < 0.1 + 0.6 * inside, 60, 2)[0]
    other = planted(lambda random, inside: random.random(inside.shape) < 0.5 - 0.3 * inside, 60, 2, seed=1)[0]
    rates = distsbm.BlockModel(**quick).fit({"z": matrix, "a": other}).rates_
    assert rates.shape == (2, 2, 2) and rates[0, 0, 0] > 0.6 > rates[1, 0, 0]


@every_kind
def test_an_export_reads_back(kind, tmp_path):
    network = generated(kind)
    result = fit(network, chains=1)
    result.write_graphml(tmp_path / "out.graphml")
    reading = {"bipartite": network.side is not None, "layer_column": "layer" if network.layers else None}
    for source in tmp_path / "out.graphml", result.to_networkx():
        assert_array_equal(distsbm.read_network(source, **reading).edges(), network.edges())
    assert isinstance(result.to_networkx(), networkx.MultiGraph) == bool(network.layers)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("signed", {"mean_weights", "rates"}),
        ("two-mode", {"rates"}),
        ("everything", {"layer_rates", "layer_weights"}),
    ],
)
def test_the_report_draws_each_kind(kind, expected, caplog):
    report = render(fit(generated(kind), chains=1))
    assert set(report.plots) & {"mean_weights", "rates", "layer_rates", "layer_weights"} == expected
    assert ("Incidence matrix" in report.html) == (kind != "signed") and "lacks its plot" not in caplog.text


def test_the_plots_show_the_numbers():
    table, _ = ratings()
    result = fit(table)
    weights = plots.mean_weights(result, Figure().add_subplot()).images[0].get_array()
    assert_allclose(weights, result.mean_weights)
    gaps, entries = (
        image.get_array() for image in plots.adjacency(result, Figure().add_subplot()).images[:2]
    )
    assert entries.shape == table.shape and entries.sum() == np.nansum(table)
    assert_array_equal(gaps, entries.mask)
    layered = fit(generated("layers"))
    for ax, layer in zip(plots.layer_rates(layered, Figure().subplots(3)), "123", strict=True):
        assert_allclose(ax.images[0].get_array(), layered.rates.loc[layer])
    with pytest.raises(distsbm.InputError, match="needs a fit with a log-normal"):
        plots.mean_weights(layered, Figure().add_subplot())
