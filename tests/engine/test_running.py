"""The engine on the local back end: results, resuming, failures and limits."""

import json
import logging
import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import distsbm
from distsbm.api.running import Job, RunOptions, run, run_jobs
from distsbm.common.agreement import nmi
from distsbm.common.chain import ChainContext, chain_seed
from distsbm.engine import scratch
from distsbm.engine.records import Checkpoint, Ending
from distsbm.engine.store import ChainStore
from distsbm.errors import DistsbmError, InputError
from distsbm.network import Network
from distsbm.results.base import Result
from distsbm.results.folder import Folder
from tests.engine.methods import Descent, build, descend, outcome_of, ring_of_cliques
from tests.engine.waiting import held_pid, meanwhile


def plain_chains(count, seed=0):
    adjacency = ring_of_cliques().adjacency
    return [Descent().run(adjacency, i, chain_seed(seed, i), ChainContext()) for i in range(count)]


@pytest.mark.parametrize("memory_bytes", [scratch.MEMORY_BYTES, 0])
def test_result_is_the_best_of_the_plain_chains(memory_bytes, monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(scratch, "MEMORY_BYTES", memory_bytes)
    monkeypatch.chdir(tmp_path)
    result, chains = descend(chains=30, seed=4), plain_chains(30, seed=4)
    best = min(chains, key=lambda chain: chain.objective)
    assert list(result.chains)[:7] == [
        "chain",
        "seed",
        "status",
        "cost",
        "n_blocks",
        "nmi_to_best",
        "seconds",
    ]
    assert result.chains["cost"].tolist() == [chain.objective for chain in chains]
    assert result.chains["nmi_to_best"].tolist() == pytest.approx(
        [nmi(c.labels, best.labels) for c in chains]
    )
    assert result.labels.tolist() == best.labels.tolist()
    assert np.array_equal(result.traces.query("chain == 7").iloc[:, 1:], chains[7].trace)
    assert (
        result.summary.items() >= {"cost": best.objective, "complete": True, "rounds": 5, "seed": 4}.items()
    )
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_ties_go_to_the_first_chain():
    result = descend(Descent(rounds=150), chains=3)
    assert result.chains["cost"][0] > result.chains["cost"][1] == result.chains["cost"][2]
    assert result.summary["best_chain"] == 1


def test_a_pooling_method_gets_every_chains_arrays():
    def pool(finished):
        return Result(
            arrays={"sum": sum(outcome.arrays["memberships"] for _, outcome in finished.outcomes())}
        )

    options = RunOptions(chains=9, backend="local")
    result = run(ring_of_cliques(), Descent(pools_chains=True), options, pool, kind="chains")
    assert np.array_equal(result.arrays["sum"], sum(chain.arrays["memberships"] for chain in plain_chains(9)))


@pytest.mark.parametrize(("pooled", "kept"), [(False, 1.0), (True, 2.0)])
def test_a_search_keeps_its_best_stop_and_a_sampler_its_latest(tmp_path, pooled, kept):
    (outcome,) = plain_chains(1)
    for objective in 3.0, 1.0, 2.0:
        store = ChainStore(Folder(tmp_path), keep_all_arrays=pooled)
        store.add([Ending(0, 0.0, replace(outcome, objective=objective, stopped=True))])
    ((_, stored),) = ChainStore(Folder(tmp_path)).outcomes([0])
    assert stored.objective == kept and stored.arrays.keys() == outcome.arrays.keys()
    assert len(list(tmp_path.glob("arrays-*"))) == 1


def test_few_chains_keep_their_arrays(tmp_path):
    descend(chains=300, out=tmp_path)
    assert len(list(tmp_path.glob("run/arrays-*"))) < 15


def test_memory_does_not_grow_with_the_chains_labels(tmp_path, monkeypatch):
    monkeypatch.setattr("distsbm.engine.coordinator.MAX_BATCH", 2)
    network = Network.from_csr(sparse.eye_array(20_000, k=1, dtype=np.int32, format="csr"), directed=True)
    peaks = []
    for chains in (1, 10, 70):  # the first run pays for the imports
        tracemalloc.start()
        descend(Descent(rounds=1), network, chains=chains, out=tmp_path / str(chains))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 60 * network.n_vertices / 4  # a quarter of a byte for each further label


@pytest.mark.parametrize("remote", [False, True])
def test_more_chains_extend_a_run_and_fewer_reuse_it(tmp_path, remote):
    out = f"memory://{tmp_path.name}/out" if remote else tmp_path
    descend(chains=10, out=out)
    no_reruns = Descent(faults=dict.fromkeys(range(10), "raise"))
    assert outcome_of(descend(no_reruns, chains=25, out=out)) == outcome_of(descend(chains=25))
    assert outcome_of(distsbm.load(out)) == outcome_of(descend(chains=25))
    for fewer in (1, 2, 6):
        assert outcome_of(descend(no_reruns, chains=fewer, out=out)) == outcome_of(descend(chains=fewer))


def test_time_limit_returns_the_best_so_far_and_resumes_from_the_checkpoint(tmp_path):
    stopped = descend(chains=3, time_limit=1e-6, out=tmp_path)
    assert not stopped.complete and "incomplete" in repr(stopped)
    assert stopped.chains["status"].tolist() == ["stopped"] * 3
    assert stopped.chains["cost"].notna().tolist() == [True, False, False]
    assert not json.loads((tmp_path / "summary.json").read_text())["complete"]
    resumed = descend(chains=3, out=tmp_path)
    assert resumed.chains["first_round"].tolist() == [1, 0, 0]
    assert outcome_of(resumed) == outcome_of(descend(chains=3))
    assert not list(tmp_path.glob("run/checkpoint*"))


def test_a_failing_chain_is_recorded_and_a_passing_fault_is_retried(tmp_path, caplog):
    method = Descent(folder=tmp_path, faults={1: "raise", 2: "once"})
    result = descend(method, chains=4, out=tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "chains.csv")
    assert table["status"].tolist() == ["done", "failed", "done", "done"]
    assert "ZeroDivisionError: unlucky" in table["error"][1]
    assert "1 of 4 chains failed" in caplog.text and not result.complete
    assert outcome_of(descend(chains=4, out=tmp_path / "out")) == outcome_of(descend(chains=4))


def test_a_passing_fault_costs_no_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setenv("DISTSBM_CHECKPOINT_SECONDS", "0")
    result = descend(Descent(faults={0: "midway"}), chains=1, out=tmp_path)
    assert result.chains["first_round"][0] > 0
    assert outcome_of(result) == outcome_of(descend(chains=1))


def test_a_checkpoint_that_breaks_its_chain_is_dropped(tmp_path):
    descend(chains=1, time_limit=1e-6, out=tmp_path)
    ChainStore(Folder(tmp_path / "run")).save_checkpoint(0, Checkpoint({}, 0.0))
    assert outcome_of(descend(chains=1, out=tmp_path)) == outcome_of(descend(chains=1))


@pytest.mark.parametrize("copied", [False, True])
def test_a_later_release_may_add_a_setting(tmp_path, monkeypatch, copied):
    earlier = descend(out=None if copied else tmp_path)
    earlier.save(tmp_path)
    monkeypatch.setattr("distsbm.engine.manifest.__version__", "99.0")
    settings = Descent().settings()
    monkeypatch.setattr(Descent, "settings", lambda self: settings | {"patience": 3})
    with pytest.raises(InputError, match="other settings"):
        descend(out=tmp_path)
    monkeypatch.setattr(Descent, "settings", lambda self: settings | {"patience": None})
    resumed = descend(chains=9, out=tmp_path)
    assert resumed.complete and resumed.provenance.run_id == earlier.provenance.run_id


def test_all_chains_failing_is_an_error_that_does_not_spoil_the_folder(tmp_path):
    with pytest.raises(DistsbmError, match=r"Every chain failed.*unlucky") as failure:
        descend(Descent(faults={0: "raise", 1: "raise"}), chains=2, out=tmp_path)
    assert not isinstance(failure.value, InputError)
    assert pd.read_csv(tmp_path / "chains.csv")["status"].tolist() == ["failed"] * 2
    with pytest.raises(InputError, match="will not do"):
        descend(Descent(faults={0: "input"}), chains=1, out=tmp_path)
    assert descend(Descent(rounds=2), chains=2, out=tmp_path).complete


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": Descent(rounds=6)}, "rounds was 5, and is now 6"),
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"network": ring_of_cliques(5)}, "another network"),
    ],
)
def test_another_run_is_refused_and_nothing_changes(tmp_path, change, message):
    descend(out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(InputError, match=f"{message}.*another `out`"):
        descend(out=tmp_path, **change)
    with pytest.raises(InputError, match="another network or other settings"):
        descend(**change).save(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


@pytest.mark.parametrize("remote", [False, True])
def test_a_run_in_progress_is_refused(tmp_path, remote):
    out = f"memory://{tmp_path.name}/out" if remote else tmp_path / "out"

    def intrude():
        held_pid(tmp_path, 0)
        with pytest.raises(InputError, match="Another run is writing"):
            descend(out=out)

    with meanwhile(tmp_path, intrude):
        assert descend(Descent(folder=tmp_path, held=(0,)), out=out).complete


def test_damaged_chains_run_again(tmp_path, caplog):
    expected = outcome_of(descend(out=tmp_path))
    damaged = tmp_path / "run" / "chains-000000.npz"
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert outcome_of(descend(out=tmp_path)) == expected
    assert "damaged" in caplog.text


def test_a_report_that_fails_costs_no_result(tmp_path, caplog):
    (tmp_path / "out").mkdir()
    descend(out=tmp_path / "out")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "distsbm.report.page", None)
        result = descend(out=tmp_path / "out", report=True)
    assert caplog.text.count("its report failed") == 1
    assert outcome_of(distsbm.load(tmp_path / "out")) == outcome_of(result)


def test_many_jobs_resume_and_grow(tmp_path):
    def tabulate(finished):
        for each in finished:
            each.result.summary["first_label"] = dict(each.chains.labels())[0][0].item()
        return Result(tables={"best": pd.DataFrame({"cost": [f.result.summary["cost"] for f in finished]})})

    network, options = ring_of_cliques(), RunOptions(chains=3, backend="local", out=tmp_path)
    jobs = [
        Job("short", network, Descent(2), build=build),
        Job("long", network, Descent(9), chains=5, seed=2),
    ]
    run_jobs(jobs[:1], options, tabulate, kind="chains")
    jobs[0] = replace(jobs[0], method=Descent(2, faults=dict.fromkeys(range(3), "raise")))
    result = run_jobs(jobs, options, tabulate, kind="chains")
    assert result.summary.items() >= {"jobs": 2, "chains": 8, "complete": True}.items()
    alone = descend(Descent(2), chains=3), descend(Descent(9), chains=5, seed=2)
    loaded = distsbm.load(tmp_path)
    assert loaded.tables["best"]["cost"].tolist() == [each.summary["cost"] for each in alone]
    assert outcome_of(loaded.parts["short"]) == outcome_of(alone[0])
    assert not loaded.parts["long"].has_network and "first_label" in loaded.parts["long"].summary
    with pytest.raises(InputError, match="rounds was 9"):
        run_jobs([Job("long", network, Descent(3), seed=2)], options, tabulate, kind="chains")


@pytest.mark.parametrize("names", [[], ["a", "A"], ["../a"], ["run"], [""], ["summary.json"]])
def test_job_names_must_be_distinct_folders(names):
    with pytest.raises(InputError):
        run_jobs([Job(name, ring_of_cliques(), Descent()) for name in names], RunOptions(), Result, kind="x")


@pytest.mark.parametrize(
    "options",
    [
        {"chains": 0},
        {"chains": 2.5},
        {"chains": 10**9},
        {"seed": -1},
        {"workers": 0},
        {"backend": "dask"},
        {"time_limit": float("nan")},
        {"backend": "local", "address": "127.0.0.1:6379"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=list(options)[-1]):
        RunOptions(**options)


def test_auto_stays_local_for_small_work_and_says_so(caplog):
    caplog.set_level(logging.INFO, "distsbm")
    assert descend(backend="auto", workers=2).chains["pid"].eq(os.getpid()).all()
    assert "local back end" in caplog.text


def test_a_local_untracked_run_imports_neither_ray_nor_mlflow(tmp_path):
    code = (
        "import sys; from tests.engine.methods import descend;"
        "descend(backend='auto', out=sys.argv[1], progress=True);"
        "assert not {'ray', 'mlflow', 'matplotlib', 'sklearn'} & set(sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "8/8 chains done, best cost" in ran.stderr
