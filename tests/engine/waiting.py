"""Wait for something that another process or thread does."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil

PATIENCE = 240


def wait_for(condition):
    """The first true value of the condition."""
    give_up = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)
    return value


def held_pid(folder, chain):
    """The process of a held chain, once it waits."""
    wait_for((folder / f"chain-{chain}").exists)
    return int((folder / f"chain-{chain}").read_text())


@contextmanager
def meanwhile(folder, disturb):
    """Disturb a run from another thread, and then let its held chains go."""

    def act():
        try:
            return disturb()
        finally:
            (folder / "go").touch()

    with ThreadPoolExecutor(1) as threads:
        future = threads.submit(act)
        yield future
        future.result()


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
