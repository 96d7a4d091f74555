"""Exposures, and the pair counts that follow from them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from distsbm.adjacency import Adjacency, Floats
from distsbm.models.edges import EdgeModel


class ExposureSums(NamedTuple):
    """For each exposure layer: each block's summed u and v, and the pairs of a vertex with itself (K x K)."""

    outward: Floats
    inward: Floats
    own_pairs: Floats

    def pair_counts(self) -> Floats:
        """T, in which an undirected pair inside a block counts from each end."""
        pairs = self.outward[:, :, None] * self.inward[:, None, :]
        pairs -= self.own_pairs
        return np.maximum(pairs, 0, out=pairs)


def degrees(adjacency: Adjacency) -> tuple[Floats, Floats]:
    """The weighted out-degrees and in-degrees."""

    def row_sums(start: np.ndarray, weight: np.ndarray) -> Floats:
        sums = np.zeros(adjacency.n_vertices)
        # About a million edges at a time, so that no temporary array is as long as the network.
        cuts = np.unique(np.append(np.searchsorted(start, np.arange(0, start[-1], 2**20)), len(sums)))
        for low, high in pairwise(cuts):
            running = np.append(0, np.cumsum(weight[start[low] : start[high]], dtype=np.int64))
            sums[low:high] = np.diff(running[start[low : high + 1] - start[low]])
        return sums

    outward = row_sums(adjacency.out_start, adjacency.out_weight)
    return outward, row_sums(adjacency.in_start, adjacency.in_weight) if adjacency.directed else outward


def exposures(model: EdgeModel, adjacency: Adjacency) -> tuple[Floats, Floats]:
    """u and v: the factors by which each vertex scales the rates of its outgoing and incoming edges."""
    if model.degree_scale == 0:
        return np.ones(adjacency.n_vertices), np.ones(adjacency.n_vertices)
    outward, inward = degrees(adjacency)
    return outward * model.degree_scale, inward * model.degree_scale


def sides(adjacency: Adjacency) -> NDArray[np.int8]:
    """Each vertex's side of a two-mode network; all 0 in any other."""
    return np.zeros(adjacency.n_vertices, np.int8) if adjacency.marks is None else adjacency.marks.side


def exposure_sums(memberships: sparse.csr_array, u: Floats, v: Floats) -> ExposureSums:
    """Of one layer, whose vertices have these rows of memberships."""
    if memberships.shape[1] == 1:
        return ExposureSums(
            np.full((1, 1), u.sum()), np.full((1, 1), v.sum()), np.full((1, 1, 1), (u * v).sum())
        )
    own_pairs = (memberships.T @ memberships.multiply((u * v)[:, None])).toarray(order="C")
    return ExposureSums((memberships.T @ u)[None], (memberships.T @ v)[None], own_pairs[None])


def counted_once(matrices: Floats, directed: bool) -> Floats:
    """Halve, in place, the diagonal of sums that count an undirected pair from each end."""
    if not directed:
        inside = np.arange(matrices.shape[-1])
        matrices[..., inside, inside] /= 2
    return matrices
