"""Everyday files that a first guess would misread, and the advice that settles the rest."""

import io
import re
import shlex
from itertools import combinations

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

import distsbm
from distsbm import InputError, read_network
from distsbm.errors import on_the_command_line
from tests.data import data_path
from tests.readers.views import edges_of


@pytest.fixture(autouse=True)
def as_commands_word_them():
    with on_the_command_line():
        yield


TRIANGLE = {"a-b": 1, "a-c": 1, "b-c": 1}
PATH = {"a-b": 1, "b-c": 1}
NAMES = {"ann-bob": 1, "bob-cy": 1}
CONTACTS = {"11-12": 2, "12-13": 1}
RING = [(i + 1, (i + 1) % 12 + 1) for i in range(12)]
ONCE = {f"{min(pair)}-{max(pair)}": 1 for pair in RING}
AB, BC = '<edge source="a" target="b"/>', '<edge source="b" target="c"/>'
GRAPHML = f'<graphml><graph id="x">{AB}</graph><graph id="y">{BC}</graph></graphml>'
PROJECT = " / ".join(
    f"*Network {x} / *Vertices 2 / 1 {a} / 2 {b} / *Edges / 1 2" for x, a, b in ("xab", "ybc")
)
RELATIONS = '*Vertices 2 / *Arcs :1 "likes" / 1 2 / *Arcs :2 "hates" / 1 2'
GEXF = (
    '<gexf><graph mode="dynamic"><edges><edge source="a" target="b"><attvalues>'
    '<attvalue for="weight" value="1" start="1"/>'
    '<attvalue for="weight" value="5" start="2"/></attvalues></edge></edges></graph></gexf>'
)


def ring_with(third, header=""):
    return header + " / ".join(f"{i},{j},{third(row)}" for row, (i, j) in enumerate(RING))


