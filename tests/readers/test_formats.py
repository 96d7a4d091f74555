"""Formats other than edge lists, from real publishers and from the libraries that write them."""

import io
import json
import zipfile

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from distsbm import read_network
from tests.data import data_path, edges_path
from tests.readers.views import edges_of

PATH = {"a-b": 1, "b-c": 1}
MATRIX = np.array([[0, 2, 0], [1, 0, 3], [0, 0, 0]])
EDGES = {"a>b": 2, "b>a": 1, "b>c": 3}
GRAPHML = '<graphml><key id="w" for="edge" attr.name="weight"><default>4</default></key>{}</graphml>'
MARKET = "%%MatrixMarket matrix "


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "n_vertices", "n_edges", "directed"),
    [
        ("Wiki-Vote.txt.gz", 7115, 103689, True),
        ("out.moreno_lesmis", 77, 254, False),
        ("netzschleuder-karate.csv", 34, 77, False),
        ("got-edges.csv", 107, 352, False),
        ("soc-dolphins.mtx", 62, 159, False),
        ("dolphins.net", 62, 159, False),
        ("football.gml", 115, 613, False),
        ("adjacency_matrix.csv", 50, 745, True),
    ],
)
def test_publishers_files(name, n_vertices, n_edges, directed):
    network = read_network(data_path(f"formats/{name}"))
    assert (network.n_vertices, network.n_edges, network.directed) == (n_vertices, n_edges, directed)


def test_two_publications_of_a_network_agree():
    gephi = read_network(data_path("formats/got-edges.csv"), vertices=data_path("formats/got-nodes.csv"))
    assert gephi.fingerprint == read_network(data_path("formats/got-network.graphml")).fingerprint
    school = read_network(data_path("formats/school-day2.gexf.gz"))
    assert school.fingerprint == read_network(edges_path("school-day2")).fingerprint
    assert school.attributes.loc["1789", "classname"] == "1A"


