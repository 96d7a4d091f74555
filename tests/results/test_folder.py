"""Saving and loading result folders."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import distsbm
from distsbm.errors import DistsbmError, InputError
from distsbm.network import Network
from distsbm.results.folder import Folder
from distsbm.results.partition import most_probable, order_by_size
from tests.engine.methods import CutResult, descend, outcome_of

NAMES = ["=1+1", "007", "NA", "a,b\nc", "é"]


def awkward(directed=True, **changes):
    matrix = np.triu(np.arange(25).reshape(5, 5), 1)
    attributes = pd.DataFrame({"vertex": [1, "x", None, (1, 2), 2.5], "age": [1.5, np.nan, 3, 4, 5]}, NAMES)
    network = Network.from_csr(
        sparse.csr_array(matrix if directed else matrix + matrix.T),
        directed=directed,
        names=pd.Index(NAMES),
        attributes=attributes,
        loops=np.array([0, 2, 0, 0, 0]),
    )
    return CutResult(
        {"gap": np.float64("nan"), "posterior": {np.int64(2): np.float32(0.5)}},
        network=replace(network, **changes),
        memberships=np.array([[1, 0], [0.25, 0.75], [0.5, 0.5], [0, 0], [0.9, 1]]),
        columns={"relevant": [True, True, False, True, True]},
        tables={"rates": pd.DataFrame({"name": NAMES[:2], "rate": [1 / 3, np.nan]})},
        arrays={"weights": np.arange(6.0).reshape(2, 3)},
    )


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("place", ["{}/a [b]*::c", "file://{}/url", "memory://{}"])
def test_a_loaded_result_equals_the_saved_one(tmp_path, directed, place):
    saved = awkward(directed)
    saved.save(place.format(tmp_path))
    loaded = pickle.loads(pickle.dumps(distsbm.load(place.format(tmp_path))))
    assert type(loaded) is CutResult and repr(loaded) == repr(saved) == "CutResult(2 blocks, 5 vertices)"
    assert loaded.summary == saved.summary and loaded.summary["posterior"] == {"2": 0.5}
    assert loaded.labels.to_dict() == dict(zip(NAMES, [0, 1, 0, -1, 1], strict=True))
    assert loaded.blocks["probability"].tolist() == [1, 0.75, 0.5, 0, 1]
    for table in ("blocks", "memberships"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(saved, table))
    pd.testing.assert_frame_equal(loaded.tables["rates"], saved.tables["rates"])
    assert np.array_equal(loaded.arrays["weights"], saved.arrays["weights"])
    assert loaded.network.fingerprint == saved.network.fingerprint
    assert loaded.network.attributes.loc["007", "vertex"] == "x"
    assert loaded.network.attributes["age"].equals(saved.network.attributes["age"])


def test_files_for_people(tmp_path):
    awkward().save(tmp_path)
    assert (
        (tmp_path / "blocks.csv")
        .read_text()
        .startswith("vertex,block,probability,relevant\n'=1+1,0,1.0,True")
    )
    assert (
        pd.read_parquet(tmp_path / "memberships.parquet")["vertex"].unique().tolist() == NAMES[:3] + NAMES[4:]
    )
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary.items() >= {"format_version": 1, "kind": "cut", "n_edges": 10, "gap": None}.items()


def test_labels_keep_the_callers_ids(tmp_path):
    result = awkward(ids=pd.Index([50, 40, 30, 20, 10]))
    result.save(tmp_path)
    assert result.labels[40] == distsbm.load(tmp_path).labels[40] == 1


def test_saving_again_replaces_our_files_and_spares_the_users(tmp_path):
    awkward().save(tmp_path)
    earlier = distsbm.load(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "report.html").write_text("of the earlier result")
    descend().save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "rates.csv").exists() and not (tmp_path / "report.html").exists()
    distsbm.load(tmp_path).save(tmp_path)
    assert outcome_of(distsbm.load(tmp_path)) == outcome_of(descend())
    with pytest.raises(InputError, match=r"has changed|is missing"):
        _ = earlier.network


@pytest.mark.parametrize("name", ["thesis.tex", "summary.json", "data/mine.csv", "run"])
def test_foreign_files_are_refused(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    for write in (awkward().save, lambda out: descend(out=out)):
        with pytest.raises(InputError, match="not a distsbm result"):
            write(tmp_path)
        with pytest.raises(InputError, match="is a file"):
            write(tmp_path / name)
        with pytest.raises(InputError, match="Cannot"):
            write(tmp_path / name / "below")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / name]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", '{"format_version": 2}', "format 2.*Upgrade"),
        ("summary.json", '{"format_version": 1, "kind": "os"}', "unknown kind"),
        ("summary.json", "[", "damaged"),
        ("summary.json", None, "summary.json is missing"),
        ("memberships.parquet", "", "damaged"),
        ("memberships.parquet", None, "is missing. Repeat"),
    ],
)
def test_a_folder_that_cannot_be_opened_says_why(tmp_path, name, content, message):
    awkward().save(tmp_path)
    (tmp_path / name).unlink() if content is None else (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        distsbm.load(tmp_path)


def test_a_failed_write_changes_no_file(tmp_path):
    folder = Folder(tmp_path)
    folder.write_all({"first": b"old", "blocked": b"a file"})
    with pytest.raises(DistsbmError, match="Cannot write"):
        folder.write_all({"first": b"new", "blocked/second": b"new"})
    assert folder.read("first") == b"old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["blocked", "first"]


def test_an_unknown_kind_of_url_is_named():
    with pytest.raises(InputError, match="nowhere://bucket"):
        distsbm.load("nowhere://bucket")


def test_most_probable_and_order_by_size():
    dense = np.random.default_rng(0).integers(3, size=(200, 4)).astype(float)
    expected = np.where(dense.any(axis=1), dense.argmax(axis=1), -1)
    assert np.array_equal(most_probable(sparse.csr_array(dense)), expected)
    assert order_by_size(np.array([5, 2, -1, -1, -1, 0, 0, 2, 0, 5])).tolist() == [0, 5, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"provenance": {"run_id": "x' AND tags.other LIKE '%"}}, "not the id of a run"),
        ({"tables": ["../../rates"]}, "outside the folder"),
        ({"files": None}, "no entry 'files'"),
    ],
)
def test_a_tampered_listing_is_refused(tmp_path, change, message):
    awkward().save(tmp_path)
    listing = tmp_path / "data" / "contents.json"
    contents = json.loads(listing.read_text()) | change
    listing.write_text(json.dumps({key: value for key, value in contents.items() if value is not None}))
    with pytest.raises(InputError, match=message):
        distsbm.load(tmp_path)


def test_entries_that_a_later_release_adds_are_passed_over(tmp_path):
    saved = awkward()
    saved.save(tmp_path)
    listing = tmp_path / "data" / "contents.json"
    contents = json.loads(listing.read_text())
    contents["provenance"]["signature"] = contents["signature"] = "new"
    listing.write_text(json.dumps(contents))
    assert distsbm.load(tmp_path).provenance == saved.provenance
