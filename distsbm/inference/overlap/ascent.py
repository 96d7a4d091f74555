"""The lower bound of the overlapping model, and the steps that raise it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, digamma, entr

from distsbm.adjacency import Adjacency, Floats, Offsets
from distsbm.inference.overlap.algebra import cholesky, dot, invert, project, solve
from distsbm.inference.overlap.hard import SHARE_PRIOR, find_groups, flip_memberships
from distsbm.inference.overlap.pairs import (
    Layout,
    PairSums,
    column_sums,
    edge_evidence,
    layout_of,
    moments_of,
    precision_of,
    square_form,
    sum_pairs,
)
from distsbm.inference.overlap.soft import update_memberships

POINT_RIDGE = 1e-3
"""The penalty that keeps a point estimate finite where two blocks have no edge between them."""

_WORK_BETWEEN_STOPS = 100_000_000


class Stopped(Exception):
    """The engine asked the chain to stop, in the middle of a step."""


class Cover(NamedTuple):
    """Memberships (N x P), with the parts of the bound that depend on nothing else.

    A `hard` cover holds only 0 and 1, and its vertices share groups; in a soft one each is its own.
    """

    memberships: Floats
    hard: bool
    layout: Layout
    group_of: Offsets
    counts: Floats
    moments: Floats
    sizes: Floats
    evidence: Floats
    prior_and_entropy: float


class Posterior(NamedTuple):
    """The normal q(W) over the free parameters. A point has no covariance, and `log_det` -inf."""

    mean: Floats
    covariance: Floats
    log_det: float

    @classmethod
    def point(cls, mean: Floats) -> "Posterior":
        return cls(mean, np.zeros((len(mean), len(mean))), -math.inf)


class Fit(NamedTuple):
    """A cover and a posterior, with their bound. `damping` is that of the next step in W."""

    cover: Cover
    posterior: Posterior
    bound: float
    sums: PairSums
    damping: float

    @property
    def n_blocks(self) -> int:
        return len(self.cover.sizes)

    @property
    def effects(self) -> Floats:
        return self.posterior.mean[self.cover.layout.parameter]


Move = Callable[[Cover, Posterior], Cover]


def share_evidence(sizes: Floats, n_vertices: int) -> float:
    """ln P(Z) for blocks of these sizes, with their shares integrated out."""
    terms = betaln(sizes + SHARE_PRIOR, n_vertices - sizes + SHARE_PRIOR) - betaln(SHARE_PRIOR, SHARE_PRIOR)
    return float(terms.sum())


@dataclass(frozen=True)
class Ascent:
    """Climbs IL_osbm (section 4.3), or with `point_estimate` the bound of chapter 3 (3.16).

    The prior on each effect is a standard normal, as in the thesis.
    """

    adjacency: Adjacency
    point_estimate: bool = False
    should_stop: Callable[[], bool] = bool

    @property
    def _ridge(self) -> float:
        return POINT_RIDGE if self.point_estimate else 1.0

    def cover(self, memberships: Floats, hard: bool) -> Cover:
        n_vertices, size = memberships.shape
        layout = layout_of(size - 1, self.adjacency.directed)
        sizes = column_sums(memberships)[:-1]
        if self.point_estimate:
            score = -n_vertices * _entropy(sizes / n_vertices)
        else:
            score = share_evidence(sizes, n_vertices)
        if hard:
            group_of, _, first, counts, n_groups = find_groups(memberships)
            rows, counts = memberships[first[:n_groups]], counts[:n_groups]
        else:
            group_of, rows, counts = np.arange(n_vertices), memberships, np.ones(n_vertices)
            score += _entropy(memberships)
        evidence = edge_evidence(self.adjacency, memberships, layout)
        return Cover(
            memberships, hard, layout, group_of, counts, moments_of(rows, layout), sizes, evidence, score
        )

    def measure(self, cover: Cover, posterior: Posterior, damping: float = 1.0) -> Fit:
        """The bound, with every xi and the blocks' shares at their optimum."""
        layout, (mean, covariance, log_det) = cover.layout, posterior
        effects, form = mean[layout.parameter], square_form(mean, covariance, layout)
        sums = PairSums(np.zeros(form.shape), np.zeros(form.shape))
        bound = cover.prior_and_entropy + dot(mean, cover.evidence) - self._ridge * dot(mean, mean) / 2
        for span in self._spans(len(cover.counts), cover.moments.size):
            bound -= sum_pairs(cover.moments, cover.counts, effects, form, layout.directed, span, sums)
        if not self.point_estimate:
            bound += (log_det + len(mean) - float(covariance.trace())) / 2
        return Fit(cover, posterior, bound, sums, damping)

    def step(self, fit: Fit, move: Move | None = None) -> Fit:
        """Update q(W), then the memberships if there is a `move`. Returns `fit` if that gains nothing.

        The thesis's update of the mean takes hundreds of steps when densities are near 0 or 1. This is
        Newton's, damped towards the thesis's (damping 1, which cannot lose) whenever it overshoots.
        """
        layout, mean, (bounding, exact) = fit.cover.layout, fit.posterior.mean, fit.sums
        precision = precision_of(bounding, self._ridge, layout)
        upper = cholesky(precision)
        spread = self._spread(mean, upper)
        pull = np.empty(len(mean))
        project(pull, mean, precision)
        damping = fit.damping
        while True:
            change = fit.cover.evidence - pull
            if damping < 1:
                blend = exact + damping * (bounding - exact)
                solve(cholesky(precision_of(blend, self._ridge, layout)), change)
            else:
                solve(upper, change)
            posterior = spread._replace(mean=mean + change)
            cover = fit.cover if move is None else move(fit.cover, posterior)
            better = self.measure(cover, posterior, max(damping / 5, 1e-3))
            if better.bound >= fit.bound:
                return better
            if damping == 1:
                return fit
            damping = min(1.0, max(damping * 25, 0.2))

    def climb(self, fit: Fit, move: Move | None, tolerance: float, max_steps: int) -> Fit:
        """Step until a step gains less than `tolerance`."""
        for _ in range(max_steps):
            before, fit = fit.bound, self.step(fit, move)
            if fit.bound - before < tolerance:
                break
        return fit

    def flip(self, cover: Cover, posterior: Posterior) -> Cover:
        """The move of a hard cover."""
        memberships, effects = cover.memberships.copy(), posterior.mean[cover.layout.parameter]
        spans = self._spans(len(memberships), 8 * len(cover.counts) * len(effects))
        flips = sum(flip_memberships(self.adjacency, memberships, effects, span) for span in spans)
        return self.cover(memberships, hard=True) if flips else cover

    def soften(self, cover: Cover, posterior: Posterior) -> Cover:
        """The variational E-step."""
        memberships, layout = cover.memberships.copy(), cover.layout
        effects, form = posterior.mean[layout.parameter], square_form(*posterior[:2], layout)
        inside, outside = cover.sizes, len(memberships) - cover.sizes
        if self.point_estimate:
            odds = np.log(np.maximum(inside, 1e-300)) - np.log(np.maximum(outside, 1e-300))
        else:
            odds = digamma(inside + SHARE_PRIOR) - digamma(outside + SHARE_PRIOR)
        for span in self._spans(len(memberships), len(memberships) * layout.n_moments):
            update_memberships(self.adjacency, memberships, effects, form, odds, layout, span)
        return self.cover(memberships, hard=False)

    def _spread(self, mean: Floats, upper: Floats) -> Posterior:
        if self.point_estimate:
            return Posterior.point(mean)
        return Posterior(mean, invert(upper), -2 * float(np.log(upper.diagonal()).sum()))

    def _spans(self, n_rows: int, row_work: int) -> Iterator[tuple[int, int]]:
        """Cut a loop into pieces short enough to stop between."""
        length = max(1, _WORK_BETWEEN_STOPS // row_work)
        for first in range(0, n_rows, length):
            if self.should_stop():
                raise Stopped
            yield first, min(first + length, n_rows)


def _entropy(probabilities: Floats) -> float:
    return float((entr(probabilities) + entr(np.maximum(1 - probabilities, 0))).sum())
