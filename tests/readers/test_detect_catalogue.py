"""Catalogues that are given where a network belongs."""

import pytest


@pytest.mark.parametrize(
    "content",
    [
        "time,latitude,longitude,depth,mag / 2024-01-01,34.1,-117.2,5,2 / 2024-01-02,34.2,-117.3,6,3",
        "#EventID|Time|Lat|Lon|Depth / 7|2012-04-11T08:38:37|2.2|93.0|26 / 8|2012-04-12T08:38:37|2.3|93.1|9",
        "Lon;Lat;M;Depth (km) / -117.2;34.1;2;5 / -117.3;34.2;3;6",
        "1987/01/01 01:48:27.56 le 3.00 c 32.975 -117.767 / 1987/01/01 02:11:07.05 le 2.47 c 32.991 -117.749",
        "1991 01 01 02 09 58.40 33 22.56-116 15.96 / 1991 01 01 03 09 53.87 34 46.92-116 22.44",
    ],
)
def test_a_catalogue_is_not_read_as_an_edge_list(refusal, content):
    assert "distsbm quakes" in refusal(content)


def test_edges_may_have_coordinates_and_times(read):
    for titles in "from,to", "station1,station2":
        assert list(read(f"{titles},lat,lon,depth / a,b,1,2,3", weight_column="none").names) == ["a", "b"]
    log = "2024-01-01 10:00:00 a b / 2024-01-01 10:00:05 b c"
    assert list(read(log, source_column=3, target_column=4).names) == ["a", "b", "c"]
