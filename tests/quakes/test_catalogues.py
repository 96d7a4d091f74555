"""Catalogue files as events."""

import io

import numpy as np
import pandas as pd
import pytest

from distsbm import InputError, quake_network
from distsbm.quakes.catalogue import read_events
from distsbm.quakes.events import CatalogueOptions
from tests.data import data_path
from tests.readers.mangling import mangled, share_read

TIME = "2019-07-16T15:04:05"
SCEDC = "2019/07/16 15:04:05.00 {} 2.50 l    35.500 -117.250   8.0 A  38443183   14    0\n"
SCSN = "2019 07 16  15 04 05.00  35 30.00-117 15.00 A 2.5      8.00 16     0.12 38443183\n"
QUAKEML = f"""<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2"
xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters><event publicID="e"><description><type>region name</type></description>
<preferredOriginID>o</preferredOriginID><origin publicID="old"><depth><value>1</value></depth></origin>
<origin publicID="o"><time><value>{TIME}Z</value></time><latitude><value>35.5</value></latitude>
<longitude><value>-117.25</value></longitude><depth><value>8000</value></depth></origin>
<magnitude><mag><value>2.5</value></mag><type>ML</type></magnitude><type>earthquake</type></event>
</eventParameters></q:quakeml>"""
ONE_EVENT = [
    "date,time,lat,lon,depth,mag\n43662,15:04:05,35.5,-117.25,8,2.5\n",
    "#YYY/MM/DD HH:mm:SS.ss ET MAG\n" + SCEDC.format("le") + "\n### Number of rows returned:1\n",
    "<HTML><PRE>\n" + SCEDC.format("eq  l") + "</PRE>\nNumber of events: 1\n",
    "A title\n" + SCSN,
    QUAKEML,
    f'time,latitude,longitude,depth,mag,place,type\n{TIME}.000Z,35.5,-117.25,8,2.5,"Trona, CA",earthquake\n',
    "#EventID | Time | Latitude | Longitude | Depth/km | Magnitude | Place\n"
    f"1|{TIME}|35.5|-117.25|8|2.5|A, B\n",
    "Beben\n\nDatum;Zeit;Breite;Länge;Tiefe (m);ML\n16.07.2019;15:04:05;35,500;-117,250;8000;2,5\n",
    "YEAR MONTH DAY HOUR MIN SEC LAT LON DEP MAG\n2019 7 16 15 4 5.0 35.5N 117.25W 8 2.5\n",
    "date\ttime\tlat\tlon\tdepth_km\tMw\n20190716\t150405\t35.5\t\u2212117.25\t8\t2.5\n",
    f"date,origin_time,lat,lon,depth,M\n2019-07-16,{TIME},35.5,-117.25,8,2.5\n",
]


def events_of(*texts, **options):
    sources = [io.BytesIO(text if isinstance(text, bytes) else text.encode()) for text in texts]
    return read_events(sources, CatalogueOptions(**options))


def with_times(*times):
    return "time,lat,lon,depth\n" + "".join(f'"{time}",{index},0,5\n' for index, time in enumerate(times))


def is_the_event(events):
    values = events[["time", "latitude", "longitude", "depth", "magnitude"]].to_numpy().tolist()
    return values == [[pd.Timestamp(TIME), 35.5, -117.25, 8, 2.5]]


@pytest.mark.parametrize("text", ONE_EVENT)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_layout_gives_the_same_event(text, encoding):
    assert is_the_event(events_of(text.replace("\n", "\r\n").encode(encoding)))


