"""What the tracker tells the writer. Each may be repeated without effect."""

from typing import Any, NamedTuple

RUNNING, FINISHED, KILLED, FAILED = "RUNNING", "FINISHED", "KILLED", "FAILED"


class Point(NamedTuple):
    step: int
    value: float
    time: int
    """Like every time here, in milliseconds since 1970."""


Curves = dict[str, list[Point]]
"""Metrics step by step."""


class OpenRun(NamedTuple):
    """Find or create the run of a job or a study. `key` is the id of its provenance."""

    key: str
    parent: str | None
    name: str
    params: dict[str, Any]
    network: dict[str, Any]
    started: int | None = None
    """The writer may get to it seconds later."""


class LogChain(NamedTuple):
    """A child of the run `key`, which inherits that run's params."""

    key: str
    chain: int
    seed: int
    status: str
    metrics: dict[str, float]
    curves: Curves
    error: str
    started: int
    ended: int


class AddMetrics(NamedTuple):
    """Figures of a chain that are known only at the end of the run."""

    key: str
    chain: int
    metrics: dict[str, float]


class LogFile(NamedTuple):
    key: str
    name: str
    content: bytes


class CloseRun(NamedTuple):
    """`curves` are those of the best chain, so that settings can be compared by them."""

    key: str
    status: str
    metrics: dict[str, float]
    curves: Curves


Message = OpenRun | LogChain | AddMetrics | LogFile | CloseRun
