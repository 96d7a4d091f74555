"""The engine on a real Ray with two CPUs."""

import os
import signal
import sys

import pytest

from distsbm.api.running import Job, RunOptions, run_jobs
from distsbm.engine.coordinator import CHECKPOINT_VARIABLE
from distsbm.errors import InputError
from distsbm.results.base import Result
from tests.engine.methods import Descent, build, descend, outcome_of, ring_of_cliques
from tests.engine.waiting import held_pid, meanwhile, wait_for

pytestmark = pytest.mark.usefixtures("shared_ray")


def trial_pids(folder):
    return {int(path.name.removeprefix("trials-")) for path in folder.glob("trials-*")}


@pytest.mark.parametrize("workers", [1, 5])
@pytest.mark.long
def test_workers_give_the_local_result_from_the_object_store(workers):
    import ray

    result = descend(chains=200, backend="auto", workers=workers)
    assert outcome_of(result) == outcome_of(descend(chains=200))
    assert result.summary["backend"] == "ray" and os.getpid() not in set(result.chains["pid"])
    assert result.chains["pid"].nunique() <= min(workers, 2)
    assert result.chains["in_store"].all() or sys.platform != "linux"
    wait_for(lambda: ray.available_resources().get("CPU") == 2)


@pytest.mark.long
def test_an_idle_worker_takes_trials_and_may_die(tmp_path):
    """The chain is long enough for the helper to start, however busy the machine, and is then cut short."""
    method = Descent(rounds=10_000, pause=0.02, folder=tmp_path, held=(0,))

    def disturb():
        chain = held_pid(tmp_path, 0)
        (tmp_path / "go").touch()
        try:
            (helper,) = wait_for(lambda: trial_pids(tmp_path) - {chain})
            os.kill(helper, signal.SIGKILL)
            wait_for(lambda: trial_pids(tmp_path) - {chain, helper})
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    with meanwhile(tmp_path, disturb):
        result = descend(method, chains=1, backend="ray", threads=1)
    serial = descend(Descent(rounds=len(result.traces)), chains=1)
    assert outcome_of(result)[1:] == outcome_of(serial)[1:]
    assert result.chains["status"].tolist() == ["stopped"] and len(trial_pids(tmp_path)) == 3


@pytest.mark.parametrize("threads", [None, 2])
def test_a_lone_chain_gets_the_cpus_of_its_node_as_threads(tmp_path, threads):
    def stop():
        try:
            wait_for((tmp_path / "thread-1").exists)
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    with meanwhile(tmp_path, stop):
        descend(Descent(rounds=10_000, pause=0.02, folder=tmp_path), chains=1, backend="ray", threads=threads)
    assert len(trial_pids(tmp_path)) == 1 and not (tmp_path / "thread-2").exists()


def test_more_threads_than_a_node_has_get_one_error():
    with pytest.raises(InputError, match="largest Ray node has 2 CPUs"):
        descend(chains=1, backend="ray", threads=3)


def test_a_killed_worker_resumes_from_its_checkpoint_while_cheap_trials_stay_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv(CHECKPOINT_VARIABLE, "0")

    def disturb():
        victim = held_pid(tmp_path, 1)
        wait_for((tmp_path / "out" / "run" / "checkpoint-1.npz").exists)
        os.kill(victim, signal.SIGKILL)
        return victim

    with meanwhile(tmp_path, disturb) as victim:
        result = descend(Descent(folder=tmp_path, held=(1,)), chains=2, backend="ray", out=tmp_path / "out")
    assert outcome_of(result) == outcome_of(descend(chains=2))
    assert result.chains["first_round"][1] > 0
    assert trial_pids(tmp_path) == {victim.result(), *result.chains["pid"]}


@pytest.mark.long
def test_chains_that_always_fail_are_recorded_and_the_rest_finish():
    result = descend(Descent(faults={7: "crash", 8: "raise"}), chains=40, backend="ray")
    failed = result.chains.query("status != 'done'")
    assert failed["chain"].tolist() == [7, 8] and set(failed["status"]) == {"failed"}
    assert "worker died" in failed["error"][7] and "unlucky" in failed["error"][8]
    assert result.chains["cost"].drop([7, 8]).equals(descend(chains=40).chains["cost"].drop([7, 8]))


@pytest.mark.long
def test_a_time_limit_gives_a_result_even_before_a_worker_is_up(tmp_path):
    stopped = descend(chains=6, backend="ray", time_limit=1e-6, out=tmp_path)
    assert not stopped.complete and stopped.chains["cost"].notna().any()
    resumed = descend(chains=6, out=tmp_path)
    assert resumed.chains["first_round"][0] == 1
    assert outcome_of(resumed) == outcome_of(descend(chains=6))


class Unsuitable(Descent):
    def warm_up(self, adjacency):
        raise InputError("This network is too odd.")


@pytest.mark.long
def test_an_error_in_a_workers_warm_up_reaches_the_caller():
    with pytest.raises(InputError, match=r"^This network is too odd\.$"):
        descend(Unsuitable(), backend="ray")


@pytest.mark.long
def test_jobs_on_different_networks_share_the_workers():
    networks = [ring_of_cliques(size, directed=size % 2) for size in (4, 5, 6)]
    jobs = [Job(f"job{i}", network, Descent(), build=build) for i, network in enumerate(networks)]
    result = run_jobs(jobs, RunOptions(chains=4, backend="ray"), lambda _: Result(), kind="chains")
    for part, network in zip(result.parts.values(), networks, strict=True):
        assert outcome_of(part) == outcome_of(descend(network=network, chains=4))


def test_chains_on_workers_are_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("distsbm.engine.progress.LINE_SECONDS", 0)
    with meanwhile(tmp_path, lambda: wait_for(lambda: "K = 3, descending" in capsys.readouterr().err)):
        assert descend(Descent(folder=tmp_path, held=(0,)), chains=1, backend="ray", progress=True).complete


@pytest.mark.long
def test_a_node_runs_no_more_chains_than_its_memory_holds(monkeypatch):
    monkeypatch.setattr("distsbm.engine.pool.PROCESS_BYTES", 2**60)
    result = descend(Descent(pause=0.01), chains=8, backend="ray")
    assert result.complete and result.chains["pid"].nunique() == 1


def test_idle_workers_go_from_the_emptiest_node_first():
    from distsbm.engine.pool import _Member, _Pool

    pool = _Pool.__new__(_Pool)
    members = [_Member(None, node) for node in ("busy", "full", "busy", "thin", "full", None)]
    pool._members, pool._idle = dict.fromkeys(members), dict.fromkeys(members[1:-1])
    pool._working = {"busy": 2, "full": 2, "thin": 1}
    assert [each.node for each in pool._spare(members[:1])] == [None, "thin", "full", "full", "busy"]


def test_auto_does_not_take_a_private_ray_for_a_cluster(shared_ray):
    import ray

    from distsbm.engine import address

    assert ray.get_runtime_context().gcs_address not in address._heads()
