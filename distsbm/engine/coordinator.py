"""Hands out chains, takes them back, retries and stores them. It knows nothing of where they run."""

import heapq
import math
import os
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from distsbm.engine.generations import Breeder
from distsbm.engine.interrupts import Interrupts
from distsbm.engine.records import DONE, Batch, Checkpoint, Ending, Status, Work
from distsbm.engine.store import ChainStore
from distsbm.errors import InputError

CHECKPOINT_VARIABLE = "DISTSBM_CHECKPOINT_SECONDS"
CHECKPOINT_SECONDS = 30.0
BATCH_SECONDS = 0.25
MAX_BATCH = 500

# A chain has failed when its setbacks since its last checkpoint add up to `_LIMIT`.
_LIMIT = 20
RAISED, CRASHED, NODE_LOST = 10, 4, 1


@dataclass
class JobState:
    """A job's chains: stored, waiting, running, or `unborn` until the generations before them are done."""

    work: Work
    chains: int
    store: ChainStore
    generations: int = 1
    bad_input: bool = False
    waiting: list[int] = field(default_factory=list)
    setbacks: Counter[int] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        done = {chain for chain, record in self.store.records.items() if record.status == DONE}
        self.size = self.chains // self.generations
        self.store.check_generations(self.size, self.generations)
        self.breeder = Breeder(self.store, self.size, self.work.seed)
        self.unborn = deque(chain for chain in range(self.chains) if chain not in done)
        self.n_stored, self._unfinished = self.chains - len(self.unborn), set[int]()
        self.advance([])
        self._estimate = float(self.work.method.estimate_seconds(self.work.adjacency))
        self._timed_seconds = sum(self.store.records[chain].seconds for chain in done)
        self._n_timed = len(done)

    @property
    def seconds_each(self) -> float:
        """What a chain costs: the method's estimate, until one has been timed."""
        return max(self._timed_seconds / self._n_timed if self._n_timed else self._estimate, 1e-6)

    @property
    def n_running(self) -> int:
        return len(self._unfinished) - len(self.waiting)

    def advance(self, done: Iterable[int]) -> bool:
        """Note stored chains. Returns whether they end a generation, and another now waits."""
        self._unfinished.difference_update(done)
        if self._unfinished or not self.unborn:
            return False
        generation = self.unborn[0] // self.size
        while self.unborn and self.unborn[0] // self.size == generation:
            self.waiting.append(self.unborn.popleft())
        self._unfinished = set(self.waiting)
        if generation:
            self.store.mark_generations(self.size)
        return True

    def time(self, seconds: float) -> None:
        self._timed_seconds += seconds
        self._n_timed += 1


Observer = Callable[[int, Ending], None]
"""Told of each chain once it is stored, with the number of its job."""


