"""Catalogues without titles: the Global CMT project's NDK, ZMAP, and GeoJSON as the USGS serves it."""

import json
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from distsbm.common.wording import parsing, shown
from distsbm.errors import InputError
from distsbm.quakes.events import NotACatalogue
from distsbm.readers.columns import is_number, text_column
from distsbm.readers.source import File
from distsbm.readers.table import Table

_NDK = re.compile(r".{4} (\d{4}/\d\d/\d\d \d\d:\d\d:\d\d\.\d) *(-?\d+\.\d+) *(-?\d+\.\d+) *(-?\d+\.\d) ")
_NDK_LINES = 5
_ZMAP_TITLES = [
    "longitude",
    "latitude",
    "year",
    "month",
    "day",
    "magnitude",
    "depth/km",
    "hour",
    "minute",
    "second",
]
_ZMAP_RANGES = ((-180, 360), (-90, 90), (1, 2200), (1, 12), (1, 31), (-10, 10), (-10, 800), (0, 24), (0, 60))


def listing_reader(opening: str) -> Callable[[File], Table] | None:
    """The reader of a file that starts so, if it is one of these."""
    lines = [line for line in opening.lstrip("\ufeff").splitlines() if line.strip()][:20]
    if re.match(r'\s*\{\s*"', "".join(lines[:3])):
        return _geojson_table
    if len(lines) > 2 and _NDK.match(lines[0]) and lines[2].startswith("CENTROID:"):
        return _ndk_table
    rows = [
        line.split() for line in lines[: -1 if len(lines) > 1 else None] if not line.startswith(("#", "%"))
    ]
    return _zmap_table if rows and all(map(_is_zmap, rows)) else None


def _table(file: File, titles: list[str], rows: list[list[Any]], lines: Any, unit: str = "line") -> Table:
    cells = [["" if row[index] is None else str(row[index]) for row in rows] for index in range(len(titles))]
    return Table(file.name, list(map(text_column, cells)), titles, lines, unit)


def _numbered_lines(file: File) -> list[tuple[int, str]]:
    lines = enumerate(map(bytes.decode, file.data.splitlines()), 1)
    return [(number, text) for number, text in lines if text.strip() and not text.startswith(("#", "%"))]


def _ndk_table(file: File) -> Table:
    """The reference hypocentre, and the moment magnitude from the scalar moment in dyne-cm."""
    lines, rows = _numbered_lines(file), []
    for first in range(0, len(lines), _NDK_LINES):
        texts = [text for _, text in lines[first : first + _NDK_LINES]]
        if (
            (origin := _NDK.match(texts[0])) is None
            or len(texts) < _NDK_LINES
            or not texts[2].startswith("CENTROID:")
        ):
            raise InputError(
                f"{file.name}, line {lines[first][0]}: {shown(texts[0])} starts no NDK event of five lines."
            )
        with parsing(f"{file.name}, line {lines[first][0]},", "NDK"):
            magnitude = (math.log10(float(texts[4][49:56])) + int(texts[3][:2]) - 16.1) / 1.5
        rows.append([*origin.groups(), round(magnitude, 2), texts[1].split()[0]])
    numbers = np.array([number for number, _ in lines[::_NDK_LINES]])
    return _table(file, ["time", "latitude", "longitude", "depth/km", "magnitude", "id"], rows, numbers)


def _is_zmap(row: list[str]) -> bool:
    if len(row) < len(_ZMAP_RANGES) or not all(is_number(cell) and "," not in cell for cell in row):
        return False
    values = list(map(float, row))
    return not any(
        value < low or value > high for value, (low, high) in zip(values, _ZMAP_RANGES, strict=False)
    )


def _zmap_table(file: File) -> Table:
    """The year may be a decimal one, which rounding can carry over New Year."""
    lines, rows = _numbered_lines(file), []
    decimal = any(not re.fullmatch(r"\d+(\.0*)?", year) for _, text in lines for year in text.split()[2:3])
    for number, text in lines:
        if not _is_zmap(row := text.split()):
            raise InputError(f"{file.name}, line {number}: {shown(text)} is not an event in ZMAP's layout.")
        values: list[Any] = [
            None if math.isnan(value) else value for value in map(float, [*row, "0"][: len(_ZMAP_TITLES)])
        ]
        if values[2] is not None and values[3] is not None:
            values[2] = round(values[2] - (values[3] - 0.5) / 12) if decimal else values[2]
        rows.append(values)
    return _table(file, _ZMAP_TITLES, rows, np.array([number for number, _ in lines]))


def _geojson_table(file: File) -> Table:
    with parsing(file.name, "GeoJSON"):
        document, rows = json.loads(file.data), []
        for event in document.get("features", [document] if document.get("type") == "Feature" else []):
            facts, place = (
                event.get("properties") or {},
                (event.get("geometry") or {}).get("coordinates") or [],
            )
            longitude, latitude, depth = [*place, None, None, None][:3]
            size, kind = facts.get("mag", facts.get("magnitude")), facts.get("type", facts.get("evtype"))
            rows.append(
                [
                    facts.get("time"),
                    latitude,
                    longitude,
                    facts.get("depth", depth),
                    size,
                    kind,
                    event.get("id"),
                ]
            )
    if ("features" not in document and not rows) or (rows and all(row[0] is None for row in rows)):
        raise NotACatalogue(f"{file.name} is JSON, but has no GeoJSON features with a time.")
    titles = ["time", "latitude", "longitude", "depth/km", "magnitude", "type", "id"]
    return _table(file, titles, rows, range(1, len(rows) + 1), "event")
