"""What commit 824744a pickled or left unfinished must load and resume for ever."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import distsbm
from distsbm.engine.store import ChainStore
from tests.fixtures.make_release import INTERRUPTED, arguments

STORED = Path(__file__).parents[1] / "fixtures" / "release-824744a"


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def test_a_network_loads_with_read_only_arrays():
    network = unpickled("network")
    assert (
        network.fingerprint
        == distsbm.read_network(STORED / "layers/edges.csv", layer_column="layer").fingerprint
    )
    assert not any(array.flags.writeable for array in network.adjacency[:6])


def test_a_result_loads_and_works(tmp_path):
    result = unpickled("result")
    assert result.n_blocks == 4 and len(result.missing_links(3)) == 3
    assert result.coarsen(2).nunique() == 2 and result.rates.shape == (8, 4)
    result.save(tmp_path / "again")
    assert distsbm.load(tmp_path / "again").labels.tolist() == result.labels.tolist()


def test_an_estimator_loads_and_fits_again():
    estimator = unpickled("estimator")
    assert (
        estimator.get_params()
        == distsbm.BlockModel(prior="learnt", chains=1, random_state=0, backend="local").get_params()
    )
    assert np.array_equal(
        clone(estimator).fit(estimator.result_.network.to_scipy()).labels_, estimator.labels_
    )


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in INTERRUPTED])
def test_an_interrupted_run_resumes_from_its_checkpoint(cli, tmp_path, monkeypatch, name):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    before, read, resumed = distsbm.load(name), ChainStore.checkpoint, []

    def watched(store, chain):
        found = read(store, chain)
        resumed.extend([chain] * (found is not None))
        return found

    monkeypatch.setattr(ChainStore, "checkpoint", watched)
    assert before.chains["status"].tolist() == ["done", "stopped"]
    ran = cli(*arguments(name))
    assert ran.status == 0, ran.err
    after = distsbm.load(name)
    assert set(resumed) == {1} and after.complete and after.n_blocks == 4
    assert after.chains["free_energy"][0] == before.chains["free_energy"][0]
    assert after.chains["free_energy"][1] == pytest.approx(before.chains["free_energy"][0], abs=1)
    assert after.summary["max_blocks"] == before.summary["max_blocks"]
