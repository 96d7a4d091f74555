"""A small network, drawn as dots and lines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.patches import Circle, Wedge
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox
from scipy import sparse

from distsbm.adjacency import Floats
from distsbm.errors import InputError
from distsbm.network import as_matrix
from distsbm.report.blocks import FEW_BLOCKS, Blocks
from distsbm.report.drawing.axes import block_legend, given_or_new
from distsbm.report.drawing.lettering import write
from distsbm.results.base import Result

MAX_VERTICES = 2000
_MOST_LINES, _MOST_NAMES = 20_000, 40


def network(result: Result, ax: Axes | None = None, *, names: bool = False) -> Axes:
    """The network, of at most 2,000 vertices, with each block drawn together.

    A dot's area follows its degree. A vertex in several blocks is a pie of their colours.

    Args:
        names: Name the member of highest degree in each block, where there is room.
    """
    blocks = Blocks(result)
    size = blocks.network.n_vertices
    if size > MAX_VERTICES:
        raise InputError(
            f"The network has {size:,} vertices, above the {MAX_VERTICES:,} that can be drawn. Plot its "
            "adjacency matrix, or open `result.write_graphml(path)` in Gephi."
        )
    matrix = as_matrix(blocks.network.adjacency)
    joined = (matrix.maximum(matrix.T) > 0).astype(np.float64)
    points, ax = _positions(joined, blocks), given_or_new(ax)
    ends = np.column_stack(sparse.triu(joined).nonzero())
    ends = np.random.default_rng(0).permutation(ends)[:_MOST_LINES]
    strength = float(np.clip(8 / np.sqrt(len(ends) + 1), 0.06, 0.5))
    ax.add_collection(LineCollection(list(points[ends]), colors="0.35", linewidths=0.5, alpha=strength))
    prominence = np.sqrt(0.25 + 0.75 * blocks.degrees / max(blocks.degrees.max(), 1))
    radii = min(0.42 / np.sqrt(size), 0.07) * prominence
    shares = np.bincount(blocks.vertices)[blocks.vertices]
    turns = np.arange(len(shares)) - np.searchsorted(blocks.vertices, blocks.vertices)
    slices = [
        Circle(points[vertex], radii[vertex])
        if share == 1
        else Wedge(points[vertex], radii[vertex], 90 + 360 * turn / share, 90 + 360 * (turn + 1) / share)
        for vertex, share, turn in zip(blocks.vertices, shares, turns, strict=True)
    ]
    colours, rims = blocks.colours[blocks.holders], np.where(shares > 1, 0, 0.4)
    ax.add_collection(
        PatchCollection(slices, facecolors=colours, edgecolors="white", linewidths=rims, zorder=3)
    )
    (left, bottom), (right, top) = points.min(axis=0) - 0.09, points.max(axis=0) + 0.09
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect=1)
    ax.set_axis_off()
    if names:
        _name_hubs(ax, blocks, points + radii[:, None] * [0, 1])
    if 1 < len(blocks) <= FEW_BLOCKS:
        block_legend(ax, blocks, range(len(blocks)))
    return ax


def _name_hubs(ax: Axes, blocks: Blocks, tops: Floats) -> None:
    """Above their dots. Of two names that would overlap, the one of higher degree stays."""
    ax.apply_aspect()
    hubs, taken = np.unique(np.concatenate(blocks.best_connected(1))), list[Bbox]()
    for vertex in hubs[np.argsort(-blocks.degrees[hubs], kind="stable")][:_MOST_NAMES]:
        x, y = tops[vertex]
        text = ax.text(x, y, "", ha="center", va="bottom", size=8, zorder=4, in_layout=False)
        text.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
        box = write(text, blocks.network.names[vertex], 20).get_window_extent()
        if box.count_overlaps(taken):
            text.remove()
        else:
            taken.append(box)


def _positions(joined: sparse.csr_array, blocks: Blocks) -> Floats:
    """A spring layout, long side across. Unseen vertices gather each block, and hold the blocks together."""
    import networkx

    size, count = joined.shape[0], len(blocks)
    degrees = np.maximum(joined.sum(axis=1), 1)
    scale = sparse.diags_array(2 / np.sqrt(degrees))
    members = sparse.csr_array(
        (np.full(len(blocks.holders), 2.0), (blocks.vertices, blocks.holders)), (size, count)
    )
    centre = sparse.csr_array(np.full((size, 1), 0.4))
    springs = sparse.block_array(
        [[scale @ joined @ scale, members, centre], [members.T, None, None], [centre.T, None, None]]
    )
    graph = networkx.from_scipy_sparse_array(springs)
    layout = networkx.spring_layout(graph, k=3 / np.sqrt(size), iterations=70, seed=0)
    points = np.array([layout[vertex] for vertex in range(size)])
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return np.asarray(points / (np.abs(points).max() or 1))
