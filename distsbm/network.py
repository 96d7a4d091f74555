"""A network: immutable sparse arrays, plus the names and attributes of its vertices."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency
from distsbm.errors import InputError

MAX_VERTICES = 200_000_000
MAX_EDGES = 2_000_000_000
MAX_WEIGHT = 2**31 - 1


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A sparse, read-only network with whole-number weights and no self-loops.

    `names` holds each vertex's name as text, in the order of the arrays. `ids` holds the caller's own
    vertex objects in that order, and is `names` for a file. `attributes` has one row a vertex, indexed
    by name. `source` says where the network came from. `loops` keeps the weight of the self-loops that
    were dropped at each vertex, for the models that can use them. `reordered` says that the input listed
    the vertices in another order than `names`, so that a bare sequence of labels could follow either.
    """

    adjacency: Adjacency
    names: pd.Index
    ids: pd.Index
    attributes: pd.DataFrame
    source: str = "network"
    loops: NDArray[np.float64] = field(kw_only=True)
    reordered: bool = field(default=False, kw_only=True)

    @classmethod
    def from_csr(
        cls,
        matrix: sparse.csr_array,
        *,
        directed: bool,
        names: pd.Index | None = None,
        ids: pd.Index | None = None,
        attributes: pd.DataFrame | None = None,
        source: str = "network",
        loops: NDArray[Any] | None = None,
        transposed: sparse.csr_array | None = None,
    ) -> "Network":
        """Wrap a clean matrix, taking over its arrays: `read_network` is the way in for any other.

        The matrix has positive whole entries, an empty diagonal, and is symmetric unless `directed`.
        Without names, the vertices are numbered from 0. A caller that has the transpose saves its cost.
        """
        if names is None:
            ids = pd.RangeIndex(matrix.shape[0]) if ids is None else ids
            names = ids.astype(str)
        names = names.rename("vertex")
        return cls(
            adjacency=_adjacency(matrix, transposed, directed),
            names=names,
            ids=names if ids is None else ids.set_names("vertex"),
            attributes=pd.DataFrame(index=names) if attributes is None else attributes,
            source=source,
            loops=_frozen(np.zeros(len(names)) if loops is None else loops, np.float64),
        )

    @property
    def directed(self) -> bool:
        return self.adjacency.directed

    @property
    def n_vertices(self) -> int:
        return self.adjacency.n_vertices

    @property
    def n_edges(self) -> int:
        return self.adjacency.n_edges

    @cached_property
    def weighted(self) -> bool:
        """Whether any weight is above 1."""
        return bool(self.adjacency.out_weight.max(initial=1) > 1)

    @cached_property
    def total_weight(self) -> int:
        return int(self.adjacency.out_weight.sum(dtype=np.int64)) // (1 if self.directed else 2)

    @cached_property
    def fingerprint(self) -> str:
        """32 hexadecimal digits that identify the direction, edges, weights, loops and names."""
        digest = hashlib.sha256(b"directed" if self.directed else b"undirected")
        for array in self.adjacency[:3]:
            digest.update(array.data)
        if self.loops.any():
            digest.update(self.loops.data)
        digest.update("\0".join(self.names.tolist()).encode("utf-8", "surrogatepass"))
        return digest.hexdigest()[:32]

    def to_scipy(self) -> sparse.csr_array:
        """The adjacency matrix, over the network's own read-only weights."""
        return as_matrix(self.adjacency)

    def presence(self) -> "Network":
        """The same network with every weight set to 1."""
        if not self.weighted and self.loops.max(initial=0) <= 1:
            return self
        ones = _frozen(np.ones_like(self.adjacency.out_weight), np.int32)
        adjacency = self.adjacency._replace(out_weight=ones, in_weight=ones)
        return replace(self, adjacency=adjacency, loops=_frozen(self.loops > 0, np.float64))

    def __repr__(self) -> str:
        direction = "directed" if self.directed else "undirected"
        weights = f"total weight {self.total_weight:,}" if self.weighted else "unweighted"
        return f"Network({self.n_vertices:,} vertices, {self.n_edges:,} edges, {direction}, {weights})"


def as_matrix(adjacency: Adjacency) -> sparse.csr_array:
    """The arrays as a scipy matrix, without copying the edges."""
    size = adjacency.n_vertices
    start = adjacency.out_start
    if start[-1] < 2**31:  # scipy would widen the neighbours to match 64-bit offsets
        start = start.astype(np.int32)
    return sparse.csr_array((adjacency.out_weight, adjacency.out_vertex, start), shape=(size, size))


def edge_columns(adjacency: Adjacency) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The sources, targets and weights of the edges, with an undirected edge listed once."""
    sources = np.repeat(np.arange(adjacency.n_vertices, dtype=np.int32), np.diff(adjacency.out_start))
    once = slice(None) if adjacency.directed else sources < adjacency.out_vertex
    return sources[once], adjacency.out_vertex[once], adjacency.out_weight[once]


def _adjacency(matrix: sparse.csr_array, transposed: sparse.csr_array | None, directed: bool) -> Adjacency:
    matrix.sum_duplicates()
    heaviest = matrix.data.max(initial=0)
    if heaviest > MAX_WEIGHT:
        raise InputError(
            f"An edge has weight {heaviest:,.0f}, above the limit of {MAX_WEIGHT:,}. Try --weights log."
        )
    matrix = matrix.astype(np.int32, copy=False)
    outward = _rows(matrix)
    if not directed:
        return Adjacency(*outward, *outward, False)
    return Adjacency(*outward, *_rows(matrix.tocsc() if transposed is None else transposed), True)


def _rows(matrix: sparse.csr_array | sparse.csc_array) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    return _frozen(matrix.indptr, np.int64), _frozen(matrix.indices, np.int32), _frozen(matrix.data, np.int32)


def _frozen(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """Read-only, like arrays from Ray's object store, so that numba compiles one type for both."""
    frozen = np.ascontiguousarray(array, dtype=dtype).view()
    frozen.flags.writeable = False
    return frozen
