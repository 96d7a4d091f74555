"""The earthquakes of each block over time."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from distsbm.errors import InputError
from distsbm.report.activity import Activity, find_events
from distsbm.report.blocks import Blocks
from distsbm.report.colours import ACCENT, amounts
from distsbm.report.drawing.axes import colour_bar, given_or_new
from distsbm.results.base import Result

MOST_BLOCKS = 70
_BINS = 190


def activity(result: Result, ax: Axes | None = None) -> Axes:
    """When the earthquakes of each block happened, with a ring at its largest.

    It needs a network from `quake_network`, or the events.csv of `distsbm quakes` beside the fitted edges. Of
    many blocks it shows the 70 with most events, in the order of their median times.
    """
    blocks = Blocks(result)
    if (events := find_events(result)) is None:
        raise InputError(
            "This plot needs the events.csv of `distsbm quakes` beside the edges that were fitted."
        )
    found, ax = Activity(events, blocks.labels, len(blocks)), given_or_new(ax)
    shown = np.argsort(-found.totals, kind="stable")[: min(MOST_BLOCKS, np.count_nonzero(found.totals))]
    shown = shown[np.argsort(found.median_times.to_numpy()[shown], kind="stable")]
    shares = 100 * found.by_time(_BINS, shown) / found.totals[shown, None]
    start, end = dates.date2num([found.start, max(found.end, found.start + np.timedelta64(1, "s"))])
    image = ax.imshow(
        np.ma.masked_equal(shares, 0),
        cmap=amounts(lightest=0.03),
        norm=LogNorm(0.2, 100, clip=True),
        aspect="auto",
        interpolation="nearest",
        extent=(start, end, len(shown) - 0.5, -0.5),
    )
    colour_bar(ax, image, "Percent of the block's events")
    largest = found.largest.take(shown)
    times = start + (end - start) * found.elapsed(largest["time"])
    ax.scatter(times, range(len(shown)), 26, "none", edgecolors=ACCENT, linewidths=0.9, clip_on=False)
    names = [
        blocks.names[block] if np.isnan(size) else f"{blocks.names[block]}  (M {size:.1f})"
        for block, size in zip(shown, largest["magnitude"], strict=True)
    ]
    ax.set_yticks(range(len(shown)), names, size=7 if len(shown) > 25 else 9)
    most = int(np.clip(0.7 * ax.xaxis.get_tick_space(), 6, 11))  # the names and the bar take some of it
    ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=(most - 1) * 2 // 5, maxticks=most))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    ax.set(ylabel="Block, and the magnitude of its largest event", xlim=(start, end))
    return ax
