"""Kill a worker in mid-chain, a node and the driver, at random moments, and compare the results.

    python -m benchmarks.faults [REPEATS]      30 by default, about half a minute each

The cluster is three Ray nodes on this machine's loopback. A result that differs ends this with an error.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

import distsbm
from distsbm.engine.ray_state import switched_off
from distsbm.engine.session import LOOPBACK_SETTINGS
from distsbm.readers.write import write_network
from tests.engine.test_fit_on_ray import chains_of
from tests.engine.waiting import wait_for

FIT = "fit net/edges.csv --prior learnt --generations 2 --chains 3 --no-tracking --no-report --out"
NODE = {"num_gpus": 0, "resources": {"TPU": 0}, "object_store_memory": 80 * 2**20}
CHECKS = {
    "health_check_initial_delay_ms": 0,
    "health_check_period_ms": 1000,
    "health_check_failure_threshold": 4,
}


def start(out, *options):
    with Path("log").open("a") as log:
        return subprocess.Popen(
            [sys.executable, "-m", "distsbm", *FIT.split(), out, *options], stdout=log, stderr=log
        )


def outcome(out):
    return chains_of(out), *(
        Path(out, name).read_bytes() for name in ("blocks.csv", "hierarchy.csv", "rates.csv")
    )


def workers():
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found += [process] * "".join(process.cmdline()).startswith("ray::Worker")
    return found


def disturbed_run(cluster, out, luck):
    """Returns the faults that struck before the run ended. Each waits for a new checkpoint of a chain."""
    driver, struck = start(out, "--address", cluster.address), []
    for fault in luck.sample(["worker", "node", "driver"], 3):
        since = time.time() + luck.uniform(0, 0.5)

        def due(driver=driver, since=since):
            with suppress(FileNotFoundError):
                stored = Path(out, "run").glob("checkpoint-*.npz")
                return driver.poll() is not None or (
                    any(each.stat().st_mtime > since for each in stored) and workers()
                )

        wait_for(due)
        if driver.poll() is not None:
            break
        struck.append(fault)
        if fault == "worker":
            with suppress(psutil.Error, IndexError):
                luck.choice(workers()).kill()
        elif fault == "node":
            cluster.remove_node(luck.choice([*cluster.worker_nodes]), allow_graceful=False)
            cluster.add_node(num_cpus=1, wait=False, **NODE)
        else:
            driver.kill()
            driver.wait()
            driver = start(out, "--address", cluster.address)
    if driver.wait(600):
        sys.exit(Path("log").read_text())
    return struck


@switched_off("ENABLE_RAY_CLUSTER")
def main(repeats):
    from ray.cluster_utils import Cluster

    network = distsbm.generate(n_vertices=5000, n_blocks=180, degree=7, inside_share=0.52, directed=False)
    write_network(network, "net")
    start("calm", "--backend", "local").wait()
    if distsbm.load("calm").chains["free_energy"].nunique() < 4:
        sys.exit("The chains end alike, so they could not show a fault.")
    head = NODE | {"num_cpus": 0, "include_dashboard": False, "_system_config": CHECKS}
    cluster, faults = Cluster(initialize_head=True, head_node_args=head), Counter()
    try:
        for _ in range(2):
            cluster.add_node(num_cpus=1, **NODE)
        for repeat in range(repeats):
            faults.update(struck := disturbed_run(cluster, f"out-{repeat}", random.Random(repeat)))
            if outcome(f"out-{repeat}") != outcome("calm"):
                sys.exit(f"Run {repeat} differs, after the loss of: {', '.join(struck)}.")
            print(f"{repeat}: identical after the loss of: {', '.join(struck)}", flush=True)
    finally:
        cluster.shutdown()
    print(
        f"{repeats} identical runs; killed {dict(faults)}; "
        f"{Path('log').read_text().count('worker was lost')} lost batches"
    )


if __name__ == "__main__":
    from distsbm._jit.cache import CACHE_VARIABLE, cache_folder

    with tempfile.TemporaryDirectory(prefix="f") as folder:
        places = {
            "HOME": folder,
            "RAY_TMPDIR": folder,
            CACHE_VARIABLE: str(cache_folder()),
            "PYTHONPATH": str(Path.cwd()),
        }
        os.environ.update(LOOPBACK_SETTINGS | places, DISTSBM_CHECKPOINT_SECONDS="0.2")
        Path(folder, "ray_bootstrap_config.yaml").write_text("{}")
        os.chdir(folder)
        main(int(sys.argv[1]) if sys.argv[1:] else 30)