@pytest.mark.parametrize(
    ("text", "expected", "said"),
    [
        ("1700000020 11 12 / 1700000040 11 12 / 1700000040 12 13", CONTACTS, "holds Unix times"),
        ("1700000020 11 12 A A / 1700000040 11 12 A A / 1700000040 12 13 A B", CONTACTS, "ignored 1, 4, 5"),
        ("1700000020 11 12 1 1 / 1700000040 11 12 1 1 / 1700000040 12 13 1 2", CONTACTS, "ignored 1, 4, 5"),
        ("0 11 12 / 20 11 12 / 40 12 13", CONTACTS, "holds times"),
        ("0 11 12 / 20 11 12 / 20 12 13", CONTACTS, "holds times"),
        ("2020-01-01 a b / 2020-01-02 b c", PATH, "holds dates"),
        ("1 2 0 / 2 3 2797 / 3 1 3304", {"1-2": 1, "1-3": 1, "2-3": 1}, "only rises"),
        (ring_with(lambda row: 50 + row**2), ONCE, "only rises"),
        (ring_with(lambda row: 2000 + row % 5), ONCE, "looks like years"),
        (ring_with(lambda row: 20010304 + row % 5), ONCE, "looks like dates"),
        (ring_with(lambda row: 7 + row % 5, "source,target,created_at / "), ONCE, "ignored 'created_at'"),
        (
            "year,reporter,partner,value / 2020,AA,BB,5 / 2020,BB,CC,7 / 2021,CC,AA,2",
            {"AA-BB": 5, "AA-CC": 2, "BB-CC": 7},
            "--layer-column 'year'",
        ),
        ("id,user,friend / 1,a,b / 2,b,c / 3,c,a", TRIANGLE, "ignored 'id'"),
        ("1,a,b / 2,b,c / 3,c,a", TRIANGLE, "ends from columns 2 and 3"),
        ("u,v / a,b / b,c", PATH, "columns 'u' and 'v'"),
        ("A,B / ann,bob / bob,cy", NAMES, "columns 'A' and 'B'"),
        ("0,1,2 / ann,bob,1 / bob,cy,1", NAMES, "weights from column '2'"),
        (
            "#node1\tnode2\tnode1_id\tnode2_id\tcombined_score / a\tb\tx\ty\t1 / b\tc\ty\tz\t1",
            PATH,
            "'combined_score'",
        ),
        ("A pp B / B pp C D", {"A-B": 1, "B-C": 1, "B-D": 1}, "read as SIF"),
        ("a binds b / b blocks c / c binds a", TRIANGLE, "ignored 2"),
        ("a b c / b c / c", TRIANGLE, "lists of neighbours"),
        ("a: b, c / b: c / c:", TRIANGLE, "lists of neighbours"),
        (",a,b,All / a,0,2,2 / b,2,0,2 / All,2,2,4", {"a-b": 2}, "dropped the margins"),
        (",a,b,Total / a,0,2,2 / b,2,0,2", {"a-b": 2}, "dropped the margins"),
        (",a,b,All / a,0,2,1 / b,2,0,0 / All,1,0,0", {"a-b": 2, "All-a": 1}, "adjacency table"),
        ('"","V1","V2","V3" / "1",0,1,0 / "2",1,0,1 / "3",0,1,0', {"1-2": 1, "2-3": 1}, "adjacency table"),
        (RELATIONS, {"1>2": 2}, "--layer-column relation"),
        ("My friends / *Vertices 2 / *Edges / 1 2", {"1-2": 1}, "2 vertices"),
        (
            'graph [ node [ id 0 _pos "1,2" ] node [ id 1 ] edge [ source 0 target 1 ] ]',
            {"0-1": 1},
            "2 vertices",
        ),
        ("hunter,prey / 1,2 / 2,3", {"1-2": 1, "2-3": 1}, "--bipartite"),
        (
            "source,target,weight,note / a,b,1,x / b,c,1,y",
            PATH,
            "'source' and 'target', the weights from column 'weight', and ignored 'note'",
        ),
    ],
)
def test_the_right_reading_and_what_is_said_of_it(read, caplog, text, expected, said):
    assert edges_of(read(text)) == expected
    assert said in caplog.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            " / ".join(f"{i},{j},{1 + (i + j) // 6}" for i, j in sorted(combinations(range(6), 2), key=sum)),
            15,
        ),
        (" / ".join(f"{child},{child // 2},{1 + child % 3}" for child in range(1, 30)), 29),
        (" / ".join(f"{10 * i},{10 * j},{1 + j % 3}" for i, j in combinations(range(7), 2)), 21),
        (
            " / ".join(
                f"u{user},{item},{1 + (user + item) % 5}" for user in range(9) for item in range(1, 6)
            ),
            45,
        ),
    ],
    ids=["sorted by weight", "a tree", "names in tens", "ratings"],
)
def test_lookalikes_keep_their_first_three_columns(read, text, expected):
    network = read(text)
    assert network.n_edges == expected
    assert network.fingerprint == read(text, source_column=1, target_column=2, weight_column=3).fingerprint


NEIGHBOURS = " / ".join(f"{i} {(i + 1) % 7} {(i + 2) % 7} {(i + 3) % 7}" for i in range(7))


