"""Stores that others have made, servers that are slow or refuse, and the table that our link opens."""

import http.client
import os
import re
import shlex
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import metadata

import pytest

import distsbm
from distsbm._jit.cache import cache_folder
from distsbm.results.encoding import json_bytes
from distsbm.results.folder import Folder
from distsbm.tracking import channel, location
from distsbm.tracking.database import OtherSchema, check_store, create_database
from distsbm.tracking.location import database_uri, runs_link
from distsbm.tracking.server import latest_experiment, serving
from tests.engine.methods import Descent, descend
from tests.kinds.cases import fit

pytestmark = pytest.mark.slow


def test_a_store_of_another_mlflow_is_left_as_it_is(cli, tmp_path, caplog):
    """As in any older store, a table is missing and the revision is an earlier one: here, MLflow 2.19's."""
    create_database(store := tmp_path / "mlflow.db", cache_folder())
    with closing(sqlite3.connect(store)) as database, database:
        older = "0584bdc529eb" if not metadata.version("mlflow").startswith("2.19.") else "4465047574b1"
        database.execute("UPDATE alembic_version SET version_num = ?", [older])
        database.execute("DROP TABLE trace_tags")
    before = store.read_bytes()
    assert descend(out="out", tracking=True).complete
    (warning,) = caplog.messages
    assert f"mlflow db upgrade 'sqlite:///{store}'" in warning
    assert "`distsbm upload out --tracking-uri other.db`" in warning
    refused = cli("ui")
    assert refused.status == 2 and "left as it is" in refused.err
    assert store.read_bytes() == before


def test_a_store_whose_creation_was_cut_short_is_not_in_use(tmp_path):
    with closing(sqlite3.connect(store := tmp_path / "mlflow.db")) as database:
        database.execute("CREATE TABLE experiments (name)")
        check_store(database_uri(store), cache_folder())
        with database:
            database.execute("INSERT INTO experiments VALUES ('mine')")
    with pytest.raises(OtherSchema):
        check_store(database_uri(store), cache_folder())


KILLED_WHILE_MLFLOW_WRITES = """
import os, pathlib, signal, sys, mlflow
from distsbm._jit.cache import cache_folder
from distsbm.tracking.database import create_database

mlflow.MlflowClient.search_experiments = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
create_database(pathlib.Path(sys.argv[1]), cache_folder())
"""


@pytest.mark.long
def test_a_kill_during_a_stores_creation_leaves_no_draft_in_its_folder(tmp_path):
    store, temporary = tmp_path / "work" / "mlflow.db", tmp_path / "temporary"
    temporary.mkdir()
    line = [sys.executable, "-c", KILLED_WHILE_MLFLOW_WRITES, store]
    assert subprocess.run(line, env=os.environ | {"TMPDIR": str(temporary)}).returncode == -signal.SIGKILL
    assert not list(store.parent.iterdir())
    create_database(store, cache_folder())
    assert list(store.parent.iterdir()) == [store]


def test_ui_asks_for_the_uri_of_a_database_that_it_cannot_open(cli):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"postgresql://127.0.0.1:{closed.getsockname()[1]}/runs"
        Folder("out").write(
            location.NOTE, json_bytes({"format_version": 1, "uri": uri, "experiment_id": "1"})
        )
        refused = cli("ui", "out")
    assert refused.status == 2 and "give the whole URI with --tracking-uri" in refused.err


def test_only_the_best_chains_can_be_tracked(tmp_path, tracked_runs):
    result = descend(chains=30, tracking_uri=tmp_path, track_best=3)
    costs = [
        run.data.metrics["cost"] for run in tracked_runs(tmp_path / "mlflow.db") if "chain" in run.data.params
    ]
    assert sorted(costs) == sorted(result.chains["cost"])[:3]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """A real server on a store that holds one fit: its URL, its store, and the fit."""
    folder = tmp_path_factory.mktemp("served")
    result = fit(distsbm.generate(n_vertices=100, n_blocks=3), tracking_uri=folder)
    with serving(database_uri(folder / "mlflow.db"), 0) as (url, _):
        yield url, folder / "mlflow.db", result


