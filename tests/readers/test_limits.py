"""Small files that claim or unpack to too much, and mangled ones."""

import gzip
import io
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from distsbm import InputError, read_network
from distsbm.readers.pairs import read_pairs
from distsbm.readers.partition import read_partition
from tests.readers.mangling import mangled, share_read
from tests.readers.test_formats import GRAPHML, MARKET, MATRIX, written

ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
EXPANDING = f'<?xml version="1.0"?><!DOCTYPE graphml [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e12;</graphml>'
HUGE_ARRAY = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}


@pytest.mark.parametrize(
    ("content", "part"),
    [
        (MARKET + "coordinate pattern general / 1000000000000 1000000000000 1 / 1 2", "limit"),
        (MARKET + "coordinate pattern general / 50000000 50000000 1 / 1 2", "limit"),
        (MARKET + "coordinate pattern general / 9 9 20000000 / 1 2", "too short"),
        (MARKET + "array real general / 9000 9000 / 1", "too short"),
        ("*Vertices 1000000000000 / *Edges / 1 2", "limit"),
        (written(lambda stream: sparse.save_npz(stream, sparse.coo_array((10**12, 10**12)))), "limit"),
        (written(lambda stream: np.lib.format.write_array_header_1_0(stream, HUGE_ARRAY)), "too short"),
        (EXPANDING, "entities"),
        (EXPANDING.encode("utf-16"), "entities"),
        ('<!DOCTYPE g [<!ENTITY x SYSTEM "other.txt">]><graphml>&x;</graphml>', "entities"),
        (gzip.compress(b"a" * 2**20) * 200, "line longer"),
        ("a,b / " + "a," * 30_000 + "a", "columns"),
    ],
    ids=lambda value: value if len(value) < 15 else "",
)
def test_too_much_is_refused_in_little_memory(refusal, content, part):
    tracemalloc.start()
    try:
        assert part in refusal(content)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("start", [b"", b"a,b\n", b"<graphml>"])
def test_an_endless_line_is_refused(start):
    class Endless(io.RawIOBase):
        chunks = 0

        def read(self, size):
            self.chunks += 1
            assert self.chunks < 10
            return (start if self.chunks == 1 else b"").ljust(size, b"7")

    with pytest.raises(InputError, match="16 MiB"):
        read_network(Endless())


SAMPLES = [
    b'Title\nSource;Target;Weight;Type\n"a;1";b;2,0;Directed\nb;c;1;Directed\n',
    b"% bip positive\n% 3 2 2\n1 2 1 1082040961\n2 1\t4 1082040962\n",
    b",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n",
    b"a b {'weight': 2}\nb c {}\n",
    b"%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1\n3 1 2.0\n",
    b"%%MatrixMarket matrix array integer symmetric\n2 2\n0\n1\n0\n",
    b'*Vertices 3\n1 "a"\n2 "b"\n*Arcs\n1 2 2\n*Edgeslist\n3 1 2\n*Matrix\n0 1 0\n',
    b'graph [ directed 1 node [ id 0 label "a" ] node [ id 1 ] edge [ source 0 target 1 value 2 ] ]',
    GRAPHML.format(
        '<graph><node id="a"/><edge source="a" target="b"><data key="w">2</data></edge></graph>'
    ).encode(),
    b'<gexf><graph><node id="a" label="x"/><edge source="a" target="b" weight="2"/></graph></gexf>',
    gzip.compress(b"a,b\nb,c\n"),
    written(lambda stream: sparse.save_npz(stream, sparse.csr_array(MATRIX), compressed=False)),
    written(pd.DataFrame({"source": ["a"], "target": ["b"]}).to_parquet),
]
TABLES = [b"vertex,block,x\na,0,1.5\nb,1,\n", b"a 1\nb 2\n", b"Title\nid\na\nb\n"]


@pytest.mark.parametrize("weights", [None, "log"])
def test_a_mangled_network_is_read_or_refused(weights):
    def check(data):
        network = read_network(io.BytesIO(data), weights=weights)
        matrix = network.to_scipy()
        assert network.names.is_unique and all(network.names) and matrix.shape[0] == len(network.names)
        assert matrix.data.all() and not matrix.diagonal().any()
        assert network.directed or (matrix != matrix.T).nnz == 0

    assert share_read(check, SAMPLES) == 1
    assert 0.1 < share_read(check, mangled(SAMPLES, 200)) < 0.9
    assert share_read(check, map(np.random.default_rng(0).bytes, range(30))) < 0.5


def test_a_mangled_table_is_read_or_refused():
    network = read_network([("a", "b")])

    def as_vertices(data):
        assert {"a", "b"} <= set(read_network(network, vertices=io.BytesIO(data)).attributes.index)

    def as_partition(data):
        assert sorted(read_partition(io.BytesIO(data), network)) in ([0, 0], [0, 1])

    def as_pairs(data):
        sources, targets = read_pairs(io.BytesIO(data)).ends
        assert len(sources) == len(targets) > 0

    for check, tables in (as_vertices, TABLES), (as_partition, TABLES[:2]), (as_pairs, TABLES[:2]):
        assert share_read(check, tables) == 1
        assert 0.1 < share_read(check, mangled(tables, 60)) < 1


@pytest.mark.slow
def test_a_bomb_is_refused_within_the_processs_limit(tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"1 2\n" * 2**24) * 96)
    command = [
        "bash",
        "-c",
        'ulimit -v 4000000; exec "$@"',
        "-",
        sys.executable,
        "-m",
        "distsbm",
        "inspect",
        tmp_path / "bomb.gz",
    ]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 2 and "unpacks to 1.0 GB or more" in ran.stderr
