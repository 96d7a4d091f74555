from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distsbm
from distsbm.common.agreement import nmi

NETWORK = {"generate": "communities", "n_vertices": 120, "n_blocks": 4, "degree": 7}
PLAN = {"chains": 4, "seed": 3, "networks": NETWORK, "settings": [{"shakes": 0}, {"method": "classic"}]}
LOCAL = ["--backend", "local", "--no-tracking", "--no-report"]
STUDY = """
chains = 2
[[networks]]
generate = "affiliation"
n_blocks = 3
seeds = 2
[[settings]]
name = "Quick/small"
shakes = [{}]
"""


@pytest.fixture(scope="module")
def result():
    return distsbm.study(PLAN, backend="local")


def test_a_setting_runs_the_chains_of_the_same_fit(result):
    network = distsbm.generate(n_vertices=120, n_blocks=4, degree=7)
    fit = distsbm.fit(network, method="classic", chains=4, seed=3, backend="local")
    mine = result.chains.query("setting == 'classic'")
    assert mine["free_energy"].tolist() == fit.chains["free_energy"].tolist()
    assert mine["steps"].tolist() == fit.traces.groupby("chain")["step"].last().tolist()
    row = result.comparison.set_index("setting").loc["classic"]
    assert row[["best", "median", "worst"]].tolist() == pytest.approx(
        np.quantile(fit.chains["free_energy"], [0, 0.5, 1])
    )
    assert row["n_blocks"] == fit.n_blocks
    assert row["nmi_to_truth"] == pytest.approx(nmi(fit.labels.to_numpy(), network.labels.to_numpy()))
    assert result.parts[row["job"]].labels.equals(fit.labels)
    assert result.curves.query("setting == 'classic'")["value"].iloc[-1] == pytest.approx(fit.free_energy)


def test_agreement_is_measured_against_the_best_of_all_comparable_settings(result):
    winner, loser = (result.parts[job] for job in result.comparison.sort_values("rank")["job"])
    assert winner.free_energy < loser.free_energy
    agreement = nmi(winner.labels.to_numpy(), loser.labels.to_numpy())
    assert loser.chains["nmi_to_group_best"][loser.summary["best_chain"]] == pytest.approx(agreement)
    assert winner.chains["nmi_to_group_best"].tolist() == winner.chains["nmi_to_best"].tolist()


def test_other_models_priors_and_networks_are_never_ranked_together():
    settings = [
        {"model": ["bernoulli", "poisson"], "max_blocks": [1, 9]},
        {"prior_a": 2},
        {"prior_blocks": 2},
    ]
    plan = {"networks": {"generate": "hubs", "seeds": 2}, "settings": settings, "defaults": {"shakes": 0}}
    comparison = distsbm.study(plan, chains=1, backend="local").comparison
    assert comparison["group"].nunique() == 8
    assert comparison["rank"].tolist() == [2, 1, 2, 1, 1, 1] * 2


def test_every_method_and_criterion_can_be_studied(caplog):
    settings = [
        {"method": ["Bl++ Sta MP", "relevance"]},
        {"method": "classic", "criterion": ["free-energy", "icl"]},
        {"name": "batch", "method": "batch", "max_blocks": 3},
    ]
    network = {"generate": "affiliation", "n_blocks": 4}
    result = distsbm.study({"networks": network, "settings": settings}, chains=2, backend="local")
    comparison = result.comparison
    assert pd.factorize(comparison["group"])[0].tolist() == [0, 1, 0, 2, 0]
    assert comparison["restarts"].tolist() == [2] * 5
    for _, row in comparison.iterrows():
        assert row["best"] == result.parts[row["job"]].chains[row["objective"]].min()
    batch, restarts = result.parts[comparison["job"][4]].chains, result.chains.query("setting == 'batch'")
    assert len(batch) == 6
    assert restarts["seconds"].sum() == pytest.approx(batch["seconds"].sum())
    assert "may fit better in 'batch@" in caplog.text


