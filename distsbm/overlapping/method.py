"""The chain of the overlapping model: a search over hard covers, then variational steps."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from distsbm.adjacency import Adjacency
from distsbm.chain import Arrays, ChainContext, ChainOutcome
from distsbm.network import Network
from distsbm.overlapping.ascent import Ascent, Fit, Posterior, Stopped
from distsbm.overlapping.hard import find_groups
from distsbm.overlapping.search import Search

_MIN_GAIN = 1.0
_TRIALS_PER_BLOCK = 20
_MAX_STEPS = 300


@dataclass(frozen=True)
class OverlapMethod:
    """Chains take turns over the numbers of blocks, so more chains only add restarts.

    A chain keeps at least `min_blocks` blocks, and leaves unused those of its own number that would
    lower IL_osbm. `method` is `bayes` (chapter 4) or `em` (chapter 3).
    """

    min_blocks: int
    max_blocks: int
    method: str = "bayes"

    objective_name = "free_energy"
    pools_chains = False

    @property
    def block_counts(self) -> range:
        return range(max(self.min_blocks, 1), self.max_blocks + 1)

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    def estimate_seconds(self, adjacency: Adjacency) -> float:
        blocks = np.array(self.block_counts, float)
        pairs = adjacency.n_vertices**2 / (1 if adjacency.directed else 2)
        return float(
            np.mean(2e-3 * blocks + 1e-6 * blocks**2 * adjacency.n_edges + 5e-9 * (20 + blocks**2) * pairs)
        )

    def warm_up(self, adjacency: Adjacency) -> None:
        path = Network.from_csr(sparse.csr_array(np.eye(4, k=1)), directed=True)
        OverlapMethod(1, 1).run(path.adjacency, 0, 0, ChainContext())

    def run(self, adjacency: Adjacency, index: int, seed: int, context: ChainContext) -> ChainOutcome:
        allowed = self.block_counts[index % len(self.block_counts)]
        chain = _Chain(
            Search(Ascent(adjacency), self.min_blocks, allowed), self.method == "em", seed, context
        )
        stopped = True
        with suppress(Stopped):
            chain.search()
            chain.refine()
            stopped = False
        return chain.outcome(stopped)


class _Chain:
    """A chain's progress. `fit` always holds IL_osbm; `point` is the EM's own state, once it has begun."""

    def __init__(self, search: Search, point_estimate: bool, seed: int, context: ChainContext) -> None:
        self.point_estimate, self.seed, self.context = point_estimate, seed, context
        self.steady = search.ascent
        self.bayes = replace(search.ascent, should_stop=context.should_stop)
        self.em = replace(self.bayes, point_estimate=True)
        self.searcher = replace(search, ascent=self.bayes)
        self.point: Fit | None = None
        if context.resume is None:
            self.fit = search.start()
            self.trials = self.failures = self.steps = 0
            self.trace = [(0.0, -self.fit.bound, 0.0)]
        else:
            self._restore(context.resume)

    def search(self) -> None:
        """Try trials in turn, from the first again after each success, until all have failed."""
        searcher = self.searcher
        while (
            self.fit.cover.hard
            and not self.steps
            and self.trials < _TRIALS_PER_BLOCK * (searcher.max_blocks + 1)
        ):
            trials = searcher.trials(self.fit, self.trials - self.failures)
            if self.failures >= len(trials):
                break
            found = trials[self.failures](np.random.default_rng([self.seed, self.trials]))
            gain = np.inf if self.fit.n_blocks < searcher.min_blocks else found.bound - self.fit.bound
            self.trials += 1
            self.failures = 0 if gain > _MIN_GAIN else self.failures + 1
            if gain > 0:
                self._accept(found)
            self.context.checkpoint(self._snapshot)

    def refine(self) -> None:
        """Let the memberships become probabilities."""
        ascent = self.em if self.point_estimate else self.bayes
        fit = self.point or self.fit
        if self.point_estimate and self.point is None:
            fit = ascent.measure(
                ascent.cover(fit.cover.memberships, hard=True), Posterior.point(fit.posterior.mean)
            )
        tolerance = 1e-5 * self.bayes.adjacency.n_vertices
        while self.steps < _MAX_STEPS:
            before, fit = fit.bound, ascent.step(fit, ascent.soften)
            self.steps += 1
            if self.point_estimate:
                self.point = fit
            else:
                self._accept(fit)
            if fit.bound - before < tolerance:
                break
            self.context.checkpoint(self._snapshot)
        if self.point_estimate:
            scored = self.bayes.measure(
                self.bayes.cover(fit.cover.memberships, hard=False), self.fit.posterior
            )
            self._accept(self.bayes.climb(scored, None, tolerance, _MAX_STEPS))

    def outcome(self, stopped: bool) -> ChainOutcome:
        fit, memberships = self.fit, self.fit.cover.memberships
        shown = fit if stopped else self.point or fit
        arrays = {
            "memberships": memberships[:, :-1].copy(),
            "effects": shown.effects,
            "effects_sd": np.sqrt(shown.posterior.covariance.diagonal())[fit.cover.layout.parameter],
        }
        metrics = {"blocks_allowed": float(self.searcher.max_blocks), "il_osbm": fit.bound}
        if shown is self.point:
            metrics["em_bound"] = shown.bound
        labels = find_groups(memberships).group_of.astype(np.int32)
        return ChainOutcome(-fit.bound, fit.n_blocks, labels, np.array(self.trace), arrays, metrics, stopped)

    def _accept(self, fit: Fit) -> None:
        self.fit = fit
        self.trace.append((self.trials + self.steps, -fit.bound, fit.n_blocks))

    def _snapshot(self) -> Arrays:
        arrays = {
            "counters": np.array([self.trials, self.failures, self.steps]),
            "trace": np.array(self.trace),
        }
        for name, fit in (("fit", self.fit), ("point", self.point)):
            if fit is not None:
                arrays |= {
                    f"{name}_memberships": fit.cover.memberships,
                    f"{name}_mean": fit.posterior.mean,
                    f"{name}_covariance": fit.posterior.covariance,
                    f"{name}_scalars": np.array([fit.cover.hard, fit.posterior.log_det, fit.damping]),
                }
        return arrays

    def _restore(self, arrays: Arrays) -> None:
        def fit_of(name: str, ascent: Ascent) -> Fit:
            hard, log_det, damping = arrays[f"{name}_scalars"].tolist()
            posterior = Posterior(arrays[f"{name}_mean"].copy(), arrays[f"{name}_covariance"].copy(), log_det)
            return ascent.measure(
                ascent.cover(arrays[f"{name}_memberships"].copy(), bool(hard)), posterior, damping
            )

        self.trials, self.failures, self.steps = arrays["counters"].tolist()
        self.trace = [tuple(row) for row in arrays["trace"].tolist()]
        self.fit = fit_of("fit", self.steady)
        if "point_mean" in arrays:
            self.point = fit_of("point", replace(self.steady, point_estimate=True))
