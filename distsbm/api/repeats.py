"""Keeping the notices of many like jobs short."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from distsbm.errors import notices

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
