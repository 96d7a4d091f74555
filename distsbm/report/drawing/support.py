"""How firmly the chains agree on each block."""

import numpy as np
from matplotlib.axes import Axes

from distsbm.errors import InputError
from distsbm.report.blocks import Blocks
from distsbm.report.colours import FAINT
from distsbm.report.drawing.axes import block_ticks, chart
from distsbm.results.base import Result

FIRM = 0.9
"""A block of at least this mean support is firm."""


def support(result: Result, ax: Axes | None = None) -> Axes:
    """The mean support of each block's vertices, with a line from the lowest tenth to the highest."""
    blocks = Blocks(result)
    if "support" not in blocks.result.blocks:
        raise InputError("This plot needs a fit with two or more finished chains.")
    groups = blocks.result.blocks.groupby("block")["support"]
    means, ax = groups.mean(), chart(ax, "Block", "Support")
    colours, width = blocks.colours[means.index], float(np.clip(200 / len(blocks), 0.4, 2.5))
    ax.axhline(FIRM, color=FAINT, linewidth=1, linestyle="--")
    ax.vlines(
        means.index, groups.quantile(0.1), groups.quantile(0.9), colors=colours, linewidth=width, alpha=0.6
    )
    ax.scatter(means.index, means, 5 + 14 * width, colours, linewidths=0, zorder=3)
    ax.set(xlim=(-0.7, len(blocks) - 0.3), ylim=(-0.03, 1.04))
    block_ticks(ax.xaxis, blocks.names)
    ax.xaxis.grid(False)
    return ax
