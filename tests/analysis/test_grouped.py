import numpy as np
import pytest

import distsbm
from distsbm.report.page import render
from tests.analysis.cases import KINDS, drawn

LOCAL = {"chains": 1, "backend": "local", "prior": "learnt"}


@pytest.fixture(scope="module")
def nested():
    """Twelve blocks in three groups."""
    groups = np.arange(12) // 4
    rates = np.where(np.equal.outer(groups, groups), 0.2, 0.005) + 0.7 * np.eye(12)
    return distsbm.fit(distsbm.generate(n_vertices=240, rates=rates, directed=False), **LOCAL)


def test_each_way_of_joining_gives_its_labels(nested):
    assert nested.summary["levels"] == [3]
    for by, labels in (
        ("communities", nested.communities),
        ("level_1", nested.hierarchy["level_1"]),
        (5, nested.coarsen(5)),
    ):
        grouped = nested.grouped(by)
        assert grouped.labels.equals(labels) and grouped.n_blocks == labels.nunique() == len(
            grouped.describe()
        )
    assert nested.grouped(5).hierarchy["level_1"].equals(nested.hierarchy["level_1"])
    assert nested.grouped(12).free_energy == pytest.approx(nested.free_energy, abs=0.01)


def test_the_rates_are_those_of_the_groups(nested):
    grouped = nested.grouped("level_1")
    members = np.eye(3)[grouped.labels]
    pairs = np.outer(*[members.sum(axis=0)] * 2) - np.diag(members.sum(axis=0))
    np.testing.assert_allclose(
        grouped.rates, members.T @ nested.network.to_scipy() @ members / pairs, atol=0.005
    )
    assert grouped.free_energy > nested.free_energy and grouped.chains.empty


def test_it_is_saved_and_exported_like_any_result(nested, tmp_path):
    grouped = nested.grouped(4)
    grouped.save(tmp_path / "four")
    assert distsbm.load(tmp_path / "four").rates.equals(grouped.rates)
    assert dict(grouped.to_networkx().nodes("block")) == grouped.labels.to_dict()
    assert len(grouped.predict([(0, 1)], average=True)) == 1 and nested.n_blocks == 12


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_report(kind):
    page = render(distsbm.fit(drawn(kind), **LOCAL).grouped("communities")).html
    assert "joined into its communities" in page and "could not be drawn" not in page


def test_two_modes_take_a_count_for_each_side():
    result = distsbm.fit(drawn("two modes", 200), **LOCAL)
    first, second = result.network.side_names
    assert result.grouped((2, 3)).summary["blocks_by_side"] == {first: 2, second: 3}
    assert result.coarsen({second: 1, first: 3}).groupby(result.network.side).nunique().tolist() == [3, 1]
    assert result.grouped("communities").summary["blocks_by_side"] == {first: 3, second: 3}
    with pytest.warns(distsbm.DistsbmWarning, match="is a single group. To choose for each side"):
        result.coarsen(3)
    with pytest.raises(distsbm.InputError, match="from 1 to 3, not 4"):
        result.grouped((2, 4))


@pytest.mark.slow
def test_the_command_leaves_the_stored_result_alone(cli, stored):
    before = (stored / "fit/blocks.csv").read_bytes()
    assert cli("report", stored / "fit", "--by", 2, "--graphml", "two.graphml").status == 0
    assert "2 groups among 30 vertices" in (stored / "fit/report.html").read_text("utf-8")
    assert distsbm.read_network("two.graphml").attributes["block"].nunique() == 2
    assert (stored / "fit/blocks.csv").read_bytes() == before
