"""A table with recognisable columns, as events in one set of units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.checks import check_choice
from distsbm.common.wording import listed, shown
from distsbm.errors import InputError
from distsbm.quakes.kinds import UNKNOWN, kind_name
from distsbm.quakes.times import DATE_ORDERS, Times, parse_times
from distsbm.readers.columns import Column, holds, is_text, missing_cells, numbers
from distsbm.readers.layout import Expectation, title_key
from distsbm.readers.names import names_in
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table

DEPTH_UNITS = {"km": 1.0, "m": 1000.0}
_PLAUSIBLE_KM = (-10, 800)


def _with_units(stems: str, units: str) -> tuple[str, ...]:
    return tuple(stem + unit for stem in stems.split() for unit in ("", *units.split()))


_LATITUDE = _with_units("latitude lat evla lats eventlatitude latitud breite", "deg degrees n degn dd wgs84")
_LONGITUDE = _with_units(
    "longitude lon long lng evlo lons eventlongitude longitud länge", "deg degrees e dege dd wgs84"
)
_DEPTHS = ("depth", "dep", "evdp", "depths", "focaldepth", "eventdepth", "profundidad", "tiefe")
_DEPTH = {
    "km": tuple(stem + unit for stem in _DEPTHS for unit in ("km", "inkm", "kilometers", "kilometres")),
    "m": tuple(stem + unit for stem in _DEPTHS for unit in ("m", "inm", "meters", "metres")),
    None: _DEPTHS,
}
_MAGNITUDE = (
    "magnitude",
    "mag",
    "magnitudes",
    "prefmag",
    "magnitud",
    "m",
    "mw",
    "ml",
    "mb",
    "ms",
    "md",
    "mj",
)
_KIND = ("eventtype", "evtype", "etype", "et", "type")
_ID = ("eventid", "evid", "id", "publicid", "eventpublicid", "unid")
_STAMP = _with_units("origintime datetime timestring eventtime timestamp otime ot", "utc gmt")
_DATE = _with_units("date origindate eventdate yyymmdd yyyymmdd datum fecha", "utc gmt")
_CLOCK = _with_units("time origintime hhmmssss hhmmss zeit hora", "utc gmt")
_DECIMAL_YEAR = ("decimalyear", "decyear")
_PARTS = (
    ("year", "yr", "yyyy"),
    ("month", "mon", "mo"),
    ("day", "dy", "dd", "da"),
    ("hour", "hr", "hh"),
    ("minute", "min", "mn", "mi"),
    ("second", "seconds", "sec", "ss", "sc"),
)


class NotACatalogue(InputError):
    """As opposed to a damaged one. Such a file is passed over in a folder."""


@dataclass(frozen=True)
class CatalogueOptions:
    depth_unit: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    needs_depth: bool = True

    def __post_init__(self) -> None:
        check_choice("depth_unit", self.depth_unit, DEPTH_UNITS)
        check_choice("date_order", self.date_order, DATE_ORDERS)
        FileOptions(encoding=self.encoding)


def _is_header(cells: list[str]) -> bool:
    keys = set(map(title_key, cells))
    return not keys.isdisjoint(_LATITUDE) and not keys.isdisjoint(_LONGITUDE)


CATALOGUE = Expectation(_is_header)


def table_events(table: Table, options: CatalogueOptions) -> pd.DataFrame:
    """One row an event: time (UTC), latitude, longitude, depth (km), magnitude, kind and id."""
    latitude, longitude, magnitude = (table.find(titles) for titles in (_LATITUDE, _LONGITUDE, _MAGNITUDE))
    if latitude is None or longitude is None:
        raise _lacks(table, "latitude and longitude columns")
    identity = table.find(_ID)
    return pd.DataFrame(
        {
            "time": _times(table, options.date_order),
            "latitude": _within(table, latitude, _degrees(table, latitude, "N", "S"), -90, 90),
            "longitude": _within(table, longitude, _degrees(table, longitude, "E", "W"), -180, 360),
            "depth": _depths(table, options),
            "magnitude": np.nan if magnitude is None else _values(table, magnitude),
            "kind": _kinds(table),
            "id": "" if identity is None else names_in(table.columns[identity]).to_pandas(),
        }
    )


def _lacks(table: Table, what: str) -> NotACatalogue:
    first = table.header or (table.row(0) if len(table) else [])
    return NotACatalogue(
        f"{table.name} is not an earthquake catalogue: it has no {what} among {listed(first, 12)}."
    )


def _times(table: Table, order: str | None) -> Times:
    def text(index: int) -> Column:
        return table.columns[index].cast(pa.string()).fill_null("")

    def has_clock(index: int) -> bool:
        return holds(table.columns[index], ":")

    day, clock = table.find(_DATE), table.find(_CLOCK)
    for stamp in (table.find(_STAMP), clock):
        if (
            stamp is not None
            and pc.any(pc.match_substring_regex(text(stamp)[:100], r"\d[-/. ]\w+[-/., ]+\d|^\d{8}T")).as_py()
        ):
            return parse_times(table.columns[stamp], table.where, order)
    parts = [table.find(titles) for titles in _PARTS]
    days = None if day is None else pc.replace_substring_regex(text(day), " 00:00:00$", "")
    if days is None and None not in parts[:3]:
        days = pc.binary_join_element_wise(*(text(part) for part in parts[:3] if part is not None), "-")
        order = "ymd"
    if days is None:
        if (stamp := table.find([*_STAMP, *_CLOCK, *_DECIMAL_YEAR, "year"])) is None:
            raise _lacks(table, "time column")
        return parse_times(table.columns[stamp], table.where, order)
    if clock is not None:
        padded = text(clock) if has_clock(clock) else _with_colons(text(clock))
        days = pc.binary_join_element_wise(days, padded, " ")
    elif parts[3] is not None:
        fields = [pc.replace_substring_regex(text(part), "^$", "0") for part in parts[3:] if part is not None]
        days = pc.binary_join_element_wise(days, pc.binary_join_element_wise(*[*fields, "0"][:3], ":"), " ")
    return parse_times(pc.utf8_trim_whitespace(days), table.where, order)


def _with_colons(clocks: Column) -> Column:
    """From hhmmss, whose leading zeros a spreadsheet may have dropped."""
    padded = pc.replace_substring_regex(clocks, r"^(\d{1,6})([.,]\d*)?$", r"000000\1\2")
    return pc.replace_substring_regex(padded, r"^0+(\d\d)(\d\d)(\d\d)([.,]\d*)?$", r"\1:\2:\3\4")


def _values(
    table: Table, index: int, clean: Callable[[Column], Column] = lambda cells: cells
) -> NDArray[np.float64]:
    """NaN where a value is missing; an error where it is something else than a number."""
    column = table.columns[index]
    values = numbers(clean(column))
    if not np.isfinite(values).all() and (bad := ~np.isfinite(values) & ~missing_cells(column)).any():
        raise _wrong(table, index, int(np.argmax(bad)), "is not a number.")
    return values


def _degrees(table: Table, index: int, positive: str, negative: str) -> NDArray[np.float64]:
    def signed(cells: Column) -> Column:
        if is_text(cells) and any(holds(cells, letter) for letter in (positive, negative, "\xb0")):
            cells = pc.replace_substring_regex(cells, rf"^([\d.,]+) *°? *{negative}$", r"-\1")
            cells = pc.replace_substring_regex(cells, rf" *°? *{positive}?$", "")
        return cells

    return _values(table, index, signed)


def _within(
    table: Table, index: int, values: NDArray[np.float64], low: float, high: float
) -> NDArray[np.float64]:
    if (bad := (values < low) | (values > high)).any():
        raise _wrong(table, index, int(np.argmax(bad)), f"is outside {low:g} to {high:g}.")
    return values


def _depths(table: Table, options: CatalogueOptions) -> NDArray[np.float64]:
    found = [(unit, index) for unit, titles in _DEPTH.items() if (index := table.find(titles)) is not None]
    if not found:
        if options.needs_depth:
            raise InputError(f"{table.name} has no depth column. Use --no-depth for cells without layers.")
        return np.full(len(table), np.nan)
    stated, index = found[0]
    unit = stated or options.depth_unit
    depths = _values(table, index) / DEPTH_UNITS[unit or "km"]
    if (odd := (depths < _PLAUSIBLE_KM[0]) | (depths > _PLAUSIBLE_KM[1])).any() and unit is None:
        if options.needs_depth:
            raise _wrong(
                table, index, int(np.argmax(odd)), "is implausible in km. Give --depth-unit m or km."
            )
        return np.full(len(table), np.nan)
    return depths


def _kinds(table: Table) -> pd.Series | str:
    if (index := table.find(_KIND)) is None:
        return UNKNOWN
    cells = names_in(table.columns[index])
    if (reach := table.find(["gt"])) is not None:
        cells = pc.binary_join_element_wise(cells, names_in(table.columns[reach]), " ")
    encoded = pc.dictionary_encode(cells)
    return (
        pa.array(list(map(kind_name, encoded.dictionary.to_pylist())), pa.string())
        .take(encoded.indices)
        .to_pandas()
    )


def _wrong(table: Table, index: int, row: int, cause: str) -> InputError:
    return InputError(
        f"{table.where(row)}: {shown(table.row(row)[index])} in column {table.title(index)} {cause}"
    )
