"""Our own rows in SQLite, and servers that are slow or refuse."""

import http.client
import sqlite3
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import distsbm
from distsbm.tracking import channel, messages
from distsbm.tracking.location import database_uri, runs_link
from distsbm.tracking.server import latest_experiment, serving
from tests.engine.methods import descend
from tests.kinds.cases import fit

pytestmark = pytest.mark.slow


def test_our_rows_are_those_that_mlflows_client_writes(tmp_path, monkeypatch):
    from distsbm.tracking import mlflow_runs

    monkeypatch.setattr(mlflow_runs, "_now", lambda: 10**12)
    key, curves = "a" * 32, {"cost": [(0, 9.0), (4, 2.5)], "n_blocks": [(0, 1.0), (4, 3.0)]}
    dumps = []
    for name in "ours", "client":
        writer = mlflow_runs.RunWriter(database_uri(tmp_path / name / "mlflow.db"), "test")
        writer._rows = writer._rows if name == "ours" else None
        monkeypatch.setattr(writer._client, "create_run", counted(writer._client.create_run, created := []))
        writer.write(messages.OpenRun(key, None, "fit", {"model": "it's"}, {}))
        writer.write(messages.LogChain(key, 0, 7, "FAILED", {"cost": 2.5, "seconds": 1.0}, curves, "unlucky"))
        writer.write(messages.AddMetrics(key, 0, {"cost": 2.5, "nmi_to_best": 0.5}))
        with closing(sqlite3.connect(tmp_path / name / "mlflow.db")) as store:
            store.execute("UPDATE runs SET start_time = min(start_time, 1e12), end_time = end_time > 0")
            store.execute(
                "UPDATE experiments SET creation_time = 0, last_update_time = 0, artifact_location = 0"
            )
            lines = "\n".join(line for line in store.iterdump() if line.startswith("INSERT"))
        for chain, run in writer._family(key).items():
            lines = lines.replace(run.id, str(chain))
        dumps.append((len(created), sorted(lines.replace(str(tmp_path / name), "").splitlines())))
    assert (dumps[0][0], dumps[1][0]) == (1, 2) and dumps[0][1] == dumps[1][1]


def counted(function, calls):
    return lambda *arguments, **options: calls.append(1) or function(*arguments, **options)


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


def test_a_slow_call_to_a_healthy_server_is_waited_for(server, tracked_runs, monkeypatch, caplog):
    monkeypatch.setattr(channel, "SERVER_PATIENCE", 1.5)
    with proxy(server[0], lambda path, _: time.sleep(4 * ("runs/search" in path))) as url:
        key = descend(chains=2, tracking_uri=url).provenance.run_id
    runs = [run for run in tracked_runs(server[1]) if run.data.tags["distsbm.run"] == key]
    assert "Cannot log" not in caplog.text and [run.info.status for run in runs] == ["FINISHED"] * 3


def test_a_message_that_is_refused_holds_up_no_other(server, tracked_runs, caplog):
    with proxy(server[0], lambda _, body: 400 * (b'"chain 1"' in body)) as url:
        key = descend(chains=4, tracking_uri=url).provenance.run_id
    runs = [run for run in tracked_runs(server[1]) if run.data.tags["distsbm.run"] == key]
    assert caplog.text.count("Cannot log") == 1 and [run.info.status for run in runs] == ["FINISHED"] * 4


def test_the_link_shows_the_free_energy_and_the_number_of_blocks(server, browser):
    from playwright.sync_api import expect

    url, store, result = server
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.goto(runs_link(url, latest_experiment(store), True))
    for title in "free_energy", "n_blocks":
        expect(page.get_by_role("columnheader", name=title).first).to_be_in_viewport(timeout=120_000)
    expect(page.get_by_role("gridcell", name=str(int(result.free_energy))).first).to_be_in_viewport(
        timeout=60_000
    )
