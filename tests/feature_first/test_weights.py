"""The softmax posterior and MALA, against dense formulas and numerical integration."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import log_softmax, softmax

from distsbm.inference.features.langevin import BEST_ACCEPTANCE, evaluate
from distsbm.inference.features.method import FeatureFirst
from distsbm.inference.features.posterior import Weights, importance
from distsbm.inference.features.weights import Regression, empty_points
from tests.collapsed.stopping import assert_resumes_exactly
from tests.feature_first.test_blocks import planted


def problem(size, n_features, n_blocks, intercept, prior_sd=1.5):
    generator = np.random.default_rng(0)
    values = generator.choice([0, 0, 1, -0.5, 2], (size, n_features))
    memberships = softmax(3 * values @ generator.normal(size=(n_features, n_blocks)), axis=1)
    training = np.arange(size) % 4 > 0
    regression = Regression.of(sparse.csc_array(values), training, intercept, prior_sd)
    return np.column_stack([values, np.ones(size)]) if intercept else values, memberships, regression


def test_equal_rows_are_shared():
    values, _, regression = problem(200, 3, 2, True)
    assert regression.rows.shape[0] == len(np.unique(values, axis=0))
    np.testing.assert_array_equal(regression.rows.toarray()[regression.row_of], values)


def test_energy_matches_the_formula_and_its_gradient_finite_differences():
    values, memberships, regression = problem(60, 4, 3, True)
    target = regression.target(memberships, 0.2)
    points = empty_points(regression.rows.shape[0], 5, 3)

    def energy(position):
        weights = target.whitening @ position
        losses = -(memberships * log_softmax(values @ weights, axis=1)).sum(axis=1)
        return losses[regression.training].sum() + (weights**2).sum() / (2 * 1.5**2)

    position = points.position[1] = 3 * np.random.default_rng(1).normal(size=(5, 3))
    evaluate(target, points, 1)
    assert points.energy[1] == pytest.approx(energy(position))
    steps = 1e-5 * np.eye(15).reshape(15, 5, 3)
    slopes = [(energy(position + step) - energy(position - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(points.gradient[1].ravel(), slopes, atol=1e-6)


@pytest.mark.parametrize(("n_blocks", "intercept"), [(3, False), (2, True)])
def test_mala_matches_the_integrated_posterior(n_blocks, intercept):
    values, memberships, regression = problem(12, 1, n_blocks, intercept)
    shape, training = (values.shape[1], n_blocks), regression.training
    axes = np.meshgrid(*[np.linspace(-6.5, 6.5, 21 if intercept else 53)] * (shape[0] * n_blocks))
    grid = np.stack(axes, axis=-1).reshape(-1, *shape)
    log_chances = log_softmax(values @ grid, axis=2)
    losses = -(memberships * log_chances).sum(axis=2)
    mass = softmax(-losses[:, training].sum(axis=1) - (grid**2).sum(axis=(1, 2)) / (2 * 1.5**2))
    mean = np.tensordot(mass, grid, 1)

    weights = Weights.sampled(regression, memberships, 200_000, 0)
    sampled_mean, sampled_sd = weights.moments()
    np.testing.assert_allclose(sampled_mean, mean, atol=0.02)
    np.testing.assert_allclose(sampled_sd, np.sqrt(np.tensordot(mass, (grid - mean) ** 2, 1)), rtol=0.01)
    exact = {
        "training_loss": mass @ losses[:, training].mean(axis=1),
        "test_loss": mass @ losses[:, ~training].mean(axis=1),
    }
    assert weights.losses(memberships) == pytest.approx(exact, abs=0.01)
    assert weights.acceptance_rate == pytest.approx(BEST_ACCEPTANCE, abs=0.05)
    assert weights.r_hat < 1.01
    if intercept:
        labels = memberships.argmax(axis=1)
        margins = (2 * labels - 1) * (log_chances[..., 1] - log_chances[..., 0])
        right = mass @ ((np.sign(margins.round(9)) + 1) / 2)
        accuracy = [right[training & (labels == block)].mean() for block in range(2)]
        np.testing.assert_allclose(weights.accuracy(memberships)["training_accuracy"], accuracy, atol=0.03)


def test_importance_is_the_largest_cutoff_that_keeps_a_feature():
    generator = np.random.default_rng(0)
    mean, sd = 2 * generator.normal(size=(30, 4)), generator.random((30, 4))
    for cutoff in 0.3, 1, 2.5:
        apart = (mean - 1.5 * sd >= cutoff) | (mean + 1.5 * sd <= -cutoff)
        np.testing.assert_array_equal(importance(mean, sd, 1.5) >= cutoff, apart.any(axis=1))


@pytest.mark.parametrize(
    ("clock", "step"),
    [("searched", 22), ("sweeps_done", 3), ("sweeps_done", 30), ("steps_done", 9), ("steps_done", 150)],
)
def test_a_resumed_chain_equals_an_undisturbed_one(clock, step):
    adjacency = planted(np.arange(40) % 3, 0.4, 0.15)[1]
    method = FeatureFirst(problem(40, 4, 3, True)[2], 3, sweeps=50, steps=300)
    stopped = assert_resumes_exactly(method, adjacency, lambda last: last[clock][0] >= step)
    np.testing.assert_allclose(stopped.arrays["memberships"].sum(axis=1), 1)
