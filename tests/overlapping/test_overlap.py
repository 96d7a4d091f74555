import json
import logging

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse

import distsbm
from distsbm.generators.overlapping import overlapping_network
from distsbm.inference.overlap.ascent import Ascent, Posterior
from distsbm.inference.overlap.criterion import criterion_table
from distsbm.report.page import render
from distsbm.results.overlap import OverlapResult
from tests.data import data_path, edges_path
from tests.overlapping.naive import distance, network_of

LOCAL = ("--backend", "local", "--no-report", "--quiet")


@pytest.fixture(scope="module")
def network():
    return overlapping_network(80, 3, seed=1)


@pytest.fixture(scope="module")
def result(network):
    return distsbm.overlap(network, max_blocks=5, chains=2, backend="local")


@pytest.fixture
def edges(network, tmp_path):
    source, target = network.to_scipy().nonzero()
    pd.DataFrame({"source": source, "target": target}).to_csv(tmp_path / "edges.csv", index=False)
    return tmp_path / "edges.csv"


def il_osbm(network, probabilities):
    bayes = Ascent(network.adjacency)
    cover = bayes.cover(
        np.ascontiguousarray(np.column_stack([probabilities, np.ones(network.n_vertices)])), False
    )
    start = bayes.measure(cover, Posterior.point(np.zeros(cover.layout.n_parameters)))
    return bayes.climb(start, None, 1e-9, 500).bound


def test_the_result_describes_the_planted_cover(network, result):
    truth = network.attributes.to_numpy()
    assert result.n_blocks == 3
    assert distance(truth, result.members) == 0
    assert result.summary["block_sizes"] == sorted(truth.sum(axis=0), reverse=True)
    assert list(result.overlaps) == list(np.flatnonzero(truth.sum(axis=1) > 1))
    assert list(result.outliers) == list(np.flatnonzero(truth.sum(axis=1) == 0))
    assert list(result.outliers) == list(np.flatnonzero(result.labels == -1))
    assert (result.blocks.drop(result.outliers)["probability"] > 0.5).all()
    assert (
        result.combinations.set_index("blocks")["vertices"]["0 1"]
        == (result.members == [1, 1, 0]).all(axis=1).sum()
    )
    assert len(result.chains) == 10


def test_effects_and_rates_follow_the_numbering_of_the_blocks():
    network = overlapping_network(300, 2, strength=3, bias=-3, stars=True, share=0.3, seed=2)
    result = distsbm.overlap(network, blocks=2, chains=3, backend="local")
    alone = result.members.mul(result.blocks["n_blocks"] == 1, axis=0).to_numpy(float)
    pairs = alone.T @ (1 - np.eye(300)) @ alone
    observed = alone.T @ network.to_scipy() @ alone / pairs
    assert result.tables["rates"]["rate"].to_numpy() == pytest.approx(observed.ravel(), abs=0.02)
    assert result.effects.loc["all", "all"] == pytest.approx(-3, abs=0.2)
    assert sorted(np.diag(result.effects)[:2]) == pytest.approx([-3, 3], abs=0.3)


def test_the_stored_memberships_give_the_stored_criterion(network, result):
    assert il_osbm(network, result.probabilities) == pytest.approx(result.il_osbm, abs=0.01)
    criterion = result.criterion.set_index("n_blocks")
    assert criterion["il_osbm"].idxmax() == 3
    assert criterion.loc[5, "used"] == 3
    padded = np.column_stack([result.probabilities, np.zeros((80, 2))])
    assert il_osbm(network, padded) == pytest.approx(criterion.loc[5, "il_osbm"], abs=0.01)


def test_the_criterion_skips_chains_without_an_outcome():
    chains = pd.DataFrame(
        {"chain": [0, 1, 2], "n_blocks": pd.array([1, None, 3]), "il_osbm": [-9, np.nan, -5]}
    )
    assert criterion_table(chains, 3, 10)["chain"].tolist() == [0, 0, 2]


@pytest.mark.parametrize("method", ["bayes", "em"])
@pytest.mark.parametrize("structured", [True, False])
def test_a_saved_result_loads_equal(network, tmp_path, method, structured):
    network = network if structured else network_of(np.random.default_rng(0).random((40, 40)) < 0.2, True)
    result = distsbm.overlap(
        network, max_blocks=3, chains=1, method=method, backend="local", out=tmp_path / "out"
    )
    loaded = distsbm.load(tmp_path / "out")
    assert isinstance(loaded, OverlapResult)
    assert loaded.summary == result.summary
    assert loaded.n_blocks == (3 if structured else 0)
    assert ("em_bound" in loaded.summary) == loaded.tables["effects"]["sd"].isna().all() == (method == "em")
    for name in ("blocks", "probabilities", "effects", "criterion", "combinations"):
        assert_frame_equal(getattr(loaded, name), getattr(result, name), check_index_type=False)


