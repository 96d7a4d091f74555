"""Maps of vertices that have a latitude and a longitude."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from distsbm.choices import Colouring
from distsbm.common.checks import check_choice
from distsbm.errors import InputError
from distsbm.report.blocks import FEW_BLOCKS, Blocks
from distsbm.report.colours import amounts
from distsbm.report.content import WIDE
from distsbm.report.drawing.axes import block_legend, colour_bar, given_or_new, new_figure, scale_for
from distsbm.report.places import Places, degrees, find_places
from distsbm.results.base import Result

_COLOURINGS = ("block", "degree")
MOST_DOTS = 40_000
_SQUARE = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) / 2
_BACKDROP = 0.9


def block_map(
    result: Result,
    ax: Axes | None = None,
    *,
    layer: int | None = None,
    colour: Colouring = "block",
    blocks: Iterable[int] | None = None,
) -> Axes:
    """One map of the vertices, from their attributes `latitude` and `longitude`.

    Args:
        layer: Which depth layer, from 0 at the top. By default all, with the best-connected blocks on top.
        colour: "block", or "degree" for the mean degree of each vertex's block, which shows the hubs.
        blocks: Colour only these blocks, and leave the rest grey.
    """
    atlas = _Atlas(result, colour, blocks)
    layers = atlas.places.layers
    if layer is not None and layer not in range(len(layers)):
        raise InputError(f"layer must be from 0 to {len(layers) - 1}, not {layer!r}.")
    ax = given_or_new(ax)
    atlas.draw(ax, *(("", atlas.places.placed) if layer is None else layers[layer]))
    atlas.add_key(ax)
    return ax


def layer_maps(
    result: Result,
    ax: Sequence[Axes] | None = None,
    *,
    colour: Colouring = "block",
    blocks: Iterable[int] | None = None,
) -> list[Axes]:
    """A `block_map` of each depth layer, over the same region. `ax` holds axes for at least every layer."""
    atlas = _Atlas(result, colour, blocks)
    layers = atlas.places.layers
    if ax is None:
        ax = panels(new_figure(panels_size(atlas.places)), atlas.places)
    axes = list(np.array(ax, object).flat)
    if len(axes) < len(layers):
        raise InputError(f"There are {len(layers)} depth layers, but axes for {len(axes)}.")
    for panel, layer in zip(axes, layers, strict=False):
        atlas.draw(panel, *layer)
    atlas.add_key(axes[min(len(layers), 2) - 1])
    return axes[: len(layers)]


def panels(figure: Figure, places: Places) -> list[Axes]:
    """Axes for the layers, two in a row. Of three, the top layer is large and the others stand beside it."""
    count = len(places.layers)
    if count == 3:
        return list(figure.subplot_mosaic("ab;ac", width_ratios=[2.15, 1]).values())
    return [figure.add_subplot(-(-count // 2), min(count, 2), index + 1) for index in range(count)]


def panels_size(places: Places) -> tuple[float, float]:
    count, (west, east, south, north) = len(places.layers), places.bounds
    share, rows = {1: (1, 1), 3: (0.72, 1)}.get(count, (0.5, -(-count // 2)))
    height = share * (WIDE[0] - 1.8) * (north - south) * places.stretch / (east - west)
    return WIDE[0], rows * float(np.clip(height, 3 * share, 4 + 2.5 * share) + 0.5)


class _Atlas:
    """Maps that share their extent and colours."""

    def __init__(self, result: Result, colour: str, chosen: Iterable[int] | None) -> None:
        self._blocks = blocks = Blocks(result)
        if (places := find_places(blocks.network)) is None:
            raise InputError("A map needs the attributes latitude and longitude. Give them with `vertices`.")
        check_choice("colour", str(colour), _COLOURINGS)
        self._shown = list(range(len(blocks)) if chosen is None else chosen)
        if unknown := [block for block in self._shown if block not in range(len(blocks))]:
            raise InputError(f"There is no block {unknown[0]!r}: they go from 0 to {blocks.n_blocks - 1}.")
        self.places: Places = places
        self._scale, self._colours = None, blocks.colours.copy()
        if colour == "degree":
            norm = scale_for(blocks.mean_degrees[blocks.mean_degrees > 0])
            self._scale = ScalarMappable(norm, amounts("YlOrRd", 0.08))
            shades = self._scale.to_rgba(np.maximum(blocks.mean_degrees, norm.vmin or 0))
            self._colours = np.array(shades)[:, :3]
        hidden = ~np.isin(np.arange(len(blocks)), self._shown)
        self._colours[hidden] = _BACKDROP
        self._height = np.where(hidden, -1, blocks.mean_degrees)

    def draw(self, ax: Axes, title: str, vertices: NDArray[Any]) -> None:
        places, (west, east, south, north) = self.places, self.places.bounds
        if places.cell is None and len(places.placed) > MOST_DOTS:
            share = -(-len(vertices) * MOST_DOTS // len(places.placed))
            vertices = np.random.default_rng(0).choice(vertices, share, replace=False)
        vertices = vertices[np.argsort(self._height[self._blocks.labels[vertices]], kind="stable")]
        points = np.column_stack([places.longitude[vertices], places.latitude[vertices]])
        colours = self._colours[self._blocks.labels[vertices]]
        if places.cell is not None:
            cells = points[:, None] + _SQUARE * (places.cell * places.stretch, places.cell)
            # The grid is slightly turned against the meridians, so only the outlines close its seams.
            ax.add_collection(
                PolyCollection(list(cells), facecolors=colours, edgecolors="face", linewidths=0.5, snap=False)
            )
        else:
            area = float(np.clip(30_000 / len(places.placed), 4, 45))
            ax.scatter(points[:, 0], points[:, 1], area, colours, linewidths=0)
        ax.set(title=title, xlim=(west, east), ylim=(south, north), aspect=places.stretch)
        for axis, sides, gaps in ((ax.xaxis, "EW", 5), (ax.yaxis, "NS", 6)):
            axis.set_major_locator(MaxNLocator(gaps, steps=[1, 2, 3, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _, sides=sides: degrees(sides, value)))

    def add_key(self, ax: Axes) -> None:
        if self._scale is not None:
            colour_bar(ax, self._scale, "Mean degree of the block")
        elif 0 < len(self._shown) <= FEW_BLOCKS:
            block_legend(ax, self._blocks, self._shown)
