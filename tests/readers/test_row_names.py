"""Matrices whose rows' names are not plainly the first column, and edge lists that look like them."""

import io

import numpy as np
import pandas as pd
import pytest

from distsbm import read_network
from tests.readers.views import edges_of

INSECTS = ["bee", "fly", "moth", "ant", "wasp", "bug", "gnat", "midge", "aphid", "thrips"]


def visits(seed, width, titles=INSECTS, kind="counts"):
    random = np.random.default_rng(seed)
    shape = int(random.integers(15, 60)), width
    values = {
        "counts": random.poisson(3, shape) * (random.random(shape) < 0.5),
        "binary": (random.random(shape) < 0.4).astype(int),
        "real": random.lognormal(size=shape).round(4),
    }[kind]
    return pd.DataFrame(values, [f"plant {row}" for row in range(shape[0])], titles[:width])


def csv(frame, **options):
    return io.StringIO(frame.to_csv(**{"index": False} | options))


def weights_of(frame):
    return sorted(frame.to_numpy()[frame.to_numpy() != 0].tolist())


LAYOUTS = {
    "names last": lambda frame: frame.assign(name=frame.index),
    "row numbers first": lambda frame: frame.reset_index(names="name").reset_index(names="id"),
    "pandas' index, names last": lambda frame: (
        frame.assign(name=frame.index).reset_index(drop=True).reset_index(names="")
    ),
    "a year beside the names": lambda frame: frame.assign(year=2000 + np.arange(len(frame)) % 3)[
        ["year", *frame]
    ].reset_index(names="name"),
    "names first": lambda frame: frame.reset_index(names="name"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("titles", [INSECTS, [f"sp{i}" for i in range(1, 11)]], ids=["words", "series"])
@pytest.mark.parametrize("kind", ["counts", "binary", "real"])
def test_the_names_may_stand_anywhere(layout, titles, kind):
    for seed, width in enumerate((3, 4, 6, 10)):
        frame = visits(seed, width, titles, kind)
        expected, saved = edges_of(read_network(frame)), LAYOUTS[layout](frame)
        assert edges_of(read_network(csv(saved))) == pytest.approx(expected)
        assert edges_of(read_network(saved.reset_index(drop=True))) == pytest.approx(expected)


@pytest.mark.parametrize("titles", [INSECTS, [f"V{i}" for i in range(1, 11)]], ids=["words", "series"])
@pytest.mark.parametrize("width", [3, 5, 10])
@pytest.mark.parametrize("saved", ["no header", "no names", "numbered", "no corner"])
def test_a_side_may_have_no_names(titles, width, saved):
    frame = visits(width, width, titles)
    source = {
        "no header": csv(frame, index=True, header=False),
        "no names": csv(frame),
        "numbered": csv(frame.reset_index(drop=True), index=True),
        "no corner": csv(frame, index=True, index_label=False),
    }[saved]
    network = read_network(source)
    assert network.n_vertices == sum(frame.shape)
    assert sorted(edges_of(network).values()) == weights_of(frame)


def test_further_labels_are_ignored_and_named(caplog):
    frame = visits(0, 8)
    saved = frame.assign(family=np.resize(["Rosa", "Poa"], len(frame)))
    saved = saved[["family", *frame]].reset_index(names="species")
    with caplog.at_level("INFO", "distsbm"):
        assert edges_of(read_network(csv(saved))) == edges_of(read_network(frame))
    assert "names from column 'species', and ignored 'family'" in caplog.text


def test_a_narrow_table_with_two_labels_stays_an_edge_list_and_the_advice_works(read, caplog):
    text = "name,kin,bee,fly,moth / rose,Rosa,2,0,1 / iris,Iris2,0,3,1 / lily,Lilium,1,1,0"
    assert edges_of(read(text)).keys() == {"Rosa-rose", "Iris2-iris", "Lilium-lily"}
    assert "two-mode table, use format='incidence'" in caplog.text
    assert sum(edges_of(read(text, format="incidence")).values()) == 9
    assert edges_of(read(text, source_column="name", target_column="kin")).keys() == {
        "Rosa-rose",
        "Iris2-iris",
        "Lilium-lily",
    }


def test_dense_counts_could_be_ends_so_a_warning_leads_to_the_table(caplog):
    frame = visits(1, 8) + np.random.default_rng(1).integers(1, 90, 8)
    saved = frame.assign(name=frame.index)
    read_network(csv(saved))
    assert "format='incidence'" in caplog.text
    assert edges_of(read_network(csv(saved), format="incidence")) == edges_of(read_network(frame))


@pytest.mark.parametrize("text", ["a,b,c,name / 0,1,1,a / 1,0,0,b / 1,0,0,c", "a,0,1,1 / b,1,0,0 / c,1,0,0"])
def test_adjacency_tables(read, text):
    assert edges_of(read(text)) == {"a-b": 1, "a-c": 1}


@pytest.mark.parametrize(
    "text",
    [
        "hunter,prey,kills,note / 1,2,5,at dawn / 2,3,1,at dusk / 3,1,2,at noon",
        "V1,V2,V3,V4 / 1,2,5,e1 / 2,3,1,e2 / 3,1,2,e3",
        "0,1,1,e1 / 1,2,1,e2 / 2,0,1,e3",
        "buyer,seller,paid,late,lost,note / 1,71,0,0,1,a / 1,72,1,0,0,b / 2,71,0,1,0,c / 3,72,0,0,0,d",
        "paper,ref,score,note / 704.1,704.2,0.5,a / 704.2,704.3,0.7,b / 704.3,704.1,0.1,c",
        "i,j,p / 1,1,0.5 / 1,2,0.1 / 2,1,0.3 / 2,2,0.7",
        "pupil,tutor,met,paid,left / ann,bob,0,1,0 / bob,cy,1,0,0 / cy,ann,0,0,1",
    ],
)
def test_lookalikes_stay_edge_lists(read, text):
    assert read(text).fingerprint == read(text, format="edges").fingerprint


def test_a_frames_index_of_numbers_names_its_rows():
    frame = visits(2, 5)
    frame.index = 100 + 7 * np.arange(len(frame))
    assert edges_of(read_network(frame)) == edges_of(read_network(frame.rename(index=str)))


@pytest.mark.parametrize(
    ("titles", "names"),
    [("n.1,n.2,n.3", ["n 1", "n 2", "n 3"]), ("A.Li,Bo,C.Ré", ["A Li", "Bo", "C-Ré"]), ("X5,X7,X9", "579")],
)
def test_rs_spelling_of_the_titles_stays_one_mode(read, titles, names):
    a, b, c = names
    assert edges_of(read(f",{titles} / {a},0,1,1 / {b},1,0,0 / {c},1,0,0")) == {f"{a}-{b}": 1, f"{a}-{c}": 1}


@pytest.mark.parametrize("title", ["plot", "id", ""])
def test_numbered_rows_before_many_counts_need_no_warning(caplog, title):
    frame = visits(3, 8).reset_index(drop=True) + 1
    assert read_network(csv(frame.reset_index(names=title))).n_edges == frame.size
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_narrow_frame_of_edges_stays_one_under_a_text_index(caplog):
    frame = pd.DataFrame({"V1": [1, 2, 3, 4], "V2": [2, 3, 4, 1], "V3": [5, 1, 2, 3]}, index=list("wxyz"))
    assert edges_of(read_network(frame)) == {"1-2": 5, "2-3": 1, "3-4": 2, "1-4": 3}
    assert "two-mode table, use format='incidence'" in caplog.text
    assert read_network(frame, format="incidence").n_edges == frame.size
