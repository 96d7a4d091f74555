import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import distsbm
from distsbm.analysis import flows
from distsbm.analysis.communities import graph_of
from distsbm.analysis.flows import Flows, positive
from distsbm.analysis.modularity import best_groups, contracted, modularity
from distsbm.results.communities import communities_in_words
from tests.analysis.cases import KINDS, dense_flows, drawn, partition, ring

SIGNS = positive, lambda weights: positive(-weights)


def naive_gains(network):
    """The modularity matrix of the vertices."""
    signs = [dense_flows(network, weigh) for weigh in SIGNS]
    gains = [each - np.outer(each.sum(axis=1), each.sum(axis=0)) / (each.sum() or 1) for each in signs]
    return (gains[0] - gains[1]) / np.sum(signs)


def graph_of_blocks(network, labels):
    return graph_of([Flows.of(network, labels, labels.max() + 1, weigh) for weigh in SIGNS])


@pytest.mark.parametrize("kind", KINDS)
def test_flows_and_modularity_equal_the_naive_sums(kind, monkeypatch):
    monkeypatch.setattr(flows, "_EDGES_AT_ONCE", 300)
    network, random = drawn(kind), np.random.default_rng(1)
    blocks, groups = random.permutation(120) % 20, random.permutation(20) % 4
    members = np.eye(20)[blocks]
    found = Flows.of(network, blocks, 20).matrix.toarray()
    np.testing.assert_allclose(found, members.T @ dense_flows(network, positive) @ members)
    graph, together = graph_of_blocks(network, blocks), np.equal.outer(groups[blocks], groups[blocks])
    assert modularity(graph, groups) == pytest.approx(naive_gains(network)[together].sum())
    assert modularity(contracted(graph, groups), np.arange(4)) == pytest.approx(modularity(graph, groups))


@pytest.mark.parametrize("kind", ["undirected", "directed", "signed", "two modes"])
def test_the_search_comes_near_the_best_of_all_groupings(kind):
    network = drawn(kind)
    blocks = np.random.default_rng(2).permutation(120) % 7
    members = np.eye(7)[blocks]
    gains, groupings = members.T @ naive_gains(network) @ members, [[0]]
    for _ in range(6):
        groupings = [[*each, group] for each in groupings for group in range(max(each) + 2)]
    highest = max(gains[np.equal.outer(each, each)].sum() for each in groupings)
    graph = graph_of_blocks(network, blocks)
    assert modularity(graph, best_groups(graph, np.random.default_rng(0), 10)) == pytest.approx(
        highest, abs=0.002
    )


def test_the_known_maximum_of_the_karate_club():
    network = distsbm.read_network(nx.karate_club_graph(), weights="binary")
    graph = graph_of_blocks(network, np.arange(34))
    assert modularity(graph, best_groups(graph, np.random.default_rng(0), 10)) == pytest.approx(
        0.41979, abs=1e-5
    )


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "layers"])
def test_the_halves_of_planted_blocks_are_joined_again(kind):
    network = drawn(kind, 300)
    truth = network.labels.to_numpy()
    result = partition(network, 2 * truth + np.arange(300) % 2)
    assert adjusted_rand_score(result.communities, truth % 3) == 1  # of two modes, with both sides
    assert "The 3 communities say" in communities_in_words(result)[0] and not result.profiles.patches


def test_negative_edges_count_against():
    camps = np.arange(40) // 20
    signs = np.where(np.equal.outer(camps, camps), 1, -1) - np.eye(40)
    assert partition(distsbm.read_network(signs), np.arange(40) // 5).communities.tolist() == camps.tolist()


@pytest.mark.parametrize(("n_cliques", "size"), [(100, 4), (100, 8), (3000, 5)])
def test_small_communities_are_not_joined(n_cliques, size):
    result = partition(*ring(n_cliques, size))
    assert result.communities.tolist() == result.labels.tolist()
    assert communities_in_words(result)[0].startswith("Each block")


def test_nor_are_those_of_two_modes():
    network = distsbm.generate(n_vertices=3000, n_blocks=60, bipartite=True, degree=8, inside_share=0.6)
    assert adjusted_rand_score(partition(network, network.labels).communities, network.labels % 60) == 1


def test_the_patches_of_a_neighbour_graph_give_its_types():
    network = distsbm.generate("knn", n_vertices=2400, n_blocks=12)
    cells = nx.voronoi_cells(nx.Graph(network.to_scipy()), set(range(0, 2400, 20)))
    patches = {vertex: patch for patch, members in enumerate(cells.values()) for vertex in members}
    result = partition(network, [patches[vertex] for vertex in range(2400)])
    assert adjusted_rand_score(result.communities, network.labels) > 0.97
    assert "patches of something smooth" in communities_in_words(result)[1]


@pytest.mark.parametrize("recipe", ["disassortative", "random"])
def test_one_community_is_a_finding(recipe):
    network = distsbm.generate(recipe, n_vertices=300)
    result = partition(network, 2 * network.labels + np.arange(300) % 2)
    assert result.n_communities == 1 and "One community is a finding" in communities_in_words(result)[0]


def test_a_fit_stores_them_under_a_learnt_prior_and_any_other_computes_them(cli, tmp_path):
    assert cli("generate", "--vertices", 150, "--blocks", 3, "--out", "net").status == 0
    for prior in ("learnt", "fixed"):
        ran = cli(
            "fit",
            "net/edges.csv",
            "--prior",
            prior,
            "--chains",
            1,
            "--out",
            prior,
            "--no-report",
            "--no-tracking",
            "--backend",
            "local",
        )
        assert ran.out.startswith("3 blocks in 3 communities, free energy")
        result = distsbm.load(prior)
        assert result.communities.equals(result.labels) and result.communities.name == "community"
        assert (
            ("community" in result.blocks)
            == (result.summary.get("n_communities") == 3)
            == (prior == "learnt")
        )
