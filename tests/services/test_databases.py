"""MLflow's stores: those that MLflow 2.19 made, and PostgreSQL."""

import re
import shlex
import shutil
import socket
import socketserver
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.engine.waiting import wait_for
from tests.services.programs import FIT, INSTALLED, command, python, service, with_libraries

PORT, PASSWORD = 5432, "s3cret"
DRIVERS = with_libraries("postgres-drivers")
ADD_RUN = "import sys, mlflow; mlflow.MlflowClient(sys.argv[1]).create_run('0')"
STATUSES = """
import sys, mlflow
client = mlflow.MlflowClient(sys.argv[1])
experiments = [each.experiment_id for each in client.search_experiments()]
print(*(run.info.status for run in client.search_runs(experiments)))
"""


def old_mlflow(program, uri):
    line = [INSTALLED / "old-mlflow/bin/python", "-c", program, uri]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout.split()


def statuses(uri):
    return python("-c", STATUSES, uri, env=DRIVERS).stdout.split()


@pytest.fixture(scope="module")
def postgres():
    """Gives a function from a name to the URI of a new database, which needs a password."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        shutil.chown(folder, "postgres")
        Path(folder, "password").write_text(PASSWORD)
        owner = {"user": "postgres", "cwd": folder}
        line = [programs / "initdb", "-D", "data", "-U", "me", "-A", "scram-sha-256", "--pwfile", "password"]
        subprocess.run(line, check=True, **owner)
        with service(
            [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", PORT, "-k", ""], PORT, **owner
        ):
            wait_for(lambda: not subprocess.run([programs / "pg_isready", "-h", "127.0.0.1"]).returncode)

            def create(name):
                address = f"postgresql://me:{PASSWORD}@127.0.0.1:{PORT}"
                subprocess.run(
                    [programs / "createdb", f"--maintenance-db={address}/postgres", name], check=True
                )
                return f"{address}/{name}"

            yield create


@pytest.fixture
def distant_port():
    """A port that leads to PostgreSQL, with 10 ms of delay each way."""

    def pass_on(source, target):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):
            while content := source.recv(2**16):
                time.sleep(0.01)
                target.sendall(content)
            target.shutdown(socket.SHUT_WR)

    def relay(client, *_):
        with socket.create_connection(("127.0.0.1", PORT)) as server:
            threading.Thread(target=pass_on, args=(client, server), daemon=True).start()
            pass_on(server, client)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), relay) as front:
        front.daemon_threads = True
        threading.Thread(target=front.serve_forever, daemon=True).start()
        yield front.server_address[1]
        front.shutdown()


def test_an_older_sqlite_store_is_untouched_and_both_remedies_work(tmp_path):
    old_mlflow(ADD_RUN, uri := f"sqlite:///{tmp_path}/mlflow.db")
    before = Path("mlflow.db").read_bytes()
    fitted = command(*FIT, "--chains", 1, "--out", "out")
    assert fitted.returncode == 0 and "left as it is" in fitted.stderr, fitted.stderr
    assert command("ui").returncode == 2
    assert Path("mlflow.db").read_bytes() == before and old_mlflow(STATUSES, uri) == ["RUNNING"]

    upgrade, elsewhere = map(shlex.split, re.findall("`([^`]*)`", fitted.stderr))
    assert python("-m", *elsewhere).returncode == 0 and statuses("sqlite:///other.db") == ["FINISHED"] * 2
    assert python("-m", *upgrade).returncode == 0 and command("upload", "out").returncode == 0
    assert sorted(statuses(uri)) == ["FINISHED", "FINISHED", "RUNNING"]


def test_an_older_postgresql_store_is_untouched(postgres):
    old_mlflow(ADD_RUN, uri := postgres("older"))
    fitted = command(*FIT, "--chains", 1, "--out", "out", "--tracking-uri", uri, env=DRIVERS)
    assert fitted.returncode == 0 and "left as it is" in fitted.stderr, fitted.stderr
    assert PASSWORD not in fitted.stderr and old_mlflow(STATUSES, uri) == ["RUNNING"]


def test_a_new_and_distant_postgresql_store_is_logged_to_and_ui_asks_for_its_password(postgres, distant_port):
    uri = postgres("new")
    distant = uri.replace(f":{PORT}/", f":{distant_port}/")
    fitted = command(*FIT, "--chains", 2, "--out", "out", "--tracking-uri", distant, env=DRIVERS)
    assert "distsbm ui out --tracking-uri URI" in fitted.stderr and PASSWORD not in fitted.stderr, (
        fitted.stderr
    )
    assert statuses(uri) == ["FINISHED"] * 3

    refused = command("ui", "out", env=DRIVERS)
    assert refused.returncode == 2 and "Starting MLflow" not in refused.stderr
    assert "no password supplied" in refused.stderr and "--tracking-uri" in refused.stderr
    line = [sys.executable, "-m", "distsbm", "ui", "out", "--port", "0", "--tracking-uri", distant]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=DRIVERS) as ui:
        link = ui.stdout.readline()
        ui.terminate()
    assert "/#/experiments/1" in link