@pytest.mark.parametrize(
    ("text", "advice", "expected"),
    [
        ("source,target,weight / a,b, / b,c,", "--weight-column none", PATH),
        (NEIGHBOURS, "--input-format adjlist", {f"{i}-{j}": 1 for i, j in combinations(range(7), 2)}),
        ("1 2 / 2 3 1 / 3 4", "--input-format adjlist", {"1>2": 1, "2>1": 1, "2>3": 1, "3>4": 1}),
        ("1 2 / 2 3 1 / 3 4", "--weight-column none", {"1-2": 1, "2-3": 1, "3-4": 1}),
        (
            "x,y,a,b / z,w,b,c / v,y,c,a / x,q,a,d / z,y,d,b",
            "--source-column 3 --target-column 4",
            TRIANGLE | {"a-d": 1, "b-d": 1},
        ),
        (GRAPHML, "--graph 1", {"a-b": 1}),
        (PROJECT, "--graph 1", {"a-b": 1}),
        (GEXF, "--weight-column none", {"a-b": 1}),
        (
            ",a,b,c / a,0,1,0 / x,1,0,0",
            "--input-format incidence",
            {"row:a-column:b": 1, "row:x-column:a": 1},
        ),
        (
            " / ".join(f"{i} {i + 1} 1 {i}1 {i}2 {i}3 {i}4" for i in (1, 2, 3)),
            "--input-format edges",
            {"1-2": 1, "2-3": 1, "3-4": 1},
        ),
    ],
)
def test_a_refusals_advice_leads_to_the_network(save, cli, text, advice, expected):
    path, quick = (
        save(text),
        ("--backend", "local", "--chains", 1, "--no-tracking", "--no-report", "--out", "out"),
    )
    refused = cli("inspect", path)
    assert refused.status == 2 and advice in refused.err
    assert cli("fit", path, *shlex.split(advice), *quick).status == 0
    assert edges_of(distsbm.load("out").network) == expected


@pytest.mark.parametrize(
    ("text", "layers"),
    [
        (RELATIONS, ("hates", "likes")),
        ("A pp B / B pd C D", ("pd", "pp")),
        ("year,from,to / 2020,a,b / 2020,b,c / 2021,a,b", ("2020", "2021")),
    ],
)
def test_the_advice_on_layers_leads_to_them(read, caplog, text, layers):
    read(text)
    assert read(text, layer_column=re.search(r"--layer-column '?(\w+)", caplog.text)[1]).layers == layers


def test_one_of_several_networks_by_name(read):
    assert edges_of(read(GRAPHML, graph="y")) == edges_of(read(PROJECT, graph="y")) == {"b-c": 1}
    nested = f'<graphml><graph><node id="g"><graph>{AB}</graph></node>{BC}</graph></graphml>'
    assert edges_of(read(nested)) == PATH
    project = read_network(data_path("formats/baywet.paj"))
    assert (project.n_vertices, project.n_edges) == (128, 2106)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("c a comment / p edge 3 2 / e 1 2 / e 2 3", "DIMACS"),
        ("nodedef>name VARCHAR / a / b / edgedef>node1 VARCHAR,node2 VARCHAR / a,b", "GDF"),
        ("1 ann / 2 bob / 3 cy / # / 1 2 / 2 3", "TGF"),
        ("# a / b 1.5 / c 2 / # b / c 1", "LGL"),
        ("# a / b / c / # b / c", "LGL"),
        ("DL / N=3 / FORMAT=EDGELIST1 / DATA: / 1 2", "UCINET DL"),
        ("// friends / graph { / a -- b / }", "DOT"),
    ],
)
def test_other_formats_are_refused_by_name(refusal, text, name):
    assert name in refusal(text)


def test_formulas_without_values_are_named(refusal):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in ["source", "target", "weight"], ["a", "b", "=1+1"]:
        book.active.append(row)
    book.save(stream)
    assert "formulas" in refusal(stream.getvalue())


def test_matrices_and_cross_tables():
    assert edges_of(read_network(sparse.coo_array(([1, 1, -1], ([0, 0, 0], [1, 1, 1])), (2, 2)))) == {
        "0-1": 1
    }
    visits = pd.crosstab(pd.Series([*"aab"], name="plant"), pd.Series([*"xyy"], name="bee"), margins=True)
    for source in visits, io.StringIO(visits.to_csv()):
        assert edges_of(read_network(source)) == {"a-x": 1, "a-y": 1, "b-y": 1}
    assert (
        edges_of(
            read_network(
                pd.DataFrame(
                    [[1700000020, 11, 12], [1700000040, 11, 12], [1700000040, 12, 13], [1700000060, 13, 13]]
                )
            )
        )
        == CONTACTS
    )


