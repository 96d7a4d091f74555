"""The local back end: chains run in this process, one after another, each on all its threads."""

from collections.abc import Callable
from dataclasses import dataclass

from distsbm.common.chain import ChainContext
from distsbm.engine.coordinator import Coordinator
from distsbm.engine.execute import execute
from distsbm.engine.precompile import warm_aloud
from distsbm.engine.records import Checkpoint, Status, Work


@dataclass
class _LocalHost:
    coordinator: Coordinator
    job: int
    cores: int

    def stop_requested(self) -> bool:
        return self.coordinator.interrupts.received is not None

    def keep(self, chain: int, checkpoint: Checkpoint) -> None:
        self.coordinator.keep(self.job, chain, checkpoint)

    def show(self, status: Status) -> None:
        self.coordinator.show(self.job, status)

    def threads(self) -> int:
        return self.cores

    def trial_runner(self, work: Work) -> ChainContext:
        return ChainContext()


def run_locally(coordinator: Coordinator, threads: int, outgrown: Callable[[], bool]) -> None:
    """Run chains until none is left, or until `outgrown` finds the rest too much for one process."""
    while coordinator.has_waiting:
        batch = coordinator.next_batch(1, durable_only=True)
        work = coordinator.jobs[batch.job].work
        warm_aloud(work)
        with coordinator.interrupts.deferred():
            host = _LocalHost(coordinator, batch.job, threads)
            coordinator.deliver(batch, execute(work, batch, coordinator.deadline, host))
            coordinator.flush()
        if coordinator.has_waiting and outgrown():
            return
