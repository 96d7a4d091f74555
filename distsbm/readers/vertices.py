"""Join a list of vertices, and their attributes, to a network's edges."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.readers.attributes import table_attributes
from distsbm.readers.edges import Edges
from distsbm.readers.frames import as_frame
from distsbm.readers.graphs import distinct_names, id_index
from distsbm.readers.names import names_in, positions
from distsbm.readers.sides import two_sided
from distsbm.readers.source import is_file
from distsbm.readers.vertex_table import VertexTable, vertex_table


def with_vertices(edges: Edges, source: Any, encoding: str | None) -> Edges:
    """The edges, with the vertices and attributes of a table, a Series or a list of names."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    elif not is_file(source) and not isinstance(source, pd.DataFrame):
        if not isinstance(source, Iterable):
            raise InputError(f"vertices must be a file, a DataFrame or a list, not {type(source).__name__}.")
        source = pd.DataFrame({"vertex": pd.Series(list(source))})
    table, index, listed_names = vertices = vertex_table(source, edges.names, encoding, edges.side_names)
    if edges.unnamed and len(table) == len(edges.names) and positions(listed_names, edges.names).max() < 0:
        own = _new_ids(source, vertices, np.arange(len(table)), pd.Index([""]))
        edges = replace(
            edges, names=listed_names, ids=own, notes=[*edges.notes, f"named the rows after {table.name}"]
        )
    if edges.side is not None:
        edges, vertices = _placed_on_sides(edges, vertices)
        table, index, listed_names = vertices
    places = positions(listed_names, edges.names).copy()
    new = np.flatnonzero(places < 0)
    places[new] = len(edges.names) + np.arange(len(new))
    if len(new) == len(table) and len(table.columns) > 1:
        raise InputError(
            f"No vertex of {table.name} is in {edges.origin}: the first has names like "
            f"{listed(listed_names[:3].to_pylist())}, the second like {listed(edges.names[:3].to_pylist())}."
        )
    names = pa.concat_arrays([edges.names, listed_names.take(new)])
    attributes = table_attributes(table, index).reindex(positions(names, listed_names)).reset_index(drop=True)
    unlisted = positions(edges.names, listed_names) < 0
    if edges.side is not None and not edges.only_stated:  # a table may well describe one side alone
        unlisted &= np.isin(edges.side[: len(unlisted)], edges.side[: len(unlisted)][~unlisted])
    if unlisted.any() and attributes.shape[1]:
        example = edges.names[int(np.argmax(unlisted))].as_py()
        notices.warning(
            f"{table.name} has no row for {counted(int(unlisted.sum()), 'vertex', 'vertices')}, "
            f"such as {shown(example)}."
        )
    if edges.attributes is not None:
        own = edges.attributes.drop(columns=attributes.columns, errors="ignore").reset_index(drop=True)
        attributes = pd.concat([own.reindex(attributes.index), attributes], axis=1)
    notes = [*edges.notes, *table.notes]
    if len(new):
        notes.append(f"added {counted(len(new), 'isolated vertex', 'isolated vertices')} from {table.name}")
    ids = edges.ids
    if ids is not None and len(new):
        ids = ids.append(_new_ids(source, vertices, new, ids))
    listings = (*edges.listings, places)
    return replace(edges, names=names, attributes=attributes, ids=ids, notes=notes, listings=listings)


def with_names(edges: Edges, names: Any) -> Edges:
    """Name a matrix's vertices in their order. With two modes, give the rows' names and the columns'."""
    if not edges.unnamed:
        raise InputError(
            f"names are for a matrix without any, but {edges.origin} has its own. `vertices` adds attributes."
        )
    if isinstance(names, str | os.PathLike) or not isinstance(names, Iterable):
        raise InputError("names must be a list. For a file of names, use `vertices`.")
    ids, sizes = (
        list(as_frame(names)),
        [len(edges.names)] if edges.side is None else np.bincount(edges.side).tolist(),
    )
    paired = edges.side is not None and len(ids) == 2 and all(is_list_like(part) for part in ids)
    parts = [list(part) for part in ids] if paired else [ids[: sizes[0]], ids[sizes[0] :]]
    if [len(part) for part in parts if part] != sizes:
        raise InputError(
            f"{edges.origin} has {' + '.join(f'{size:,}' for size in sizes)} vertices, but there are "
            f"{sum(map(len, parts)):,} names."
        )
    first, listings = distinct_names(parts[0], "names"), (np.arange(len(edges.names)),)
    if edges.side is None:
        return replace(edges, names=first, ids=id_index(ids), unnamed=False, listings=listings)
    bare = replace(edges, unnamed=False, notes=[])
    return two_sided(
        bare,
        first,
        distinct_names(parts[1], "names"),
        edges.side_names,
        (id_index(parts[0]), id_index(parts[1])),
    )


def states_sides(source: Any, edges: Edges, encoding: str | None) -> bool:
    """Whether a table puts each of the edges' vertices on one side."""
    if not (is_file(source) or isinstance(source, pd.DataFrame)):
        return isinstance(source, pd.Series) and source.name == "side"
    try:
        table, _, names = vertex_table(source, edges.names, encoding)
    except InputError:  # a name may be on both sides
        return False
    return table.find(["side"]) is not None and bool(positions(edges.names, names).min() >= 0)


def _placed_on_sides(edges: Edges, vertices: VertexTable) -> tuple[Edges, VertexTable]:
    """Extend `side` to the new vertices: by a column `side`, or as all the known ones in the table are."""
    assert edges.side is not None
    table, index, names = vertices
    places = positions(names, edges.names)
    new, groups = places < 0, np.zeros(len(places), np.intp)
    if not new.any() or new.all():
        return replace(edges, side=np.append(edges.side, np.zeros(new.sum(), np.int8))), vertices
    if (column := table.find(["side"])) is not None:
        groups = pd.factorize(names_in(table.columns[column]).to_pandas())[0]
    seen = np.zeros((groups.max() + 1, 2), bool)
    seen[groups[~new], edges.side[places[~new]]] = True
    kept = ~new | (seen.sum(axis=1) == 1)[groups]
    if edges.only_stated and not kept.all():
        return replace(edges, side=None), vertices
    if not kept.all():
        notices.warning(
            f"{table.name}: left out {counted(int((~kept).sum()), 'vertex', 'vertices')} without an edge, "
            f"such as {shown(names[int(np.argmin(kept))].as_py())}, whose side is unknown. A column `side` "
            "would give it."
        )
    side = np.append(edges.side, seen[groups[new & kept], 1]).astype(np.int8)
    return replace(edges, side=side), VertexTable(table.keep(kept), index, names.filter(kept))


def _new_ids(source: Any, vertices: VertexTable, new: NDArray[Any], ids: pd.Index) -> pd.Index:
    """The caller's own objects; for a file, its names, as integers where the others are."""
    table, index, listed_names = vertices
    if isinstance(source, pd.DataFrame):
        own = source.iloc[:, index] if index < source.shape[1] else source.index.to_flat_index()
        return pd.Index(own.take(np.asarray(table.lines)[new]), tupleize_cols=False)
    names = listed_names.take(new).to_pylist()
    if ids.dtype.kind in "iu" and all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names):
        return pd.Index(list(map(int, names)))
    return pd.Index(names)
