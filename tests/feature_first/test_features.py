"""`features` as users meet it."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import distsbm
from distsbm import InputError
from distsbm.common.chain import ChainContext
from distsbm.inference.features.method import FeatureFirst
from distsbm.inference.features.posterior import pool
from distsbm.inference.features.weights import Regression
from distsbm.results.partition import PartitionResult
from tests.data import data_path, edges_path
from tests.feature_first.test_blocks import planted

TRUTH = np.repeat([0, 1, 2], [40, 30, 20])
QUICK = {"backend": "local", "chains": 2, "steps": 1500}


@pytest.fixture(scope="module")
def network():
    generator = np.random.default_rng(0)
    attributes = {
        "age": 20 * TRUTH + generator.normal(30, 3, 90),
        "team": np.array(["red", "=green", "blue"])[TRUTH],
        "coin": generator.choice(["heads", "tails"], 90),
    }
    return distsbm.read_network(planted(TRUTH, 0.4, 0.03)[0], vertices=pd.DataFrame(attributes))


def features(network, **options):
    return distsbm.features(network, **QUICK | options)


def top_features(result):
    return result.weights.loc[result.weights.groupby("block")["mean"].idxmax(), "feature"].tolist()


@pytest.mark.slow
def test_planted_features_are_found_and_noise_is_dropped(network):
    result = features(network, blocks=3, sweeps=50, columns="team, coin", keep=3)
    assert result.labels.tolist() == list(TRUTH)
    assert top_features(result) == ["team=red", "team==green", "team=blue"]
    assert sorted(result.selected_features) == sorted(top_features(result))
    assert set(result.tables["reduced_weights"]["feature"]) == set(result.selected_features)
    assert result.summary["reduced_test_loss"] < 0.3 < 1 < result.summary["baseline_loss"]
    assert result.accuracy["test_accuracy"].min() > 0.95
    assert result.accuracy["test_vertices"].sum() == 27


@pytest.mark.slow
def test_the_first_fit_is_a_default_one_but_its_advice_suits_features():
    ring = nx.ring_of_cliques(20, 6)
    nx.set_node_attributes(ring, {vertex: f"team {vertex // 30}" for vertex in ring}, "team")
    with pytest.warns(distsbm.DistsbmWarning, match="prior='learnt'"):
        fitted = distsbm.fit(ring, model="degree-corrected", chains=4, backend="local")
    with pytest.warns(distsbm.DistsbmWarning) as caught:
        result = features(ring, sweeps=20)
    (advice,) = (str(each.message) for each in caught if "held the number" in str(each.message))
    assert "`memberships`" in advice and "prior=" not in advice
    assert result.n_blocks == fitted.n_blocks < 20


def test_the_intercept_lets_a_number_pick_out_a_middle_block(network):
    middle = [
        features(network, memberships=TRUTH, columns="age", intercept=intercept).accuracy[
            "training_accuracy"
        ][1]
        for intercept in (False, True)
    ]
    assert middle[0] < 0.3 < 0.8 < middle[1]


def test_test_vertices_do_not_touch_the_weights(network):
    held_out = np.random.default_rng(0).permutation(90) < 27
    swapped = TRUTH.copy()
    swapped[held_out] = TRUTH[held_out][::-1]
    honest, misled = (features(network, memberships=labels) for labels in (TRUTH, swapped))
    pd.testing.assert_frame_equal(honest.weights, misled.weights)
    assert misled.test_loss > 1 + honest.test_loss
    assert features(network, memberships=TRUTH, test_fraction=0).test_loss is None


def test_polbooks_from_the_command_line(cli):
    ran = cli(
        *("features", edges_path("polbooks"), "--vertices", data_path("networks/polbooks/vertices.csv")),
        *("--blocks", 3, "--sweeps", 300, "--steps", 3000, "--chains", 2, "--out", "out"),
        *("--backend", "local", "--no-tracking", "--no-report", "--quiet"),
    )
    assert ran.status == 0, ran.err
    assert "identifier-like: 'title'" in ran.err
    assert "'leaning=neutral'" in ran.out
    result = distsbm.load("out")
    assert sorted(top_features(result)) == ["leaning=conservative", "leaning=liberal", "leaning=neutral"]
    assert list(pd.read_csv("out/weights.csv")) == ["block", "feature", "mean", "sd"]
    assert result.summary["description_length_per_entity"] == pytest.approx(result.description_length / 546)


def test_school_classes_survive_and_gender_does_not(caplog):
    vertices = data_path("networks/school-day2/vertices.csv")
    result = features(edges_path("school-day2"), vertices=vertices, blocks=10, keep=10, sweeps=100)
    assert sorted(result.selected_features) == [f"class={year}{group}" for year in "12345" for group in "AB"]
    assert "not their weights" in caplog.text


def test_the_number_of_blocks_comes_from_a_fit(network):
    assert features(network, sweeps=20).labels.tolist() == list(TRUTH)


def test_directions_are_dropped_with_a_notice(network, caplog):
    one_way = distsbm.read_network(
        sparse.triu(network.to_scipy()), directed=True, vertices=network.attributes
    )
    results = [features(each, blocks=3, sweeps=20) for each in (one_way, network)]
    pd.testing.assert_frame_equal(results[0].weights, results[1].weights)
    assert "not their directions" in caplog.text


def test_soft_memberships_come_from_a_stored_result(network, tmp_path):
    soft = 0.7 * np.eye(3)[TRUTH] + 0.1
    features(network, memberships=PartitionResult(network=network, memberships=soft), out=tmp_path / "first")
    result = features(network, memberships=tmp_path / "first")
    np.testing.assert_allclose(result.membership_matrix.toarray(), soft)


def test_overlaps_are_shared_and_outliers_make_a_block(network):
    overlapping = np.eye(3)[TRUTH][:, :2]
    overlapping[0] = 1
    result = features(network, memberships=PartitionResult(network=network, memberships=overlapping))
    assert result.labels.tolist() == list(TRUTH)
    assert result.membership_matrix.toarray()[0].tolist() == [0.5, 0.5, 0]


def test_chains_are_aligned_and_poor_ones_left_out(network):
    regression = Regression.of(sparse.csc_array(np.eye(3)[TRUTH]), np.ones(90, bool), False, 1.0)
    best = FeatureFirst(regression, 3, 20, 500).run(network.adjacency, 0, 0, ChainContext())
    by_block = ("memberships", "weights", "squares", "log_chances", "votes")
    renumbered = replace(
        best, arrays=best.arrays | {name: best.arrays[name][..., [1, 2, 0]] for name in by_block}
    )
    poor = replace(best, objective=best.objective + 50)
    alone, pooled = (
        pool(regression, enumerate(some), best, None) for some in ([best], [poor, renumbered, best])
    )
    assert pooled.chains == [1, 2]
    np.testing.assert_allclose(pooled.memberships, alone.memberships)
    np.testing.assert_allclose(pooled.weights.moments(), alone.weights.moments())


@pytest.mark.long
def test_ray_gives_the_local_result(network, shared_ray):
    results = [features(network, blocks=3, sweeps=20, backend=backend) for backend in ("ray", "local")]
    pd.testing.assert_frame_equal(results[0].weights, results[1].weights, check_exact=True)


def test_a_time_limit_in_the_first_stage_still_gives_weights(network):
    result = features(network, blocks=3, sweeps=10**9, time_limit=0.5, chains=1)
    assert not result.complete
    assert result.test_loss < 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"blocks": 1}, "blocks must be"),
        ({"blocks": 91}, "90 vertices"),
        ({"blocks": 3, "memberships": TRUTH}, "leave out `blocks`"),
        ({"memberships": [0] * 90}, "only one block"),
        ({"memberships": "nowhere"}, "nowhere"),
        ({"keep": 0}, "keep"),
        ({"test_fraction": 1}, "test_fraction"),
        ({"prior_sd": float("nan")}, "prior_sd"),
    ],
)
def test_bad_options(network, options, cause):
    with pytest.raises(InputError, match=cause):
        features(network, **options)
