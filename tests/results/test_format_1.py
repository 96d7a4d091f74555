"""Folders that version 0.1.0 wrote must open and resume for ever. If a test here fails, mend the code."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distsbm
from distsbm.common.chain import chain_seed
from distsbm.engine.store import ChainStore
from distsbm.inference.methods import Enhanced
from distsbm.results.folder import Folder
from tests.fixtures.make import COMMANDS, STOPPED_CHAIN, arguments

STORED = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def table(path):
    return pd.read_csv(path, dtype={"vertex": str})


def test_a_fit_opens_whole():
    result, blocks = distsbm.load("fit"), table("fit/blocks.csv")
    assert result.summary == json.loads(Path("fit/summary.json").read_text())
    assert result.complete and result.n_blocks == 3
    assert result.labels.rename(str).to_dict() == dict(zip(blocks["vertex"], blocks["block"], strict=True))
    assert result.memberships.equals(pd.read_parquet("fit/memberships.parquet"))
    assert np.allclose(result.membership_matrix.sum(axis=1), 1)
    assert result.rates.to_numpy().ravel() == pytest.approx(table("fit/rates.csv")["rate"])
    pd.testing.assert_frame_equal(result.chains, table("fit/chains.csv"), check_dtype=False)
    assert result.chains["seed"].tolist() == [chain_seed(0, chain) for chain in range(3)]
    assert result.traces["free_energy"].min() == pytest.approx(result.free_energy)
    network = distsbm.read_network("network/edges.csv", vertices="network/vertices.csv")
    assert result.network.fingerprint == network.fingerprint == result.summary["fingerprint"]
    assert result.network.attributes["block"].tolist() == network.attributes["block"].tolist()


def test_a_fit_predicts_and_its_report_is_rebuilt(cli):
    result = distsbm.load("fit")
    first, second = (result.labels.index[result.labels == block] for block in (0, 1))
    predicted = result.predict([(first[0], first[1]), (first[0], second[0])])
    assert predicted["probability"].tolist() == pytest.approx(result.rates.loc[0, [0, 1]].tolist(), abs=0.01)
    assert cli("report", "fit") == (0, "fit/report.html\n", "")
    assert "3 blocks among 30 vertices" in Path("fit/report.html").read_text("utf-8")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_kind_opens_and_can_be_saved_again(name):
    stored = distsbm.load(name)
    assert stored.kind == COMMANDS[name].split()[0] and stored.tables
    assert len(stored.parts) == stored.summary.get("jobs", 0)
    stored.save("again")
    for each in stored, *stored.parts.values():
        for attribute in dir(type(each)):
            if isinstance(getattr(type(each), attribute), property) and (
                each.has_network or attribute not in ("network", "n_blocks")
            ):
                getattr(each, attribute)
    for path in Path(name).rglob("*.csv"):
        pd.testing.assert_frame_equal(table("again" / path.relative_to(name)), table(path))


@pytest.mark.parametrize("other_code", [False, True])
def test_an_interrupted_fit_resumes(cli, monkeypatch, other_code):
    before = distsbm.load("interrupted")
    traces = before.traces
    assert before.chains["status"].tolist() == ["done", "done", "stopped", "stopped"]
    if other_code:
        other = ChainStore(Folder("interrupted/run"), code="another search")
        other.save_checkpoint(STOPPED_CHAIN, other.checkpoint(STOPPED_CHAIN))
    run, began = Enhanced.run, []

    def watched(method, adjacency, index, seed, context):
        if adjacency.n_vertices == before.summary["n_vertices"]:  # and not the warm-up
            began.append((index, context.resume is not None))
        return run(method, adjacency, index, seed, context)

    monkeypatch.setattr(Enhanced, "run", watched)
    ran = cli(*arguments("interrupted"))
    assert ran.status == 0, ran.err
    assert began == [(STOPPED_CHAIN, not other_code), (3, False)]
    after = distsbm.load("interrupted")
    assert after.complete and after.provenance.run_id == before.provenance.run_id
    kept = ["seed", "free_energy", "n_blocks", "seconds"]
    assert after.chains[kept][:2].to_dict() == before.chains[kept][:2].to_dict()
    assert after.traces.query("chain < 2").equals(traces.query("chain < 2"))
    assert after.free_energy <= before.free_energy
    assert not list(Path("interrupted/run").glob("checkpoint-*"))


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "interrupted"])
def test_the_same_command_finds_its_chains_stored(cli, name):
    before = distsbm.load(name)
    ran = cli(*arguments(name))
    assert ran.status == 0, ran.err
    count = before.summary["chains"]
    assert f"Resuming: {count} of {count} chains" in ran.err
    assert distsbm.load(name).provenance.run_id == before.provenance.run_id
