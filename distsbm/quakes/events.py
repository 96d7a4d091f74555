"""A table with recognisable columns, as events in one set of units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.checks import check_choice
from distsbm.common.wording import listed, shown
from distsbm.errors import InputError, notices
from distsbm.quakes import titles
from distsbm.quakes.kinds import UNKNOWN, kind_name
from distsbm.quakes.times import DATE_ORDERS, Times, parse_times
from distsbm.readers.columns import Column, holds, is_number, is_text, missing_cells, numbers
from distsbm.readers.dialect import Expectation, title_key, without_empty_end
from distsbm.readers.names import names_in
from distsbm.readers.options import FileOptions
from distsbm.readers.table import Table

DEPTH_UNITS = {"km": 1.0, "m": 1000.0}
_PLAUSIBLE_MAGNITUDES = (-5, 9.85)
_PLAUSIBLE_KM = (-10, 800)


class NotACatalogue(InputError):
    """As opposed to a damaged one. Such a file is passed over in a folder."""


@dataclass(frozen=True)
class CatalogueOptions:
    depth_unit: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    needs_depth: bool = True
    columns: Mapping[str, str | int] = field(default_factory=dict)
    """Those that the user named, by their role. The time's may be several, with commas between."""

    def __post_init__(self) -> None:
        check_choice("depth_unit", self.depth_unit, DEPTH_UNITS)
        check_choice("date_order", self.date_order, DATE_ORDERS)
        FileOptions(encoding=self.encoding)


def expectation(options: CatalogueOptions) -> Expectation:
    wanted = [
        {title_key(options.columns[role])} if role in options.columns else set(known)
        for role, known in (("latitude", titles.LATITUDE), ("longitude", titles.LONGITUDE))
    ]

    def is_header(cells: list[str]) -> bool:
        keys = {title_key(cell) for cell in cells if not cell.isdigit()}
        return all(keys & each for each in wanted)

    # The ISC repeats its last three columns for each further magnitude.
    return Expectation(
        is_header, may_run_on=lambda cells: [*map(title_key, cells[-3:])] == ["author", "type", "mag"]
    )


def table_events(table: Table, options: CatalogueOptions) -> pd.DataFrame:
    """One row an event: time (UTC), latitude, longitude, depth (km), magnitude, kind and id."""
    if table.header is None and options.columns and not any(map(is_number, table.row(0))):
        table = table.with_header()
    if len(table) and without_empty_end(table.row(len(table) - 1)) == ["STOP"]:
        table = table.keep(np.arange(len(table)) < len(table) - 1)
    latitude = _column(table, options, "latitude", titles.LATITUDE)
    longitude = _column(table, options, "longitude", titles.LONGITUDE)
    if latitude is None or longitude is None:
        raise _lacks(
            table,
            "latitude and longitude columns",
            "--latitude-column, --longitude-column and the like name them",
        )
    return pd.DataFrame(
        {
            "time": _times(table, options),
            "latitude": _within(table, latitude, _degrees(table, latitude, "N", "S"), -90, 90),
            "longitude": _within(table, longitude, _degrees(table, longitude, "E", "W"), -180, 360),
            "depth": _depths(table, options),
            "magnitude": _magnitudes(table, options),
            "kind": _kinds(table),
            "id": _ids(table),
        }
    )


def _column(table: Table, options: CatalogueOptions, role: str, known: tuple[str, ...]) -> int | None:
    return (
        table.choose(options.columns[role], f"--{role}-column")
        if role in options.columns
        else table.find(known)
    )


def _lacks(table: Table, what: str, remedy: str) -> NotACatalogue:
    first = table.header or (table.row(0) if len(table) else [])
    return NotACatalogue(
        f"{table.name} is not an earthquake catalogue: it has no {what} among {listed(first, 12)}. If it is "
        f"one, {remedy}."
    )


def _ids(table: Table) -> pd.Series | str:
    if (index := table.find(titles.ID)) is None:
        return ""
    return names_in(table.columns[index]).to_pandas().where(~missing_cells(table.columns[index]), "")


def _magnitudes(table: Table, options: CatalogueOptions) -> NDArray[np.float64]:
    """Of several columns, each event's first that holds more than a placeholder such as 0 or -9.9."""
    if "magnitude" in options.columns:
        return _values(table, table.choose(options.columns["magnitude"], "--magnitude-column"))
    keys, parts = [title_key(title) for title in table.header or []], titles.time_parts(table)
    found = [
        index
        for key in (*titles.MAGNITUDE, *titles.SCALES)
        for index in range(len(keys))
        if keys[index] == key and index not in parts
    ]
    if not found or keys[found[0]] in titles.MAGNITUDE[:-1] or len(found) == 1:
        return _values(table, found[0]) if found else np.full(len(table), np.nan)
    values = np.array([_values(table, found[0]), *(numbers(table.columns[index]) for index in found[1:])])
    usable = (values != 0) & (values > _PLAUSIBLE_MAGNITUDES[0]) & (values < _PLAUSIBLE_MAGNITUDES[1])
    return np.where(
        usable.any(axis=0),
        values[usable.argmax(axis=0), np.arange(len(table))],
        np.where((values == 0).any(axis=0), 0, np.nan),
    )


