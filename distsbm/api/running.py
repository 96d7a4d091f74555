"""From a network and a method to a result: resuming, running, storing, tracking and reporting."""

import inspect
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from distsbm._jit.threads import using_threads
from distsbm.adjacency import Adjacency
from distsbm.api.options import MAX_CHAINS, RunOptions
from distsbm.common.chain import Method
from distsbm.common.checks import check_count
from distsbm.common.csv_writing import csv_bytes
from distsbm.common.machine import cpu_count
from distsbm.common.source_digest import source_digest
from distsbm.common.versions import versions
from distsbm.engine import interrupts, scratch
from distsbm.engine.backend import Placement, run_chains
from distsbm.engine.coordinator import Coordinator, JobState, Observer
from distsbm.engine.finished import FinishedChains
from distsbm.engine.manifest import STATE, identify
from distsbm.engine.mirror import Mirror, Sender
from distsbm.engine.progress import Progress
from distsbm.engine.records import Work
from distsbm.engine.store import ChainStore
from distsbm.errors import DistsbmError, InputError, notices
from distsbm.network import Network
from distsbm.results.base import Provenance, Result, describe
from distsbm.results.claim import claimed
from distsbm.results.folder import Folder
from distsbm.tracking.tracker import Tracker

__all__ = ["FinishedChains", "FinishedJob", "Job", "RunOptions", "run", "run_jobs"]

Built = TypeVar("Built", bound=Result)

_JOB_NAME = re.compile(r"\w[\w.+=@,-]{0,199}")


@dataclass(frozen=True)
class Job:
    """One network and one method among the many of a run.

    `name` is the job's sub-folder and MLflow run: letters, digits and `_.+=@,-`. `chains` and `seed`
    default to the run's. `build` makes the job's own result, which is saved in the sub-folder; without
    it, only the summary, chains and traces are. `params` label the job in its summary and in MLflow.
    `adjacency` is what the method runs on, if not the network's own. It runs so many `generations` of
    `chains`, and keeps the arrays of the best `kept`.
    """

    name: str
    network: Network
    method: Method
    chains: int | None = None
    seed: int | None = None
    build: Callable[[FinishedChains], Result] | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    adjacency: Adjacency | None = None
    generations: int = 1
    kept: int = 1


@dataclass(frozen=True)
class FinishedJob:
    """A job after the run. If `chains.with_outcome` is empty, `result` is a bare one, not from `build`.

    Numbers added to `result.summary`, and numeric columns added to `result.chains`, are saved and tracked.
    """

    job: Job
    chains: FinishedChains
    result: Result


def run(
    network: Network,
    method: Method,
    options: RunOptions,
    build: Callable[[FinishedChains], Built],
    *,
    kind: str,
    **job: Any,
) -> Built:
    """Run a method's chains, and return the result that `build` makes of them.

    `kind` is that of the result, and `job` has further fields of a `Job`. At least one chain has an outcome
    when `build` is called. After a time limit or Ctrl-C the result is the best so far, and not `complete`.
    """
    with _session(options) as session:
        session.add(Job("", network, method, build=build, **job), kind)
        (finished,) = session.run(kind)
        session.publish(finished.result)
        return cast(Built, finished.result)


def run_jobs(
    jobs: Sequence[Job],
    options: RunOptions,
    build: Callable[[list[FinishedJob]], Built],
    *,
    kind: str,
    settings: Mapping[str, Any] | None = None,
) -> Built:
    """Run many jobs as one resumable run that keeps every worker busy.

    `build` gets the jobs in the order given, and their results become the `parts` of what it returns.
    A folder resumes if `kind` and `settings` are as before: jobs may be added, dropped or extended.
    """
    _check_names([job.name for job in jobs])
    with _session(options) as session:
        provenance = identify(session.folder, kind, "", dict(settings or {}))
        for job in jobs:
            session.add(job, "job")
        finished = session.run(kind, provenance)
        result = build(finished)
        parts = {each.job.name: each.result for each in finished}
        summary = {"jobs": len(jobs), "complete": all(part.complete for part in parts.values())}
        for count in ("chains", "chains_done", "chains_failed"):
            summary[count] = sum(each.chains.summary[count] for each in finished)
        result.fill_in(provenance, provenance.settings | summary, parts=parts)
        session.publish(result)
        return result


