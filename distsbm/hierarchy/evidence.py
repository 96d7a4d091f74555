"""What the cells between units say about groups of them. A unit is a block, or a group of the level below.

Each pair of groups has a parameter, on which its units' cells are centred, and which is integrated out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln

from distsbm.adjacency import Floats, Indices
from distsbm.hierarchy.kernels import COUNTS, MEANS, add_rows
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.criteria import BlockStatistics
from distsbm.models.families.family import Hyperprior

_POOLED_FROM, _POOLED_EDGES, _BINS_AN_E_FOLD = 1_000, 128, 16
_MOST_COMPONENTS = 3


class Units(NamedTuple):
    """Layers x n x n: edges, their exposure, and for each statistic that locates the weights, its sum.

    Unless `directed`, the matrices are symmetric, and count their diagonals twice.
    """

    edges: Floats
    exposure: Floats
    weights: Floats
    side: Indices
    directed: bool

    @classmethod
    def of(cls, statistics: BlockStatistics) -> Self:
        model, sums = statistics.model, statistics.sums.swapaxes(0, 1)
        weights = sums[model.terms[1].statistics][model.weights.locations] if model.weights else sums[:0]
        parts = [np.array(part, order="C") for part in (sums[0], statistics.pairs, weights)]
        for part in parts:
            if model.two_mode:
                part += part.swapaxes(-1, -2)
            elif not model.directed:
                np.einsum("...ii->...i", part)[:] *= 2
        return cls(
            parts[0],
            parts[1],
            parts[2],
            statistics.side.astype(np.int32),
            model.directed and not model.two_mode,
        )

    def grouped(self, labels: Indices) -> "Units":
        side = np.zeros(labels.max() + 1, np.int32)
        side[labels] = self.side
        edges, exposure, weights = (added_up(part, labels) for part in self[:3])
        return Units(edges, exposure, weights, side, self.directed)

    def between(self) -> "Units":
        """Without the cells inside units, and with exposures that explain each unit's edges to all others.

        So units are grouped by whom they link to, and not by how much. It changes this one's arrays.
        """
        for part in self[:3]:
            np.einsum("...ii->...i", part)[:] = 0
        edges, exposure = self.edges.sum(axis=0), self.scaled().exposure.sum(axis=0)
        sent, received = edges.sum(axis=1) + 0.5, edges.sum(axis=0) + 0.5
        outward = inward = np.ones(len(edges))
        for _ in range(30):
            outward, inward = (
                np.sqrt(outward * sent / (exposure @ inward + 0.5)),
                np.sqrt(inward * received / (outward @ exposure + 0.5)),
            )
        self.exposure[:] *= np.outer(outward, inward if self.directed else outward)
        return self.scaled()

    def scaled(self) -> "Units":
        """With a mean rate of 1 in each layer. It changes this one's exposures."""
        totals = self.edges.sum(axis=(1, 2)) / np.maximum(self.exposure.sum(axis=(1, 2)), 1e-300)
        self.exposure[:] *= totals[:, None, None]
        return self

    def evidence(self) -> list["Evidence"]:
        means = [Means(self)] if len(self.weights) and self.edges.any() else []
        return [Counts(self), *(each for each in means if each.n_channels)]


def added_rows(matrices: Floats, labels: Indices) -> Floats:
    """With a row for each group of rows."""
    count, width = int(labels.max()) + 1, matrices.shape[-1]
    out = np.zeros((*matrices.shape[:-2], count, width))
    add_rows(matrices.reshape(-1, len(labels), width), labels, out.reshape(-1, count, width))
    return out


def added_up(matrices: Floats, labels: Indices) -> Floats:
    """With a column for each group too."""
    for _ in range(2):
        matrices = np.ascontiguousarray(added_rows(matrices, labels).swapaxes(-1, -2))
    return matrices


class Evidence(ABC):
    """Some channels of one kind, with a few learnt coordinates that they share."""

    kind: int
    hyperprior: Hyperprior

    @abstractmethod
    def sums(self, point: Floats) -> Floats:
        """Channels x 2 x n x n."""

    @abstractmethod
    def priors(self, point: Floats) -> Floats:
        """For each class of cell, as `Tables` has them."""

    @abstractmethod
    def energy(self, labels: Indices) -> Callable[[Floats], float]:
        """Minus the log likelihood under a grouping, as a function of the coordinates."""


class Counts(Evidence):
    """A cell's S edges are negative binomial: the shape is alpha times its exposure W, and p its groups'.

    So the variance is 1 + rate / alpha times the mean, and cells may differ without calling for more groups.
    With p ~ Beta(a, a alpha / mean) a pair of groups needs only its summed S and W. The coordinates are
    ln alpha, and ln a and ln mean for each class.
    """

    kind = COUNTS
    hyperprior = Hyperprior(
        np.array([1.0, 0, 1, 0, 0]), np.array([3.0, 1.5, 4, 1.5, 4]), np.array([12.0, 7, 12, 7, 12])
    )

    def __init__(self, units: Units) -> None:
        self._sums, self._directed = np.stack([units.edges, units.exposure], axis=1), units.directed
        filled = _distinct(units.edges > 0, units.directed)
        self._filled = _pooled(units.edges[filled], np.maximum(units.exposure[filled], 1e-12))

    def sums(self, point: Floats) -> Floats:
        return self._sums

    def priors(self, point: Floats) -> Floats:
        alpha, a = np.exp(point[0]), np.exp(point[1::2])
        b = a * alpha * np.exp(-point[2::2])
        return np.array([a, b, betaln(a, b), [alpha, alpha]]).T

    def energy(self, labels: Indices) -> Callable[[Floats], float]:
        edges, exposure = added_up(self._sums, labels).swapaxes(0, 1)
        own = [
            each.diagonal(axis1=1, axis2=2).ravel() / (1 if self._directed else 2)
            for each in (edges, exposure)
        ]
        others = _distinct(exposure > 0, self._directed)
        classes = _pooled(own[0], own[1]), _pooled(edges[others], exposure[others])
        kinds = np.repeat([INSIDE, BETWEEN], [each.shape[1] for each in classes])
        total, exposed, copies = np.concatenate(classes, axis=1)
        count, expected, alike = self._filled

        def at(point: Floats) -> float:
            priors = self.priors(point)
            (a, b, normaliser, _), alpha = priors[kinds].T, priors[0, 3]
            orderings = betaln(count, alpha * expected) - gammaln(count)
            return float(copies @ (normaliser - betaln(a + total, b + alpha * exposed)) + alike @ orderings)

        return at


