"""The cross table of two partitions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from distsbm.analysis.comparison import Comparison
from distsbm.errors import InputError
from distsbm.report.colours import amounts
from distsbm.report.content import Plot, on_axes
from distsbm.report.drawing.axes import colour_bar, fill_cells, given_or_new, named_ticks
from distsbm.report.images import png_of

_MOST_NAMED, _MOST_COUNTED, _MOST_PIXELS = 40, 20, 300


def comparison(result: Comparison, ax: Axes | None = None) -> Axes:
    """The cross table of what `compare` gave, in an order that puts matches on a diagonal.

    Rows are the groups of `a`, and each cell is shaded by its share of the row. Above 300 groups, a pixel
    shows the highest share among several.
    """
    if not isinstance(result, Comparison):
        raise InputError(f"This plot needs the result of distsbm.compare, not {type(result).__name__}.")
    counts, ax = result.counts, given_or_new(ax)
    sizes, cells = counts.sum(axis=1), counts.tocoo()
    rows, columns = (
        _diagonal_order(counts)
        if counts.shape[0] >= counts.shape[1]
        else _diagonal_order(counts.T.tocsr())[::-1]
    )
    shape = np.minimum(counts.shape, _MOST_PIXELS)
    places = [
        np.argsort(order)[at] * side // len(order)
        for order, at, side in zip((rows, columns), cells.coords, shape, strict=True)
    ]
    shares = np.zeros(shape)
    np.maximum.at(shares, tuple(places), cells.data / sizes[cells.row])
    image = ax.imshow(
        np.ma.masked_equal(shares, 0),
        cmap=amounts("Blues", 0.1),
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, len(columns) - 0.5, len(rows) - 0.5, -0.5),
    )
    colour_bar(ax, image, "Share of the row", PercentFormatter(1))
    if max(counts.shape) <= _MOST_COUNTED:
        table = counts[rows][:, columns].toarray()
        fill_cells(ax, image, [[f"{count:,}" * bool(count) for count in row] for row in table], size=7)
    for axis, names, order in zip((ax.yaxis, ax.xaxis), result.names, (rows, columns), strict=True):
        named_ticks(axis, list(names[order]), 28, step=-(-len(order) // _MOST_NAMED))
    if len(columns) > _MOST_COUNTED or any(len(str(name)) > 3 for name in result.names[1]):
        ax.tick_params("x", labelrotation=90)
    ax.tick_params(labelsize=8 if max(counts.shape) <= _MOST_COUNTED else 6.5)
    title = f"{result.n_vertices:,} vertices: AMI {result.ami:z.2f}, ARI {result.ari:z.2f}"
    ax.set(xlabel="Group of B", ylabel="Group of A", title=title)
    return ax


def comparison_png(result: Comparison) -> bytes:
    return png_of(Plot("comparison", "", "", on_axes(comparison, result), (7.2, 6.0)))


def _diagonal_order(counts: Any) -> tuple[Any, Any]:
    """The columns by falling size, and the rows by the column that holds most of each."""
    columns = np.argsort(-counts.sum(axis=0), kind="stable")
    return np.lexsort((-counts.sum(axis=1), np.argsort(columns)[counts.argmax(axis=1)])), columns