@pytest.mark.parametrize(
    "write", [nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek, nx.write_edgelist]
)
@pytest.mark.filterwarnings("ignore:Node attribute")
def test_what_networkx_writes(read, write):
    graph = nx.DiGraph()
    graph.add_nodes_from([("c", {"age": 3, "team": "x"}), ("b", {"team": "y"}), ("é", {"age": 1})])
    graph.add_weighted_edges_from([("é", "b", 2), ("b", "é", 1), ("b", "c", 3)])
    network = read(written(lambda stream: write(graph, stream)))
    assert edges_of(network) == {"é>b": 2, "b>é": 1, "b>c": 3}
    if write not in (nx.write_pajek, nx.write_edgelist):
        assert network.attributes["age"].fillna(0).tolist() == [0, 3, 1]
        assert network.attributes["team"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("kind", ["graphml", "gml", "ncol", "pajek"])
def test_what_igraph_writes(tmp_path, kind):
    graph = igraph.Graph.Weighted_Adjacency(MATRIX.tolist())
    graph.vs["name"] = list("abc")
    graph.write(str(tmp_path / "graph"), kind)
    assert edges_of(read_network(tmp_path / "graph")) == EDGES


@pytest.mark.parametrize(
    "write",
    [
        lambda stream: sparse.save_npz(stream, sparse.csr_array(MATRIX)),
        lambda stream: sparse.save_npz(stream, sparse.coo_matrix(MATRIX), compressed=False),
        lambda stream: np.savez(stream, MATRIX),
        lambda stream: np.save(stream, MATRIX),
        lambda stream: np.savetxt(stream, MATRIX),
        lambda stream: pd.DataFrame(MATRIX).to_csv(stream),
        lambda stream: pd.DataFrame(MATRIX).to_csv(stream, index=False),
    ],
)
def test_saved_matrices_number_their_rows_from_0(read, write):
    assert edges_of(read(written(write))) == {"0>1": 2, "1>0": 1, "1>2": 3}


@pytest.mark.parametrize("matrix", [MATRIX, sparse.coo_array(MATRIX)])
def test_matrix_market_numbers_its_rows_from_1(read, matrix):
    assert edges_of(read(written(lambda stream: scipy.io.mmwrite(stream, matrix)))) == {
        "1>2": 2,
        "2>1": 1,
        "2>3": 3,
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",c,a,b / b,3,1,0 / a,0,0,2 / c,0,0,0", EDGES),
        ("Title / name;a;b;c / a;-;2,0; / b;1;NA;3 / c;;;", EDGES),
        ("from\\to,a,b,c / a,0,2,0 / b,1,0,3 / c,0,0,0", EDGES),
        ('"a" "b" "c" / "a" 0 2 0 / "b" 1 0 3 / "c" 0 0 0', EDGES),
        ("a,b,c / 0,2,0 / 1,0,3 / 0,0,0", EDGES),
        (",A,B,C / a,0,2,0 / b,1,0,3 / c,0,0,0", EDGES),
        (",a,b / a,,x / b,X,", {"a-b": 1}),
        (",source,target,x / source,0,1,0 / target,1,0,2 / x,0,2,0", {"source-target": 1, "target-x": 2}),
        (MARKET + "coordinate pattern general / % note /  / 3 3 1 / 2 1", {"2>1": 1}),
        ("%MatrixMarket matrix coordinate integer symmetric / 2 2 1 / 2 1 5", {"1-2": 5}),
        (
            '*Vertices 3 / 1 "a b" 0.1 0.2 / *Arcs / 1 2 2 c Blue / *Edges / 2 3',
            {"a b>2": 2, "2>3": 1, "3>2": 1},
        ),
        ("*Network x / *vertices 3 / *Arcslist / 1 2 3", {"1>2": 1, "1>3": 1}),
        ("*Vertices 2 / *Matrix / 0 2 / 0 0", {"1>2": 2}),
        ('*Vertices 2 / 1 "x" / 2 "x" / *Edges / 1 2', {"1-2": 1}),
        (
            'Creator "x [y]" / graph / [ / node [ id 0 label "é" ] node [ id 1 label "directed 1" ] / '
            "edge [ source 0 target 1 value 2 ] edge [ source 0 target 1 value 1e1 ] ]",
            {"directed 1-é": 12},
        ),
        (
            GRAPHML.format(
                '<graph edgedefault="undirected"><edge id="e" source="a" target="b"/>'
                '<edge id="e" source="b" target="c" directed="true"><data key="w">2</data></edge></graph>'
            ),
            {"a>b": 4, "b>a": 4, "b>c": 2},
        ),
        ('<gexf><graph><edges><edge source="b" target="a" weight="2.0"/></edges></graph></gexf>', {"a-b": 2}),
    ],
)
def test_small_files(read, text, expected):
    assert edges_of(read(text)) == expected


@pytest.mark.parametrize("encoding", ["utf-16", "iso-8859-2"])
def test_xml_declares_its_encoding(read, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + GRAPHML.format(
        '<graph><edge source="ł" target="a"/></graph>'
    )
    assert edges_of(read(text.encode(encoding))) == {"a-ł": 4}


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (",a,b,note / a,0,1,ok / b,1,0,ok", ["column 'note' has no row"]),
        (" / ".join(" ".join(str(7 * i + j) for j in range(7)) for i in range(9)), ["9 rows and 7 columns"]),
        (",a,b / a,0,1 / b,inf,0", ["line 3", "infinite"]),
        (",a,b,c,d,e / a,0,1,0,0,1 / b,1,0,0,0,0", ["column 'c' has no row"]),
        (",a,b,c / a,0,1,0 / b,1,0,0 / x,1,1,0", ["row 'x' has no column"]),
        (MARKET + "coordinate real symmetric / 2 3 1 / 1 3 1", ["square"]),
        (MARKET + "coordinate real general / 2 2 1 / 1 2 1,5", ["line 3"]),
        (MARKET + "coordinate real general / % note / 2 2 1 / 1 9 1", ["Line 4"]),
        (MARKET + "coordinate real general / 2 2 3 / 1 2 1", ["runcated"]),
        (MARKET + "coordinate complex general / 2 2 1 / 1 2 1 1", ["complex"]),
        ("*Vertices 2 / *Edges / 1 3", ["line 3", "vertex 3"]),
        ("*Vertices 2 / *Edges / 1 2 inf", ["line 3", "infinite"]),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", ["GML", "target 1"]),
        ("<graphml> / <graph> / </graphml>", ["line 3"]),
        (GRAPHML.format("<graph><hyperedge/></graph>"), ["hyperedges"]),
        (GRAPHML.format('<graph><edge source="a"/></graph>'), ["no target"]),
        (
            GRAPHML.format('<graph><edge source="a" target="b"><data key="w">x</data></edge></graph>'),
            ["'a' to 'b'"],
        ),
        ("<?xml version='1.0'?><svg/>", ["neither"]),
        (written(lambda stream: np.savez(stream, np.array([[{}]]))), ["pickled"]),
        (written(lambda stream: np.savez(stream, a=MATRIX, b=MATRIX)), ["not one matrix"]),
        (
            written(
                lambda s: np.savez(s, format="csr", shape=[2, 2], data=[1], indices=[99], indptr=[0, 1, 1])
            ),
            ["not valid npz"],
        ),
        (b"PAR1\0\0\0", ["Parquet"]),
        (b"\xd0\xcf\x11\xe0\0\0", [".xlsx"]),
    ],
)
def test_bad_files(refusal, content, parts):
    message = refusal(content)
    assert all(part in message for part in parts), message


