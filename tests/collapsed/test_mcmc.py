"""Label unswitching and the diagnostics, which both samplers use."""

from itertools import permutations

import numpy as np
import pytest
from scipy.signal import lfilter

from distsbm.mcmc.diagnostics import R_HAT_CEILING, autocorrelation_time, split_r_hat
from distsbm.mcmc.unswitching import unswitch
from distsbm.results.sampled import list_blocks


def test_unswitching_undoes_any_renumbering():
    generator = np.random.default_rng(0)
    draws = np.tile(np.arange(40) % 4, (200, 1))
    draws[:50, 0] = 1
    draws[150:160, 39] = 4
    switched = np.array([generator.permutation(row.max() + 1)[row] for row in draws], np.int16)
    shares = unswitch(switched)
    order = [*shares[4:8].argmax(axis=1), 4]
    np.testing.assert_allclose(shares[:, order], np.eye(5)[draws].mean(axis=0))


def test_each_draw_takes_the_numbering_nearest_to_the_earlier_ones():
    generator = np.random.default_rng(1)
    draws = np.array([generator.permutation(301) % count for count in (4, 2, 3, 4, 3)], np.int16)
    visits = np.zeros((301, 4))
    for draw in sorted(draws, key=max):
        options = [np.eye(4)[np.array(numbers)[draw]] for numbers in permutations(range(max(draw) + 1))]
        visits += max(options, key=lambda option: (option * visits).sum())
    shares = unswitch(draws)
    np.testing.assert_allclose(shares @ shares.T, visits @ visits.T / 25)


def test_passing_blocks_are_set_apart():
    blocks = list_blocks(np.array([[0.1, 0.6, 0.3], [0.8, 0, 0.2], [1, 0, 0]]))
    assert list(blocks.labels) == [1, 0, 0]
    np.testing.assert_allclose(blocks.elsewhere, [0.3, 0.2, 0])
    np.testing.assert_allclose(blocks.memberships, [[1 / 7, 6 / 7], [1, 0], [1, 0]])


@pytest.mark.parametrize("memory", [0, 0.5, 0.95])
def test_autocorrelation_time_of_an_autoregression(memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=200_000))
    assert autocorrelation_time(series) == pytest.approx((1 + memory) / (1 - memory), rel=0.1)


def test_r_hat():
    chains = np.random.default_rng(0).normal(size=(4, 2000))
    assert split_r_hat(chains) == pytest.approx(1, abs=0.01)
    assert split_r_hat(chains + np.array([[1], [1], [-1], [-1]])) == pytest.approx(
        np.sqrt(1 + 8 / 7), abs=0.03
    )
    assert split_r_hat(chains[:1] + np.linspace(0, 4, 2000)) > 1.3
    assert split_r_hat(chains[:, :3]) is None


def test_chains_at_rest():
    assert split_r_hat([np.full(10, 1657.2187657016), np.full(10, 1657.2187657016 + 3e-13)]) == pytest.approx(
        1
    )
    assert split_r_hat([np.full(10, 3.0), np.full(10, 4.0)]) == R_HAT_CEILING
    assert autocorrelation_time(np.full(10, 3.0)) == 1
