"""Generations: a better fit, and the same one however the run goes."""

import os
import signal

import numpy as np
import pytest

import distsbm
from distsbm.api.modelling import FitSettings
from distsbm.api.running import RunOptions, run
from distsbm.common.chain import ChainContext
from tests.engine.methods import Descent, build, outcome_of, ring_of_cliques
from tests.engine.test_fit_on_ray import chains_of
from tests.engine.waiting import held_pid, meanwhile
from tests.kinds.cases import fit, ratings

HARD = {"n_vertices": 900, "n_blocks": 45, "degree": 7, "inside_share": 0.55, "directed": False}


def bred(method=None, generations=3, **options):
    options = RunOptions(**{"backend": "local", "chains": 4, **options})
    return run(ring_of_cliques(), method or Descent(3), options, build, kind="cut", generations=generations)


def test_a_chain_starts_from_one_of_the_best_of_earlier_generations():
    result = bred()
    table, starts = result.chains, result.traces.groupby("chain")["cost"].first()
    assert table["generation"].tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert table["parent"][:4].isna().all() and table["parent"][4:8].nunique() == 2
    for row in table[4:].itertuples():
        earlier = np.unique(table["cost"][: 4 * row.generation])
        assert starts[row.chain] <= table["cost"][row.parent] <= earlier[1]


def test_a_run_extends_to_more_generations_and_keeps_their_size(tmp_path):
    bred(generations=1, out=tmp_path)
    with pytest.raises(distsbm.InputError, match=r"4 independent chains.*chains=4"):
        bred(chains=2, out=tmp_path)
    bred(generations=2, out=tmp_path)
    no_reruns = Descent(3, faults=dict.fromkeys(range(8), "raise"))
    assert outcome_of(bred(no_reruns, out=tmp_path)) == outcome_of(bred())
    assert outcome_of(bred(no_reruns, 1, chains=3, out=tmp_path)) == outcome_of(bred(generations=1, chains=3))
    for change in {"chains": 5}, {"chains": 8, "generations": 1}:
        with pytest.raises(distsbm.InputError, match="generations of 4 chains"):
            bred(out=tmp_path, **change)


def test_later_generations_wait_for_a_failed_chain(tmp_path, caplog):
    broken = bred(Descent(3, faults={5: "raise"}), out=tmp_path)
    assert broken.chains["cost"].notna().sum() == 7 and "wait for the failed chains" in caplog.text
    assert outcome_of(bred(out=tmp_path)) == outcome_of(bred())


@pytest.mark.long
def test_a_worker_that_dies_in_a_later_generation_changes_nothing(shared_ray, tmp_path):
    with meanwhile(tmp_path, lambda: os.kill(held_pid(tmp_path, 6), signal.SIGKILL)):
        result = bred(Descent(3, folder=tmp_path, held=(6,)), backend="ray")
    assert outcome_of(result) == outcome_of(bred())


@pytest.mark.quick
def test_a_fit_is_identical_on_ray_and_mlflow_shows_the_descent(shared_ray, tmp_path, tracked_runs):
    network, settings = distsbm.generate(**HARD), {"prior": "learnt", "generations": 2, "shakes": 4}
    local = fit(network, **settings, out=tmp_path / "local")
    remote = fit(network, **settings, backend="ray", out=tmp_path / "ray", tracking_uri=tmp_path)
    assert chains_of(tmp_path / "ray") == chains_of(tmp_path / "local") and remote.blocks.equals(local.blocks)
    logged = {run.data.params.get("chain"): run.data.metrics for run in tracked_runs(tmp_path / "mlflow.db")}
    assert [logged[chain]["generation"] for chain in "0123"] == [0, 0, 1, 1]
    assert [logged[chain]["parent"] for chain in "23"] == local.chains["parent"][2:].tolist()


@pytest.mark.long
def test_generations_beat_as_many_independent_chains():
    """Smooth clouds of points have so many local optima that no independent chain finds the best."""
    network = distsbm.generate("knn", n_vertices=4000, n_blocks=8)
    later, alone = (fit(network, prior="learnt", chains=12 // each, generations=each) for each in (3, 1))
    assert later.free_energy < alone.free_energy
    assert later.chains["free_energy"][:4].equals(alone.chains["free_energy"][:4])
    assert set(later.summary["good_chains"][1:]) <= set(range(4))


def test_a_crossing_chain_resumes_exactly_from_any_step():
    network, method = FitSettings(prior="learnt", shakes=4).method_for(distsbm.generate(**HARD))
    snapshots = []

    class Recording(ChainContext):
        parents = tuple(method.run(network.adjacency, 0, seed, ChainContext()).labels for seed in range(3))

        def checkpoint(self, snapshot):
            snapshots.append(snapshot())

    whole, again = method.run(network.adjacency, 0, 9, Recording()), Recording()
    assert (np.diff(whole.trace[:, 1]) <= 0).all() and whole.trace[-1, 1] < whole.trace[0, 1] - 1
    for again.resume in snapshots[:4]:
        assert method.run(network.adjacency, 0, 9, again).trace.tolist() == whole.trace.tolist()


def test_crossing_keeps_pins_sides_and_bounds():
    network = distsbm.generate(**HARD)
    pins = network.labels[::7] % 9
    result = fit(network, prior="learnt", pin=pins, generations=3, min_blocks=12, max_blocks=14, shakes=4)
    assert result.labels[::7].tolist() == pins.tolist() and result.chains["n_blocks"].between(12, 14).all()
    table = fit(ratings(gaps=0.8)[0], bipartite=True, generations=2, shakes=4)
    assert (table.blocks.groupby("block")["side"].nunique() == 1).all() and table.complete


def test_a_study_judges_restarts_by_the_independent_chains_alone():
    plan = {
        "networks": [{"generate": "communities", **HARD}],
        "settings": {"generations": [1, 2], "shakes": 2},
    }
    result = distsbm.study(plan | {"defaults": {"prior": "learnt"}}, chains=4, backend="local")
    one, two = (row for _, row in result.tables["comparison"].iterrows())
    assert two["best"] < one["best"] and two[["restarts", "doubling_gain"]].equals(
        one[["restarts", "doubling_gain"]]
    )
    assert len(result.chains) == 12 and result.tables["restarts"]["restarts"].max() == 4


def test_other_methods_refuse_generations():
    with pytest.raises(distsbm.InputError, match="independent chains"):
        fit(ring_of_cliques(), method="classic", generations=2)
