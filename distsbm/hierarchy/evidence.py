"""What the cells between units say about groups of them.

Each pair of groups has a parameter, on which its units' cells are centred, and which is integrated out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from math import exp
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln

from distsbm.adjacency import Floats, Indices
from distsbm.hierarchy.kernels import counts_energy
from distsbm.hierarchy.units import WEIGHTS, Units, distinct_keys
from distsbm.models.cells import BETWEEN, INSIDE
from distsbm.models.families.family import Hyperprior

_POOLED_FROM, _POOLED_EDGES, _BINS_AN_E_FOLD = 1_000, 128, 16
_MOST_COMPONENTS = 3


class Evidence(ABC):
    """One kind of observation of a cell, with a few learnt coordinates."""

    hyperprior: Hyperprior

    @abstractmethod
    def sums(self, point: Floats) -> Floats:
        """Rows that add up over the listed cells of a pair of groups."""

    @abstractmethod
    def priors(self, point: Floats) -> Floats:
        """A row for each class of cell, as `Tables` has them."""

    @abstractmethod
    def energy(self, labels: Indices, groups: Units | None = None) -> Callable[[Floats], float]:
        """Minus the log likelihood under a grouping, as a function of the coordinates.

        A caller that has the units grouped already may give those `groups`.
        """


def evidence_of(units: Units) -> list[Evidence]:
    means = [Means(units)] if len(units.values) > WEIGHTS and units.edges.any() else []
    return [Counts(units), *(each for each in means if each.n_components)]


class Counts(Evidence):
    """A cell's S edges are negative binomial: the shape is alpha times its exposure W, and p its groups'.

    So the variance is 1 + rate / alpha times the mean, and cells may differ without calling for more groups.
    With p ~ Beta(a, a alpha / mean) a pair of groups needs only its summed S and W. The coordinates are
    ln alpha, and ln a and ln mean for each class.
    """

    hyperprior = Hyperprior(
        np.array([1.0, 0, 1, 0, 0]), np.array([3.0, 1.5, 4, 1.5, 4]), np.array([12.0, 7, 12, 7, 12])
    )

    def __init__(self, units: Units) -> None:
        self._units = units._replace(values=units.values[:WEIGHTS])
        filled = self._units.take((units.edges > 0) & (units.source != units.target)).distinct()
        self._filled = _pooled(filled.edges, np.maximum(filled.exposure, 1e-12), np.ones(len(filled.edges)))
        self._constant = float(self._filled[2] @ gammaln(self._filled[0]))

    def sums(self, point: Floats) -> Floats:
        return self._units.values

    def priors(self, point: Floats) -> Floats:
        alpha, a = np.exp(point[0]), np.exp(point[1::2])
        b = a * alpha * np.exp(-point[2::2])
        return np.array([a, b, betaln(a, b), [alpha, alpha]]).T

    def energy(self, labels: Indices, groups: Units | None = None) -> Callable[[Floats], float]:
        groups = groups or self._units.grouped(labels)
        classes = _inside_cells(groups), _between_cells(groups)

        @cache  # a step along one coordinate leaves most of the terms as they were
        def of_units(alpha: float) -> float:
            return -counts_energy(0.0, 0.0, 0.0, alpha, self._filled, self._filled.shape[1]) - self._constant

        @cache
        def of_class(kind: int, alpha: float, ln_a: float, ln_mean: float) -> float:
            a, b = exp(ln_a), alpha * exp(ln_a - ln_mean)
            return counts_energy(a, b, betaln(a, b), alpha, classes[kind], classes[kind].shape[1])

        def at(point: Floats) -> float:
            ln_alpha, *rest = point.tolist()
            alpha = exp(ln_alpha)
            return of_units(alpha) + of_class(0, alpha, *rest[:2]) + of_class(1, alpha, *rest[2:])

        return at


def _inside_cells(groups: Units) -> Floats:
    listed, (edges, missing) = groups.take(groups.source == groups.target), np.zeros((2, *groups.own.shape))
    edges[listed.layer, listed.source], missing[listed.layer, listed.source] = listed.values
    exposure, times = (
        np.maximum(groups.outward * groups.inward - groups.own - missing, 0),
        2 - groups.directed,
    )
    return _pooled(edges.ravel() / times, exposure.ravel() / times, np.ones(edges.size))


def _between_cells(groups: Units) -> Floats:
    """Every pair of groups as if empty; less those inside and the listed ones; plus the listed ones."""
    listed, share = groups.take(groups.source != groups.target).distinct(), 1 / (2 - groups.directed)
    parts = []
    for outward, inward in zip(groups.outward, groups.inward, strict=True):
        (near, many), (far, more) = (binned(each[each > 0], _BINS_AN_E_FOLD) for each in (outward, inward))
        products, copies = np.outer(near, far).ravel(), share * np.outer(many, more).ravel()
        parts.append(_pooled(0 * products, products, copies))
    every, inside, ones = (
        np.concatenate(parts, axis=1),
        (groups.outward * groups.inward).ravel(),
        np.ones(len(listed.edges)),
    )
    products, copies = np.append(inside, listed.products), np.append(np.full(len(inside), share), ones)
    counted = _pooled(0 * products, products, copies) * [[1], [1], [-1]]
    return np.concatenate([_pooled(*every), counted, _pooled(listed.edges, listed.exposure, ones)], axis=1)


def binned(exposures: Floats, bins_an_e_fold: int) -> tuple[Floats, Floats]:
    """Means of nearly equal positive values, and how many each stands for. Few values stay as they are."""
    if len(exposures) ** 2 < _POOLED_FROM:
        return exposures, np.ones(len(exposures))
    bins = (bins_an_e_fold * np.log(exposures / exposures.min())).astype(np.int64)
    copies = np.bincount(bins)
    return np.bincount(bins, exposures)[copies > 0] / copies[copies > 0], copies[copies > 0].astype(float)


def _pooled(edges: Floats, exposure: Floats, copies: Floats) -> Floats:
    """Rows of S, W and how many cells have them. Of many, those with one S and nearly one W are averaged."""
    cells = np.array([edges, exposure, copies], float)
    if len(edges) < _POOLED_FROM:
        return cells
    small = edges < _POOLED_EDGES
    edges, exposure, copies = cells if small.all() else cells.compress(small, axis=1)
    steps = (_BINS_AN_E_FOLD * np.log(exposure.clip(1e-12) / 1e-12)).astype(np.int64)
    bins = edges.astype(np.int64) * (steps.max(initial=0) + 1) + steps
    sums = np.array([np.bincount(bins, each) for each in (edges * copies, exposure * copies, copies)], float)
    sums = sums.compress(sums[2] > 0, axis=1)
    sums[:2] /= sums[2]
    return np.concatenate([sums, cells.compress(~small, axis=1)], axis=1)


class Means(Evidence):
    """The mean weight of a cell's m edges is normal about its groups', with variance tau + sigma / m.

    Those of the groups are normal about the layer's. Several statistics are turned into their main principal
    components. The coordinates are ln tau, ln sigma, and the ln variance of each class.
    """

    hyperprior = Hyperprior(np.full(4, -1.0), np.full(4, 3.0), np.full(4, 12.0))

    def __init__(self, units: Units) -> None:
        self._units, cells = units, units.take(units.edges > 0).distinct()
        means, counts = cells.values[WEIGHTS:] / cells.edges, np.bincount(cells.layer, None, len(units.own))
        centres = np.array([np.bincount(cells.layer, each, len(counts)) for each in means]) / counts.clip(1)
        means -= centres[:, cells.layer]
        variances, axes = np.linalg.eigh(means @ means.T / means.shape[1])
        kept = np.flatnonzero(variances > max(0.2 * variances[-1], 1e-10))[-_MOST_COMPONENTS:]
        projection = (axes[:, kept] / np.sqrt(variances[kept])).T
        self._cells, self._means, self.n_components = cells, projection @ means, len(kept)
        self._listed_means = projection @ (
            units.values[WEIGHTS:] / units.edges.clip(1) - centres[:, units.layer]
        )

    def sums(self, point: Floats) -> Floats:
        """The precision, then its product with each component."""
        precision = _precision(self._units.edges, *point[:2])
        return np.vstack([precision, precision * self._listed_means])

    def priors(self, point: Floats) -> Floats:
        return np.exp(point[2:, None])

    def energy(self, labels: Indices, groups: Units | None = None) -> Callable[[Floats], float]:
        cells, count = self._cells, int(labels.max()) + 1
        ends = np.array([labels[cells.source], labels[cells.target]])
        one, two = ends if cells.directed else np.sort(ends, axis=0)
        keys, cell = distinct_keys(
            (cells.layer * np.int64(count) + one) * count + two, len(cells.own) * count**2
        )
        kinds = np.where(keys // count % count == keys % count, INSIDE, BETWEEN)
        squares, known = (self._means**2).sum(axis=0), dict[bytes, tuple[Any, Any, float]]()

        def at(point: Floats) -> float:
            if (key := point[:2].tobytes()) not in known:
                precision = _precision(cells.edges, *point[:2])
                own = float(precision @ squares - self.n_components * np.log(precision).sum())
                pull = sum(np.bincount(cell, precision * each) ** 2 for each in self._means)
                known[key] = pull, np.bincount(cell, precision), own
            (pull, total, own), variance = known[key], np.exp(point[2:])[kinds]
            widening = 1 + variance * total
            return float(own + (self.n_components * np.log(widening) - variance * pull / widening).sum()) / 2

        return at


def _precision(edges: Floats, ln_tau: float, ln_sigma: float) -> Floats:
    return np.asarray(edges / (np.exp(ln_tau) * edges + np.exp(ln_sigma)))
