"""The report of a study."""

import pandas as pd

from distsbm.common.wording import counted
from distsbm.report.content import HALF, WIDE, Column, Page, Plot, Section, Table, on_axes
from distsbm.report.drawing.study import MOST_BOXES, MOST_LINES, study_boxes, study_curves, study_restarts
from distsbm.report.pages.run import MOST_ROWS, settings_section
from distsbm.report.restarts import TIE
from distsbm.report.words import (
    MISSING,
    duration,
    fixed,
    heading,
    joined,
    percent,
    quoted,
    rough,
    short,
    term,
)
from distsbm.results.study import StudyResult

_MOST_NETWORKS = 3
_MOST_GROUPS = 3
"""So many networks get plots, and so many groups of each."""
_BY_NETWORK = {
    "n_blocks": ("Number of blocks", ""),
    "seconds": ("Time of a chain", "The red line is the fastest chain."),
    "steps": (
        "Steps of a chain",
        "The red line is the fewest. A step of one method may cost more than another's.",
    ),
    "nmi_to_truth": ("Agreement with the truth", "1 means the true blocks."),
}


def page(result: StudyResult) -> Page:
    jobs = result.comparison
    networks, n_settings = list(jobs["network"].unique()), jobs["setting"].nunique()
    groups = [rows.sort_values("rank") for _, rows in jobs.dropna(subset="best").groupby("group", sort=False)]
    contests = [rows for rows in groups if len(rows) > 1]
    headline = f"{counted(n_settings, 'setting')} on {counted(len(networks), 'network')}"
    if len(groups) == len(contests) == 1 and len(winners := _winners(contests[0])) == 1:
        headline = f"{quoted(winners[0])} is the best of {n_settings:,} settings"
    finding = (
        [_contest(rows, named=len(groups) > 1) for rows in contests]
        if len(contests) <= 3
        else [_tally(contests)]
    )
    if jobs.groupby("network")["group"].nunique().max() > 1:
        finding.append(
            "Settings are ranked only within a group: one network, model, criterion and set of priors. To "
            "choose between models, use distsbm evaluate."
        )
    drawn = f"The plots are of the first {_MOST_NETWORKS} of the {len(networks):,} networks."
    return Page(
        headline=headline,
        finding=[*filter(None, [*finding, _truth(result.recovery), _more_restarts(jobs)])],
        figures={
            "Networks": fixed(len(networks)),
            "Settings": fixed(n_settings),
            "Chains": fixed(len(result.chains)),
            "Time in chains": duration(result.chains["seconds"].sum()),
        },
        sections=[
            Section(
                "Comparison",
                [*_recovery(result.recovery), _comparison(jobs), *[drawn] * (len(networks) > _MOST_NETWORKS)],
            ),
            *(
                _network_section(result, name, number)
                for number, name in enumerate(networks[:_MOST_NETWORKS], 1)
            ),
            settings_section(result),
        ],
    )


def _winners(rows: pd.DataFrame) -> list[str]:
    return list(rows.loc[rows["best"] <= rows["best"].min() + TIE, "setting"])


def _contest(rows: pd.DataFrame, named: bool) -> str:
    best, winners, name = rows.iloc[0], _winners(rows), term(rows["objective"].iloc[0])
    who = joined([quoted(each) for each in winners]) if len(winners) <= 3 else f"{len(winners):,} settings"
    blocks = counted(int(best["n_blocks"]), "block")
    text = f"{who} reached the lowest {name}, {best['best']:,.1f}, with {blocks}."
    if len(winners) < len(rows):
        second = rows.iloc[len(winners)]
        text += f" Next is {quoted(second['setting'])}, {rough(second['best'] - best['best'])} higher."
    fastest = rows.loc[rows["median_seconds"].idxmin()]
    text += f" The fastest is {quoted(fastest['setting'])}, at {duration(fastest['median_seconds'])} a chain."
    return f"In {quoted(best['group'])}: {text}" if named else text


def _tally(contests: list[pd.DataFrame]) -> str:
    wins = pd.Series([setting for rows in contests for setting in _winners(rows)]).value_counts()
    leaders = joined([f"{quoted(setting)} in {count:,}" for setting, count in wins.head(4).items()])
    return f"Of {len(contests):,} comparisons, the best fit, or one as good, came from {leaders}."


def _truth(recovery: pd.DataFrame) -> str:
    if (
        recovery.empty
        or (means := recovery.groupby("setting", sort=False)["mean_nmi_to_truth"].mean().dropna()).empty
    ):
        return ""
    closest = [quoted(setting) for setting in means.index[means >= means.max() - 0.005]]
    who = (
        "Every setting matches"
        if len(closest) == len(means)
        else f"At best ({joined(closest[:4])}), the fits match"
    )
    return f"{who} the true blocks to a mean NMI of {means.max():.2f}, where 1 is exact."


def _more_restarts(jobs: pd.DataFrame) -> str:
    if jobs["best"].isna().all():
        return "No chain has finished."
    if (gains := jobs["doubling_gain"].dropna()).empty:
        return "With one chain for each setting, nothing shows whether more would help."
    if not (paying := int((gains > TIE).sum())):
        return "More chains are unlikely to help: half as many would have done about as well."
    best = jobs.loc[gains.idxmax()]
    return (
        f"More chains would probably help in {paying:,} of {counted(len(gains), 'case')}, most for "
        f"{quoted(best['setting'])}, where doubling them last lowered the expected best by "
        f"{rough(gains.max())}."
    )


