"""MLflow's runs, found again by their tags, so that logging something twice adds nothing."""

import itertools
import json
import math
import re
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param, RunTag

from distsbm.tracking import messages
from distsbm.tracking.database import check_store, create_database
from distsbm.tracking.location import (
    LEVEL_TAG,
    PAGE,
    VIEW_TAG,
    database_path,
    is_database,
    is_server,
    shared_view,
)
from distsbm.version import __version__

KEY_TAG = "distsbm.run"
CHAIN_TAG = "distsbm.chain"
_PARENT_TAG = "mlflow.parentRunId"
_MAX_PARAMS = 100
_MAX_METRICS = 800  # with the params and tags, a batch holds 1,000 entries


class FilesNeedServer(Exception):
    """The experiment was made through a server, which alone knows where its files are."""


class _Run(NamedTuple):
    id: str
    status: str
    metrics: dict[str, float]


class RunWriter:
    def __init__(self, uri: str, experiment: str, cache: Path | None) -> None:
        database = database_path(uri)
        if database is not None and not database.exists():
            create_database(database, cache)
        elif is_database(uri):
            check_store(uri, cache)
        self._client = MlflowClient(uri)
        artifacts = None if database is None else (database.parent / "mlartifacts").as_uri()
        self._experiment = self._find_experiment(experiment, artifacts)
        files = self._client.get_experiment(self._experiment).artifact_location or ""
        self._takes_files = is_server(uri) or not re.match(r"mlflow-artifacts:(?!//[^/])", files)
        self._opened: dict[str, messages.OpenRun] = {}
        self._runs: dict[str, dict[int | None, _Run]] = {}
        self.place: dict[str, Any] = {}

    def doubt(self) -> None:
        """After a failure, a call may or may not have taken effect: look again."""
        self._runs.clear()

    def answers(self) -> bool:
        try:
            self._client.get_experiment(self._experiment)
        except Exception:
            return False
        return True

    def write(self, message: messages.Message) -> None:
        match message:
            case messages.OpenRun():
                self._open(message)
            case messages.LogChain():
                self._log_chain(message)
            case messages.AddMetrics(key, chain, metrics):
                run = self._family(key)[chain]
                late = {name: value for name, value in metrics.items() if run.metrics.get(name) != value}
                self._log(run.id, _points(late, _now()))
            case messages.LogFile(key, name, content):
                if not self._takes_files:
                    raise FilesNeedServer(
                        "the experiment was made through a server, and takes files only through that"
                    )
                with tempfile.TemporaryDirectory() as folder:
                    folders, _, file = name.rpartition("/")
                    Path(folder, file).write_bytes(content)
                    self._client.log_artifact(self._own(key), str(Path(folder, file)), folders or None)
            case messages.CloseRun(key, status, metrics, curves):
                after = self._last_step(self._own(key)) if curves else -1
                if after >= 0:  # the best chain may be another by now: add only its final values
                    curves = {name: [] for name in curves}
                self._log(self._own(key), _curve_points(metrics, curves, after, _now()))
                self._client.set_terminated(self._own(key), status)
                if self._opened[key].parent is None:
                    self.place["view"] = self._share_view()

    def _open(self, message: messages.OpenRun) -> None:
        key, network = message.key, message.network
        self._opened[key] = message
        family = self._family(key)
        if None in family:
            self._client.update_run(family[None].id, status=messages.RUNNING)
            known = self._param_names(family[None].id)
        else:
            level = "setting" if message.parent else "fit" if network else "study"
            tags = {KEY_TAG: key, LEVEL_TAG: level, "distsbm.version": __version__}
            tags |= {_PARENT_TAG: self._own(message.parent)} if message.parent else {}
            family[None], known = self._create(message.name, tags, message.started), set()
        self._log(family[None].id, [], _params(message.params | network, known))
        if network:
            source = json.dumps({"uri": network["source"]})
            profile = json.dumps({name: network[name] for name in ("n_vertices", "n_edges", "directed")})
            dataset = Dataset(
                network["source"][-500:], network["fingerprint"], "local", source, profile=profile
            )
            use = InputTag("mlflow.data.context", "train")
            self._client.log_inputs(family[None].id, [DatasetInput(dataset, [use])])
        self.place = self.place or {
            "experiment_id": self._experiment,
            "run_id": family[None].id,
            "view": False,
        }

    def _log_chain(self, message: messages.LogChain) -> None:
        key, chain = message.key, message.chain
        family, opened = self._family(key), self._opened[key]
        run, after, known = family.get(chain), -1, set[str]()
        if run is not None and run.status == messages.FINISHED:
            return
        params = opened.params | opened.network | {"chain": chain, "seed": message.seed}
        params.pop("source", None)  # it may differ when a run resumes
        error = {"distsbm.error": message.error[:5000]} if message.error else {}
        if run is None:
            tags = {KEY_TAG: key, CHAIN_TAG: str(chain), LEVEL_TAG: "chain", _PARENT_TAG: self._own(key)}
            name = f"{opened.name} chain {chain}" if opened.parent else f"chain {chain}"
            run = self._create(name, tags, message.started)
        else:  # an earlier attempt stopped it: continue its curves
            after, known = self._last_step(run.id), self._param_names(run.id)
        family[chain] = run
        points = _curve_points(message.metrics, message.curves, after, message.ended)
        # A writer that was killed between two calls has logged the points, and not the run's end.
        points = [each for each in points if each.step > after or run.metrics.get(each.key) != each.value]
        self._log(run.id, points, _params(params, known), [RunTag(*tag) for tag in error.items()])
        self._client.set_terminated(run.id, message.status, message.ended)
        family[chain] = _Run(run.id, message.status, message.metrics)

    def _create(self, name: str, tags: dict[str, str], start: int | None = None) -> _Run:
        run = self._client.create_run(self._experiment, start_time=start, tags=tags, run_name=name)
        return _Run(run.info.run_id, messages.RUNNING, {})

    def _share_view(self) -> bool:
        """Store the view that links ask for, unless a server forbids that."""

        def overflows(search: str) -> bool:
            return len(self._client.search_runs([self._experiment], search, max_results=PAGE + 1)) > PAGE

        try:
            self._client.set_experiment_tag(self._experiment, VIEW_TAG, shared_view(overflows))
        except Exception:
            return False
        return True

    def _last_step(self, run_id: str) -> int:
        return max((point.step for point in self._client.get_metric_history(run_id, "n_blocks")), default=-1)

    def _param_names(self, run_id: str) -> set[str]:
        return set(self._client.get_run(run_id).data.params)

    def _own(self, key: str) -> str:
        return self._family(key)[None].id

    def _family(self, key: str) -> dict[int | None, _Run]:
        """The run of a job, under None, and those of its chains."""
        if key not in self._runs:
            found: dict[int | None, _Run] = {}
            page_token = None
            while True:
                page = self._client.search_runs(
                    [self._experiment], f"tags.`{KEY_TAG}` = '{key}'", max_results=500, page_token=page_token
                )
                for run in page:
                    chain = int(run.data.tags[CHAIN_TAG]) if CHAIN_TAG in run.data.tags else None
                    found[chain] = _Run(run.info.run_id, run.info.status, run.data.metrics)
                if not (page_token := page.token):
                    break
            self._runs[key] = found
        return self._runs[key]

    def _log(self, run_id: str, points: list[Metric], params: Any = (), tags: Any = ()) -> None:
        for batch in itertools.count():
            some_points = points[batch * _MAX_METRICS :][:_MAX_METRICS]
            some_params = params[batch * _MAX_PARAMS :][:_MAX_PARAMS]
            if not (some_points or some_params):
                return
            self._client.log_batch(run_id, some_points, some_params, () if batch else tags)

    def _find_experiment(self, name: str, artifacts: str | None) -> str:
        """A deleted experiment keeps its name and takes no runs, so the next free name stands in."""
        for number in itertools.count(1):
            candidate = name if number == 1 else f"{name}-{number}"
            found = self._client.get_experiment_by_name(candidate)
            if found is None:
                try:
                    return str(self._client.create_experiment(candidate, artifacts))
                except Exception:  # another run may just have created it
                    if (found := self._client.get_experiment_by_name(candidate)) is None:
                        raise
            if found.lifecycle_stage == "active":
                return str(found.experiment_id)
        raise AssertionError


def _curve_points(metrics: dict[str, float], curves: messages.Curves, after: int, ended: int) -> list[Metric]:
    """The steps beyond `after`. MLflow shows the value of the last step, so the final value goes last."""
    points = _points({name: value for name, value in metrics.items() if name not in curves}, ended)
    for name, curve in curves.items():
        kept = [point for point in curve if point.step > after and math.isfinite(point.value)]
        if name in metrics and (not kept or kept[-1].value != metrics[name]):
            kept.append(messages.Point(kept[-1].step + 1 if kept else max(after, 0), metrics[name], ended))
        key = _key(name)
        points += [Metric(key, point.value, point.time, point.step) for point in kept]
    return points


def _points(metrics: dict[str, float], when: int) -> list[Metric]:
    return [Metric(_key(name), value, when, 0) for name, value in metrics.items()]


def _params(values: dict[str, Any], known: set[str]) -> list[Param]:
    """MLflow refuses to change a param, so those `known` from before a resumption stand."""
    return [Param(_key(name), str(value)[:6000]) for name, value in values.items() if _key(name) not in known]


def _key(name: str) -> str:
    return re.sub(r"[^\w -]", "_", name)[:250]


def _now() -> int:
    return int(time.time() * 1000)
