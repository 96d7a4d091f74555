"""Support, consensus and averaged forecasts."""

import io
import re
import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import roc_auc_score

import distsbm
from distsbm.common.agreement import nmi
from distsbm.models.criteria import hard_memberships
from distsbm.results.consensus import consensus, support
from distsbm.results.fit import FitResult
from distsbm.results.good_chains import from_arrays
from tests.kinds.cases import fit, ratings

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"


@pytest.mark.parametrize("seed", range(4))
def test_support_is_the_share_of_block_mates(seed):
    random = np.random.default_rng(seed)
    labels, others = np.append(random.integers(4, size=29), 4), random.dirichlet([0.3] * 3, (3, 30))
    expected = np.zeros(30)
    for shares in others:
        theirs = shares.argmax(axis=1)
        for vertex, block in np.ndindex(30, 3):
            rest = np.arange(30) != vertex
            mates = theirs[rest & (labels == labels[vertex])] == block
            expected[vertex] += shares[vertex, block] * (
                mates.mean() if len(mates) else 1 / (1 + sum(theirs[rest] == block))
            )
    assert support(labels, [*map(sparse.csr_array, others)]) == pytest.approx(expected / 3)


def test_the_consensus_outvotes_each_chains_own_errors_and_keeps_the_first_ones_numbers():
    random, truth = np.random.default_rng(0), np.arange(300, dtype=np.int32) % 10
    chains = [truth.copy() for _ in range(5)]
    for number, labels in enumerate(chains):
        labels[30 * number :][:30] = random.integers(10, size=30)
    chains[0][chains[0] == 9] = 8
    chains[1][(truth == 3) & (np.arange(300) > 150)] = 10
    chains[1:] = [random.permutation(11).astype(np.int32)[labels] for labels in chains[1:]]
    found = consensus([*map(hard_memberships, chains)])
    assert nmi(found, truth) == 1 and np.array_equal(found[truth < 8], truth[truth < 8])


@pytest.fixture(scope="module")
def unsure():
    network = distsbm.generate(n_vertices=150, n_blocks=6, degree=7, inside_share=0.68, directed=False)
    return fit(network, prior="learnt", model="degree-corrected", chains=5, shakes=0, min_blocks=8)


def test_vertices_of_low_support_are_the_wrongly_placed_ones():
    network = distsbm.generate(n_vertices=1500, n_blocks=10, degree=9, inside_share=0.55, directed=False)
    result, truth = fit(network, prior="learnt", chains=4), network.labels.to_numpy()
    labels = result.labels.to_numpy()
    wrong = pd.crosstab(labels, truth).to_numpy().argmax(axis=1)[labels] != truth
    assert wrong.sum() > 30 and roc_auc_score(wrong, -result.blocks["support"]) > 0.85
    assert nmi(result.consensus.to_numpy(), truth) > nmi(labels, truth) - 0.01


def test_one_chain_has_no_support_and_is_its_own_consensus_and_average(unsure):
    result = fit(unsure.network, chains=1)
    assert "support" not in result.blocks and result.consensus.equals(result.labels)
    assert result.missing_links(5, average=True).equals(result.missing_links(5))


def test_good_chains_are_few_the_best_and_the_same_after_extending(unsure, tmp_path):
    settings = {"prior": "learnt", "shakes": 0}
    fit(unsure.network, **settings, chains=5, out=tmp_path)
    result, straight = (fit(unsure.network, **settings, chains=40, out=out) for out in (tmp_path, None))
    good, ranked = result.summary["good_chains"], result.chains.sort_values("free_energy", kind="stable")
    assert 8 <= len(good) <= 16 and good == ranked["chain"].tolist()[: len(good)]
    assert result.blocks.equals(straight.blocks) and distsbm.load(tmp_path).consensus.equals(
        straight.consensus
    )


