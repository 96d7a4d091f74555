"""The plots of the feature-first model, after Tray and Kontoyiannis (2021), figures 4 and 5."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from distsbm.report.blocks import FEW_BLOCKS, Blocks, of_kind
from distsbm.report.colours import FAINT, MAIN, distinct
from distsbm.report.drawing.axes import (
    block_legend,
    block_ticks,
    chart,
    colour_bar,
    given_or_new,
    legend,
    name_rows,
    note,
)
from distsbm.results.base import Result
from distsbm.results.features import FeaturesResult

MOST_FEATURES = 20
_PARTS = {"training": "Training", "test": "Held out"}


def feature_weights(result: Result, ax: Axes | None = None) -> Axes:
    """The weights of the 20 most important selected features, by block.

    Up to 12 blocks, each is a dot with one standard deviation to either side; with more, a shaded cell.
    """
    result = of_kind(result, FeaturesResult)
    names, blocks = result.selected_features[:MOST_FEATURES], Blocks(result)
    mean, sd = (
        result.weights.pivot(index="feature", columns="block", values=column).loc[names].to_numpy()
        for column in ("mean", "sd")
    )
    if len(blocks) > FEW_BLOCKS:
        ax, reach = given_or_new(ax), np.abs(mean).max()
        image = ax.imshow(mean, "RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest")
        colour_bar(ax, image, "Weight")
        block_ticks(ax.xaxis, blocks.names)
        ax.set_xlabel("Block")
    else:
        ax = chart(ax, "Weight", "")
        rows = np.arange(len(names))[:, None] + 0.8 * ((np.arange(len(blocks)) + 0.5) / len(blocks) - 0.5)
        colours = np.tile(blocks.colours, (len(names), 1))
        for row in range(0, len(names), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.5", alpha=0.08, linewidth=0)
        ax.axvline(0, color="0.4", linewidth=0.8)
        if len(result.selected_features) < len(result.ranking) and (cutoff := result.summary["cutoff"]) > 0:
            ax.vlines([-cutoff, cutoff], -0.5, len(names) - 0.5, colors="0.3", linestyles=":", linewidth=1)
        ax.hlines(rows.ravel(), (mean - sd).ravel(), (mean + sd).ravel(), colors=list(colours), linewidth=1.1)
        ax.scatter(mean.ravel(), rows.ravel(), 18, colours, linewidths=0, zorder=3)
        block_legend(ax, blocks, range(len(blocks)))
    name_rows(ax, names, 40)
    return ax


def accuracy(result: Result, ax: Axes | None = None) -> Axes:
    """How often the features predict each block, for its training and its held-out vertices."""
    table = of_kind(result, FeaturesResult).accuracy
    ax = chart(ax, "Block", "Predicted rightly")
    parts = [
        part for part in _PARTS if f"{part}_accuracy" in table and table[f"{part}_accuracy"].notna().any()
    ]
    width, marks = 0.8 / len(parts), []
    for index, (part, colour) in enumerate(zip(parts, (FAINT, MAIN)[-len(parts) :], strict=True)):
        bars = ax.bar(
            table["block"] - 0.4 + index * width, table[f"{part}_accuracy"], width, align="edge", color=colour
        )
        marks.append((bars[0], _PARTS[part]))
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.grid(False)
    block_ticks(ax.xaxis, [str(block) for block in table["block"]])
    legend(ax, marks, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return ax


def losses(result: Result, ax: Axes | None = None) -> Axes:
    """The training and held-out loss along each pooled chain of weights."""
    table = of_kind(result, FeaturesResult).tables["losses"]
    ax, marks = chart(ax, "Step", "Loss for each vertex"), []
    for (part, name), colour in zip(_PARTS.items(), distinct(2)[::-1], strict=True):
        paths = table.dropna(subset=f"{part}_loss").groupby("chain")
        for _, path in paths:
            ax.plot(path["step"], path[f"{part}_loss"], color=colour, linewidth=0.8, alpha=0.7)
        marks += [(Line2D([], [], color=colour), name)] * bool(paths.ngroups)
    if not marks:
        return note(ax, "No chain reached the weights.")
    marks.append(
        (ax.axhline(result.summary["baseline_loss"], color="0.3", linestyle=":"), "Without features")
    )
    ax.set_ylim(bottom=0)
    ax.locator_params("x", nbins=6)
    legend(ax, marks, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    return ax
