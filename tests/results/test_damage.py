"""Every file of a folder, truncated and deleted: the run recovers, or one message says what to do."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import distsbm
from tests.kinds.cases import fit

ADVICE = r"Repeat (the|its) command|restore it from a copy"


def damaged_copies(whole, copy, harm):
    for path in sorted(path for path in whole.rglob("*") if path.is_file() and path.stat().st_size):
        shutil.rmtree(copy, ignore_errors=True)
        target = shutil.copytree(whole, copy) / path.relative_to(whole)
        target.unlink() if harm == "deleted" else target.write_bytes(
            path.read_bytes()[: path.stat().st_size // 2]
        )
        yield str(path.relative_to(whole))


def everything_in(result):
    tables = result.blocks, result.hierarchy, result.traces, result.rates, result.network.attributes
    return [table.to_csv() for table in (*tables, result.consensus)], result.network.fingerprint


@pytest.fixture(scope="module")
def network():
    random = np.random.default_rng(0)
    layers = {
        name: distsbm.generate(n_vertices=40, n_blocks=2, degree=6, seed=seed).to_scipy()
        for seed, name in enumerate("ab")
    }
    return distsbm.read_network(
        layers, vertices=pd.Series(random.random(40), name="age"), unobserved=[(0, 39)]
    )


@pytest.mark.parametrize("harm", ["truncated", "deleted"])
@pytest.mark.slow
def test_a_finished_run(network, tmp_path, harm):
    expected, refused = everything_in(fit(network, out=tmp_path / "whole", shakes=0)), []
    for name in damaged_copies(tmp_path / "whole", tmp_path / "copy", harm):
        try:
            assert everything_in(distsbm.load(tmp_path / "copy")) == expected, name
        except distsbm.InputError as error:
            assert re.search(ADVICE, str(error)), error
            refused.append(name)
        assert everything_in(fit(network, out=tmp_path / "copy", shakes=0)) == expected, name
        assert everything_in(distsbm.load(tmp_path / "copy")) == expected, name
    assert {"summary.json", "data/contents.json", "data/edges.parquet", "data/arrays.npz"} < set(refused)


@pytest.mark.parametrize("harm", ["truncated", "deleted"])
def test_a_run_that_was_killed_before_it_had_a_result(network, tmp_path, harm):
    expected = everything_in(fit(network))
    fit(network, chains=1, out=tmp_path / "stopped")
    fit(network, out=tmp_path / "stopped", time_limit=1e-6)
    shutil.copytree(tmp_path / "stopped" / "run", tmp_path / "whole" / "run")
    for name in damaged_copies(tmp_path / "whole", tmp_path / "copy", harm):
        if name == "run/manifest.json":
            with pytest.raises(distsbm.InputError, match=ADVICE):
                fit(network, out=tmp_path / "copy")
        else:
            assert everything_in(fit(network, out=tmp_path / "copy")) == expected, name
