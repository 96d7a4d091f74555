"""Run a batch of chains. The local back end and Ray's workers both call this."""

import math
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from distsbm._jit.threads import using_threads
from distsbm.adjacency import Adjacency
from distsbm.common.chain import Arrays, ChainContext, State, Trial, Verdict, chain_seed
from distsbm.engine.precompile import warm
from distsbm.engine.records import Batch, Checkpoint, Ending, Status, Work
from distsbm.engine.timeline import Stopwatch
from distsbm.errors import DistsbmError, InputError

_CHECKPOINT_SHARE = 0.05
"""Checkpoints come less often where they would take more than this share of a chain's time."""


class Host(Protocol):
    """What differs between the places where chains run."""

    def stop_requested(self) -> bool: ...

    def keep(self, chain: int, checkpoint: Checkpoint) -> None: ...

    def show(self, status: Status) -> None: ...

    def threads(self) -> int:
        """How many a chain may use at this moment."""

    def trial_runner(self, work: Work) -> ChainContext:
        """Where the next chain's trials are evaluated."""


class _HostFailure(BaseException):
    """Carries an error of the host, such as a full disk, through a chain without counting against it."""


def execute(work: Work, batch: Batch, deadline: float, host: Host) -> list[Ending]:
    """Run the batch's first chain, and the next ones until it is time to stop or to report."""
    endings = []
    # One BLAS thread everywhere: workers fill the cores, and sums must not depend on the back end.
    with warm(work).limit(limits=1), using_threads(host.threads):
        started = time.monotonic()
        for chain in batch.chains:
            context = _Context(work, chain, batch, deadline, host)
            try:
                endings.append(_attempt(work, chain, context))
            except _HostFailure as failure:
                raise failure.args[0] from None
            if context.should_stop() or time.monotonic() - started > batch.patience:
                break
    return endings


def _attempt(work: Work, chain: int, context: "_Context") -> Ending:
    context.report("starting")
    try:
        outcome = work.method.run(work.adjacency, chain, chain_seed(work.seed, chain), context)
        if math.isnan(outcome.objective):
            raise DistsbmError(f"Its {work.method.objective_name} is not a number.")
    except Exception as error:
        return Ending(chain, context.seconds(), error=_cause(error), bad_input=isinstance(error, InputError))
    outcome, seconds = replace(outcome, metrics=context.descent | outcome.metrics), context.seconds()
    return Ending(chain, seconds, outcome, timeline=context.stopwatch.timeline(outcome.trace, seconds))


def _cause(error: Exception) -> str:
    if isinstance(error, DistsbmError):
        return str(error.args[0])  # with its flags: the driver knows who is asking
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"


class _Context(ChainContext):
    def __init__(self, work: Work, chain: int, batch: Batch, deadline: float, host: Host) -> None:
        earlier = batch.resume.get(chain)
        self.resume = earlier.arrays if earlier else None
        self.descent: dict[str, float] = {}
        if parents := batch.parents.get(chain):
            self.parents, self.descent = (
                parents.labels,
                {"generation": parents.generation, "parent": parents.chains[0]},
            )
        self._chain, self._deadline, self._host = chain, deadline, host
        self.stopwatch = Stopwatch()
        self._interval = batch.checkpoint_seconds
        self._trials = host.trial_runner(work)
        self._last_offer = time.monotonic()
        self._due = self._last_offer + self._interval
        self._origin = self._last_offer - (earlier.seconds if earlier else 0.0)

    def seconds(self) -> float:
        return time.monotonic() - self._origin

    def should_stop(self) -> bool:
        return time.monotonic() >= self._deadline or self._host.stop_requested()

    def report(self, stage: str, objective: float = math.nan, n_blocks: int = 0) -> None:
        self.stopwatch.note(float(objective), self.seconds())
        self._host.show(Status(self._chain, stage, float(objective), int(n_blocks)))

    def checkpoint(self, snapshot: Callable[[], Arrays]) -> None:
        now = time.monotonic()
        may_be_last = now + 2 * (now - self._last_offer) >= self._deadline or self._host.stop_requested()
        self._last_offer = now
        if math.isinf(self._interval) or not (may_be_last or now >= self._due):
            return
        arrays = {name: np.array(values) for name, values in snapshot().items()}  # the chain moves on
        try:
            self._host.keep(self._chain, Checkpoint(arrays, self.seconds()))
        except Exception as error:
            raise _HostFailure(error) from error
        self._due = now + max(self._interval, (time.monotonic() - now) / _CHECKPOINT_SHARE)

    def map_trials(
        self,
        evaluate: Callable[[Adjacency, State, Sequence[Trial]], list[Verdict]],
        adjacency: Adjacency,
        state: State,
        trials: Sequence[Trial],
        seconds: Sequence[float],
    ) -> list[Verdict]:
        return self._trials.map_trials(evaluate, adjacency, state, trials, seconds)
