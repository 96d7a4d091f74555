"""The model with irrelevant vertices: its update against the equations, and what its searches find."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import digamma, softmax

import distsbm
from distsbm.common.agreement import nmi
from distsbm.inference.thesis import noise
from distsbm.inference.thesis.relevance import VARIANTS
from distsbm.models.criteria import block_statistics
from distsbm.state.responsibilities import hard_responsibilities
from tests import naive
from tests.data import edges_path
from tests.search.cases import dense, soft_case


def fit(network, **settings):
    return distsbm.fit(network, **{"method": "relevance", "chains": 2, "backend": "local"} | settings)


def naive_update(matrix, model, prior, memberships, vertex):
    """Equations 13.11 to 13.19 for each block: a vertex's log memberships, less the terms of its being noise.

    `memberships` has only the relevant blocks, and zeros for an irrelevant vertex.
    """
    rho = memberships.sum(axis=1)
    noisy = (1 - np.outer(rho, rho)) * (1 - np.eye(len(rho))) / (1 if model.directed else 2)

    def expected(edge, weight, pairs, model):
        if model.bernoulli:
            present, absent = weight + model.a, pairs - weight + model.b
            return edge * digamma(present) + (1 - edge) * digamma(absent) - digamma(present + absent)
        shape, rate = weight + model.a, pairs + model.b
        return edge * (digamma(shape) - np.log(rate)) - shape / rate

    def advantage(edge):
        cells = expected(edge, *statistics, model)
        return cells - expected(edge, (noisy * matrix).sum(), noisy.sum(), prior)

    statistics = naive.statistics(matrix, model, memberships)
    delta = memberships.sum(axis=0) + model.concentration
    score = digamma(delta) - digamma(delta.sum()) + digamma(0.5 + rho[vertex]) - digamma(1.5 - rho[vertex])
    for other in set(range(len(rho))) - {vertex}:
        score += advantage(matrix[vertex, other]) @ memberships[other]
        if model.directed:
            score += memberships[other] @ advantage(matrix[other, vertex])
    return score


@pytest.mark.parametrize("name", ["poisson", "bernoulli"])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("only", [None, 3])
def test_the_update_follows_the_equations(name, directed, only, monkeypatch):
    monkeypatch.setattr(noise, "E_STEPS", 1)
    matrix, state = soft_case(name, directed, size=30, n_blocks=4, prior_blocks=1.0)
    labels = state.labels() if only is None else np.arange(30) % 4
    state.assign(state.everyone, hard_responsibilities(labels))
    prior, memberships = noise.relevance_prior(state.model, 0.2), dense(state)[:, 1:]
    frozen, verdicts = state.remember(), set()
    for vertex in state.everyone if only is None else state.everyone[np.isin(labels, [0, only])]:
        score = naive_update(matrix, state.model, prior, memberships, vertex)
        score = score if only is None else np.where(np.arange(1, 4) == only, score, -np.inf)
        state.undo(frozen)
        frozen = state.remember()
        noise.sift(state, np.array([vertex]), None, 0, prior, only)
        expected = [0, *softmax(score)] if score.max() > 0 else [1, 0, 0, 0]
        assert_allclose(dense(state)[vertex], expected, atol=6e-3)
        verdicts.add(score.max() > 0)
    assert verdicts == {True, False}


def test_the_relevance_prior_has_the_given_mean():
    rate, density = (
        noise.relevance_prior(soft_case(name, True)[1].model, 0.2) for name in ("poisson", "bernoulli")
    )
    assert (rate.a / rate.b, density.a / (density.a + density.b)) == pytest.approx((0.2, 0.2))


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    "recipe",
    [{}, {"irrelevant_share": 0.7}, {"model": "bernoulli", "directed": False}],
    ids=str,
)
def test_planted_noise_is_set_aside(variant, recipe):
    network = distsbm.generate("relevance", n_vertices=400, **recipe)
    result = fit(network, variant=variant)
    assert (result.blocks["relevant"].to_numpy() == network.attributes["relevant"].to_numpy()).mean() >= 0.95
    assert result.summary["irrelevant_rate"] == pytest.approx(network.rates[-1, -1], rel=0.1)
    assert variant == "successive" or nmi(result.labels.to_numpy(), network.labels.to_numpy()) > 0.95


@pytest.mark.parametrize("variant", ["filtering", "embedded"])
@pytest.mark.parametrize("rate", [0.16, 0.4], ids=["equal degrees", "dense noise"])
def test_noise_is_found_where_it_is_not_the_sparsest_part(variant, rate):
    network = distsbm.generate("relevance", n_vertices=400, noise=rate)
    assert_array_equal(fit(network, variant=variant).blocks["relevant"], network.attributes["relevant"])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("rates", [[[0.1]], np.diag([0.6, 0.4, 0.15]) + 0.02], ids=["random", "communities"])
def test_neither_a_sparse_community_nor_a_random_graph_is_noise(variant, rates):
    result = fit(distsbm.generate(n_vertices=240, rates=rates), variant=variant)
    assert result.blocks["relevant"].all()
    assert (result.summary["n_irrelevant"], result.summary["irrelevant_rate"]) == (0, None)


def test_noise_that_was_split_in_two_is_joined_again():
    network = distsbm.generate("relevance", n_vertices=300)
    halved = network.labels + ((network.labels == 4) & (np.arange(300) % 2 == 0))
    result = fit(network, init=halved, refine=False, chains=1)
    assert_array_equal(result.blocks["relevant"], network.attributes["relevant"])


def test_sparse_communities_are_not_left_in_the_noise():
    result = fit(edges_path("polbooks"))
    assert result.free_energy < 1260
    assert result.summary["n_irrelevant"] < 20


def test_an_ordinary_fit_can_be_the_start():
    network = distsbm.generate("relevance", n_vertices=300)
    result = fit(network, init=network.labels, chains=1)
    assert_array_equal(result.blocks["relevant"], network.attributes["relevant"])


def test_from_the_command_line_to_a_stored_result(cli, tmp_path):
    assert (
        cli("generate", "relevance", "--vertices", 200, "--noise", 0.01, "--out", tmp_path / "in").status == 0
    )
    ran = cli(
        *(
            "fit",
            tmp_path / "in/edges.csv",
            "--vertices",
            tmp_path / "in/vertices.csv",
            "--method",
            "relevance",
        ),
        *("--out", tmp_path / "out", "--backend", "local", "--chains", 2, "--no-tracking"),
    )
    blocks, truth = pd.read_csv(tmp_path / "out/blocks.csv"), pd.read_csv(tmp_path / "in/vertices.csv")
    assert list(blocks) == ["vertex", "block", "probability", "relevant", "support"]
    assert_array_equal(blocks.set_index("vertex")["relevant"][truth["vertex"]], truth["relevant"])
    (block,) = blocks.loc[~blocks["relevant"], "block"].unique()
    assert f"Block {block} is irrelevant: {(~truth['relevant']).sum()} vertices" in ran.out
    assert "set aside as irrelevant" in (tmp_path / "out/report.html").read_text().lower()

    result = distsbm.load(tmp_path / "out")
    statistics = block_statistics(result.edge_model, result.network.adjacency, result.membership_matrix)
    assert result.free_energy == pytest.approx(statistics.free_energy())
    pair = result.blocks.index[~result.blocks["relevant"]][:2]
    assert result.predict([tuple(pair)])["expected_weight"].item() == pytest.approx(0.01, abs=0.005)