def test_frames_parquet_and_workbooks(tmp_path):
    frame = pd.DataFrame({"time": [pd.Timestamp(TIME)], "lat": 35.5, "lon": -117.25, "depth": 8, "mag": 2.5})
    frame.to_excel(tmp_path / "a.xlsx")
    frame["time"] = frame["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, frame.set_index("time"), tmp_path / "a.xlsx", tmp_path / "a.parquet"):
        assert is_the_event(read_events([source], CatalogueOptions()))


@pytest.mark.parametrize(
    "time",
    [
        *("2019-07-16 15:04:05,0", "2019-07-17T00:34:05+09:30", "2019-07-16T08:04:05-0700"),
        *("2019/7/16 15:04:05 UTC", "16/07/2019 15:04:05", "7/16/19 3:04:05 PM", "16-Jul-19 15:04:05"),
        *(
            "July 16, 2019, 3:04:05\u202fpm",
            "Tue, 16 Jul 2019 15:04:05 GMT",
            "20190716T150405Z",
            "20190716150405",
        ),
        *("1563289445", "1563289445000", "43662.62783564815", "2019.538706399036"),
    ],
)
def test_spellings_of_a_time(time):
    assert abs(events_of(with_times(time))["time"][0] - pd.Timestamp(TIME)) < pd.Timedelta("1ms")


def test_sixty_seconds_midnight_and_old_dates():
    events = events_of(with_times("1755-11-01 12:40 AM", "1999-12-31 23:59:60.00", "2000-01-01 12:00 PM"))
    assert events["time"].astype(str).tolist() == [
        "1755-11-01 00:40:00",
        "2000-01-01 00:00:00",
        "2000-01-01 12:00:00",
    ]
    assert events_of(SCEDC.format("le").replace("05.00", "60.00"))["time"][0] == pd.Timestamp(
        "2019-07-16 15:05"
    )


def test_day_and_month_are_told_apart_by_the_column_or_by_an_option():
    assert events_of(with_times("01/02/2024", "13/02/2024"))["time"][0].month == 2
    assert events_of(with_times("01/02/2024", "01/13/2024"))["time"][0].month == 1
    assert events_of(with_times("01/02/2024"), date_order="dmy")["time"][0].month == 2
    with pytest.raises(InputError, match=r"line 3.*date_order"):
        events_of(with_times("01/01/2024", "01/02/2024"))


def test_files_are_merged_by_time_and_repeats_dropped(caplog):
    head = "id,time,lat,lon,depth\n"
    first = head + "a,2020-01-01T10:00+09:00,1,0,5\nc,2020-01-01T03:00Z,3,0,5\n"
    second = head + "c,2020-01-01T03:00:01Z,3.1,0,5\n,2020-01-01T02:00Z,2,0,5\n,2020-01-01T04:00Z,4,0,5\n"
    assert (
        events_of(first, second)["latitude"].tolist() == events_of(second, first, second)["latitude"].tolist()
    )
    assert events_of(first, second)["latitude"].tolist() == [1, 2, 3, 4]
    assert "Dropped 1 repeated event" in caplog.text


def test_a_file_without_events_may_stand_among_others():
    assert is_the_event(
        events_of("#EventID|Time|Latitude|Longitude|Depth/km\n", "time,lat,lon,depth\n", SCSN)
    )


def test_row_numbers_are_not_event_ids():
    files = [
        "id,time,lat,lon,depth\n" + "".join(f"{day},{year}-01-{day},1,1,1\n" for day in range(1, 20))
        for year in (2020, 2021)
    ]
    assert len(events_of(*files)) == 38


def test_a_sorted_file_orders_events_that_share_a_time():
    assert events_of(with_times("2020-01-02", "2020-01-01", "2020-01-01"))["latitude"].tolist() == [2, 1, 0]


def test_a_folder_may_hold_other_files(tmp_path, caplog):
    for name, text in {"2019/a.txt": SCSN, "README": "x", "notes.csv": "a,b", ".hidden": "\0"}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert is_the_event(read_events([tmp_path], CatalogueOptions()))
    assert "notes.csv is not an earthquake catalogue" in caplog.text


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("source,target\na,b", "no latitude and longitude"),
        ("lat,lon,depth\n1,2,3", "no time"),
        ("time,lat,lon\n2020-01-01,1,2", "depth=False"),
        ("time,lat,lon,depth\n", "no events"),
        ("time,lat,lon,depth\n2020-01-01,-117,35,3", "line 2.*'lat'.*-90 to 90"),
        ("time,lat,lon,depth\n2020-01-01,1,east,3", "line 2.*'east'"),
        ("time,lat,lon,depth\n2020-01-01,1,2,3\n2020-01-01,1,2,8452", "line 3.*depth_unit"),
        (with_times("2020-01-01", "2020-02-30"), "line 3.*2020-02-30"),
        (with_times("2020-01-01 10:00 PST"), "line 2"),
        (SCEDC.format("le") + SCEDC.format("le")[:40], "line 2"),
        ('<?xml version="1.0"?><!DOCTYPE q [<!ENTITY a "b">]><quakeml>&a;</quakeml>', "entities"),
    ],
)
def test_bad_catalogues(text, part):
    with pytest.raises(InputError, match=part):
        events_of(text)


def test_the_two_current_scedc_layouts_agree():
    plain, minutes = (
        read_events([data_path(f"catalogs/{name}-layout-1991.catalog.gz")], CatalogueOptions())
        for name in ("scedc-current", "scsn")
    )
    assert len(plain) == 10_092 and (plain["kind"] == "earthquake").sum() == 8310
    assert plain[["time", "id"]].equals(minutes[["time", "id"]])
    for column, tolerance in {"latitude": 0.001, "longitude": 0.001, "depth": 0.06}.items():
        np.testing.assert_allclose(plain[column], minutes[column], rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "options", "n_events"),
    [
        ("usgs-comcat.csv", {}, 4117),
        ("csep.csv", {}, 829),
        ("quakeml.xml", {}, 90),
        ("fdsn.txt", {}, 2),
        ("swiss-depth-in-metres.csv", {"depth_unit": "m"}, 1522),
    ],
)
def test_publishers_catalogues(name, options, n_events):
    cells = quake_network(data_path(f"catalogs/{name}"), **options).attributes
    assert cells["events"].sum() == n_events
    assert np.isfinite(cells.to_numpy()).all() and cells["depth"].max() < 700


def test_a_mangled_catalogue_is_read_or_refused():
    def check(data):
        network = quake_network([io.BytesIO(data), io.StringIO(with_times("2020-01-01", "2020-01-02"))])
        assert network.n_edges > 0 and np.isfinite(network.attributes.to_numpy()).all()

    samples = [text.encode() for text in ONE_EVENT]
    assert share_read(check, samples) == 1
    assert 0.1 < share_read(check, mangled(samples, 120)) < 0.9


@pytest.mark.parametrize("date", ["2019-00-05T01:02:03", "1700-3-0", "00/03/1700", "17000300"])
def test_a_month_or_day_of_0_is_named(date):
    with pytest.raises(InputError, match=r"line 3: .* a month or a day that is 0"):
        events_of(with_times("1700-01-13", date))


def test_a_header_without_events_is_named():
    with pytest.raises(InputError, match="the open file has a header but no events"):
        events_of("time,latitude,longitude,depth,mag\n")