class _Session:
    """One run, from the claim of its folder to the last word to MLflow."""

    def __init__(
        self,
        options: RunOptions,
        placement: Placement,
        folder: Folder | None,
        tracker: Tracker,
        signals: interrupts.Interrupts,
    ) -> None:
        self.folder, self._tracker = folder, tracker
        self._options, self._placement, self._signals = options, placement, signals
        self._jobs: list[tuple[Job, Provenance]] = []
        self._backend, self._sender = "", Sender()

    def add(self, job: Job, kind: str) -> None:
        check_count("chains", self._chains(job), 1, MAX_CHAINS)
        check_count("generations", job.generations, 1, MAX_CHAINS // self._chains(job))
        check_count("seed", self._seed(job), 0, 2**64 - 1)
        settings = {**job.method.settings(), "seed": self._seed(job)}
        provenance = identify(self._folder_of(job), kind, job.network.fingerprint, settings)
        self._jobs.append((job, replace(provenance, settings={**job.params, **provenance.settings})))

    def run(self, kind: str, parent: Provenance | None = None) -> list[FinishedJob]:
        states = [self._state(job) for job, _ in self._jobs]
        asked, stored = sum(state.chains for state in states), sum(state.n_stored for state in states)
        if stored:
            notices.info(f"Resuming: {stored:,} of {asked:,} chains are stored in {self.folder}.")
        if parent is not None:
            self._tracker.open_run(parent, kind, {})
        for job, provenance in self._jobs:
            facts = describe(job.network) | {"objective": job.method.objective_name}
            self._tracker.open_run(provenance, job.name or kind, facts, parent)
        observers: list[Observer] = [lambda job, ending: self._tracker.log_chain(self._jobs[job][1], ending)]
        progress = Progress(states)
        if self._options.progress:
            observers.append(progress.observe)
        coordinator = Coordinator(states, self._options.deadline, self._signals, observers)
        coordinator.on_status = progress.note if self._options.progress else None
        try:
            with progress.shown() if self._options.progress else nullcontext():
                self._backend = run_chains(coordinator, self._placement)
            with self._signals.deferred():
                self._sender.finish()
        except Exception:
            self._sender.finish()
            raise
        finally:
            self._sender.abandon()
        chains = [
            FinishedChains(job.network, state.work, state.chains, state.store, state.generations)
            for (job, _), state in zip(self._jobs, states, strict=True)
        ]
        self._review(chains, bad_input=any(state.bad_input for state in states))
        return [self._finish(job, each, made) for (job, made), each in zip(self._jobs, chains, strict=True)]

    def publish(self, result: Result) -> None:
        """Save the result, write its report, and track both."""
        options = self._options
        seconds = round(time.monotonic() - options.started, 3)
        how = {
            "backend": self._backend,
            "workers": options.workers,
            "threads": options.threads,
            "time_limit": options.time_limit,
        }
        result.summary = result.summary | how | {"seconds": seconds, "versions": versions()}
        plots: dict[str, bytes] = {}
        if self.folder is not None:
            with self._signals.deferred():
                result.write_to(self.folder)
            if options.report and not self._signals.received:
                plots = _report(result, self.folder)
        self._tracker.log_result(result, plots)

    def _review(self, chains: list[FinishedChains], *, bad_input: bool) -> None:
        """Say what is missing from the run, and end it if there is nothing to build a result from."""
        failures = [failure for each in chains for failure in each.failures]
        if not any(each.with_outcome for each in chains):
            if self._signals.received or not failures:
                raise KeyboardInterrupt
            if bad_input:
                raise InputError(failures[0].error)
            for (job, _), each in zip(self._jobs, chains, strict=True):
                if folder := self._folder_of(job):
                    folder.write("chains.csv", csv_bytes(each.table))
            raise DistsbmError(f"Every chain failed. Chain {failures[0].chain}: {failures[0].error}")
        asked, done = (sum(each.summary[count] for each in chains) for count in ("chains", "chains_done"))
        if failures:
            first = failures[0]
            notices.warning(
                f"{len(failures):,} of {asked:,} chains failed. Chain {first.chain}: {first.error}"
            )
        if done + len(failures) < asked:
            cause = "Interrupted" if self._signals.received else "The time limit was reached"
            if not self._signals.received and time.monotonic() < self._options.deadline:
                cause = "Later generations wait for the failed chains. The run ended"
            remedy = " Repeat the command to resume." if self.folder else ""
            notices.warning(
                f"{cause} with {done:,} of {asked:,} chains done; this is the best so far.{remedy}"
            )

    def _finish(self, job: Job, chains: FinishedChains, provenance: Provenance) -> FinishedJob:
        build = job.build if chains.with_outcome else None
        result = build(chains) if build else Result()
        result.fill_in(
            provenance,
            chains.summary | describe(job.network) | provenance.settings | chains.summary,
            network=job.network if build else None,
            chains=chains.table,
            traces=chains.traces,
        )
        return FinishedJob(job, chains, result)

    def _state(self, job: Job) -> JobState:
        folder = self._folder_of(job)
        files: Any = scratch.Scratch(scratch.MEMORY_BYTES // len(self._jobs))
        if folder is not None:
            files = folder / STATE if folder.local_path else Mirror(folder / STATE, self._sender, files)
        code = source_digest(inspect.getfile(type(job.method)))
        store = ChainStore(files, keep_all_arrays=job.method.pools_chains, kept=job.kept, code=code)
        return JobState(
            Work(job.adjacency or job.network.adjacency, job.method, self._seed(job)),
            self._chains(job) * job.generations,
            store,
            job.generations,
        )

    def _folder_of(self, job: Job) -> Folder | None:
        return self.folder / job.name if self.folder and job.name else self.folder

    def _chains(self, job: Job) -> int:
        return int(self._options.chains) if job.chains is None else job.chains

    def _seed(self, job: Job) -> int:
        return int(self._options.seed) if job.seed is None else job.seed


@contextmanager
def _session(options: RunOptions) -> Iterator[_Session]:
    with ExitStack() as stack:
        signals = stack.enter_context(interrupts.watch(pass_on_termination=True))
        placement = Placement.resolve(options.backend, options.workers, options.address)
        placement = replace(placement, threads=options.threads)
        folder = None if options.out is None else Folder(options.out)
        if folder is not None:
            stack.enter_context(claimed(folder))
            if "working_dir_files" in str(folder.local_path):
                notices.warning(
                    f"Ray will delete {folder} with the job's folder: give --out a URL or a full path."
                )
        tracker = Tracker(
            options.tracking_uri, options.experiment, folder, enabled=options.tracked, best=options.track_best
        )
        stack.enter_context(tracker.running(signals, show_progress=options.progress))
        cores = options.threads or cpu_count()
        # For the work after the chains. Those that run here set their own.
        stack.enter_context(using_threads(lambda: cores))
        yield _Session(options, placement, folder, tracker, signals)


def _check_names(names: list[str]) -> None:
    if not names:
        raise InputError("There are no jobs to run.")
    seen = {"data", STATE}
    for name in names:
        if not _JOB_NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot name a folder: use letters, digits and _ . + = @ , - only.")
        if name.casefold() in seen or name.endswith((".csv", ".json", ".html")):
            raise InputError(f"The name {name!r} is taken: each job needs a folder of its own.")
        seen.add(name.casefold())


def _report(result: Result, folder: Folder) -> dict[str, bytes]:
    try:
        from distsbm.report.page import write_report

        return write_report(result, folder)
    except Exception as error:
        notices.warning(f"The result is saved, but its report failed: {type(error).__name__}: {error}")
        return {}
