"""A network: immutable sparse arrays, plus the names and attributes of its vertices."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency
from distsbm.common.wording import counted, shown
from distsbm.edge_table import EdgeTable
from distsbm.errors import InputError

MAX_VERTICES = 200_000_000
MAX_EDGES = 2_000_000_000
MAX_WEIGHT = 2**31 - 1
"""Of a count. Larger weights are real ones."""
MAX_LAYERS = 2_000


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A sparse, read-only network without self-loops.

    `names` holds each vertex's name as text, in the order of the arrays. `ids` holds the caller's own
    vertex objects in that order, and is `names` for a file. `attributes` has one row a vertex, indexed
    by name. `source` says where the network came from. `loops` keeps the weight of the self-loops that
    were dropped at each vertex, for the models that can use them. `reordered` says that the input listed
    the vertices in another order than `names`, so that a bare sequence of labels could follow either.

    `adjacency` holds counts. Where there are `layers`, or the weights are not counts, `edges()` has each
    edge's own weight, and `adjacency` adds up the layers' counts, or else their edges. A two-mode network is
    undirected, and `side` numbers each vertex's side from 0, as `side_names` does. Nothing is known of the
    `unobserved` pairs. Only some models use `stated_side`, which a file gave, and `zeros`, the pairs that
    it listed with a weight of 0. `reading` has the arguments of `read_network`, if they name files alone;
    a changed copy has none.

    Examples:
        >>> network = distsbm.read_network([("ann", "bob"), ("bob", "eve")])
        >>> network.names.tolist(), network.n_edges, network.to_scipy().shape
        (['ann', 'bob', 'eve'], 2, (3, 3))
    """

    adjacency: Adjacency
    names: pd.Index
    ids: pd.Index
    attributes: pd.DataFrame
    source: str = "network"
    loops: NDArray[np.float64] = field(kw_only=True)
    reordered: bool = field(default=False, kw_only=True)
    table: EdgeTable | None = field(default=None, kw_only=True)
    layers: tuple[str, ...] = field(default=(), kw_only=True)
    side: NDArray[np.int8] | None = field(default=None, kw_only=True)
    side_names: tuple[str, str] = field(default=("source", "target"), kw_only=True)
    unobserved: EdgeTable | None = field(default=None, kw_only=True)
    stated_side: NDArray[np.int8] | None = field(default=None, kw_only=True)
    zeros: EdgeTable | None = field(default=None, kw_only=True)
    reading: dict[str, Any] | None = field(default=None, init=False)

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
            loops=frozen(np.zeros(len(names)) if loops is None else loops, np.float64),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickling makes arrays writeable, for which every kernel would be compiled again."""
        vars(self).update(state)
        for array in self.adjacency[:6]:
            cast(NDArray[Any], array).flags.writeable = False

    @property
    def directed(self) -> bool:
        return self.adjacency.directed

    @property
    def n_vertices(self) -> int:
        return self.adjacency.n_vertices

    @property
    def n_edges(self) -> int:
        """An edge counts once in each of its layers."""
        return self.adjacency.n_edges if self.table is None else self.table.size

    @property
    def n_layers(self) -> int:
        return max(1, len(self.layers))

    @property
    def n_pairs(self) -> int:
        """The pairs of vertices that could have an edge in one layer."""
        if self.side is not None:
            second = int(np.count_nonzero(self.side))
            return second * (self.n_vertices - second)
        return self.n_vertices * (self.n_vertices - 1) // (1 if self.directed else 2)

    @cached_property
    def has_counts(self) -> bool:
        """Whether every weight is a whole number from 1 to 2^31 - 1."""
        return self.table is None or are_counts(self.table.weight)

    @property
    def plain(self) -> bool:
        """Whether `adjacency` says all: one mode, one layer, counts, and every pair observed."""
        return self.table is None and self.side is None and self.unobserved is None

    @cached_property
    def weighted(self) -> bool:
        """Whether any weight is other than 1."""
        if self.table is not None:
            return bool((self.table.weight != 1).any())
        return bool(self.adjacency.out_weight.max(initial=1) > 1)

    @cached_property
    def total_weight(self) -> float:
        if self.table is not None:
            return int(self.table.weight.sum()) if self.has_counts else float(self.table.weight.sum())
        return int(self.adjacency.out_weight.sum(dtype=np.int64)) // (1 if self.directed else 2)

    @cached_property
    def fingerprint(self) -> str:
        """32 hexadecimal digits that identify the direction, edges, weights, loops, names and the rest."""
        digest = hashlib.sha256(b"directed" if self.directed else b"undirected")
        for array in self.adjacency[:3]:
            digest.update(array.data)
        if self.loops.any():
            digest.update(self.loops.data)
        digest.update("\0".join(self.names.tolist()).encode("utf-8", "surrogatepass"))
        side = None if self.side is None else [self.side]
        arrays: Any
        for name, arrays in (
            (b"table", self.table),
            (b"gaps", self.unobserved and self.unobserved[:3]),
            (b"side", side),
        ):
            for array in arrays or ():
                digest.update(name)
                digest.update(np.ascontiguousarray(array).data)
        digest.update("\0".join(self.layers).encode("utf-8", "surrogatepass"))
        return digest.hexdigest()[:32]

    def edges(self) -> EdgeTable:
        """The columns `source`, `target`, `layer` and `weight`, with vertices and layers as positions."""
        if self.table is not None:
            return self.table
        sources, targets, weights = edge_columns(self.adjacency)
        return EdgeTable.in_order(sources, targets, 0, weights)

    def with_edges(self, table: EdgeTable, directed: bool | None = None) -> "Network":
        """The same vertices, sides, layers and unobserved pairs, with other edges."""
        directed, counts = self.directed if directed is None else directed, are_counts(table.weight)
        values = table.weight if counts else np.ones(table.size, np.int32)
        matrix = _both_ways(table, values, self.n_vertices, directed)
        np.minimum(matrix.data, MAX_WEIGHT, out=matrix.data)
        kept = None if counts and not self.layers else table
        loops = self.loops if kept is None else np.zeros(self.n_vertices)
        return replace(self, adjacency=_adjacency(matrix, None, directed), table=kept, loops=loops)

    def two_mode(self, side: NDArray[np.int8]) -> "Network":
        """With these sides, between which every edge runs. The two directions of a pair are added up."""
        edges, gaps, zeros = (
            None
            if table is None
            else EdgeTable.of(*table.take(side[table.source] != side[table.target]), directed=False)
            for table in (self.edges(), self.unobserved, self.zeros)
        )
        assert edges is not None
        sided = replace(self, side=side, stated_side=None, loops=np.zeros(self.n_vertices))
        gaps, zeros = (table and table.without(edges) for table in (gaps, zeros))
        return replace(sided, unobserved=gaps, zeros=zeros).with_edges(edges, directed=False)

    def to_scipy(self) -> sparse.csr_array:
        """The adjacency matrix, over the network's own read-only counts. Layers are added up."""
        if self.table is None:
            return as_matrix(self.adjacency)
        return _both_ways(self.table, self.table.weight, self.n_vertices, self.directed)

    def presence(self) -> "Network":
        """The same network with every weight set to 1."""
        if not self.weighted and self.loops.max(initial=0) <= 1:
            return self
        if self.table is not None:
            return self.with_edges(EdgeTable.in_order(*self.table[:3], 1.0))
        ones = frozen(np.ones_like(self.adjacency.out_weight), np.int32)
        adjacency = self.adjacency._replace(out_weight=ones, in_weight=ones)
        return replace(self, adjacency=adjacency, loops=frozen(self.loops > 0, np.float64))

    def __repr__(self) -> str:
        return f"Network({self.describe()})"

    def describe(self) -> str:
        """Its size and kind, in words."""
        vertices = counted(self.n_vertices, "vertex", "vertices")
        kind = "directed" if self.directed else "undirected"
        if self.side is not None:
            sizes = zip(np.bincount(self.side, minlength=2).tolist(), self.side_names, strict=True)
            kind = f"two-mode ({' and '.join(f'{size:,} {shown(name)}' for size, name in sizes)})"
        weights = "unweighted"
        if not self.has_counts:
            weights = f"weights from {self.edges().weight.min():.4g} to {self.edges().weight.max():.4g}"
        elif self.weighted:
            weights = f"total weight {self.total_weight:,}"
        words = [vertices, counted(self.n_edges, "edge"), kind, weights]
        words += [counted(len(self.layers), "layer")] * bool(self.layers)
        words += [] if self.unobserved is None else [counted(self.unobserved.size, "unobserved pair")]
        return ", ".join(words)


def are_counts(weights: NDArray[Any]) -> bool:
    within = weights.min(initial=1) >= 1 and weights.max(initial=1) <= MAX_WEIGHT
    return bool(within and (weights.dtype.kind != "f" or (weights == np.rint(weights)).all()))


def _both_ways(table: EdgeTable, values: NDArray[Any], size: int, directed: bool) -> sparse.csr_array:
    matrix = sparse.csr_array((values, (table.source, table.target)), shape=(size, size))
    return matrix if directed else matrix + matrix.T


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
    return frozen(matrix.indptr, np.int64), frozen(matrix.indices, np.int32), frozen(matrix.data, np.int32)


def frozen(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """Read-only, like arrays from Ray's object store, so that numba compiles one type for both."""
    view = np.ascontiguousarray(array, dtype=dtype).view()
    view.flags.writeable = False
    return view
