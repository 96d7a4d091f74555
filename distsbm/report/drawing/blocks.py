"""The sizes of the blocks, and their vertices' attributes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import PercentFormatter

from distsbm.analysis.attributes import is_categorical, known
from distsbm.common.wording import listed, shown
from distsbm.errors import InputError
from distsbm.report.attributes import associations
from distsbm.report.blocks import FEW_BLOCKS, Blocks
from distsbm.report.colours import amounts
from distsbm.report.drawing.axes import (
    block_ticks,
    chart,
    colour_bar,
    fill_cells,
    given_or_new,
    logarithmic,
    named_ticks,
    whole_numbers,
)
from distsbm.report.drawing.lettering import write
from distsbm.results.base import Result

MOST_VALUES = 24
_MOST_CODES = 200
"""More rows than can be named: a column of numbered blocks is read by its diagonal."""
MOST_COUNTED_BLOCKS = 20
_MOST_COLUMNS = 1200
"""More blocks than pixels: neighbours then share a column."""


def block_sizes(result: Result, ax: Axes | None = None) -> Axes:
    """The number of vertices in each block, on a log scale where they differ widely."""
    blocks = Blocks(result)
    ax, sizes = chart(ax, "Block", "Vertices"), blocks.sizes
    widely = sizes.max() > 50 * max(sizes.min(), 1)
    base, half = 0.7 * widely, 0.4 if len(blocks) <= 150 else 0.5
    across = np.arange(len(sizes))[:, None] + [-half, -half, half, half]
    up = np.where([False, True, True, False], np.maximum(sizes, base)[:, None], base)
    bars: Any = np.stack([across, up], axis=2)
    ax.add_collection(PolyCollection(bars, facecolors=blocks.colours, linewidths=0))
    ax.set_xlim(-0.7, len(blocks) - 0.3)
    ax.set_ylim(base, sizes.max() * (1.6 if widely else 1.1))
    (logarithmic if widely else whole_numbers)(ax.yaxis)
    if len(blocks) <= FEW_BLOCKS and sizes.max() < 10**5:
        for block, size in enumerate(sizes):
            ax.annotate(f"{size:,}", (block, size), (0, 2), textcoords="offset points", ha="center", size=8)
    block_ticks(ax.xaxis, blocks.names)
    ax.xaxis.grid(False)
    return ax


def attribute(result: Result, ax: Axes | None = None, *, column: str | None = None) -> Axes:
    """One attribute by block: the share of each category, or the quartiles of a number.

    `column` is by default the attribute that the blocks explain best.
    """
    blocks = Blocks(result)
    table = blocks.network.attributes.rename(columns=str)
    if column is None:
        if not (ranked := associations(blocks)):
            raise InputError("The vertices have no attribute to plot. Give some with `vertices`.")
        column = ranked[0].column
    if column not in table:
        raise InputError(
            f"There is no attribute {shown(column)}. There are: {listed(list(table)) or 'none'}."
        )
    values = known(table[column])
    if values.isna().all():
        raise InputError(f"The attribute {shown(column)} has no values.")
    side = blocks.network.side
    if side is not None and len(described := np.unique(side[values.notna()])) == 1:
        blocks = blocks.of_side(int(described[0]))
    ax = (_categories if is_categorical(values) else _quartiles)(blocks, values, ax)
    write(ax.yaxis.label, column)
    ax.set_xlabel("Block")
    block_ticks(ax.xaxis, blocks.names, MOST_COUNTED_BLOCKS if ax.bbox.width > 6 * ax.figure.dpi else 12)
    return ax


def _categories(blocks: Blocks, values: pd.Series, ax: Axes | None) -> Axes:
    """The commonest values, in the order of the blocks that they fill, so that a match is a diagonal."""
    commonest = values.value_counts().index
    most = _MOST_CODES if values.dtype.kind == "f" else MOST_VALUES
    kept = commonest[: most - (len(commonest) > most)]
    codes = kept.get_indexer(values)
    codes = np.where(codes >= 0, codes, len(kept) + values.isna())
    width = min(len(blocks), _MOST_COLUMNS)
    alone, shared = counts = np.zeros((2, len(kept) + 2, width), np.int64)
    columns = blocks.holders * width // len(blocks)
    np.add.at(counts, (blocks.shared[blocks.vertices].astype(int), codes[blocks.vertices], columns), 1)
    total = alone + shared
    numbered = values.dtype.kind == "f" and len(kept) <= 5
    rows = kept.argsort() if numbered else np.argsort(total[:-2].argmax(axis=1), kind="stable")
    rows = np.append(rows, len(kept) + np.flatnonzero(total[-2:].any(axis=1)))
    names = [f"{value:.0f}" if isinstance(value, float) else value for value in kept]
    names += [f"({len(commonest) - len(kept):,} others)", "(missing)"]
    ax = given_or_new(ax)
    shares = np.ma.masked_equal(total[rows] / np.maximum(total.sum(axis=0), 1), 0)
    image = ax.imshow(
        shares,
        cmap=amounts("Blues", 0.08),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, len(blocks) - 0.5, len(rows) - 0.5, -0.5),
    )
    colour_bar(ax, image, "Share of the block", PercentFormatter(1))
    named_ticks(ax.yaxis, [names[row] for row in rows], step=-(-len(rows) // (MOST_VALUES + 1)))
    if len(blocks) <= MOST_COUNTED_BLOCKS and len(rows) <= MOST_VALUES + 1:
        texts = [[_count(*pair) for pair in zip(alone[row], shared[row], strict=True)] for row in rows]
        fill_cells(ax, image, texts)
    return ax


def _count(alone: int, shared: int) -> str:
    return f"{alone:,} + {shared:,}" if shared else f"{alone:,}" if alone else ""


def _quartiles(blocks: Blocks, values: pd.Series, ax: Axes | None) -> Axes:
    groups = pd.Series(values.to_numpy()[blocks.vertices]).groupby(blocks.holders)
    spread = groups.quantile(np.array([0.05, 0.25, 0.5, 0.75, 0.95])).unstack().dropna()
    lowest, low, median, high, highest = spread.to_numpy().T
    ax, colours = chart(ax, "", ""), blocks.colours[spread.index]
    width = float(np.clip(240 / len(blocks), 0.8, 12))
    ax.vlines(spread.index, lowest, highest, colors=colours, linewidth=min(width / 2, 1))
    ax.vlines(spread.index, low, high, colors=colours, linewidth=width)
    ax.scatter(
        spread.index, median, max(min(width, 6) ** 2, 8), colours, edgecolors="0.1", linewidths=0.6, zorder=3
    )
    if 0 < 50 * lowest.min() < highest.max():
        logarithmic(ax.yaxis)
    ax.set_xlim(-0.7, len(blocks) - 0.3)
    return ax
