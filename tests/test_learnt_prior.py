"""`--prior learnt`, from its objective to the result folder."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import distsbm
from distsbm.api.modelling import FitSettings
from distsbm.common.agreement import nmi
from distsbm.common.chain import ChainContext
from distsbm.models import learning
from distsbm.models.criteria import block_statistics, hard_memberships
from distsbm.models.priors import Priors
from distsbm.models.spec import ModelSpec
from distsbm.state.responsibilities import MAX_BLOCKS
from tests import naive
from tests.data import data_path, edges_path
from tests.hierarchy.planted import partnered
from tests.search.cases import every_model
from tests.search.test_search import Recorder

ADVICE = "Add --prior learnt"


def ring_of_cliques(count=100, size=8):
    inside = [(size * k + i, size * k + j) for k in range(count) for i, j in combinations(range(size), 2)]
    return inside + [(size * k, (size * (k + 1) + 1) % (size * count)) for k in range(count)]


def fit(network, **settings):
    return distsbm.fit(network, **{"prior": "learnt", "backend": "local", "chains": 1} | settings)


def small(name, directed):
    return distsbm.generate(
        n_vertices=60, n_blocks=4, degree=11, inside_share=0.8, model=name, directed=directed
    )


@every_model
def test_the_stored_objective_is_the_naive_one_and_never_rises(name, directed, tmp_path):
    fit(small(name, directed), model=name, out=tmp_path / "out")
    result = distsbm.load(tmp_path / "out")
    assert result.n_blocks > 2
    matrix, memberships = result.network.to_scipy().toarray(), result.membership_matrix.toarray()
    assert result.free_energy == pytest.approx(
        naive.free_energy(matrix, result.edge_model, memberships), abs=1e-6
    )
    assert np.diff(result.traces["free_energy"]).max() <= 0


@every_model
@pytest.mark.parametrize("n_blocks", [1, 4])
def test_a_chain_ends_with_the_best_priors_for_its_partition(name, directed, n_blocks):
    result = fit(small(name, directed), model=name, max_blocks=n_blocks)
    statistics = block_statistics(result.edge_model, result.network.adjacency, result.membership_matrix)

    def objective(logarithms):
        values = np.exp(logarithms)
        return statistics.under(Priors((values[:4].reshape(1, 2, 2),), values[4])).free_energy()

    assert minimize(objective, np.zeros(5), method="Powell").fun > result.free_energy - 1e-3


@pytest.mark.parametrize("name", ["bernoulli", "degree-corrected"])
def test_pooling_the_sparse_cells_costs_next_to_nothing(name, monkeypatch):
    network = distsbm.generate(n_vertices=4000, n_blocks=150, degree=8, directed=False)
    model = ModelSpec(name, "learnt").model_for(network)[1]
    statistics = block_statistics(
        model, network.adjacency, hard_memberships(network.labels.to_numpy(np.int32))
    )
    pooled = statistics.under(learning.learn_priors(statistics)).free_energy()
    monkeypatch.setattr(learning, "_MANY_CELLS", 10**9)
    assert pooled == pytest.approx(
        statistics.under(learning.learn_priors(statistics)).free_energy(), abs=0.01
    )


@pytest.mark.parametrize("model", ["auto", "degree-corrected"])
def test_every_clique_of_a_ring_is_found(model):
    result = fit(ring_of_cliques(), model=model)
    assert nmi(result.labels.to_numpy(), result.labels.index.to_numpy() // 8) == 1


def test_two_hundred_small_blocks_are_found():
    network = distsbm.generate(n_vertices=5000, n_blocks=200, degree=10, directed=False)
    result = fit(network, model="degree-corrected")
    assert result.n_blocks == 200
    assert nmi(result.labels.to_numpy(), network.labels.to_numpy()) > 0.995


def test_the_blocks_of_a_hard_benchmark_are_found():
    network = distsbm.read_network(
        edges_path("lfr-hard-5k"), vertices=data_path("networks/lfr-hard-5k/vertices.csv")
    )
    result = fit(network, model="degree-corrected")
    assert result.n_blocks == 121
    assert nmi(result.labels.to_numpy(), pd.factorize(network.attributes["block"])[0]) > 0.99


@pytest.mark.parametrize("model", ["bernoulli", "degree-corrected"])
def test_random_networks_have_one_block(model):
    networks = [
        distsbm.generate("random", n_vertices=500, model=model, degree=8, seed=seed) for seed in range(10)
    ]
    assert {fit(network, model=model).n_blocks for network in networks} == {1}


def test_most_small_affiliation_networks_get_their_seven_blocks():
    found = [
        fit(distsbm.generate("affiliation", n_blocks=7, seed=seed), chains=4).n_blocks for seed in range(12)
    ]
    assert found.count(7) >= 9


def test_a_chain_resumes_exactly_from_any_checkpoint():
    network, method = FitSettings(prior="learnt").method_for(
        distsbm.generate(n_vertices=300, n_blocks=10, degree=7)
    )
    whole = method.run(network.adjacency, 0, 0, recorder := Recorder())
    assert len({snapshot["prior"].tobytes() for snapshot in recorder.snapshots}) > 3
    for snapshot in recorder.snapshots:
        context = ChainContext()
        context.resume = snapshot
        resumed = method.run(network.adjacency, 0, 0, context)
        assert_array_equal(resumed.trace, whole.trace)
        assert_array_equal(resumed.arrays["prior"], whole.arrays["prior"])


def test_trials_on_other_workers_give_the_identical_result(shared_ray):
    network = distsbm.generate(n_vertices=20_000, n_blocks=40, degree=12)
    here, there = fit(network), fit(network, backend="ray", workers=2)
    assert (here.free_energy, here.summary["priors"]) == (there.free_energy, there.summary["priors"])
    assert here.memberships.equals(there.memberships)


def test_more_blocks_than_the_fixed_priors_cap(tmp_path):
    fit(ring_of_cliques(600, 6), shakes=0, out=tmp_path / "out", report=True)
    result = distsbm.load(tmp_path / "out")
    assert (result.n_blocks, result.summary["max_blocks"]) == (600, MAX_BLOCKS)
    listed = pd.read_csv(tmp_path / "out" / "rates.csv")
    assert len(listed) < 10 * 600 and result.rates.shape == (600, 600)
    assert_allclose(result.rates.to_numpy()[listed["source_block"], listed["target_block"]], listed["rate"])
    assert "Learnt priors" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_fixed_prior_says_when_it_held_the_blocks_down(cli):
    pd.DataFrame(ring_of_cliques(), columns=["source", "target"]).to_csv("ring.csv", index=False)
    quick = "--backend", "local", "--chains", 2, "--no-tracking"
    assert cli("fit", "ring.csv", "--out", "fixed", *quick).err.count(ADVICE) == 1
    assert "held the number of blocks down" in Path("fixed/report.html").read_text("utf-8")
    advised = cli("fit", "ring.csv", "--out", "learnt", "--prior", "learnt", "--no-report", *quick)
    assert advised.out.startswith("100 blocks") and ADVICE not in advised.err
    cli("generate", "--out", "example")
    plain = cli("fit", "example/edges.csv", "--out", "plain", "--no-report", *quick)
    assert plain.status == 0 and ADVICE not in plain.err


def test_score_fits_the_priors_to_the_partition(cli):
    result = fit(ring_of_cliques(20), out="out")
    pd.DataFrame(ring_of_cliques(20), columns=["source", "target"]).to_csv("ring.csv", index=False)
    scored = json.loads(cli("score", "ring.csv", "out", "--prior", "learnt").out)
    assert scored["free_energy"] == pytest.approx(result.free_energy, abs=1e-2)
    assert scored["priors"]["inside"] == pytest.approx(result.summary["priors"]["inside"], rel=1e-2)
    assert "fitted with --prior learnt" in cli("score", "ring.csv", "out").err


def test_predictions_use_each_class_of_prior():
    result = fit(ring_of_cliques(20))
    inside, between = (result.summary["priors"][kind] for kind in ("inside", "between"))
    expected = [(28 + inside["a"]) / (28 + sum(inside.values())), between["a"] / (64 + sum(between.values()))]
    assert_allclose(result.predict([(2, 3), (2, 83)])["probability"], expected, rtol=1e-3)


def test_held_out_pairs_are_predicted_better_than_under_the_fixed_prior():
    network = distsbm.generate(n_vertices=1500, n_blocks=60, degree=10, directed=False)
    fixed, learnt = (
        distsbm.evaluate(network, prior=prior, repeats=1, chains=1, backend="local").scores["log_likelihood"][
            0
        ]
        for prior in ("fixed", "learnt")
    )
    assert learnt > fixed + 0.2


def test_a_study_ranks_each_prior_apart():
    plan = {
        "networks": [distsbm.read_network(ring_of_cliques(30))],
        "settings": {"prior": ["fixed", "learnt"]},
    }
    result = distsbm.study(plan, chains=1, backend="local")
    assert result.tables["comparison"]["group"].nunique() == 2
    assert [part.n_blocks == 30 for part in result.parts.values()] == [False, True]


def test_the_estimator_takes_the_prior():
    matrix = distsbm.read_network(ring_of_cliques(40)).to_scipy()
    assert (
        distsbm.BlockModel(prior="learnt", chains=1, backend="local", random_state=0).fit(matrix).n_blocks_
        == 40
    )


@pytest.mark.long
def test_mlflow_has_the_learnt_values(tmp_path, tracked_runs):
    store = tmp_path / "mlflow.db"
    result = fit(ring_of_cliques(10), tracking_uri=f"sqlite:///{store}")
    runs = tracked_runs(store)
    assert len(runs) == 2
    for run in runs:
        assert run.data.params["prior"] == "learnt"
        assert run.data.metrics["prior_between_a"] == result.summary["priors"]["between"]["a"]
    fit(ring_of_cliques(10), prior="fixed", tracking_uri=f"sqlite:///{store}")
    assert sorted(run.data.params["prior"] for run in tracked_runs(store)) == ["fixed"] * 2 + ["learnt"] * 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"prior_b": "density"}, "prior_b sets a fixed prior"),
        ({"prior_blocks": 2}, "prior_blocks sets a fixed prior"),
        ({"method": "classic"}, "prior='learnt' needs method='enhanced'"),
        ({"prior": "learned"}, "must be one of fixed, learnt"),
    ],
)
def test_what_cannot_be_learnt_is_refused_by_name(settings, cause):
    with pytest.raises(distsbm.InputError, match=cause):
        fit(ring_of_cliques(3), **settings)


def test_blocks_that_are_all_alike_do_not_bar_their_own_splits():
    """Each pair of partners looks like a community, and the prior learnt from those allows nothing else."""
    network, _ = partnered(12, (0.6, 0, 0.01), "pairs")
    result = distsbm.fit(network, prior="learnt", chains=40, shakes=0, backend="local")
    assert set(result.chains["n_blocks"]) == {24}
