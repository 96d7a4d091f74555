"""Stores that are slow, fail or are wanted by two runs."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import distsbm
from distsbm.engine import mirror
from distsbm.errors import DistsbmError, InputError
from distsbm.results import folder, lease
from distsbm.results.claim import claimed
from distsbm.results.folder import Folder
from tests.engine.methods import Descent, descend, outcome_of
from tests.engine.stores import Bucket, Rehearsal
from tests.engine.waiting import held_pid, meanwhile, wait_for


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(folder, "RETRY_PAUSES", (0,) * 8)
    monkeypatch.setattr(mirror, "_PAUSE_SECONDS", 0.01)
    monkeypatch.setattr(mirror, "REWRITE_SECONDS", 0.1)
    monkeypatch.setattr(lease, "SETTLE_SECONDS", 0.5)


def test_failing_requests_change_nothing_and_shards_are_merged(monkeypatch):
    monkeypatch.setattr("distsbm.engine.coordinator.MAX_BATCH", 1)
    bucket, expected = Bucket(fails_in=6), outcome_of(descend(chains=120))
    descend(chains=60, out=bucket.url)
    no_reruns = Descent(faults=dict.fromkeys(range(60), "raise"))
    assert outcome_of(descend(no_reruns, chains=120, out=bucket.url)) == expected
    assert outcome_of(distsbm.load(bucket.url)) == expected
    assert sum("/chains-" in name for name in bucket.files) < 10


def test_chains_go_on_through_an_outage(tmp_path, caplog):
    bucket = Bucket()

    def outage():
        held_pid(tmp_path, 0)
        bucket.down = True
        (tmp_path / "go").touch()
        try:
            held_pid(tmp_path, 19)
            wait_for(lambda: "Slow Down" in caplog.text)
        finally:
            bucket.down = False

    with meanwhile(tmp_path, outage):
        descend(Descent(folder=tmp_path, held=(0, 19)), chains=20, out=bucket.url)
    assert len(caplog.messages) == 1
    no_reruns = Descent(faults=dict.fromkeys(range(20), "raise"))
    assert outcome_of(descend(no_reruns, chains=20, out=bucket.url)) == outcome_of(descend(chains=20))


def test_what_waits_for_a_store_is_bounded_and_a_lasting_outage_is_an_error(monkeypatch):
    monkeypatch.setattr(mirror, "UNSENT_BYTES", 250)
    monkeypatch.setattr(mirror, "OUTAGE_SECONDS", 0.2)
    bucket, sender, accepted = Bucket(), mirror.Sender(), 0
    bucket.down = True
    with pytest.raises(DistsbmError, match=r"Cannot write .*Slow Down"):
        for accepted in range(100):
            sender.send(Folder(bucket.url), str(accepted), bytes(100))
    assert accepted == 3


def foreign_lease(url, name=lease.LOCK):
    Folder(url).write(name, json.dumps({"host": "elsewhere", "pid": 1, "time": time.time()}).encode())


def test_a_lapsing_lease_is_waited_for_and_a_renewed_one_refuses(monkeypatch, caplog):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 1.0)
    caplog.set_level("INFO", "distsbm")
    bucket = Bucket()
    foreign_lease(bucket.url)
    assert descend(out=bucket.url).complete and "lease of a run on elsewhere" in caplog.text
    assert not [name for name in bucket.files if lease.LOCK in name]

    monkeypatch.setattr(lease, "LEASE_SECONDS", 20.0)
    caplog.clear()
    foreign_lease(bucket.url)
    with ThreadPoolExecutor(1) as threads:
        threads.submit(lambda: (wait_for(lambda: "Waiting" in caplog.text), foreign_lease(bucket.url)))
        with pytest.raises(InputError, match="Another run is writing"):
            descend(out=bucket.url)


@pytest.mark.parametrize(
    ("lapsed", "conditions"),
    [(False, "amazon"), (True, "amazon"), (False, 412), (False, 501), (True, "ignored")],
)
def test_of_drivers_that_start_together_one_gets_the_folder(lapsed, conditions, caplog):
    bucket = Bucket(seconds=0.03, conditions=conditions)
    start, tried = threading.Barrier(6), threading.Barrier(6, timeout=30)
    if lapsed:
        Folder(bucket.url).write(lease.LOCK, b'{"time": 0}')

    def claim(_):
        start.wait()
        try:
            with claimed(Folder(bucket.url)):
                tried.wait()
                return True
        except InputError:
            tried.wait()
            return False

    with ThreadPoolExecutor(6) as threads:
        assert sum(threads.map(claim, range(6))) == 1
    assert caplog.text.count("locking is weaker") == (conditions in (501, "ignored"))


def test_a_library_that_cannot_remove_files_is_refused_before_the_first_chain(monkeypatch, tmp_path):
    monkeypatch.delattr(Rehearsal, "rm_file")
    bucket = Bucket()
    with pytest.raises(DistsbmError, match="has no `rm_file`"):
        descend(Descent(folder=tmp_path), out=bucket.url)
    assert not bucket.files and not list(tmp_path.iterdir())


def test_an_object_rests_between_writes_and_a_removal_waits_for_the_write_before_it():
    bucket, sender = Bucket(), mirror.Sender()
    (store := Folder(bucket.url)).write("checkpoint", b"")
    for number in range(30):
        sender.send(store, "shard", bytes([number]))
        if number == 3:
            sender.send(store, "checkpoint", None)
        with bucket.lock:
            held = {path.rpartition("/")[2]: content for path, content in bucket.files.items()}
        assert "checkpoint" in held or held["shard"][0] >= 3
        time.sleep(0.01)
    sender.finish()
    times = [moment for path, moment in bucket.writes if path.endswith("shard")]
    assert list(bucket.files.values()) == [bytes([29])]
    assert len(times) > 1 and min(np.diff(times)) >= mirror.REWRITE_SECONDS


def test_a_run_that_has_lost_its_lease_writes_no_more(monkeypatch, tmp_path):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.4)
    bucket = Bucket()

    def take_over():
        held_pid(tmp_path, 0)
        foreign_lease(bucket.url, f"{lease.LOCK}-1")
        time.sleep(0.4)
        return {name: content for name, content in bucket.files.items() if not name.endswith(lease.LOCK)}

    with meanwhile(tmp_path, take_over) as before, pytest.raises(DistsbmError, match="taken over"):
        descend(Descent(folder=tmp_path, held=(0,)), out=bucket.url)
    assert bucket.files == before.result()
