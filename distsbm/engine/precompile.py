"""Compile a method's kernels once a machine, however many processes need them at the same moment."""

import hashlib
import json
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from distsbm.engine.records import Work
from distsbm.errors import notices

_warmed: dict[str, ThreadpoolController] = {}


def warm(work: Work) -> ThreadpoolController:
    """Make the kernels ready, and return a controller of the thread pools that they have loaded.

    numba's cache has no lock. So the first process compiles under ours and leaves a mark, and the others
    wait for it and then load the cache side by side.
    """
    method = work.method
    family = f"{type(method).__module__}.{type(method).__name__}"
    recipe = [
        family,
        method.settings(),
        work.adjacency.directed,
        work.adjacency.covariates is None,
        _code_stamp(),
    ]
    key = hashlib.sha256(json.dumps(recipe, sort_keys=True, default=str).encode()).hexdigest()[:24]
    if key not in _warmed:
        if not _warm_first(work, family, key):
            method.warm_up(work.adjacency)
        _warmed[key] = ThreadpoolController()
    return _warmed[key]


def warm_aloud(work: Work) -> ThreadpoolController:
    """`warm`, with a notice if that means compiling."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, event: Any) -> None:
            _announce()

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        return warm(work)


@cache
def _announce() -> None:
    """Once a process, since the choice of a weight model compiles for several models in a row."""
    notices.info("Compiling kernels, which can take a few minutes. They are kept for later runs.")


def _warm_first(work: Work, family: str, key: str) -> bool:
    """Warm up under the lock, unless another process has: returns whether this one did."""
    from filelock import FileLock

    from distsbm._jit.cache import cache_folder

    folder = cache_folder()
    if folder is None or (mark := folder / "warm" / key).exists():
        return False
    lock = FileLock(mark.with_name(f"{family}.lock"))
    try:
        mark.parent.mkdir(exist_ok=True)
        lock.acquire()
    except OSError:
        return False
    try:
        if mark.exists():
            return False
        work.method.warm_up(work.adjacency)
        with suppress(OSError):
            mark.touch()
        return True
    finally:
        lock.release()


@cache
def _code_stamp() -> str:
    import numba

    changed = max(path.stat().st_mtime_ns for path in Path(__file__).parents[1].rglob("*.py"))
    return f"{changed} {numba.__version__} {sys.version}"
