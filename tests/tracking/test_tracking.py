"""MLflow's runs, read back from real stores."""

import logging
import os
import pickle
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tracemalloc
import urllib.request

import numpy as np
import psutil
import pytest

import distsbm
from distsbm._jit.cache import cache_folder
from distsbm.api.running import Job, RunOptions, run_jobs
from distsbm.engine.timeline import Stopwatch
from distsbm.results.base import Result
from distsbm.tracking import channel, location, messages
from distsbm.tracking.backlog import Backlog
from distsbm.tracking.location import resolve_uri, without_secrets
from tests.engine.methods import Descent, descend, outcome_of, ring_of_cliques
from tests.engine.program import start
from tests.engine.waiting import alive, held_pid, meanwhile, wait_for

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """A folder with a tracked run of three chains, one of which failed."""
    folder = tmp_path_factory.mktemp("tracked")
    descend(
        Descent(pause=0.005, faults={2: "raise"}),
        chains=3,
        out=folder / "out",
        tracking_uri=folder / "mlflow.db",
    )
    return folder


@pytest.fixture
def store(first_run, tmp_path):
    """A copy of that run's store, which saves creating one."""
    return shutil.copy(first_run / "mlflow.db", tmp_path / "mlflow.db")


def client(store):
    from mlflow import MlflowClient

    return MlflowClient(f"sqlite:///{store}")


def children(runs, parent):
    found = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    return sorted(found, key=lambda run: run.info.run_name)


def family(runs, result):
    """The one run of a result, and its children."""
    own = [run for run in runs if run.data.tags["distsbm.run"] == result.provenance.run_id]
    (parent,) = [run for run in own if "distsbm.chain" not in run.data.tags]
    return parent, children(runs, parent)


def curve(store, run):
    return sorted(
        (point.step, point.value) for point in client(store).get_metric_history(run.info.run_id, "cost")
    )


def trace(result, chain):
    return list(result.traces.query(f"chain == {chain}")[["step", "cost"]].itertuples(index=False, name=None))


def test_a_parent_for_the_run_and_a_child_for_each_chain(first_run, store, tracked_runs):
    result = distsbm.load(first_run / "out")
    parent, chains = family(tracked_runs(store), result)
    assert parent.info.status == "FINISHED"
    assert parent.data.params.items() >= {"rounds": "5", "seed": "0", "n_vertices": "24"}.items()
    for name in ("cost", "n_blocks", "agreement", "chains", "chains_failed"):
        assert parent.data.metrics[name] == result.summary[name]
    assert curve(store, parent) == trace(result, result.summary["best_chain"])
    assert parent.inputs.dataset_inputs[0].dataset.digest == result.network.fingerprint
    files = {file.path for file in client(store).list_artifacts(parent.info.run_id)}
    assert files == {"summary.json", "blocks.csv", "memberships.parquet", "chains.csv"}
    assert parent.info.artifact_uri.startswith((first_run / "mlartifacts").as_uri())
    assert [run.info.status for run in chains] == ["FINISHED", "FINISHED", "FAILED"]
    assert "unlucky" in chains[2].data.tags["distsbm.error"]
    for row, run in zip(result.chains[:2].itertuples(), chains, strict=False):
        assert run.data.params.items() >= {"rounds": "5", "seed": str(row.seed)}.items()
        assert (run.data.metrics["cost"], run.data.metrics["nmi_to_best"]) == (row.cost, row.nmi_to_best)
        assert curve(store, run) == trace(result, row.chain) and run.data.metrics["generation"] == 0


def test_curves_can_be_drawn_against_time(first_run, store, tracked_runs):
    """Each round of that run sleeps for 40 ms."""
    parent, chains = family(tracked_runs(store), result := distsbm.load(first_run / "out"))
    times = {}
    for run in parent, *chains[:2]:
        points = sorted(
            client(store).get_metric_history(run.info.run_id, "cost"), key=lambda point: point.step
        )
        times[run.info.run_id] = [point.timestamp for point in points]
        assert (
            len(points) == 5
            and all(np.diff(times[run.info.run_id]) > 0)
            and times[run.info.run_id][-1] - times[run.info.run_id][0] >= 100
        )
    assert times[parent.info.run_id] == times[chains[result.summary["best_chain"]].info.run_id]
    assert all(
        run.info.start_time < times[run.info.run_id][0] < times[run.info.run_id][-1] <= run.info.end_time
        for run in chains[:2]
    )


