"""Settings and fixtures for every test."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import pytest

from distsbm.cli.main import run

# Ray and MLflow read these when imported. They keep both on loopback.
os.environ.update(
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="disabled",
    MLFLOW_DISABLE_TELEMETRY="true",
)
os.environ.update(RAY_worker_niceness="0")  # or else Ray's workers starve beside other tests
for variable in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(variable, None)

# Ray's workers and other child processes import the methods of tests/engine/methods.py.
_CHECKOUT = str(Path(__file__).parents[1])
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [_CHECKOUT, os.environ.get("PYTHONPATH")]))

_shared_ray = ExitStack()


def pytest_configure(config):
    """Ray notes a running cluster in this folder: tests must not join the developer's, nor the reverse."""
    folder = os.environ["RAY_TMPDIR"] = tempfile.mkdtemp(prefix="t", dir="/tmp")
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    config.add_cleanup(_shared_ray.close)


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of their making, but parallel test processes must agree on each test's name."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        services = {"shared_ray", "tracked_runs", "browser"} & set(getattr(item, "fixturenames", ()))
        if item.get_closest_marker("long") or (services and not item.get_closest_marker("quick")):
            item.add_marker(pytest.mark.slow)
    items.sort(key=_uses_shared_ray)  # together, so that it starts once


def pytest_runtest_teardown(nextitem):
    if not _uses_shared_ray(nextitem):
        _shared_ray.close()


def _uses_shared_ray(item):
    return "shared_ray" in getattr(item, "fixturenames", ())


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, from an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return call


@pytest.fixture
def shared_ray():
    """Ray with two CPUs, initialised in this process. It lasts while consecutive tests ask for it."""
    import ray

    from distsbm.engine.session import private_ray

    if not ray.is_initialized():
        _shared_ray.enter_context(private_ray(2))


@pytest.fixture
def tracked_runs():
    """Read the runs of every experiment back from an MLflow store, given as a SQLite file or a URL."""

    def read(store):
        from mlflow import MlflowClient

        client = MlflowClient(f"sqlite:///{store.absolute()}" if isinstance(store, Path) else store)
        experiments = [experiment.experiment_id for experiment in client.search_experiments()]
        return list(client.search_runs(experiments, max_results=10_000))

    return read


_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None or find_spec("playwright") is None:
        end = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        end("browser tests need playwright, and chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_OFFLINE)
