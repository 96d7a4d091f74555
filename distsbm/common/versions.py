"""What a result depends on besides its settings: the numeric libraries, and the type of CPU."""

import platform
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

from distsbm.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas")


def versions() -> dict[str, str]:
    """Those of this process."""
    libraries = {name: str(import_module(name).__version__) for name in _LIBRARIES}
    return {"distsbm": __version__, "python": platform.python_version(), **libraries, "cpu": _cpu()}


@cache
def _cpu() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(errors="replace").splitlines():
            if line.startswith("model name"):
                return f"{line.partition(':')[2].strip()} ({platform.machine()})"
    return f"{platform.processor() or 'unknown'} ({platform.machine()})"
