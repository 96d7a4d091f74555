"""The Ray back end: a pool of actors that follows the work and the cluster.

The pool asks for more actors than there are CPUs while chains wait. Those stay pending, which the
autoscaler sees as demand, and they start wherever a node joins.
"""

import itertools
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from distsbm.common.wording import counted
from distsbm.engine.capacity import PROCESS_BYTES, data_bytes
from distsbm.engine.coordinator import CRASHED, NODE_LOST, Coordinator
from distsbm.engine.demand import REQUEST, Cores, wanted_workers, why_no_worker
from distsbm.engine.environment import differences
from distsbm.engine.records import Batch, Checkpoint, Ending, Status
from distsbm.engine.worker import THREADS, StoredWork, Worker
from distsbm.errors import DistsbmError, InputError, notices
from distsbm.version import __version__

GRACE_SECONDS = 10.0
"""How long chains that were asked to stop get to hand in their best so far."""
_TICK_SECONDS = 0.25
_POLL_SECONDS, _POLLS_A_SECOND = 1.0, 100
_SURVEY_SECONDS = 1.0
_PATIENCE_SECONDS = 60.0
_FAILED_STARTS = 10


@dataclass(eq=False)
class _Member:
    actor: Any
    node: str | None = None
    """None until the actor has started."""
    room: int = 0
    """How many workers its node's memory holds. One beyond those is `parked`: it keeps others off its CPU."""
    parked: bool = False
    batch: Batch | None = None
    next_poll: float = math.inf
    boss: "_Member | None" = None
    helpers: dict["_Member", bool] = field(default_factory=dict)
    """The members lent to this one, and whether each is ready for its job."""


def run_on_ray(coordinator: Coordinator, workers: int | None, cores: Cores) -> None:
    """Run the waiting chains on the connected Ray, unless the time limit passes without a worker."""
    pool = _Pool(coordinator, workers, cores)
    try:
        with coordinator.interrupts.deferred():
            pool.run()
    finally:
        pool.close()
        coordinator.flush()