class Coordinator:
    """A back end calls `next_batch`, then `deliver` or `lose`, and `flush` once its workers are busy."""

    def __init__(
        self, jobs: Sequence[JobState], deadline: float, interrupts: Interrupts, observers: Sequence[Observer]
    ) -> None:
        self.jobs = jobs
        self.interrupts = interrupts
        self.checkpoint_seconds = _checkpoint_seconds()
        self.has_result = any(
            record.objective is not None and record.chain < job.chains
            for job in jobs
            for record in job.store.records.values()
        )
        self.deadline = deadline
        self.on_status: Callable[[int, Status], None] | None = None
        self._observers = observers
        self._arrived: defaultdict[int, list[Ending]] = defaultdict(list)
        self._running = 0
        # Every job's first chain goes first: that times each job, and shares a time limit among them.
        self._turns = [(job.waiting[0] > 0, number) for number, job in enumerate(jobs) if job.waiting]
        heapq.heapify(self._turns)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def stopping(self) -> bool:
        """Whether no more chains are to begin. A time limit allows them until there is one result."""
        return self.interrupts.received is not None or (self.seconds_left <= 0 and self.has_result)

    @property
    def has_waiting(self) -> bool:
        return bool(self._turns) and not self.stopping

    @property
    def finished(self) -> bool:
        return not self._running and not self._arrived and not self.has_waiting

    def backlog(self) -> tuple[int, float]:
        """How many more chains can run at once, now or in the next generation; and the seconds of all."""
        jobs = [] if self.stopping else self.jobs
        chains = sum(job.size - job.n_running if job.unborn else len(job.waiting) for job in jobs)
        return chains, sum((len(job.waiting) + len(job.unborn)) * job.seconds_each for job in jobs)

    def next_batch(self, workers: int, *, durable_only: bool = False) -> Batch:
        """The next chains for one of so many workers. With `durable_only`, checkpoints need a folder."""
        begun, number = heapq.heappop(self._turns)
        job = self.jobs[number]
        target = max(BATCH_SECONDS, 0.01 * workers)  # at most 100 batches a second reach the coordinator
        size = min(int(target / job.seconds_each), len(job.waiting) // (2 * workers), MAX_BATCH) * begun
        chains = [heapq.heappop(job.waiting)]
        while len(chains) < size and not job.setbacks[chains[0]] and not job.setbacks[job.waiting[0]]:
            chains.append(heapq.heappop(job.waiting))
        if job.waiting:
            heapq.heappush(self._turns, (True, number))
        self._running += 1
        resume = {chain: found for chain in chains if (found := job.store.checkpoint(chain))}
        interval = math.inf if durable_only and not job.store.durable else self.checkpoint_seconds
        parents = {chain: born for chain in chains if (born := job.breeder.parents(chain))}
        return Batch(number, chains, resume, self.seconds_left, interval, 2 * target, parents)

    def deliver(self, batch: Batch, endings: list[Ending]) -> None:
        job = self.jobs[batch.job]
        self._running -= 1
        for ending in endings:
            if ending.outcome is None:
                if ending.bad_input or ending.chain in batch.resume:  # resuming may be the cause
                    job.store.drop_checkpoint(ending.chain)
                self._set_back(batch.job, ending, _LIMIT if ending.bad_input else RAISED)
                continue
            self.has_result = True
            self._arrived[batch.job].append(ending)
            if not ending.outcome.stopped:
                job.time(ending.seconds)
        for chain in batch.chains[len(endings) :]:
            self._requeue(batch.job, chain)

    def lose(self, batch: Batch, cause: str, weight: int) -> None:
        """Take back the chains of a worker that died. Each is then retried alone, to find the culprit."""
        self._running -= 1
        for chain in batch.chains:
            self._set_back(batch.job, Ending(chain, 0.0, error=cause), weight)

    def keep(self, job: int, chain: int, checkpoint: Checkpoint) -> None:
        self.jobs[job].store.save_checkpoint(chain, checkpoint)
        if self.jobs[job].setbacks[chain] < RAISED:
            del self.jobs[job].setbacks[chain]

    def show(self, job: int, status: Status) -> None:
        if self.on_status:
            self.on_status(job, status)

    def flush(self) -> None:
        """Store what has arrived, and tell the observers."""
        while self._arrived:
            number, endings = self._arrived.popitem()
            self.jobs[number].store.add(endings)
            if self.jobs[number].advance(
                each.chain for each in endings if each.outcome and not each.outcome.stopped
            ):
                heapq.heappush(self._turns, (True, number))
            for ending in endings:
                for observe in self._observers:
                    observe(number, ending)

    def _set_back(self, number: int, ending: Ending, weight: int) -> None:
        job = self.jobs[number]
        job.setbacks[ending.chain] += weight
        if job.setbacks[ending.chain] < _LIMIT:
            self._requeue(number, ending.chain)
        else:
            job.bad_input |= ending.bad_input
            self._arrived[number].append(ending)

    def _requeue(self, number: int, chain: int) -> None:
        if not self.jobs[number].waiting:
            heapq.heappush(self._turns, (True, number))
        heapq.heappush(self.jobs[number].waiting, chain)


def _checkpoint_seconds() -> float:
    text = os.environ.get(CHECKPOINT_VARIABLE) or str(CHECKPOINT_SECONDS)
    try:
        if float(text) >= 0:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{CHECKPOINT_VARIABLE} must be a number of seconds, not {text!r}.")