def test_python_objects_serve_as_networks():
    planted = distsbm.generate("affiliation", n_blocks=2)
    networks = [planted, {"name": "matrix", "file": planted.to_scipy()}]
    comparison = distsbm.study({"networks": networks}, chains=1, backend="local").comparison
    assert comparison["best"].nunique() == 1
    assert comparison["nmi_to_truth"].fillna(-1).tolist() == [1, -1]


def test_a_study_grows_without_running_a_chain_twice(cli, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.format("0"))
    first = cli("study", "study.toml", "--out", "out", *LOCAL)
    assert first.status == 0
    assert "true K found" in first.out
    before = pd.read_csv(tmp_path / "out/chains.csv")
    (tmp_path / "study.toml").write_text(STUDY.format("1, 0"))
    assert "Resuming: 4 of 12" in cli("study", "study.toml", "--out", "out", "--chains", 3, *LOCAL).err
    result = distsbm.load("out")
    kept = result.chains.query("restart < 2 and setting == 'Quick/small,shakes=0'")
    assert kept["seconds"].tolist() == pytest.approx(before["seconds"].tolist())
    assert result.recovery[["n_networks", "share_true_n_blocks"]].to_numpy().tolist() == [[2, 1]] * 2
    assert cli("predict", Path("out", kept["job"].iloc[0]), "--top", 1).status == 0


def test_a_time_limit_leaves_a_result_that_resumes_to_the_same_end(result, tmp_path):
    early = distsbm.study(PLAN, backend="local", out=tmp_path, time_limit=1e-3)
    assert not early.complete
    assert early.comparison["restarts"].tolist()[1] == 0
    assert distsbm.load(tmp_path).comparison["best"].isna().iloc[1]
    resumed = distsbm.study(PLAN, backend="local", out=tmp_path)
    pd.testing.assert_frame_equal(
        resumed.chains.drop(columns="seconds"), result.chains.drop(columns="seconds")
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"settings": [{}, {"method": "clasic"}]}, "Setting 'clasic' on network"),
        ({"chains": 0}, "chains must be"),
        ({"networks": [NETWORK, "absent.csv"]}, "Network 'absent': absent.csv does not exist"),
        ({"networks": {"file": np.eye(3)[::-1], "truth": "side"}}, "neither a file nor a vertex attribute"),
    ],
)
def test_a_bad_value_is_refused_before_any_chain(change, cause, tmp_path):
    with pytest.raises(distsbm.InputError, match=cause):
        distsbm.study(PLAN | change, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_mlflow_nests_chains_in_settings_in_the_study(tmp_path, tracked_runs):
    result = distsbm.study(PLAN, chains=2, backend="local", tracking_uri=str(tmp_path / "mlflow.db"))
    runs = {run.info.run_id: run.data for run in tracked_runs(tmp_path / "mlflow.db")}
    chains = [run for run in runs.values() if run.tags["distsbm.level"] == "chain"]
    assert (len(chains), len(runs)) == (4, 7)
    rows = result.chains.set_index(["setting", "chain"])
    for chain in chains:
        row = rows.loc[chain.params["setting"], int(chain.params["chain"])]
        for metric in "free_energy", "steps", "nmi_to_truth", "nmi_to_group_best":
            assert chain.metrics[metric] == pytest.approx(row[metric])
        setting = runs[chain.tags["mlflow.parentRunId"]]
        assert setting.metrics["worst_free_energy"] == rows.loc[chain.params["setting"], "free_energy"].max()
        assert runs[setting.tags["mlflow.parentRunId"]].tags["distsbm.level"] == "study"


@pytest.mark.long
def test_ray_gives_the_local_result(result, shared_ray):
    on_ray = distsbm.study(PLAN, backend="ray")
    assert on_ray.summary["backend"] == "ray"
    pd.testing.assert_frame_equal(
        on_ray.chains.drop(columns="seconds"), result.chains.drop(columns="seconds")
    )


def test_the_example_runs_as_it_is():
    example = distsbm.study(Path(__file__).parents[2] / "examples/study.toml", chains=1, backend="local")
    assert example.complete
    assert example.recovery["mean_nmi_to_truth"].max() > 0.9
