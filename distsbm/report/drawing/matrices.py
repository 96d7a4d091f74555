"""The adjacency matrix and the rates between blocks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from distsbm.errors import InputError
from distsbm.report.blocks import FEW_BLOCKS, Blocks, weight_between
from distsbm.report.colours import INK, amounts
from distsbm.report.drawing.axes import block_ticks, colour_bar, fill_cells, given_or_new, note, scale_for
from distsbm.results.base import Result

MOST_PIXELS = 480
RATE_NAMES = {"bernoulli": "Probability of an edge", "poisson": "Mean weight of a pair"}
_CORRECTED_RATE = "Rate between vertices of mean degree"


def adjacency(result: Result, ax: Axes | None = None, *, first_block: int = 0) -> Axes:
    """The adjacency matrix, ordered by block and then by falling degree.

    Above 480 vertices a pixel is the mean over several. `first_block` leaves out the larger blocks before
    it, so that the small ones can be seen.
    """
    blocks = Blocks(result)
    order = blocks.order[blocks.labels[blocks.order] >= first_block]
    if first_block < 0 or not len(order):
        raise InputError(f"first_block must be from 0 to {blocks.labels.max()}, not {first_block!r}.")
    ax, network, step = given_or_new(ax), blocks.network, vertices_per_pixel(len(order))
    side = -(-len(order) // step)
    pixels = np.full(network.n_vertices, side, np.int32)
    pixels[order] = np.arange(len(order)) // step
    counts = np.bincount(pixels)[:side]
    pairs = np.maximum(np.outer(counts, counts) - np.diag(counts), 1)
    means = np.ma.masked_equal(weight_between(network, pixels, side + 1)[:side, :side] / pairs, 0)
    binary = step == 1 and not network.weighted
    lightest = 0.4 if means.count() < means.size / 2 else 0.05  # lone marks must show on white
    image = ax.imshow(
        means,
        cmap=ListedColormap([INK]).with_extremes(bad="white") if binary else amounts(lightest=lightest),
        norm=scale_for(means.compressed()),
        extent=(0, side * step, side * step, 0),
        interpolation="nearest",
    )
    if not binary:
        name = (
            "Weight"
            if step == 1
            else "Mean weight of a pair"
            if network.weighted
            else "Share of pairs joined"
        )
        colour_bar(ax, image, name)
    outline_blocks(ax, blocks, order)
    label_ends(ax, network.directed)
    return ax


def rates(result: Result, ax: Axes | None = None) -> Axes:
    """The posterior mean rate or density from each block (row) to each (column).

    Pairs of blocks without an edge are white, since their rate is little more than the prior's.
    """
    blocks = Blocks(result)
    ax, table = given_or_new(ax), result.tables["rates"]
    if table.empty:
        return note(ax, "There are no blocks.")
    matrix = table.pivot(index="source_block", columns="target_block", values="rate")
    if len(table) < matrix.size:  # among many blocks, only the pairs with an edge are listed
        matrix = matrix.reindex(index=range(blocks.n_blocks), columns=range(blocks.n_blocks))
    empty = np.zeros(matrix.shape, bool)
    if not blocks.shared.any():
        weights = weight_between(blocks.network, blocks.labels, len(blocks))
        empty = weights[np.ix_(matrix.index, matrix.columns)] == 0
    values = np.ma.masked_where(empty | ~(matrix.to_numpy() > 0), matrix.to_numpy())
    image = ax.imshow(values, cmap=amounts(), norm=scale_for(values.compressed()), interpolation="nearest")
    colour_bar(ax, image, RATE_NAMES.get(result.summary.get("model", "poisson"), _CORRECTED_RATE))
    if len(values) <= FEW_BLOCKS:
        texts = [[_brief(value) if value else "" for value in row] for row in values.filled(0)]
        fill_cells(ax, image, texts, size=min(9, 52 / len(values)))
    for axis in (ax.xaxis, ax.yaxis):
        block_ticks(axis, [blocks.names[block] for block in matrix.index], FEW_BLOCKS)
    label_ends(ax, blocks.network.directed)
    return ax


def vertices_per_pixel(n_vertices: int) -> int:
    return -(-n_vertices // MOST_PIXELS)


def outline_blocks(ax: Axes, blocks: Blocks, order: NDArray[Any]) -> None:
    """Edge a matrix of these vertices with their blocks' colours. Rule and name the blocks that have room."""
    size = len(order)
    sizes = np.bincount(blocks.labels[order], minlength=len(blocks))
    ends, margin = np.cumsum(sizes), 0.022 * size
    ruled = ends[(sizes >= size / 70) & (ends < size)]
    for lines in (ax.hlines, ax.vlines):
        lines(ruled, 0, size, colors=INK, linewidth=0.5, alpha=0.45 if len(ruled) < FEW_BLOCKS else 0.2)
    strip = blocks.colours[blocks.labels[order[np.arange(2000) * size // 2000]]]
    ax.imshow(strip[:, None], extent=(-margin, -margin / 5, size, 0), interpolation="nearest")
    ax.imshow(strip[None], extent=(0, size, size + margin, size + margin / 5), interpolation="nearest")
    middles, named = ends - sizes / 2, list[int]()
    for block in np.flatnonzero(sizes):
        room = size * (0.016 + 0.025 * len(blocks.names[block]))
        if not named or middles[block] - middles[named[-1]] > room:
            named.append(int(block))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(middles[named], [blocks.names[block] for block in named])
    ax.set(xlim=(-margin, size), ylim=(size + margin, 0))
    ax.spines[["left", "bottom"]].set_visible(False)


def label_ends(ax: Axes, directed: bool) -> None:
    ax.set(xlabel="To block" if directed else "Block", ylabel="From block" if directed else "Block")


def _brief(value: float) -> str:
    if value < 0.001:
        return f"{value:.0e}".replace("e-0", "e-")
    return f"{value:.{3 if value < 0.01 else 2 if value < 1 else 1 if value < 100 else 0}f}"