class Means(Evidence):
    """The mean weight of a cell's m edges is normal about its groups', with variance tau + sigma / m.

    Those of the groups are normal about the layer's. Several statistics are turned into their main principal
    components. The coordinates are ln tau, ln sigma, and the ln variance of each class.
    """

    kind = MEANS
    hyperprior = Hyperprior(np.full(4, -1.0), np.full(4, 3.0), np.full(4, 12.0))

    def __init__(self, units: Units) -> None:
        cells = _distinct(units.edges > 0, units.directed, inside=True)
        (layer, source, target), edges = np.nonzero(cells), units.edges[cells]
        means = units.weights[:, cells] / edges
        centres = [np.bincount(layer, each) / np.maximum(np.bincount(layer), 1) for each in means]
        means -= np.array(centres)[:, layer]
        variances, axes = np.linalg.eigh(means @ means.T / len(edges))
        kept = np.flatnonzero(variances > max(0.2 * variances[-1], 1e-10))[-_MOST_COMPONENTS:]
        self._means = ((axes[:, kept] / np.sqrt(variances[kept])).T @ means).ravel()
        self._channel = (np.arange(len(kept))[:, None] * len(units.edges) + layer).ravel()
        self._source, self._target = np.tile([source, target], len(kept))
        self._edges = np.tile(edges, len(kept))
        self.n_channels, self._n_units, self._directed = (
            len(kept) * len(units.edges),
            len(units.side),
            units.directed,
        )

    def sums(self, point: Floats) -> Floats:
        precision, sums = (
            self._precision(*point[:2]),
            np.zeros((self.n_channels, 2, self._n_units, self._n_units)),
        )
        sums[self._channel, :, self._source, self._target] = np.column_stack(
            [precision * self._means, precision]
        )
        return sums if self._directed else sums + sums.swapaxes(2, 3)

    def priors(self, point: Floats) -> Floats:
        return np.repeat(np.exp(point[2:, None]), 4, axis=1)

    def energy(self, labels: Indices) -> Callable[[Floats], float]:
        ends = np.array([labels[self._source], labels[self._target]])
        one, two = ends if self._directed else np.sort(ends, axis=0)
        _, first, cell = np.unique((self._channel * len(labels) + one) * len(labels) + two, True, True)
        kinds, known = (
            np.where(one[first] == two[first], INSIDE, BETWEEN),
            dict[bytes, tuple[Any, Any, float]](),
        )

        def at(point: Floats) -> float:
            if (key := point[:2].tobytes()) not in known:
                precision = self._precision(*point[:2])
                own = float((precision * self._means**2 - np.log(precision)).sum())
                known[key] = np.bincount(cell, precision * self._means), np.bincount(cell, precision), own
            (pull, total, own), variance = known[key], np.exp(point[2:])[kinds]
            widening = 1 + variance * total
            return float(own + (np.log(widening) - variance * pull**2 / widening).sum()) / 2

        return at

    def _precision(self, ln_tau: float, ln_sigma: float) -> Floats:
        return np.asarray(1 / (np.exp(ln_tau) + np.exp(ln_sigma) / self._edges))


def _distinct(chosen: NDArray[np.bool_], directed: bool, inside: bool = False) -> NDArray[np.bool_]:
    """Each of the chosen cells once; those on the diagonal only if `inside`."""
    size = chosen.shape[-1]
    return chosen & (
        ~np.eye(size, dtype=bool) | inside if directed else np.tri(size, k=inside - 1, dtype=bool)
    )


def _pooled(edges: Floats, exposure: Floats) -> Floats:
    """Rows of S, W and how many cells have them. Of many, those with one S and nearly one W are averaged."""
    if len(edges) < _POOLED_FROM:
        return np.array([edges, exposure, np.ones(len(edges))])
    small = edges < _POOLED_EDGES
    steps = (_BINS_AN_E_FOLD * np.log(exposure[small].clip(1e-6) / 1e-6)).astype(np.int64)
    bins = steps * _POOLED_EDGES + edges[small].astype(np.int64)
    copies, total, exposed = (np.bincount(bins, each) for each in (None, edges[small], exposure[small]))
    used = copies > 0
    pooled = [total[used] / copies[used], exposed[used] / copies[used], copies[used]]
    return np.concatenate(
        [pooled, [edges[~small], exposure[~small], np.ones(np.count_nonzero(~small))]], axis=1
    )
