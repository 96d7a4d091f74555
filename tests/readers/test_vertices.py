"""Tables with one vertex a row: attributes and partitions. And lists of pairs."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from distsbm import InputError, fit, read_network
from distsbm.readers.pairs import read_pairs
from distsbm.readers.partition import read_partition

EDGES = "New York,b / b,é"


@pytest.mark.parametrize(
    "content",
    [
        "vertex,size / b,2.5 / é, / New York,1 / z,4",
        "size,Id / 2.5,b / NA,é / 1,New York / 4,z / 4,z",
        "# index, name, size / 0,b,2.5 / 1,é, / 2,New York,1 / 3,z,4",
        "vertex,size / B,2.5 / e\u0301, / New\xa0York,1 / z,4",
        "town\tsize / b\t2.5 / é\t / New York\t1 / z\t4",
        "Towns\r\n\r\nVERTEX ; size\r\n b ;2,5\r\n;\r\né;\r\nNew York;1,0\r\nz;4".encode("cp1252"),
        '"vertex","size"\n"b",2.5\n"é",\n"New York",1\n"z",4'.encode("utf-16"),
    ],
)
def test_vertices_are_joined_by_name(read, save, content):
    network = read(EDGES, vertices=save(content, "vertices.csv"))
    assert list(network.names) == list(network.attributes.index) == ["New York", "b", "z", "é"]
    np.testing.assert_array_equal(network.attributes["size"], [1, 2.5, 4, np.nan])


@pytest.mark.parametrize("text", ["vertex / San Jose / b", "San Jose / New York / b", "San Jose"])
def test_one_column_of_names(read, save, text):
    assert list(read(EDGES, vertices=save(text, "v.txt")).names) == ["New York", "San Jose", "b", "é"]


def test_a_row_that_looks_like_a_header(read, save):
    states = read("ID,MT", vertices=save("state,rank / ID,1 / MT,2", "v.csv"))
    assert states.attributes.to_dict() == {"rank": {"ID": 1, "MT": 2}}


def test_one_column_shows_the_decimal_mark_of_another(read, save):
    attributes = read("a,b", vertices=save("id;people;area / a;1.500;2,5 / b;7;1", "v.csv")).attributes
    assert attributes.loc["a"].tolist() == [1500, 2.5]


def test_attribute_types(read, save, caplog):
    text = "vertex,n,zip,class,land,note / 1,3,01234,1A,NA,'=x / 2,4,99999,2,DE,"
    attributes = read("1,2", vertices=save(text, "v.csv")).attributes
    assert attributes.loc["1"].tolist() == [3, "01234", "1A", "NA", "=x"]
    assert attributes["n"].dtype == np.int64 and pd.isna(attributes.loc["2", "note"])
    assert read("1,2 / 2,3", vertices=save(text, "v.csv")).attributes.loc["3"].isna().all()
    assert "no row for 1 vertex, such as '3'" in caplog.text


def test_vertices_from_python():
    graph = nx.Graph([(5, 6)])
    graph.nodes[5]["old"] = "x"
    by_index = pd.DataFrame({"age": [1, 2, 3]}, index=[7, 6, 5])
    for vertices in (by_index, by_index["age"], by_index.rename_axis("vertex").reset_index()):
        network = read_network(graph, vertices=vertices)
        assert list(network.ids) == [5, 6, 7]
        assert network.attributes.fillna("").to_dict("list") == {"old": ["x", "", ""], "age": [3, 2, 1]}


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("vertex,x / b,1 / b,2", "line 3.*'b'.*line 2"),
        ("vertex,x / b,1 / ,2", "line 3.*no name"),
        ("vertex,x / p,1 / q,2", "No vertex"),
        ("vertex,x", "no vertices"),
    ],
)
def test_bad_vertices(read, save, text, part):
    with pytest.raises(InputError, match=part):
        read(EDGES, vertices=save(text, "v.csv"))


@pytest.fixture
def network():
    return read_network([(1, 2), (2, 10)])


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("vertex,block,probability / 10,10,0.5 / 2,9,1 / 1,10,1", None),
        ("vertex,party / 1,right / 2,left / 10,right / 99,green", None),
        ("Party,Vertex,block / y,1,0 / x,2,0 / y,10,0", "party"),
        ("1 5 / 2 3 / 10 5", None),
        ("Fit\nVertex;Block\n1;1,0\n\n2;0\n10;1".encode("utf-16"), None),
    ],
)
def test_partition_files(network, save, content, column):
    labels = read_partition(save(content), network, column)
    assert (labels.tolist(), labels.dtype) == ([1, 0, 1], np.int32)


def test_partitions_from_python_and_result_folders(network, save, caplog):
    folder = save("vertex,block / 1,1 / 2,0 / 10,1 / 11,2", "blocks.csv").parent
    for source in (
        *(folder, folder.as_uri(), [7, 3, 7], np.array([1.0, 0.0, 1.0]), {10: "b", 2: "a", 1: "b"}),
        *(pd.Series([0, 1, 1], [2, 1, 10]), pd.DataFrame({"block": [0, 1, 1]}, ["2", "1", "10"])),
    ):
        assert read_partition(source, network).tolist() == [1, 0, 1]
    assert "ignored 1 row" in caplog.text
    assert read_partition({(0, 1): 5, (0, 0): 4}, read_network(nx.grid_2d_graph(1, 2))).tolist() == [0, 1]


def test_bare_labels_are_refused_where_the_input_has_an_order_of_its_own():
    graph = nx.path_graph(["b", "c", "a"])
    for network in (
        read_network(graph),
        read_network(read_network(graph), weights="log").presence(),
        read_network(nx.to_pandas_adjacency(graph)),
        read_network(list(graph.edges), vertices=list(graph)),
        read_network([("b", "c")], vertices=list(graph)),
    ):
        with pytest.raises(InputError, match="dict\\(zip"):
            read_partition([0, 0, 1], network)
        assert read_partition(dict(zip(graph, [0, 0, 1], strict=True)), network).tolist() == [1, 0, 0]
    for network in (
        read_network(nx.path_graph("abc")),
        read_network(list(graph.edges)),
        read_network([("b", "c")], vertices=["a", "b", "c"]),
    ):
        assert read_partition([0, 0, 1], network).tolist() == [0, 0, 1]


def test_sets_of_vertices_and_results_are_partitions():
    network = read_network(nx.grid_2d_graph(1, 3))
    assert read_partition([{(0, 1)}, frozenset({(0, 0), (0, 2)})], network).tolist() == [1, 0, 1]
    result = fit(nx.ring_of_cliques(2, 8), chains=1, backend="local")
    assert result.n_blocks == 2
    assert read_partition(result, result.network).tolist() == result.labels.tolist()


def test_bad_partitions(network, save):
    for source, part in (
        (save("vertex,block / 1,0 / 2,0", "a.csv"), "1 vertex: '10'"),
        (save("vertex,block / 1,0 / 2, / 10,1", "b.csv"), "1 vertex: '2'"),
        (save("vertex,x,y / 1,0,0", "c.csv"), "'x', 'y' with `column`"),
        (save("vertex / 1 / 2 / 10", "d.csv"), "block column"),
        ([0, 1], "each of the 3"),
        ([[1, 2], [10]], "each of the 3"),
        (iter([0, 1, 1]), "cannot be read from list_iterator"),
        ([{1, 2}, {2, 10}], "listed again"),
        ([0, None, 1], "'2'"),
    ):
        with pytest.raises(InputError, match=part):
            read_partition(source, network)


def test_pairs_keep_their_order_and_repeats(save):
    sources, targets = read_pairs(save("target;source / 007;b / '=a;a / 007;b")).ends
    assert (list(sources), list(targets)) == (["b", "a", "b"], ["007", "=a", "007"])
