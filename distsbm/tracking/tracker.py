"""Turns a run, or a stored result, into MLflow runs: a parent for each job and a child for each chain."""

import shlex
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from distsbm.adjacency import Floats
from distsbm.common.chain import chain_seed
from distsbm.engine import records
from distsbm.engine.interrupts import Interrupts
from distsbm.engine.progress import LINE_SECONDS
from distsbm.errors import DistsbmError, notices
from distsbm.models.priors import prior_figures
from distsbm.results.base import REPORT, Provenance, Result, chains_in_all
from distsbm.results.encoding import FORMAT_VERSION, json_bytes
from distsbm.results.folder import Folder
from distsbm.tracking import location, messages
from distsbm.tracking.channel import Channel, Trouble
from distsbm.tracking.curves import BestTimelines, curves_of, evenly_timed

MAX_REVISITED_CHAINS = 1_000
"""Up to this many chains get the figures known only at the end, such as `nmi_to_best`: a call each."""
MAX_FILE_BYTES = 100 * 2**20
INTERRUPTED_SECONDS = 10.0

_STATUS = {records.DONE: messages.FINISHED, records.STOPPED: messages.KILLED, records.FAILED: messages.FAILED}
_NETWORK_FACTS = ("source", "fingerprint", "directed", "n_vertices", "n_edges")
_NOT_METRICS = {"format_version", "chain", "seed", "workers", "time_limit", *_NETWORK_FACTS}


