"""`sample` as users meet it."""

import json

import numpy as np
import pandas as pd
import pytest

import distsbm
from distsbm import InputError
from distsbm.common.agreement import nmi
from tests.collapsed.naive import Case, partitions
from tests.data import edges_path
from tests.state.cases import network_of, settings_of

QUICK = ("--backend", "local", "--no-tracking", "--no-report", "--quiet", "--chains", 2)


def cliques(count=2, size=8):
    return np.kron(np.eye(count, dtype=int), 1 - np.eye(size, dtype=int))


def sample(network, **options):
    return distsbm.sample(network, **{"backend": "local", "chains": 2, "iterations": 10_000, **options})


@pytest.mark.slow
@pytest.mark.parametrize("kind", [("bernoulli", False, False), ("poisson", True, True)], ids=str)
def test_evidence_and_co_assignment_match_enumeration(kind):
    case = Case(6, *kind)
    exact, log_evidence = case.enumerate(8)
    options = {"model": kind[0], "directed": kind[1], "self_loops": kind[2], "prior_a": 1, "prior_b": 1}
    result = sample(case.matrix, **options, max_blocks=8, chains=8, iterations=30_000)
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.1)
    every, pairs = np.array(partitions(6)), [(0, 2), (0, 1), (5, 3), (4, 4)]
    together = [exact.sum(axis=1) @ (every[:, one] == every[:, two]) for one, two in pairs]
    np.testing.assert_allclose(result.co_assignment(pairs)["probability"], together, atol=0.025)
    assert result.n_blocks_posterior[2] == pytest.approx(exact[every.max(axis=1) == 1].sum(), abs=0.02)
    np.testing.assert_allclose(result.membership_matrix.sum(axis=1), 1)


def test_summer_school_has_seven_blocks_and_the_papers_acceptance_rates():
    result = sample(edges_path("summer-school"), iterations=100_000)
    assert result.n_blocks == result.summary["n_blocks_mode"] == 7
    assert result.n_blocks_posterior[7] > 0.9
    paper = {"MK": 0.011, "GS": 0.025, "M3": 0.646, "AE": 0.023}
    assert {move: result.summary["acceptance_rates"][move] for move in paper} == pytest.approx(
        paper, rel=0.25
    )


def test_command_writes_a_folder_that_loads(cli, tmp_path):
    names = ["=1+1", "007", *"abcdefghijklmn"]
    ends = np.array(names)[np.argwhere(np.triu(cliques()))]
    pd.DataFrame(ends, columns=["source", "target"]).to_csv("edges.csv", index=False)
    (tmp_path / "pairs.csv").write_text("source,target\n007,a\n007,n\n")
    ran = cli("sample", "edges.csv", "--out", "out", "--iterations", 5000, "--pairs", "pairs.csv", *QUICK)
    assert ran.status == 0, ran.err
    assert "16 of 16 vertices" in ran.out
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["n_blocks_posterior"]["2"] > 0.95
    assert (summary["prior_a"], summary["prior_b"], summary["prior_blocks"]) == (1, 1, 1)
    assert pd.read_csv("out/co_assignment.csv")["probability"].tolist() == pytest.approx([1, 0], abs=0.01)
    assert pd.read_csv("out/rates.csv")["rate"].tolist() == pytest.approx(
        [29 / 30, 1 / 66, 1 / 66, 29 / 30], abs=0.01
    )
    result = distsbm.load("out")
    assert result.draws.shape == (2000, 16)
    assert result.co_assignment([("=1+1", "007")])["probability"][0] > 0.99
    with pytest.raises(InputError, match="not in the network: '7'"):
        result.co_assignment([("7", "a")])


def test_more_chains_extend_a_stored_run(tmp_path):
    matrix = Case(12, "poisson", True, False).matrix
    sample(matrix, out=tmp_path / "out")
    extended, fresh = sample(matrix, out=tmp_path / "out", chains=3), sample(matrix, chains=3)
    pd.testing.assert_frame_equal(extended.draws, fresh.draws)
    with pytest.raises(InputError, match="iterations"):
        sample(matrix, out=tmp_path / "out", iterations=500)


@pytest.mark.long
def test_ray_gives_the_local_result_and_mlflow_sees_it(shared_ray, tracked_runs, tmp_path):
    matrix, store = Case(12, "bernoulli", True, True).matrix, tmp_path / "runs.db"
    remote = sample(matrix, self_loops=True, backend="ray", tracking_uri=f"sqlite:///{store}")
    pd.testing.assert_frame_equal(remote.draws, sample(matrix, self_loops=True).draws)
    runs = tracked_runs(store)
    assert len(runs) == 3
    assert [run.data.metrics["r_hat"] for run in runs if "r_hat" in run.data.metrics] == [remote.r_hat]


