"""The two sides of a two-mode network: from its columns, from a statement, or from its edges."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distsbm.common.wording import shown
from distsbm.errors import InputError, notices
from distsbm.readers.edges import Edges, Listed
from distsbm.readers.layouts.titles import are_two_modes, are_unlike

_MANY_EDGES = 10
SIDE_ATTRIBUTES = ("side", "bipartite", "type")
"""Ours, networkx's and igraph's."""


def with_sides(edges: Edges, bipartite: bool | None) -> Edges:
    """Apply the option, or where that is None, what the input implies."""
    if bipartite is not None and not bipartite:
        if (gaps := edges.gaps) is not None and edges.side is not None and not edges.only_stated:
            # A table of two modes has one entry for a pair, where a square matrix has two.
            layers = np.tile(np.broadcast_to(gaps.layers, len(gaps.sources)), 2)
            edges = replace(edges, gaps=Listed(np.append(*gaps[:2]), np.append(*gaps[1::-1]), layers))
        return replace(edges, side=None)
    if edges.side is None and (bipartite or edges.end_titles is None):
        edges = _from_attributes(edges, bool(bipartite))
    if edges.side is not None:
        return _checked(replace(edges, only_stated=edges.only_stated and not bipartite))
    if edges.end_titles is None:
        return _coloured(edges) if bipartite else edges
    if bipartite:
        return from_columns(edges, edges.end_titles)
    if are_two_modes(*edges.end_titles) and _used(edges).all(axis=0).any():
        notes = [*edges.notes, "took the two columns for separate sets (--no-bipartite makes them one)"]
        return from_columns(replace(edges, notes=notes), edges.end_titles)
    if are_unlike(*edges.end_titles) or (
        len(edges.sources) >= _MANY_EDGES and not _used(edges).all(axis=0).any()
    ):
        return replace(
            edges, notes=[*edges.notes, "read as one-mode (--bipartite makes the two columns separate sets)"]
        )
    return edges


def from_columns(edges: Edges, titles: tuple[str, str]) -> Edges:
    """The sources are one side and the targets the other."""
    used = _used(edges)
    left, right = (np.flatnonzero(row) for row in used)
    places = np.cumsum(used[0]) - 1, np.cumsum(used[1]) - 1 + len(left)
    ids = None if edges.ids is None else (edges.ids.take(left), edges.ids.take(right))
    ends = {"sources": places[0][edges.sources], "targets": places[1][edges.targets]}
    bare = replace(edges, **ends, attributes=None, listings=())
    return two_sided(bare, edges.names.take(left), edges.names.take(right), titles, ids)


def two_sided(
    edges: Edges,
    left: pa.Array,
    right: pa.Array,
    titles: tuple[str, str],
    ids: tuple[pd.Index, pd.Index] | None = None,
) -> Edges:
    """The ends are positions in `left` followed by `right`. If those share a name, all get a title."""
    titles = titles if all(titles) and titles[0] != titles[1] else ("source", "target")
    notes = edges.notes
    if pc.any(pc.is_in(left, right)).as_py():
        left, right = (
            pc.binary_join_element_wise(title, names, ":")
            for title, names in zip(titles, (left, right), strict=True)
        )
        notes, ids = (
            [*notes, f"named the vertices like {shown(left[0].as_py())}, since the sides share names"],
            None,
        )
    return replace(
        edges,
        names=pa.concat_arrays([left, right]),
        ids=None if ids is None else ids[0].append(ids[1]),
        side=np.repeat(np.array([0, 1], np.int8), [len(left), len(right)]),
        side_names=titles,
        only_stated=False,
        notes=notes,
    )


def _used(edges: Edges) -> NDArray[np.bool_]:
    used = np.zeros((2, len(edges.names)), bool)
    used[0, edges.sources] = used[1, edges.targets] = True
    return used


def _from_attributes(edges: Edges, asked: bool) -> Edges:
    """Unless sides are asked for, only networkx's attribute states them."""
    for title in SIDE_ATTRIBUTES if asked else ("bipartite",):
        if edges.attributes is not None and title in edges.attributes:
            side, values = pd.factorize(edges.attributes[title], sort=True)
            if len(values) == 2 and side.min() >= 0:
                first, second = map(str, values)
                return replace(edges, side=side.astype(np.int8), side_names=(first, second), only_stated=True)
    return edges


def _checked(edges: Edges) -> Edges:
    assert edges.side is not None
    inside = edges.side[edges.sources] == edges.side[edges.targets]
    inside &= True if edges.weights is None else edges.weights != 0
    if not inside.any():
        return edges
    edge = int(np.argmax(inside))
    side = shown(edges.side_names[edges.side[edges.sources[edge]]])
    cause = (
        f"{edges.place(edge)}: both ends are on the side {side}, but a two-mode network has edges only "
        "across."
    )
    if not edges.only_stated:
        raise InputError(f"{cause} Remove the edge, or leave out --bipartite.")
    notices.warning(f"{cause} So the sides are ignored.")
    return replace(edges, side=None)


def _coloured(edges: Edges) -> Edges:
    """Where nothing states the sides, the edges decide: each component has two ways to be divided."""
    size, ones = len(edges.names), np.ones(len(edges.sources), np.int8)
    matrix = sparse.csr_array((ones, (edges.sources, edges.targets)), shape=(size, size), dtype=bool)
    part: Any = connected_components(sparse.block_array([[None, matrix], [matrix, None]]), directed=False)[1]
    if (odd := part[edges.sources] == part[edges.sources + size]).any():
        raise InputError(
            f"{edges.place(int(np.argmax(odd)))}: it is in a part of the network with a cycle of odd length, "
            "so some edge lies inside one side. Leave out --bipartite."
        )
    if part.max() > 1:
        notices.warning(
            f"{edges.origin} does not say which side each vertex is on, and has {(part.max() + 1) // 2:,} "
            "components. The first vertex of each went to the first side. A vertex attribute `side` settles "
            "that."
        )
    return replace(
        edges, side=(part[:size] > part[size:]).astype(np.int8), side_names=("0", "1"), only_stated=False
    )
