"""When each block's earthquakes happened, and its largest."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.quakes.timeline import events_of
from distsbm.report.places import degrees
from distsbm.results.base import Result

AFTERMATH_DAYS = 30


def find_events(result: Result) -> pd.DataFrame | None:
    """`vertex` (a position), `time`, place and `magnitude`, by time: as stored, or from beside the edges."""
    arrays = result.arrays if "event_time" in result.arrays else events_of(result.network)
    columns = {
        name.removeprefix("event_"): each for name, each in arrays.items() if name.startswith("event_")
    }
    return pd.DataFrame(columns).sort_values("time", kind="stable", ignore_index=True) if columns else None


class Activity:
    """Of `count` groups of vertices."""

    def __init__(self, events: pd.DataFrame, labels: NDArray[Any], count: int) -> None:
        self._events, self._count = events.assign(group=labels[events["vertex"]]), count
        self.start, self.end = events["time"].to_numpy()[[0, -1]]
        self.totals = np.bincount(self._events["group"], minlength=count)

    def by_time(self, bins: int, groups: NDArray[Any]) -> NDArray[np.int64]:
        """The events of these groups in so many equal spans of time."""
        row = np.full(self._count, len(groups))
        row[groups] = np.arange(len(groups))
        column = np.minimum(self.elapsed(self._events["time"]) * bins, bins - 1).astype(np.int64)
        cells = np.bincount(row[self._events["group"]] * bins + column, minlength=(len(groups) + 1) * bins)
        return cells.reshape(-1, bins)[:-1]

    def elapsed(self, times: pd.Series) -> Floats:
        """As shares of the whole span."""
        return np.asarray(
            (times.to_numpy() - self.start) / max(self.end - self.start, np.timedelta64(1, "s"))
        )

    @cached_property
    def largest(self) -> pd.DataFrame:
        """Each group's largest event, if any has a magnitude, and the share of its events `soon_after`."""
        events = self._events
        ranked = events.dropna(subset="magnitude").sort_values("magnitude", ascending=False, kind="stable")
        largest = ranked.drop_duplicates("group").set_index("group").reindex(range(self._count))
        delay = events["time"].to_numpy() - largest["time"].to_numpy()[events["group"]]
        soon = (delay > np.timedelta64(0, "s")) & (delay <= np.timedelta64(AFTERMATH_DAYS, "D"))
        shares = np.bincount(events["group"], soon, self._count) / np.maximum(self.totals, 1)
        return largest.assign(soon_after=np.where(largest["time"].notna(), shares, np.nan))

    @cached_property
    def median_times(self) -> pd.Series:
        return self._events.groupby("group")["time"].median().reindex(range(self._count))

    def largest_in_words(self) -> list[str]:
        """Such as "M 7.3 on 1992-06-28 at 34.20°N 116.44°W"; empty for a group without one."""
        columns = (self.largest[name].tolist() for name in ("magnitude", "time", "latitude", "longitude"))
        return [
            ""
            if pd.isna(time)
            else f"M {size:.1f} on {time:%Y-%m-%d} at {degrees('NS', north, '.2f')} "
            + degrees("EW", east, ".2f")
            for size, time, north, east in zip(*columns, strict=True)
        ]
