"""The files in cluster/: valid for Ray, true to our command line, and run for real where that is possible."""

import os
import re
import shlex
import shutil
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version

import distsbm
from distsbm._jit.cache import CACHE_VARIABLE, cache_folder
from distsbm.cli.fit import command as fit_command
from distsbm.engine.demand import REQUEST, wanted_workers
from tests.engine import namespaces

CHECKOUT = Path(__file__).parents[2]
CLUSTER = CHECKOUT / "cluster"

PINS = dict(
    line.split("==") for line in (CLUSTER / "constraints.txt").read_text().splitlines() if "==" in line
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Using extra keyword arguments"),
    pytest.mark.skipif(
        Version(metadata.version("ray")) < Version(PINS["ray"]), reason="the launchers install a later Ray"
    ),
]

ENVIRONMENT = {
    CACHE_VARIABLE: str(cache_folder()),
    "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
}


def ray_start_options(arguments):
    from ray.scripts.scripts import start

    return start.make_context("start", arguments).params


@pytest.mark.parametrize("name", ["aws", "gcp", "own-machines"])
def test_cluster_files_are_valid_and_open_no_port_without_a_token(name):
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((CLUSTER / f"{name}.yaml").read_text()))
    validate_config(config)
    assert config["auth_mode"] == "token"
    assert all((CHECKOUT / source).exists() for source in config["file_mounts"].values())
    for role in ("head", "worker"):
        arguments = config[f"{role}_start_ray_commands"][-1].removeprefix("ray start ")
        assert ray_start_options(shlex.split(arguments))["dashboard_host"] == "127.0.0.1"
    if name != "own-machines":
        types = config["available_node_types"]
        assert types["spot"]["min_workers"] == 0 < types["spot"]["max_workers"]
        assert "spot" in str(types["spot"]["node_config"]).lower()
        assert "spot" not in str(types[config["head_node_type"]]["node_config"]).lower()
        assert f"FROM {config['docker']['image']}\n" in (CLUSTER / "Dockerfile").read_text()


def test_the_rayjob_names_real_options_and_one_version_of_ray():
    """Ray does not ship KubeRay's schema, so this checks the parts that Ray and distsbm read."""
    spec = yaml.safe_load((CLUSTER / "rayjob.yaml").read_text())["spec"]
    program, command, *arguments = shlex.split(spec["entrypoint"])
    assert (program, command) == ("distsbm", "fit")
    assert fit_command.make_context("fit", arguments).params["out"].startswith("s3://")
    cluster = spec["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"} and cluster["enableInTreeAutoscaling"]
    assert f"rayproject/ray:{cluster['rayVersion']}-" in (CLUSTER / "Dockerfile").read_text()
    given = cluster["headGroupSpec"]["rayStartParams"]
    options = ray_start_options(
        [f"--{key}" if value == "true" else f"--{key}={value}" for key, value in given.items()]
    )
    assert options["num_cpus"] == 0


