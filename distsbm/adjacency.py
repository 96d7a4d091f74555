"""The arrays of a network, as kernels and workers see them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Offsets = NDArray[np.int64]
Singles = NDArray[np.float32]


class Covariates(NamedTuple):
    """What a model may know of edges and vertices beyond a count.

    Each listed edge has a layer, and a row of `values`: its statistics after the first, which is its
    weight. A vertex's exposures are rows `exposure_start[i]:exposure_start[i + 1]` of `exposure` (u, v),
    one for each `exposure_layer` in which it has any. Blocks never mix two values of `side`, and a
    `pinned` vertex never leaves its block. Layers or values that a model lacks are a single entry.
    """

    out_layer: Indices
    out_values: Singles
    in_layer: Indices
    in_values: Singles
    exposure_start: Offsets
    exposure_layer: Indices
    exposure: Floats
    side: NDArray[np.int8]
    pinned: NDArray[np.bool_]


Marks = Covariates
"""The name under which pickles of version 0.1.0 look for it."""


class Adjacency(NamedTuple):
    """Read-only CSR arrays in both directions, with sorted rows and no self-loops.

    The edges out of vertex i are `out_start[i]:out_start[i + 1]` of `out_vertex` and `out_weight`.
    An undirected network holds each edge from both ends, and its `in_` arrays are its `out_` arrays.
    With `covariates`, a pair may be listed once for each layer, and with a weight of 0 if it is unobserved.
    """

    out_start: Offsets
    out_vertex: Indices
    out_weight: Indices
    in_start: Offsets
    in_vertex: Indices
    in_weight: Indices
    directed: bool
    covariates: Covariates | None = None

    @property
    def n_vertices(self) -> int:
        return len(self.out_start) - 1

    @property
    def n_edges(self) -> int:
        """Connected pairs: ordered if directed, else unordered."""
        return len(self.out_vertex) // (1 if self.directed else 2)
