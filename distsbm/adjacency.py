"""The arrays of a network, as kernels and workers see them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Offsets = NDArray[np.int64]


class Adjacency(NamedTuple):
    """Read-only CSR arrays in both directions, with sorted rows and no self-loops.

    The edges out of vertex i are `out_start[i]:out_start[i + 1]` of `out_vertex` and `out_weight`.
    An undirected network holds each edge from both ends, and its `in_` arrays are its `out_` arrays.
    """

    out_start: Offsets
    out_vertex: Indices
    out_weight: Indices
    in_start: Offsets
    in_vertex: Indices
    in_weight: Indices
    directed: bool

    @property
    def n_vertices(self) -> int:
        return len(self.out_start) - 1

    @property
    def n_edges(self) -> int:
        """Connected pairs: ordered if directed, else unordered."""
        return len(self.out_vertex) // (1 if self.directed else 2)
