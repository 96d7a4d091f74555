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
from benchmarks.harness import fit, main
from benchmarks.peers import FIRST_RELEASE, release
from distsbm.engine.session import private_ray
from tests.data import edges_path
from tests.engine.stores import Bucket

CHECKOUT = Path(__file__).parents[1]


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
    with release() as earlier:
        arguments = "fit", edges_path("polbooks").absolute(), "--out", "out"
        times = [
            [command(home, *arguments) for home in (earlier, CHECKOUT)] for _ in range(2 if quick else 6)
        ]
    theirs, ours = np.median(times[1:], axis=0)
    yield f"{ours:.1f} s; {FIRST_RELEASE} {theirs:.1f} s; {ours / theirs:.2f} of its time"


def tracking(quick):
    """The time that each further chain adds to `distsbm upload`, into SQLite."""
    counts = 8, 108 if quick else 508
    with release() as earlier, tempfile.TemporaryDirectory() as folder:
        for count in counts:
            fit(edges_path("polbooks"), chains=count, shakes=4).save(f"{folder}/{count}")
        for name, home in ("ours", CHECKOUT), (FIRST_RELEASE, earlier):
            _, few, many = (command(home, "upload", f"{folder}/{count}") for count in (counts[0], *counts))
            yield f"{name}: {1000 * (many - few) / (counts[1] - counts[0]):.1f} ms a chain"


if __name__ == "__main__":
    main(__doc__, [slow_store, whole_command, tracking])
