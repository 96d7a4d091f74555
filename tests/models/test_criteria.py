import json
import math

import numba
import numpy as np
import pytest
from scipy import sparse, special, stats
from sklearn.metrics import normalized_mutual_info_score

import distsbm
from distsbm.common.agreement import nmi
from distsbm.models.criteria import block_statistics, hard_memberships
from distsbm.models.pairs import degrees
from distsbm.models.spec import edge_model
from distsbm.models.special import digamma, ln, ln_beta, ln_gamma
from tests import naive
from tests.data import data_path, edges_path
from tests.search.cases import dense, every_model, soft_case

EXACT = [
    ("socal-quakes", "poisson", 674489.3896, "depth", 653891.7375),
    ("socal-quakes", "degree-corrected", 674033.7925, "depth", 676485.2490),
    ("polbooks", "bernoulli", 1536.8453, "leaning", 1421.0014),
    ("polbooks", "poisson", 1556.1119, "leaning", 1462.2447),
    ("polbooks", "degree-corrected", 1554.3228, "leaning", 1464.7115),
    ("school-day2", "poisson", 26006.3378, "class", -28200.5688),
    ("email-eu-core", "bernoulli", 116880.4469, "department", 98310.9869),
]


@pytest.mark.parametrize(("name", "model", "one_block", "column", "by_column"), EXACT)
def test_exact_values(cli, name, model, one_block, column, by_column):
    vertices = data_path(f"networks/{name}/vertices.csv")
    ran = cli("score", edges_path(name), vertices, "--column", column, "--model", model)
    assert json.loads(ran.out)["free_energy"] == pytest.approx(by_column, abs=1e-4)
    from_kernel = distsbm.fit(
        edges_path(name), model=model, max_blocks=1, shakes=0, chains=1, backend="local"
    )
    assert from_kernel.free_energy == pytest.approx(one_block, abs=1e-4)


def test_special_functions():
    compiled = numba.njit(lambda x, y: (ln(x), ln_gamma(x), digamma(x), ln_beta(x, y)))
    for x in np.geomspace(1e-6, 1e16, 300):
        expected = math.log(x), special.gammaln(x), special.digamma(x), special.betaln(x, x / 3)
        assert compiled(x, x / 3) == pytest.approx(expected, rel=1e-12, abs=1e-10)


@every_model
def test_statistics_equal_the_naive_ones(name, directed, monkeypatch):
    monkeypatch.setattr("distsbm.models.criteria._EDGES_AT_ONCE", 7)
    matrix, partition = soft_case(name, directed)
    statistics = block_statistics(partition.model, partition.adjacency, sparse.csr_array(dense(partition)))
    weight, pairs = naive.statistics(matrix, partition.model, dense(partition))
    np.testing.assert_allclose(statistics.edge_weight, weight)
    np.testing.assert_allclose(statistics.pair_count, pairs)
    assert statistics.free_energy() == pytest.approx(
        naive.free_energy(matrix, partition.model, dense(partition))
    )


@every_model
def test_icl_is_the_penalised_likelihood(name, directed):
    matrix, partition = soft_case(name, directed, n_blocks=3)
    labels, size = partition.labels(), len(matrix)
    weight, pairs = naive.statistics(matrix, partition.model, np.eye(3)[labels])
    mean = (weight / pairs)[np.ix_(labels, labels)] * np.outer(*naive.exposures(matrix, partition.model))
    counted = ~np.eye(size, dtype=bool) if directed else np.triu(np.ones((size, size), bool), 1)
    family = stats.bernoulli if name == "bernoulli" else stats.poisson
    expected = (
        family.logpmf(matrix[counted], mean[counted]).sum() + np.log(np.bincount(labels)[labels] / size).sum()
    )
    expected -= (9 if directed else 6) / 2 * math.log(counted.sum()) + math.log(size)
    scores = distsbm.score(matrix, labels, model=name, directed=directed)
    assert scores["icl"] == pytest.approx(expected)
    if name != "degree-corrected":
        factorials = special.gammaln(matrix[counted] + 1).sum()
        assert scores["icl_exact"] == pytest.approx(-scores["free_energy"] - factorials)


def test_degrees_of_a_network_that_takes_several_slices():
    network = distsbm.generate("random", n_vertices=1500, degree=1200, model="poisson", directed=True)
    assert network.n_edges > 2**20
    outward, inward = degrees(network.adjacency)
    assert (outward == network.to_scipy().sum(axis=1)).all()
    assert (inward == network.to_scipy().sum(axis=0)).all()


@pytest.mark.parametrize("name", ["bernoulli", "poisson"])
def test_the_density_prior_has_the_observed_mean(name):
    matrix, partition = soft_case(name, True)
    model = edge_model(name, partition.adjacency, prior_b="density")
    assert model.a / (model.b + model.a * model.bernoulli) == pytest.approx(matrix.sum() / (24 * 23))


@pytest.mark.parametrize("seed", range(5))
def test_nmi_equals_scikit_learns(seed):
    random = np.random.default_rng(seed)
    first, second = random.integers(0, 1 + seed, 50), random.integers(0, 7, 50)
    assert nmi(first, second) == pytest.approx(
        normalized_mutual_info_score(first, second, average_method="max")
    )
    assert nmi(first, 9 - first) == 1


@pytest.mark.parametrize("name", ["bernoulli", "degree-corrected"])
@pytest.mark.parametrize("directed", [True, False])
def test_empty_cells_among_many_blocks_are_summed_exactly(name, directed):
    network = distsbm.generate(n_vertices=160, degree=3, directed=directed, model="bernoulli")
    labels = np.append(np.arange(90), np.random.default_rng(0).integers(9, size=70) ** 2)
    model = edge_model(name, network.adjacency, prior_a=0.4, prior_b=7.0)
    statistics = block_statistics(model, network.adjacency, hard_memberships(labels.astype(np.int32)))
    assert len(statistics.between.pairs) < len(statistics.size) ** 2 / 4
    expected = naive.free_energy(network.to_scipy().toarray(), model, np.eye(labels.max() + 1)[labels])
    assert statistics.free_energy() == pytest.approx(expected, abs=1e-5)
    sums, pairs = statistics.at(*np.indices(statistics.edge_weight.shape))
    assert np.array_equal(sums[0], statistics.edge_weight) and np.allclose(pairs, statistics.pair_count)
