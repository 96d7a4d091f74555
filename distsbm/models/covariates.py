"""From a network to the arrays that a model's kernels read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsbm.adjacency import Adjacency, Covariates, Floats
from distsbm.edge_table import EdgeTable
from distsbm.models.edges import EdgeModel
from distsbm.network import Network, frozen

_SCALING_STEPS, _LEAST_OBSERVED = 30, 0.02


def adjacency_for(model: EdgeModel, network: Network, pinned: NDArray[np.bool_] | None = None) -> Adjacency:
    """The network's own arrays, where they will do."""
    if not model.has_covariates:
        plain = network.adjacency
        if model.unit == 1:
            return plain
        outward = frozen(plain.out_weight // model.unit, np.int32)
        inward = frozen(plain.in_weight // model.unit, np.int32) if plain.directed else outward
        return plain._replace(out_weight=outward, in_weight=inward)
    size, edges = network.n_vertices, network.edges()
    side = np.zeros(size, np.int8) if network.side is None else network.side
    source, target, layer = _listed_pairs(model, edges, network.unobserved, side)
    weight = np.zeros(len(source), np.int32)
    weight[: edges.size] = 1 if model.weights else edges.weight / model.unit
    keys, exposure, ends = _exposures(model, source, target, layer, weight, side)
    values = np.zeros((len(source), model.n_statistics - 1), np.float32)
    if model.weights:
        values[: edges.size, : model.weights.n_statistics] = model.weights.statistics(edges.weight)
    if model.gaps:
        values[edges.size :, -1] = exposure[ends[0][edges.size :], 0] * exposure[ends[1][edges.size :], 1]
    del ends

    def rows(near: NDArray[Any], far: NDArray[Any]) -> tuple[tuple[Any, Any, Any], tuple[Any, Any]]:
        order = np.argsort(near, kind="stable")
        start = np.append(0, np.cumsum(np.bincount(near, minlength=size)))
        neighbours = frozen(far[order], np.int32)
        order %= len(weight)
        layers = frozen(layer[order] if model.n_layers > 1 else np.zeros(1), np.int32)
        covariates = layers, frozen(values[order] if values.size else np.zeros((1, 1)), np.float32)
        return (frozen(start, np.int64), neighbours, frozen(weight[order], np.int32)), covariates

    if model.directed:
        outward_rows, inward_rows = rows(source, target), rows(target, source)
    else:
        outward_rows = inward_rows = rows(np.append(target, source), np.append(source, target))
    covariates = Covariates(
        *outward_rows[1],
        *inward_rows[1],
        exposure_start=frozen(np.searchsorted(keys, np.arange(size + 1) * model.n_exposures), np.int64),
        exposure_layer=frozen(keys % model.n_exposures, np.int32),
        exposure=frozen(exposure, np.float64),
        side=frozen(side, np.int8),
        pinned=frozen(np.zeros(size, bool) if pinned is None else pinned, np.bool_),
    )
    return Adjacency(*outward_rows[0], *inward_rows[0], model.directed, covariates)


def _listed_pairs(
    model: EdgeModel, edges: EdgeTable, gaps: EdgeTable | None, side: NDArray[np.int8]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The edges, then the unobserved pairs."""
    source, target, layer = edges[:3] if gaps is None else map(np.append, edges[:3], gaps[:3])
    if model.two_mode:
        backwards = side[source] == 1
        source, target = np.where(backwards, target, source), np.where(backwards, source, target)
    return source, target, layer


def _exposures(
    model: EdgeModel,
    source: NDArray[Any],
    target: NDArray[Any],
    layer: NDArray[Any],
    weight: NDArray[Any],
    side: NDArray[np.int8],
) -> tuple[NDArray[Any], Floats, tuple[NDArray[Any], NDArray[Any]]]:
    """Rising keys, `vertex * n_exposures + layer`; u and v for each; and each pair's two places there."""
    count, keys, ends = model.n_exposures, np.arange(len(side)), (source, target)
    if count > 1:
        keys, places = np.unique(
            np.append(source, target) * np.int64(count) + np.tile(layer, 2), return_inverse=True
        )
        ends = places[: len(source)], places[len(source) :]
    may = np.column_stack([side == 0, side == model.two_mode])
    if not model.degree_scale:
        return keys, may.astype(float), ends
    degree = np.column_stack([np.bincount(end, weight, len(keys)) for end in ends])
    degree = degree if model.directed else degree + degree[:, ::-1]
    layer_of = keys % count
    exposure = degree * may.sum(axis=0) / np.maximum(np.bincount(layer_of, degree[:, 0]), 1)[layer_of, None]
    if model.gaps:
        gaps = ends[0][weight == 0], ends[1][weight == 0]
        exposure = _allowing_for_gaps(exposure, layer_of, gaps, model.directed)
    return keys, exposure, ends


def _allowing_for_gaps(
    seen: Floats, layer_of: NDArray[Any], gaps: tuple[NDArray[Any], NDArray[Any]], directed: bool
) -> Floats:
    """Divide each degree by the share of its possible partners that was observed, weighted by their exposure.

    Otherwise vertices with many unobserved pairs would seem less active, and get blocks of their own.
    """
    exposure = seen
    for _ in range(_SCALING_STEPS):
        missed = np.column_stack(
            [
                np.bincount(gaps[direction], exposure[gaps[1 - direction], 1 - direction], len(seen))
                for direction in range(2)
            ]
        )
        missed = missed if directed else missed + missed[:, ::-1]
        totals = np.column_stack(
            [np.bincount(layer_of, exposure[:, 1 - direction]) for direction in range(2)]
        )
        partners = np.maximum(totals[layer_of] - exposure[:, ::-1], 1e-9)
        exposure = np.sqrt(exposure * seen / np.maximum(1 - missed / partners, _LEAST_OBSERVED))
    return exposure
