"""What a run asks of a machine or a cluster, and what it shows meanwhile."""

import io
import sys

import pytest

from distsbm.common import machine
from distsbm.engine import progress
from distsbm.engine.demand import wanted_workers, why_no_worker
from distsbm.engine.environment import differences, environment
from tests.engine.methods import Descent, descend, outcome_of


@pytest.mark.parametrize(
    ("running", "waiting", "seconds", "cpus", "reach", "helped", "wanted"),
    [
        (2, 4, 400, 2, 2, True, 6),
        (0, 5000, 1e5, 0, 0, True, 64),
        (0, 5000, 3, 2, 2, False, 3),
        (1, 0, 0, 64, 64, True, 32),
        (1, 0, 0, 64, 5, True, 5),
        (1, 0, 0, 64, 64, False, 1),
    ],
)
def test_only_workers_with_work_are_asked_for(running, waiting, seconds, cpus, reach, helped, wanted):
    assert wanted_workers(running, waiting, seconds, cpus, reach, helped) == wanted


def test_each_cause_of_having_no_worker_is_named():
    assert "has no CPUs" in why_no_worker({}, {}, 60)
    assert "all 8 of the cluster's CPUs are taken" in why_no_worker({"CPU": 8}, {}, 60)
    assert "has free CPUs" in why_no_worker({"CPU": 8}, {"CPU": 2}, 60)


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/pod/box",
            {
                "pod/cpu.max": "150000 100000",
                "pod/box/cpu.max": "max 100000",
                "pod/memory.max": "900",
                "pod/memory.stat": "anon 200\nfile 600\nshmem 100",
            },
        ),
        (
            "4:cpu,cpuacct:/hidden\n3:memory:/hidden",
            {
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "900",
                "memory/memory.stat": "total_rss 300\ntotal_cache 500",
            },
        ),
    ],
)
def test_a_containers_limits_count_in_both_versions_of_cgroups(own, files, tmp_path, monkeypatch):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    assert (machine.cpu_count(), machine.memory_limit(), machine.free_memory()) == (1, 900, 600)


def test_differences_between_workers_are_named():
    here = environment()
    assert not differences(here, environment())
    assert differences(here, here | {"numba": "0.1"}) == f"numba ({here['numba']} and 0.1)"


def test_auto_runs_here_when_ray_does_not_start_and_ray_tries_again(monkeypatch, caplog):
    import ray

    from distsbm.errors import DistsbmError

    tries = []

    def time_out(**options):
        tries.append(options)
        raise Exception("The current node timed out during startup.")

    monkeypatch.setattr(ray, "init", time_out)
    result = descend(Descent(estimate=60), backend="auto", workers=2)
    assert result.summary["backend"] == "local" and outcome_of(result) == outcome_of(descend())
    assert "timed out during startup). Running in this process" in caplog.text and len(tries) == 1
    with pytest.raises(DistsbmError, match="backend='local' runs without it"):
        descend(backend="ray")
    assert len(tries) == 4


@pytest.mark.long
def test_auto_moves_to_ray_when_chains_prove_slow(monkeypatch):
    monkeypatch.setattr("distsbm.engine.backend.RAY_START_SECONDS", 0.05)
    result = descend(Descent(rounds=1, pause=0.02, estimate=1e-4), backend="auto", workers=2)
    assert result.summary["backend"] == "ray" and result.chains["in_store"][0] == 0
    assert result.chains["pid"].nunique() > 1 and outcome_of(result) == outcome_of(descend(Descent(rounds=1)))


@pytest.mark.parametrize("terminal", [False, True])
def test_running_chains_are_shown(terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "LINE_SECONDS", 0)
    descend(Descent(rounds=8, pause=0.02), chains=1, progress=True)
    assert "chain 0: cost " in screen.getvalue() and "K = 3, descending" in screen.getvalue()
