"""The hierarchy: vertices on a circle, the tree of groups inside it, and edges bundled along the tree."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from distsbm.adjacency import Floats
from distsbm.report.blocks import Blocks, of_kind
from distsbm.report.colours import INK
from distsbm.report.drawing.axes import given_or_new
from distsbm.results.base import Result
from distsbm.results.fit import FitResult

MOST_EDGES, MOST_DOTS = 5_000, 300
_GAPS = 0.12
"""The share of the circle that stays free between blocks and groups."""
_BUNDLING, _STEPS = 0.88, 24
_RING = 0.045


def hierarchy(result: Result, ax: Axes | None = None) -> Axes:
    """A fit's vertices on a circle, with the tree of its blocks and groups inside, and its edges along that.

    Of more than 5,000 edges it draws a random sample. Above 300 vertices, arcs stand in for their dots. The
    outer rings are the levels, and the numbers those of the highest level's groups, or else of the blocks.
    """
    blocks, ax = Blocks(of_kind(result, FitResult), grouped=True), given_or_new(ax)
    levels = [blocks.labels, *blocks.levels[:, blocks.labels]]
    angles = _angles(blocks, levels)
    radii = 0.84 * (1 - np.arange(len(levels)) / len(levels)) ** 0.9
    spans = [_spans(angles, level) for level in levels]
    nodes = [radius * np.exp(1j * span.mean(axis=0)) for radius, span in zip(radii, spans, strict=True)]
    _draw_edges(ax, blocks, np.exp(1j * angles), levels, nodes)
    _draw_tree(ax, blocks, levels, nodes)
    step = 2 * np.pi * (1 - _GAPS) / len(angles)
    if len(angles) <= MOST_DOTS:
        size = min(45.0, (700 / len(angles)) ** 2 + 3)
        ax.scatter(1.02 * np.cos(angles), 1.02 * np.sin(angles), size, blocks.colours[blocks.labels], lw=0)
    for level in range(len(angles) <= MOST_DOTS, len(levels)):
        present = np.unique(levels[level])
        colours = blocks.colours if level == 0 else blocks.group_colours(level)
        arcs = spans[level][:, present].T + np.array([-step, step]) / 2
        _draw_ring(ax, arcs, 1 + _RING * (level + 1), colours[present])
    reach = 1.06 + _RING * len(levels)
    _number(ax, spans[-1], reach)
    ax.set(xlim=(-reach - 0.06, reach + 0.06), ylim=(-reach - 0.06, reach + 0.06), aspect=1)
    ax.set_axis_off()
    return ax


def _draw_ring(ax: Axes, arcs: Floats, radius: float, colours: Floats) -> None:
    """Arcs of like length share their number of corners, so that thousands are made at once."""
    corners = 2 ** np.ceil(np.log2(2 + np.ptp(arcs, axis=1) / 0.02)).astype(int)
    for count in np.unique(corners):
        starts, ends = arcs[corners == count].T
        outer = radius * np.exp(1j * np.linspace(starts, ends, count, axis=1))
        outline = np.hstack([outer, outer[:, ::-1] * (1 - 0.8 * _RING / radius)])
        points: Any = np.stack([outline.real, outline.imag], axis=-1)
        ax.add_collection(PolyCollection(points, facecolors=colours[corners == count], linewidths=0))


def _angles(blocks: Blocks, levels: list[Any]) -> Floats:
    """Of each vertex, clockwise from the top. A gap is wider the more levels change across it."""
    order, angles = blocks.order, np.empty(len(blocks.order))
    changes = sum(4.0**level * (each[order] != np.roll(each[order], 1)) for level, each in enumerate(levels))
    gaps = changes * min(_GAPS / max(np.sum(changes), 1), 0.02 / 4.0 ** (len(levels) - 1))
    angles[order] = np.pi / 2 - 2 * np.pi * (
        np.cumsum(gaps + (1 - np.sum(gaps)) / len(order)) - np.max(gaps) / 2
    )
    return angles


def _spans(angles: Floats, groups: Any) -> Floats:
    """The lowest and the highest angle of each group; NaN for a number that has no vertex."""
    spans = np.full((2, groups.max() + 1), np.nan)
    np.fmin.at(spans[0], groups, angles)
    np.fmax.at(spans[1], groups, angles)
    return spans


def _draw_edges(ax: Axes, blocks: Blocks, points: Any, levels: list[Any], nodes: list[Any]) -> None:
    """Each is a B-spline up the tree from one end and down to the other, in the first one's colour."""
    start, neighbours = blocks.network.adjacency[:2]
    count = min(MOST_EDGES, blocks.network.n_edges, len(neighbours))
    edges = np.random.default_rng(0).choice(len(neighbours), count, replace=False)
    if len(neighbours) <= 2 * MOST_EDGES and not blocks.network.directed:
        edges = np.random.default_rng(0).permutation(len(neighbours))
    ends = np.array([np.searchsorted(start, edges, "right") - 1, neighbours[edges]])
    if len(edges) > count:
        ends = ends[:, (ends[0] < ends[1]) == (ends.sum(axis=0) % 2 == 0)]
    heights, curves = (
        sum(level[ends[0]] != level[ends[1]] for level in levels),
        np.empty((ends.shape[1], _STEPS), complex),
    )
    for height in np.unique(heights):
        one, two = ends[:, heights == height]
        up, down = (
            [points[end], *(nodes[at][levels[at][end]] for at in range(height))] for end in (one, two)
        )
        top = [nodes[height][levels[height][one]] if height < len(levels) else 0 * points[one]]
        path = np.array([*up, *top, *down[::-1]])
        straight = np.linspace(path[0], path[-1], len(path))
        curves[heights == height] = (_basis(len(path)) @ (_BUNDLING * path + (1 - _BUNDLING) * straight)).T
    strength = float(np.clip(9 / np.sqrt(len(curves) + 1), 0.13, 0.6))
    lines = list(np.stack([curves.real, curves.imag], axis=-1))
    colours = blocks.colours[blocks.labels[ends[0]]]
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=0.6, alpha=strength))


