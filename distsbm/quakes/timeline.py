"""The events behind an earthquake network: their periods, their order, and the file events.csv."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.common.checks import check_count
from distsbm.common.csv_writing import csv_bytes
from distsbm.errors import InputError, notices
from distsbm.network import MAX_LAYERS, Network

EVENTS = "events.csv"
COLUMNS = ["vertex", "time", "latitude", "longitude", "depth", "magnitude"]
HEADER = ",".join(COLUMNS).encode()
_UNITS = {"year": "Y", "month": "M"}


@dataclass(frozen=True, eq=False, repr=False)
class QuakeNetwork(Network):
    """A network with its `events`: the rows of events.csv, in the order that made the edges."""

    events: pd.DataFrame = field(default_factory=pd.DataFrame)


def check_periods(periods: object) -> None:
    if isinstance(periods, str) and periods not in _UNITS:
        raise InputError(f"--periods must be year, month or a number of periods, not {periods!r}.")
    if periods is not None and not isinstance(periods, str):
        check_count("periods", periods, 1, MAX_LAYERS)


def periods_of(times: NDArray[Any], periods: str | int) -> NDArray[Any]:
    """Each time's year or month, or its number among so many equally long periods, from 1."""
    if isinstance(periods, str):
        return times.astype(f"datetime64[{_UNITS[periods]}]").astype(str)
    elapsed = (times - times.min()).astype(float)
    return (np.minimum(elapsed / max(elapsed.max(), 1) * periods, periods - 1).astype(int) + 1).astype(str)


def shuffled(events: pd.DataFrame, seed: int) -> pd.DataFrame:
    """In a random order within each period. An event keeps its own time and place."""
    turns = np.random.default_rng(seed).permutation(len(events))
    period = events["period"].factorize()[0] if "period" in events else np.zeros(len(events))
    return events.take(np.lexsort((turns, period))).reset_index(drop=True)


def events_bytes(events: pd.DataFrame) -> bytes:
    times = np.datetime_as_string(events["time"].to_numpy("datetime64[us]"), "ms", "UTC")
    return csv_bytes(events.assign(time=times))


def is_events_file(path: Path) -> bool:
    """Whether `distsbm quakes` wrote it."""
    try:
        with path.open("rb") as file:
            return path.name == EVENTS and file.read(len(HEADER)) == HEADER
    except OSError:
        return False


def events_of(network: Network) -> dict[str, NDArray[Any]]:
    """As a result's arrays: the network's own events, or else those beside its file. Empty without any."""
    events = network.events if isinstance(network, QuakeNetwork) else _beside(network.source)
    if events is None or events.empty:
        return {}
    vertices = network.names.get_indexer(events["vertex"])
    kept = (vertices >= 0) & events["time"].notna().to_numpy()
    if kept.mean() < 0.5:  # those of another network
        return {}
    arrays = {"vertex": vertices.astype(np.int32), "time": events["time"].to_numpy("datetime64[s]")}
    arrays |= {name: events[name].to_numpy(np.float32) for name in ("latitude", "longitude", "magnitude")}
    return {f"event_{name}": values[kept] for name, values in arrays.items()}


def _beside(source: str) -> pd.DataFrame | None:
    edges = Path(os.path.expanduser(source))  # noqa: PTH111 (never raises)
    if not os.path.isfile(edges) or not is_events_file(path := edges.with_name(EVENTS)):  # noqa: PTH113
        return None
    try:
        types = {"vertex": str, "time": str} | dict.fromkeys(COLUMNS[2:], float)
        events = pd.read_csv(path, usecols=COLUMNS, dtype=types)
        return events.assign(
            time=pd.to_datetime(events["time"], format="ISO8601", utc=True).dt.tz_convert(None)
        )
    except (OSError, ValueError):
        notices.warning(
            f"{path} has been changed and cannot be read, so the report will not show the events."
        )
        return None
