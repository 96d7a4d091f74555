"""Progress on standard error: a bar in a terminal, and now and then a line anywhere else."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from distsbm.engine.coordinator import JobState
from distsbm.engine.records import DONE, ChainRecord, Ending, Status

LINE_SECONDS = 10.0
_BAR_SECONDS, _MOST_SHOWN = 0.25, 8
_SYMBOLS = {"free_energy": "F"}


class Progress:
    """Shows the chains done, those that run and, for a single job, the best objective and its blocks."""

    def __init__(self, jobs: Sequence[JobState]) -> None:
        self._total = sum(job.chains for job in jobs)
        self._done = sum(job.n_stored for job in jobs)
        names = (job.work.method.objective_name for job in jobs)
        self._symbols = [_SYMBOLS.get(name, name.replace("_", " ")) for name in names]
        self._objective = self._symbols[0] if len(jobs) == 1 else ""
        self._running: dict[tuple[int, int], Status] = {}
        self._rows: list[str] = []
        self._best: tuple[float, int] | None = None
        self._bar: Any = None
        self._next_line, self._began = 0.0, time.monotonic()
        for record in jobs[0].store.records.values():
            if record.chain < jobs[0].chains:
                self._compare(record)

    @contextmanager
    def shown(self) -> Iterator[None]:
        if not sys.stderr.isatty():
            yield
            self._print_line()
            return
        from rich import console, live, progress

        columns = (
            progress.SpinnerColumn(),
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.description}", markup=False),
            progress.TimeElapsedColumn(),
        )
        screen = console.Console(stderr=True, highlight=False, markup=False)
        self._bar = progress.Progress(*columns, console=screen)
        self._bar.add_task(self._text(), total=self._total, completed=self._done)
        with live.Live(
            console=screen,
            redirect_stdout=False,
            refresh_per_second=1 / _BAR_SECONDS,
            get_renderable=lambda: console.Group(self._bar, *self._rows),
        ):
            yield
            self._rows = []

    def observe(self, job: int, ending: Ending) -> None:
        record = ChainRecord.of(ending)
        self._done += record.status == DONE
        self._running.pop((job, record.chain), None)
        self._compare(record)
        if self._bar is not None:
            self._update_bar()
        elif time.monotonic() >= self._next_line and record.status == DONE and self._done < self._total:
            self._print_line()

    def note(self, job: int, status: Status) -> None:
        """In a log, a chain appears once the last line is `LINE_SECONDS` old."""
        self._running[job, status.chain], now = status, time.monotonic()
        if self._bar is not None and now >= self._next_line:
            self._update_bar()
        elif self._bar is None and now >= max(self._next_line, self._began + LINE_SECONDS):
            self._print_line(self._chains())

    def _update_bar(self) -> None:
        self._bar.update(self._bar.task_ids[0], description=self._text(), completed=self._done)
        self._rows, self._next_line = self._chains(), time.monotonic() + _BAR_SECONDS

    def _chains(self) -> list[str]:
        """The running chains; of many, those that began first."""
        lines = [self._line(job, status) for (job, _), status in islice(self._running.items(), _MOST_SHOWN)]
        more = len(self._running) - _MOST_SHOWN
        return lines + [f"  and {more:,} more"] * (more > 0)

    def _line(self, job: int, status: Status) -> str:
        figures = f"{self._symbols[job]} {status.objective:,.1f}, K = {status.n_blocks}, " * math.isfinite(
            status.objective
        )
        return f"  {f'job {job}, ' * (len(self._symbols) > 1)}chain {status.chain}: {figures}{status.stage}"

    def _compare(self, record: ChainRecord) -> None:
        if self._objective and record.objective is not None:
            found = record.objective, record.n_blocks or 0
            self._best = min(self._best or found, found)

    def _text(self) -> str:
        best = f", best {self._objective} {self._best[0]:,.1f} with K = {self._best[1]}" if self._best else ""
        return f"{self._done:,}/{self._total:,} chains done{best}"

    def _print_line(self, chains: Sequence[str] = ()) -> None:
        print(self._text(), *chains, sep="\n", file=sys.stderr, flush=True)
        self._next_line = time.monotonic() + LINE_SECONDS
