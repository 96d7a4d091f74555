"""Ray for the length of a run: the caller's own, a cluster to join, or a private one on loopback."""

import logging
import os
import secrets
import site
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import ray

from distsbm._jit.cache import CACHE_VARIABLE, cache_folder
from distsbm.common.machine import free_memory
from distsbm.common.wording import counted
from distsbm.engine.address import PRIVATE_MARK
from distsbm.engine.capacity import PROCESS_BYTES, Node, check_capacity, data_bytes, network_bytes
from distsbm.engine.interrupts import handlers_restored
from distsbm.engine.ray_state import forget_token, switched_off
from distsbm.engine.records import Work
from distsbm.errors import DistsbmError, InputError, notices

LOOPBACK_SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on 127.0.0.1, and do not look up the LAN address
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
}
_LONGEST_TEMPORARY_FOLDER = 20  # Ray's socket paths must fit in 103 bytes, and it takes about 70
_CLIENT_RETRIES = 2
_LONGER_WAITS = {
    "RAY_gcs_server_port_wait_time_s": "180",
    "RAY_raylet_start_wait_time_s": "180",
    "RAY_agent_register_timeout_ms": "180000",
    "RAY_worker_register_timeout_seconds": "300",
    "RAY_health_check_initial_delay_ms": "60000",
    "RAY_health_check_failure_threshold": "40",
}
"""For a loaded machine. Ray's wait for its own node cannot be set, so it also gets more tries."""
_TRIES = 3


class RayDidNotStart(DistsbmError):
    pass


@contextmanager
def ray_session(
    connected: bool, address: str | None, workers: int, works: Sequence[Work], patient: bool
) -> Iterator[int | None]:
    """Connect if need be, and undo that afterwards. Yields the number of workers of a private Ray.

    If that does not start, a `patient` caller tries again.
    """
    private_workers = None
    with ExitStack() as stack:
        if connected:
            notices.info("Running on the Ray that is initialised in this process.")
        elif address:
            stack.enter_context(_joined(address))
            notices.info(f"Running on the Ray cluster at {address}.")
        else:
            private_workers = _affordable(workers, works)
            notices.info(f"Starting a private Ray with {counted(private_workers, 'worker')}.")
            for tries_left in reversed(range(_TRIES if patient else 1)):
                try:
                    stack.enter_context(private_ray(private_workers))
                    break
                except RayDidNotStart as error:
                    if not tries_left:
                        raise
                    notices.info(f"{error} Trying again.")
        nodes = {node["NodeID"]: _node(node["Resources"]) for node in ray.nodes() if node["Alive"]}
        through_client = ray.util.client.ray.is_connected()
        own = nodes.get(
            "" if through_client else ray.get_runtime_context().get_node_id(), max(nodes.values())
        )
        for work in works:
            check_capacity(work.adjacency, own, list(nodes.values()))
        yield private_workers


@contextmanager
def private_ray(cpus: int) -> Iterator[None]:
    """A Ray that talks to this machine only, and leaves no process, file or setting behind."""
    too_long = len(tempfile.gettempdir()) > _LONGEST_TEMPORARY_FOLDER and os.name == "posix"
    short = "/tmp" if too_long and os.access("/tmp", os.W_OK) else None
    with ExitStack() as stack:
        folder = tempfile.TemporaryDirectory(prefix="sbm", dir=short, ignore_cleanup_errors=True)
        home = Path(stack.enter_context(folder))
        stack.enter_context(switched_off("ENABLE_RAY_CLUSTER"))
        stack.callback(forget_token)
        started: list[psutil.Process] = []
        stack.callback(_shut_down, started)
        others = psutil.Process().children()
        try:
            with _environment(_private_settings(home)):
                forget_token()
                _init(
                    address="local",
                    num_cpus=cpus,
                    num_gpus=0,
                    resources={"TPU": 0},  # or Ray asks the cloud's metadata address
                    include_dashboard=False,
                    _temp_dir=str(home),
                )
        except Exception as error:
            raise RayDidNotStart(f"Ray did not start ({str(error).strip().rstrip('.')}).") from error
        finally:
            started += [child for child in psutil.Process().children() if child not in others]
        yield


def _private_settings(home: Path) -> dict[str, str | None]:
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # without it, Ray asks which cloud this is
    (home / PRIVATE_MARK).touch()
    (home / "token").write_text(secrets.token_hex(32))
    return {
        **{name: os.environ.get(name, value) for name, value in _LONGER_WAITS.items()},
        **LOOPBACK_SETTINGS,
        **dict.fromkeys(("HOME", "USERPROFILE"), str(home)),
        "PYTHONUSERBASE": site.getuserbase(),  # these two are otherwise found through HOME
        CACHE_VARIABLE: str(cache_folder() or home),
        "RAY_AUTH_TOKEN_PATH": str(home / "token"),
        "RAY_AUTH_TOKEN": None,
        "RAY_AUTH_MODE": "token",
        "RAY_ADDRESS": None,
    }


@contextmanager
def _joined(address: str) -> Iterator[None]:
    try:
        try:
            _join(address)
        except Exception as error:
            raise InputError(f"Cannot join the Ray cluster at {address}: {error}") from error
        yield
    finally:
        ray.shutdown()


def _join(address: str) -> None:
    """The head starts a process for each `ray://` client, and now and then that dies at once."""
    for _ in range(_CLIENT_RETRIES):
        try:
            return _init(address=address)
        except ConnectionAbortedError:
            ray.shutdown()
    return _init(address=address)


def _init(**arguments: Any) -> None:
    """Connect without printing, without taking over SIGTERM, and without uploading the working folder."""
    logger = logging.getLogger("ray")
    level = logger.level
    try:
        with switched_off("RAY_ENABLE_UV_RUN_RUNTIME_ENV"), handlers_restored(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **arguments)
    finally:
        logger.setLevel(level)


def _shut_down(started: list[psutil.Process]) -> None:
    """Ray's agents and workers outlive `ray.shutdown` by seconds, so end them too."""
    family = list(started)
    for process in started:
        with suppress(psutil.Error):
            family += process.children(recursive=True)
    try:
        ray.shutdown()
    finally:
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(family, timeout=1)


@contextmanager
def _environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = dict(os.environ)
    apply(settings)
    try:
        yield
    finally:  # Ray sets variables of its own as it starts
        apply(
            {name: before.get(name) for name in {*before, *os.environ} if before.get(name) != os.getenv(name)}
        )


def _affordable(workers: int, works: Sequence[Work]) -> int:
    """As many of the workers as this machine's free memory allows, and at least one."""
    each = PROCESS_BYTES + max(data_bytes(work.adjacency) for work in works)
    free = free_memory() - max(network_bytes(work.adjacency) for work in works)
    affordable = max(1, min(workers, free // each))
    if affordable < workers:
        notices.warning(f"The free memory is enough for {affordable} of {workers} workers.")
    return int(affordable)


def _node(resources: Mapping[str, float]) -> Node:
    return Node(*(resources.get(name, 0.0) for name in ("CPU", "memory", "object_store_memory")))
