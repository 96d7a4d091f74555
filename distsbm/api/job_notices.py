"""Notices of a run of many fits, kept short."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from distsbm.api.running import FinishedJob
from distsbm.common.wording import listed
from distsbm.errors import notices
from distsbm.inference.methods import FitMethod

_MOST_OF_A_KIND = 5


@contextmanager
def without_repeats() -> Iterator[None]:
    """Give each notice once, and only the first few of one kind unless they are warnings."""
    said: set[str] = set()
    kinds: Counter[tuple[str, int]] = Counter()

    def is_news(record: logging.LogRecord) -> bool:
        if record.getMessage() in said:
            return False
        said.add(record.getMessage())
        kinds[record.pathname, record.lineno] += 1
        return record.levelno > logging.INFO or kinds[record.pathname, record.lineno] <= _MOST_OF_A_KIND

    notices.addFilter(is_news)
    try:
        yield
    finally:
        notices.removeFilter(is_news)


def warn_of_caps(methods: list[FitMethod], finished: list[FinishedJob]) -> None:
    """A method that ran out of blocks would look worse than it is."""
    cramped = [
        each.job.name
        for method, each in zip(methods, finished, strict=True)
        if each.chains.with_outcome
        and method.cramped(each.result.n_blocks)
        and method.max_blocks < each.job.network.n_vertices
    ]
    if cramped:
        notices.warning(f"More blocks than --max-blocks allows may fit better in {listed(cramped, 3)}.")
