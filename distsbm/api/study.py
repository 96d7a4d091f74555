"""`study`: networks times settings times chains, as one run."""

import hashlib
import os
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from distsbm.adjacency import Adjacency, Indices
from distsbm.api.fit import build_fit
from distsbm.api.good_chains import most_good
from distsbm.api.job_notices import warn_of_caps, without_repeats
from distsbm.api.modelling import FitSettings
from distsbm.api.options import MAX_CHAINS, RunOptions
from distsbm.api.running import FinishedChains, FinishedJob, Job, run_jobs
from distsbm.choices import Backend
from distsbm.common.agreement import nmi
from distsbm.common.checks import check_count
from distsbm.common.docstrings import with_shared_arguments
from distsbm.common.wording import counted, shown
from distsbm.errors import notices
from distsbm.inference.methods import FitMethod, Relevance
from distsbm.network import Network
from distsbm.results.encoding import plain
from distsbm.results.folder import Folder
from distsbm.results.study import StudyResult
from distsbm.studies import summaries
from distsbm.studies.grid import located
from distsbm.studies.networks import StudyNetwork
from distsbm.studies.plan import Plan, read_plan

_MAX_NAME_BYTES = 160


@with_shared_arguments
def study(
    plan: Any,
    *,
    chains: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    threads: int | None = None,
    backend: Backend = "auto",
    address: str | None = None,
    time_limit: float | None = None,
    out: str | os.PathLike[str] | None = None,
    tracking: bool = False,
    tracking_uri: str | None = None,
    experiment: str | None = None,
    track_best: int | None = None,
    report: bool = False,
    progress: bool = False,
) -> StudyResult:
    """Run every setting on every network, many times, and compare what they reach.

    It prints, writes and tracks nothing unless asked. With `out`, the same call resumes, and one with
    more networks, settings or chains runs only what is new.

    Args:
        plan: A TOML file, or a dict like one: `{"networks": ["edges.csv"], "settings": {"method":
            ["enhanced", "classic"]}}`. A setting takes the arguments of `fit`, and a list makes a grid.
            In a dict, a network may be anything that `read_network` takes.
        chains: Overrides that of the plan, for every setting.
        seed: The same.

    Returns:
        The tables that compare the settings, and each one's best fit.

    Raises:
        InputError: A key is misspelt, a network cannot be read, or a setting is impossible. No chain has run.

    Examples:
        >>> network = distsbm.generate(n_vertices=120, n_blocks=3)
        >>> result = distsbm.study({"networks": [network], "settings": {"shakes": [0, 4]}}, chains=2)
        >>> result.comparison["setting"].tolist()
        ['shakes=0', 'shakes=4']

    References:
        Willenbockel (2017), *Divisive Variational Bayesian Algorithms for the Clustering of large and
        complex Networks*, chapter 10.
    """
    how_much = {"chains": 1 if chains is None else chains, "seed": 0 if seed is None else seed}
    options = RunOptions.of(locals() | how_much)
    entries = _entries(read_plan(plan, FitSettings), chains, seed, out)
    return run_jobs(
        [entry.job for entry in entries], options, partial(_build, entries), kind=StudyResult.kind
    )


@dataclass(frozen=True)
class _Entry:
    """One setting on one network."""

    job: Job
    method: FitMethod
    source: StudyNetwork
    truth: Indices | None


