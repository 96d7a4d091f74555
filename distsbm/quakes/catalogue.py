"""Catalogue files and folders, as one list of events in time order."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from distsbm.common.wording import counted, shown
from distsbm.errors import InputError, notices
from distsbm.quakes.events import CatalogueOptions, NotACatalogue, expectation, table_events
from distsbm.quakes.kinds import UNKNOWN
from distsbm.quakes.listings import listing_reader
from distsbm.quakes.quakeml import quakeml_table
from distsbm.quakes.scedc import scedc_layout, scedc_table
from distsbm.quakes.timeline import is_events_file
from distsbm.readers.encoding import opening, to_utf8
from distsbm.readers.frames import as_frame, file_table, frame_table
from distsbm.readers.markup import is_xml, plain_xml
from distsbm.readers.options import FileOptions
from distsbm.readers.source import is_file, load
from distsbm.readers.table import Table

_NOT_CATALOGUES = (".md", ".pdf", ".png", ".jpg", ".html", ".py", ".ipynb", ".db", ".toml")
_SAME_EVENT = pd.Timedelta(days=1)
_MANY_CLASHES = 10


def read_events(sources: list[Any], options: CatalogueOptions) -> pd.DataFrame:
    """The events of all the sources, each once. The order of the sources makes no difference."""
    frames, names = [], []
    for source, in_folder in _files(sources):
        try:
            table = _table(as_frame(source), options)
            frames.append(_with_turns(table_events(table, options)))
            names.append(table.name)
        except NotACatalogue as error:
            if not in_folder:
                raise
            if Path(source).suffix.lower() != ".json":  # notes are often kept so
                notices.warning(f"Skipped: {error}")
    if not frames:
        raise InputError("No catalogue file was found.")
    if not sum(map(len, frames)):
        which = names[0] if len(names) == 1 else f"Each of the {len(names):,} catalogues"
        raise InputError(
            f"{which} has a header but no events. If a search made it, widen its times, region or magnitudes."
        )
    events = pd.concat([frame for frame in frames if len(frame)], ignore_index=True)
    notices.info(f"Read {counted(len(events), 'event')} from {counted(len(frames), 'catalogue')}.")
    return _without_repeats(_in_time_order(events)).drop(columns="turn").reset_index(drop=True)


def _files(sources: list[Any]) -> Iterator[tuple[Any, bool]]:
    for source in sources:
        if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112 (never raises)
            yield source, False
            continue
        for path in sorted(Path(source).rglob("*")):
            hidden = any(part.startswith((".", "~$")) for part in path.relative_to(source).parts)
            aside = path.suffix.lower() in _NOT_CATALOGUES or path.name.lower().startswith("readme")
            if path.is_file() and not (hidden or aside or is_events_file(path)) and path.stat().st_size:
                yield path, True


def _table(source: Any, options: CatalogueOptions) -> Table:
    encoding = options.encoding
    if isinstance(source, pd.DataFrame):
        return frame_table(
            source.reset_index() if source.index.name not in (None, *source.columns) else source
        )
    if not is_file(source):
        raise InputError(f"A catalogue must be a file, a folder or a DataFrame, not {type(source).__name__}.")
    file = load(source)
    if pattern := scedc_layout(opening(file)):
        return scedc_table(to_utf8(file, encoding), pattern)
    if not options.columns and (reader := listing_reader(opening(file))):
        return reader(to_utf8(file, encoding))
    if not is_xml(file):
        return file_table(file, expectation(options), FileOptions(encoding=encoding))
    file, root = plain_xml(file, encoding)
    if root != "quakeml":
        raise NotACatalogue(f"{file.name} is XML with the root {shown(root)}, not QuakeML.")
    return quakeml_table(file)


def _with_turns(events: pd.DataFrame) -> pd.DataFrame:
    """A file that is sorted by time, either way, knows the order of events that share a time."""
    times = events["time"].dropna()
    if times.is_unique or not (times.is_monotonic_increasing or times.is_monotonic_decreasing):
        return events.assign(turn=0)
    return events.assign(turn=events.groupby("time", dropna=False).cumcount(times.is_monotonic_increasing))


def _in_time_order(events: pd.DataFrame) -> pd.DataFrame:
    if events["time"].is_unique:
        return events.sort_values("time")
    return events.sort_values(["time", "turn", "id", "latitude", "longitude", "depth", "magnitude", "kind"])


def _without_repeats(events: pd.DataFrame) -> pd.DataFrame:
    """By id; without one, by equal values. Of two copies, one that states its type is kept."""
    ranked = events.iloc[np.argsort((events["kind"] == UNKNOWN).to_numpy(), kind="stable")]
    named = ranked[ranked["id"] != ""]
    repeats = named[named["id"].duplicated()]
    if len(repeats):
        first = named.drop_duplicates("id").set_index("id")["time"]
        clashes = (repeats["time"] - first[repeats["id"]].to_numpy()).abs() > _SAME_EVENT
        if clashes.sum() >= _MANY_CLASHES:
            notices.warning(
                f"{counted(int(clashes.sum()), 'event')} have the id of an event more than a day away. "
                "The ids seem to be row numbers, so only exact copies are dropped."
            )
            ranked, repeats = ranked.assign(id=""), repeats[:0]
    unnamed = ranked[ranked["id"] == ""]
    copies = unnamed[unnamed.duplicated(["time", "latitude", "longitude", "depth", "magnitude"])]
    if n_repeats := len(repeats) + len(copies):
        notices.info(f"Dropped {counted(n_repeats, 'repeated event')}.")
    return events.drop(index=repeats.index.append(copies.index))
