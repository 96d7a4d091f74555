import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import distsbm
from distsbm.generators.recipes import RECIPES
from distsbm.models.criteria import block_statistics, hard_memberships
from distsbm.models.spec import edge_model
from tests.search.cases import every_model


@every_model
def test_block_weights_follow_the_rates(name, directed):
    rates = np.array([[0.6, 0.02, 0.0], [0.02, 0.1, 0.3], [0.0, 0.3, 0.9]]) * (
        1 if name == "bernoulli" else 3
    )
    rates[0, 1] *= 2 if directed else 1
    network = distsbm.generate(n_vertices=900, rates=rates, model=name, directed=directed)
    matrix = network.to_scipy()
    assert matrix.diagonal().sum() == 0
    assert ((matrix != matrix.T).nnz > 0) == directed
    assert network.weighted == (name != "bernoulli")
    plain = edge_model("poisson", network.adjacency)
    statistics = block_statistics(plain, network.adjacency, hard_memberships(network.labels.to_numpy()))
    expected = rates * statistics.pair_count
    assert (abs(statistics.edge_weight - expected) <= 4 * np.sqrt(expected) + 0.02 * expected).all()


def test_counts_are_poisson():
    counts = distsbm.generate(n_vertices=400, rates=[[1.5]], model="poisson").to_scipy().toarray()
    shares = np.bincount(counts[~np.eye(400, dtype=bool)])[:4] / (400 * 399)
    np.testing.assert_allclose(shares, np.exp(-1.5) * np.array([1, 1.5, 1.125, 0.5625]), atol=0.005)


@pytest.mark.parametrize(("degree", "giant"), [(0.7, False), (1.5, True)])
def test_the_criterion_foretells_a_giant_component(degree, giant):
    network = distsbm.generate(n_vertices=20_000, n_blocks=4, degree=degree, directed=False)
    assert network.giant_component == pytest.approx(degree, rel=1e-3)
    assert (np.bincount(connected_components(network.to_scipy())[1]).max() > 2000) == giant


def test_each_point_links_to_its_nearest_which_are_of_its_type():
    chosen = distsbm.generate("knn", n_vertices=2000, degree=7, directed=True)
    matrix, types = chosen.to_scipy(), chosen.labels.to_numpy()
    assert (matrix.sum(axis=1) == 7).all() and matrix.diagonal().sum() == 0
    assert (np.bincount(types) == 100).all()
    assert np.mean(types[matrix.tocoo().row] == types[matrix.tocoo().col]) > 0.99
    assert 0.4 < matrix.multiply(matrix.T).sum() / matrix.sum() < 0.9  # near points mostly choose each other
    either = distsbm.generate("knn", n_vertices=2000, degree=7).to_scipy()
    assert (either != matrix.maximum(matrix.T)).nnz == 0


@pytest.mark.parametrize("recipe", RECIPES)
def test_the_written_files_are_the_python_network(cli, recipe):
    assert cli("generate", recipe, "--vertices", 120, "--seed", 4, "--out", "net").status == 0
    written = distsbm.read_network("net/edges.csv", vertices="net/vertices.csv")
    drawn = distsbm.generate(recipe, n_vertices=120, seed=4)
    assert written.fingerprint == drawn.fingerprint != distsbm.generate(recipe, n_vertices=120).fingerprint
    assert written.attributes.astype(str).equals(drawn.attributes.astype(str))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vertices", 1], "vertices"),
        (["--vertices", 10, "--blocks", 11], "blocks"),
        (["--degree", 900], "above 1"),
        (["--degree", -1], "--degree"),
        (["knn", "--degree", 2.5], "whole number from 1"),
        (["knn", "--bipartite"], "one mode"),
        (["--inside-share", 2], "--inside-share"),
        (["--inside", 0.5], "--inside has no meaning"),
        (["thesis-poisson", "--vertices", 1_000_000], "above the limit"),
        (["affiliation", "--vertices", 150_000_000], "above the limit"),
    ],
)
def test_impossible_settings(cli, arguments, cause):
    ran = cli("generate", *arguments, "--out", "net")
    assert ran.status == 2
    assert cause in ran.err
