"""`fit` as users meet it."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import distsbm
from tests import naive

QUICK = ("--out", "out", "--backend", "local", "--no-tracking", "--no-report", "--chains", 2)


def write_edges(graph):
    Path("edges.csv").write_text("".join(f"{source},{target}\n" for source, target in graph.edges))


@pytest.mark.parametrize("model", ["bernoulli", "poisson", "degree-corrected"])
def test_the_stored_free_energy_is_that_of_the_stored_memberships(cli, model):
    cli("generate", "--vertices", 90, "--blocks", 3, "--degree", 7, "--model", "poisson", "--out", ".")
    assert cli("fit", "edges.csv", "--model", model, *QUICK).status == 0
    result, summary = distsbm.load("out"), json.loads(Path("out/summary.json").read_text())
    table = pd.read_parquet("out/memberships.parquet").pivot(
        index="vertex", columns="block", values="probability"
    )
    memberships = table.fillna(0).loc[result.network.names].to_numpy()
    assert 0 < memberships.max(axis=1).min() < 0.99
    matrix = result.network.to_scipy().toarray()
    assert summary["free_energy"] == pytest.approx(
        naive.free_energy(matrix, result.edge_model, memberships), abs=1e-6
    )

    blocks = pd.read_csv("out/blocks.csv")
    assert (blocks["block"] == memberships.argmax(axis=1)).all()
    sizes = np.bincount(blocks["block"])
    assert len(sizes) == summary["n_blocks"] and sizes.all() and (np.diff(sizes) <= 0).all()
    weight, pairs = naive.statistics(matrix, result.edge_model, memberships)
    expected = (weight + 0.5) / (pairs + 1) if model == "bernoulli" else (weight + 1 / 3) / (pairs + 0.01)
    np.testing.assert_allclose(result.rates, expected)


@pytest.mark.parametrize("method", ["enhanced", "classic"])
@pytest.mark.parametrize(
    "graph",
    [
        nx.star_graph(8),
        nx.cycle_graph(3),
        nx.path_graph(2),
        nx.complete_graph(9),
        nx.gnp_random_graph(60, 0.2, 1),
    ],
)
def test_awkward_graphs_get_a_label_for_every_vertex(cli, graph, method):
    write_edges(graph)
    ran = cli("fit", "edges.csv", "--method", method, *QUICK)
    result = distsbm.load("out")
    assert np.isfinite(result.free_energy)
    assert set(result.labels.index) == set(map(str, graph))
    assert ("One block is a finding" in ran.out) == (result.n_blocks == 1)


def test_a_complete_bipartite_graph_has_two_blocks():
    result = distsbm.fit(nx.complete_bipartite_graph(20, 20), chains=1)
    assert result.labels.tolist() == [0] * 20 + [1] * 20


def test_a_library_call_is_silent_and_writes_nothing(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    distsbm.fit(nx.karate_club_graph(), chains=2)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_a_start_is_used_and_never_made_worse():
    network = distsbm.generate(n_vertices=300, n_blocks=6)
    result = distsbm.fit(network, init=network.labels, chains=1)
    given = distsbm.score(network, network.labels)["free_energy"]
    assert result.traces["free_energy"].iloc[0] == pytest.approx(given)
    assert result.free_energy <= given + 1e-6


def test_reaching_the_cap_says_what_to_try(cli):
    cli("generate", "--vertices", 300, "--model", "poisson", "--degree", 60, "--out", ".")
    ran = cli("fit", "edges.csv", "--max-blocks", 4, *QUICK)
    assert "cap of 4 blocks" in ran.err and "--max-blocks" in ran.err and "--weights log" in ran.err


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        (None, [], "edges.csv"),
        ("a,b\nb,c\nd\nc,a\n", [], "line 3"),
        ("a,b,1\nb,c,inf\n", [], "infinite"),
        ("a,b\nb,c\n", ["--min-blocks", 4], "3 vertices"),
        ("a,b\nb,c\n", ["--min-blocks", 3, "--max-blocks", 2], "above --max-blocks"),
        ("a,b\nb,c\n", ["--max-blocks", 0], "blocks"),
        ("a,b\nb,c\n", ["--prior-a", 0], "--prior-a"),
        ("a,b\nb,c\n", ["--prior-b", "nan"], "--prior-b"),
        ("a,b\nb,c\n", ["--prior-blocks", -1], "--prior-blocks"),
        ("a,b\nb,c\n", ["--shakes", -1], "shakes"),
        ("a,b\nb,c\n", ["--time-limit", -1], "limit"),
    ],
)
def test_bad_input_gets_one_message(cli, text, arguments, cause):
    if text:
        Path("edges.csv").write_text(text)
    ran = cli("fit", "edges.csv", *arguments, *QUICK)
    assert (ran.status, ran.out, ran.err.count("Error:")) == (2, "", 1)
    assert cause in ran.err.split("Error:")[1]
    assert not Path("out").exists()