def each_good_chain(result):
    chains = [(result.edge_model, result.membership_matrix), *from_arrays(result.arrays, result.edge_model)]
    for model, memberships in chains:
        single = FitResult.from_memberships(result.network, model, memberships)
        single.summary = result.summary | single.summary
        yield single


def test_an_average_is_the_mean_of_the_good_chains_and_its_missing_links_are_exact(unsure):
    pairs = list(combinations(range(150), 2))
    mean, singles = (
        unsure.predict(pairs, average=True),
        [each.predict(pairs) for each in each_good_chain(unsure)],
    )
    assert len(singles) > 2 and not np.allclose(mean["probability"], singles[0]["probability"], rtol=0.05)
    for column in "expected_weight", "probability":
        assert np.allclose(mean[column], np.mean([each[column] for each in singles], axis=0))
    best = mean[mean["weight"] == 0].nlargest(20, "expected_weight")
    assert np.allclose(unsure.missing_links(20, average=True)["expected_weight"], best["expected_weight"])


def test_ratings_with_gaps_are_averaged_too():
    result = fit(ratings(gaps=0.8)[0], bipartite=True, weight_model="categorical", chains=4, shakes=0)
    pairs = result.missing_links(10, average=True)[["source", "target"]]
    singles = [each.predict(pairs)["expected_weight"] for each in each_good_chain(result)]
    assert np.allclose(result.predict(pairs, average=True)["expected_weight"], np.mean(singles, axis=0))


def test_averaging_predicts_held_out_edges_better_without_running_again(tmp_path):
    """Smooth clouds of points can be cut in many equally good ways."""
    network = distsbm.generate("knn", n_vertices=1500, n_blocks=3)
    settings = {
        "prior": "learnt",
        "chains": 4,
        "shakes": 0,
        "repeats": 1,
        "backend": "local",
        "out": tmp_path,
    }
    best, mean = (distsbm.evaluate(network, **settings, average=each) for each in (False, True))
    assert mean.scores["log_likelihood"][0] > best.scores["log_likelihood"][0] and mean.summary["average"]


def test_the_command_averages_and_the_report_names_the_loose_blocks(unsure, cli):
    unsure.save("out")
    table = pd.read_csv(io.StringIO(cli("predict", "out", "--average", "--top", 4).out))
    assert np.allclose(table["probability"], unsure.missing_links(4, average=True)["probability"])
    assert cli("report", "out").status == 0
    loosest = unsure.blocks.groupby("block")["support"].mean().idxmin()
    assert re.search(
        rf"least firm \w+ blocks? {loosest}\b", Path("out/report.html").read_text(encoding="utf-8")
    )


def test_a_first_format_result_has_a_hierarchy_and_says_how_to_get_its_good_chains(tmp_path):
    old = distsbm.load(shutil.copytree(FIXTURES / "fit", tmp_path / "fit"))
    assert old.hierarchy["level_0"].tolist() == old.labels.tolist() and old.coarsen(1).nunique() == 1
    with pytest.raises(distsbm.InputError, match="Repeat its fit"):
        old.missing_links(average=True)


def test_pinned_blocks_never_merge_in_the_consensus():
    """The second block has one vertex in one chain and two in the others, and would be outvoted."""
    pinned = np.isin(np.arange(12), [0, 1])
    chains = [np.zeros(12, np.int32) for _ in range(3)]
    for number, labels in enumerate(chains):
        labels[1], labels[2 + 4 * number : 7 + 4 * number] = 1, 1
    chains[0][2:] = 0
    matrices = [hard_memberships(labels) for labels in (chains[0], *chains)]
    assert consensus(matrices, pinned)[:2].tolist() == [0, 1]
    network = distsbm.generate("random", n_vertices=60, degree=8)
    result = distsbm.fit(network, pin={0: 0, 1: 1, 2: 2, 3: 3}, chains=4, backend="local")
    assert result.consensus[:4].tolist() == [0, 1, 2, 3]
