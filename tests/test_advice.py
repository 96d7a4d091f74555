"""Edges that are not independent get a warning, and its remedy works."""

import numpy as np
import pytest

import distsbm
from tests.data import data_path
from tests.kinds.cases import assert_recovers, fit, symmetric

LEARNT = {"prior": "learnt", "chains": 1}


@pytest.mark.parametrize("prior", ["fixed", "learnt"])
def test_returned_edges(prior):
    random = np.random.default_rng(0)
    matrix = symmetric(random.random((150, 150)) < 0.05) & (random.random((150, 150)) < 0.9)
    (line,) = (each for each in fit(matrix, prior=prior, chains=1).advice() if "returned" in each)
    assert "--undirected and --weights binary" in line
    remedied = fit(matrix, prior=prior, chains=1, directed=False, weights="binary")
    assert (remedied.n_blocks, remedied.advice()) == (1, [])


@pytest.mark.parametrize("model", ["bernoulli", "degree-corrected"])
def test_layers_that_repeat_each_other(model):
    random = np.random.default_rng(0)
    base = random.random((150, 150)) < 0.04
    layers = {str(layer): symmetric(base & (random.random(base.shape) < 0.8)) for layer in range(6)}
    assert "The layers repeat each other" in fit(layers, model=model, chains=1).advice()[0]
    assert fit(sum(1 * each for each in layers.values()), **LEARNT).n_blocks == 1


def test_vertices_that_are_absent_from_layers():
    random, truth = np.random.default_rng(0), np.arange(180) % 3
    chances, there = np.where(truth[:, None] == truth, 0.3, 0.03), random.random((5, 180)) < 0.6
    there[0] |= ~there.any(axis=0)
    layers = {
        str(layer): symmetric(random.random(chances.shape) < chances * np.outer(each, each))
        for layer, each in enumerate(there)
    }
    (line,) = fit(layers, chains=1).advice()
    assert "Add --model degree-corrected" in line
    remedied = fit(layers, model="degree-corrected", chains=1)
    assert_recovers(remedied, truth)
    assert not remedied.advice()


@pytest.mark.parametrize("inside", [0.2, 0.95])
def test_twins_that_the_blocks_explain_get_no_warning(inside):
    random, truth = np.random.default_rng(0), np.arange(90) % 3
    chances = np.where(truth[:, None] == truth, inside, 0.01)
    result = fit({name: random.random(chances.shape) < chances for name in "abc"}, chains=1)
    assert (result.n_blocks, result.network.directed, result.advice()) == (3, True, [])


def test_one_mode_keeps_the_gaps_of_a_two_mode_table():
    network = distsbm.read_network(data_path("networks/senate-109/votes.csv"), bipartite=False)
    assert (network.side, network.unobserved.size) == (None, 2933)


def test_evaluate_speaks_of_weights_only_where_there_are_some(cli, tmp_path):
    np.save("plain.npy", matrix := symmetric(np.random.default_rng(0).random((30, 30)) < 0.3))
    np.save("counts.npy", 2 * matrix + np.triu(matrix))
    quick = "--repeats", 1, "--chains", 1, "--backend", "local", "--no-tracking", "--no-report"
    for name, subject in ("plain", "edges"), ("counts", "weights"):
        ran = cli("evaluate", f"{name}.npy", "--model", "poisson,degree-corrected", "--out", name, *quick)
        assert f"predicts the {subject} best" in ran.out


def test_labels_in_the_order_of_the_input():
    names, block = list("zyxwvutsrqpo"), np.arange(12) < 7
    result = fit(1 * (block[:, None] == block), names=names)
    assert result.labels.loc[names].tolist() == (~block).tolist()
