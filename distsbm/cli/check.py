"""`distsbm check`."""

import textwrap
from typing import Any

import click
import pandas as pd

from distsbm.checks.findings import is_given
from distsbm.cli.files import write_file
from distsbm.cli.grouping import by_option, result_with_blocks
from distsbm.common.columns import in_columns
from distsbm.common.csv_writing import csv_bytes

_WIDTH = 100
_LEGEND = (
    "Low to High is the range that chance allows. It allows for the number of statistics and the p-values do "
    "not, so a statistic can fit although its p-value is small."
)
_GIVEN = " One that is given cannot differ, because the fit takes it from the network."
_STATISTICS = {
    "statistic": ("Statistic", ""),
    "observed": ("Observed", "z,.4g"),
    "expected": ("Expected", "z,.4g"),
    "low": ("Low", "z,.4g"),
    "high": ("High", "z,.4g"),
    "p_value": ("p-value", ">s"),
    "fits": ("Fits", ""),
}
_EDGES = {
    "source": ("Source", ""),
    "target": ("Target", ""),
    "layer": ("Layer", ""),
    "weight": ("Weight", ",.6g"),
    "expected_weight": ("Expected", ",.3g"),
    "probability": ("Probability", ".2g"),
    "mean_if_edge": ("Mean if an edge", ",.4g"),
    "surprise": ("Surprise", ",.1f"),
}


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--top", type=int, metavar="N", help="Also list the N edges that the fit explains worst.")
@by_option
@click.option(
    "--out", metavar="FILE", help="Save the statistics as CSV, or with --top the edges. - is standard output."
)
def command(folder: str, top: int | None, by: Any, out: str | None) -> None:
    """Compare the network with networks drawn from the fit in DIR, and say whether the model fits.

    Each misfit comes with what it means and what to try. The exit status is 0 whatever the verdict.

    Example: distsbm check out --top 20
    """
    result = result_with_blocks(folder, by, "check")
    worst = None if top is None else result.residuals(top)
    if out is not None:
        write_file(out, csv_bytes(result.checked.table.reset_index() if worst is None else worst))
    if out == "-":
        return
    table, findings, verdict = result.checked
    parts = [] if worst is None or out else [f"The edges that the fit explains worst:\n{_edges(worst)}"]
    parts.append(_statistics(table))
    parts += [_wrapped(f"{name}: {text}") for name, text in findings.items()]
    click.echo("\n\n".join([*parts, _wrapped(verdict)]))
    if out is not None:
        click.echo(f"Saved the {'statistics' if worst is None else 'edges'} in {out}")


def _statistics(table: pd.DataFrame) -> str:
    given = is_given(table)
    fits = table["fits"].map({True: "yes", False: "NO"}).mask(given, "given")
    shown = table.assign(
        fits=fits, p_value=[f"{p:.2g}" if p >= 1e-4 else "<0.0001" for p in table["p_value"]]
    )
    shown.loc[given, ["low", "high", "p_value"]] = None
    return f"{in_columns(shown.reset_index(), _STATISTICS)}\n{_wrapped(_LEGEND + _GIVEN * bool(given.any()))}"


def _edges(table: pd.DataFrame) -> str:
    repeats = "mean_if_edge" in table or table["expected_weight"].equals(table["probability"])
    return in_columns(table.drop(columns=["expected_weight"] * repeats), _EDGES)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)
