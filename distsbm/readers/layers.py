"""Layers: from a column or an attribute, or from one input for each."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from distsbm.common.wording import counted, shown
from distsbm.errors import InputError, notices
from distsbm.network import MAX_LAYERS
from distsbm.readers.columns import Column
from distsbm.readers.edges import Edges, Listed
from distsbm.readers.names import canonical_order, number_names, positions


def with_layers(edges: Edges, column: Column, escaped: bool) -> Edges:
    """Each value of a column, which follows the edges, is a layer."""
    if not len(column):
        return edges
    names, (codes,) = number_names([column], escaped)
    if (nameless := pc.index(names, "").as_py()) >= 0:
        raise InputError(f"{edges.place(int(np.argmax(codes == nameless)))}: the edge has no layer.")
    check_layers(edges.origin, len(names))
    order = canonical_order(names)
    return replace(edges, layers=np.argsort(order)[codes], layer_names=tuple(names.take(order).to_pylist()))


def inside_layers(edges: Edges, inside: Any) -> Edges:
    """Without the edges between layers, which no model here describes. Their vertices stay."""
    if inside.all():
        return edges
    if not inside.any():
        raise InputError(
            f"Every edge of {edges.origin} runs between two layers, but only those inside one are read."
        )
    place = edges.place
    kept, couplings = np.flatnonzero(inside), int((~inside & (edges.sources == edges.targets)).sum())
    notices.warning(
        f"{place(int(np.argmin(inside)))}: left out {counted(len(inside) - len(kept), 'edge')} between "
        f"layers, of which {couplings:,} only join a vertex to itself. Edges are modelled inside layers."
    )
    edges = replace(
        edges,
        sources=edges.sources[kept],
        targets=edges.targets[kept],
        weights=None if edges.weights is None else edges.weights[kept],
        both_ways=None if edges.both_ways is None else edges.both_ways[kept],
        where=lambda edge: place(kept[edge]),
    )
    if edges.layers is None:
        return edges
    used, layers = np.unique(edges.layers[kept], return_inverse=True)
    return replace(edges, layers=layers, layer_names=tuple(edges.layer_names[layer] for layer in used))


def check_layers(origin: str, count: int) -> None:
    if count > MAX_LAYERS:
        raise InputError(
            f"{origin} has {count:,} layers, above the limit of {MAX_LAYERS:,}. "
            "If they are times, group them into longer periods."
        )


def stacked(layers: Mapping[str, Edges], origin: str) -> Edges:
    """Vertices are matched by name. One directed layer makes the others' edges run both ways."""
    parts = list(layers.values())
    sided = [name for name, part in layers.items() if part.side is not None and not part.only_stated]
    if sided and (odd := [name for name, part in layers.items() if part.side is None]):
        raise InputError(f"The layer {shown(sided[0])} is two-mode, but {shown(odd[0])} is not.")
    every = pa.concat_arrays([part.names for part in parts])
    names = pc.unique(every)
    places, first = [positions(part.names, names) for part in parts], positions(names, every)
    starts = np.cumsum([0, *(len(part.sources) for part in parts)])

    def joined(listed: list[Listed | None]) -> Listed | None:
        found = [
            np.broadcast_arrays(*each.renumbered(place, place)[:2], layer)
            for layer, (each, place) in enumerate(zip(listed, places, strict=True))
            if each is not None
        ]
        return Listed(*map(np.concatenate, zip(*found, strict=True))) if found else None

    def where(edge: int) -> str:
        layer = int(np.searchsorted(starts, edge, "right")) - 1
        return f"layer {shown(list(layers)[layer])}, {parts[layer].place(edge - starts[layer])}"

    stated = {part.directed for part in parts}
    rows = joined([Listed(part.sources, part.targets) for part in parts])
    assert rows is not None
    return Edges(
        origin,
        names,
        rows.sources,
        rows.targets,
        np.concatenate(
            [np.ones(len(part.sources)) if part.weights is None else part.weights for part in parts]
        ),
        directed=True if True in stated else False if stated == {False} else None,
        one_way=any(part.one_way for part in parts),
        both_ways=np.concatenate([_both_ways(part) for part in parts]) if False in stated else None,
        ids=_ids(parts, first),
        attributes=_attributes(parts, places, len(names)),
        where=where,
        listings=tuple(
            place[listing] for part, place in zip(parts, places, strict=True) for listing in part.listings
        ),
        unnamed=all(part.unnamed for part in parts),
        layers=rows.layers,
        layer_names=tuple(layers),
        side=_sides(parts, places, first),
        side_names=parts[0].side_names,
        only_stated=not sided,
        end_titles=parts[0].end_titles if all(part.end_titles for part in parts) else None,
        gaps=joined([part.gaps for part in parts]),
        zeros=joined([part.zeros for part in parts]),
    )


def _both_ways(part: Edges) -> Any:
    return np.broadcast_to(
        part.directed is False if part.both_ways is None else part.both_ways, len(part.sources)
    )


def _ids(parts: list[Edges], first: Any) -> pd.Index | None:
    ids = [part.ids for part in parts if part.ids is not None]
    return ids[0].append(ids[1:]).take(first) if len(ids) == len(parts) else None


def _attributes(parts: list[Edges], places: list[Any], size: int) -> pd.DataFrame | None:
    """Of each vertex, the first value that a layer gives."""
    tables = [
        part.attributes.set_axis(place)
        for part, place in zip(parts, places, strict=True)
        if part.attributes is not None and part.attributes.shape[1]
    ]
    return pd.concat(tables).groupby(level=0).first().reindex(range(size)) if tables else None


def _sides(parts: list[Edges], places: list[Any], first: Any) -> Any:
    sides = [part.side for part in parts if part.side is not None]
    if len(sides) < len(parts):
        return None
    side = np.concatenate(sides)[first]
    if any((side[place] != own).any() for place, own in zip(places, sides, strict=True)):
        raise InputError("A vertex is on one side in one layer, and on the other in another.")
    return side
