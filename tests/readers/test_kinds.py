"""Reading real weights, two modes, layers and unobserved pairs."""

import io

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from distsbm import InputError, read_network
from tests.data import data_path, edges_path

FLOWERS = pd.DataFrame([[2, 0, 1], [0, 3, 1]], ["rose", "iris"], ["bee", "fly", "moth"])


def read(text, **options):
    files = {
        key: io.StringIO(options[key].replace(" / ", "\n"))
        for key in ("vertices", "unobserved")
        if key in options
    }
    return read_network(io.StringIO(text.replace(" / ", "\n")), **options | files)


def listing(network, table=None):
    table, layers = network.edges() if table is None else table, network.layers or [""]
    rows = zip(
        network.names[table.source], network.names[table.target], table.layer, table.weight, strict=True
    )
    return {f"{source}-{target} {layers[layer]}".strip(): weight for source, target, layer, weight in rows}


def sides(network):
    return np.bincount(network.side).tolist()


@pytest.mark.parametrize(
    ("text", "directed", "expected"),
    [
        ("a,b,0.5 / b,c,-2", False, {"a-b": 0.5, "b-c": -2}),
        ("a,b,-1 / b,a,-1", False, {"a-b": -1}),
        ("a,b,-1 / b,a,1", True, {"a-b": -1, "b-a": 1}),
        ("a,b,1 / a,b,-1 / b,c,0.25 / b,c,0.5", False, {"b-c": 0.75}),
        ("a,b,5000000000", False, {"a-b": 5e9}),
        (",a,b,c / a,1,0.3,-0.1 / b,0.3000001,1,0 / c,-0.1,0,1", False, {"a-b": 0.3000001, "a-c": -0.1}),
    ],
)
def test_real_weights(text, directed, expected):
    network = read(text)
    assert (listing(network), network.directed, network.has_counts) == (expected, directed, False)
    assert network.to_scipy().sum() == pytest.approx(sum(expected.values()) * (2 - directed))
    assert set(listing(read_network(network, weights="binary")).values()) == {1}


@pytest.mark.parametrize("titles", ["user,item", "userId,movieId", "document,word", "pollinator,plant"])
def test_titles_imply_two_modes_over_shared_names(titles):
    network, (first, second) = read(f"{titles} / 1,1 / 1,2 / 2,1"), titles.split(",")
    assert network.names.tolist() == [f"{first}:1", f"{first}:2", f"{second}:1", f"{second}:2"]
    assert (network.n_edges, sides(network)) == (3, [2, 2])
    assert read(f"{titles} / 1,1 / 1,2 / 2,1", bipartite=False).n_vertices == 2


def test_separate_names_stay_one_mode_unless_asked():
    text = "user,item / ann,tea / bob,tea"
    assert read(text).side is None and read(text, bipartite=True).names.tolist() == ["ann", "bob", "tea"]


@pytest.mark.parametrize(
    "source",
    [
        FLOWERS,
        FLOWERS.to_numpy(),
        sparse.csr_array(FLOWERS),
        FLOWERS.to_csv(),
        FLOWERS.to_csv(sep=";", index_label="plant"),
        FLOWERS.to_csv(sep=" ", index_label=False),
        FLOWERS.replace(0, "").to_csv(sep="\t"),
        FLOWERS.rename_axis("plant").reset_index(),
        "%%MatrixMarket matrix coordinate integer general / 2 3 4 / 1 1 2 / 1 3 1 / 2 2 3 / 2 3 1",
    ],
    ids=range(9),
)
def test_incidence_tables(source):
    network = read(source) if isinstance(source, str) else read_network(source)
    assert (sides(network), network.n_edges, network.total_weight, network.directed) == ([2, 3], 4, 7, False)


def test_public_two_mode_files():
    visits = read_network(data_path("formats/M_PL_054.csv"))
    assert (sides(visits), visits.n_edges, visits.total_weight) == ([318, 113], 773, 2101)
    votes = read_network(
        data_path("networks/senate-109/votes.csv"), vertices=data_path("networks/senate-109/vertices.csv")
    )
    assert (sides(votes), votes.n_edges, votes.unobserved.size) == ([102, 645], 40_207, 2933)
    assert votes.attributes["party"].notna().sum() == 102
    assert sides(read_network(edges_path("southern-women"))) == [18, 14]


def test_a_square_table_is_two_mode_on_request_or_by_its_names():
    assert sides(read_network(np.ones((3, 3)), bipartite=True)) == [3, 3]
    assert (
        sides(read(",a,b / a,1,0 / b,1,1", bipartite=True)) == sides(read(",x,y / a,1,0 / b,1,1")) == [2, 2]
    )
    assert sides(read("1,0,1 / 0,1,1 / 1,1,0 / 0,1,1")) == [4, 3]
    assert read('"","V1","V2","V3" / "1",0,1,1 / "2",1,0,0 / "3",1,0,0').n_vertices == 3


@pytest.mark.parametrize(
    "text", ["% bip unweighted / 1 1 / 1 2 / 2 3", "*Vertices 5 2 / *Edges / 1 3 / 1 4 / 2 5"]
)
def test_stated_sides_wait_for_a_model_that_asks(text):
    network = read(text)
    assert network.side is None and network.fingerprint == read(text, bipartite=False).fingerprint
    assert sides(network.two_mode(network.stated_side)) == sides(read(text, bipartite=True)) == [2, 3]


