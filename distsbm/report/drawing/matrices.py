"""The adjacency or incidence matrix."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from numpy.typing import NDArray

from distsbm.adjacency import Floats
from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError
from distsbm.network import Network
from distsbm.report.blocks import FEW_BLOCKS, Blocks, weight_between
from distsbm.report.colours import INK, amounts
from distsbm.report.drawing.axes import (
    colour_bar,
    given_or_new,
    scale_for,
    weight_scale,
)
from distsbm.report.drawing.lettering import write
from distsbm.results.base import Result

MOST_PIXELS = 480
_MOST_NAMED = 40
_MARGIN = 0.022
_UNOBSERVED = LinearSegmentedColormap.from_list("unobserved", ["white", "0.8"])


def adjacency(result: Result, ax: Axes | None = None, *, first_block: int = 0) -> Axes:
    """The adjacency matrix, by group, block and falling degree; of two modes, the incidence matrix.

    Above 480 vertices a pixel is the mean over several. Layers are added up, or real weights averaged over
    them, and unobserved pairs are grey. `first_block` leaves out the larger blocks before it, so that the
    small ones can be seen.
    """
    blocks = Blocks(result)
    network, order = blocks.network, blocks.order[blocks.labels[blocks.order] >= first_block]
    rows, columns = (
        (order, order) if network.side is None else (order[network.side[order] == each] for each in (0, 1))
    )
    if first_block < 0 or not len(rows) or not len(columns):
        raise InputError(f"first_block must be from 0 to {blocks.labels.max()}, not {first_block!r}.")
    ax, pixels = given_or_new(ax), _Pixels(network, rows, columns)
    pairs, single = pixels.pairs, pixels.steps == (1, 1)
    place: dict[str, Any] = {"extent": pixels.extent, "interpolation": "nearest"}
    if network.unobserved is not None:
        unknown = pixels.sums(network.unobserved) / network.n_layers
        ax.imshow(unknown / pairs, cmap=_UNOBSERVED, vmin=0, vmax=1, **place)
        pairs = np.maximum(pairs - unknown, 1 / network.n_layers)
    if not network.has_counts or result.summary.get("weight_model") not in (None, "poisson"):
        edges = network.edges()
        counts = pixels.sums(edges)
        means = np.ma.masked_where(counts == 0, pixels.sums(edges, edges.weight) / np.maximum(counts, 1))
        (colours, norm), name = (
            weight_scale(means.compressed()),
            "Weight" if single else "Mean weight of an edge",
        )
    else:
        means = np.ma.masked_equal(pixels.counts() / pairs, 0)
        lightest = 0.4 if means.count() < means.size / 2 else 0.05  # lone marks must show on white
        colours, norm = amounts(lightest=lightest), scale_for(means.compressed())
        name = (
            "Weight" if single else "Mean weight of a pair" if network.weighted else "Share of pairs joined"
        )
        if network.layers and not network.weighted:
            name = "Layers with an edge" if single else "Mean layers with an edge"
        elif single and not network.weighted:
            colours, name = ListedColormap([INK]), ""
    image = ax.imshow(means, cmap=colours.with_extremes(bad=(1, 1, 1, 0)), norm=norm, **place)
    if name:
        colour_bar(ax, image, name)
    outline_blocks(ax, blocks, rows, columns)
    label_ends(ax, network)
    if len(blocks.levels) and len(blocks) > _MOST_NAMED:
        _name_groups(ax, blocks, rows, columns)
    return ax


def _name_groups(ax: Axes, blocks: Blocks, rows: NDArray[Any], columns: NDArray[Any]) -> None:
    """In place of blocks that are too many to name."""
    for order, axis in (rows, ax.yaxis), (columns, ax.xaxis):
        groups = blocks.levels[blocks.hue_level - 1][blocks.labels[order]]
        numbers, firsts, sizes = np.unique(groups, return_index=True, return_counts=True)
        roomy = sizes > len(order) / 35
        axis.set_ticks((firsts + sizes / 2)[roomy], numbers[roomy].astype(str))
        title = re.sub("[Bb]lock", f"level-{blocks.hue_level} group", axis.label.get_text(), count=1)
        axis.label.set_text(title[0].upper() + title[1:])


class _Pixels:
    """A picture of the pairs between some rows and columns. A vertex that is left out has the last pixel."""

    def __init__(self, network: Network, rows: NDArray[Any], columns: NDArray[Any]) -> None:
        self._network, self.steps = network, (vertices_per_pixel(len(rows)), vertices_per_pixel(len(columns)))
        height, width = self._shape = -(-len(rows) // self.steps[0]), -(-len(columns) // self.steps[1])
        self.extent = 0, width * self.steps[1], height * self.steps[0], 0
        self._of = np.full((2, network.n_vertices), max(self._shape), np.int32)
        for axis, vertices in enumerate((rows, columns)):
            self._of[axis, vertices] = np.arange(len(vertices)) // self.steps[axis]
        down, across = (np.bincount(self._of[axis])[: self._shape[axis]] for axis in range(2))
        self.pairs = np.maximum(np.outer(down, across) - (np.diag(down) if network.side is None else 0), 1)

    def counts(self) -> Floats:
        between = weight_between(self._network, self._of[0], max(self._shape) + 1, self._of[1])
        return between[: self._shape[0], : self._shape[1]]

    def sums(self, table: EdgeTable, values: Floats | None = None) -> Floats:
        size, ends = max(self._shape) + 1, [table[:2], table[1::-1]][: 1 if self._network.directed else 2]
        total = np.sum(
            [np.bincount(self._of[0, one] * size + self._of[1, two], values, size**2) for one, two in ends],
            axis=0,
        )
        return np.asarray(total.reshape(size, size)[: self._shape[0], : self._shape[1]], np.float64)


def vertices_per_pixel(n_vertices: int) -> int:
    return -(-n_vertices // MOST_PIXELS)


def outline_blocks(ax: Axes, blocks: Blocks, rows: NDArray[Any], columns: NDArray[Any] | None = None) -> None:
    """Edge a matrix of these vertices with their blocks' colours. Rule and name the blocks that have room."""
    columns = rows if columns is None else columns
    height, width = len(rows), len(columns)
    for order, across, axis, lines in (
        (rows, width, ax.yaxis, ax.hlines),
        (columns, height, ax.xaxis, ax.vlines),
    ):
        size = len(order)
        sizes = np.bincount(blocks.labels[order], minlength=len(blocks))[blocks.sequence]
        ends, names = np.cumsum(sizes), [blocks.names[block] for block in blocks.sequence]
        if len(blocks.levels):
            borders = np.flatnonzero(np.diff(blocks.levels[blocks.hue_level - 1][blocks.labels[order]])) + 1
            lines(borders, 0, across, colors=INK, linewidth=0.7, alpha=0.6)
        ruled = ends[(sizes >= size / 70) & (ends < size)]
        lines(ruled, 0, across, colors=INK, linewidth=0.5, alpha=0.45 if len(ruled) < FEW_BLOCKS else 0.2)
        middles, named = ends - sizes / 2, list[int]()
        for block in np.flatnonzero(sizes):
            room = size * (0.016 + 0.025 * len(names[block]))
            if not named or middles[block] - middles[named[-1]] > room:
                named.append(int(block))
        axis.set_ticks(middles[named], [names[block] for block in named])
    down, along = (
        blocks.colours[blocks.labels[order[np.arange(2000) * len(order) // 2000]]]
        for order in (rows, columns)
    )
    left, below = _MARGIN * width, _MARGIN * height
    ax.imshow(down[:, None], extent=(-left, -left / 5, height, 0), interpolation="nearest")
    ax.imshow(along[None], extent=(0, width, height + below, height + below / 5), interpolation="nearest")
    ax.set(xlim=(-left, width), ylim=(height + below, 0), aspect=width / height)
    ax.spines[["left", "bottom"]].set_visible(False)


def label_ends(ax: Axes, network: Network) -> None:
    if network.side is not None:
        for label, name in zip((ax.yaxis.label, ax.xaxis.label), network.side_names, strict=True):
            write(label, f"Block of {name}")
    else:
        ax.set(
            xlabel="To block" if network.directed else "Block",
            ylabel="From block" if network.directed else "Block",
        )
