"""Edge lists as people write them."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
from itertools import pairwise

import fsspec
import pyarrow as pa
import pytest

from distsbm import InputError, read_network
from tests.readers.views import edges_of

PATH = {"a-b": 1, "b-c": 1}
NUMBERED = {"1-2": 1, "2-3": 1}
WEIGHTED = {"a-b": 2, "b-c": 3}

RIGHT = [
    ("C#,F# / x#1,y", {"C#-F#": 1, "x#1-y": 1}),
    ("source,target / #python,#rust / # a note, no edge / #rust,go", {"#python-#rust": 1, "#rust-go": 1}),
    ("New York\tSan Jose / San Jose\tReno", {"New York-San Jose": 1, "Reno-San Jose": 1}),
    ("source,target / 1,2", {"1-2": 1}),
    ("1,2 / 2,3", NUMBERED),
    ("a,b, /  / b,c,", PATH),
    ("weight,target,source / 4,b,a", {"a-b": 4}),
    ("a b 1 1082040961", {"a-b": 1}),
    ("a,b", {"a-b": 1}),
    # Separators and padding
    ("a|b / b|c", PATH),
    ("Doe, K.|Li, X.", {"Doe, K.-Li, X.": 1}),
    ("a;b;2,0 / b;c;3,0", WEIGHTED),
    ("a b 2,0 / b c 3", WEIGHTED),
    ("  a    b  2 / b\tc \t3  ", WEIGHTED),
    ("1 2\t1 / 2 3\t1", NUMBERED),
    ("a\t\tb / b\t\tc", PATH),
    ("a b  / b c ", PATH),
    ("a , b /  b,c\xa0", PATH),
    (",,, / ,source,target / ,a,b / ,,, / ,b,c", PATH),
    ("sep=; / from;to / a;b / b;c", PATH),
    ("sp|P1|X,sp|Q2|Y / sp|Q2|Y,z", {"sp|P1|X-sp|Q2|Y": 1, "sp|Q2|Y-z": 1}),
    ("Smith, J.\tDoe, K.", {"Doe, K.-Smith, J.": 1}),
    # Quotes
    ('"Smith, J.", "Doe, K." / "Doe, K." ,x', {"Doe, K.-Smith, J.": 1, "Doe, K.-x": 1}),
    ('"New York" "San Jose" 2', {"New York-San Jose": 2}),
    ('source,target / "say ""hi""",5" disk', {'5" disk-say "hi"': 1}),
    ('"Doe, K." "Li, X." / "Li, X." z', {"Doe, K.-Li, X.": 1, "Li, X.-z": 1}),
    ('"a;1","b;2"', {"a;1-b;2": 1}),
    (' "a,1",b / b,c', {"a,1-b": 1, "b-c": 1}),
    ('"#a",b', {"#a-b": 1}),
    # Headers
    ("SOURCE , Target,WEIGHT / a,b,2 / b,c,3", WEIGHTED),
    ("# source, target, weight / a,b,2 / b,c,3", WEIGHTED),
    ("# FromNodeId\tToNodeId / 1\t2 / 2\t3", NUMBERED),
    ("# edges from a to b / a b / b c", PATH),
    ("id,from_id,to_id,count / 7,a,b,2 / 8,b,c,3", WEIGHTED),
    (",p,q / 0,a,b / 1,b,c", PATH),
    ('"from" "to" / "1" "a" "b" / "2" "b" "c"', PATH),
    ("left,right / 1,2 / 2,3", NUMBERED),
    ("left,right,calls / a,b,2 / b,c,3", WEIGHTED),
    ("gene1,gene2 / a,b / b,c", PATH),
    ("user,friend / a,b / b,c", PATH),
    ("node1,node2 / node3,node4", {"node1-node2": 1, "node3-node4": 1}),
    ("went,from / from,to", {"from-went": 1, "from-to": 1}),
    ("source,target / a,b / source,target / b,c", PATH),
    ("source,target,year / a,b,2001 / b,c,2002", PATH),
    ("source,target,note / a,b / b,c,late", PATH),
    ("source,target,type / a,b,friend / b,c,foe", PATH),
    # Titles and comments
    ("My network / a,b / b,c", PATH),
    ("Calls, March 2024 /  / a,b,2 / b,c,3", WEIGHTED),
    ("Calls,, / Made by,me, / source,target,weight / a,b,2 / b,c,3", WEIGHTED),
    ("My network / a\tb / b\tc", PATH),
    ("a b / b\tc", PATH),
    ("Calls in 2024 / 1 2 1 / 2 3 1 / 3 4 1", {**NUMBERED, "3-4": 1}),
    ("Calls in March / 1 2 / 2 3", NUMBERED),
    ("3 / 2 / 1 2 / 2 3", NUMBERED),
    ("% one / a b / # two / b c / // three", PATH),
    # Weights
    ("a,b,2.0 / b,c,3e0 / c,a,0", WEIGHTED),
    ("a,b,+2 / b,c,03", WEIGHTED),
    ('a,b,"1,234.0" / b,c,3', {"a-b": 1234, "b-c": 3}),
    ("a;b;1.234,0 / b;c;1 234", {"a-b": 1234, "b-c": 1234}),
    ("a,b,2.000", {"a-b": 2}),
    ("a b {'weight': 2, 'note': 'x y'} / b c {}", {"a-b": 2, "b-c": 1}),
    ("1 2 1082040961 / 2 3 1082155839 / 1 2 1082414391", {"1-2": 2, "2-3": 1}),
    ("% sym positive / 1 2 / 2 3", NUMBERED),
    ("% bip unweighted / 1 1 / 1 2", {"L1-R1": 1, "L1-R2": 1}),
    ("x 2 3 / 2 3 1 / 3 1 2 / 2 1 1", {"2-x": 3, "2-3": 1, "1-3": 2, "1-2": 1}),
    ("1,2,3 / 2,3,1 / 3,1,2", {"1-2": 3, "2-3": 1, "1-3": 2}),
]


