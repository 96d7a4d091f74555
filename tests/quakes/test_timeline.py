"""events.csv, periods, the shuffled null, and the report's account of the events."""

import shutil
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import distsbm
from distsbm.report.page import render
from tests.report.results import text_of

QUICK = ("--backend", "local", "--no-tracking", "--no-report", "--chains", 1)


@pytest.fixture
def events(cli):
    """Two sequences, each in six cells of its own, after a main shock in 2001 and in 2003."""
    random, turn = np.random.default_rng(0), np.arange(400)
    starts = np.where(turn < 200, np.datetime64("2001-03-04T12:00"), np.datetime64("2003-12-20T12:00"))
    table = pd.DataFrame(
        {
            "time": starts + (turn % 200) * np.timedelta64(6, "h"),
            "latitude": 33.05 + 2 * (turn >= 200) + 0.2 * random.integers(6, size=400),
            "longitude": -117.05,
            "depth": 5.0,
            "magnitude": np.select([turn == 0, turn == 200], [6.5, 7.1], 3.0),
        }
    )
    table.to_csv("catalogue.csv", index=False)
    return table


def written(folder):
    """The events, and the edges by source, target and any period."""
    edges = pd.read_csv(f"{folder}/edges.csv").drop(columns="type")
    return pd.read_csv(f"{folder}/events.csv"), edges.set_index([*edges.drop(columns="weight")])[
        "weight"
    ].to_dict()


def successive(table, *more):
    rows = pairwise(table[["vertex", *more]].itertuples(index=False))
    return Counter((one[0], *two) for one, two in rows if one[0] != two[0])


def test_the_events_make_the_edges(cli, events):
    assert cli("quakes", "catalogue.csv", "--out", "net").status == 0
    table, edges = written("net")
    assert edges == successive(table) and table["magnitude"].tolist() == events["magnitude"].tolist()
    assert pd.to_datetime(table["time"]).dt.tz_convert(None).tolist() == events["time"].tolist()
    assert distsbm.quake_network(events).events["vertex"].tolist() == table["vertex"].tolist()


@pytest.mark.parametrize(
    ("periods", "layers"),
    [
        ("year", ("2001", "2003", "2004")),
        ("month", ("2001-03", "2001-04", "2003-12", "2004-01", "2004-02")),
        (12, ("1", "12")),
    ],
)
def test_periods_are_layers_that_add_up_to_the_network(cli, events, periods, layers):
    assert "--layer-column period" in cli("quakes", "catalogue.csv", "--periods", periods, "--out", "net").out
    table, edges = written("net")
    assert edges == successive(table, "period")
    layered = distsbm.read_network("net/edges.csv", layer_column="period")
    assert layered.layers == layers
    assert layered.fingerprint == distsbm.quake_network(events, periods=periods).fingerprint
    assert distsbm.read_network("net/edges.csv").fingerprint == distsbm.quake_network(events).fingerprint


def test_a_shuffle_keeps_the_events_and_loses_their_order(cli, events):
    cli("quakes", "catalogue.csv", "--out", "net")
    cli("quakes", "catalogue.csv", "--shuffle", 0, "--out", "null")
    (true, _), (table, edges) = written("net"), written("null")
    assert edges == successive(table) and table.sort_values("time", ignore_index=True).equals(true)
    assert 150 < np.count_nonzero(np.diff(table["latitude"] > 35)) < 250
    assert len({distsbm.quake_network(events, shuffle=seed).fingerprint for seed in (0, 0, 1)}) == 2
    assert distsbm.quake_network(events, shuffle=0, periods="year").events["period"].is_monotonic_increasing


@pytest.mark.parametrize("option", [("--periods", "week"), ("--periods", 0), ("--shuffle", -1)])
def test_impossible_options(cli, events, option):
    ran = cli("quakes", "catalogue.csv", *option, "--out", "net")
    assert ran.status == 2 and f"{option[0]} must be" in ran.err


def test_a_catalogue_is_neither_replaced_nor_read_twice(cli, events):
    Path("own").mkdir()
    before = Path(shutil.copy("catalogue.csv", "own/events.csv")).read_bytes()
    for catalogue in ("own/events.csv", "catalogue.csv"):
        ran = cli("quakes", catalogue, "--out", "own")
        assert (
            ran.status == 0 and "stays as it is" in ran.err and Path("own/events.csv").read_bytes() == before
        )
    for _ in range(2):
        assert "Read 400 events" in cli("quakes", "own", "--out", "own/net").err


@pytest.mark.slow
def test_the_report_shows_each_blocks_largest_event(cli, events):
    cli("quakes", "catalogue.csv", "--out", "net")
    assert cli("fit", "net/edges.csv", "--out", "stored", *QUICK).status == 0
    Path("net/events.csv").rename("aside.csv")
    assert cli("fit", "net/edges.csv", "--out", "earlier", *QUICK).status == 0
    stored = render(distsbm.load("stored"))
    assert "activity" in stored.plots and "activity" not in render(distsbm.load("earlier")).plots
    Path("aside.csv").rename("net/events.csv")
    for page in stored, render(distsbm.load("earlier")):
        assert "M 7.1 on 2003-12-20 at 35." in text_of(page.html)
        assert "117.05°W60%" in text_of(page.html)  # 120 of 200 events, at four a day
