"""Run one kernel on several threads, which take its items from a shared queue.

A kernel must write each item's result apart from the others', and read nothing that another item writes.
Then the outcome is the same for any number of threads.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np

from distsbm.adjacency import Offsets
from distsbm.common.machine import MAX_THREADS

LEAST_WORK = 40_000
"""A further thread must get about so many visits to an edge or a cell, to be worth waking."""

_allowed: ContextVar[Callable[[], int]] = ContextVar("threads", default=lambda: 1)


@contextmanager
def using_threads(count: Callable[[], int]) -> Iterator[None]:
    """Let this thread's kernels use so many threads. It is asked each time, since cores come and go."""
    token = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(token)


def in_parallel(task: Callable[[int, Offsets], object], n_items: int, work: float) -> None:
    """Call `task(thread, queue)` on each thread that the work is worth. They `take` items from the queue."""
    queue, count = np.zeros(1, np.int64), min(n_items, int(work // LEAST_WORK))
    count = min(count, _allowed.get()()) if count > 1 else 1
    others = [_pool(os.getpid()).submit(task, thread, queue) for thread in range(1, count)]
    try:
        task(0, queue)
    finally:
        if started := [other for other in others if not other.cancel()]:
            wait(started)
    for other in started:
        other.result()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process needs its own. Threads start only when they are first needed."""
    return ThreadPoolExecutor(MAX_THREADS, "distsbm")
