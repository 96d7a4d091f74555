"""Join a list of pairs whose edge is unknown to a network's edges."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from distsbm.common.wording import counted, listed, shown
from distsbm.errors import InputError, notices
from distsbm.readers.edges import Edges, Listed
from distsbm.readers.limits import check_size
from distsbm.readers.pairs import read_pairs


def with_unobserved(edges: Edges, source: Any) -> Edges:
    """A vertex that only these pairs name is added. A pair without a layer is unobserved in each."""
    if isinstance(source, list | tuple | set | pd.DataFrame) and not len(source):
        return edges
    pairs, names = read_pairs(source, edges.layer_names), pd.Index(edges.names.to_pandas())
    ends = pairs.ends if edges.side is None else pairs.named_as_in(names, edges.side_names)
    both = ends[0].append(ends[1])
    new = both[names.get_indexer(both) < 0].unique()
    if len(new) == both.nunique():
        raise InputError(
            f"No vertex of {pairs.origin} is in {edges.origin}: the first has names like "
            f"{listed(list(new[:3]))}, the second like {listed(list(names[:3]))}."
        )
    sources, targets = np.split(names.append(new).get_indexer(both), 2)
    if len(new):
        notices.warning(
            f"{pairs.origin} adds {counted(len(new), 'vertex', 'vertices')} without an edge, such as "
            f"{shown(new[0])}."
        )
        edges = _with_vertices(edges, new, sources, targets)
    if (
        edges.side is not None
        and (inside := edges.side[sources] == edges.side[targets]).any()
        and not edges.only_stated
    ):
        first, second = (shown(end[int(np.argmax(inside))]) for end in ends)
        raise InputError(f"{pairs.origin}: {first} and {second} are on one side, where there are no pairs.")
    check_size(
        pairs.origin,
        len(edges.names),
        len(sources) * (1 if pairs.layers is not None else len(edges.layer_names)),
    )
    rows, layers = pairs.rows_and_layers(edges.layer_names)
    found = Listed(sources[rows], targets[rows], layers)
    if edges.unobserved is not None:
        found = Listed(*map(np.append, edges.unobserved, found))
    return replace(edges, unobserved=found)


def _with_vertices(edges: Edges, new: pd.Index, sources: Any, targets: Any) -> Edges:
    """With two modes, a new vertex is across from its partner, or else on its column's side."""
    size, side = len(edges.names), edges.side
    if side is not None:
        side = np.append(side, np.zeros(len(new), np.int8))
        side[targets[targets >= size]] = 1
        for near, far in (sources, targets), (targets, sources):
            partnered = (near >= size) & (far < size)
            side[near[partnered]] = 1 - side[far[partnered]]
    ids = edges.ids
    if ids is not None:
        ids = ids.append(
            new.astype(np.int64)
            if ids.dtype.kind in "iu" and new.str.fullmatch("0|[1-9][0-9]{0,17}").all()
            else new
        )
    attributes = edges.attributes
    return replace(
        edges,
        names=pa.concat_arrays([edges.names, pa.array(new.tolist(), pa.string())]),
        side=side,
        ids=ids,
        attributes=None
        if attributes is None
        else attributes.reset_index(drop=True).reindex(range(size + len(new))),
    )
