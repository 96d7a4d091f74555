"""The rules that turn listed edges into a network: order, layers, weights, repeats, loops and direction."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse

from distsbm.common.wording import counted
from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError, notices
from distsbm.network import Network, are_counts
from distsbm.readers.edges import Edges
from distsbm.readers.limits import check_size
from distsbm.readers.names import canonical_order
from distsbm.readers.other_pairs import with_other_pairs
from distsbm.readers.weight_rules import TOLERANCE, apply_rule, checked_weights, ruled

_SINGLE_PRECISION = 1e-5
"""What rounding may do to a real weight and its mirror image, such as correlations computed in 32 bits."""


def assemble(edges: Edges, directed: bool | None, rule: str | None, verb: str = "Read") -> Network:
    """The network, announced in one notice. `rule` applies to each pair's summed weight in a layer."""
    size = len(edges.names)
    check_size(edges.origin, size, len(edges.sources))
    notes, two_mode = list(edges.notes), edges.side is not None and not edges.only_stated
    if two_mode and directed:
        notes.append("ignored --directed, since every edge runs between the two sides")
    directed = False if two_mode else edges.directed if directed is None else directed
    order = _order_by_side(edges) if two_mode else canonical_order(edges.names)
    rank = np.empty(size, np.int32)
    rank[order] = np.arange(size)
    listed = _listed(edges, rank if (np.diff(order) < 0).any() else None, rule, directed, notes)
    copies = None
    if edges.layers is not None:  # a copy of each vertex for each layer in which it has an edge
        keys = np.tile(listed.layers * np.int64(size), 2) + np.append(listed.sources, listed.targets)
        copies, places = np.unique(keys, return_inverse=True)
        listed = listed._replace(sources=places[: len(places) // 2], targets=places[len(places) // 2 :])
    matrix, loops = _summed(listed, size if copies is None else len(copies), notes)
    if not matrix.nnz:
        raise InputError(f"{edges.origin} has no edges{', only self-loops' if loops.any() else ''}.")
    matrix, transposed, directed = _with_direction(matrix, directed, edges.one_way, notes)
    if rule:
        apply_rule(edges.origin, (matrix, transposed) if directed else (matrix,), rule, notes)
        loops = ruled(loops, rule)
    names = pd.Index(edges.names.take(order).to_pandas(), name="vertex")
    table = None if copies is None and are_counts(matrix.data) else _table(matrix, directed, copies, size)
    if table is not None:
        matrix = transposed = sparse.csr_array((size, size), dtype=np.int32)
    network = Network.from_csr(
        matrix,
        directed=directed,
        names=names,
        ids=None if edges.ids is None else edges.ids.take(order),
        attributes=None if edges.attributes is None else edges.attributes.take(order).set_axis(names),
        source=edges.origin,
        loops=loops if table is None and not two_mode else None,
        transposed=transposed,
    )
    side = {} if edges.side is None else {"side" if two_mode else "stated_side": edges.side[order]}
    others: dict[str, Any] = {"layers": edges.layer_names, "side_names": edges.side_names, **side}
    network = replace(network, **others)
    network = with_other_pairs(
        network if table is None else network.with_edges(table), edges, rank, not rule, notes
    )
    notices.info("; ".join([f"{verb} {edges.origin}: {network.describe()}", *notes]) + ".")
    return replace(network, reordered=any(_out_of_order(listing, order) for listing in edges.listings))


class _Rows(NamedTuple):
    sources: NDArray[Any]
    targets: NDArray[Any]
    layers: NDArray[Any]
    weights: NDArray[Any]


def _order_by_side(edges: Edges) -> NDArray[Any]:
    """The first side, then the second, each by its names without the side's title in front."""
    parts = []
    for side, title in enumerate(edges.side_names):
        members = np.flatnonzero(edges.side == side)
        names = edges.names.take(members)
        if pc.all(pc.starts_with(names, f"{title}:")).as_py():
            names = pc.utf8_slice_codeunits(names, len(title) + 1)
        parts.append(members[canonical_order(names)])
    return np.concatenate(parts)


def _listed(
    edges: Edges, rank: NDArray[Any] | None, rule: str | None, directed: bool | None, notes: list[str]
) -> _Rows:
    layers = np.broadcast_to(0 if edges.layers is None else edges.layers, len(edges.sources))
    rows = _Rows(edges.sources, edges.targets, layers, checked_weights(edges, rule))
    if edges.both_ways is not None and (directed or (directed is None and edges.layers is not None)):
        back = edges.both_ways & (rows.sources != rows.targets)
        mirrored = rows.targets[back], rows.sources[back], rows.layers[back], rows.weights[back]
        rows = _Rows._make(map(np.append, rows, mirrored))
        notes.append(f"read {counted(int(back.sum()), 'undirected edge')} in both directions")
    return rows if rank is None else rows._replace(sources=rank[rows.sources], targets=rank[rows.targets])


def _with_direction(
    matrix: sparse.csr_array, directed: bool | None, one_way: bool, notes: list[str]
) -> tuple[sparse.csr_array, sparse.csr_array, bool]:
    """The matrix as the network has it, its transpose if that is directed, and whether it is."""
    transposed = matrix.T.tocsr()
    symmetric = _mirrors(matrix, transposed)
    if directed is None:
        signed = matrix.data.min() < 0
        directed = not symmetric and (
            one_way
            or (abs(matrix).minimum(abs(transposed)) if signed else matrix.minimum(transposed)).nnz > 0
        )
        if not directed and not symmetric:
            notes.append(
                "read as undirected since no edge is listed both ways (--directed keeps the direction)"
            )
    return (
        matrix if directed else _undirected(matrix, transposed, symmetric, notes),
        transposed,
        bool(directed),
    )


def _table(matrix: sparse.csr_array, directed: bool, copies: NDArray[Any] | None, size: int) -> EdgeTable:
    matrix.sort_indices()
    sources = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    once = slice(None) if directed else sources < matrix.indices
    sources, targets, layers = sources[once], matrix.indices[once], 0
    if copies is not None:
        (layers, sources), targets = np.divmod(copies[sources], size), copies[targets] % size
    return EdgeTable.in_order(sources, targets, layers, matrix.data[once])


def _out_of_order(listing: NDArray[Any], order: NDArray[Any]) -> bool:
    is_listed = np.zeros(len(order), bool)
    is_listed[listing] = True
    return not np.array_equal(listing, order[is_listed[order]])


def _summed(rows: _Rows, size: int, notes: list[str]) -> tuple[sparse.csr_array, NDArray[np.float64]]:
    """The summed weight of each ordered pair, and of each vertex's loops."""
    sources, targets, _, weights = rows
    looping = np.flatnonzero(sources == targets)
    looping = looping[weights[looping] != 0]
    loops = np.maximum(np.bincount(sources[looping], weights[looping], size), 0).astype(np.float64)
    n_zeros = len(weights) - np.count_nonzero(weights)
    if len(looping):
        notes.append(f"dropped {counted(len(looping), 'self-loop')}")
        weights = weights.copy()
        weights[looping] = 0
    if n_zeros:
        notes.append(f"dropped {counted(int(n_zeros), 'edge')} of weight 0")
    matrix = sparse.coo_array((weights, (sources, targets)), shape=(size, size)).tocsr()
    if n_zeros or len(looping) or weights.min(initial=0) < 0:
        matrix.eliminate_zeros()
    if repeats := len(weights) - n_zeros - len(looping) - matrix.nnz:
        notes.append(f"added up {counted(int(repeats), 'repeated edge')}")
    return matrix, loops


def _mirrors(matrix: sparse.csr_array, transposed: sparse.csr_array) -> bool:
    if not np.array_equal(matrix.indptr, transposed.indptr):
        return False
    if not np.array_equal(matrix.indices, transposed.indices):
        return False
    if np.array_equal(matrix.data, transposed.data):
        return True
    difference = np.abs(matrix.data - transposed.data)
    if are_counts(matrix.data):
        return bool((difference <= TOLERANCE * np.minimum(matrix.data, 1000)).all())
    size = np.abs(matrix.data)
    return bool((difference <= _SINGLE_PRECISION * np.maximum(size, np.median(size))).all())


def _undirected(
    matrix: sparse.csr_array, transposed: sparse.csr_array, symmetric: bool, notes: list[str]
) -> sparse.csr_array:
    if symmetric:
        notes.append("counted each mirrored pair once")
        np.maximum(matrix.data, transposed.data, out=matrix.data)
        return matrix
    both = matrix + transposed
    if pairs := matrix.nnz - both.nnz // 2:
        notes.append(f"added up the two directions of {counted(pairs, 'pair')}")
    return both
