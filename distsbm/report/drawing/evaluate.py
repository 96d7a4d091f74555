"""The plot of held-out prediction, after Willenbockel (2017), figures 10.14 and 10.15."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from distsbm.choices import Score
from distsbm.common.checks import check_choice
from distsbm.report.blocks import of_kind
from distsbm.report.colours import distinct
from distsbm.report.drawing.axes import chart, legend, name_rows, note
from distsbm.report.words import heading, model_name
from distsbm.results.base import Result
from distsbm.results.evaluate import SCORES, EvaluateResult


def held_out(result: Result, ax: Axes | None = None, *, score: Score = "auc") -> Axes:
    """Each model's mean score by the fraction of edges held out, with one standard deviation to either side.

    `score` is "auc", "weight_correlation", "log_likelihood" or "presence_log_likelihood".
    """
    table = of_kind(result, EvaluateResult).scores
    check_choice("score", str(score), SCORES)
    colours = dict(zip(table["model"].unique(), distinct(table["model"].nunique()), strict=True))
    one_fraction, table = table["fraction"].nunique() == 1, table.dropna(subset=score)
    ax = chart(ax, *((heading(score), "") if one_fraction else ("Edges held out", heading(score))))
    if table.empty:
        return note(ax, "No model has this score.")
    marks = []
    for row, (model, rows) in enumerate(table.groupby("model", sort=False)):
        rows = rows.sort_values("fraction")
        mean, sd = rows[score], np.nan_to_num(rows[f"{score}_sd"].astype(np.float64))
        if one_fraction:
            bars = ax.errorbar(mean, [row], xerr=sd, color=colours[model], marker="o", capsize=3)
        else:
            bars = ax.errorbar(
                rows["fraction"], mean, sd, color=colours[model], marker="o", markersize=4, capsize=3
            )
        marks.append((bars.lines[0], model_name(model)))
    ax.locator_params("x", nbins=5)
    if one_fraction:
        name_rows(ax, [name for _, name in marks])
    else:
        ax.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:z.6g}%"))
        legend(ax, marks, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    return ax
