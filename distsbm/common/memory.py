"""How much memory this process may use."""

from contextlib import suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def memory_limit() -> int:
    """In bytes: the least of the machine's, the container's, and what `ulimit -v` and `-d` allow."""
    import psutil

    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    with suppress(ImportError):
        import resource

        limits += [
            limit
            for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
            if (limit := resource.getrlimit(kind)[0]) > 0
        ]
    return int(min(limits))


def _cgroup_limits() -> list[int]:
    """Of this process's group and those above it, in both versions of the interface."""
    limits: list[int] = []
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                name, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(group.lstrip("/"))
                for folder in (own, *own.parents):
                    with suppress(OSError, ValueError):
                        limits.append(
                            int((_CGROUPS / ("memory" * bool(controllers)) / folder / name).read_text())
                        )
    return limits
