import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp

from distsbm.inference.overlap import algebra, ascent
from distsbm.inference.overlap.ascent import POINT_RIDGE, Ascent, Posterior
from distsbm.inference.overlap.hard import residual_product
from distsbm.inference.overlap.pairs import layout_of
from tests.overlapping.naive import Model, network_of

pytestmark = pytest.mark.slow

both_directions = pytest.mark.parametrize("directed", [True, False])


def case(directed, hard, n_blocks=3, n_vertices=9, seed=0, spread=1.0):
    random = np.random.default_rng(seed)
    network = network_of(random.random((n_vertices, n_vertices)) < 0.4, directed)
    rows = random.random((n_vertices, n_blocks + 1))
    rows = np.round(rows) if hard else rows
    rows[:, -1] = 1
    size = layout_of(n_blocks, directed).n_parameters
    root = random.normal(size=(size, size)) / size
    covariance = root @ root.T + 0.01 * np.eye(size)
    posterior = Posterior(spread * random.normal(size=size), covariance, np.linalg.slogdet(covariance)[1])
    return network, rows, posterior, Model(network, n_blocks + 1)


def test_elementary_functions_match_numpy():
    values = np.concatenate([np.linspace(-60, 60, 241), [1e-9, -1e-9, 1e4, -1e4]])
    assert_allclose([algebra.softplus(x) for x in values], np.logaddexp(0, values), rtol=0, atol=1e-13)
    assert_allclose([algebra.sigmoid(x) for x in values], expit(values), rtol=0, atol=1e-13)


@pytest.mark.parametrize("size", [1, 2, 7, 38])
def test_algebra_matches_lapack(size):
    random = np.random.default_rng(size)
    root, vector = random.normal(size=(size, size)), random.normal(size=size)
    matrix = root @ root.T + np.eye(size)
    upper, solution = algebra.cholesky(matrix), vector.copy()
    algebra.solve(upper, solution)
    assert_allclose(upper, np.linalg.cholesky(matrix).T, atol=1e-12)
    assert_allclose(solution, np.linalg.solve(matrix, vector), atol=1e-12)
    assert_allclose(algebra.invert(upper), np.linalg.inv(matrix), atol=1e-12)


@both_directions
@pytest.mark.parametrize("hard", [True, False])
@pytest.mark.parametrize("n_blocks", [0, 1, 4])
def test_both_bounds_equal_the_naive_ones(directed, hard, n_blocks):
    network, rows, posterior, model = case(directed, hard, n_blocks)
    bayes, em, mean = (
        Ascent(network.adjacency),
        Ascent(network.adjacency, point_estimate=True),
        posterior.mean,
    )
    found = bayes.measure(bayes.cover(rows, hard), posterior).bound
    assert found == pytest.approx(model.bound(rows, *posterior[:2]), abs=1e-9)
    found = em.measure(em.cover(rows, hard), Posterior.point(mean)).bound
    assert found == pytest.approx(model.point_bound(rows, mean) - POINT_RIDGE * mean @ mean / 2, abs=1e-9)


@both_directions
@pytest.mark.parametrize("hard", [True, False])
def test_a_damped_step_is_the_thesis_m_step_and_the_optimum_is_il_osbm(directed, hard):
    network, rows, posterior, model = case(directed, hard)
    bayes = Ascent(network.adjacency)
    fit = bayes.step(bayes.measure(bayes.cover(rows, hard), posterior, damping=1.0))
    mean, covariance = model.posterior(rows, model.xi(rows, *posterior[:2]))
    assert_allclose(fit.posterior.mean, mean, atol=1e-10)
    assert_allclose(fit.posterior.covariance, covariance, atol=1e-10)
    fit = bayes.climb(fit, None, 1e-12, 200)
    assert fit.bound == pytest.approx(model.il_osbm(rows, model.xi(rows, *fit.posterior[:2])), abs=1e-8)


@both_directions
def test_the_e_step_equals_the_naive_one(directed):
    network, rows, posterior, model = case(directed, hard=False, n_vertices=7, spread=0.5)
    bayes = Ascent(network.adjacency)
    found = bayes.soften(bayes.cover(rows, hard=False), posterior).memberships
    assert_allclose(found, model.e_step(rows, *posterior[:2]), atol=1e-10)


