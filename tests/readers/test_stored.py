"""The files of MATLAB, R, AnnData, graph-tool, multinet and Infomap.

Those in tests/fixtures/formats were written by the scripts beside them, with those tools.
"""

import gzip
import io
import lzma
import shutil
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from distsbm import InputError, read_network
from distsbm.readers.formats.parsers import isolation
from tests.readers.mangling import mangled, share_read
from tests.readers.test_formats import written
from tests.readers.views import edges_of

FILES = Path(__file__).parent.parent / "fixtures" / "formats"
EDGES = {"a>b": 2, "b>a": 1, "b>c": 3}
NUMBERED = {"1>2": 2, "2>1": 1, "2>3": 3}
VISITS = {"iris-fly": 3, "iris-moth": 1, "rose-bee": 2, "rose-moth": 1}
INTRA = '*Vertices 3 / 1 "a" / 2 "b" / 3 "c" / *Intra / # layer node node weight / 1 1 2 2 / 2 2 3 0.5'


@pytest.fixture
def in_this_process(monkeypatch):
    """Sound files need no process of their own, which takes a second to start."""

    def parse(parser, name, source, wanted):
        module = pytest.importorskip(f"distsbm.readers.formats.parsers.{parser.module}")
        return module.parse(source if isinstance(source, str) else io.BytesIO(source), wanted)

    monkeypatch.setattr("distsbm.readers.formats.stored.parse_apart", parse)


@pytest.mark.parametrize("name", ["sparse.mat", "cells.h5ad", "one.RData", "graph.gt"])
def test_names_isolated_vertices_and_attributes(name):
    network = read_network(FILES / name)
    assert (edges_of(network), network.n_vertices) == (EDGES, 4)
    assert network.attributes["age"].iloc[[0, 2, 3]].tolist() == [30, 50, 60]


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize(
    ("name", "graph", "expected"),
    [
        *(
            (f"{name}.rds", None, EDGES)
            for name in ("matrix", "ascii", "sparse", "edges", "igraph", "statnet")
        ),
        *(("several.RData", name, EDGES) for name in ("m", "crossed", "waves.spring")),
        ("symmetric.rds", None, {"a-b": 3, "b-c": 3}),
        ("igraph-two-mode.rds", None, VISITS),
        ("statnet-two-mode.rds", None, VISITS),
        ("several.RData", "visits", VISITS),
        ("several.RData", "listing", dict.fromkeys(EDGES, 1)),
        ("old.mat", None, NUMBERED),
        ("several.mat", "Problem.A", NUMBERED),
        ("several.mat", "links", NUMBERED | {"3>4": 1}),
        ("hdf5.mat", "A", EDGES),
        ("hdf5.mat", "s.dense", NUMBERED),
        ("cells.h5ad", "distances", {"a>b": 1, "b>a": 2, "c>b": 3}),
        ("cells.h5ad", "X", {"a-g1": 1, "b-g2": 2, "c-g1": 3}),
    ],
)
def test_each_kind_of_object(name, graph, expected):
    network = read_network(FILES / name, graph=graph)
    assert edges_of(network) == expected
    assert (network.side is not None) == (expected == VISITS or graph == "X")


@pytest.mark.usefixtures("in_this_process")
@pytest.mark.parametrize(
    ("name", "graph", "layers", "n_edges"),
    [
        *(("several.RData", name, ("spring", "autumn"), 6) for name in ("waves", "years")),
        *(("several.mat", name, ("1", "2"), 6) for name in ("waves", "years")),
        ("layers.gt.xz", None, ("0", "1"), 300),
        ("multinet.mpx", None, ("lunch", "work"), 4),
    ],
)
def test_stated_layers_are_read_unless_declined(name, graph, layers, n_edges):
    network, summed = (read_network(FILES / name, graph=graph, layer_column=each) for each in (None, "none"))
    assert (network.layers, network.n_edges, summed.layers) == (layers, n_edges, ())
    assert summed.names.equals(network.names)


@pytest.mark.usefixtures("in_this_process")
def test_several_networks_are_listed_and_the_advice_works():
    with pytest.raises(InputError, match=r"6 networks \('m', 'waves', .*'listing'\). Choose with graph=1"):
        read_network(FILES / "several.RData")
    assert edges_of(read_network(FILES / "several.RData", graph=1)) == EDGES
    assert read_network(FILES / "several.RData", graph="crossed", format="incidence").n_vertices == 5
    with pytest.raises(InputError, match="'run' is no matrix"):
        read_network(FILES / "several.RData", graph="run")


def test_an_open_file_and_a_packed_one():
    assert edges_of(read_network(io.BytesIO(gzip.compress((FILES / "cells.h5ad").read_bytes())))) == EDGES


def test_anndata_without_a_graph_or_with_one_elsewhere(tmp_path):
    with h5py.File(path := shutil.copy(FILES / "cells.h5ad", tmp_path), "r+") as file:
        del file["obsp/connectivities"], file["obsp/distances"]
    with pytest.raises(InputError, match=r"scanpy\.pp\.neighbors"):
        read_network(path)
    with h5py.File(path, "r+") as file:
        file["obsp/other"] = h5py.ExternalLink(str(FILES / "cells.h5ad"), "obsp/connectivities")
    with pytest.raises(InputError, match="in other files"):
        read_network(path)