def test_parquet_keeps_exact_names(read):
    frame = pd.DataFrame(
        {"target": ["'=1", "007"], "source": pd.Categorical(["7", "7"]), "weight": [2.0, 3.0]}
    )
    assert edges_of(read(written(frame.to_parquet), directed=True)) == {"7>'=1": 2, "7>007": 3}
    assert edges_of(read(written(pd.DataFrame(MATRIX, list("abc"), list("abc")).to_parquet))) == EDGES


def test_a_workbook_gives_its_sheet_of_edges(read, refusal):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title, rows in {
        "Edges": [
            ["Calls"],
            [],
            [None, "Source", "Target", "Weight"],
            [None, 7.0, "007", 2],
            [None, "#a", 7, 1],
        ],
        "Square": [[None, "a", "b"], ["a", 0, 1], ["b", "inf", 0]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    data = written(book.save)
    assert edges_of(read(data)) == {"007-7": 2, "#a-7": 1}
    assert "row 3: the weight inf" in refusal(data, sheet="Square")
    assert "'Edges', 'Square'" in refusal(data, sheet="Other")


def test_the_weight_attribute_can_be_chosen(read, refusal):
    text = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 weight 2 calls 5 ] ]"
    assert [read(text, weight_column=name).total_weight for name in (None, "calls", "none")] == [2, 5, 1]
    assert "'weight', 'calls'" in refusal(text, weight_column="cost")
    assert "does not apply" in refusal(text, separator=",")


@pytest.mark.parametrize(
    "graph",
    [nx.les_miserables_graph(), nx.gnp_random_graph(40, 0.2, 0, True), nx.cycle_graph(9)],
)
def test_networkx_lists_and_json(graph, tmp_path):
    nx.write_adjlist(graph, tmp_path / "lists")
    assert (
        read_network(tmp_path / "lists").fingerprint == read_network(graph, weight_column="none").fingerprint
    )
    for title in "links", "edges":
        text = json.dumps(nx.node_link_data(graph, edges=title))
        assert read_network(io.StringIO(text)).fingerprint == read_network(graph).fingerprint


def test_d3s_links_by_position(read):
    assert edges_of(
        read('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 3}]}')
    ) == {"a-b": 3}


@pytest.mark.parametrize(
    "others",
    [["nodes.csv", "gprops.csv"], ["x/README.x", "x/meta.x", "x/ent.x.name"], ["LICENSE", "notes.txt"]],
)
@pytest.mark.parametrize("name", ["edges.csv", "x/out.x", "friends.txt"])
def test_an_archives_one_edge_file(read, others, name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for member in (*others, name):
            archive.writestr(member, "a,b\nb,c" if member == name else "x,y")
    assert edges_of(read(stream.getvalue())) == PATH


def test_a_folder_of_parquet_parts(tmp_path):
    pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "year": [1, 2]}).to_parquet(
        tmp_path, partition_cols=["year"]
    )
    (tmp_path / "_SUCCESS").touch()
    assert edges_of(read_network(tmp_path)) == PATH and read_network(
        tmp_path, layer_column="year"
    ).layers == ("1", "2")
