"""Origin times in the spellings that catalogues use, as microseconds since 1970 in UTC."""

import calendar
import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import Column, is_number, missing_cells, numbers

Times = NDArray[np.datetime64]
Where = Callable[[int], str]

DATE_ORDERS = ("dmy", "mdy", "ymd")
_STAMP = (
    r"(?i)^(?P<date>.*?)(?:(?:T|_|,? +(?:at |- )?)(?P<hour>\d{1,2}):(?P<minute>\d{1,2})"
    r"(?::(?P<second>\d{1,2}(?:[.,]\d*)?))? *(?P<half>[AP]M)? *(?:Z|\(?UTC?\)?|GMT)? *"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d{1,2}):?(?P<zone_minute>\d\d)?)?)?$"
)
_COMPACT = r"^([12]\d{3})-?(\d\d)-?(\d\d)[T _]?([0-2]\d)([0-5]\d)([0-6]\d)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_UNKNOWN_DAY = re.compile(
    r"\d{3,4}[-/.](0*[-/.]|\d\d?[-/.]0*(?!\d))|(0+[-/.]\d\d?|\d\d?[-/.]0+)[-/.]\d\d|[12]\d{3}(00\d\d|\d\d00)(?!\d)"
)
_EPOCH = date(1970, 1, 1)
_DAY = 86_400
_SPREADSHEET_DAYS = 25_569
"""From the spreadsheets' day 0 to 1970."""


def parse_times(cells: Column, where: Where, date_order: str | None = None) -> Times:
    """NaT for a missing cell. A time without an offset is UTC; 60 seconds run into the next minute."""
    missing = missing_cells(cells)
    if not pa.types.is_string(cells.type):
        cells = cells.cast(pa.string()).fill_null("")
    first = "" if missing.all() else cells[int(np.argmin(missing))].as_py()
    if is_number(first) and not re.fullmatch(r"[12]\d{3}[01]\d[0-3]\d(\d{6}(\.\d*)?)?", first):
        return _from_numbers(cells, missing, where)
    spelled = pc.replace_substring_regex(cells, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    parts = pc.extract_regex(pc.replace_substring_regex(spelled, r"[\s\x{a0}\x{202f}]", " "), _STAMP)

    def part(name: str) -> NDArray[np.float64]:
        text = pc.struct_field(parts, name)
        return numbers(pc.replace_substring(pc.if_else(pc.equal(text, ""), "0", text), ",", "."))

    def is_one_of(name: str, *texts: str) -> NDArray[np.bool_]:
        return pc.is_in(pc.ascii_lower(pc.struct_field(parts, name)), pa.array(texts)).to_numpy(False)

    hour, minute, second = part("hour"), part("minute"), part("second")
    valid = (hour <= 24) & (minute <= 60) & (second < 62)
    hour = np.where(is_one_of("half", "am", "pm"), hour % 12, hour) + 12 * is_one_of("half", "pm")
    offset = np.where(is_one_of("sign", "-"), -60, 60) * (60 * part("zone_hour") + part("zone_minute"))
    days = _days(pc.struct_field(parts, "date"), where, date_order)
    _refuse(~missing & (np.isnan(days) | ~valid), cells, where)
    return _from_seconds(days * _DAY + 3600 * hour + 60 * minute - offset, second)


def _days(dates: Column, where: Where, order: str | None) -> NDArray[np.float64]:
    """Days since 1970, or NaN. The order of day and month is one for the whole column."""
    distinct = pc.unique(dates)
    rows = pc.index_in(dates, distinct).to_numpy()
    texts = distinct.to_pylist()
    readings = {}
    for each in [order] if order else DATE_ORDERS[:2]:
        readings[each] = np.array([_day(text, each) for text in texts], np.float64)
    best, *others = sorted(readings.values(), key=lambda days: np.isnan(days).sum())
    for other in others:
        if np.isnan(other).sum() == np.isnan(best).sum() and not np.array_equal(best, other, equal_nan=True):
            row = int(np.argmax((~np.isnan(best) & (best != other))[rows]))
            raise InputError(
                f"{where(row)}: the date {shown(dates[row].as_py())} may have its day or its month first. "
                "Choose with --date-order dmy|mdy."
            )
    return best[rows]


def _day(text: str, order: str) -> float:
    text = _WEEKDAY.sub("", text.lower())
    if re.fullmatch(r"[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if re.fullmatch(r"[0-9]{5}", text):
        return int(text) - _SPREADSHEET_DAYS
    fields = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(fields) != 3 or max(map(len, fields)) > 9:
        return np.nan
    if len(fields[0]) > 2 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif order == "mdy" and (fields[1].isalpha() or text.count(".") == 2):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        century = 0 if len(year) > 2 else 2000 if int(year) <= date.today().year % 100 else 1900
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return (date(century + int(year), number, int(day)) - _EPOCH).days
    except ValueError:
        return np.nan


def _from_numbers(cells: Column, missing: NDArray[np.bool_], where: Where) -> Times:
    """By their size: decimal years, a spreadsheet's days, or Unix time in seconds or milliseconds."""
    values = numbers(cells)
    _refuse(~missing & ~(np.abs(values) < 1e14), cells, where)
    lowest, highest = np.nanmin(values), np.nanmax(np.abs(values))
    if lowest >= 1000 and highest < 2200:
        years = np.nan_to_num(values, nan=1970).astype(np.int64)
        start = (years - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
        return _from_seconds(start, (values - years) * _DAY * (365 + np.vectorize(calendar.isleap)(years)))
    if lowest > 10_000 and highest < 80_000:
        return _from_seconds(0, (values - _SPREADSHEET_DAYS) * _DAY)
    return _from_seconds(0, values / 1000 if highest > 1e11 else values)


def _from_seconds(whole: NDArray[Any] | int, rest: NDArray[np.float64]) -> Times:
    missing = np.isnan(whole + rest)
    micro = np.where(missing, 0, whole).astype(np.int64) * 10**6 + np.rint(np.nan_to_num(rest) * 1e6).astype(
        np.int64
    )
    return np.where(missing, np.datetime64("NaT", "us"), micro.astype("datetime64[us]"))


def _refuse(bad: NDArray[np.bool_], cells: Column, where: Where) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        cell, cause = cells[row].as_py(), "is not a date and time like 2019-07-06T03:19:53Z."
        if _UNKNOWN_DAY.match(cell):
            cause = (
                "has a month or a day that is 0 or empty, as catalogues write an unknown one. The event's "
                "place in the sequence is then unknown too: give it a date, or remove it."
            )
        raise InputError(f"{where(row)}: {shown(cell)} {cause}")