@pytest.mark.parametrize(("text", "expected"), RIGHT)
def test_a_file_gives_its_edges(read, text, expected):
    assert edges_of(read(text)) == expected


@pytest.mark.parametrize(("text", "expected"), RIGHT[:5])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", "\n")])
def test_encodings_and_line_ends_change_nothing(read, text, expected, encoding, end):
    assert edges_of(read(text.replace(" / ", end).encode(encoding))) == expected


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-32"])
def test_a_european_spreadsheet(read, encoding):
    text = "Réseau d\u2019été\r\nSource;Target;Weight\r\nZoë;Müller;2,0\r\n"
    assert edges_of(read(text.encode(encoding))) == {"Müller-Zoë": 2}


def test_another_code_page_is_guessed_aloud_or_named(read, caplog):
    cities = ["Москва", "Новосибирск", "Екатеринбург", "Казань", "Нижний Новгород", "Челябинск"]
    data = "".join(f"{one},{other}\n" for one, other in pairwise(cities)).encode("cp1251")
    assert set(read(data).names) == set(cities)
    assert "`encoding`" in caplog.text
    assert list(read("Łódź,a".encode("cp1250"), encoding="cp1250").names) == ["a", "Łódź"]


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("a,b,nan", ["line 1", "'nan' is not a number"]),
        ("a,b,nan / c,d,1", ["line 1", "not a number"]),
        ("a,b,1 / b,c,inf", ["line 2", "infinite"]),
        ("# note /  / a,b,1 / # note / b,c,x / c,d,1", ["line 5", "'x'"]),
        ('source,target,weight,note / a,b,1,"x / y" / b,c,inf,z', ["line 4", "infinite"]),
        ("source,target,weight /  / a,b,1 / ,, / b,c,", ["line 5", "missing"]),
        ("a,b,3e200", ["line 1", "above the limit of 1e+100"]),
        ("a;b;1,234", ["line 1", "decimal="]),
        ("a;b;1.234", ["line 1", "decimal="]),
        ("a,b / c / d,e", ["line 2", "source and a target"]),
        ("a b / c / d e", ["line 2", "source and a target"]),
        ("source,target / a,b / c", ["line 3", "source and a target"]),
        ("a / a,b / b,c", ["line 1", "source and a target"]),
        ("a,b / ,c", ["line 2", "source and a target"]),
        ("a / b / c", ["line 1", "`separator`"]),
        ("source,target / a,b / Doe, K.,c / c,d", ["line 3", "more fields"]),
        ("left,right / 1,2 / 2,3,4 / 3,4", ["line 3", "more fields"]),
        ("a b / New York c / c d", ["line 2", "3 fields"]),
        ("1 2 3 4 / 2 3 / 1 4 1", ["line", "fields"]),
        ('a,b / "c,d / e,f', ["line 2", "never closed"]),
        ('a,b / c,"d / e,f', ["line 2", "never closed"]),
        ('a,b / c,"d', ["line 2", "never closed"]),
        ("source,target", ["no edges"]),
        ("a,a", ["only self-loops"]),
        ("# nothing /  ", ["empty"]),
        (b"", ["empty"]),
        (gzip.compress(b"a,b\n" * 999)[:-12], ["truncated"]),
        ("é,b\nb,ü\n".encode() + b"\xe9,c\n", ["line 3", "`encoding`"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), ["binary"]),
        ("<!DOCTYPE html> / <html></html>", ["web page"]),
        ('{"nodes": []}', ["JSON"]),
        ("digraph G { / a -> b / }", ["DOT"]),
    ],
)
def test_a_bad_file_gets_its_cause(refusal, text, parts):
    message = refusal(text)
    assert all(part in message for part in parts), message


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("x,y / a,b", {"header": True}, {"a-b": 1}),
        ("from,to / to,x", {"header": False}, {"from-to": 1, "to-x": 1}),
        ("a:b / b:c", {"separator": ":"}, PATH),
        ("a,1 b,2", {"separator": "space"}, {"a,1-b,2": 1}),
        ("a pp b / b pp c", {"target_column": 3}, PATH),
        ("w,P,Q / 2,b,a", {"source_column": "Q", "target_column": "p", "directed": True}, {"a>b": 2}),
        ("source,target,weight,n / a,b,9,2", {"weight_column": "n"}, {"a-b": 2}),
        ("a,b,-1 / b,c,", {"weight_column": "none"}, PATH),
        ("a;b;1.234", {"decimal": "comma"}, {"a-b": 1234}),
        ("a;b;2,000", {"decimal": "comma"}, {"a-b": 2}),
    ],
)
def test_options_settle_what_detection_cannot(read, text, options, expected):
    assert edges_of(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"weight_column": "cost"}, "no column 'cost'"),
        ({"source_column": 1, "target_column": 1}, "both"),
        ({"separator": "::"}, "one character"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"weights": "sqrt"}, "round, log, binary"),
        ({"format": "dot"}, "graphml"),
        ({"directed": "yes"}, "True, False or None"),
        ({"sheet": "x"}, "sheet"),
    ],
)
def test_a_bad_option_is_named(refusal, options, part):
    assert part in refusal("source,target / a,b", **options)