def _times(table: Table, options: CatalogueOptions) -> Times:
    def text(index: int) -> Column:
        return table.columns[index].cast(pa.string()).fill_null("")

    def whole(index: int) -> Column:
        return pc.replace_substring_regex(text(index), r"[.,]0*$", "")

    def is_stamp(index: int, pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(text(index)[:100], pattern)).as_py())

    order, (stamp, day, clock, parts) = options.date_order, _time_columns(table, options)
    for index in stamp, clock:
        if index is not None and is_stamp(index, r"\d[-/. ]\w+[-/., ]+\d|^\d{8}T"):
            return _with_clock(table, parse_times(table.columns[index], table.where, order))
    days = None if day is None else pc.replace_substring_regex(whole(day), "[ T]00:00:00(\\.0*)?$", "")
    if (
        days is not None and pc.any(pc.match_substring(days, ":")).as_py()
    ):  # the hour beside it only repeats its own
        return parse_times(text(day or 0), table.where, order)
    if days is None and None not in parts[:3]:
        days, order = (
            pc.binary_join_element_wise(*(whole(part) for part in parts[:3] if part is not None), "-"),
            "ymd",
        )
    if days is None:
        if (
            index := next(
                (each for each in (stamp, clock) if each is not None),
                table.find([*titles.DECIMAL_YEAR, "year"]),
            )
        ) is None:
            raise _lacks(table, "time column", "--time-column names that")
        return parse_times(table.columns[index], table.where, order)
    if clock is not None:
        compact = not holds(table.columns[clock], ":")
        padded = _with_colons(text(clock), "ss" in title_key(table.title(clock))) if compact else text(clock)
        days = pc.binary_join_element_wise(days, padded, " ")
    elif parts[3] is not None:
        fields = [
            (text if place == 5 else whole)(part)
            for place, part in enumerate(parts)
            if place > 2 and part is not None
        ]
        fields = [pc.replace_substring_regex(field, "^$", "0") for field in fields]
        days = pc.binary_join_element_wise(days, pc.binary_join_element_wise(*[*fields, "0"][:3], ":"), " ")
    return _with_clock(table, parse_times(pc.utf8_trim_whitespace(days), table.where, order))


def _time_columns(
    table: Table, options: CatalogueOptions
) -> tuple[int | None, int | None, int | None, list[int | None]]:
    """Those of a whole time, of a date, of a clock, and of the parts from the year to the second."""
    if "time" not in options.columns:
        return (
            table.find(titles.STAMP),
            table.find(titles.DATE),
            table.find(titles.CLOCK),
            titles.time_parts(table),
        )
    wanted = str(options.columns["time"])
    names = [wanted] if wanted in (table.header or []) else wanted.split(",")
    found: list[int | None] = [table.choose(name.strip(), "--time-column") for name in names]
    if len(found) > 2:
        return None, None, None, [*found, None, None, None][:6]
    return (found[0], None, None, [None] * 6) if len(found) == 1 else (None, found[0], found[1], [None] * 6)


def _with_clock(table: Table, times: Times) -> Times:
    known = times[~np.isnat(times)]
    if len(known) > 1 and (known == known.astype("datetime64[D]")).all():
        notices.warning(
            f"{table.name} has dates but no time of day, so a day's events may be out of order. If a column "
            "holds it, give --time-column DATE,CLOCK."
        )
    return times


def _with_colons(clocks: Column, has_seconds: bool) -> Column:
    """From hhmmss, or from hhmm if no cell is longer. A spreadsheet may have dropped leading zeros."""
    if not has_seconds and pc.all(pc.match_substring_regex(clocks, r"^(\d{0,4}|\d{1,4}[.,]0)$")).as_py():
        clocks = pc.replace_substring_regex(clocks, r"^(\d+)([.,]0)?$", r"\1@")
        clocks = pc.replace_substring(clocks, "@", "00")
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
    found = [
        (unit, index) for unit, known in titles.DEPTH.items() if (index := table.find(known)) is not None
    ]
    if "depth" in options.columns:
        named = table.choose(options.columns["depth"], "--depth-column")
        found = [each for each in found if each[1] == named] or [(None, named)]
    if not found:
        if options.needs_depth:
            raise InputError(
                f"{table.name} has no depth column. Name it with --depth-column, or use --no-depth for cells "
                "without layers."
            )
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
    index, keys = table.find(titles.KIND), [title_key(title) for title in table.header or []]
    if index is None or keys[index - 1 : index + 2] == [
        "author",
        "type",
        "mag",
    ]:  # the ISC's type of magnitude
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
