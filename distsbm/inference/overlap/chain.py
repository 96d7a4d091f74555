"""One chain: a hard cover first, then variational steps, with a checkpoint after each trial and step."""

from dataclasses import replace

import numpy as np

from distsbm.adjacency import Indices
from distsbm.common.chain import Arrays, ChainContext, ChainOutcome
from distsbm.inference.overlap.ascent import Ascent, Fit, Posterior, Stopped
from distsbm.inference.overlap.hard import find_groups
from distsbm.inference.overlap.search import Search

_MIN_GAIN = 1.0
_TRIALS_PER_BLOCK = 20
_MAX_STEPS = 300
_TOLERANCE_PER_VERTEX = 1e-5


class Progress:
    """A chain's state. `fit` is always scored by IL_osbm; `point` is the EM's own, once it has begun."""

    def __init__(self, search: Search, seed: int, context: ChainContext) -> None:
        self.seed, self.context = seed, context
        self.bayes = replace(search.ascent, should_stop=context.should_stop)
        self.search = replace(search, ascent=self.bayes)
        self.tolerance = _TOLERANCE_PER_VERTEX * self.bayes.adjacency.n_vertices
        self.point: Fit | None = None
        self.trials = self.failures = self.steps = 0
        self.trace: list[list[float]] = []
        if context.resume is None:
            self._accept(search.without_blocks())
        else:
            self._restore(context.resume, search.ascent)

    def finish(self, labels: Indices | None, point_estimate: bool) -> ChainOutcome:
        """Run on to the end, starting from a partition if there is one and else from a search."""
        try:
            if self.steps == 0:
                if labels is None:
                    self._search()
                else:
                    self._accept(self.search.near_partition(self.fit, labels))
            if point_estimate:
                self._estimate_point()
            else:
                self._refine(self.bayes, self.fit)
        except Stopped:
            return self._outcome(None, stopped=True)
        return self._outcome(self.point, stopped=False)

    def _search(self) -> None:
        """Try the trials in turn, from the first again after each success, until all have failed."""
        while self.trials < _TRIALS_PER_BLOCK * (self.search.max_blocks + 1):
            trials = self.search.trials(self.fit, self.trials - self.failures)
            if self.failures >= len(trials):
                break
            found = trials[self.failures](np.random.default_rng([self.seed, self.trials]))
            gain = np.inf if self.fit.n_blocks < self.search.min_blocks else found.bound - self.fit.bound
            self.trials += 1
            if gain > _MIN_GAIN or (gain > 0 and found.n_blocks < self.fit.n_blocks):
                self.failures = 0
            else:
                self.failures += 1
            if gain > 0:
                self._accept(found)
            self.context.checkpoint(self._snapshot)

    def _refine(self, ascent: Ascent, fit: Fit) -> Fit:
        """Let the memberships become probabilities."""
        while self.steps < _MAX_STEPS:
            before, fit = fit.bound, ascent.step(fit, ascent.soften)
            self.steps += 1
            if ascent.point_estimate:
                self.point = fit
            else:
                self._accept(fit)
            if fit.bound - before < self.tolerance:
                break
            self.context.checkpoint(self._snapshot)
        return fit

    def _estimate_point(self) -> None:
        """The EM's bound grows with any block, so its memberships are ranked by their IL_osbm."""
        em = replace(self.bayes, point_estimate=True)
        start = self.point
        if start is None:
            cover = em.cover(self.fit.cover.memberships, hard=True)
            start = em.measure(cover, Posterior.point(self.fit.posterior.mean))
        cover = self.bayes.cover(self._refine(em, start).cover.memberships, hard=False)
        scored = self.bayes.measure(cover, self.fit.posterior)
        self._accept(self.bayes.climb(scored, None, self.tolerance, _MAX_STEPS))

    def _accept(self, fit: Fit) -> None:
        self.fit = fit
        self.trace.append([self.trials + self.steps, -fit.bound, fit.n_blocks])
        self.context.report("refining" if self.steps else f"trial {self.trials}", -fit.bound, fit.n_blocks)

    def _outcome(self, point: Fit | None, stopped: bool) -> ChainOutcome:
        fit, memberships = self.fit, self.fit.cover.memberships
        arrays = {"memberships": memberships[:, :-1].copy(), "effects": (point or fit).effects}
        metrics = {"blocks_allowed": float(self.search.max_blocks), "il_osbm": fit.bound}
        arrays["effects_sd"] = np.sqrt(fit.posterior.covariance.diagonal())[fit.cover.layout.parameter]
        if point is not None:
            arrays["effects_sd"].fill(np.nan)
            metrics["em_bound"] = point.bound
        labels = find_groups(memberships).group_of.astype(np.int32)
        return ChainOutcome(-fit.bound, fit.n_blocks, labels, np.array(self.trace), arrays, metrics, stopped)

    def _snapshot(self) -> Arrays:
        arrays = {
            "counters": np.array([self.trials, self.failures, self.steps]),
            "trace": np.array(self.trace),
        }
        for name, fit in (("fit", self.fit), ("point", self.point)):
            if fit is not None:
                arrays[f"{name}_memberships"] = fit.cover.memberships
                arrays[f"{name}_mean"] = fit.posterior.mean
                arrays[f"{name}_covariance"] = fit.posterior.covariance
                arrays[f"{name}_scalars"] = np.array([fit.cover.hard, fit.posterior.log_det, fit.damping])
        return arrays

    def _restore(self, arrays: Arrays, bayes: Ascent) -> None:
        def fit_of(name: str, ascent: Ascent) -> Fit:
            hard, log_det, damping = arrays[f"{name}_scalars"].tolist()
            cover = ascent.cover(arrays[f"{name}_memberships"].copy(), bool(hard))
            mean, covariance = arrays[f"{name}_mean"].copy(), arrays[f"{name}_covariance"].copy()
            return ascent.measure(cover, Posterior(mean, covariance, log_det), damping)

        self.trials, self.failures, self.steps = arrays["counters"].tolist()
        self.trace = arrays["trace"].tolist()
        self.fit = fit_of("fit", bayes)
        if "point_mean" in arrays:
            self.point = fit_of("point", replace(bayes, point_estimate=True))