def test_what_may_be_a_misreading_is_said(read, caplog):
    read("a,b / #c,d")
    assert "line 2" in caplog.text and "header" in caplog.text
    read("source,target,km,minutes / a,b,1,2")
    assert "'km', 'minutes'" in caplog.text
    assert read("Anna,1 / 1.0,ANNA").n_vertices == 4
    assert "kept 2 names apart" in caplog.text
    read("hunter,prey / " + " / ".join(f"{'x' * i}y,{'x' * i}xy" for i in range(20)))
    assert "header=True" in caplog.text


def test_a_first_line_of_counts_is_no_edge(read):
    rows = [f"{i} {j}" for i in range(6) for j in range(i)]
    assert read(" / ".join(["6 15", *rows])).fingerprint == read(" / ".join(rows)).fingerprint


def test_a_change_of_form_far_down_is_noticed(read, refusal):
    rows = "".join(f"{i},{i + 1},1\n" for i in range(500_000))
    network = read(rows + "# done\n007, 7 ,2.0")
    assert (network.n_vertices, network.total_weight) == (500_002, 500_002)
    assert "line 500001:" in refusal(rows + "1,2,inf")


def _zip(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("README.txt", "About")
        archive.writestr("edges.txt", data)
    return stream.getvalue()


def _tar(data):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:bz2") as archive:
        member = tarfile.TarInfo("net/out.net")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, _zip, _tar, lambda data: pa.compress(data, "zstd", True)],
)
def test_compression_is_told_by_content(read, pack):
    assert edges_of(read(pack(b"a b\nb c\n"))) == PATH


def test_standard_input_open_files_and_urls(save, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"a,b\nb,c"))))
    fsspec.filesystem("memory").pipe("/readers/edges.csv", b"a,b\nb,c")
    for source in ("-", io.StringIO("a,b\nb,c"), "memory://readers/edges.csv", save("a,b / b,c").as_uri()):
        assert edges_of(read_network(source)) == PATH


def test_a_source_that_cannot_be_opened(tmp_path):
    for source, part in (
        (tmp_path / "no.csv", "not exist"),
        (tmp_path, "folder"),
        ("nosuch://a:secret@b/c", "read"),
    ):
        with pytest.raises(InputError, match=part) as error:
            read_network(source)
        assert "secret" not in str(error.value)
