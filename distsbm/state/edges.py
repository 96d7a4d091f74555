"""A vertex's edges and covariates, as kernels read them."""

from typing import Any

from distsbm._jit.casts import as_int, at
from distsbm._jit.decorators import inner_kernel
from distsbm._jit.intrinsics import prefetch
from distsbm.adjacency import Adjacency, Covariates, Indices, Offsets
from distsbm.state.responsibilities import Responsibilities

_CACHED_VERTICES = 30_000
"""The responsibilities of about so many vertices stay in a core's own cache."""


@inner_kernel
def edges_of(adjacency: Adjacency, direction: int) -> tuple[Offsets, Indices, Indices]:
    a = adjacency
    return (a.in_start, a.in_vertex, a.in_weight) if direction else (a.out_start, a.out_vertex, a.out_weight)


@inner_kernel
def edge_layer(covariates: Covariates | None, direction: int, edge: Any) -> int:
    if covariates is None:
        return 0
    layers = covariates.in_layer if direction else covariates.out_layer
    return as_int(layers[edge] if len(layers) > 1 else layers[0])


@inner_kernel
def edge_value(covariates: Covariates | None, direction: int, edge: Any, statistic: int) -> float:
    """One of an edge's statistics after the first."""
    if covariates is None:
        return 0.0
    return float(
        covariates.in_values[edge, statistic - 1] if direction else covariates.out_values[edge, statistic - 1]
    )


@inner_kernel
def is_pinned(covariates: Covariates | None, vertex: int) -> bool:
    if covariates is None:
        return False
    return bool(covariates.pinned[vertex])


@inner_kernel
def side_of(covariates: Covariates | None, vertex: int) -> int:
    if covariates is None:
        return as_int(0)
    return as_int(covariates.side[vertex])


@inner_kernel
def n_edges_at(adjacency: Adjacency, vertex: int) -> int:
    outward = adjacency.out_start[at(vertex + 1)] - adjacency.out_start[at(vertex)]
    if not adjacency.directed:
        return as_int(outward)
    return as_int(outward + adjacency.in_start[at(vertex + 1)] - adjacency.in_start[at(vertex)])


@inner_kernel(inline=False)
def look_ahead(
    adjacency: Adjacency, responsibilities: Responsibilities, vertices: Indices, index: int
) -> None:
    """Start loading what the vertices after this one will need: large networks wait on memory."""
    if index + 8 < len(vertices):
        prefetch(responsibilities, vertices[index + 4])
        for direction in range(2 if adjacency.directed else 1):
            start, neighbour, weight = edges_of(adjacency, direction)
            prefetch(start, vertices[index + 8])
            for edge in range(start[vertices[index + 4]], start[vertices[index + 4]] + 48, 16):
                prefetch(neighbour, edge)
                prefetch(weight, edge)
            if len(responsibilities) > _CACHED_VERTICES:
                for edge in range(at(start[vertices[index + 1]]), at(start[vertices[index + 1] + 1])):
                    prefetch(responsibilities, neighbour[edge])
