"""The main job on the engine: the same answer everywhere, and a private Ray that stays private."""

import os
import re
import sys
from pathlib import Path

import pytest

import distsbm
from distsbm.engine.store import ChainStore
from distsbm.results.folder import Folder
from tests.engine import namespaces

pytestmark = pytest.mark.slow


def chains_of(out):
    """Every chain's labels and path, to the last bit."""
    store = ChainStore(Folder(out) / "run")
    return {chain: (labels.tolist(), trace.tolist()) for chain, labels, trace in store.paths(store.records)}


@pytest.mark.parametrize("method", [pytest.param("classic", marks=pytest.mark.long), "enhanced"])
def test_each_chain_is_identical_locally_on_one_worker_and_on_two(method, shared_ray, tmp_path):
    network = distsbm.generate(n_vertices=600, n_blocks=8, inside_share=0.4, model="poisson")
    places = {"local": {"backend": "local"}, "one": {"workers": 1}, "two": {"workers": 2}}
    local, *others = [
        distsbm.fit(network, method=method, chains=3, out=tmp_path / name, **place)
        for name, place in places.items()
    ]
    for name, result in zip(["one", "two"], others, strict=True):
        assert result.summary["backend"] == "ray"
        assert result.chains["free_energy"].equals(local.chains["free_energy"])
        assert result.memberships.equals(local.memberships)
        assert chains_of(tmp_path / name) == chains_of(tmp_path / "local")


def test_trials_in_another_process_give_the_serial_chain(shared_ray):
    """Every round is sent through the object store to a worker, as it is to a helper."""
    import ray

    from distsbm.api.modelling import FitSettings
    from distsbm.common.chain import ChainContext

    @ray.remote
    def elsewhere(evaluate, adjacency, state, trials):
        return os.getpid(), evaluate(adjacency, state, trials)

    class Shipping(ChainContext):
        def map_trials(self, evaluate, adjacency, state, trials, seconds):
            half = len(trials) // 2
            pid, verdicts = ray.get(elsewhere.remote(evaluate, adjacency, ray.put(state), trials[half:]))
            pids.add(pid)
            return evaluate(adjacency, state, trials[:half]) + verdicts

    pids = set()
    network, search = FitSettings().method_for(distsbm.generate(n_vertices=400, n_blocks=6))
    serial, shipped = (
        search.run(network.adjacency, 0, 1, context) for context in (ChainContext(), Shipping())
    )
    assert pids and os.getpid() not in pids
    assert shipped.objective == serial.objective and shipped.trace.tolist() == serial.trace.tolist()


def test_the_command_resumes_after_a_time_limit_and_extends(cli):
    assert (
        cli("generate", "--vertices", 600, "--blocks", 8, "--inside-share", 0.4, "--out", "net").status == 0
    )
    fit = "fit", "net/edges.csv", "--backend", "local", "--no-tracking", "--no-report", "--out"
    assert "time limit" in cli(*fit, "out", "--chains", 2, "--time-limit", 0.001).err
    assert not distsbm.load("out").complete
    assert cli(*fit, "out", "--chains", 2).status == 0
    assert "2 of 3 chains are stored" in cli(*fit, "out", "--chains", 3).err
    assert cli(*fit, "straight", "--chains", 3).status == 0
    assert chains_of("out") == chains_of("straight")
    assert Path("out/blocks.csv").read_bytes() == Path("straight/blocks.csv").read_bytes()
    refused = cli(*fit, "out", "--method", "classic")
    assert refused.status == 2 and 'method was "enhanced"' in refused.err


CALLER = """
import os, sys
import psutil, ray  # imported first, under Ray's own defaults
from distsbm.cli.main import run

before = dict(os.environ)
status = run("fit net/edges.csv --out out --chains 2 --backend ray --workers 2 --no-report".split())
later = [process for process in psutil.process_iter() if process.pid > os.getpid()]
left = [process.cmdline() for process in later if process.status() != "zombie"]
assert not left, left
assert dict(os.environ) == before, set(os.environ.items()) ^ set(before.items())
assert ray._private.ray_constants.ENABLE_RAY_CLUSTER or sys.platform != "linux"
sys.exit(status)
"""


def without_probes(calls):
    """Ray 2.52 looks for a free port by binding it on every address. It never listens there."""
    lines, pending = calls.splitlines(), {}
    for number, line in enumerate(calls.splitlines()):
        if call := re.match(r"(\d+) +(bind|listen)\((\d+)", line):
            if call[2] == "listen":
                lines.append(pending.get(call.group(1, 3), ""))
            else:
                pending[call.group(1, 3)], lines[number] = line, line.replace('"0.0.0.0"', "")
    return "\n".join(lines)


def test_a_port_that_is_listened_on_is_no_probe():
    bind = '7  bind(4, {sin_addr=inet_addr("0.0.0.0")}, 16) = 0\n'
    assert "0.0.0.0" in without_probes(bind + "7  listen(4, 9) = 0")
    assert "0.0.0.0" not in without_probes(bind + "7  listen(5, 9) = 0")


def test_a_private_ray_with_tracking_stays_on_loopback_and_leaves_nothing(cli, tmp_path, tracked_runs):
    from distsbm._jit.cache import CACHE_VARIABLE, cache_folder

    namespaces.require("strace")
    assert cli("generate", "--vertices", 200, "--out", "net").status == 0
    (tmp_path / "home").mkdir()
    bare = {
        name: value
        for name, value in os.environ.items()
        if not re.match("RAY_|MLFLOW_|DO_NOT|PYTEST|CI$", name)
    }
    bare |= {"HOME": str(tmp_path / "home"), CACHE_VARIABLE: str(cache_folder())}
    script = 'strace --seccomp-bpf -f -qq -e trace=connect,bind,listen,/^send -o calls "$1" -c "$2"'
    ran = namespaces.isolated(script, sys.executable, CALLER, env=bare)
    assert ran.returncode == 0, ran.stderr
    assert "private Ray with 2 workers" in ran.stderr and "Warning" not in ran.stderr
    calls = without_probes((tmp_path / "calls").read_text())
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert "127.0.0.1" in addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert not list((tmp_path / "home").glob("*ray*")) + list((tmp_path / "home").glob(".ray"))
    energies = [run.data.metrics["free_energy"] for run in tracked_runs(tmp_path / "mlflow.db")]
    chains = distsbm.load("out").chains["free_energy"].tolist()
    assert sorted(energies) == sorted([min(chains), *chains])
