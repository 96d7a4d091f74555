import numpy as np
import pandas as pd
import pytest

import distsbm
from distsbm.analysis.flows import positive
from tests.analysis.cases import KINDS, dense_flows, drawn, partition


@pytest.fixture(scope="module")
def result():
    """Block 0 is large, and has most of the edges of block 1, which favours block 2."""
    rates = [[0.3, 0.1, 0.02], [0.1, 0.5, 0.3], [0.02, 0.3, 0.5]]
    labels, random = np.repeat([0, 1, 2], [160, 25, 15]), np.random.default_rng(0)
    edges = np.triu(random.random((200, 200)) < np.array(rates)[np.ix_(labels, labels)], 1)
    attributes = {
        "name": [f"=n{vertex}" for vertex in range(200)],
        "team": np.where(labels == 2, "red", random.choice(["green", "blue"], 200)),
        "age": random.normal(40, 5, 200) + 20 * (labels == 1),
        "noise": random.normal(size=200),
        "coin": random.integers(2, size=200),
    }
    return partition(distsbm.read_network(edges | edges.T), labels, **attributes)


def test_the_table_has_a_row_a_block(result):
    table, degrees = result.describe(), result.network.to_scipy().sum(axis=1)
    assert table["size"].to_dict() == {0: 160, 1: 25, 2: 15}
    assert degrees[table.loc[0, "members"]].tolist() == sorted(degrees[:160], reverse=True)[:5]
    assert table.loc[0, "member_names"] == [f"=n{vertex}" for vertex in table.loc[0, "members"]]
    assert table.loc[2, "attributes"] == ["team = red (100%; overall 8%)"]
    assert [text[:8] for text in table.loc[1, "attributes"]] == ["high age"]


def test_the_largest_block_is_not_everyones_partner(result):
    partners = result.describe(1).partners
    assert partners.index.tolist() == result.describe().loc[1, "partners"] == [2, 0]
    assert partners.loc[0, "observed"] > partners.loc[2, "observed"]


@pytest.mark.parametrize("kind", KINDS)
def test_partners_equal_the_naive_sums(kind):
    network = drawn(kind)
    result, matrix = partition(network, network.labels), dense_flows(network, positive)
    chance, members = (
        np.outer(matrix.sum(axis=1), matrix.sum(axis=0)) / matrix.sum(),
        result.membership_matrix,
    )
    observed, expected = ((each + each.T) @ members for each in (matrix, chance))
    inside = (members.T @ observed).diagonal() / (members.T @ observed).sum(axis=1)
    np.testing.assert_allclose(result.describe()["inside"], inside)
    for rows, found in (
        (network.labels.to_numpy() == 1, result.describe(1)),
        ([5], result.describe(vertex=5)),
        ([115], result.describe(vertex=115)),
    ):
        partners = found.partners
        np.testing.assert_allclose(partners["observed"], observed[rows].sum(axis=0)[partners.index])
        np.testing.assert_allclose(partners["expected"], expected[rows].sum(axis=0)[partners.index])
        assert len(partners) and partners["ratio"].is_monotonic_decreasing and "Observed" in str(found)


def test_a_vertex_is_found_by_id_name_or_label(result):
    for key in (190, "190", "=n190"):
        found = result.describe(vertex=key)
        assert (found.vertex, found.block, found.attributes["team"]) == ("190", 2, "red")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--block", 3], "--block must be a whole number from 0 to 2"),
        (["--vertex", "zed"], "no vertex 'zed'"),
        (["--vertex", "1", "--block", 1], "not both"),
        (["--by", "level_3"], "--by must be communities"),
        (["--by", 9], "--by must be a whole number from 1 to 3"),
        (["--by", "1,2"], "one mode"),
    ],
)
def test_mistakes(cli, stored, arguments, cause):
    ran = cli("describe", stored / "fit", *arguments)
    assert ran.status == 2 and cause in ran.err


@pytest.mark.parametrize("kind", ["fit", "sample", "overlap", "features"])
def test_the_command_on_released_folders(cli, stored, kind):
    result = distsbm.load(stored / kind)
    assert cli("describe", stored / kind, "--out", "all.csv").out.startswith("Block  Size")
    assert (
        pd.read_csv("all.csv")["size"].tolist()
        == result.labels[result.labels >= 0].value_counts().sort_index().tolist()
    )
    assert cli("describe", stored / kind, "--block", 1, "--out", "one.csv").out.startswith("Block 1: ")
    assert set(pd.read_csv("one.csv")["vertex"].astype(str)) == set(result.vertex_names[result.labels == 1])
    assert (
        f"block: {result.labels.iloc[3]}\n"
        in cli("describe", stored / kind, "--vertex", result.vertex_names[3]).out
    )
