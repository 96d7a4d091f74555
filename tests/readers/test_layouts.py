"""Layouts that the field's files have, and how one is chosen."""

import gzip
import io
import zipfile
from itertools import permutations

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from distsbm import InputError, read_network
from tests.readers.views import edges_of

MULTIPLEX = "1 1 2 1 / 1 1 3 1 / 1 2 4 1 / 1 5 6 1 / 2 1 7 1 / 2 3 8 1"
EXTENDED = "1 1 2 1 3 / 2 1 3 1 4 / 3 1 4 1 2 / 1 2 3 2 5 / 2 2 4 2 1 / 4 2 1 2 6"
PICKS = "id,Pick1,Pick2,Pick3,Pick4,Pick5 / 1,2,3,4,, / 2,1,,,, / 3,1,2,4,5,6 / 4,3,5,,,"
CLEAN = "source,target,weight / a,b,2 / b,c,3"
MATRIX = ",a,b,c / a,0,2,0 / b,2,0,3 / c,0,3,0"
WEIGHTED = {"a-b": 2, "b-c": 3}


@pytest.mark.parametrize(
    ("text", "expected", "said"),
    [
        (MULTIPLEX, "8 vertices, 6 edges, undirected, unweighted, 2 layers", "layers from column 1"),
        (f"layerID nodeID nodeID weight / {MULTIPLEX}", "8 vertices, 6 edges", "2 layers"),
        (EXTENDED, "4 vertices, 6 edges, undirected, total weight 21, 2 layers", "layers from column 2"),
        (f"{EXTENDED} / 1 1 1 2 1", "4 vertices, 6 edges", "line 7: left out 1 edge between layers"),
        (
            '"a" "b" "c" "d" "e" "f" / "101" 0 1 1 0 0 0 / "104" 1 0 0 0 0 1 / "107" 0 1 0 1 1 0',
            "9 vertices, 7 edges, two-mode",
            "incidence",
        ),
        (PICKS, "6 vertices, 11 edges, directed", "choices of column 'id'"),
        (f"Class 4b / Who,Whom / {PICKS}", "6 vertices, 11 edges, directed", ""),
        ("Pick3,Pick2,Pick1,id / 4,3,2,1 / ,,1,2 / ,2,1,3 / ,,3,4", "4 vertices, 7 edges, directed", ""),
        ("plant,bee,fly,ant,note / rose,2,0,1,ok / iris,0,3,0,ok", "5 vertices, 3 edges, two-mode", "'note'"),
        (",,1,2,3 / 1,ant,0,1,1 / 2,bee,0,0,1 / 3,cod,1,0,0", "3 vertices, 4 edges, directed", "adjacency"),
        (
            "y1_state,y2_state,n1,n2 / AL,GA,450,890 / GA,FL,320,610 / FL,AL,75,140",
            "3 vertices, 3 edges",
            "among 'n1', 'n2'",
        ),
        ("source,target,weight / a,b,1 / % change,b,2 / # of kids,a,4 / b,c,1", "5 vertices, 4 edges", ""),
        ("one,other,r / a,b,1 / % change,b,2 / # of kids,a,4 / b,c,1", "5 vertices, 4 edges", ""),
        ("current,left,count / a,a,NA / a,b,5 / b,a,3 / b,b,NA", "2 vertices, 2 edges, directed", ""),
        (",a,b,c,d / a,0,2,0,1 / b,1,0,3,0 / c,0,0,0,4", "4 vertices, 5 edges", "'d' has no row"),
        ("node,edge / 1,1 / 2,1 / 2,2 / 3,2", "5 vertices, 4 edges, two-mode", ""),
        (",0,1,2 / 0,1,0,1 / 1,0,1,0 / 2,1,1,0 / 3,0,0,1 / 4,1,0,0", "8 vertices, 7 edges, two-mode", ""),
    ],
)
def test_what_is_read(read, caplog, text, expected, said):
    assert read(text).describe().startswith(expected)
    assert said in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "country_orig,country_orig_id,country_dest,country_dest_id,flow / a,7,b,8,2 / b,8,c,9,3",
        "dest_country,orig_country,flow / b,a,2 / c,b,3",
        "Year,Reporter,Reporter Code,Partner,Partner Code,Trade Value / 2020,a,7,b,8,2 / 2020,b,8,c,9,3",
        "a,7,b,8,2 / b,8,c,9,3",
        "start_time,end_time,send_col,receive_col,n / 1,2,a,b,2 / 2,3,b,c,3",
        "start,end,actor1,actor2,n / 1,2,a,b,2 / 2,3,b,c,3",
        "node,neighbour,edge_id,n / a,b,1,2 / b,c,2,3",
        "player,rival,score1,score2,n / a,b,1,0,2 / b,c,0,1,3",
        "source,target,weight / a,b,2 / # a,c,9 / # checked, twice, by hand / b,c,3",
        f"Here it is: /  / ```csv / {CLEAN} / ``` / Anything else?",
        "| source | target | weight | / |:---|---|---:| / | a | b | 2 | / | b | c | 3 |",
        'source,target,weight,note / a,b,2,"see / ``` / x / ``` / " / b,c,3,',
        "V1 V2 V3 / 1 a b 2 / 2 b c 3",
        "source,target,weight / ,,(calls) / a,b,2 / b,c,3",
        "source,target,weight / Who called?,Whom?,How often? / a,b,2 / b,c,3",
        "Details,,Values / hunter,prey,kills / a,b,2 / b,c,3",
        "name,hunter,prey,kills / ,a,b,2 / ,b,c,3",
        f"``` / {MATRIX} / ```",
        f",left,left,right / {MATRIX}",
        "label,,a,b,c / ,a,0,2,0 / ,b,2,0,3 / ,c,0,3,0",
        "name,a,b,c / ,0,2,0 / ,2,0,3 / ,0,3,0",
        ",a,b,c / a,inf,2,0 / b,2,Inf,3 / c,0,3,inf",
        "c,b,a, / 0,2,0,a / 3,0,2,b / 0,3,0,c",
        "a,b,c / inf,2,0 / 2,inf,3 / 0,3,inf",
    ],
)
def test_as_the_clean_file(read, text):
    assert edges_of(read(text, directed=False)) == WEIGHTED


