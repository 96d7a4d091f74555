"""The cores and the memory that this process may use, within a container's limits too."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MAX_THREADS = 1024
_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def cpu_count() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder, first_version in _groups("cpu"):
        with suppress(OSError, ValueError):
            names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if first_version else ("cpu.max",)
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            counts += [quota // period] * (quota > 0)
    return max(1, min(counts))


def memory_limit() -> int:
    """In bytes: the least of the machine's, the container's, and what `ulimit -v` and `-d` allow."""
    import psutil

    limits = [psutil.virtual_memory().total, *(limit for limit, _ in _cgroup_memory())]
    with suppress(ImportError):
        import resource

        kinds = resource.RLIMIT_AS, resource.RLIMIT_DATA
        limits += [limit for kind in kinds if (limit := resource.getrlimit(kind)[0]) > 0]
    return int(min(limits))


def free_memory() -> int:
    """In bytes: what further processes could take."""
    import psutil

    return int(min([psutil.virtual_memory().available, *(limit - used for limit, used in _cgroup_memory())]))


def _cgroup_memory() -> Iterator[tuple[int, int]]:
    """Each limit, and what counts against it but for cached files."""
    for folder, first_version in _groups("memory"):
        try:
            limit, used = (
                int((folder / ("memory.limit_in_bytes" if first_version else "memory.max")).read_text()),
                0,
            )
        except (OSError, ValueError):
            continue
        with suppress(OSError, ValueError):
            figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            names = ("total_rss", "total_shmem") if first_version else ("anon", "shmem")
            used = sum(int(figures.get(name, 0)) for name in names)
        yield limit, used


def _groups(controller: str) -> Iterator[tuple[Path, bool]]:
    """The folders of this process's group and those above it, and whether each is of cgroup version 1."""
    lines = []
    with suppress(OSError):
        lines = _OWN_CGROUPS.read_text().splitlines()
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            own, root = Path(group.lstrip("/")), _CGROUPS / (controller if controllers else "")
            yield from ((root / folder, bool(controllers)) for folder in (own, *own.parents))