@contextmanager
def proxy(url, meddle):
    """`meddle` sees each request's path and body, and may take its time or give a status to refuse with."""

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, content = (
                meddle(self.path, body),
                b'{"error_code": "INVALID_PARAMETER_VALUE", "message": "no"}',
            )
            if not status:
                with closing(http.client.HTTPConnection(url.removeprefix("http://"))) as connection:
                    connection.request(self.command, self.path, body, {"Content-Type": "application/json"})
                    answer = connection.getresponse()
                    status, content = answer.status, answer.read()
            self.send_response(status)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = relay

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as front:
        threading.Thread(target=front.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{front.server_port}"
        front.shutdown()


@pytest.mark.long
def test_a_slow_call_to_a_healthy_server_is_waited_for(server, tracked_runs, monkeypatch, caplog):
    monkeypatch.setattr(channel, "SERVER_PATIENCE", 1.5)
    with proxy(server[0], lambda path, _: time.sleep(4 * ("runs/search" in path))) as url:
        key = descend(chains=2, tracking_uri=url).provenance.run_id
    runs = [run for run in tracked_runs(server[1]) if run.data.tags["distsbm.run"] == key]
    assert "Cannot log" not in caplog.text and [run.info.status for run in runs] == ["FINISHED"] * 3


@pytest.mark.long
def test_a_message_that_is_refused_holds_up_no_other(server, tracked_runs, caplog):
    with proxy(server[0], lambda _, body: 400 * (b'"chain 1"' in body)) as url:
        key = descend(chains=4, tracking_uri=url).provenance.run_id
    runs = [run for run in tracked_runs(server[1]) if run.data.tags["distsbm.run"] == key]
    assert caplog.text.count("Cannot log") == 1 and [run.info.status for run in runs] == ["FINISHED"] * 4


@pytest.mark.long
def test_an_experiment_made_through_a_server_gets_advice_that_works(server, cli, tracked_runs, caplog):
    from mlflow import MlflowClient

    url, store, _ = server
    MlflowClient(url).create_experiment("served")
    key = descend(chains=1, out="out", tracking_uri=store, experiment="served").provenance.run_id
    (warning,) = caplog.messages
    assert "made through a server" in warning
    assert cli(*shlex.split(re.search("`distsbm (.*)`", warning)[1])).status == 0
    fits = [run for run in tracked_runs(store) if run.data.tags["distsbm.run"] == key]
    assert [run.info.status for run in fits] == ["FINISHED"] * 4
    assert (
        sum(bool(list(store.parent.glob(f"mlartifacts/{run.info.run_id}/*/summary.json"))) for run in fits)
        == 1
    )


@pytest.mark.long
def test_the_link_shows_the_figures_of_a_fit_that_later_chains_would_bury(server, browser):
    from playwright.sync_api import expect

    url, store, result = server
    descend(Descent(rounds=1), chains=location.PAGE + 1, tracking_uri=store)
    page = browser.new_page(viewport={"width": 1500, "height": 900})
    page.goto(runs_link(url, latest_experiment(url), True))
    for title in "free_energy", "n_blocks", "generation":
        expect(page.get_by_role("columnheader", name=title).first).to_be_in_viewport(timeout=120_000)
    expect(page.get_by_role("gridcell", name=str(int(result.free_energy))).first).to_be_in_viewport(
        timeout=60_000
    )


def test_the_view_hides_no_more_levels_than_it_must():
    for crowded, hidden in (0, []), (1, ["chain"]), (3, ["chain", "setting"]):
        view = location.shared_view(lambda search, crowded=crowded: search.count("!=") < crowded)
        assert re.findall(r"!= '(\w+)'", view) == hidden
