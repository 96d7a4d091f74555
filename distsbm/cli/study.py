"""`distsbm study`."""

from collections.abc import Iterator

import click

from distsbm.api.options import RunOptions
from distsbm.api.study import study
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.running import run_options
from distsbm.common.columns import in_columns, printable
from distsbm.results.study import StudyResult

_GROUPS_SHOWN = 8
_COMPARISON = {
    "setting": ("setting", ""),
    "restarts": ("restarts", ","),
    "best": ("best", ",.1f"),
    "median": ("median", ",.1f"),
    "worst": ("worst", ",.1f"),
    "doubling_gain": ("gain", ",.1f"),
    "n_blocks": ("K", ","),
    "median_seconds": ("seconds", ",.2f"),
    "median_steps": ("steps", ",.0f"),
    "median_nmi_to_group_best": ("NMI best", ".2f"),
    "median_nmi_to_truth": ("NMI truth", ".2f"),
}
_LEGEND = """\
Lower is better, within one table only. K is that of the best restart; the columns after it are medians.
gain is what the second half of the restarts is expected to have added: near 0, more are unlikely to pay."""
_RECOVERY = {
    "network": ("network", ""),
    "setting": ("setting", ""),
    "n_networks": ("networks", ","),
    "mean_nmi_to_truth": ("mean NMI truth", ".3f"),
    "share_true_n_blocks": ("true K found", ".0%"),
    "mean_n_blocks": ("mean K", ".1f"),
}
_REFUSED = {
    **dict.fromkeys(
        ("--model", "--method", "--min-blocks", "--max-blocks", "--init"),
        "give it in STUDY.toml, under [[settings]]",
    ),
    **dict.fromkeys(
        ("--directed", "--undirected", "--vertices", "--weights"), "give it in STUDY.toml, under [[networks]]"
    ),
}


@click.command(cls=GroupedCommand, refused=_REFUSED)
@click.argument("plan", metavar="STUDY.toml")
@click.option("--chains", type=int, metavar="N", help="Restarts of every setting.  [default: as in the file]")
@click.option("--seed", type=int, metavar="S", help="The seed of every setting.  [default: as in the file]")
@run_options(chains=None)
def command(plan: str, chains: int | None, seed: int | None, options: RunOptions) -> None:
    """Compare settings over many chains, on one network or several.

    \b
    STUDY.toml lists networks and settings. A setting takes the options of fit, and a list makes a grid:
      chains = 20
      [[networks]]
      file = "edges.csv"
      [[settings]]
      method = ["enhanced", "classic"]

    Example: distsbm study study.toml --out compared
    """
    keywords = options.keywords()
    keywords.update(chains=chains, seed=seed)
    result = study(plan, **keywords)
    click.echo("\n\n".join(_sections(result)))
    click.echo(f"Saved in {options.out}")


def _sections(result: StudyResult) -> Iterator[str]:
    groups = list(result.comparison.groupby("group", sort=False))
    pooled = len(result.recovery) and result.recovery["n_networks"].max() > 1
    shown = groups if len(groups) <= _GROUPS_SHOWN else groups[: 1 if pooled else _GROUPS_SHOWN]
    for group, table in shown:
        objective = table["objective"].iloc[0]
        title = group if objective in group else f"{group}, {objective}"
        yield f"{printable(title)}\n{in_columns(table.sort_values(['rank', 'median']), _COMPARISON)}"
    rest = f"\ncomparison.csv has all {len(groups):,} tables." * (len(shown) < len(groups))
    yield _LEGEND + rest
    if pooled:
        yield f"The best restarts against the truth\n{in_columns(result.recovery, _RECOVERY)}"
