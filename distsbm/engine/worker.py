"""The Ray actor: it runs batches of chains or, lent to another, evaluates that one's trials."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import ray

from distsbm._jit.threads import using_threads
from distsbm.common.chain import ChainContext
from distsbm.common.machine import cpu_count, memory_limit
from distsbm.engine.environment import environment
from distsbm.engine.execute import execute
from distsbm.engine.precompile import warm
from distsbm.engine.records import Batch, Checkpoint, Ending, Status, Work
from distsbm.engine.trials import SharedTrials

THREADS = 8
"""A chain holds one; the others take the coordinator's calls and other chains' trials meanwhile."""


class StoredWork(NamedTuple):
    """A job's `Work` as references into the object store, which the coordinator owns."""

    adjacency: "ray.ObjectRef[Any]"
    method: "ray.ObjectRef[Any]"
    seed: int


@dataclass(frozen=True)
class _Helper:
    actor: Any
    work: StoredWork

    def __call__(self, evaluate: Any, frozen: "ray.ObjectRef[Any]", trials: list[Any]) -> Any:
        return self.actor.evaluate.remote(self.work, evaluate, frozen, trials)


class Worker:
    """Calls may overtake each other, so each batch has a number, and so has each list of helpers."""

    def __init__(self, threads: int) -> None:
        self._threads, self._cores = threads, cpu_count()
        self._held: tuple[StoredWork, Work, Any] | None = None
        self._stop = False
        self._lent: tuple[int, Sequence[_Helper], int] = (-1, (), 0)
        self._latest: dict[int, Checkpoint] = {}
        self._unsent: dict[int, Checkpoint] = {}
        self._batch_number = -1
        self._status: Status | None = None

    def identify(self) -> tuple[dict[str, str], str, int]:
        """The libraries and the CPU here, the node, and its memory."""
        return environment(), ray.get_runtime_context().get_node_id(), memory_limit()

    def prepare(self, stored: StoredWork) -> None:
        self._hold(stored)

    def run(
        self, stored: StoredWork, batch: Batch, number: int
    ) -> tuple[list[Ending], dict[int, Checkpoint]]:
        """The chains' endings, and the last checkpoints of those that were stopped."""
        self._latest, self._unsent, self._batch_number = {}, {}, number
        deadline = time.monotonic() + batch.seconds_left
        work, _ = self._hold(stored)
        endings = execute(work, batch, deadline, self)
        stopped = {ending.chain for ending in endings if ending.outcome and ending.outcome.stopped}
        latest, self._latest, self._unsent, self._status = self._latest, {}, {}, None
        return endings, {chain: checkpoint for chain, checkpoint in latest.items() if chain in stopped}

    def evaluate(self, stored: StoredWork, evaluate: Any, frozen: Any, trials: list[Any]) -> list[Any]:
        work, thread_pools = self._hold(stored)
        adjacency, state = frozen
        with thread_pools.limit(limits=1), using_threads(self.threads):
            return list(evaluate(adjacency or work.adjacency, state, trials))

    def lend(self, stored: StoredWork, actors: list[Any], nearby: int, number: int) -> None:
        """Replace the helpers of the batch that was numbered last before `number`.

        The `actors` take trials, and so many `nearby` ones leave it their cores.
        """
        if number > self._lent[0]:
            self._lent = number, [_Helper(actor, stored) for actor in actors], nearby

    def stop(self) -> None:
        self._stop = True

    def news(self) -> tuple[dict[int, Checkpoint], Status | None]:
        unsent, self._unsent = self._unsent, {}
        return unsent, self._status

    def show(self, status: Status) -> None:
        self._status = status

    def stop_requested(self) -> bool:
        return self._stop

    def keep(self, chain: int, checkpoint: Checkpoint) -> None:
        self._latest, self._unsent = {chain: checkpoint}, {chain: checkpoint}

    def threads(self) -> int:
        lent = self._lent[2] if self._lent[0] > self._batch_number else 0
        return max(self._threads, min(self._threads * (1 + lent), self._cores))

    def trial_runner(self, work: Work) -> ChainContext:
        return SharedTrials(
            work.adjacency, lambda: self._lent[1] if self._lent[0] > self._batch_number else ()
        )

    def _hold(self, stored: StoredWork) -> tuple[Work, Any]:
        """The work, warmed up. Its network is a view of the node's object store, and no copy."""
        held = self._held
        if held is None or held[0] != stored:
            work = Work(ray.get(stored.adjacency), ray.get(stored.method), stored.seed)
            held = self._held = stored, work, warm(work)
        return held[1:]
