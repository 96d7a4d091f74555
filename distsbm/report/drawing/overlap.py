"""The plots of overlapping blocks, after Latouche (2010), chapters 3 and 4."""

import numpy as np
from matplotlib.axes import Axes

from distsbm.report.blocks import FEW_BLOCKS, Blocks, of_kind
from distsbm.report.colours import ACCENT, MAIN
from distsbm.report.drawing.axes import (
    block_ticks,
    chart,
    colour_bar,
    fill_cells,
    given_or_new,
    name_rows,
    whole_numbers,
)
from distsbm.report.drawing.matrices import label_ends
from distsbm.results.base import Result
from distsbm.results.overlap import OverlapResult

MOST_COMBINATIONS = 16


def criterion(result: Result, ax: Axes | None = None) -> Axes:
    """The best IL_osbm at each number of blocks. Higher is better."""
    table = of_kind(result, OverlapResult).criterion
    ax, best = chart(ax, "Blocks", "IL_osbm"), table.loc[table["il_osbm"].idxmax()]
    ax.plot(table["n_blocks"], table["il_osbm"], color=MAIN, marker="o", markersize=5)
    ax.scatter(best["n_blocks"], best["il_osbm"], 170, ACCENT, marker="*", linewidths=0, zorder=3)
    whole_numbers(ax.xaxis)
    return ax


def combinations(result: Result, ax: Axes | None = None) -> Axes:
    """The number of vertices in each of the 16 commonest sets of blocks, striped in those blocks' colours."""
    table = of_kind(result, OverlapResult).combinations.head(MOST_COMBINATIONS)
    ax, blocks, names = chart(ax, "Vertices", "Blocks"), Blocks(result), []
    for row, (numbers, count) in enumerate(zip(table["blocks"], table["vertices"], strict=True)):
        held = [int(number) for number in numbers.split()] or [blocks.n_blocks]
        stripe = 0.8 / len(held)
        tops = row - 0.4 + stripe * np.arange(len(held))
        ax.barh(tops, count, stripe, align="edge", color=blocks.colours[held])
        ax.annotate(f"{count:,}", (count, row), (3, 0), textcoords="offset points", va="center", size=8)
        names.append(" + ".join(blocks.names[block] for block in held))
    name_rows(ax, names)
    whole_numbers(ax.xaxis)
    ax.set_xlim(0, 1.12 * table["vertices"].max())
    return ax


def effects(result: Result, ax: Axes | None = None) -> Axes:
    """What an edge's log-odds gain from a block of its source (row) and one of its target (column)."""
    table = of_kind(result, OverlapResult).effects
    ax, values = given_or_new(ax), table.to_numpy()
    reach = np.abs(values).max()
    image = ax.imshow(values, "RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    colour_bar(ax, image, "Change in log-odds")
    if len(values) <= FEW_BLOCKS:
        fill_cells(
            ax, image, [[f"{value:z.1f}" for value in row] for row in values], min(9, 64 / len(values))
        )
    for axis in (ax.xaxis, ax.yaxis):
        block_ticks(axis, [str(name) for name in table.index])
    label_ends(ax, result.network)
    return ax
