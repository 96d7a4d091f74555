"""The three text layouts of the Southern California Earthquake Data Center."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.common.wording import shown
from distsbm.errors import InputError
from distsbm.readers.columns import PADDING, Column
from distsbm.readers.source import File
from distsbm.readers.table import Table

_NUMBER = r"-?\d*\.\d+"
_SCEDC = (
    r"^(?P<time>\d{4}/\d\d/\d\d\s+\d\d:\d\d:[ \d]\d\.\d+)\s+(?P<type>[A-Za-z]{1,2}(?:\s+[lrt])?)\s+"
    rf"(?P<magnitude>{_NUMBER})\s+(?:[A-Za-z]+\s+)?(?P<latitude>{_NUMBER})\s*(?P<longitude>{_NUMBER})\s*"
    rf"(?P<depth>{_NUMBER})\s+(?:[A-Z]\s+)?(?P<id>\d+)(?:\s|$)"
)
"""The event type is one column (`le`) in the older files and two (`eq l`) in the current ones."""
_SCSN = (
    r"^(?P<date>\d{4} [ \d]\d [ \d]\d) +(?P<clock>\d\d? [ \d]\d [ \d]\d\.\d+) *"
    r"(?P<latitude>-?\d+) +(?P<latitude_minutes>\d*\.\d\d) *"
    r"(?P<longitude>-?\d+) +(?P<longitude_minutes>\d*\.\d\d)"
    rf" +[A-Z]? *(?P<magnitude>{_NUMBER}) +(?P<depth>-?\d*\.\d\d).* (?P<id>\d+)$"
)
"""Degrees and minutes in columns that may touch, and no event type."""


def scedc_layout(opening: str) -> str | None:
    """The pattern of the lines, if the text starts as one of these files does."""
    lines = [line.strip(PADDING) for line in opening.splitlines()[:200]]
    return next(
        (pattern for pattern in (_SCEDC, _SCSN) if any(re.match(pattern, line) for line in lines)), None
    )


def scedc_table(file: File, pattern: str) -> Table:
    lines = pc.utf8_trim(pa.array(file.data.splitlines(), pa.string()), PADDING)
    fields = pc.extract_regex(lines, pattern)
    matched = fields.is_valid().to_numpy(zero_copy_only=False)
    for row in np.flatnonzero(~matched):
        text = lines[row].as_py()
        is_title = not matched[:row].any() and not text[:4].isdigit()
        if not is_title and not re.match(r"$|[#<]|Number of", text):
            raise InputError(
                f"{file.name}, line {row + 1}: {shown(text)} is not an event in this file's layout."
            )
    fields = fields.filter(matched)
    columns = {field.name: pa.chunked_array([fields.field(field.name)]) for field in fields.type}
    if pattern == _SCSN:
        date = pc.replace_substring_regex(columns.pop("date"), " +", "-")
        clock = pc.replace_substring_regex(columns.pop("clock"), " +", ":")
        columns["time"] = pc.binary_join_element_wise(date, clock, " ")
        for name in ("latitude", "longitude"):
            columns[name] = _degrees(columns[name], columns.pop(f"{name}_minutes"))
    columns["time"] = pc.replace_substring(columns["time"], ": ", ":0")
    columns["depth/km"] = columns.pop("depth")
    return Table(file.name, list(columns.values()), list(columns), np.flatnonzero(matched) + 1)


def _degrees(degrees: Column, minutes: Column) -> Column:
    """The sign is that of the text, since -0 degrees has one."""
    size = pc.add(pc.abs(degrees.cast(pa.float64())), pc.divide(minutes.cast(pa.float64()), 60))
    return pc.if_else(pc.starts_with(degrees, "-"), pc.negate(size), size)