@both_directions
@pytest.mark.parametrize("point_estimate", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_never_worsens(directed, point_estimate, seed):
    """Each update is measured on its own, since `step` would refuse one that loses."""
    network, rows, posterior, _ = case(directed, hard=False, n_vertices=25, seed=seed, spread=0.3)
    climber = Ascent(network.adjacency, point_estimate)
    fit = climber.measure(
        climber.cover(rows, False), Posterior.point(posterior.mean) if point_estimate else posterior
    )
    for _ in range(4):
        moved = climber.measure(climber.soften(fit.cover, fit.posterior), fit.posterior)
        assert moved.bound >= fit.bound - 1e-9
        fit = climber.step(moved)
        assert fit.bound > moved.bound


def test_newton_steps_converge_where_the_thesis_update_crawls():
    edges = np.zeros((300, 300))
    edges[np.arange(299), np.arange(1, 300)] = 1
    bayes = Ascent(network_of(edges, directed=True).adjacency)
    damped = newton = bayes.measure(bayes.cover(np.ones((300, 1)), hard=True), Posterior.point(np.zeros(1)))
    for _ in range(10):
        damped, newton = bayes.step(damped._replace(damping=1.0)), bayes.step(newton)
    best = bayes.climb(newton, None, 1e-12, 1000).bound
    assert best - newton.bound < 1e-3
    assert best - damped.bound > 10


def test_il_osbm_is_below_the_evidence_and_near_it():
    network = network_of([[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]], directed=False)
    model, draws = Model(network, 2), np.random.default_rng(0).normal(size=(20_000, 3))
    terms = []
    for members in itertools.product([0.0, 1.0], repeat=4):
        rows = np.column_stack([members, np.ones(4)])
        signed = np.array([(2 * model.edges[pair] - 1) * model.first(rows, *pair) for pair in model.pairs])
        terms.append(model.log_prior(rows) - np.logaddexp(0, -draws @ signed.T).sum(axis=1))
    evidence = logsumexp(terms) - np.log(len(draws))
    bayes = Ascent(network.adjacency)
    start = bayes.measure(bayes.cover(np.tile([0.4, 1.0], (4, 1)), hard=False), Posterior.point(np.zeros(3)))
    assert evidence - 2 < bayes.climb(start, bayes.soften, 1e-9, 500).bound < evidence


@both_directions
@pytest.mark.parametrize("seed", range(3))
def test_flips_raise_the_exact_likelihood_until_no_flip_can(directed, seed):
    network, rows, posterior, model = case(directed, hard=True, n_vertices=12, seed=seed)
    bayes = Ascent(network.adjacency)
    first = cover = bayes.cover(rows, hard=True)
    while (moved := bayes.flip(cover, posterior)) is not cover:
        before, after = (model.log_joint(each.memberships, posterior.mean) for each in (cover, moved))
        assert after > before
        cover = moved
    assert cover is not first
    assert cover.sizes.min() >= 1
    best = model.log_joint(cover.memberships, posterior.mean)
    for vertex, block in itertools.product(range(12), range(3)):
        flipped = cover.memberships.copy()
        flipped[vertex, block] = 1 - flipped[vertex, block]
        assert not flipped[:, block].any() or model.log_joint(flipped, posterior.mean) < best + 1e-5


def test_the_residual_product_equals_the_dense_one():
    network, rows, posterior, model = case(directed=True, hard=True, n_vertices=20)
    adjacency, effects, vector = network.adjacency, posterior.mean.reshape(4, 4), np.linspace(-1, 2, 20)
    cover = Ascent(adjacency).cover(rows, hard=True)
    residuals = (model.edges - expit(rows @ effects @ rows.T)) * (1 - np.eye(20))
    found = residual_product(*adjacency[:2], effects, cover.group_of, cover.moments, vector)
    assert_allclose(found, residuals @ vector, atol=1e-11)


@both_directions
def test_cutting_the_loops_into_spans_changes_nothing(directed, monkeypatch):
    network, rows, posterior, _ = case(directed, hard=False, n_vertices=20)
    bayes = Ascent(network.adjacency)
    whole = bayes.step(bayes.measure(bayes.cover(rows, hard=False), posterior), bayes.soften)
    monkeypatch.setattr(ascent, "_WORK_BETWEEN_STOPS", 500)
    pieces = bayes.step(bayes.measure(bayes.cover(rows, hard=False), posterior), bayes.soften)
    assert pieces.bound == pytest.approx(whole.bound, abs=1e-9)
    assert_allclose(pieces.cover.memberships, whole.cover.memberships, atol=1e-10)