def _entries(plan: Plan, chains: int | None, seed: int | None, out: Any) -> list[_Entry]:
    entries = []
    shared: dict[str, Network] = {}  # so that the workers are sent each network once
    arrays: dict[Any, Adjacency] = {}
    with without_repeats():
        for source in plan.networks:
            with located(f"Network {shown(source.name)}"):
                network, truth = source.load()
            for setting in plan.settings:
                restarts = setting.chains if chains is None else chains
                name = _folder_name(f"{setting.name}@{source.name}")
                stored = None if out is None else Folder(out) / name
                with located(f"Setting {shown(setting.name)} on network {shown(source.name)}"):
                    seen, method = FitSettings(**setting.values).method_for(network, stored)
                    check_count("chains", restarts, 1, MAX_CHAINS // method.chains_per_restart)
                    check_count("seed", setting.seed, 0, 2**64 - 1)
                seen = seen if seen is network else shared.setdefault(seen.fingerprint, seen)
                job = Job(
                    name,
                    seen,
                    method,
                    chains=restarts * method.chains_per_restart,
                    seed=setting.seed if seed is None else seed,
                    build=partial(build_fit, method),
                    params={"network": source.name, "setting": setting.name},
                    adjacency=_shared_arrays(arrays, seen, method),
                    generations=setting.values.get("generations", 1),
                    kept=most_good(seen.n_vertices),
                )
                entries.append(_Entry(job, method, source, truth))
    notices.info(
        f"{counted(len(plan.settings), 'setting')} on {counted(len(plan.networks), 'network')}: "
        f"{counted(sum((entry.job.chains or 0) * entry.job.generations for entry in entries), 'chain')}."
    )
    return entries


def _shared_arrays(arrays: dict[Any, Adjacency], network: Network, method: FitMethod) -> Adjacency:
    settings = method.settings()
    key = id(network), method.model.unit, *(settings[name] for name in ("model", "weight_model", "pin"))
    if key not in arrays:
        arrays[key] = method.adjacency_for(network)
    return arrays[key]


def _folder_name(name: str) -> str:
    safe = re.sub(r"^\W|[^\w.+=@,-]|\.(?=csv$|json$|html$|$)", "_", name)
    if len(safe.encode()) <= _MAX_NAME_BYTES:
        return safe
    start = safe.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
    return f"{start}-{hashlib.sha256(safe.encode()).hexdigest()[:8]}"


def _build(entries: list[_Entry], finished: list[FinishedJob]) -> StudyResult:
    networks = [entry.source.name for entry in entries]
    groups = summaries.group_names(networks, [_scale(entry.method) for entry in entries])
    leaders = _leaders(groups, [each.chains for each in finished])
    tidy, rows, restart_curves, paths = [], [], [], []
    for entry, each, group in zip(entries, finished, groups, strict=True):
        objective, keys = entry.method.objective_name, {**entry.job.params, "group": group}
        _measure_chains(each, leaders.get(group), entry.truth)
        restarts = summaries.best_of_restarts(each.result.chains, objective, entry.method.chains_per_restart)
        figures = summaries.job_figures(restarts, objective)
        if entry.truth is not None:
            figures["true_n_blocks"] = int(entry.truth.max()) + 1
        _add_to_summary(each, figures, group)
        labels = keys | {"job": entry.job.name, "objective": objective}
        rows.append(labels | figures)
        tidy.append(_labelled(labels | {"restart": restarts.pop("restart")}, restarts))
        restart_curves.append(_labelled(keys, summaries.restart_curve(restarts, objective)))
        paths.append(_labelled(keys, _best_path(each.chains)))
    warn_of_caps([entry.method for entry in entries], finished)
    comparison = summaries.comparison_table(rows)
    tables = {"comparison": comparison, "restarts": _stacked(restart_curves), "curves": _stacked(paths)}
    if "true_n_blocks" in comparison:
        tables["recovery"] = summaries.recovery_table(comparison, [entry.source.family for entry in entries])
    counts = {f"{key}s": comparison[key].nunique() for key in ("network", "setting", "group")}
    return StudyResult(counts, tables=tables, chains=_stacked(tidy))


def _scale(method: FitMethod) -> dict[str, Any]:
    """A search that sets vertices aside has another aim than the lowest objective, so it is ranked apart."""
    apart = (
        {"model": f"{method.model.name} with irrelevant vertices"} if isinstance(method, Relevance) else {}
    )
    return method.scale() | apart


def _leaders(groups: list[str], jobs: list[FinishedChains]) -> dict[str, FinishedChains]:
    """The job with the best chain of each group."""
    leaders: dict[str, FinishedChains] = {}
    for group, job in zip(groups, jobs, strict=True):
        if job.with_outcome and job.best.objective < leaders.setdefault(group, job).best.objective:
            leaders[group] = job
    return leaders


def _measure_chains(each: FinishedJob, leader: FinishedChains | None, truth: Indices | None) -> None:
    """Add columns to the job's own table, from which MLflow takes each chain's metrics."""
    table = each.result.chains
    last_steps = table["chain"].map(each.chains.traces.groupby("chain")["step"].max())
    table["steps"] = table.get("steps", last_steps).astype("Int64")
    references = {"nmi_to_group_best": None if leader is None else leader.best.labels}
    references |= {} if truth is None else {"nmi_to_truth": truth}
    found: dict[str, dict[int, float]] = {name: {} for name in references}
    for chain, labels in each.chains.labels():
        for name, reference in references.items():
            assert reference is not None  # a job with labels has a leader
            found[name][chain] = nmi(labels + 1, reference + 1)  # -1 stands for "in no block"
    for name, values in found.items():
        table[name] = table["chain"].map(pd.Series(values, dtype=float))


def _add_to_summary(each: FinishedJob, figures: dict[str, Any], group: str) -> None:
    """The summary's numbers are the metrics of the setting's run in MLflow."""
    titles = {name: f"{name}_{each.job.method.objective_name}" for name in ("best", "median", "worst")}
    each.result.summary["group"] = group
    for name, value in figures.items():
        if pd.notna(value):
            each.result.summary.setdefault(titles.get(name, name), plain(value))


def _best_path(chains: FinishedChains) -> pd.DataFrame:
    traces = chains.traces
    best = traces[traces["chain"] == (chains.best_index if chains.with_outcome else -1)]
    return best.drop(columns="chain").rename(columns={chains.method.objective_name: "value"})


def _labelled(labels: dict[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(labels, index=table.index), table], axis=1)


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
