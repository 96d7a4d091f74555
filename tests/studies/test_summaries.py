from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from distsbm.studies import summaries


def test_the_expected_best_is_the_mean_over_all_choices():
    values = np.random.default_rng(0).integers(5, size=9) + 1e6
    for restarts in range(1, 10):
        wanted = np.mean([min(chosen) for chosen in combinations(values, restarts)])
        assert summaries.expected_best(values, restarts) == pytest.approx(wanted, abs=1e-8)


def test_the_expected_best_of_many_uniform_values_is_known():
    values = np.arange(1, 100_000) / 100_000
    assert summaries.expected_best(values, 4999) == pytest.approx(1 / 5000)


def _chains(values, statuses):
    columns = {"chain": range(len(values)), "status": statuses, "f": values, "n_blocks": range(len(values))}
    return pd.DataFrame(columns | {"seconds": 1.5, "steps": 10})


def test_a_restart_of_several_chains_is_their_best_and_costs_their_sum():
    chains = _chains([5, 3, 4, 9, 2, np.nan], ["done"] * 5 + ["stopped"])
    restarts = summaries.best_of_restarts(chains, "f", 3)
    assert restarts[["restart", "chain", "status", "f", "seconds", "steps"]].to_numpy().tolist() == [
        [0, 1, "done", 3, 4.5, 30],
        [1, 4, "stopped", 2, 4.5, 30],
    ]


def test_only_finished_restarts_are_summarised():
    chains = _chains([8, 2, 1, 4, 6, np.nan], ["done", "done", "stopped", "done", "done", "failed"])
    figures = summaries.job_figures(chains, "f")
    wanted = {"restarts": 4, "best": 2, "median": 5, "worst": 8, "n_blocks": 1, "max_n_blocks": 4}
    wanted |= {"best_of_1": 5, "best_of_2": 20 / 6, "best_of_4": 2, "doubling_gain": 20 / 6 - 2}
    assert {name: figures[name] for name in wanted} == pytest.approx(wanted)
    curve = summaries.restart_curve(chains, "f")
    assert curve.to_numpy() == pytest.approx(
        np.array([[1, 5, 1.5], [2, 20 / 6, 3], [3, 2.5, 4.5], [4, 2, 6]])
    )


def test_groups_differ_whenever_the_network_or_the_scale_does():
    usual = {"model": "poisson", "objective": "free_energy", "prior_b": 0.01}
    scales = [
        usual,
        usual,
        usual | {"prior_b": 1.0},
        usual | {"model": "bernoulli"},
        usual,
        usual | {"extra": 1},
    ]
    assert summaries.group_names(list("aaaabb"), scales) == [
        *("a: poisson, prior_b=0.01", "a: poisson, prior_b=0.01", "a: poisson, prior_b=1.0", "a: bernoulli"),
        *("b: poisson", "b: poisson, extra=1"),
    ]