def _comparison(jobs: pd.DataFrame) -> Table:
    grouped = jobs["group"].nunique() > 1
    rows = (
        jobs.assign(position=jobs["group"].factorize()[0]).sort_values(["position", "rank"]).head(MOST_ROWS)
    )
    lowest = rows.groupby("group")["best"].transform("min")
    columns = [
        *[Column("Group", [short(group) for group in rows["group"]], numeric=False)] * grouped,
        Column("Setting", [short(setting) for setting in rows["setting"]], numeric=False),
        Column("Chains", [fixed(count) for count in rows["restarts"]]),
        Column("Best", [fixed(value, 1) for value in rows["best"]]),
        *(
            Column(f"Gap of {name}", [fixed(value, 1) for value in rows[name] - lowest])
            for name in ("best", "median", "worst")
        ),
        Column("Blocks", [fixed(count) for count in rows["n_blocks"]]),
        Column("Time", [MISSING if pd.isna(time) else duration(time) for time in rows["median_seconds"]]),
        Column("Steps", [rough(count) for count in rows["median_steps"]]),
    ]
    if "nmi_to_truth" in rows and rows["nmi_to_truth"].notna().any():
        columns.append(Column("NMI to the truth", [fixed(value, 2) for value in rows["nmi_to_truth"]]))
    names = " or ".join(term(name) for name in rows["objective"].unique())
    caption = (
        f"“Best” is a setting's lowest {names}. A gap is how far its best, median or worst chain is above "
        f"the lowest of {'the group' if grouped else 'all'}. Blocks and NMI are those of the best chain; "
        "time and steps are medians. comparison.csv has more."
    )
    return Table("Settings, the best first", caption, columns)


def _recovery(table: pd.DataFrame) -> list[Table]:
    if table.empty or table["n_networks"].max() < 2:
        return []
    rows = table.head(MOST_ROWS)
    columns = [
        *(
            Column(name.title(), [short(value) for value in rows[name]], False)
            for name in ("network", "setting")
        ),
        Column("Networks drawn", [fixed(count) for count in rows["n_networks"]]),
        Column("Right number of blocks", [percent(share) for share in rows["share_true_n_blocks"]]),
        Column("Blocks found", [fixed(count, 1) for count in rows["mean_n_blocks"]]),
        Column("True blocks", [rough(count) for count in rows["true_n_blocks"]]),
        Column("NMI to the truth", [fixed(value, 3) for value in rows["mean_nmi_to_truth"]]),
    ]
    return [
        Table(
            "Recovery of the true blocks", "Means over the networks drawn, of each one's best chain.", columns
        )
    ]


def _network_section(result: StudyResult, network: str, number: int) -> Section:
    jobs = result.comparison[(result.comparison["network"] == network) & result.comparison["best"].notna()]
    if jobs.empty:
        return Section(short(network), [])
    groups = jobs["group"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    parts: list[str | Plot] = [
        "Each dot is a chain. A box spans the middle half of a setting's chains, and its black bar is "
        "their median."
        + f" These are the {MOST_BOXES} best settings." * (jobs["setting"].nunique() > MOST_BOXES)
        + f" {_MOST_GROUPS} of the {len(groups):,} groups have plots of their own."
        * (len(groups) > _MOST_GROUPS)
    ]
    for position, group in enumerate(groups.index[:_MOST_GROUPS], 1):
        parts += _group_plots(result, jobs[jobs["group"] == group], f"{number}_{position}", len(groups) > 1)
    chains = result.chains[result.chains["job"].isin(jobs["job"])]
    for of, (title, caption) in _BY_NETWORK.items():
        if of in chains and chains[of].notna().any():
            caption += " The red line is the best chain." * (len(groups) == 1 and "red" not in caption)
            draw = on_axes(study_boxes, result, of=of, network=network)
            parts.append(Plot(f"{of}_{number}", title, caption, draw, _box_size(jobs)))
    return Section(short(network), parts)


def _group_plots(result: StudyResult, jobs: pd.DataFrame, suffix: str, named: bool) -> list[Plot]:
    group, name = jobs["group"].iloc[0], jobs["objective"].iloc[0]
    of_group, size = f" ({short(group)})" * named, _box_size(jobs)
    some = f" These are the {MOST_LINES} best settings." * (len(jobs) > MOST_LINES)
    lines = HALF if len(jobs) <= 4 and jobs["setting"].str.len().max() <= 14 else (WIDE[0], 3.4)
    plots = [
        Plot(
            f"objective_{suffix}",
            heading(name) + of_group,
            "Further left is better. The red line is the best chain.",
            on_axes(study_boxes, result, group=group),
            size,
        ),
        Plot(
            f"nmi_to_group_best_{suffix}",
            "Agreement with the best chain" + of_group,
            "1 means the same blocks as the best chain of any of these settings.",
            on_axes(study_boxes, result, of="nmi_to_group_best", group=group),
            size,
        ),
        Plot(
            f"curves_{suffix}",
            "Speed of convergence" + of_group,
            f"The {term(name)} of each setting's best chain, step by step.{some}",
            on_axes(study_curves, result, group=group),
            lines,
        ),
        Plot(
            f"restarts_{suffix}",
            "Would more chains pay?" + of_group,
            f"The best {term(name)} to expect of so many chains. A line that still falls says that more "
            f"would.{some}",
            on_axes(study_restarts, result, group=group),
            lines,
        ),
    ]
    return plots if jobs["restarts"].max() > 1 else plots[:-1]


def _box_size(jobs: pd.DataFrame) -> tuple[float, float]:
    return HALF[0], 1.0 + 0.27 * min(jobs["setting"].nunique(), MOST_BOXES)