class _Pool:
    def __init__(self, coordinator: Coordinator, limit: int | None, cores: Cores) -> None:
        self._coordinator, self._limit, self._cores = coordinator, limit, cores
        largest = max((node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]), default=0)
        if 1 <= largest < cores.cpus:
            raise InputError(
                f"--threads is {cores.cpus}, but the largest Ray node has {counted(int(largest), 'CPU')}."
            )
        self._bytes_each = PROCESS_BYTES + max(data_bytes(job.work.adjacency) for job in coordinator.jobs)
        request: dict[str, Any] = {**REQUEST, "num_cpus": cores.cpus, "max_concurrency": THREADS}
        self._actor_class: Any = ray.remote(**request)(Worker)
        self._members: dict[_Member, None] = {}
        self._idle: dict[_Member, None] = {}
        self._calls: dict[Any, tuple[_Member, Callable[[Any], None]]] = {}
        self._networks: dict[int, Any] = {}
        self._stored: dict[int, StoredWork] = {}
        self._numbers = itertools.count()
        self._working: Counter[str | None] = Counter()
        self._environment: dict[str, str] = {}
        self._differences: set[str] = set()
        self._total: dict[str, float] = {}
        self._free: dict[str, float] = {}
        self._reach, self._next_survey = 0, 0.0
        self._ever_started = False
        self._failed_starts = 0
        self._alone_since, self._patience = time.monotonic(), _PATIENCE_SECONDS

    @property
    def _poll_seconds(self) -> float:
        return min(
            self._coordinator.checkpoint_seconds, max(_POLL_SECONDS, len(self._members) / _POLLS_A_SECOND)
        )

    def run(self) -> None:
        coordinator, next_tick, give_up = self._coordinator, 0.0, math.inf
        while not coordinator.finished and time.monotonic() < give_up:
            self._dispatch()
            self._lend()
            coordinator.flush()
            if time.monotonic() >= next_tick:
                self._resize()
                self._poll()
                next_tick = time.monotonic() + _TICK_SECONDS
            if coordinator.seconds_left < -GRACE_SECONDS and not self._idle and not self._busy():
                return
            if coordinator.stopping and math.isinf(give_up):
                give_up = time.monotonic() + GRACE_SECONDS
                for member in self._busy():
                    member.actor.stop.remote()
            self._collect()

    def close(self) -> None:
        for member in self._members:
            ray.kill(member.actor)

    def _busy(self) -> list[_Member]:
        return [member for member in self._members if member.batch is not None]

    def _resize(self) -> None:
        (waiting, seconds), busy, now = self._coordinator.backlog(), self._busy(), time.monotonic()
        if now >= self._next_survey:
            self._total, self._free = ray.cluster_resources(), ray.available_resources()
            total, free = (int(cpus.get("CPU", 0)) // self._cores.cpus for cpus in (self._total, self._free))
            self._reach = min(total, len(self._members) + free)
            self._next_survey = now + _SURVEY_SECONDS
        jobs = self._coordinator.jobs
        helped = any(jobs[member.batch.job].work.method.has_trials for member in busy if member.batch)
        helped |= bool(waiting) and any(job.work.method.has_trials for job in jobs if job.waiting)
        wanted = wanted_workers(
            len(busy),
            waiting,
            seconds,
            int(self._total.get("CPU", 0)) // self._cores.cpus,
            self._reach,
            helped,
        )
        wanted = min(wanted, self._limit or wanted)
        active = [member for member in self._members if not member.parked]
        for _ in range(wanted - len(active)):
            member = _Member(self._actor_class.remote(self._cores.threads))
            self._members[member] = None
            self._call(member, member.actor.identify.remote(), self._on_started)
        for member in self._spare(busy)[: len(active) - wanted] if len(active) > wanted else ():
            self._dismiss(member)
        for member in [member for member in self._members if member.parked]:
            if self._working[member.node] < member.room:
                self._dismiss(member)
        if not waiting or self._working.total():
            self._alone_since, self._patience = now, _PATIENCE_SECONDS
        elif now > self._alone_since + self._patience:
            self._patience *= 4
            notices.warning(why_no_worker(self._total, self._free, now - self._alone_since))

    def _spare(self, busy: list[_Member]) -> list[_Member]:
        """In the order in which they go: those yet to start, and then so as to leave whole nodes idle."""
        chains = Counter(member.node for member in busy)
        idle = sorted(self._idle, key=lambda each: (chains[each.node], self._working[each.node], each.node))
        return [member for member in reversed(self._members) if member.node is None] + idle

    def _dispatch(self) -> None:
        while self._idle and self._coordinator.has_waiting:
            member = next(iter(self._idle))
            del self._idle[member]
            self._recall(member)
            batch = member.batch = self._coordinator.next_batch(len(self._members))
            member.next_poll = time.monotonic() + self._poll_seconds
            call = member.actor.run.remote(self._store(batch.job), batch, next(self._numbers))
            self._call(member, call, self._on_finished)

    def _lend(self) -> None:
        """Give each idle member to the busy one with the fewest helpers, on its own node if possible."""
        unlent = [member for member in self._idle if member.boss is None]
        busy = self._busy() if unlent and not self._coordinator.stopping else []
        for member in unlent if busy else ():
            boss = member.boss = min(
                busy,
                key=lambda other: (
                    self._cores.elastic and other.node != member.node,
                    len(other.helpers),
                    other.node != member.node,
                ),
            )
            assert boss.batch is not None
            boss.helpers[member] = self._is_nearby(boss, member)
            if boss.helpers[member]:
                self._announce_helpers(boss)
                continue
            call = member.actor.prepare.remote(self._store(boss.batch.job))
            self._call(member, call, partial(self._on_prepared, boss.batch))

    def _poll(self) -> None:
        """Fetch checkpoints and progress. Idle members are asked too: so a helper's death is noticed."""
        for member in self._members:
            if time.monotonic() >= member.next_poll:
                member.next_poll = math.inf
                call = member.actor.news.remote()
                self._call(member, call, partial(self._on_news, member.batch))

    def _call(self, member: _Member, call: Any, then: Callable[[_Member, Any], None]) -> None:
        self._calls[call] = member, partial(then, member)

    def _collect(self) -> None:
        calls = list(self._calls)
        if calls and ray.wait(calls, timeout=_TICK_SECONDS / 2)[0]:
            for call in ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
                member, then = self._calls.pop(call, (None, None))
                if member is None or then is None:
                    continue  # an earlier answer in this pass showed that the member is dead
                try:
                    answer = ray.get(call)
                except RayError as error:
                    self._on_error(member, error)
                else:
                    then(answer)

    def _on_started(self, member: _Member, answer: tuple[dict[str, str], str, int]) -> None:
        found, member.node, memory = answer
        if found["distsbm"] != __version__:
            raise DistsbmError(
                f"A Ray worker has distsbm {found['distsbm']}, and this process has {__version__}."
            )
        self._environment = self._environment or found
        if (unlike := differences(self._environment, found)) and unlike not in self._differences:
            self._differences.add(unlike)
            notices.warning(
                f"Ray workers differ in {unlike}, so a chain's result may depend on where it runs. Install "
                "every node with cluster/constraints.txt, and use one type of machine."
            )
        member.room = max(1, memory // self._bytes_each)
        member.parked = self._working[member.node] >= member.room
        if member.parked:
            return
        self._working[member.node] += 1
        self._idle[member] = None
        member.next_poll = time.monotonic() + self._poll_seconds
        self._ever_started = True

    def _on_finished(self, member: _Member, answer: tuple[list[Ending], dict[int, Checkpoint]]) -> None:
        batch, (endings, checkpoints) = member.batch, answer
        assert batch is not None
        self._coordinator.deliver(batch, endings)
        self._on_news(batch, member, (checkpoints, None))
        self._release(member)
        self._idle[member] = None

    def _on_news(
        self, batch: Batch | None, member: _Member, news: tuple[dict[int, Checkpoint], Status | None]
    ) -> None:
        if batch is not None and member.batch is batch:
            for chain, checkpoint in news[0].items():
                self._coordinator.keep(batch.job, chain, checkpoint)
            if news[1] is not None and news[1].chain in batch.chains:
                self._coordinator.show(batch.job, news[1])
        member.next_poll = time.monotonic() + self._poll_seconds

    def _on_prepared(self, batch: Batch, member: _Member, _: None) -> None:
        if member.boss is not None and member.boss.batch is batch:
            member.boss.helpers[member] = True
            self._announce_helpers(member.boss)

    def _on_error(self, member: _Member, error: RayError) -> None:
        cause = error.cause if isinstance(error, RayTaskError) else error
        if isinstance(cause, DistsbmError):
            raise cause from None
        detail = f"{type(cause).__name__}: {_gist(str(cause))}"
        self._failed_starts += member.node is None
        cannot_start = getattr(error, "actor_init_failed", False) or self._failed_starts >= _FAILED_STARTS
        if not isinstance(cause, RayError) or (cannot_start and not self._ever_started):
            raise DistsbmError(
                f"A Ray worker could not get ready ({detail}). "
                "Every node needs the same version of distsbm, and of what it depends on."
            ) from error
        if member.batch is not None:
            alive = any(node["NodeID"] == member.node and node["Alive"] for node in ray.nodes())
            self._coordinator.lose(
                member.batch, f"Its worker died ({detail})", CRASHED if alive else NODE_LOST
            )
            notices.info("A Ray worker was lost, and its work is being retried.")
        self._dismiss(member)

    def _dismiss(self, member: _Member) -> None:
        self._recall(member)
        self._release(member)
        del self._members[member]
        self._working[member.node] -= member.node is not None and not member.parked
        self._idle.pop(member, None)
        self._calls = {call: entry for call, entry in self._calls.items() if entry[0] is not member}
        ray.kill(member.actor)

    def _release(self, member: _Member) -> None:
        for helper in member.helpers:
            helper.boss = None
        member.batch, member.helpers = None, {}

    def _recall(self, member: _Member) -> None:
        boss, member.boss = member.boss, None
        if boss is not None and boss.helpers.pop(member):
            self._announce_helpers(boss)

    def _announce_helpers(self, boss: _Member) -> None:
        assert boss.batch is not None
        ready = [helper for helper, ready in boss.helpers.items() if ready]
        actors = [helper.actor for helper in ready if not self._is_nearby(boss, helper)]
        boss.actor.lend.remote(
            self._store(boss.batch.job), actors, len(ready) - len(actors), next(self._numbers)
        )

    def _is_nearby(self, boss: _Member, helper: _Member) -> bool:
        """Threads speed up all of a chain, and a helper only its trials."""
        return self._cores.elastic and helper.node == boss.node

    def _store(self, job: int) -> StoredWork:
        """Put a job in the object store, and its network once for all jobs that share it."""
        if job not in self._stored:
            adjacency, method, seed = self._coordinator.jobs[job].work
            if id(adjacency) not in self._networks:
                self._networks[id(adjacency)] = ray.put(adjacency)
            self._stored[job] = StoredWork(self._networks[id(adjacency)], ray.put(method), seed)
        return self._stored[job]


def _gist(message: str) -> str:
    """Ray's messages end with the cause, after lines of identifiers."""
    lines = [line.strip() for line in message.splitlines() if line.strip()]
    return (lines[-1] if lines else "")[:300]