def _basis(count: int) -> Any:
    from scipy.interpolate import BSpline  # slow to import, and most reports have no levels

    degree = min(3, count - 1)
    knots = np.pad(np.linspace(0, 1, count - degree + 1), degree, mode="edge")
    return BSpline.design_matrix(np.linspace(0, 1, _STEPS), knots, degree).toarray()


def _draw_tree(ax: Axes, blocks: Blocks, levels: list[Any], nodes: list[Any]) -> None:
    for level, (groups, places) in enumerate(zip(levels, nodes, strict=True)):
        present, first = np.unique(groups, return_index=True)
        own, few = places[present], float(np.clip(8 / np.sqrt(len(present)), 0.25, 1.6))
        above = nodes[level + 1][levels[level + 1][first]] if level + 1 < len(levels) else 0 * own
        branches = np.stack([own, above], axis=1)
        lines = list(np.stack([branches.real, branches.imag], axis=-1))
        ax.add_collection(LineCollection(lines, colors=INK, linewidths=0.5 * few, alpha=0.55, zorder=3))
        colours = (blocks.colours if level == 0 else blocks.group_colours(level))[present]
        ax.scatter(
            own.real, own.imag, 18 * few**2, colours, marker="s", edgecolors=INK, lw=0.35 * few, zorder=4
        )
    ax.scatter([0], [0], 30, INK, marker="s", zorder=4)


def _number(ax: Axes, spans: Floats, radius: float) -> None:
    """Those that have room, the largest first."""
    middles, written = spans.mean(axis=0), list[float]()
    for group in np.flatnonzero(np.isfinite(middles))[:200]:
        if all(abs(np.sin((middles[group] - other) / 2)) > 0.045 for other in written):
            written.append(middles[group])
            ax.text(
                radius * np.cos(written[-1]),
                radius * np.sin(written[-1]),
                str(group),
                ha="center",
                va="center",
                size=9,
            )