class Tracker:
    """Logging never waits for MLflow. Its first failure is one warning, or an error if it is `required`."""

    def __init__(
        self,
        uri: str | None,
        experiment: str | None,
        folder: Folder | None,
        *,
        enabled: bool = True,
        required: bool = False,
        best: int | None = None,
    ) -> None:
        """With `best`, only so many chains of a job are logged, once it has ended."""
        self._best = best
        self._trouble = ""
        self._required = required
        self._uri = location.resolve_uri(uri) if enabled else ""
        self._experiment = experiment or location.EXPERIMENT
        self._folder, self._enabled = folder, enabled
        self._channel: Channel | None = None
        self._objectives: dict[str, str] = {}
        self._open: list[str] = []
        self._logged: dict[str, set[int]] = {}
        self._timelines = BestTimelines(best or 1)

    @contextmanager
    def running(self, signals: Interrupts, *, show_progress: bool) -> Iterator[None]:
        """At the end, close the runs that are still open, and wait for the writer to catch up."""
        status = messages.FAILED
        try:
            yield
        except KeyboardInterrupt:
            status = messages.KILLED
            raise
        finally:
            for key in reversed(self._open):
                self._send(messages.CloseRun(key, status, {}, {}))
            if self._channel is not None:
                self._close(self._channel, signals, show_progress)

    def open_run(
        self, provenance: Provenance, name: str, facts: Mapping[str, Any], parent: Provenance | None = None
    ) -> None:
        """Begin or continue the run of a job or study. `facts` are entries of its summary."""
        key = provenance.run_id
        if self._enabled and key not in self._objectives:
            network = {fact: facts[fact] for fact in _NETWORK_FACTS if fact in facts}
            if parent is None and network:
                name = f"{name} {'/'.join(Path(network['source']).parts[-2:])}"
            self._objectives[key], self._logged[key] = facts.get("objective", ""), set()
            self._open.append(key)
            parent_key = parent.run_id if parent else None
            params = dict(provenance.settings)
            if "prior" in params:
                params["prior"] = params["prior"] or "fixed"  # a run's identity leaves the default out
            self._send(messages.OpenRun(key, parent_key, name, params, network, int(1000 * time.time())))

    def log_chain(self, provenance: Provenance, ending: records.Ending) -> None:
        if not self._enabled:
            return
        self._timelines.add(provenance.run_id, ending)
        if self._best is None:
            record = records.ChainRecord.of(ending)
            found = {self._objectives[provenance.run_id]: record.objective, "n_blocks": record.n_blocks}
            row = record.metrics | found | {"seconds": record.seconds}
            trace = np.asarray(ending.outcome.trace if ending.outcome else []).reshape(-1, 3)
            self._send_chain(
                provenance, record.chain, record.status, row, trace, record.error, ending.timeline
            )

    def log_result(self, result: Result, plots: Mapping[str, bytes]) -> None:
        """Log whatever of a result has not been logged yet, with its files, and close its runs."""
        if not self._enabled:
            return
        self.open_run(result.provenance, result.kind, result.summary)
        revisit = chains_in_all(result.summary) <= MAX_REVISITED_CHAINS
        for name, part in result.parts.items():
            self.open_run(part.provenance, name, part.summary, result.provenance)
            self._log_chains(part, revisit)
            self._close_run(part)
        if not result.parts:
            self._log_chains(result, revisit)
        files = {name: content for name, content in result.files().items() if "/" not in name}
        files |= {f"plots/{name.removesuffix('.png')}.png": content for name, content in plots.items()}
        if self._folder is not None and self._folder.has(REPORT):
            files[REPORT] = self._folder.read(REPORT)
        self._close_run(result)
        for name, content in files.items():
            if len(content) <= MAX_FILE_BYTES:
                self._send(messages.LogFile(result.provenance.run_id, name, content))

    def _log_chains(self, result: Result, revisit: bool) -> None:
        provenance, table, traces = result.provenance, result.chains, result.traces
        if not {"chain", "status"} <= set(table) or "chain" not in traces:
            return
        if self._best is not None:
            table = table.sort_values(self._objectives[provenance.run_id], kind="stable").head(self._best)
        owners, steps = traces["chain"].to_numpy(), traces.iloc[:, 1:].to_numpy(np.float64)
        for values in table.itertuples(index=False, name=None):
            row = dict(zip(table.columns, values, strict=True))
            chain, metrics = int(row["chain"]), _numbers(row)
            if row["status"] == records.STOPPED and self._objectives[provenance.run_id] not in metrics:
                continue  # it never began
            if chain not in self._logged[provenance.run_id]:
                trace = steps[slice(*np.searchsorted(owners, [chain, chain + 1]))]
                error = row["error"] if row["status"] == records.FAILED else ""
                timeline = self._timelines.get(provenance.run_id, chain)
                self._send_chain(provenance, chain, row["status"], row, trace, error, timeline)
            if revisit:
                self._send(messages.AddMetrics(provenance.run_id, chain, metrics))

    def _send_chain(
        self,
        provenance: Provenance,
        chain: int,
        status: str,
        row: dict[str, Any],
        trace: Floats,
        error: str,
        timeline: Floats | None,
    ) -> None:
        key, metrics = provenance.run_id, {"generation": 0.0} | _numbers(row)
        if timeline is None:
            timeline = evenly_timed(trace, metrics.get("seconds", 0.0))
        curves = curves_of(trace, self._objectives[key], timeline)
        started, ended = (int(1000 * moment) for moment in timeline[[0, -1], 1])
        seed = chain_seed(provenance.settings["seed"], chain)
        self._logged[key].add(chain)
        self._send(
            messages.LogChain(key, chain, seed, _STATUS[status], metrics, curves, error, started, ended)
        )

    def _close_run(self, result: Result) -> None:
        summary, key = result.summary, result.provenance.run_id
        done, failed = summary.get("chains_done", 0), summary.get("chains_failed", 0)
        status = messages.FINISHED if done or not failed else messages.FAILED
        if done + failed < chains_in_all(summary):
            status = messages.KILLED
        params = set(result.provenance.settings) - {"n_blocks"}
        self._open.remove(key)
        metrics = _numbers({name: value for name, value in summary.items() if name not in params})
        curves = {}
        if summary.get("prior") == "learnt" and "priors" in summary:
            metrics |= prior_figures(summary["priors"])
        if summary.get("best_chain") is not None and "chain" in (traces := result.traces):
            best = summary["best_chain"]
            trace = traces[traces["chain"] == best].iloc[:, 1:].to_numpy(np.float64)
            row = result.chains[result.chains["chain"] == best].iloc[0]
            metrics["generation"] = float(row.get("generation", 0))
            if (timeline := self._timelines.get(key, best)) is None:
                timeline = evenly_timed(trace, row["seconds"])
            curves = curves_of(trace, self._objectives[key], timeline)
        self._send(messages.CloseRun(key, status, metrics, curves))

    def _send(self, message: messages.Message) -> None:
        if self._channel is None:
            self._channel = Channel(self._uri, self._experiment, self._warn)
        self._channel.send(message)

    def _close(self, channel: Channel, signals: Interrupts, show_progress: bool) -> None:
        began = last_line = time.monotonic()

        def keep_waiting() -> bool:
            nonlocal last_line
            if show_progress and time.monotonic() > last_line + LINE_SECONDS:
                last_line = time.monotonic()
                share = channel.written / channel.sent
                print(f"Logging to MLflow: {share:.0%}. Ctrl-C skips the rest.", file=sys.stderr, flush=True)
            return not signals.received or time.monotonic() < began + INTERRUPTED_SECONDS

        with signals.deferred():  # Ctrl-C ends the wait, and the caller still gets the result
            caught_up = channel.close(keep_waiting)
        if not caught_up:
            self._warn(Trouble("it had not caught up" if signals.received else "its writer ended early"))
            if self._required:
                raise DistsbmError(self._trouble)
            return
        uri = location.without_secrets(self._uri)
        if location.is_server(uri):
            notices.info(
                "Tracked in MLflow: "
                f"{location.runs_link(uri, channel.place['experiment_id'], channel.place['view'])}"
            )
        else:
            here = self._uri == location.resolve_uri(None)
            place = [] if here else [str(self._folder)] if self._folder else ["--tracking-uri", uri]
            if not here and uri != self._uri:  # the folder will not note the password
                place = [*place[: bool(self._folder)], "--tracking-uri", "URI"]
            command = shlex.join(["distsbm", "ui", *place])
            notices.info(f"Tracked in {location.database_path(uri) or uri}. See it with: {command}")
        if self._folder is not None:
            note = {"format_version": FORMAT_VERSION, "uri": uri, **channel.place}
            with suppress(DistsbmError):
                self._folder.write(location.NOTE, json_bytes(note))

    def _warn(self, trouble: Trouble) -> None:
        if self._trouble:
            return
        self._trouble = "Cannot log to MLflow at {}: {}.".format(
            *map(location.without_secrets, (self._uri, trouble.cause))
        )
        command = ["distsbm", "upload", str(self._folder or "DIR")]
        if (trouble.keeps_store or not trouble.remedy) and self._uri != location.resolve_uri(None):
            secret = location.without_secrets(self._uri) != self._uri
            command += ["--tracking-uri", "URI" if secret else self._uri]
        if not trouble.keeps_store and self._experiment != location.EXPERIMENT:
            command += ["--experiment", self._experiment]
        upload = f"`{shlex.join(command)} {trouble.remedy}".rstrip() + "`"
        if trouble.remedy:
            self._trouble += f" Or log it elsewhere: {upload}."
        if not self._required:
            remedy = "" if trouble.remedy else f", and {upload} logs it afterwards"
            notices.warning(f"{self._trouble} The result is not affected{remedy}.")


def _numbers(values: Mapping[str, Any]) -> dict[str, float]:
    return {
        name: float(value)
        for name, value in values.items()
        if isinstance(value, int | float | np.number)
        and not isinstance(value, bool)
        and np.isfinite(float(value))
        and name not in _NOT_METRICS
    }