def test_a_timeline_has_the_time_of_each_step_that_was_reported():
    stopwatch = Stopwatch()
    for objective, seconds in (np.nan, 0.0), (8.0, 3.0), (8.0, 3.5), (7.0, 4.0), (8.0, 9.0):
        stopwatch.note(objective, seconds)
    steps, times = stopwatch.timeline(np.array([[0, 9, 1], [2, 8, 1], [3, 7, 1], [5, 8, 1]]), 10.0).T
    assert steps.tolist() == [-1, 2, 3, 5, 6] and times - times[0] == pytest.approx(
        [0, 3, 4, 9, 10], abs=1e-3
    )


@pytest.mark.long
def test_stopped_killed_and_extended_runs_continue_one_parent(store, tmp_path, tracked_runs):
    stopped = descend(chains=3, out=tmp_path / "out", tracking_uri=store, time_limit=1e-6)
    parent, chains = family(tracked_runs(store), stopped)
    assert [run.info.status for run in (parent, *chains)] == ["KILLED"] * 2

    killed = start(
        tmp_path, "--chains", "3", "--backend", "local", held=[2], estimate=1
    )  # it finds mlflow.db
    held_pid(tmp_path, 2)
    wait_for(lambda: len(family(tracked_runs(store), stopped)[1]) == 2)
    (writer,) = psutil.Process(killed.pid).children()
    killed.kill()
    killed.communicate()
    wait_for(lambda: not alive(writer))

    result = descend(chains=5, out=tmp_path / "out", tracking_uri=store)
    parent, chains = family(tracked_runs(store), result)
    assert [run.info.status for run in (parent, *chains)] == ["FINISHED"] * 6
    assert parent.data.metrics["chains"] == 5 and parent.data.metrics["cost"] == result.summary["cost"]
    assert [run.data.metrics["nmi_to_best"] for run in chains] == result.chains["nmi_to_best"].tolist()
    assert [curve(store, run) for run in chains] == [trace(result, chain) for chain in range(5)]


def test_a_chain_that_was_logged_but_not_ended_gets_no_point_twice(store, tracked_runs):
    from distsbm.tracking.mlflow_runs import RunWriter

    curves = {name: [messages.Point(0, 2.0, 1), messages.Point(1, 1.0, 2)] for name in ("cost", "n_blocks")}
    for status, ended in (messages.RUNNING, 3), (messages.FINISHED, 4):
        writer = RunWriter(location.database_uri(store), "distsbm", cache_folder())
        writer.write(messages.OpenRun("key", None, "fit", {}, {}))
        writer.write(messages.LogChain("key", 9, 0, status, {"cost": 1.0}, curves, "", 1, ended))
    (run,) = [run for run in tracked_runs(store) if run.info.run_name == "chain 9"]
    assert run.info.status == "FINISHED" and curve(store, run) == [(0, 2.0), (1, 1.0)]


@pytest.mark.long
def test_jobs_nest_and_upload_adds_nothing_twice(store, tmp_path, tracked_runs, cli):
    def judge(finished):
        for each in finished:
            each.result.chains["nmi_to_truth"] = 0.25
        return Result()

    experiment = client(store).get_experiment_by_name("distsbm")
    client(store).delete_experiment(experiment.experiment_id)
    jobs = [Job(f"rounds={n}", ring_of_cliques(), Descent(n), params={"label": n}) for n in (2, 3)]
    run_jobs(jobs, RunOptions(chains=2, backend="local"), judge, kind="chains").save("saved")
    for _ in range(2):
        assert cli("upload", "saved").status == 0
    runs = tracked_runs(store)
    _, settings = family(runs, distsbm.load("saved"))
    assert len(runs) == 7 and [run.data.params["label"] for run in settings] == ["2", "3"]
    for setting in settings:
        assert [run.data.metrics["nmi_to_truth"] for run in children(runs, setting)] == [0.25] * 2
    assert runs[0].info.experiment_id == client(store).get_experiment_by_name("distsbm-2").experiment_id


@pytest.mark.long
def test_odd_folders_asynchronous_logging_and_changed_params_lose_nothing(
    store, tmp_path, tracked_runs, monkeypatch, caplog
):
    caplog.set_level(logging.INFO, "distsbm")
    monkeypatch.setenv("MLFLOW_ENABLE_ASYNC_LOGGING", "true")
    (odd := tmp_path / f"my%20runs{'?' * location._escapes()} #1").mkdir()
    moved = shutil.copy(store, odd / "mlflow.db")
    for rounds, limit in [(5, 1e-6), (5.0, None)]:  # equal settings, and different text
        options = {"out": odd / "out", "tracking_uri": odd, "experiment": "it's", "time_limit": limit}
        result = descend(Descent(rounds), chains=1, **options)
    assert "Cannot log" not in caplog.text
    assert shlex.split(caplog.messages[-1].partition("with: ")[2]) == ["distsbm", "ui", str(odd / "out")]
    assert len(list(odd.glob("mlartifacts/*/artifacts/summary.json"))) == 1
    parent, (chain,) = family(tracked_runs(shutil.copy(moved, tmp_path / "copy.db")), result)
    assert parent.data.metrics["cost"] == chain.data.metrics["cost"] == result.summary["cost"]
    assert chain.info.status == "FINISHED"


