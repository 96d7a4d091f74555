"""cluster/slurm.sh on a real SLURM of three nodes, which are three slurmd on this machine's loopback.

`ray start` adds no node on loopback, so tests/cluster/ray_stand_in.py starts Ray's nodes. It gives the head
no CPU, so that every chain runs on a node that `srun` has started.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from tests.cluster.test_launchers import CHECKOUT, CLUSTER, ENVIRONMENT
from tests.engine.waiting import wait_for
from tests.services.programs import service

PORTS = {"n1": 7001, "n2": 7002, "n3": 7003}
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=7000
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/%n.log
ProctrackType=proctrack/linuxproc
MpiDefault=none
MailProg=/bin/true
SlurmdParameters=config_overrides
NodeName=n[1-3] NodeHostname={host} NodeAddr=127.0.0.1 Port=[7001-7003] CPUs=1
PartitionName=all Nodes=ALL Default=YES State=UP
"""
DRIVER = """
import logging
from pathlib import Path
from tests.engine.methods import Descent, descend

logging.basicConfig(level=logging.INFO)
descend(Descent(folder=Path.cwd(), held=(2, 3)), chains=6, out="out", backend="ray")
"""


def slurm(*line, **options):
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.strip()


@pytest.fixture(scope="module")
def nodes():
    assert psutil.Process(1).name() == "bash", "these mounts are for the namespaces of .ci/services"
    with ExitStack() as stack:
        folder = Path(
            stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True))
        )
        folder.chmod(0o755)
        host = socket.gethostname().partition(".")[0]
        (folder / "hosts").write_text(f"127.0.0.1 localhost {host} {' '.join(PORTS)}\n")
        slurm("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # or SLURM resolves no address
        slurm("mount", "--bind", folder / "hosts", "/etc/hosts")
        stack.callback(slurm, "umount", "/etc/hosts")
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
        stack.enter_context(pytest.MonkeyPatch.context()).setenv("SLURM_CONF", str(folder / "slurm.conf"))
        slurm("mungekey", "--create", f"--keyfile={folder}/munge.key-file")
        files = [
            f"--{name}={folder}/munge.{name}" for name in ("socket", "key-file", "pid-file", "seed-file")
        ]
        munge = stack.enter_context(subprocess.Popen(["munged", "--foreground", *files]))
        stack.callback(munge.terminate)
        wait_for((folder / "munge.socket").exists)
        stack.enter_context(service(["slurmctld", "-D"], 7000))
        for name, port in PORTS.items():
            stack.enter_context(service(["slurmd", "-D", "-N", name], port))
        wait_for(lambda: slurm("sinfo", "-h", "-o", "%D %t") == "3 idle")
        yield


def held():
    """The process of each chain that waits for the file `go`."""
    return {path.name: int(path.read_text()) for path in Path().glob("chain-*")}


def test_a_job_outlives_a_node_and_resumes_when_it_is_requeued(nodes, tmp_path):
    """Its `distsbm` runs a method whose chains can be held, so that the faults come in mid-run."""
    Path("ray_bootstrap_config.yaml").write_text("{}")
    for name, text in ("ray", f"{CHECKOUT}/tests/cluster/ray_stand_in.py"), ("distsbm", "driver.py"):
        Path(name).write_text(f'#!/bin/bash\nexec {sys.executable} {text} "$@"\n')
        Path(name).chmod(0o755)
    Path("driver.py").write_text(DRIVER)
    settings = os.environ | ENVIRONMENT | {"HOME": str(tmp_path), "PATH": f"{tmp_path}:{ENVIRONMENT['PATH']}"}
    job = slurm("sbatch", "--parsable", "--nodes=3", "--output=log", CLUSTER / "slurm.sh", env=settings)

    def state():
        return slurm("squeue", "-h", "--states=all", "-j", job, "-o", "%T")

    def while_it_lasts(condition):
        wait_for(
            lambda: time.sleep(0.5) or state() not in ("PENDING", "RUNNING", "COMPLETING") or condition()
        )
        assert condition(), f"{state()}: {Path('log').read_text()}"

    while_it_lasts(lambda: len(held()) == 2)
    on = {psutil.Process(pid).environ()["SLURMD_NODENAME"]: pid for pid in held().values()}
    slurm("scontrol", "update", "NodeName=n3", "State=DOWN", "Reason=test")
    while_it_lasts(lambda: "worker was lost" in Path("log").read_text())
    assert state() == "RUNNING" and psutil.pid_exists(on["n2"])

    slurm("scontrol", "update", "NodeName=n3", "State=RESUME")
    slurm("scontrol", "requeue", job)
    while_it_lasts(lambda: state() == "PENDING")
    Path("go").touch()
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now")
    while_it_lasts(lambda: state() == "COMPLETED")
    assert "Resuming:" in Path("log").read_text()
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary.items() >= {"backend": "ray", "complete": True}.items()
