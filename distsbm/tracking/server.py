"""MLflow's UI on loopback."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from distsbm.errors import DistsbmError, InputError
from distsbm.tracking.location import PAGE, QUIET_SETTINGS, VIEW_TAG, shared_view, without_secrets

HOST = "127.0.0.1"
PORT = 5000
_START_SECONDS = 300


@contextmanager
def serving(uri: str, port: int | None) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """Start a server on the store. Yields its URL once it answers, and its process."""
    port = _free_port(port)
    settings = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **QUIET_SETTINGS}
    settings |= dict.fromkeys(
        ("MLFLOW_TRACKING_URI", "MLFLOW_BACKEND_STORE_URI"), uri
    )  # `ps` shows arguments
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--workers", "1"]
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
            while _answer(f"{url}/health", 5) is None:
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

    def overflows(search: str) -> bool:
        found = _call(
            url, "runs/search", {"experiment_ids": [experiment], "filter": search, "max_results": PAGE + 1}
        )
        return len((found or {}).get("runs", [])) > PAGE

    tag = {"experiment_id": experiment, "key": VIEW_TAG, "value": shared_view(overflows)}
    return _call(url, "experiments/set-experiment-tag", tag) is not None


def latest_experiment(url: str) -> str | None:
    """The experiment of the run that was logged to last, on our own server."""
    experiments = (_call(url, "experiments/search", {"max_results": 1000}) or {}).get("experiments", [])
    search = {
        "experiment_ids": [experiment["experiment_id"] for experiment in experiments],
        "order_by": ["attributes.end_time DESC"],
        "max_results": 1,
    }
    runs = (_call(url, "runs/search", search) or {}).get("runs", [])
    return str(runs[0]["info"]["experiment_id"]) if runs else None


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted is not None else [PORT, 0]:
        with socket.socket() as probe, suppress(OSError):
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((HOST, port))
            return int(probe.getsockname()[1])
    raise InputError(f"Port {wanted} is not free. Give another --port, or none.")


def _call(url: str, path: str, arguments: dict[str, Any]) -> dict[str, Any] | None:
    """A call of MLflow's REST API, which spares this process the seconds of importing its client."""
    body, headers = json.dumps(arguments).encode(), {"Content-Type": "application/json"}
    answer = _answer(urllib.request.Request(f"{url}/api/2.0/mlflow/{path}", body, headers), 60)
    return None if answer is None else dict(json.loads(answer))


def _answer(request: str | urllib.request.Request, seconds: float) -> bytes | None:
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            request, timeout=seconds
        ) as reply:
            return bytes(reply.read())
    except OSError:
        return None
