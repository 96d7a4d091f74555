"""Choose where chains run, and run them there. Ray is imported only once it is chosen."""

import sys
from dataclasses import dataclass

from distsbm.common.machine import cpu_count
from distsbm.engine.address import find_cluster
from distsbm.engine.coordinator import Coordinator
from distsbm.engine.demand import Cores
from distsbm.engine.local import run_locally
from distsbm.errors import DistsbmError, notices

RAY_START_SECONDS = 8.0
"""Starting a private Ray, loading the kernels in its workers, and ending it."""
_TRIAL_SPEED_UP = 1.3
_SERIAL_SHARE, _THREADED_EDGES = 0.2, 100_000
"""About so much of a chain runs on one thread, in a network of at least so many edges."""


@dataclass(frozen=True)
class Placement:
    """What the caller asked for, and the cluster that is at hand: the caller's own Ray, or an address."""

    backend: str
    workers: int | None
    connected: bool = False
    address: str | None = None
    threads: int | None = None

    @classmethod
    def resolve(cls, backend: str, workers: int | None, address: str | None) -> "Placement":
        """Find the cluster, if there is one, and refuse an address that does not answer."""
        if backend == "local":
            return cls(backend, workers)
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            if address not in (None, "auto"):
                notices.warning(f"Ray is already initialised here, so the address {address} is not used.")
            return cls("ray", workers, connected=True)
        found = find_cluster(address)
        return cls("ray" if found or address else backend, workers, address=found)


def run_chains(coordinator: Coordinator, placement: Placement) -> str:
    """Run every waiting chain, and return the name of the back end that finished the work."""
    workers, threads = placement.workers or max(1, cpu_count() // (placement.threads or 1)), placement.threads
    here = threads or cpu_count()
    if not coordinator.has_waiting:
        return "local"
    if placement.backend == "local":
        run_locally(coordinator, here, outgrown=lambda: False)
    elif placement.backend == "auto" and _saving(coordinator, workers, threads) < RAY_START_SECONDS:
        reason = "there is one worker" if workers == 1 else "starting Ray would take longer than it saves"
        notices.info(f"Running in this process (local back end): {reason}.")
        # Timed chains may show that the estimate was far too low.
        run_locally(
            coordinator, here, outgrown=lambda: _saving(coordinator, workers, threads) > 4 * RAY_START_SECONDS
        )
    if not coordinator.has_waiting:
        return "local"
    from distsbm.engine.pool import run_on_ray
    from distsbm.engine.session import RayDidNotStart, ray_session

    works = [job.work for job in coordinator.jobs if job.waiting]
    try:
        with ray_session(
            placement.connected, placement.address, workers, works, patient=placement.backend == "ray"
        ) as private_workers:
            if private_workers:  # its CPUs stand for workers, among which this machine's are shared out
                run_on_ray(
                    coordinator,
                    private_workers,
                    Cores(threads or max(1, here // private_workers), 1, not threads),
                )
            else:
                run_on_ray(coordinator, placement.workers, Cores(threads or 1, threads or 1, not threads))
    except RayDidNotStart as error:
        if placement.backend != "auto":
            raise DistsbmError(f"{error} --backend local runs without it.") from error
        notices.warning(f"{error} Running in this process instead.")
        run_locally(coordinator, here, outgrown=lambda: False)
        return "local"
    run_locally(
        coordinator, here, outgrown=lambda: False
    )  # for one result, if the time ran out with no worker
    return "ray"


def _saving(coordinator: Coordinator, workers: int, threads: int | None) -> float:
    """The seconds that so many workers would save over this process, which has threads of its own."""
    (chains, seconds), works = coordinator.backlog(), [job.work for job in coordinator.jobs if job.waiting]
    threaded = all(work.method.has_trials and work.adjacency.n_edges >= _THREADED_EDGES for work in works)
    speed_up = min(workers, chains * (_TRIAL_SPEED_UP if threads else 1))
    if threaded and not threads:
        here, there = (
            _SERIAL_SHARE + (1 - _SERIAL_SHARE) / cores
            for cores in (cpu_count(), max(1, cpu_count() / speed_up))
        )
        speed_up *= here / there
    return min(seconds, coordinator.seconds_left) * (1 - 1 / speed_up)