@pytest.mark.long
def test_ray_job_submit_ships_the_checkout_to_a_local_head(cli, tmp_path):
    namespaces.require()
    assert cli("generate", "affiliation", "--vertices", 24, "--blocks", 2, "--out", "net").status == 0
    for name in ("distsbm", "cluster"):
        shutil.copytree(
            CHECKOUT / name, tmp_path / "checkout" / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    # A worker with another version than the driver's is refused, so success shows that both ran this copy.
    (tmp_path / "checkout" / "distsbm" / "version.py").write_text('__version__ = "0+shipped"\n')
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    script = """
        ray get-auth-token --generate >/dev/null && ray start --head --num-cpus 1 --num-gpus 0 \
            --resources '{"TPU": 0}' --dashboard-host 127.0.0.1 --disable-usage-stats || exit
        cd checkout && ray job submit --address http://127.0.0.1:8265 --working-dir . -- \
            python cluster/driver.py fit "file://$1/net/edges.csv" --out "file://$1/out" \
            --method classic --chains 2 --no-tracking --no-report
    """
    ran = namespaces.isolated(script, tmp_path, env=os.environ | ENVIRONMENT | {"HOME": str(tmp_path)})
    assert ran.returncode == 0, ran.stdout + ran.stderr
    summary = distsbm.load("out").summary
    assert (
        summary.items() >= {"backend": "ray", "complete": True, "version": "0+shipped", "n_blocks": 2}.items()
    )


def test_ray_submit_with_the_local_provider():
    namespaces.require("rsync", "ssh", "/usr/sbin/sshd")
    environment = {name: value for name, value in (os.environ | ENVIRONMENT).items() if name != "PYTHONPATH"}
    ran = namespaces.isolated('bash "$1"', CLUSTER / "rehearse-submit.sh", env=environment)
    assert ran.returncode == 0 and "ray submit gave FitResult(2 blocks" in ran.stdout, ran.stdout + ran.stderr


def autoscaling_config(name):
    from ray.autoscaler._private.kuberay.autoscaling_config import _derive_autoscaling_config_from_ray_cr
    from ray.autoscaler.v2.instance_manager.config import AutoscalingConfig

    config = yaml.safe_load((CLUSTER / f"{name}.yaml").read_text())
    if name == "rayjob":
        resource = {
            "metadata": {"name": "distsbm", "namespace": "default"},
            "spec": config["spec"]["rayClusterSpec"],
        }
        config = _derive_autoscaling_config_from_ray_cr(resource)
    config.get("auth", {}).pop("ssh_private_key", None)
    return AutoscalingConfig(config, skip_content_hash=True)


@pytest.mark.parametrize(("name", "nodes"), [("aws", 2), ("gcp", 2), ("rayjob", 4), ("own-machines", 1)])
def test_rays_scheduler_starts_workers_for_our_requests(name, nodes):
    from ray._common.utils import resources_from_ray_options
    from ray.autoscaler.v2.scheduler import ResourceDemandScheduler, SchedulingRequest
    from ray.autoscaler.v2.utils import ResourceRequestUtil

    config, count = autoscaling_config(name), wanted_workers(0, 5000, 1e6, 0, 0, True)
    requests = ResourceRequestUtil.group_by_count(
        [ResourceRequestUtil.make(resources_from_ray_options(REQUEST))] * count
    )
    types = {key: kind for key, kind in config.get_node_type_configs().items() if kind.max_worker_nodes}
    reply = ResourceDemandScheduler().schedule(SchedulingRequest(True, types, resource_requests=requests))
    assert sum(launch.count for launch in reply.to_launch) >= nodes
    assert name == "own-machines" or not reply.infeasible_resource_requests  # those are a fixed few


def test_nodes_install_under_constraints_that_the_package_allows():
    needs = {each.name: each for each in map(Requirement, metadata.requires("distsbm"))}
    assert {"numba", "numpy", "scipy"} < PINS.keys()
    assert all(version in needs[name].specifier for name, version in PINS.items() if name in needs)
    assert f"ray:{PINS['ray']}-" in (CLUSTER / "Dockerfile").read_text()
    for name in "aws.yaml", "gcp.yaml", "own-machines.yaml", "Dockerfile":
        installs = re.findall(r"pip install .*", (CLUSTER / name).read_text())
        assert installs and all(re.search(r"-c \S+/constraints.txt", line) for line in installs)


@pytest.mark.long
def test_from_a_machine_that_is_no_node_only_a_client_address_works(cli, tmp_path):
    """The driver has the head's network, and cannot see its processes. The first client's server dies.

    Beside the head, `auto` finds it, although it has a temporary folder of its own.
    """
    namespaces.require()
    assert cli("generate", "affiliation", "--vertices", 24, "--blocks", 2, "--out", "net").status == 0
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    died, site = tmp_path / "died", tmp_path / "site"
    site.mkdir()
    (site / "sitecustomize.py").write_text(
        "import os, sys\n"
        f"if '--mode=specific-server' in sys.orig_argv and not os.path.exists({str(died)!r}):\n"
        f"    os.mkdir({str(died)!r})\n"
        "    os._exit(1)\n"
    )
    script = """
        export PYTHONPATH="$HOME/site${PYTHONPATH:+:$PYTHONPATH}"
        ray get-auth-token --generate >/dev/null && ray start --head --num-cpus 2 --num-gpus 0 \
            --resources '{"TPU": 0}' --include-dashboard false --disable-usage-stats \
            --temp-dir "$RAY_TMPDIR/x" || exit
        distsbm fit net/edges.csv --chains 1 --no-tracking --no-report --out joined --address auto || exit
        fit="unshare --pid --fork --mount-proc distsbm fit net/edges.csv --chains 3 --no-tracking --no-report"
        $fit --out refused --address 127.0.0.1:6379
        RAY_AUTH_MODE=token $fit --out out --address ray://127.0.0.1:10001
    """
    ran = namespaces.isolated(script, env=os.environ | ENVIRONMENT | {"HOME": str(tmp_path)})
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "no node of the Ray cluster" in ran.stderr and "ray://127.0.0.1:10001 or" in ran.stderr
    remote, local = distsbm.load("out"), distsbm.fit("net/edges.csv", chains=3, backend="local")
    assert remote.summary["backend"] == "ray" and remote.blocks.equals(local.blocks)
    assert not (tmp_path / "refused").exists()
    assert died.exists()
    assert distsbm.load("joined").summary["backend"] == "ray" and "cluster at 127.0.0.1:6379." in ran.stderr


@pytest.mark.long
def test_the_slurm_script_with_stand_ins_for_slurms_commands(cli, tmp_path):
    """The head gets no CPU here, so that the run can end only if the node that `srun` starts has joined."""
    namespaces.require()
    assert cli("generate", "affiliation", "--vertices", 24, "--blocks", 2, "--out", "net").status == 0
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    stand_ins = {
        "scontrol": "printf '127.0.0.1\\nsecond\\n'",
        "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
        "ray": f'exec {sys.executable} {Path(__file__).with_name("ray_stand_in.py")} "$@"',
    }
    for name, text in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{text}\n")
        (tmp_path / name).chmod(0o755)
    job = {
        "SLURM_JOB_ID": "7",
        "SLURM_JOB_NODELIST": "n[1-2]",
        "SLURM_JOB_NUM_NODES": "2",
        "SLURM_CPUS_ON_NODE": "1",
    }
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as short:
        Path(short, "ray").mkdir()
        Path(short, "ray", "ray_current_cluster").write_text("127.0.0.1:20007")  # as after a requeue
        places = {"HOME": str(tmp_path), "PATH": f"{tmp_path}:{ENVIRONMENT['PATH']}", "RAY_TMPDIR": short}
        script = 'timeout 150 bash "$1" fit net/edges.csv --out out --chains 2 --no-tracking --no-report'
        ran = namespaces.isolated(script, CLUSTER / "slurm.sh", env=os.environ | ENVIRONMENT | job | places)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert distsbm.load("out").summary.items() >= {"backend": "ray", "complete": True}.items()