def test_ray_gives_the_local_result(network, result, shared_ray):
    spread = distsbm.overlap(network, max_blocks=5, chains=2, backend="ray")
    assert spread.summary["backend"] == "ray"
    assert_frame_equal(
        spread.chains.drop(columns="seconds"), result.chains.drop(columns="seconds"), check_exact=True
    )
    assert_frame_equal(spread.probabilities, result.probabilities, check_exact=True)


def test_the_command_writes_a_folder_that_more_chains_extend(cli, edges, tmp_path):
    arguments = (
        "overlap",
        edges,
        "--out",
        "out",
        "--min-blocks",
        2,
        "--max-blocks",
        4,
        "--no-tracking",
        *LOCAL,
    )
    ran = cli(*arguments, "--chains", 1)
    assert ran.status == 0
    assert ran.out.startswith("3 blocks, IL_osbm -")
    first = pd.read_csv("out/chains.csv")
    assert "3 of 6 chains" in cli(*arguments, "--chains", 2).err
    extended = pd.read_csv("out/chains.csv")
    assert extended["blocks_allowed"].tolist() == [2, 3, 4, 2, 3, 4]
    assert extended["seconds"][:3].tolist() == first["seconds"].tolist()
    assert list(pd.read_csv("out/blocks.csv")) == ["vertex", "block", "probability", "n_blocks", "blocks"]
    assert pd.read_parquet("out/memberships.parquet").groupby("vertex")["probability"].sum().max() > 1.9
    assert json.loads((tmp_path / "out/summary.json").read_text())["chains_per_count"] == 2


def test_a_run_is_tracked(cli, edges, tmp_path, tracked_runs):
    assert cli("overlap", edges, "--out", "out", "--blocks", 3, "--chains", 2, *LOCAL).status == 0
    runs = tracked_runs(tmp_path / "mlflow.db")
    (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    assert len(runs) == 3
    assert parent.data.metrics["il_osbm"] == distsbm.load("out").il_osbm


def test_a_partition_is_refined_by_one_chain(network):
    partition = network.attributes.iloc[:, 0]
    refined = distsbm.overlap(network, init=partition, backend="local")
    assert (refined.n_blocks, len(refined.chains), refined.summary["start"]) == (2, 1, "init")


def test_weights_and_a_narrow_range_are_noticed(network, caplog):
    with caplog.at_level(logging.WARNING, "distsbm"):
        weighted = distsbm.overlap(network.to_scipy() * 3, max_blocks=2, chains=1, backend="local")
    assert "only their presence counts" in caplog.text
    assert "higher max_blocks" in caplog.text
    assert weighted.il_osbm == distsbm.overlap(network, max_blocks=2, chains=1, backend="local").il_osbm


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"blocks": 0}, "blocks must be"),
        ({"blocks": 2, "max_blocks": 3}, "not both"),
        ({"min_blocks": 4, "max_blocks": 3}, "max_blocks must be a whole number from 4"),
        ({"max_blocks": 31}, "not 31"),
        ({"blocks": 6}, "5 vertices"),
        ({"method": "enhanced"}, "bayes, em"),
        ({"start": "ward"}, "search, communities"),
        ({"init": [0, 0, 1, 1, 1], "blocks": 2}, "leave those out"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(distsbm.InputError, match=cause):
        distsbm.overlap(np.eye(5, k=1), **options)


def test_a_large_network_is_refused_before_any_work(tmp_path):
    with pytest.raises(distsbm.InputError, match="10,001 vertices, above the limit of 10,000"):
        distsbm.overlap(sparse.eye_array(10_001, k=1), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_french_blogs_fall_into_their_parties():
    vertices = data_path("networks/french-blogs/vertices.csv")
    network = distsbm.read_network(edges_path("french-blogs"), vertices=vertices)
    result = distsbm.overlap(network, blocks=4, start="communities", backend="local")
    shares = result.members.groupby(network.attributes["party"]).mean().loc[["UMP", "UDF", "liberaux", "PS"]]
    assert shares.idxmax(axis=1).nunique() == 4
    assert shares.max(axis=1).min() > 0.7


def test_a_vertex_that_two_cliques_share_is_in_both_or_explained():
    edges = [(i + shift, j + shift) for shift in (0, 11) for i in range(12) for j in range(i)]
    result = distsbm.overlap(edges, max_blocks=3, backend="local")
    shared = result.members.to_numpy()[11]
    assert result.n_blocks == 2 and shared[0] == shared[1]
    assert ("they are bridges and not outliers" in render(result).html) == (not shared.any())
