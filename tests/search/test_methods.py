"""The thesis's methods as `fit` offers them."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import distsbm
from distsbm.api.modelling import FitSettings
from distsbm.api.pieces import CHOICES
from distsbm.common.agreement import nmi
from distsbm.common.chain import ChainContext
from distsbm.errors import InputError
from distsbm.inference.thesis.strategies.combinations import COMBINATIONS
from distsbm.models.criteria import block_statistics
from distsbm.models.edges import MODELS
from tests.search.test_search import Recorder

GRADED = np.diag([0.3, 0.6, 1.2, 2.4]) + 0.05
"""Communities whose degrees differ, so that every start can see them."""
VARIED = [
    {"method": "classic", "schedule": "blockloading", "selection": "optimal-gap", "start": "optimal-gap"},
    {"method": "classic", "schedule": "automatic", "start": "kmeans-ward", "criterion": "icl"},
    {"method": "classic", "refine": False, "selection": "max-probability", "sparsity_threshold": 0.5},
    {"method": "batch", "start": "random", "criterion": "icl-exact"},
    {"method": "batch", "start": "largest-gap"},
    {"method": "batch", "start": "ward"},
    {"method": "relevance", "selection": "largest-gap"},
    {"method": "relevance", "variant": "embedded", "criterion": "icl"},
    {"method": "relevance", "variant": "successive"},
]


@pytest.fixture(scope="module")
def graded():
    return distsbm.generate(n_vertices=160, rates=GRADED, model="poisson")


def fit(network, **settings):
    return distsbm.fit(network, **{"chains": 2, "backend": "local"} | settings)


def chain(network, index=0, context=None, **settings):
    network, method = FitSettings(**settings).method_for(network)
    return method, method.run(network.adjacency, index, 1, context or ChainContext())


@pytest.mark.parametrize("name", COMBINATIONS)
def test_each_named_combination_recovers_planted_blocks(graded, name):
    result = fit(graded, method=name.lower().replace(" ", "-"))
    assert nmi(result.labels.to_numpy(), graded.labels.to_numpy()) == 1
    assert (result.summary["method"], result.summary["combination"]) == ("classic", name)


def test_classic_is_the_reference_combination(graded):
    classic, named = (chain(graded, method=name)[0] for name in ("classic", "Bl++ Bay MS"))
    assert classic == named
    assert chain(graded, method="classic", refine=False)[0].settings()["combination"] is None


@pytest.mark.parametrize(
    ("method", "key", "piece"),
    [
        *(("classic", key, piece) for key in CHOICES if key != "variant" for piece in CHOICES[key]),
        *(("batch", "start", piece) for piece in CHOICES["start"]),
    ],
)
def test_every_piece_recovers_planted_blocks(graded, method, key, piece):
    result = fit(graded, method=method, max_blocks=6, **{key: piece})
    assert nmi(result.labels.to_numpy(), graded.labels.to_numpy()) == 1
    assert result.summary[key] == piece


def test_only_the_adaptive_prior_lifts_random_starts_out_of_one_block():
    network = distsbm.generate(n_vertices=400, n_blocks=5, degree=30)
    found = [fit(network, method="classic", trial_prior=prior).n_blocks for prior in ("neutral", "adaptive")]
    assert found == [1, 5]


def test_the_threshold_leaves_sparse_blocks_whole():
    network = distsbm.generate(n_vertices=240, rates=np.diag([0.4, 0.4, 6, 6]) + 0.01, model="poisson")
    sparse = (network.labels < 2).to_numpy()
    for threshold, parts in (0, 2), (2, 1):
        labels = fit(network, method="Bl++ Bay MP", sparsity_threshold=threshold).labels
        assert (labels[sparse].nunique(), labels[~sparse].nunique()) == (parts, 2)


@pytest.mark.parametrize(
    ("method", "criterion", "model"), list(product(["classic", "batch"], ["icl", "icl-exact"], MODELS))
)
def test_an_icl_is_shown_as_score_prints_it(method, criterion, model):
    network = distsbm.generate(
        n_vertices=150, n_blocks=3, degree=16, model=model, directed=model != "poisson"
    )
    result = fit(network, method=method, criterion=criterion, model=model, max_blocks=4)
    scores, key = distsbm.score(network, result.labels, model=model), criterion.replace("-", "_")
    assert result.n_blocks > 1
    assert result.summary[key] == pytest.approx(scores[key], abs=1e-6) == result.chains[key].max()
    assert result.free_energy == pytest.approx(scores["free_energy"], abs=1e-6)
    assert list(result.chains)[:5] == ["chain", "seed", "status", "free_energy", "n_blocks"]
    assert result.chains["free_energy"][result.summary["best_chain"]] == result.free_energy


def test_the_asymptotic_icl_chooses_fewer_blocks_on_a_small_network():
    network = distsbm.generate("affiliation", n_blocks=6, seed=1)
    counts = [
        fit(network, method="batch", max_blocks=7, criterion=name).n_blocks for name in ("icl", "free-energy")
    ]
    assert counts[0] < counts[1]


def test_batch_spreads_restarts_over_its_grid_and_extends_a_run(graded, tmp_path, caplog):
    settings = {"method": "batch", "min_blocks": 2, "max_blocks": 7, "block_step": 2, "out": tmp_path}
    first, more = fit(graded, chains=1, **settings), fit(graded, chains=3, **settings)
    assert more.chains["start_blocks"].tolist() == [2, 4, 6, 7] * 3
    assert_array_equal(more.chains[["free_energy", "seconds"]][:4], first.chains[["free_energy", "seconds"]])
    assert (more.n_blocks, more.summary["chains_per_count"]) == (4, 3)
    assert "max_blocks" not in caplog.text
    fit(graded, method="batch", max_blocks=3)
    assert "raise max_blocks" in caplog.text


@pytest.mark.parametrize("settings", VARIED, ids=lambda settings: " ".join(map(str, settings.values())))
class TestAnyAssembly:
    def test_resumes_exactly_and_reports_the_f_of_its_memberships(self, settings):
        network = distsbm.generate("relevance", n_vertices=120, inside=0.4, between=0.08, seed=1)
        recorder = Recorder()
        method, whole = chain(network, 7, recorder, **settings)
        statistics = block_statistics(method.model, network.adjacency, method.memberships(whole))
        assert whole.metrics.get("free_energy", whole.objective) == pytest.approx(statistics.free_energy())
        assert whole.objective == whole.trace[-1, 1]
        assert method.name == "batch" or np.diff(whole.trace[:, 1]).max() < 1e-6
        assert recorder.snapshots
        for snapshot in recorder.snapshots[:: 1 + len(recorder.snapshots) // 5]:
            context = ChainContext()
            context.resume = snapshot
            resumed = chain(network, 7, context, **settings)[1]
            assert_array_equal(resumed.trace, whole.trace)
            assert_array_equal(resumed.arrays["responsibilities"], whole.arrays["responsibilities"])
            assert resumed.metrics == whole.metrics

    def test_keeps_its_bounds_on_awkward_networks(self, settings):
        star = np.pad(np.ones((1, 5), int), ((0, 7), (1, 2)))
        for matrix in [[0, 3], [0, 0]], 1 - np.eye(6, dtype=int), star, np.roll(np.eye(7, dtype=int), 1, 0):
            network = distsbm.read_network(np.array(matrix))
            for fewest, most in (1, 1), (1, 9), (2, 2), (network.n_vertices, 9):
                outcome = chain(network, 5, min_blocks=fewest, max_blocks=most, **settings)[1]
                assert np.isfinite(outcome.objective)
                assert fewest <= outcome.n_blocks == len(np.unique(outcome.labels)) <= most


def test_a_stopped_batch_chain_still_has_a_true_icl():
    network = distsbm.generate(n_vertices=200, n_blocks=4, degree=8)
    outcome = chain(network, 3, Recorder(stop_after=1), method="batch", criterion="icl")[1]
    assert outcome.stopped
    assert outcome.metrics["icl"] == pytest.approx(distsbm.score(network, outcome.labels)["icl"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "Bl++ Sta MS"}, "or a combination: Bl Sta MS, "),
        ({"method": None}, "must be one of"),
        ({"method": "Bl Sta MS", "start": "random"}, "means start='ward', not random"),
        ({"method": "classic", "schedule": "fast"}, "`schedule` must be one of"),
        ({"method": "classic", "shakes": 3}, "`shakes` belongs to method='enhanced'"),
        ({"schedule": "automatic"}, "`schedule` belongs to method='classic' or 'relevance', not enhanced"),
        ({"criterion": "icl"}, "`criterion` belongs to method='classic' or 'batch' or 'relevance'"),
        ({"method": "batch", "refine": False}, "refine=False belongs to"),
        ({"method": "batch", "init": [0] * 160}, "`init` belongs to"),
        ({"method": "batch", "block_step": 0}, "block_step must be a whole number"),
        ({"method": "batch", "chains": 100_000}, "chains must be a whole number from 1 to 50,000"),
        ({"method": "classic", "variant": "embedded"}, "`variant` belongs to method='relevance'"),
        ({"method": "classic", "refine": "no"}, "must be true or false"),
        ({"method": "classic", "sparsity_threshold": 1}, "belongs to selection='max-probability'"),
        ({"method": "Bl Bay MP", "sparsity_threshold": float("nan")}, "must be a number"),
        ({"method": "relevance", "variant": "successive", "start": "ward"}, "takes no `start`"),
        ({"method": "relevance", "model": "degree-corrected"}, "method='relevance' tells vertices apart"),
        ({"method": "batch", "start": "optimal-gap", "model": "degree-corrected"}, "by their degrees"),
    ],
)
def test_settings_that_make_no_sense_are_refused(graded, settings, message):
    with pytest.raises(InputError, match=message):
        fit(graded, **settings)


def test_the_command_takes_every_piece(cli, tmp_path):
    cli("generate", "affiliation", "--blocks", 3, "--out", tmp_path / "in")
    pieces = {"schedule": "no-reset", "selection": "max-probability", "sparsity_threshold": 0.25}
    pieces |= {"start": "ward", "trial_prior": "adaptive", "criterion": "icl"}
    ran = cli(
        *("fit", tmp_path / "in/edges.csv", "--out", tmp_path / "out", "--method", "classic", "--no-refine"),
        *(f"--{key.replace('_', '-')}={value}" for key, value in pieces.items()),
        *("--backend", "local", "--no-tracking", "--no-report"),
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary.items() >= (pieces | {"refine": False, "n_blocks": 3}).items()
    assert f"ICL {summary['icl']:,.2f}" in ran.out
    assert pd.read_csv(tmp_path / "out/chains.csv")["icl"].max() == pytest.approx(summary["icl"])
