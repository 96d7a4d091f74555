"""Python objects as networks."""

import copy
import subprocess
import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import distsbm
from distsbm import InputError, read_network
from tests.readers.views import edges_of

PATH = {"a-b": 1, "b-c": 1}
MATRIX = np.array([[5, 2, 0], [1, 0, 3], [0, 0, 0]])


@pytest.mark.parametrize(
    "convert",
    [
        *(np.array, np.ndarray.tolist, lambda matrix: matrix.astype(np.float16)),
        *(sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array, sparse.dok_array),
        lambda matrix: pd.DataFrame(matrix, [0, 1, 2], [0, 1, 2]),
    ],
)
def test_a_matrix_keeps_its_rows(convert):
    network = read_network(convert(MATRIX))
    assert edges_of(network) == {"0>1": 2, "1>0": 1, "1>2": 3}
    assert (list(network.ids), list(network.loops)) == ([0, 1, 2], [5, 0, 0])


def test_rows_keep_their_order_beyond_9():
    matrix = np.eye(12, k=1, dtype=bool)
    assert (read_network(matrix, directed=True).to_scipy().toarray() == matrix).all()


def test_the_callers_matrix_is_neither_changed_nor_shared():
    matrix = sparse.csr_array(
        (np.array([1, 0, 2, 4, 3], np.int32), [1, 2, 1, 0, 0], [0, 4, 5, 5]), shape=(3, 3)
    )
    before = copy.deepcopy(matrix)
    network = read_network(matrix, weights="round")
    for part in ("data", "indices", "indptr"):
        assert np.array_equal(getattr(matrix, part), getattr(before, part))
    matrix.data[:] = 9
    assert edges_of(network) == {"0-1": 3}


def test_a_matrix_that_is_symmetric_but_for_rounding():
    assert edges_of(read_network(np.array([[0, 0.1 + 0.2], [0.3, 0]]), weights="binary")) == {"0-1": 1}


@pytest.mark.parametrize(
    "ids",
    [
        [2, 10, 33],
        ["007", "7", "NA"],
        [(0, 1), (0, 2), (1, 0)],
        [1, 2.5, "x"],
        list(pd.date_range("2020", periods=3)),
    ],
)
def test_the_callers_ids_come_back(ids):
    pairs = [(ids[2], ids[0]), (ids[1], ids[2])]
    frame = pd.DataFrame(pairs, columns=["from", "to"], index=[7, 7])
    before = frame.copy()
    named = igraph.Graph([(2, 0), (1, 2)], vertex_attrs={"name": ids})
    for source in (frame, pairs, nx.Graph(pairs), named):
        network = read_network(source)
        assert [(type(id), id) for id in network.ids.tolist()] == [(type(id), id) for id in ids]
        assert network.to_scipy().sum(axis=1).tolist() == [1, 1, 2]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame([[1, 2, 3], [2, 7, 1]]),
        pd.DataFrame({"u": [1, 2], "v": [2.0, 7.0], "weight": ["3", "1"]}),
        pd.DataFrame({"weight": [3, 1], "target": [" 2", "7"], "source": pd.array([1, 2], "Int8")}),
        pd.DataFrame({"source": pd.Categorical([1, 2]), "target": np.array([2, 7], np.uint64), "n": [3, 1]}),
        pa.table({"source": [1, 2], "target": [2, 7], "weight": [3, 1]}),
    ],
)
def test_frames_of_edges(frame):
    assert edges_of(read_network(frame)) == {"1-2": 3, "2-7": 1}


def test_a_frame_with_names_on_both_sides_is_matched_by_name():
    frame = pd.DataFrame([[2, 0], [0, 1]], index=[10, 9], columns=[9, 10])
    network = read_network(frame)
    assert (edges_of(network), list(network.ids)) == ({"10>9": 2, "9>10": 1}, [9, 10])


def test_graphs_bring_direction_repeats_and_attributes():
    graph = nx.MultiDiGraph([("b", "a", {"weight": 2}), ("b", "a", {})])
    graph.add_node("z", age=4, tags=["x"])
    before = copy.deepcopy(graph)
    for source in (graph, igraph.Graph.from_networkx(graph)):
        network = read_network(source)
        assert (edges_of(network), list(network.ids)) == ({"b>a": 3}, ["a", "b", "z"])
        assert network.attributes.loc["z"].tolist() == [4, "['x']"]
    assert nx.utils.graphs_equal(graph, before)
    assert edges_of(read_network(nx.Graph([("a", "b")]), directed=True)) == {"a>b": 1, "b>a": 1}


def test_a_network_passes_through_or_takes_options():
    network = read_network(nx.DiGraph([(1, 2, {"weight": 7}), (2, 1), (1, 1)]))
    assert read_network(network) is network is read_network(network, directed=True)
    changed = read_network(network, directed=False, weights="log", vertices=[5])
    assert (edges_of(changed), list(changed.ids), list(changed.loops)) == ({"1-2": 4}, [1, 2, 5], [1, 0, 0])


@pytest.mark.parametrize(
    ("source", "options", "part"),
    [
        (np.full((3, 2), 2), {}, "square"),
        (np.zeros((3, 3)), {}, "no edges"),
        (np.zeros((0, 0)), {}, "no edges"),
        ([[0, 1], [1]], {}, "square"),
        (np.array([[0, -1], [1, 0]]), {"weights": "log"}, "from '0' to '1'.*negative"),
        (np.array([[0, np.inf], [1, 0]]), {}, "infinite"),
        (MATRIX * 1j, {}, "real"),
        (MATRIX, {"header": True}, "does not apply"),
        (pd.DataFrame({"source": ["a", None], "target": ["b", "c"]}), {}, "row 1"),
        (pd.DataFrame({"source": [1, np.nan], "target": [2, 3]}), {}, "row 1"),
        (pd.DataFrame({"source": [1], "target": [2], "weight": [np.nan]}), {}, "row 0.*NaN"),
        (pd.DataFrame(), {}, "no columns"),
        (nx.Graph([(1, "1")]), {}, "both be named '1'"),
        (nx.Graph(), {}, "no edges"),
        (None, {}, "NoneType"),
    ],
)
def test_bad_objects(source, options, part):
    with pytest.raises(InputError, match=part):
        read_network(source, **options)


def test_a_csv_file_needs_no_other_library(save):
    heavy = ["networkx", "openpyxl", "fsspec", "numba", "scipy.io", "pyproj", "psutil"]
    code = f"import sys, distsbm; distsbm.read_network(sys.argv[1]); print(set({heavy}) & set(sys.modules))"
    ran = subprocess.run(
        [sys.executable, "-c", code, save("é,b")], capture_output=True, text=True, check=True
    )
    assert (ran.stdout, ran.stderr) == ("set()\n", "")


class Foreign:
    """As a Polars DataFrame offers itself."""

    def __init__(self, **columns):
        self.columns, self.__arrow_c_stream__ = list(columns), pa.table(columns).__arrow_c_stream__


def test_any_arrow_table():
    network = read_network(
        Foreign(source=["a", "b"], target=["b", "c"]), vertices=Foreign(vertex=[*"abc"], age=[1, 2, 3])
    )
    assert edges_of(network) == PATH and network.attributes["age"].tolist() == [1, 2, 3]
    assert distsbm.score(network, Foreign(vertex=[*"abc"], block=[0, 0, 1]))["n_blocks"] == 2