def test_codes_and_times_in_small_numbers(read):
    trade = "Year,Reporter Code,Reporter,Partner Code,Partner,Trade Value / 2020,7,a,8,b,2 / 2020,8,b,9,c,3"
    assert edges_of(read(trade)) == {"7-8": 2, "8-9": 3}
    calls = "start_time,end_time,send_col,receive_col / 1,2,1,3 / 2,3,3,4 / 3,1,2,4"
    assert edges_of(read(calls)) == {"1-3": 1, "2-4": 1, "3-4": 1}
    assert edges_of(read("dest_country,orig_country / b,a / c,b", directed=True)) == {"a>b": 1, "b>c": 1}


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3 10 / 1 3 1 20 / 1 4 2 30 / 2 3 1 40 / 2 4 5 50 / 3 4 2 60",
        " / ".join(f"{user} {item} {1 + user * item % 5} 9" for user in range(1, 4) for item in range(1, 30)),
        "id,node1,node2 / 1,0,1 / 2,1,2 / 3,2,0 / 4,3,0 / 5,4,2",
    ],
    ids=["sorted, with times", "ratings", "numbered rows"],
)
def test_lookalikes_stay_edge_lists(read, text):
    assert read(text).fingerprint == read(text, format="edges").fingerprint


def test_a_large_multiplex_whose_samples_share_few_names():
    ends = np.random.default_rng(0).integers(40_000, size=(60_000, 2))
    rows = np.column_stack([np.arange(60_000) // 20_000 + 1, ends, np.ones(60_000, int)])
    assert read_network(pd.DataFrame(rows)).layers == ("1", "2", "3")


def test_countries_win_over_their_regions(read):
    regions = {"a": "X", "b": "X", "c": "Y", "d": "Z", "e": "W"}
    rows = [f"{regions[one]},{regions[two]},{one},{two}" for one, two in permutations(regions, 2)]
    assert read(" / ".join(["region_orig,region_dest,country_orig,country_dest", *rows])).n_vertices == 5


def test_ratings_are_no_nominations(read):
    rows = [f"{who},{1 + who % 3},{1 + who % 2},{1 + who // 4}" for who in range(1, 13)]
    assert read(" / ".join(["id,Q1,Q2,Q3,Q4,Q5,Q6", *(f"{row},2,2,1" for row in rows)])).side is not None


def test_empty_weights_are_an_error_whose_advice_works(read, refusal):
    for text in "from,to,count / u,v, / v,w,", "one,other,count / u,v, / v,w,":
        assert "the weights are empty" in refusal(text)
        assert edges_of(read(text, weight_column="none")) == {"u-v": 1, "v-w": 1}


def test_an_error_under_unknown_titles_names_its_own_line(refusal):
    assert "line 2" in refusal("hunter,prey,kills / a,b,many / b,c,1 / c,d,2 / d,e,3 / e,f,4")
    assert "header but no edges" in refusal("hunter,prey,kills")


def test_the_likeliest_weights_are_offered_first(read, caplog):
    titles = ",".join(f"measure {letter}" for letter in "cdefghklmp")
    read(f"from,to,{titles},total passengers / a,b,{'1,' * 10}7 / b,c,{'2,' * 10}9")
    assert "among 'total passengers'" in caplog.text


def test_two_readings_are_refused_and_each_option_gives_its_own(read, refusal):
    text = ",a,b,c / a,0,1,0 / b,1,0,0 / x,1,1,0"
    assert "format='adjacency'" in refusal(text) and "format='incidence'" in refusal(text)
    assert edges_of(read(text, format="adjacency")) == {"a>b": 1, "b>a": 1, "x>a": 1, "x>b": 1}
    assert read(text, format="incidence").n_vertices == 6
    assert "vertex, layer, vertex, layer" in refusal("a,b / b,c", format="extended")


def test_inspect_gives_the_winner_and_a_close_second_whose_option_works(save, cli):
    said = cli("inspect", save(MULTIPLEX)).out
    assert "Layout: a list of layer, source and target, since its first column only rises" in said
    assert "Close second: an edge list" in said and "--input-format edges selects it" in said
    assert "4 vertices" in cli("inspect", save(MULTIPLEX), "--input-format", "edges").out
    assert "Close second" not in cli("inspect", save(CLEAN)).out


def test_frames_have_the_same_layouts(read):
    for text, options in (MULTIPLEX, {"sep": " ", "header": None}), (PICKS, {}):
        frame = pd.read_csv(io.StringIO(text.replace(" / ", "\n")), **options)
        assert read_network(frame).fingerprint == read(text).fingerprint
    senders = pd.crosstab(pd.Series([*"aabc"]), pd.Series([*"bdac"]))
    assert edges_of(read_network(senders)) == {"a>b": 1, "a>d": 1, "b>a": 1}
    assert edges_of(read_network(np.array([[np.inf, 2], [2, np.inf]]))) == {"0-1": 2}


def test_a_list_of_networks_and_a_cube_are_layers():
    graphs = [networkx.path_graph(4), networkx.cycle_graph(4)]
    matrices = [networkx.to_numpy_array(graph) for graph in graphs]
    expected = read_network(dict(enumerate(graphs)))
    assert (expected.layers, expected.n_edges) == (("0", "1"), 7)
    cubes = np.array(matrices), np.dstack(matrices), np.array(matrices).tolist()
    for source in graphs, matrices, tuple(map(sparse.csr_array, matrices)), *cubes:
        assert read_network(source).fingerprint == expected.fingerprint


def test_a_netzschleuder_zip_keeps_its_isolated_vertices(read):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("edges.csv", "# source, target\n0,1\n")
        archive.writestr("nodes.csv", '# index, name, _pos\n0,a,"array([1, 2])"\n1,b,""\n2,c,""\n')
        archive.writestr("gprops.csv", "# prop_name, value\nname,x\n")
    assert read(stream.getvalue()).attributes["name"].to_dict() == {"0": "a", "1": "b", "2": "c"}


@pytest.mark.parametrize("header", [b"", b"source,target,weight\n", b"hunter,prey,kills\n"])
def test_a_folder_of_csv_parts(tmp_path, header):
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "part-00000-9f3a.csv.gz").write_bytes(gzip.compress(header + b"a,b,2"))
    (tmp_path / "part-00001-9f3a.csv.gz").write_bytes(gzip.compress(header + b"b,c,3\n"))
    assert edges_of(read_network(tmp_path)) == WEIGHTED
    (tmp_path / "part-00002-9f3a.csv.gz").write_bytes(gzip.compress(b"target,source\nd,c\n"))
    with pytest.raises(InputError, match="different columns"):
        read_network(tmp_path)
