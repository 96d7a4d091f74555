"""Planted levels are found, no others are, and results hold them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import distsbm
from distsbm.common.agreement import nmi
from tests.hierarchy.planted import nested, partnered
from tests.kinds.cases import fit, symmetric


def assert_levels(result, truth):
    table = result.hierarchy
    assert list(table) == [f"level_{level}" for level in range(len(truth))]
    for (_, found), true in zip(table.items(), truth, strict=True):
        assert nmi(found.to_numpy(), true) >= 0.98


@pytest.mark.parametrize(
    ("shape", "degrees", "drawing", "model"),
    [
        ((6, 6), (12, 3, 1), {}, "degree-corrected"),
        ((5, 4), (14, 3, 1), {"directed": True, "uneven": True}, "bernoulli"),
        ((3, 3, 4), (14, 3, 2, 0.5), {}, "poisson"),
        ((3, 4, 3), (14, 3, 2, 0.5), {"uneven": True}, "degree-corrected"),
    ],
)
def test_planted_levels_are_recovered(shape, degrees, drawing, model):
    network, truth = nested(shape, 30, degrees, **drawing)
    result = fit(network, prior="learnt", model=model)
    assert_levels(result, truth)
    assert result.summary["levels"] == [level.max() + 1 for level in truth[1:]]


@pytest.mark.parametrize("count", [4, 9, 36])
@pytest.mark.parametrize("seed", range(3))
def test_equal_blocks_get_no_level(count, seed):
    network, truth = nested((count,), 30, (12, 3), seed, directed=seed == 1)
    result = fit(network, prior="learnt", model="degree-corrected", chains=1)
    assert_levels(result, truth)
    assert result.summary["levels"] == []


@pytest.mark.parametrize("kind", ["two-mode", "pairs", "cycle"])
@pytest.mark.parametrize("background", [0, 0.01, 0.04])
def test_partners_get_no_level(kind, background):
    network, truth = partnered(12, (0.6, 0, background), kind)
    assert_levels(fit(network, prior="learnt", chains=1), truth[:1])


@pytest.mark.parametrize(("kind", "group"), [("two-mode", 2), ("two-mode", 4), ("pairs", 4)])
def test_groups_of_partners_are_found(kind, group):
    network, truth = partnered(12, (0.7, 0.15, 0.01), kind, group=group)
    assert_levels(fit(network, prior="learnt", chains=1), truth)


def test_partners_in_their_weights_get_no_level():
    rows, columns = np.arange(120) % 12, np.arange(96) % 12
    table = np.random.default_rng(0).normal(3 * (rows[:, None] == columns))
    result = fit(table, chains=1)
    assert (result.n_blocks, result.summary["levels"]) == (24, [])


BLOCK = np.arange(240) // 20
CLOSENESS = (BLOCK[:, None] == BLOCK) + 1 * (BLOCK[:, None] // 4 == BLOCK // 4)


@pytest.mark.parametrize("family", ["normal", "lognormal", "categorical"])
def test_groups_that_differ_only_in_weights(family):
    random = np.random.default_rng(0)
    noisy = CLOSENESS * 1.5 + random.normal(size=CLOSENESS.shape)
    weights = {
        "normal": noisy,
        "lognormal": np.exp(noisy),
        "categorical": 1.0 + np.digitize(noisy, [0.7, 2.2]),
    }
    assert_levels(fit(symmetric(weights[family]), weight_model=family), [BLOCK, BLOCK // 4])


def test_groups_that_only_the_layers_tell_apart():
    random = np.random.default_rng(0)
    chances = np.array([[0.03, 0.2, 0.6], [0.2, 0.03, 0.6]])[:, CLOSENESS]
    layers = {
        name: symmetric(random.random(each.shape) < each) for name, each in zip("ab", chances, strict=True)
    }
    assert_levels(fit(layers), [BLOCK, BLOCK // 4])


def test_the_sides_of_a_table_with_gaps_stay_apart():
    random = np.random.default_rng(0)
    rates = np.where(CLOSENESS > 0, 0.6, 0.06) * random.uniform(0.35, 1.6, (12, 12))[BLOCK][:, BLOCK]
    table = np.where(random.random(rates.shape) < 0.05, np.nan, random.random(rates.shape) < rates)
    result = fit(table, bipartite=True)
    assert nmi(result.hierarchy.iloc[:, -1].to_numpy(), np.append(BLOCK, BLOCK + 12) // 4) >= 0.98
    assert nmi(result.coarsen(2).to_numpy(), result.network.side) == 1
    with pytest.raises(distsbm.InputError, match="from 2"):
        result.coarsen(1)


@pytest.fixture(scope="module")
def three_levels():
    network, truth = nested((2, 3, 4), 30, (14, 3, 2, 0.3))
    return fit(network, prior="learnt"), truth


def test_coarsening_is_nested_and_passes_through_the_levels(three_levels):
    result, _ = three_levels
    chain = [result.coarsen(count) for count in range(24, 0, -1)]
    assert [labels.nunique() for labels in chain] == list(range(24, 0, -1))
    for finer, coarser in pairwise(chain):
        assert (coarser.groupby(finer).nunique() == 1).all()
        assert coarser.value_counts().sort_index().is_monotonic_decreasing
    assert result.hierarchy.shape[1] == 3
    for _, level in result.hierarchy.items():
        assert result.coarsen(level.nunique()).tolist() == level.tolist()
    for wrong in 0, 25, 2.5:
        with pytest.raises(distsbm.InputError, match="from 1 to 24"):
            result.coarsen(wrong)


def test_without_levels_the_nearest_blocks_merge_first():
    block = np.arange(150) // 50
    chances = np.array([[0.5, 0.02, 0.25], [0.02, 0.5, 0.02], [0.25, 0.02, 0.5]])[block][:, block]
    result = fit(symmetric(np.random.default_rng(0).random(chances.shape) < chances))
    assert result.n_blocks == 3 and result.coarsen(2).tolist() == (block == 1).tolist()


def test_a_folder_holds_the_levels_and_a_fixed_prior_computes_them(three_levels, tmp_path):
    result, truth = three_levels
    result.save(tmp_path / "learnt")
    table = pd.read_csv(tmp_path / "learnt" / "hierarchy.csv", index_col="vertex")
    assert table.to_dict("list") == result.hierarchy.to_dict("list")
    assert distsbm.load(tmp_path / "learnt").hierarchy.equals(result.hierarchy)
    fit(result.network, init=truth[0], min_blocks=24, out=tmp_path / "fixed")
    assert not (tmp_path / "fixed" / "hierarchy.csv").exists()
    assert_levels(distsbm.load(tmp_path / "fixed"), truth)


def test_pinned_numbers_may_have_gaps(three_levels):
    result, truth = three_levels
    pinned = fit(
        result.network, prior="learnt", pin={vertex: 2 * truth[0][vertex] for vertex in range(0, 720, 3)}
    )
    assert pinned.labels.max() == 46 and pinned.coarsen(6).nunique() == 6
    assert_levels(pinned, truth)
    assert len(distsbm.plots.hierarchy(pinned).collections) > 3


def test_the_drawing_has_every_edge_and_keeps_groups_together():
    network, _ = nested((3, 3), 25, (12, 3, 1))
    result = fit(network, prior="learnt")
    ax = distsbm.plots.hierarchy(result)
    curves, dots = ax.collections[0], next(each for each in ax.collections if len(each.get_offsets()) == 225)
    assert len(curves.get_segments()) == network.n_edges
    assert np.hypot(*np.array([curve[0] for curve in curves.get_segments()]).T) == pytest.approx(1)
    around = np.argsort(np.arctan2(*dots.get_offsets().T))
    assert result.summary["levels"] == [3]
    for level in result.hierarchy.to_numpy().T:
        assert np.count_nonzero(level[around] != np.roll(level[around], 1)) == level.max() + 1
