"""Choose where chains run, and run them there. Ray is imported only once it is chosen."""

import sys
from dataclasses import dataclass

from distsbm.common.machine import cpu_count
from distsbm.engine.address import find_cluster
from distsbm.engine.coordinator import Coordinator
from distsbm.engine.local import run_locally
from distsbm.errors import DistsbmError, notices

RAY_START_SECONDS = 8.0
"""Starting a private Ray, loading the kernels in its workers, and ending it."""
_TRIAL_SPEED_UP = 1.3


@dataclass(frozen=True)
class Placement:
    """What the caller asked for, and the cluster that is at hand: the caller's own Ray, or an address."""

    backend: str
    workers: int | None
    connected: bool = False
    address: str | None = None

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
    workers = placement.workers or cpu_count()
    if not coordinator.has_waiting:
        return "local"
    if placement.backend == "local":
        run_locally(coordinator, outgrown=lambda: False)
    elif placement.backend == "auto" and _saving(coordinator, workers) < RAY_START_SECONDS:
        reason = "there is one worker" if workers == 1 else "starting Ray would take longer than it saves"
        notices.info(f"Running in this process (local back end): {reason}.")
        # Timed chains may show that the estimate was far too low.
        run_locally(coordinator, outgrown=lambda: _saving(coordinator, workers) > 4 * RAY_START_SECONDS)
    if not coordinator.has_waiting:
        return "local"
    from distsbm.engine.pool import run_on_ray
    from distsbm.engine.session import RayDidNotStart, ray_session

    works = [job.work for job in coordinator.jobs if job.waiting]
    try:
        with ray_session(
            placement.connected, placement.address, workers, works, patient=placement.backend == "ray"
        ) as private_workers:
            run_on_ray(coordinator, private_workers or placement.workers)
    except RayDidNotStart as error:
        if placement.backend != "auto":
            raise DistsbmError(f"{error} --backend local runs without it.") from error
        notices.warning(f"{error} Running in this process instead.")
        run_locally(coordinator, outgrown=lambda: False)
        return "local"
    run_locally(coordinator, outgrown=lambda: False)  # for one result, if the time ran out with no worker
    return "ray"


def _saving(coordinator: Coordinator, workers: int) -> float:
    """The seconds that so many workers would save over this process."""
    chains, seconds = coordinator.backlog()
    speed_up = min(workers, chains * _TRIAL_SPEED_UP)
    return min(seconds, coordinator.seconds_left) * (1 - 1 / speed_up)
