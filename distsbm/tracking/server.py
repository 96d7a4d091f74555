"""MLflow's UI on loopback."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from distsbm.errors import DistsbmError, InputError
from distsbm.tracking.location import QUIET_SETTINGS, VIEW, VIEW_TAG, without_secrets

HOST = "127.0.0.1"
PORT = 5000
_START_SECONDS = 300


@contextmanager
def serving(uri: str, port: int | None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Start a server on the store. Yields its URL once it answers, and its process."""
    port = _free_port(port)
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_TRACKING_URI": uri, **QUIET_SETTINGS}
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--backend-store-uri", uri, "--workers", "1"]
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            [*command, "--host", HOST, "--port", str(port)],
            env=os.environ | settings,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            url, give_up = f"http://{HOST}:{port}", time.monotonic() + _START_SECONDS
            while not _succeeds(f"{url}/health", 5):
                if server.poll() is not None or time.monotonic() > give_up:
                    log.seek(0)
                    last_words = " ".join(log.read().decode(errors="replace").strip().splitlines()[-1:])
                    raise DistsbmError(without_secrets(f"MLflow's server did not start: {last_words}"))
                time.sleep(0.2)
            yield url, server
        finally:
            with suppress(psutil.Error):
                for process in (*psutil.Process(server.pid).children(recursive=True), server):
                    with suppress(psutil.Error):
                        process.terminate()
            server.wait()


def share_view(url: str, experiment: str) -> bool:
    """Give an experiment of our own server the view that links ask for. Returns whether it has it."""
    body = json.dumps({"experiment_id": experiment, "key": VIEW_TAG, "value": VIEW}).encode()
    path, headers = "api/2.0/mlflow/experiments/set-experiment-tag", {"Content-Type": "application/json"}
    return _succeeds(urllib.request.Request(f"{url}/{path}", body, headers), 60)


def latest_experiment(database: Path) -> str | None:
    """The experiment of the run that was logged to last. Asking MLflow would cost seconds of imports."""
    query = "SELECT experiment_id FROM runs WHERE lifecycle_stage = 'active' ORDER BY end_time DESC LIMIT 1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as store:
        return next((str(row[0]) for row in store.execute(query)), None)
    return None


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted is not None else [PORT, 0]:
        with socket.socket() as probe, suppress(OSError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} is not free. Give another --port, or none.")


def _succeeds(request: str | urllib.request.Request, seconds: float) -> bool:
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=seconds).close()
    except OSError:
        return False
    return True