def test_a_missing_library_gets_the_install_command(tmp_path, monkeypatch):
    (tmp_path / "rdata.py").write_text("raise ModuleNotFoundError(name='rdata')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"needs rdata: `pip install 'distsbm\[formats\]'`"):
        read_network(FILES / "matrix.rds")


def test_multinet_mixes_directions_and_counts_an_edge_once(read):
    network = read_network(FILES / "multinet.mpx")
    assert edges_of(network) == {"a>b": 2, "a>c": 1, "b>c": 3, "c>a": 1}
    assert network.attributes["team"].fillna("").tolist() == ["x", "y", "", ""]
    assert edges_of(read("a,b,x / b,a,x / -- note / b,c,y", format="mpx")) == {"a-b": 1, "b-c": 1}
    assert read("#TYPE multilayer / #EDGES / a,x,b,x / a,x,c,y / b,y,c,y").n_edges == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('# note / *Vertices 2 / 0 "a b" 1.0 / 7 "c" / *Links 1 / 0 7 2', "2 vertices, 1 edge, undirected"),
        ('*Vertices / #id name weight / 0 "a" 0 / 1 "b" 0 / *Arcs / 0 1 2', "2 vertices, 1 edge, directed"),
        ("*Links / 1 2 / 2 1 / 2 3", "3 vertices, 3 edges, directed"),
        (
            '*Vertices 3 / 1 "a" / 2 "b" / 3 "f" / *Bipartite 3 / 1 3 1 / 3 2 1',
            "3 vertices, 2 edges, two-mode (2",
        ),
        (INTRA, "3 vertices, 2 edges, undirected, weights from 0.5 to 2, 2 layers"),
        (f"{INTRA} / *Inter / 1 2 2 0.4", "3 vertices, 2 edges"),
        (
            "*Multilayer / 1 1 1 2 1 / 1 2 2 2 1 / 2 2 2 3 1",
            "3 vertices, 2 edges, undirected, unweighted, 2 l",
        ),
    ],
)
def test_infomap(read, caplog, text, expected):
    assert read(text).describe().startswith(expected)
    assert ("between layers" in caplog.text) == ("*Inter" in text or "*Multi" in text)


def claiming(name, length, claim, unpack=bytes):
    data = unpack((FILES / name).read_bytes())
    assert length in data
    return data.replace(length, claim, 1)


def with_unknown_type():
    """scipy looks the type of the values up in a table, without a check."""
    data = written(lambda stream: scipy.io.savemat(stream, {"A": np.eye(2)}))
    return data.replace(struct.pack("<II", 9, 32), struct.pack("<II", 0x7709, 32))


@pytest.mark.parametrize(
    ("content", "part"),
    [
        *(
            (lambda name=name: (data := (FILES / name).read_bytes())[: len(data) * 2 // 3], "truncated")
            for name in ("sparse.mat", "hdf5.mat", "cells.h5ad", "graph.gt", "igraph.rds", "ascii.rds")
        ),
        (with_unknown_type, "damaged"),
        (lambda: claiming("igraph.rds", b"\x13\0\0\0\x0a", b"\x13\x7f\0\0\0", gzip.decompress), "damaged"),
        (lambda: claiming("layers.gt.xz", struct.pack("<Q", 300), b"\xff" * 8, lzma.decompress), "damaged"),
        (
            lambda: written(lambda s: scipy.io.savemat(s, {"A": sparse.csc_array((2 * 10**9, 2))})),
            "limit",
        ),
        (lambda: (FILES / "text.mat").read_bytes(), "save -v7"),
        (lambda: "#TYPE multiplex / #EDGES / a,b,x / a,c", "line 4: an edge needs two actors and a layer"),
        (lambda: "*Intra / 1 1 2 / 1 2", "line 3: a link needs"),
        (lambda: "*Vertices 2 / *States / 1 1", "memory"),
    ],
)
def test_a_damaged_file_gets_one_error(refusal, content, part):
    assert part in refusal(content())


def test_a_parser_is_stopped_at_its_caps(tmp_path, monkeypatch):
    with h5py.File(path := shutil.copy(FILES / "cells.h5ad", tmp_path), "r+") as file:
        del file["obsp/connectivities"]
        file.create_dataset("obsp/connectivities", (30_000, 30_000), "f8", chunks=True)
    with pytest.raises(InputError, match=r"more memory than the limit of 1\.\d GB"):
        read_network(path)
    (tmp_path / "h5py.py").write_text("def File(*arguments, **options):\n    while True: pass")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(isolation, "_BASE_SECONDS", 1)
    with pytest.raises(InputError, match="stopped after 1 s"):
        read_network(FILES / "hdf5.mat")


def test_mangled_files_are_read_or_refused():
    def check(data):
        network = read_network(io.BytesIO(data))
        assert network.names.is_unique and network.n_edges > 0

    samples = [(FILES / name).read_bytes() for name in ("graph.gt", "multinet.mpx")]
    samples.append(INTRA.replace(" / ", "\n").encode())
    assert share_read(check, samples) == 1
    assert 0.1 < share_read(check, mangled(samples, 150)) < 0.9
