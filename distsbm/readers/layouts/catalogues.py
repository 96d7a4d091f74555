"""Tables that pass for edge lists, since any two columns do, but hold events."""

import re

from distsbm.errors import InputError
from distsbm.readers.dialect import title_key
from distsbm.readers.layouts.titles import end_columns, numbered_ends
from distsbm.readers.table import Table

_EVENT_TITLES = (r"lat(itude)?", r"lon(g|gitude)?", r"depth(k?m)?|mag(nitude)?")
_TIME = re.compile(
    r"\d{4}[/-]\d\d[/-]\d\d \d\d:\d\d:\d\d\S* "  # 1991/01/01 02:09:58.40
    r"|(19|20)\d\d [01]\d [0-3]\d [0-2]\d [0-5]\d [0-6]?\d\.\d+ "  # 1991 01 01 02 09 58.40
    r"|\S+ \d{4}-\d\d-\d\dT\S+ -?\d+\.\d+ -?\d+\.\d+ "  # FDSN: an id, a time and coordinates
)


def refuse_events(table: Table) -> None:
    """For a table whose source and target columns have not been chosen."""
    if not len(table) or (table.header and (end_columns(table.header) or numbered_ends(table.header))):
        return
    first = table.row(0)
    keys = [title_key(title) for title in table.header or first]
    if all(any(re.fullmatch(title, key) for key in keys) for title in _EVENT_TITLES):
        sign = "it has coordinates, and no source and target"
    elif table.header is None and " " not in first[0] and _TIME.match(" ".join(first)):
        sign = "its first columns hold a date and a time"
    else:
        return
    raise InputError(
        f"{table.name} looks like a catalogue of events: {sign}. `distsbm quakes` makes a network of "
        "earthquakes. If it is an edge list, give --source-column and --target-column."
    )