def test_the_backlog_keeps_order_and_holds_nothing_in_memory(tmp_path):
    with (tmp_path / "backlog").open("w+b") as file:
        backlog = Backlog(file)
        for _ in range(2):
            tracemalloc.start()
            for number in range(200):
                backlog.put(pickle.dumps((number, bytes(10_000))))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < 200_000
            assert [backlog.get()[0] for _ in range(200)] == list(range(200))
            assert file.seek(0, os.SEEK_END) == 0


@pytest.mark.parametrize("hangs", [False, True])
def test_a_server_that_is_down_costs_one_warning(hangs, tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "600")  # so that only our own patience ends the wait
    monkeypatch.setattr(channel, "SERVER_PATIENCE", 1 if hangs else 60)
    others = set(psutil.Process().children())
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if hangs:
            port.listen()
        descend(out=tmp_path, tracking_uri=f"http://me:secret@127.0.0.1:{port.getsockname()[1]}")
    (warning,) = caplog.messages
    assert ("does not answer" if hangs else "Connection refused") in warning
    assert f"distsbm upload {tmp_path}" in warning and "secret" not in warning
    assert outcome_of(distsbm.load(tmp_path)) == outcome_of(descend())
    assert set(psutil.Process().children()) <= others


@pytest.mark.long
def test_ui_serves_the_store_and_its_death_during_a_run_costs_no_result(
    store, tmp_path, tracked_runs, caplog, cli
):
    line = [sys.executable, "-m", "distsbm", "ui", "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as ui:
        try:
            link = ui.stdout.readline().strip()
            server, route = link.split("/#/")
            assert server.startswith("http://127.0.0.1:")
            assert re.fullmatch(
                r"experiments/1(/runs)?\?workflowType=machine_learning&viewStateShareKey=distsbm", route
            )
            assert urllib.request.urlopen(server).status == 200
            processes = psutil.Process(ui.pid).children(recursive=True)

            def end_the_server():
                wait_for(lambda: len(tracked_runs(store)) == 4 + 2)
                os.kill(ui.pid, signal.SIGINT)
                wait_for(lambda: not any(map(alive, processes)))

            with meanwhile(tmp_path, end_the_server):
                method = Descent(folder=tmp_path, held=(1,))
                result = descend(method, chains=3, out="out", tracking_uri=server)
        finally:
            ui.terminate()
    assert result.complete and sum(record.name.startswith("distsbm") for record in caplog.records) == 1
    assert cli("upload", "out").status == 0
    parent, chains = family(tracked_runs(store), result)
    assert [run.info.status for run in (parent, *chains)] == ["FINISHED"] * 4


def test_ui_and_upload_say_what_is_missing(cli):
    descend(out="out")
    for arguments, message in [
        (["ui"], "There is no"),
        (["ui", "out"], "distsbm upload out"),
        (["upload", "nowhere"], "not a result folder"),
    ]:
        ran = cli(*arguments)
        assert ran.status == 2 and message in ran.err


def test_the_store_is_found_from_paths_uris_and_the_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert resolve_uri(None) == resolve_uri(".") == f"sqlite:///{tmp_path}/mlflow.db"
    assert resolve_uri("runs.db") == resolve_uri("sqlite:///runs.db") == f"sqlite:///{tmp_path}/runs.db"
    assert resolve_uri("runs") == resolve_uri("file:runs") == f"sqlite:///{tmp_path}/runs/mlflow.db"
    assert resolve_uri("~no one.db") == f"sqlite:///{tmp_path}/~no one.db"
    assert resolve_uri("sqlite:///a%25.db?timeout=9") == f"sqlite:///{tmp_path}/a%25.db?timeout=9"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "postgresql://me:p@ss@host/runs")
    assert without_secrets(resolve_uri(None)) == "postgresql://host/runs"
    for secret in "me:a/b@host/runs", "host/runs?password=x":
        assert without_secrets(f"postgresql+psycopg2://{secret}") == "postgresql+psycopg2://host/runs"