def test_a_matrix_with_its_names_apart():
    matrix, names = sparse.csr_array(np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]])), ["b", "c", "a"]
    cells = pd.DataFrame({"kind": ["x", "y", "z"]}, names)
    for given in (
        {"names": names},
        {"names": pd.Index(names)},
        {"vertices": np.array(names)},
        {"vertices": cells},
    ):
        assert edges_of(read_network(matrix, **given)) == PATH
    assert read_network(matrix, vertices=cells).attributes["kind"].tolist() == ["z", "x", "y"]
    assert edges_of(read_network(matrix, names=[2, 0, 1])) == {"0-2": 1, "1-2": 1}
    assert edges_of(read_network(matrix[:2], names=(["u", "v"], names))) == {"u-a": 1, "u-c": 1, "v-b": 1}
    assert distsbm.fit(matrix, names=names, chains=1, backend="local").labels.index.tolist() == [
        "a",
        "b",
        "c",
    ]
    with pytest.raises(InputError, match="has 3 vertices, but there are 2 names"):
        read_network(matrix, names=names[:2])


def test_inspect_describes_and_its_command_fits(cli):
    pd.DataFrame(
        [(f"n{i}", f"n{j}", 0.5 + j % 3) for i in range(3) for j in range(3, 40)] + [("x", "y", 1)]
    ).to_csv("a b.csv", header=["p", "q", "flow"], index=False)
    ran = cli("inspect", "a b.csv", "--weight-column", "flow", "--directed")
    for line in (
        "Read a b.csv: 42 vertices, 112 edges, directed",
        "n0      n10        1.5",
        "Degrees: 1 to 37",
        "from 0.5 to 2.5",
        "Components: 2; the largest has 40",
    ):
        assert line in ran.out
    command = re.search("distsbm (fit .*)", ran.out)[1]
    assert (
        command
        == "fit 'a b.csv' --directed --weight-column flow --prior learnt --model degree-corrected --out out"
    )
    assert cli(*shlex.split(command), "--backend", "local", "--no-tracking", "--no-report").status == 0


VISITS = "plant,bee,fly,moth / rose,2,0,1 / iris,0,3,NA / lily,1,1,4"


@pytest.mark.parametrize(
    ("plain", "saved"),
    [
        (VISITS, f",,, / {VISITS} / ,,,"),
        (VISITS, f"{VISITS} / Total,3,4,"),
        (VISITS, "plant,bee,,fly,moth / rose,2,,0,1 / iris,0,,3,NA / lily,1,,1,4"),
        ("a,b,c,d / b,a / c,a / d", "a,b,c,d / ,,, / b,a / c,a / d"),
        (
            "source target weight / 1 4 1 / 1 5 3 / 2 4 5 / 2 5 4 / 3 4 3 / 3 5 3",
            "1 4 1 / 1 5 3 / 2 4 5 / 2 5 4 / 3 4 3 / 3 5 3",
        ),
    ],
)
def test_spacers_and_totals_change_nothing(plain, saved):
    one, two = (read_network(io.StringIO(text.replace(" / ", "\n"))) for text in (plain, saved))
    assert one.fingerprint == two.fingerprint


def test_lists_of_neighbours_are_known_in_utf_16():
    network = read_network(io.BytesIO("a b c d\nb c\nc d\nd\n".encode("utf-16")))
    assert edges_of(network) == {"a-b": 1, "a-c": 1, "a-d": 1, "b-c": 1, "c-d": 1}


def test_a_word_in_a_small_incidence_table_does_not_make_it_an_edge_list():
    with pytest.raises(InputError, match=r"line 2: .*incidence table, but '#DIV/0!' under 'bee'"):
        read_network(io.StringIO(VISITS.replace("2", "#DIV/0!").replace(" / ", "\n")))
