"""Signals and a full disk, from the command line in a process of its own."""

import os
import shutil
import signal
import sys

import psutil
import pytest

import distsbm
from distsbm.engine.coordinator import CHECKPOINT_VARIABLE
from tests.engine import namespaces
from tests.engine.methods import descend, outcome_of
from tests.engine.program import start
from tests.engine.waiting import alive, held_pid, wait_for

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("sent", "backend"),
    [
        (signal.SIGINT, "local"),
        (signal.SIGKILL, "local"),
        pytest.param(signal.SIGTERM, "ray", marks=pytest.mark.long),
        (signal.SIGKILL, "ray"),
    ],
)
def test_the_same_command_resumes_after_a_signal(sent, backend, tmp_path, monkeypatch):
    monkeypatch.setenv(CHECKPOINT_VARIABLE, "0")
    arguments = "--chains", "4", "--no-tracking", "--workers", "1"
    first = start(tmp_path, *arguments, "--backend", backend, held=[2], estimate=1)
    held_pid(tmp_path, 2)
    wait_for((tmp_path / "out" / "run" / "checkpoint-2.npz").exists)
    family = psutil.Process(first.pid).children(recursive=True)
    agents = [process for process in family if "Agent" in " ".join(process.cmdline())]
    homes = {process.environ()["HOME"] for process in family if process.name() == "raylet"}
    first.send_signal(sent)
    if sent != signal.SIGKILL:
        out, err = first.communicate()
        assert first.returncode == 130 and "incomplete: 2 of 4 chains" in out, err
        assert "Repeat the command to resume" in err and "Traceback" not in err
        assert distsbm.load(tmp_path / "out").chains["status"].tolist() == ["done"] * 2 + ["stopped"] * 2
        assert not any(map(alive, family))
        assert not any(map(os.path.exists, homes))
    else:
        for agent in filter(alive, agents):
            agent.kill()  # by itself it ends only after trying for a minute to report its raylet's death
        wait_for(lambda: not any(map(alive, family)))
        first.communicate()
        for home in homes:
            shutil.rmtree(home, ignore_errors=True)

    resumed = descend(chains=4, out=tmp_path / "out")
    assert outcome_of(resumed) == outcome_of(descend(chains=4))
    assert resumed.chains["pid"].nunique() == 2 and resumed.chains["first_round"][2] > 0


def test_a_full_disk_leaves_the_stored_result_and_chains_readable(tmp_path):
    namespaces.require()
    script = """
        mkdir out && mount -t tmpfs -o size=1m tmpfs out || exit
        descend() { "$0" -m tests.engine.program descend --out out --no-tracking --no-report --quiet "$@"; }
        descend --chains 3 || exit
        cat /dev/zero >out/filler 2>/dev/null
        truncate -s -16K out/filler
        descend --chains 5; echo "status $?"
        rm out/filler && cp -r out copy
    """.replace("$0", sys.executable)
    ran = namespaces.isolated(script, cwd=tmp_path)
    assert "status 1" in ran.stdout and "No space left on device" in ran.stderr, ran.stderr
    assert "Traceback" not in ran.stderr
    assert outcome_of(distsbm.load(tmp_path / "copy")) == outcome_of(descend(chains=3))
    assert outcome_of(descend(chains=5, out=tmp_path / "copy")) == outcome_of(descend(chains=5))
