"""The plots of a study, after Willenbockel (2017), figures 10.3 to 10.8."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from distsbm.adjacency import Floats
from distsbm.common.checks import check_choice
from distsbm.common.wording import listed, shown
from distsbm.errors import InputError
from distsbm.report.blocks import of_kind
from distsbm.report.colours import ACCENT, INK, MAIN, distinct
from distsbm.report.drawing.axes import chart, legend, logarithmic, name_rows, note, whole_numbers
from distsbm.report.drawing.chains import scale_heights
from distsbm.report.words import heading
from distsbm.results.base import Result
from distsbm.results.study import StudyResult

MOST_BOXES = 30
MOST_LINES = 12
_MOST_DOTS = 100
_DASHES = ("-", "--", ":")
"""So that settings with equal lines all show."""
_WITHIN_A_GROUP = ("objective", "nmi_to_group_best")
_NOTHING = "No chain has finished."


def study_boxes(
    result: Result,
    ax: Axes | None = None,
    *,
    of: str = "objective",
    network: str | None = None,
    group: str | None = None,
) -> Axes:
    """A box of each setting's finished chains, with a red line at the best chain or the least cost.

    Args:
        of: "objective", "nmi_to_group_best", "n_blocks", "seconds", "steps", "nmi_to_truth" or another
            numeric column of `result.chains`.
        network, group: Which jobs, by default the first. The first two figures are drawn for one group,
            since they compare only there, and the others for one network. At most 30 settings are shown.
    """
    study = of_kind(result, StudyResult)
    numeric = ["objective", *study.chains.select_dtypes("number")]
    check_choice("`of`", str(of), numeric)
    jobs = _jobs(study, network, group, "group" if of in _WITHIN_A_GROUP else "network")
    name, settings = jobs["objective"].iloc[0], _leading(jobs, MOST_BOXES)
    chains = study.chains[study.chains["job"].isin(jobs["job"]) & (study.chains["status"] == "done")]
    column = name if of == "objective" else of
    ax, chains = chart(ax, heading(column), ""), chains.dropna(subset=column)
    if chains.empty:
        return note(ax, _NOTHING)
    values = [chains.loc[chains["setting"] == setting, column].to_numpy(np.float64) for setting in settings]
    for row, each in enumerate(values):
        if len(each):
            _box(ax, row, each)
    if of in ("seconds", "steps"):
        ax.axvline(chains[of].min(), color=ACCENT, linewidth=1)
    elif jobs["group"].nunique() == 1:
        ax.axvline(chains.loc[chains[name].idxmin(), column], color=ACCENT, linewidth=1)
    low, high = chains[column].min(), chains[column].max()
    ax.locator_params("x", nbins=5)
    if of in ("seconds", "steps") and 0 < 30 * low < high:
        logarithmic(ax.xaxis)
    elif of in ("n_blocks", "steps"):
        whole_numbers(ax.xaxis)
        ax.set_xlim(low - 0.6 - 0.04 * (high - low), high + 0.6 + 0.04 * (high - low))
    else:
        margin = max(0.05 * (high - low), 0.5 if of == "objective" else 0.01 if "nmi" in of else 0.001)
        ax.set_xlim(low - margin, high + margin)
    name_rows(ax, settings)
    return ax


def study_curves(result: Result, ax: Axes | None = None, *, group: str | None = None) -> Axes:
    """The path of each setting's best chain, for the 12 best settings of a group: by default the first."""
    study = of_kind(result, StudyResult)
    return _lines(study, study.curves, ("step", "value"), ax, group)


def study_restarts(result: Result, ax: Axes | None = None, *, group: str | None = None) -> Axes:
    """The expected best objective after so many restarts, for the 12 best settings of a group."""
    study = of_kind(result, StudyResult)
    return _lines(study, study.restarts, ("restarts", "expected_best"), ax, group)


def _lines(
    study: StudyResult, table: pd.DataFrame, columns: tuple[str, str], ax: Axes | None, group: str | None
) -> Axes:
    jobs, (x, y) = _jobs(study, None, group, "group"), columns
    name, by_step = jobs["objective"].iloc[0], x == "step"
    ax = chart(ax, heading(x), f"{heading(name)} above the lowest")
    table = table[(table["group"] == jobs["group"].iloc[0]) & np.isfinite(table[y].astype(np.float64))]
    if table.empty:
        return note(ax, _NOTHING)
    settings, lowest, marks = _leading(jobs, MOST_LINES), min(table[y].min(), jobs["best"].min()), []
    for setting, colour, dashes in zip(settings, distinct(len(settings)), cycle(_DASHES)):
        if len(path := table[table["setting"] == setting]):
            dots = [-1] if by_step else None
            (line,) = ax.plot(
                path[x],
                path[y] - lowest,
                color=colour,
                linestyle=dashes,
                marker="o",
                markersize=4,
                markevery=dots,
            )
            marks.append((line, setting))
    scale_heights(ax, table[y].max() - lowest)
    whole_numbers(ax.xaxis)
    if not by_step and table[x].max() > 8:
        logarithmic(ax.xaxis)
    legend(ax, marks)
    return ax


def _jobs(study: StudyResult, network: str | None, group: str | None, first_of: str) -> pd.DataFrame:
    """The rows of the comparison that were asked for, narrowed to the first network or group among them."""
    jobs = study.comparison
    for column, wanted in (("network", network), ("group", group)):
        if wanted is not None:
            if wanted not in (names := list(jobs[column].unique())):
                raise InputError(f"There is no {column} {shown(wanted)}. There are: {listed(names)}.")
            jobs = jobs[jobs[column] == wanted]
    return jobs[jobs[first_of] == jobs[first_of].iloc[0]]


def _leading(jobs: pd.DataFrame, most: int) -> list[str]:
    """The best settings, in the study's own order."""
    ranks = jobs.groupby("setting", sort=False)["rank"].mean().astype(np.float64).fillna(np.inf)
    return list(ranks.index[ranks.rank(method="first") <= most])


def _box(ax: Axes, row: int, values: Floats) -> None:
    lowest, low, median, high, highest = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    ax.plot([lowest, highest], [row, row], color=MAIN, linewidth=0.9, zorder=2)
    ax.fill_between(
        [low, high], row - 0.3, row + 0.3, facecolor="#d3e3f5", edgecolor=MAIN, linewidth=0.9, zorder=3
    )
    ax.plot([median, median], [row - 0.3, row + 0.3], color=INK, linewidth=1.6, zorder=5)
    if len(values) <= _MOST_DOTS:
        scatter = np.random.default_rng(0).uniform(-0.18, 0.18, len(values))
        ax.scatter(values, row + scatter, 9, MAIN, alpha=0.7, linewidths=0, zorder=4)