def test_a_graphs_sides_come_from_an_attribute_or_its_edges():
    graph = networkx.complete_bipartite_graph(2, 3)
    assert (
        sides(read_network(graph, bipartite=True))
        == sides(read_network(networkx.Graph(list(graph.edges)), bipartite=True))
        == [2, 3]
    )
    graph.add_edge(0, 1)
    with pytest.raises(InputError, match="edge from '0' to '1': both ends are on the side '0'"):
        read_network(graph, bipartite=True)
    assert read_network(graph).stated_side is None


def test_a_vertex_table_gives_sides_and_isolated_vertices(caplog):
    table = "vertex,side / a,people / b,people / x,clubs / y,clubs"
    network = read("a,x / x,b", bipartite=True, vertices=table)
    assert (network.side_names, listing(network)) == (("clubs", "people"), {"x-a": 1, "x-b": 1})
    with pytest.raises(InputError, match="line 2: both ends are on the side 'people'"):
        read("a,x / a,b", bipartite=True, vertices=table)
    users = read("user,item / 1,1 / 2,1", vertices="user,age / 1,30 / 2,40 / 3,50")
    assert users.attributes["age"].dropna().to_dict() == {"user:1": 30, "user:2": 40, "user:3": 50}
    assert sides(users) == [3, 1] and "Warning" not in caplog.text


def test_layers_from_a_column_a_graph_and_a_dict():
    expected = {"a-b 2019": 1, "a-b 2020": 5, "b-c 2020": 1}
    network = read("year,from,to,n / 2020,a,b,2 / 2020,b,c,1 / 2019,a,b,1 / 2020,a,b,3", layer_column="year")
    assert (listing(network), network.n_edges, network.to_scipy()[0, 1]) == (expected, 3, 6)
    rows = [("a", "b", {"year": 2019}), ("a", "b", {"year": 2020, "weight": 5}), ("c", "b", {"year": 2020})]
    frame = pd.DataFrame([[0, 5, 0], [5, 0, 1], [0, 1, 0]], [*"abc"], [*"abc"])
    for other in (
        read_network(networkx.MultiGraph(rows), layer_column="year"),
        read_network({2019: networkx.Graph([("a", "b")]), 2020: frame}),
        read("2020 a b 5 / 2020 b c 1 / 2019 a b 1", layer_column=1),
        read_network(network, vertices=["a"]),
    ):
        assert other.fingerprint == network.fingerprint
    with pytest.raises(InputError, match="line 3: the edge has no layer"):
        read("source,target,kind / a,b,x / b,c,", layer_column="kind")


def test_edges_are_mirrored_within_their_layer():
    assert not read("source,target,layer / a,b,x / b,a,y", layer_column="layer").directed
    assert read_network({"x": networkx.DiGraph([(1, 2)]), "y": networkx.Graph([(1, 2)])}).n_edges == 3


def test_na_is_an_unobserved_pair_in_a_matrix():
    network = read(",a,b,c / a,NA,1,NA / b,1,0,0 / c,NA,0,0")
    assert (listing(network), list(listing(network, network.unobserved))) == ({"a-b": 1}, ["a-c"])
    assert read(",a,b,c / a,NA,1,0 / b,NA,NA,1 / c,NA,NA,NA").plain
    assert read_network(np.array([[np.nan, 1], [1, np.nan]])).plain
    assert read_network(np.array([[0, 1, np.nan], [2, 0, 1], [1, 1, 0]])).unobserved.size == 1
    with pytest.raises(InputError, match="`unobserved`"):
        read("a,b,1 / b,c,NA")


def test_a_list_of_unobserved_pairs(caplog):
    network = read("a,b / b,c / c,d", unobserved="source,target / c,b / a,c / c,a / e,a")
    assert (list(listing(network)), list(listing(network, network.unobserved))) == (
        ["a-b", "c-d"],
        ["a-c", "a-e", "b-c"],
    )
    assert "adds 1 vertex without an edge, such as 'e'" in caplog.text
    layered = "source,target,day / a,b,1 / b,c,2"
    assert read(layered, layer_column="day", unobserved="a,c").unobserved.size == 2
    assert read(
        layered, layer_column="day", unobserved="source,target,day / a,c,2"
    ).unobserved.layer.tolist() == [1]
    sided = read("user,item / 1,1 / 2,2", unobserved="item,user / 2,1")
    assert list(listing(sided, sided.unobserved)) == ["user:1-item:2"]
    with pytest.raises(InputError, match="No vertex of the open file is in"):
        read("a,b / b,c", unobserved="x,y")


def test_each_difference_changes_the_fingerprint():
    text = "source,target,weight,layer / a,x,1,p / b,x,2,q / b,y,1,q"
    options = [
        {},
        {"bipartite": True},
        {"layer_column": "layer"},
        {"unobserved": "a,y"},
        {"unobserved": "a,b"},
    ]
    networks = [
        *(read(text, **each) for each in options),
        read(text.replace("2", "2.5")),
        read(text.replace("2", "2.25")),
    ]
    assert len({network.fingerprint for network in networks}) == len(networks)


@pytest.mark.parametrize(
    "array", [np.array([[0, 1], [1, 2], [2, 5]]), np.arange(20).reshape(2, 10), np.ones((9, 3)) + 1]
)
def test_an_array_that_may_list_edges_is_refused(array):
    with pytest.raises(InputError, match=r"source and target columns.*bipartite=True"):
        read_network(array)
    assert sides(read_network(array, bipartite=True)) == list(array.shape)