def test_starts_from_a_result_or_its_folder(tmp_path):
    first = sample(cliques(4), out=tmp_path / "first")
    for init in first, tmp_path / "first", first.labels:
        result = sample(cliques(4), init=init, iterations=10)
        assert result.traces["free_energy"][0] == pytest.approx(first.free_energy)


def test_a_larger_sparse_network_starts_from_fits():
    network = distsbm.generate(n_vertices=400, n_blocks=4, degree=10, inside_share=0.9, directed=False)
    result = sample(network, iterations=4000)
    assert result.summary["start"] == "fit"
    assert nmi(result.labels.to_numpy(), network.labels.to_numpy()) > 0.95
    assert result.summary["n_blocks_mode"] == 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["corrected", "ranks", "categorical-layers", "gaps", "two-mode"])
def test_every_kind_of_fit_is_sampled_from_fits(kind, tmp_path):
    network = network_of(kind, n_vertices=120, n_blocks=3, degree=20, inside_share=0.9)
    result = sample(network, **settings_of(kind), prior="learnt", iterations=3000, out=tmp_path / "out")
    assert (result.summary["start"], result.summary["prior"]) == ("fit", "learnt")
    assert nmi(result.labels.to_numpy(), network.labels.to_numpy()) > 0.9
    assert result.log_evidence is None
    assert distsbm.load(tmp_path / "out").summary["priors"] == result.summary["priors"]
    if network.side is not None:
        sides = result.membership_matrix.T @ np.eye(2)[network.side]
        assert (np.count_nonzero(sides, axis=1) == 1).all()


def test_a_learnt_prior_keeps_hundreds_of_blocks():
    network = distsbm.generate(n_vertices=3000, n_blocks=300, degree=8, inside_share=0.95, directed=False)
    result = sample(network, prior="learnt", init=network.labels, iterations=1500, chains=1)
    assert 290 < result.summary["n_blocks_mode"] < 310
    assert nmi(result.labels.to_numpy(), network.labels.to_numpy()) > 0.99
    best = result.tables["draws"]["free_energy"].idxmin()
    fixed = sample(network, prior_b="density", init=result.draws.iloc[best], iterations=10, chains=1)
    exact = distsbm.score(network, fixed.draws.iloc[-1], prior_a=1, prior_b="density")
    assert fixed.tables["draws"]["free_energy"].iloc[-1] == pytest.approx(exact["free_energy"], abs=0.01)


def test_warns_when_chains_disagree(caplog):
    result = sample(cliques(12, 5), moves="MK,GS", iterations=400, burn_in=0, chains=4)
    assert result.r_hat > 1.1
    assert "The chains disagree" in caplog.text
    assert result.log_evidence is None


def test_a_time_limit_during_burn_in_gives_one_partition(caplog):
    result = sample(cliques(), iterations=10**11, time_limit=0.3, chains=1)
    assert (result.complete, result.summary["pooled_draws"], result.r_hat) == (False, 0, None)
    assert "not a posterior" in caplog.text


def test_counts_and_loops_choose_the_model(caplog):
    caplog.set_level("INFO")
    looped = cliques() + 3 * np.eye(16, dtype=int)
    assert sample(looped).summary["model"] == "bernoulli"
    assert sample(looped, self_loops=True).summary["model"] == "poisson"
    assert sample(3 * cliques(), model="bernoulli").free_energy == sample(cliques()).free_energy
    assert "only the presence" in caplog.text


def test_warns_at_the_most_blocks(caplog):
    assert sample(cliques(4), max_blocks=3).n_blocks == 3
    assert "max_blocks" in caplog.text


@pytest.mark.parametrize("edges", [[(0, 1)], [(0, 1), (1, 2), (0, 2)], [(0, leaf) for leaf in range(1, 9)]])
@pytest.mark.parametrize("iterations", [1, 2000])
def test_tiny_networks(edges, iterations):
    result = sample(edges, iterations=iterations)
    assert sum(result.n_blocks_posterior.values()) == pytest.approx(1)
    assert set(result.labels) == set(range(result.n_blocks))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "nested"}, "bernoulli, poisson"),
        ({"model": "degree-corrected", "self_loops": True}, "self_loops"),
        ({"prior": "learnt", "prior_a": 2}, "sets a fixed prior"),
        ({"moves": "GS,M3"}, "cannot reach"),
        ({"moves": "AE,XX"}, "'XX'"),
        ({"start": "fit", "init": [0] * 16}, "leave out `start`"),
        ({"iterations": 0}, "iterations"),
        ({"burn_in": 10_000}, "burn_in"),
        ({"max_blocks": 10**6}, "max_blocks"),
        ({"prior_a": -1}, "prior_a"),
        ({"init": range(16), "max_blocks": 4}, "16 blocks"),
        ({"pairs": [(0, 99)]}, "'99'"),
        ({"pairs": [1, 2]}, "list of pairs"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        sample(cliques(), **options)
