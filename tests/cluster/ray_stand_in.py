"""`ray start` for the SLURM script on one machine: a head without CPUs, or a node that joins it.

On loopback Ray's command refuses to add a node, so its options are parsed and the node is started as by Ray's
own test clusters.
"""

import signal
import sys
from pathlib import Path

from filelock import FileLock
from ray._private.node import Node
from ray._private.parameter import RayParams
from ray.scripts.scripts import start

options = start.make_context("start", sys.argv[2:]).params
if options["head"]:
    start([*sys.argv[2:], "--num-cpus=0", "--resources", '{"TPU": 0}'])
given = {name: options[name] for name in ("num_cpus", "num_gpus", "dashboard_agent_listen_port")}
with FileLock(Path.home() / "starting"):  # nodes that start together on one machine take the same socket
    node = Node(
        RayParams(gcs_address=options["address"], resources={"TPU": 0}, node_ip_address="127.0.0.1", **given),
        head=False,
    )
signal.pause()
