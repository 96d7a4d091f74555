"""Progress on standard error: a bar in a terminal, and now and then a line anywhere else."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from distsbm.engine.coordinator import JobState
from distsbm.engine.records import DONE, ChainRecord, Ending

LINE_SECONDS = 10.0
_SYMBOLS = {"free_energy": "F"}


class Progress:
    """Shows the chains done and, for a single job, the best objective and its number of blocks."""

    def __init__(self, jobs: Sequence[JobState]) -> None:
        self._total = sum(job.chains for job in jobs)
        self._done = sum(job.n_stored for job in jobs)
        name = jobs[0].work.method.objective_name
        self._objective = _SYMBOLS.get(name, name.replace("_", " ")) if len(jobs) == 1 else ""
        self._best: tuple[float, int] | None = None
        self._bar: Any = None
        self._next_line = 0.0
        for record in jobs[0].store.records.values():
            if record.chain < jobs[0].chains:
                self._compare(record)

    @contextmanager
    def shown(self) -> Iterator[None]:
        if not sys.stderr.isatty():
            yield
            self._print_line()
            return
        from rich import console, progress

        with progress.Progress(
            progress.SpinnerColumn(),
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.description}", markup=False),
            progress.TimeElapsedColumn(),
            console=console.Console(stderr=True),
            redirect_stdout=False,
            refresh_per_second=4,
        ) as self._bar:
            self._bar.add_task(self._text(), total=self._total, completed=self._done)
            yield

    def observe(self, job: int, ending: Ending) -> None:
        record = ChainRecord.of(ending)
        self._done += record.status == DONE
        self._compare(record)
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], description=self._text(), completed=self._done)
        elif time.monotonic() >= self._next_line and record.status == DONE and self._done < self._total:
            self._print_line()

    def _compare(self, record: ChainRecord) -> None:
        if self._objective and record.objective is not None:
            found = record.objective, record.n_blocks or 0
            self._best = min(self._best or found, found)

    def _text(self) -> str:
        best = f", best {self._objective} {self._best[0]:,.1f} with K = {self._best[1]}" if self._best else ""
        return f"{self._done:,}/{self._total:,} chains done{best}"

    def _print_line(self) -> None:
        print(self._text(), file=sys.stderr, flush=True)
        self._next_line = time.monotonic() + LINE_SECONDS
