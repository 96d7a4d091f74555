"""Compile some kernels in another process while this one compiles the rest. They meet in the cache."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event

from distsbm._jit.cache import CACHE_VARIABLE, cache_folder
from distsbm.common.machine import cpu_count

_PATIENCE_SECONDS = 120


@contextmanager
def alongside(function: Callable[..., None], *arguments: str | bool) -> Iterator[None]:
    """If the block compiles anything, call a module-level function in a new process, and wait for it.

    Whatever goes wrong there only leaves its kernels to be compiled here.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    class Starter(event.Listener):
        wanted = cpu_count() > 1 and cache_folder() is not None and not getattr(sys, "frozen", False)

        def on_start(self, event: Any) -> None:
            if self.wanted:
                self.wanted = False
                with suppress(OSError, TypeError):
                    helpers.append(_started(function, arguments))

        def on_end(self, event: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Starter()):
            yield
        with suppress(subprocess.TimeoutExpired):
            for helper in helpers:
                helper.wait(_PATIENCE_SECONDS)
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _started(function: Callable[..., None], arguments: tuple[str | bool, ...]) -> "subprocess.Popen[bytes]":
    """It imports this copy of the package, and nothing from the working folder."""
    program = (
        "import gc, importlib, os, sys; gc.disable(); sys.path.insert(0, sys.argv[1]); "
        f"importlib.import_module({function.__module__!r}).{function.__name__}(*{arguments!r}); os._exit(0)"
    )
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, str(Path(__file__).parents[2])],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {CACHE_VARIABLE: str(cache_folder())},
    )
