"""Filters, cells and edges."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from distsbm import InputError, quake_network, read_network
from distsbm.quakes.filters import completeness
from tests.data import data_path
from tests.readers.views import edges_of


def catalogue(**columns):
    """An event a day from the start of 2020, each in a cell of its own unless its place is given."""
    size = len(next(iter(columns.values())))
    usual = {"time": pd.date_range("2020", periods=size), "lat": 34 + np.arange(size) / 5, "lon": -117.0}
    return pd.DataFrame({**usual, "depth": 5.0, "mag": 3.0, **columns})


def n_events(source, **options):
    return quake_network(source, **options).attributes["events"].sum()


@pytest.mark.long
def test_southern_california(cli):
    ran = cli(
        "quakes", data_path("catalogs/scedc-2015"), "--min-magnitude", 1.8, "--cell-km", 10, "--out", "out"
    )
    assert ran.status == 0 and "3,331 vertices, 69,853 edges, directed, total weight 122,502" in ran.out
    assert all(
        part in ran.err for part in ("143,588 events", "zone 11", "21,085 self-loops", "32,092 quarry")
    )
    folder = data_path("networks/socal-quakes")
    expected = read_network(folder / "edges.csv", vertices=folder / "vertices.csv")
    built = read_network("out/edges.csv", vertices="out/vertices.csv")
    assert built.fingerprint == expected.fingerprint
    pd.testing.assert_frame_equal(built.attributes, expected.attributes, check_dtype=False)


def test_edges_count_successive_events_in_layers():
    events = catalogue(depth=[-1, 9.9, 10, 5, 19], lat=34.05)
    network = quake_network(events)
    assert edges_of(network) == {"E50N376D0>E50N376D1": 2, "E50N376D1>E50N376D0": 1}
    assert network.attributes[["depth", "events"]].to_numpy().tolist() == [[5, 3], [15, 2]]
    assert not network.loops.any()
    with pytest.raises(InputError, match="one cell"):
        quake_network(events, depth=False)


def test_the_command_writes_a_direction_that_is_honoured(cli):
    catalogue(mag=[1, 2]).drop(columns="depth").to_csv("events.csv")
    assert cli("quakes", "events.csv", "--no-depth", "--min-longitude", -118, "--out", "out").status == 0
    assert edges_of(read_network("out/edges.csv")) == {"E50N376>E50N378": 1}
    assert list(pd.read_csv("out/vertices.csv")) == ["vertex", "latitude", "longitude", "depth", "events"]
    ran = cli("quakes", "events.csv", "--no-depth", "--min-magnitude", 7, "--out", "none")
    assert (ran.status, ran.out) == (2, "") and "--min-magnitude 7 leaves no events" in ran.err
    assert cli("quakes", "events.csv", "--no-depth", "--out", "events.csv").status == 2


@pytest.mark.parametrize(
    ("latitudes", "longitudes", "zone"),
    [
        ([-33, -36], [-71, -72.5], "19S"),
        ([-17, -18, -19], [178, -179.5, 179.99], "60S"),
        ([51, 52], [179.5, 183], "1N"),
        ([-0.5, 1.5], [98, 99], "47N"),
    ],
)
def test_cells_lie_around_their_events(caplog, latitudes, longitudes, zone):
    cells = quake_network(catalogue(lat=latitudes, lon=longitudes)).attributes.sort_values("latitude")
    order = np.argsort(latitudes)
    ends = cells["longitude"], cells["latitude"], np.take(longitudes, order), np.take(latitudes, order)
    assert Geod(ellps="WGS84").inv(*ends)[2].max() < 7100
    assert f"UTM zone {zone}" in caplog.text and "too wide" not in caplog.text


def test_a_region_too_wide_warns_and_keeps_every_event(caplog):
    events = catalogue(lat=[0, 0, 10, -40, 90], lon=[93, -87, -170, 170, 0])
    cells = quake_network(events, utm_zone="31N").attributes
    assert sorted(cells["latitude"].round()) == [-40, 0, 0, 10, 90] and "too wide" in caplog.text


def test_types(caplog):
    events = catalogue(type=["earthquake", "EQ", "le", "", "puzzle", "quarry_blast", "qb", "re", "ice quake"])
    assert n_events(events) == 5
    assert "Dropped 4 events by type: 2 quarry blast, 1 ice quake, 1 regional earthquake" in caplog.text
    assert "Kept 2 events of unknown type" in caplog.text
    assert [n_events(events, event_types=kinds) for kinds in ("all", "qb", ["Earthquake", "re"])] == [9, 2, 4]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"min_magnitude": 1.8}, 3),
        ({"max_magnitude": 1.8}, 2),
        ({"start": "2020-01-02", "end": date(2020, 1, 3)}, 2),
        ({"start": 2020, "end": "2020-01"}, 5),
        ({"end": "2020-01-02T21:00+09:00"}, 2),
        ({"min_latitude": 34.2, "max_latitude": 34.6}, 3),
        ({"min_longitude": 179, "max_longitude": -179}, 3),
        ({"min_longitude": -180, "max_longitude": 180}, 5),
        ({"max_longitude": 0}, 3),
    ],
)
def test_bounds_are_inclusive(options, expected):
    events = catalogue(mag=np.float32([1, 1.8, 2, 3, np.nan]), lon=[178, 179, -179.5, 181, -178])
    events["time"] += pd.Timedelta(hours=12)
    assert n_events(events, **options) == expected


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"min_magnitude": 5}, "min_magnitude=5 leaves no events"),
        ({"start": "2021"}, "`start` leaves"),
        ({"end": "2019"}, "`end` leaves"),
        ({"max_latitude": 0}, "max_latitude=0 leaves"),
        ({"min_longitude": 0}, "min_longitude=0 leaves"),
        ({"event_types": "explosion"}, "event_types explosion leaves"),
        ({"start": "soon"}, "`start`"),
        ({"start": "01/02/20"}, "`start`"),
        ({"start": "2021", "end": "2020"}, "after"),
        ({"min_latitude": 100}, "-90 to 90"),
        ({"min_magnitude": float("nan")}, "min_magnitude"),
        ({"cell_km": 0}, "cell_km"),
        ({"utm_zone": "61N"}, "utm_zone"),
    ],
)
def test_a_filter_that_cannot_work_is_named(options, part):
    with pytest.raises(InputError, match=part):
        quake_network(catalogue(mag=[2, 3]), **options)


def test_events_without_a_depth_are_counted(caplog):
    events = catalogue(depth=[1, np.nan, 2])
    assert (n_events(events), n_events(events, depth=False)) == (2, 3)
    assert "Dropped 1 event without a depth" in caplog.text


def test_the_magnitude_of_completeness(caplog):
    random = np.random.default_rng(0)
    magnitudes = 1 + random.exponential(1 / np.log(10), 50_000)
    seen = magnitudes[random.random(50_000) < 10 ** (3 * (magnitudes - 2))]
    assert completeness(seen) == completeness(np.append(seen, np.zeros(5000))) == 2.0

    quake_network(catalogue(mag=[2.3, 2.3, 2.4]))
    assert "completeness: 2.3" in caplog.text and "below" not in caplog.text
    quake_network(catalogue(mag=[2.3, 2.3, 1.0]))
    assert "1 event below" in caplog.text
