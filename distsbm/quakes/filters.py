"""Choose the events that go into the network, and say what was left out."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from numbers import Real

import numpy as np
import pandas as pd

from distsbm.common.wording import counted, shown
from distsbm.errors import InputError, notices
from distsbm.quakes.kinds import EARTHQUAKE, UNKNOWN, is_excluded, kind_name
from distsbm.quakes.times import parse_times
from distsbm.readers.columns import is_number, text_column

Bounds = tuple[float | None, float | None]
_LIMITS = {"magnitude": (-20, 20), "latitude": (-90, 90), "longitude": (-180, 360)}
_BINS_A_UNIT = 10
_ENOUGH_MAGNITUDES = 50
_SLACK = 1e-6
"""So that a magnitude stored in 32 bits, or degrees made from minutes, stay on their side of a bound."""


@dataclass(frozen=True)
class Filters:
    """Bounds are inclusive. `span` is the first instant that is kept, and the first that no longer is."""

    magnitude: Bounds
    latitude: Bounds
    longitude: Bounds
    span: tuple[np.datetime64 | None, np.datetime64 | None]
    kinds: Sequence[str] | None

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _LIMITS.items():
            low, high = getattr(self, name)
            for end, bound in (("min", low), ("max", high)):
                if bound is not None and not (isinstance(bound, Real) and lowest <= float(bound) <= highest):
                    raise InputError(f"--{end}-{name} must be from {lowest} to {highest}, not {bound!r}.")
            if name != "longitude" and low is not None and high is not None and low > high:
                raise InputError(f"--min-{name} {low:g} is above --max-{name} {high:g}.")
        start, end_of_span = self.span
        if start is not None and end_of_span is not None and start >= end_of_span:
            raise InputError("--start is after --end.")


def time_span(
    start: str | int | date | None, end: str | int | date | None
) -> tuple[np.datetime64 | None, np.datetime64 | None]:
    """A year, month or day as the end is included whole."""

    def instant(value: str | int | date, option: str, after: int) -> np.datetime64:
        text = str(value).strip()
        if re.fullmatch(r"[0-9]{4}(-(0[1-9]|1[0-2]))?", text):
            step = np.timedelta64(after, "M" if "-" in text else "Y")
            return (np.datetime64(text) + step).astype("datetime64[us]")
        if is_number(text) or not re.search("[0-9]{4}", text):
            raise InputError(f"{option}: {shown(text)} is not a date like 2019-07-06.")
        time = parse_times(text_column([text]), lambda _: option, "ymd")[0]
        return time + np.timedelta64(after, "us" if ":" in text else "D")

    return (
        None if start is None else instant(start, "--start", 0),
        None if end is None else instant(end, "--end", 1),
    )


def select(events: pd.DataFrame, filters: Filters, needs_depth: bool) -> pd.DataFrame:
    events = _of_kinds(events, filters.kinds)
    for field in ("time", "latitude", "longitude", *(["depth"] if needs_depth else [])):
        events = _having(
            events, field, " Use --no-depth for cells without layers." if field == "depth" else ""
        )
    start, end = filters.span
    if start is not None:
        events = _kept(events, events["time"] >= start, "--start", "time")
    if end is not None:
        events = _kept(events, events["time"] < end, "--end", "time")
    events = _between(events, "latitude", filters.latitude)
    events = _within_longitudes(events, filters.longitude)
    if filters.magnitude != (None, None):
        events = _having(events, "magnitude", " Leave out --min-magnitude and --max-magnitude.")
        events = _between(events, "magnitude", filters.magnitude)
    if filters.magnitude[0] is None:
        _report_completeness(events["magnitude"].dropna().to_numpy())
    return events


def completeness(magnitudes: np.ndarray) -> float:
    """Maximum curvature: the lower edge of the fullest bin of 0.1.

    A spike at exactly 0 is left out: catalogues write that for events without a magnitude.
    """
    zero = magnitudes == 0
    if not zero.all() and zero.sum() > 2 * (~zero & (np.abs(magnitudes) < 0.15)).sum():
        magnitudes = magnitudes[~zero]
    bins, counts = np.unique(np.floor((magnitudes + _SLACK) * _BINS_A_UNIT), return_counts=True)
    return float(bins[np.argmax(counts)]) / _BINS_A_UNIT


def _report_completeness(magnitudes: np.ndarray) -> None:
    if not len(magnitudes):
        notices.info("No event has a magnitude, so the magnitude of completeness is unknown.")
        return
    estimate = completeness(magnitudes)
    rough = ", rough with so few events" if len(magnitudes) < _ENOUGH_MAGNITUDES else ""
    notices.info(f"Magnitude of completeness: {estimate:.1f} (maximum curvature{rough}).")
    if below := int((magnitudes < estimate - _SLACK).sum()):
        notices.warning(
            f"Kept {counted(below, 'event')} below the magnitude of completeness, where missed events make "
            f"false edges. Consider --min-magnitude {estimate:.1f} or more: the estimate tends to be low."
        )


def _of_kinds(events: pd.DataFrame, wanted: Sequence[str] | None) -> pd.DataFrame:
    counts = events["kind"].value_counts()
    if wanted is None:
        kinds = [kind for kind in counts.index if not is_excluded(kind)]
    else:
        names = {kind_name(name) for name in wanted}
        kinds = [kind for kind in counts.index if kind in names or "all" in names]
    if not kinds:
        which = (
            "The default --event-type, earthquake," if wanted is None else f"--event-type {','.join(wanted)}"
        )
        raise InputError(f"{which} leaves no events. The types are: {_tally(counts)}.")
    if len(dropped := counts.drop(kinds)):
        notices.info(f"Dropped {counted(int(dropped.sum()), 'event')} by type: {_tally(dropped)}.")
    if wanted is None and len(unsure := counts[kinds].drop(EARTHQUAKE, errors="ignore")):
        detail = "" if list(unsure.index) == [UNKNOWN] else f": {_tally(unsure)}"
        notices.warning(f"Kept {counted(int(unsure.sum()), 'event')} of unknown type{detail}.")
    return events[events["kind"].isin(kinds)]


def _tally(counts: pd.Series) -> str:
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return ", ".join(f"{count:,} {shown(kind)[1:-1]}" for kind, count in ranked[:12]) + (
        ", ..." if ranked[12:] else ""
    )


def _having(events: pd.DataFrame, field: str, remedy: str) -> pd.DataFrame:
    missing = events[field].isna()
    if missing.all():
        raise InputError(f"No event has a {field}.{remedy}")
    if missing.any():
        notices.warning(f"Dropped {counted(int(missing.sum()), 'event')} without a {field}.")
    return events[~missing]


def _between(events: pd.DataFrame, field: str, bounds: Bounds) -> pd.DataFrame:
    low, high = bounds
    if low is not None:
        events = _kept(events, events[field] >= low - _SLACK, f"--min-{field} {low:g}", field)
    if high is not None:
        events = _kept(events, events[field] <= high + _SLACK, f"--max-{field} {high:g}", field)
    return events


def _within_longitudes(events: pd.DataFrame, bounds: Bounds) -> pd.DataFrame:
    """Eastwards from the first bound to the second, across the date line if need be."""
    if bounds == (None, None):
        return events
    west = -180.0 if bounds[0] is None else bounds[0]
    east = 180.0 if bounds[1] is None else bounds[1]
    width = 360 if math.isclose(east - west, 360) else (east - west) % 360
    inside = (events["longitude"] - west + _SLACK) % 360 <= width + 2 * _SLACK
    options = [
        f"--{end}-longitude {bound:g}"
        for end, bound in zip(("min", "max"), bounds, strict=True)
        if bound is not None
    ]
    return _kept(events, inside, " ".join(options), "longitude")


def _kept(events: pd.DataFrame, keep: pd.Series, option: str, field: str) -> pd.DataFrame:
    if not keep.any():
        raise InputError(
            f"{option} leaves no events: before it, the {field} runs from {events[field].min()} to "
            f"{events[field].max()}."
        )
    if not keep.all():
        notices.info(f"Dropped {counted(int((~keep).sum()), 'event')} by {option}.")
    return events[keep]
