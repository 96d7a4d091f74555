"""The titles that catalogues give their columns, as `title_key` makes them."""

from distsbm.readers.dialect import title_key
from distsbm.readers.table import Table


def _with_units(stems: str, units: str) -> tuple[str, ...]:
    return tuple(stem + unit for stem in stems.split() for unit in ("", *units.split()))


LATITUDE = _with_units(
    "latitude lat evla lats eventlatitude latitud latitudine breite breitengrad enlem широта 纬度 緯度",
    "deg degrees n degn dd wgs84",
)
LONGITUDE = _with_units(
    "longitude lon long lng evlo lons eventlongitude longitud longitudine länge längengrad boylam "
    "долгота 经度 経度",
    "deg degrees e dege dd wgs84",
)
_DEPTHS = (
    "depth",
    "dep",
    "evdp",
    "depths",
    "focaldepth",
    "eventdepth",
    "profundidad",
    "profundidade",
    "profondeur",
    "profondità",
    "profondita",
    "tiefe",
    "derinlik",
    "глубина",
    "深度",
)
DEPTH = {
    "km": tuple(stem + unit for stem in _DEPTHS for unit in ("km", "inkm", "kilometers", "kilometres")),
    "m": tuple(stem + unit for stem in _DEPTHS for unit in ("m", "inm", "meters", "metres")),
    None: _DEPTHS,
}
MAGNITUDE = (
    "magnitude",
    "mag",
    "magnitudes",
    "prefmag",
    "magnitud",
    "magnitudo",
    "büyüklük",
    "магнитуда",
    "震级",
    "m",
)
SCALES = ("mw", "ml", "mb", "ms", "md", "mj")
"""In the order of preference."""
KIND = ("eventtype", "evtype", "etype", "et", "type")
ID = ("eventid", "evid", "id", "publicid", "eventpublicid", "unid")
STAMP = _with_units("origintime datetime timestring eventtime timestamp otime ot", "utc gmt local")
DATE = _with_units("date origindate eventdate yyymmdd yyyymmdd datum fecha data tarih дата", "utc gmt")
CLOCK = _with_units(
    "time origintime hhmmssss hhmmss zeit uhrzeit hora heure ora saat время localtime", "utc gmt local"
)
DECIMAL_YEAR = ("decimalyear", "decyear")
PARTS = (
    ("year", "yr", "yyyy"),
    ("month", "mon", "mo"),
    ("day", "dy", "dd", "da"),
    ("hour", "hr", "hh", "ho"),
    ("minute", "min", "mn", "mi"),
    ("second", "seconds", "sec", "ss", "sc", "se"),
)
_INITIALS = ("y", "m", "d", "h", "m", "s")


def time_parts(table: Table) -> list[int | None]:
    """The columns from the year to the second. Initials count where they follow the year in order."""
    keys, parts = [title_key(title) for title in table.header or []], [table.find(titles) for titles in PARTS]
    for start in range(len(keys)):
        if parts[0] is None and keys[start : start + 3] in (["d", "m", "y"], ["m", "d", "y"]):
            parts[:3] = [keys.index(initial, start) for initial in "ymd"]
            return _with_initials(keys, parts, 3, start + 2)
    year = table.find(["y"]) if parts[0] is None else parts[0]
    if year is None or (
        parts[0] is None and keys[year + 1 : year + 2] not in (["m"], *([key] for key in PARTS[1]))
    ):
        return parts
    return _with_initials(keys, [year, *parts[1:]], 1, year)


def _with_initials(
    keys: list[str], parts: list[int | None], first: int, before: int | None
) -> list[int | None]:
    for place in range(first, len(PARTS)):
        initials = [_INITIALS[place]], [_INITIALS[place] * 2]
        if parts[place] is None and before is not None and keys[before + 1 : before + 2] in initials:
            parts[place] = before + 1
        before = parts[place]
    return parts
