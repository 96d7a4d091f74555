from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn import metrics

import distsbm


@pytest.mark.parametrize("seed", range(12))
def test_scores_equal_scikit_learns_and_the_fewest_move(seed):
    random = np.random.default_rng(seed)
    size = random.choice([5, 60, 3000])
    a = np.minimum(random.geometric(random.uniform(0.05, 0.9), size), 40)
    b = np.where(random.random(size) < random.random(), a // 2, random.integers(1 + seed, size=size))
    found, table = distsbm.compare(a, b), pd.crosstab(a, b)
    assert found.nmi == pytest.approx(metrics.normalized_mutual_info_score(a, b, average_method="max"))
    assert found.ami == pytest.approx(
        metrics.adjusted_mutual_info_score(a, b, average_method="max"), abs=1e-9
    )
    assert found.ari == pytest.approx(metrics.adjusted_rand_score(a, b))
    assert found.table.to_dict() == table.to_dict()
    assert len(found.moved) == size - table.to_numpy()[linear_sum_assignment(table, maximize=True)].sum()


def test_partial_truth_and_other_vertices():
    a = {"ann": 0, "bob": 0, "eve": 0, "joe": 1, "kim": 1, "lee": 1, "max": 2}
    b = pd.Series({"zed": "y", "lee": "y", "kim": "y", "joe": None, "eve": "y", "bob": "x", "ann": "x"})
    found = distsbm.compare(a, b)
    assert (found.n_vertices, found.left_out) == (5, (2, 1))
    assert found.moved.to_dict("index") == {"eve": {"a": 0, "b": "y"}}
    assert found.matches[["a", "b", "shared"]].to_numpy().tolist() == [[0, "x", 2], [1, "y", 2]]
    assert distsbm.compare([{"ann", "bob"}, {"eve", "kim", "lee"}], b).ari == 1


def test_many_groups_need_no_dense_table():
    labels = np.arange(30_000) // 5
    found = distsbm.compare(labels, np.roll(labels, 1))
    assert len(found.moved) == 6000 and found.table.shape == (6000, 6000)
    assert found.table.memory_usage().sum() < 1e6


def test_the_command_on_released_folders(cli, stored):
    truth = pd.read_csv(stored / "network/vertices.csv").iloc[5:].rename(columns={"block": "=team"})
    truth.assign(other=0).to_csv("truth.csv", index=False)
    ran = cli(
        "compare", stored / "fit", "truth.csv", "--column", "=team", "--plot", "a.png", "--moved", "m.csv"
    )
    assert "25 vertices, in 3 groups of A and 3 of B\nLeft out: 5 that only A labels" in ran.out
    assert "ARI 1.000" in ran.out and Path("m.csv").read_text() == "vertex,a,b\n"
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "in 2 groups of A and 2 of B" in cli("compare", stored / "fit", stored / "fit", "--by", 2).out
    assert "30 vertices" in cli("compare", stored / "fit", stored / "sample", "--by", "communities").out
    assert "--column" in cli("compare", stored / "fit", "truth.csv").err
    assert "no blocks to compare" in cli("compare", stored / "fit", stored / "study").err


def test_no_shared_vertex_is_an_error_that_shows_both_kinds_of_name():
    with pytest.raises(distsbm.InputError, match=r"first labels 'a', and the second 'b'"):
        distsbm.compare({"a": 1}, {"b": 1})
