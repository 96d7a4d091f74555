"""What every report says of the run itself, and the page of a result that has only chains."""

import re
from typing import Any

import pandas as pd

from distsbm.common.wording import counted
from distsbm.models.families.table import WEIGHT_FAMILIES
from distsbm.report.content import HALF, WIDE, Column, Page, Plot, Section, Table, on_axes
from distsbm.report.drawing.chains import MOST_TRACES, spread, traces
from distsbm.report.restarts import objective, scored, verdict
from distsbm.report.words import MISSING, MODELS, duration, fixed, heading, rough, short, term
from distsbm.results.base import Result

MOST_ROWS = 1000
_MOST_CHAINS = 200
_RUN_ENTRIES = (
    "source",
    "chains",
    "generations",
    "backend",
    "workers",
    "time_limit",
    "fingerprint",
    "version",
)


def page(result: Result) -> Page:
    return Page(
        headline=counted(len(result.chains), "chain"),
        finding=verdict(result),
        figures=figures(result),
        sections=[search_section(result), settings_section(result)],
    )


def subject(result: Result) -> str:
    """The network's file and its folder, since many are called edges.csv."""
    return short("/".join(re.split(r"[/\\]+", _source(result))[-2:]), 80)


def figures(result: Result) -> dict[str, str]:
    summary, found = result.summary, {}
    if "n_vertices" in summary:
        found["Vertices"] = fixed(summary["n_vertices"])
        found["Directed edges" if summary["directed"] else "Undirected edges"] = fixed(summary["n_edges"])
    if summary.get("model") in MODELS:
        found["Model"] = heading(MODELS[summary["model"]])
    if summary.get("weight_model") in WEIGHT_FAMILIES:
        found["Weights"] = heading(WEIGHT_FAMILIES[summary["weight_model"]].title)
    if summary.get("n_layers", 1) > 1:
        found["Layers"] = fixed(summary["n_layers"])
    if summary.get("prior") == "learnt":
        found["Prior"] = "Learnt"
    if summary.get(name := objective(result)) is not None:
        found[heading(name)] = fixed(summary[name], 1)
    if "chains" in summary:
        found["Chains"] = fixed(summary["chains"])
    if summary.get("generations", 1) > 1:
        found["Generations"] = fixed(summary["generations"])
    return found


def search_section(result: Result, ends_caption: str = "") -> Section:
    """The chains of a search, each of which tries for the lowest objective."""
    chains, name = scored(result), term(objective(result))
    if chains.empty or result.traces.empty:
        return Section("Chains", [])
    some = f" {MOST_TRACES} of the chains are shown." * (len(chains) > MOST_TRACES)
    start = "its own random start" + ", or from its parent's blocks" * (
        result.summary.get("generations", 1) > 1
    )
    paths = Plot(
        "traces",
        f"{heading(objective(result))} by step",
        f"Each line is one chain: a search from {start}. A lower {name} is a better fit.{some}",
        on_axes(traces, result),
        HALF if len(chains) > 1 else (WIDE[0], 2.8),
    )
    ends = Plot(
        "spread",
        "Where the chains ended",
        ends_caption or "Each dot is one chain, and the star is the best, whose blocks this report shows.",
        on_axes(spread, result),
    )
    return Section("Chains", [paths, *[ends] * (len(chains) > 1), chains_table(result)])


def chains_table(result: Result) -> Table:
    table = result.chains.sort_values(objective(result), kind="stable")
    caption = f"The best {_MOST_CHAINS}" if len(table) > _MOST_CHAINS else "The best first"
    shown = table.drop(columns=["seed", *table.filter(regex="^prior_")]).head(_MOST_CHAINS)
    return Table("Table of chains", f"{caption}; chains.csv has them all.", frame_columns(shown), folded=True)


def frame_columns(table: pd.DataFrame) -> list[Column]:
    """A stored table, with each column formatted by what it holds."""
    columns = []
    for title, values in table.items():
        numeric = values.dtype.kind in "iuf"
        if not numeric:
            cells = [_text(value) for value in values]
        elif (values.dropna() % 1 == 0).all():
            cells = [fixed(value) for value in values]
        else:
            cells = [fixed(value, 1 if values.abs().max() >= 100 else 3) for value in values]
        columns.append(Column(heading(str(title)), cells, numeric))
    return columns


def settings_section(result: Result) -> Section:
    entries: dict[str, Any] = {key: result.summary.get(key) for key in _RUN_ENTRIES}
    entries["source"] = _source(result) or None
    if "seconds" in result.summary:
        entries["time"] = duration(result.summary["seconds"])
    entries = {key: value for key, value in (result.settings | entries).items() if value is not None}
    columns = [
        Column("Setting", list(entries), False),
        Column("Value", [*map(_text, entries.values())], False),
    ]
    settings = Table("Settings", "summary.json holds these and more.", columns, folded=True)
    return Section("Run", [*_repeating(result), settings])


def _repeating(result: Result) -> list[str | Table]:
    parts: list[str | Table] = []
    if command := result.summary.get("command"):
        caption = "It repeats this fit, from the folder where that was started. Add --out to save it."
        parts.append(Table("Command", caption, [Column("Command", [command], False)]))
    if versions := result.summary.get("versions"):
        columns = [Column("Part", list(versions), False), Column("Version", list(versions.values()), False)]
        parts.append(Table("Versions", "A result repeats exactly under the same ones.", columns, folded=True))
    return parts


def _source(result: Result) -> str:
    """Without the parts of a URL that may be secret."""
    source = str(result.summary.get("source", ""))
    return re.sub(r"(?<=://)[^/]*@|[?#].*", "", source) if "://" in source else source


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return short(", ".join(map(_text, value)), 200)
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    return rough(value) if isinstance(value, float) else short(value, 200)
