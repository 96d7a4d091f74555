"""The rules that turn listed edges into a network: order, weights, repeats, loops and direction."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from distsbm.common.wording import counted
from distsbm.errors import InputError, notices
from distsbm.network import MAX_WEIGHT, Network
from distsbm.readers.edges import Edges
from distsbm.readers.limits import check_size
from distsbm.readers.names import canonical_order

_TOLERANCE = 1e-9
"""Relative: what rounding may do to a whole number, or to a weight and its mirror image."""


def assemble(edges: Edges, directed: bool | None, rule: str | None, verb: str = "Read") -> Network:
    """The network, announced in one notice. `rule` applies to the summed weight of each pair."""
    size = len(edges.names)
    check_size(edges.origin, size, len(edges.sources))
    directed = edges.directed if directed is None else directed
    notes = list(edges.notes)
    order = canonical_order(edges.names)
    matrix, loops = _summed(edges, order, _checked_weights(edges, rule), bool(directed), notes)
    if not matrix.nnz:
        raise InputError(f"{edges.origin} has no edges{', only self-loops' if loops.any() else ''}.")
    transposed = matrix.T.tocsr()
    symmetric = _mirrors(matrix, transposed)
    if directed is None:
        directed = not symmetric and (edges.one_way or matrix.minimum(transposed).nnz > 0)
        if not directed and not symmetric:
            notes.append(
                "read as undirected since no edge is listed both ways (--directed keeps the direction)"
            )
    if not directed:
        matrix = _undirected(matrix, transposed, symmetric, notes)
    if rule:
        n_stored = matrix.nnz
        for each in (matrix, transposed) if directed else (matrix,):
            each.data = _ruled(each.data, rule)
            each.eliminate_zeros()
        loops = _ruled(loops, rule)
        notes.append(f"applied --weights {rule}")
        if lost := (n_stored - matrix.nnz) // (1 if directed else 2):
            notes.append(f"dropped {counted(lost, 'edge')} that rounded to 0")
        if not matrix.nnz:
            raise InputError(f"Every weight in {edges.origin} rounds to 0. Try --weights log or binary.")
    names = pd.Index(edges.names.take(order).to_pandas(), name="vertex")
    network = Network.from_csr(
        matrix,
        directed=directed,
        names=names,
        ids=None if edges.ids is None else edges.ids.take(order),
        attributes=None if edges.attributes is None else edges.attributes.take(order).set_axis(names),
        source=edges.origin,
        loops=loops,
        transposed=transposed,
    )
    notices.info("; ".join([f"{verb} {edges.origin}: {describe(network)}", *notes]) + ".")
    return replace(network, reordered=any(_out_of_order(listing, order) for listing in edges.listings))


def _out_of_order(listing: NDArray[Any], order: NDArray[Any]) -> bool:
    is_listed = np.zeros(len(order), bool)
    is_listed[listing] = True
    return not np.array_equal(listing, order[is_listed[order]])


def describe(network: Network) -> str:
    direction = "directed" if network.directed else "undirected"
    weights = f"total weight {network.total_weight:,}" if network.weighted else "unweighted"
    sizes = f"{counted(network.n_vertices, 'vertex', 'vertices')}, {counted(network.n_edges, 'edge')}"
    return f"{sizes}, {direction}, {weights}"


def _checked_weights(edges: Edges, rule: str | None) -> NDArray[Any]:
    """As 32-bit integers where no sum can overflow them, else as floats."""
    if edges.weights is None:
        return np.ones(len(edges.sources), np.int32 if len(edges.sources) < MAX_WEIGHT // 2 else np.float64)
    weights = given = edges.weights

    def refuse(bad: NDArray[np.bool_], cause: str) -> None:
        if bad.any():
            edge = int(np.argmax(bad))
            raise InputError(f"{edges.place(edge)}: the weight {float(given[edge]):.15g} {cause}")

    is_float = weights.dtype.kind == "f"
    if is_float:
        weights = weights.astype(np.float64, copy=False)
        refuse(np.isnan(weights), "is not a number (NaN).")
        refuse(np.isinf(weights), "is infinite.")
    refuse(weights < 0, "is negative. Weights are counts, from 0 up.")
    if rule is None and is_float:
        whole = np.rint(weights)
        refuse(
            np.abs(weights - whole) > _TOLERANCE * np.minimum(whole, 1000),
            "is a fraction, but the models need whole numbers. Choose --weights round|log|binary.",
        )
        weights = whole
    if rule in (None, "round") and int(weights.max(initial=0)) > MAX_WEIGHT:
        refuse(weights > MAX_WEIGHT, f"is above the limit of {MAX_WEIGHT:,}. Try --weights log.")
    if rule is not None and is_float:
        return weights
    small = 2 * weights.sum(dtype=np.float64) <= MAX_WEIGHT
    return weights.astype(np.int32 if small else np.float64, copy=False)


def _summed(
    edges: Edges, order: NDArray[Any], weights: NDArray[Any], directed: bool, notes: list[str]
) -> tuple[sparse.csr_array, NDArray[np.float64]]:
    """The summed weight of each ordered pair, and of each vertex's loops, in canonical order."""
    size = len(order)
    sources, targets = edges.sources, edges.targets
    if directed and edges.both_ways is not None:
        back = edges.both_ways & (sources != targets)
        sources, targets = np.append(sources, targets[back]), np.append(targets, sources[back])
        weights = np.append(weights, weights[back])
        notes.append(f"read {counted(int(back.sum()), 'undirected edge')} in both directions")
    if (np.diff(order) < 0).any():
        rank = np.empty(size, np.int32)
        rank[order] = np.arange(size)
        sources, targets = rank[sources], rank[targets]
    looping = np.flatnonzero(sources == targets)
    looping = looping[weights[looping] > 0]
    loops = np.bincount(sources[looping], weights[looping], size).astype(np.float64)
    n_zeros = len(weights) - np.count_nonzero(weights)
    if len(looping):
        notes.append(f"dropped {counted(len(looping), 'self-loop')}")
        weights = weights.copy()
        weights[looping] = 0
    if n_zeros:
        notes.append(f"dropped {counted(int(n_zeros), 'edge')} of weight 0")
    matrix = sparse.coo_array((weights, (sources, targets)), shape=(size, size)).tocsr()
    if n_zeros or len(looping):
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
    return bool((difference <= _TOLERANCE * np.minimum(matrix.data, 1000)).all())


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


def _ruled(weights: NDArray[Any], rule: str) -> NDArray[Any]:
    """Sums of fractions depend on their order in the last digits, which must not decide a rounding."""
    if rule == "binary":
        return (weights > 0).astype(np.int32)
    if rule == "round":
        return np.floor(weights + (0.5 + _TOLERANCE))
    return np.maximum(np.ceil(np.log2(1.0 + np.nan_to_num(weights) - _TOLERANCE)), weights > 0)
