"""How much work a run does, where it runs, and who is told of it."""

import math
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any, Self

from distsbm.common.checks import check_choice, check_count
from distsbm.common.machine import MAX_THREADS
from distsbm.errors import InputError, OptionError
from distsbm.options import OF_A_RUN, among

BACKENDS = ("auto", "ray", "local")
MAX_CHAINS = 1_000_000
MAX_WORKERS = 10_000


@dataclass(frozen=True)
class RunOptions:
    """The options that every method shares. Only `chains` and `seed` change a result.

    `time_limit` counts from when these options were made. The defaults print, write and track nothing.
    """

    chains: int = 8
    seed: int = 0
    workers: int | None = None
    threads: int | None = None
    backend: str = "auto"
    address: str | None = None
    time_limit: float | None = None
    out: str | os.PathLike[str] | None = None
    tracking: bool = False
    tracking_uri: str | None = None
    experiment: str | None = None
    track_best: int | None = None
    report: bool = False
    progress: bool = False
    started: float = field(default_factory=time.monotonic, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_count("chains", self.chains, 1, MAX_CHAINS)
        check_count("seed", self.seed, 0, 2**64 - 1)
        if self.workers is not None:
            check_count("workers", self.workers, 1, MAX_WORKERS)
        if self.threads is not None:
            check_count("threads", self.threads, 1, MAX_THREADS)
        if self.track_best is not None:
            check_count("track_best", self.track_best, 0, MAX_CHAINS)
        check_choice("backend", str(self.backend), BACKENDS)
        if self.backend == "local" and self.address is not None:
            raise InputError("The local back end is this process, so it takes no address.")
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and float(limit) > 0):
            raise OptionError("time_limit", f"must be a positive number of seconds, not {limit!r}.")

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """From the arguments of a public function."""
        return cls(**among(arguments, *OF_A_RUN))

    @property
    def tracked(self) -> bool:
        return bool(self.tracking or self.tracking_uri or self.experiment)

    @property
    def deadline(self) -> float:
        """When the time is up, on the clock of `time.monotonic`."""
        return self.started + (self.time_limit or math.inf)

    def unrecorded(self) -> "RunOptions":
        """The same, without folder, tracking or report: for a run that only prepares another."""
        return replace(self, out=None, tracking=False, tracking_uri=None, experiment=None, report=False)

    def keywords(self) -> dict[str, Any]:
        """As keyword arguments of a public function, with what is left of the time limit."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "started"}
        return values | {"time_limit": self.time_limit and max(self.deadline - time.monotonic(), 1e-3)}
