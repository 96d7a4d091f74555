"""What a run costs beside its chains: a slow store, MLflow, and a whole command.

python -m benchmarks.running             every case, about 5 minutes
python -m benchmarks.running --quick     smaller cases
python -m benchmarks.running CASE...     only these
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import distsbm
from benchmarks.harness import main
from benchmarks.peers import release
from distsbm.engine.session import private_ray
from distsbm.tracking.location import QUIET_SETTINGS
from tests.data import edges_path
from tests.engine.stores import Bucket

CHECKOUT = Path(__file__).parents[1]
SQL_RELEASE = "824744a"
"""It wrote a chain's rows into MLflow's tables itself."""
STUDY = """
[[networks]]
file = '{}'
[[settings]]
shakes = [0, 1]
"""
os.environ.update(QUIET_SETTINGS)


def slow_store(quick):
    """Short chains on two workers. The store takes 50 ms a request, and fails one in 50."""
    network, bucket = distsbm.read_network(edges_path("polbooks")), Bucket(0.05, 50)
    settings, times, results = {"chains": 200 if quick else 2000, "shakes": 0, "backend": "ray"}, [], []
    with private_ray(2), tempfile.TemporaryDirectory() as folder:
        distsbm.fit(network, **settings | {"chains": 4})
        for out in folder, bucket.url, bucket.url:
            started = time.perf_counter()
            results.append(distsbm.fit(network, **settings, out=out))
            times.append(time.perf_counter() - started)
    local, remote, _ = results
    same = local.blocks.equals(remote.blocks) and local.traces.equals(remote.traces)
    yield (
        f"chains of {1000 * local.chains['seconds'].median():.0f} ms: {times[0]:.1f} s on a disk, "
        f"{times[1]:.1f} s on the store, {times[1] / times[0]:.2f} times; identical: {same}; resuming takes "
        f"{times[2]:.1f} s"
    )


def command(home, *arguments):
    """The seconds of a command by the distsbm in `home`, in a new folder and so with a new database."""
    with tempfile.TemporaryDirectory() as folder:
        started, line = time.perf_counter(), [sys.executable, "-m", "distsbm", *map(str, arguments)]
        subprocess.run(
            line, check=True, capture_output=True, cwd=folder, env=os.environ | {"PYTHONPATH": str(home)}
        )
        return time.perf_counter() - started


def whole_command(quick):
    """A default fit of polbooks, with its report and tracking, once the kernels are compiled."""
    arguments = "fit", edges_path("polbooks").absolute(), "--out", "out"
    times = [command(CHECKOUT, *arguments) for _ in range(2 if quick else 6)][1:]
    yield f"{np.median(times):.1f} s in the median, from {min(times):.1f} to {max(times):.1f} s"


def tracked_study(quick):
    """A study of 2,000 short chains in one process, each logged to a new SQLite store."""
    from mlflow import MlflowClient

    chains = 50 if quick else 1000
    with release(SQL_RELEASE) as earlier, tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY.format(edges_path("polbooks").absolute()))
        for name, home in (SQL_RELEASE, earlier), ("ours", CHECKOUT):
            line = "study", study, "--out", "out", "--backend", "local", "--no-report", "--tracking-uri"
            command(home, *line, f"{folder}/warm-up.db", "--chains", 1)
            before = os.times()
            seconds = command(home, *line, store := f"{folder}/{name}.db", "--chains", chains)
            cpu = sum(os.times()[2:4]) - sum(before[2:4])
            finished = "tags.`distsbm.level` = 'chain' and attributes.status = 'FINISHED'"
            logged = MlflowClient(f"sqlite:///{store}").search_runs(["1"], finished, max_results=10_000)
            yield f"{name}: {seconds:.1f} s, {cpu:.1f} s of CPU; logged {len(logged):,} of {2 * chains:,}"


if __name__ == "__main__":
    main(__doc__, [slow_store, whole_command, tracked_study])
