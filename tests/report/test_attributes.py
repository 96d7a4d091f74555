"""How attributes are read: their tie to the blocks, and places."""

import numpy as np
import pytest

from distsbm.report.attributes import associations, vertex_names
from distsbm.report.blocks import Blocks
from distsbm.report.places import find_places
from tests.report.results import planted


def places_of(**columns):
    size = len(next(iter(columns.values())))
    return find_places(planted(size, 1, lambda _: columns, degree=1).network)


def test_blocks_account_for_what_follows_them_and_not_for_noise():
    random = np.random.default_rng(0)

    def columns(labels):
        return {
            "same": labels,
            "coarser": labels < 10,
            "trend": labels + random.normal(0, 0.1, 400),
            "noise": random.normal(size=400),
            "many_kinds": random.integers(100, size=400).astype(str),
            "identifier": np.arange(400).astype(str),
            "constant": 1.5,
            "empty": np.nan,
            "endless": np.where(labels % 2, np.inf, 0.5),
        }

    found = {each.column: each for each in associations(Blocks(planted(400, 20, columns)))}
    expected = {"same": 1, "coarser": 1, "trend": 1, "noise": 0, "many_kinds": 0}
    assert {name: each.explained for name, each in found.items()} == pytest.approx(expected, abs=0.06)
    assert {name for name, each in found.items() if each.categorical} == {"same", "coarser", "many_kinds"}


def test_a_label_names_a_vertex_unless_it_is_a_class():
    titled = planted(30, attributes=lambda _: {"Title": [None, *(f"Book {i}" for i in range(1, 30))]})
    classed = planted(30, attributes=lambda labels: {"label": labels})
    assert vertex_names(titled.network, np.arange(2)) == ["0", "1: Book 1"]
    assert vertex_names(classed.network, np.arange(2)) == ["0", "1"]


def test_a_region_across_the_date_line_stays_whole():
    assert list(places_of(lat=[0, 1, 2], lon=[178, -179, 180]).longitude) == [178, 181, 180]
    assert list(places_of(lat=[0, 1, 2], lon=[358, 1, 2]).longitude) == [-2, 1, 2]


def test_vertices_without_a_valid_place_are_left_out():
    assert list(places_of(Latitude=["1", "north", "95", None], Longitude=[1, 2, 3, 4]).placed) == [0]
    assert places_of(latitude=[4e6, 5e6], longitude=[1, 2]) is None
    assert places_of(latitude=[1, 2], longevity=[1, 2]) is None


@pytest.mark.parametrize(
    ("depth", "titles"),
    [
        ([5, 15, 35, np.nan], ["Depth 0 to 10", "Depth 10 to 20", "Depth 30 to 40", "Depth unknown"]),
        ([0, 10, 10, 20], ["Depth 0", "Depth 10", "Depth 20"]),
        ([7, 7, 7, 7], [""]),
        (list(range(60)), [f"Depth {top} to {top + 9}" for top in range(0, 60, 10)]),
    ],
)
def test_each_vertex_is_in_one_depth_layer(depth, titles):
    layers = places_of(depth=depth, lat=1, lon=1).layers
    assert [layer.title for layer in layers] == titles
    assert sorted(np.concatenate([layer.vertices for layer in layers])) == list(range(len(depth)))


def test_only_a_grid_has_cells():
    north, east = np.indices((8, 8)).reshape(2, -1) / 10
    assert places_of(lat=north, lon=east).cell == pytest.approx(0.1, rel=0.01)
    assert places_of(lat=north, lon=np.random.default_rng(0).random(64)).cell is None
