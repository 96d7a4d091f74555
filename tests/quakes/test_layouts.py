"""Catalogues that a first guess would misread."""

import io
import json

import numpy as np
import pytest

from distsbm import InputError, quake_network
from distsbm.quakes.catalogue import read_events
from distsbm.quakes.events import CatalogueOptions

PLACE = "42.7,13.2,8"
NDK = """PDE  2016/08/24 23:15:00.0  42.70   13.20   8.0 3.9 0.0 CENTRAL ITALY
C201608242315A   B:  4    4  40 S: 27   33  50 M:  0    0   0 CMT: 1 TRIHD:  0.6
CENTROID:     -0.3 0.9  42.76 0.06   13.08 0.09  12.0 12.5 FREE S-20160922125201
21  0.838 0.201 -0.005 0.231 -0.833 0.270  1.050 0.121 -0.369 0.161  0.044 0.240
V10   1.581 56  12  -0.537 23 140  -1.044 24 241   2.239   9 29  142 133 72   66
"""
GEOJSON = {
    "type": "FeatureCollection",
    "features": [
        {
            "id": "us1",
            "properties": {"mag": 3.5, "time": 1472080500000, "type": "earthquake"},
            "geometry": {"coordinates": [13.2, 42.7, 8]},
        }
    ],
}


def events(text, **columns):
    return read_events([io.StringIO(text.replace(" / ", "\n"))], CatalogueOptions(columns=columns))


@pytest.mark.parametrize(
    "text",
    [
        f"Y,M,D,time,lat,lon,depth,ML / 2016,8,24,23:15:00,{PLACE},3.5",
        f"D,M,Y,H,M,S,lat,lon,depth,M / 24,8,2016,23,15,0,{PLACE},3.5",
        f"Y,M,D,H,M,S,lat,lon,depth,M / 2016,8,24,23,15,0,{PLACE},3.5",
        f"time,lat,lon,depth,Mw,ML / 2016-08-24T23:15:00,{PLACE},0.0,3.5",
        f"time,lat,lon,depth,Mw,mb,ML / 2016-08-24T23:15:00,{PLACE},,3.5,-9.9",
        f"Date,Time (local),lat,lon,depth,mag / 2016-08-24,23:15:00,{PLACE},3.5",
        f"Year,Mo,Da,Ho,Mi,Se,lat,lon,depth,mag / 2016,8,24,23,15,0,{PLACE},3.5",
        f"date,time,lat,lon,depth,mag / 2016-08-24,2315,{PLACE},3.5",
        f"date,hour,lat,lon,depth,mag / 2016-08-24 23:15:00,23,{PLACE},3.5",
        f"year,month,day,hour,minute,second,lat,lon,depth,mag / 2016.0,8.0,24.0,23.0,15.0,0.0,{PLACE},3.5",
        "EVENTID,TYPE,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG / "
        f"1,ke,ISC,2016-08-24,23:15:00.00,{PLACE},,ROM,ML,3.5,ISC,mb,3.9 /  / STOP",
        f"Data,Ora,Latitudine,Longitudine,Profondità,Magnitudo / 24/08/2016,23:15,{PLACE},3.5",
        "13.2 42.7 2016.6475 8 24 3.5 8 23 15 0",
        "13.2\t42.7\t2016\t8\t24\t3.5\t8\t23\t15",
        NDK,
        json.dumps(GEOJSON, indent=1),
    ],
)
def test_each_layout_gives_the_event(text):
    (event,) = events(text).itertuples()
    assert (str(event.time), event.latitude, event.longitude, event.depth) == (
        "2016-08-24 23:15:00",
        42.7,
        13.2,
        8,
    )
    assert event.magnitude == 3.5 and event.kind in ("earthquake", "unknown")


def test_a_decimal_year_that_rounds_over_new_year():
    assert str(
        events("13.2 42.7 2017.00 12 31 3.5 8 23 59 0 / 13.2 42.7 2017.01 1 3 3.5 8 0 0 0")["time"][0]
    ).startswith("2016-12-31")


@pytest.mark.parametrize("missing", ["NA", "", "nan", "-"])
def test_events_without_an_id_are_distinct(missing):
    assert (
        len(
            events(
                f"id,time,lat,lon,depth / {missing},2016-08-24T01:00,{PLACE} / "
                f"{missing},2016-08-24T02:00,{PLACE}"
            )
        )
        == 2
    )


def test_dates_without_a_clock_get_a_warning_whose_advice_works(caplog):
    text = f"date,klokke,lat,lon,depth / 2016-08-24,23:15,{PLACE} / 2016-08-25,01:00,{PLACE}"
    events(text)
    assert "time_column='DATE,CLOCK'" in caplog.text
    assert events(text, time="date,klokke")["time"].dt.hour.tolist() == [23, 1]


def test_options_name_the_columns_of_any_table():
    rows = f"2016-08-24T01:00,{PLACE},3.5\n2016-08-24T02:00,43.7,13.2,8,3.5\n"
    with pytest.raises(InputError, match="latitude_column"):
        quake_network(io.StringIO("aika,leveys,pituus,syvyys,voimakkuus\n" + rows))
    roles = [f"{role}_column" for role in ("time", "latitude", "longitude", "depth", "magnitude")]
    titles = ["aika", "leveys", "pituus", "syvyys", "voimakkuus"]
    for text, names in (",".join(titles) + "\n" + rows, titles), (rows, range(1, 6)):
        network = quake_network(io.StringIO(text), min_magnitude=3, **dict(zip(roles, names, strict=True)))
        assert network.n_edges == 1 and np.allclose(network.attributes["latitude"], [42.7, 43.7], atol=0.1)
