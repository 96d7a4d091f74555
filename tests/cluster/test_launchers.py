"""The files in cluster/: valid for Ray, true to our command line, and run for real where that is possible."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import yaml

import distsbm
from distsbm.cli.fit import command as fit_command
from distsbm.common.compiled import CACHE_VARIABLE, cache_folder
from tests.engine import namespaces

CHECKOUT = Path(__file__).parents[2]
CLUSTER = CHECKOUT / "cluster"

pytestmark = pytest.mark.filterwarnings("ignore:Using extra keyword arguments")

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
