"""The paths of the chains, and where they ended."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.common.checks import check_choice
from distsbm.errors import InputError
from distsbm.report.colours import ACCENT, MAIN
from distsbm.report.drawing.axes import chart, legend, logarithmic, note, whole_numbers
from distsbm.report.restarts import objective, scored
from distsbm.report.words import heading
from distsbm.results.base import Result

MOST_TRACES = 100
_MOST_COUNTED = 40
_STEPS = {"sample": "Iteration", "features": "Sweep"}
"""The kinds whose chains are samplers, and what they call a step."""


def traces(result: Result, ax: Axes | None = None, *, of: str | None = None) -> Axes:
    """Each chain's path, for at most 100 chains.

    `of` is "n_blocks", or by default the objective, which is shown as its height above the lowest.
    """
    chains, table = _chains(result), result.traces
    name = of or objective(result)
    check_choice("`of`", name, table.columns[2:])
    shown = chains["chain"].iloc[np.unique(np.linspace(0, len(chains) - 1, MOST_TRACES).astype(int))]
    table, counts = table[table["chain"].isin(shown) & np.isfinite(table[name])], name == "n_blocks"
    table = table.assign(height=table[name] - (0 if counts else table[name].min()))
    ax = chart(ax, _STEPS.get(result.kind, "Step"), heading(name) + ("" if counts else " above the lowest"))
    if table.empty:
        return note(ax, "No chain took a step.")
    paths = {chain: path[["step", "height"]].to_numpy(np.float64) for chain, path in table.groupby("chain")}
    searching = result.kind not in _STEPS
    if searching and (best := paths.pop(shown.iloc[0], None)) is not None:
        ax.plot(*best.T, color=ACCENT, linewidth=1.8, marker="o", markersize=4, markevery=[-1], zorder=3)
    strength = float(np.clip(1.5 / np.sqrt(len(paths) + 1), 0.2, 0.7))
    ax.add_collection(LineCollection(list(paths.values()), colors=MAIN, linewidths=0.9, alpha=strength))
    ends = np.array([path[-1] for path in paths.values()]).reshape(-1, 2)
    ax.scatter(ends[:, 0], ends[:, 1], 9, MAIN, linewidths=0)
    ax.autoscale_view()
    whole_numbers(ax.xaxis)
    if not searching and table["step"].max() > 5000:
        logarithmic(ax.xaxis, linear_below=1)
        ax.set_xlim(left=table["step"].min())
    if counts:
        whole_numbers(ax.yaxis)
    else:
        scale_heights(ax, table["height"].max())
    if searching and paths:
        marks = [(Line2D([], [], color=ACCENT), "Best chain"), (Line2D([], [], color=MAIN), "Others")]
        legend(ax, marks, loc="lower right" if counts else "upper right")
    return ax


def spread(result: Result, ax: Axes | None = None) -> Axes:
    """Where each chain ended: its objective against its number of blocks. Many chains are spread sideways."""
    chains, name = _chains(result), objective(result)
    ax = chart(ax, "Blocks", heading(name))
    counts, values = chains["n_blocks"].to_numpy(np.int64), chains[name].to_numpy()
    height = max(np.ptp(values), 1.0)
    crowded = len(chains) > _MOST_COUNTED
    aside = np.random.default_rng(0).uniform(-0.3, 0.3, len(chains)) * crowded
    ax.scatter((counts + aside)[1:], values[1:], 10 if crowded else 30, MAIN, alpha=0.55, linewidths=0)
    ax.scatter(counts[:1], values[:1], 130, ACCENT, marker="*", linewidths=0, zorder=3)
    if not crowded and np.ptp(counts) < 15:
        _count_equals(ax, counts, values, room=height / 25)
    margin = 0.6 + 0.03 * np.ptp(counts)
    ax.set_xlim(counts.min() - margin, counts.max() + margin)
    ax.set_ylim(values[0] - 0.08 * height, values[0] + 1.08 * height)
    whole_numbers(ax.xaxis)
    return ax


def _count_equals(ax: Axes, counts: NDArray[np.int64], values: Floats, room: float) -> None:
    """Say how many chains hide under one dot, where that leaves `room` to the label below."""
    labelled: dict[int, float] = {}
    equals = pd.Series(values).groupby([counts, values.round(1)]).agg(["min", "size"])
    for (count, _), value, size in equals.itertuples():
        if size > 1 and value > labelled.get(count, -np.inf) + room:
            labelled[count], times = value, f"\N{MULTIPLICATION SIGN}{size}"
            ax.annotate(times, (count, value), (7, -3), textcoords="offset points", size=8)


def scale_heights(ax: Axes, highest: float) -> None:
    """For heights above the lowest objective: a scale that shows both the first fall and the last."""
    if highest > 100:
        logarithmic(ax.yaxis, linear_below=1)
        ax.set_ylim(-0.3, 2 * highest)
    elif highest < 1:
        ax.set_ylim(-0.05, 1)


def _chains(result: Result) -> pd.DataFrame:
    if not isinstance(result, Result) or (chains := scored(result)).empty:
        raise InputError(
            "This plot needs a result with chains of its own, such as a fit or a part of a study."
        )
    return chains
