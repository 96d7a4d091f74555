"""`distsbm features`."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from distsbm.api.options import RunOptions
from distsbm.cli.groups import GroupedCommand, grouped_option
from distsbm.cli.reading import network_options
from distsbm.cli.running import run_options
from distsbm.inference.features.settings import MAX_BLOCKS, MAX_FEATURES

if TYPE_CHECKING:
    from distsbm.network import Network
    from distsbm.results.features import FeaturesResult

_option = partial(grouped_option, "Model and chains")
_SHOWN_FEATURES = 10
_REFUSED = {
    "--model": "the feature-first model is always degree-corrected, on the presence of edges",
    "--method": "it has one sampler",
    "--init": "to explain blocks that you have, give them as --memberships",
    **dict.fromkeys(
        ("--min-blocks", "--max-blocks"), "the number of blocks is fixed, by --blocks or by a fit"
    ),
}


@click.command(
    cls=GroupedCommand, refused=_REFUSED, epilog=f"Limits: {MAX_FEATURES:,} features and {MAX_BLOCKS} blocks."
)
@click.option(
    "--columns", multiple=True, metavar="A,B", help="The attributes to use.  [default: all but identifiers]"
)
@click.option(
    "--categorical", multiple=True, metavar="A,B", help="Columns of numbers that are codes, not amounts."
)
@click.option("--blocks", type=int, metavar="K", help="The number of blocks.  [default: that of a fit]")
@click.option(
    "--memberships", metavar="DIR", help="Explain the blocks of a result folder or a vertex,block table."
)
@click.option(
    "--keep", type=int, metavar="D", help="Select the D most important features, and refit with those."
)
@_option(
    "--margin",
    default=1.0,
    metavar="K",
    show_default=True,
    help="Importance is a feature's largest weight less K standard deviations.",
)
@_option(
    "--test-fraction",
    default=0.3,
    metavar="F",
    show_default=True,
    help="The share of vertices held out from the weights.",
)
@_option("--prior-sd", default=1.0, metavar="SD", show_default=True, help="Of each weight's normal prior.")
@_option(
    "--intercept/--no-intercept", default=True, show_default=True, help="A constant term for each block."
)
@_option(
    "--sweeps", type=int, metavar="N", help="Of the block sampler.  [default: 2,000, fewer on large networks]"
)
@_option(
    "--steps",
    type=int,
    metavar="N",
    help="Of the weight sampler.  [default: 20,000, fewer on large problems]",
)
@run_options(chains_help="Independent chains; those with equally good blocks are pooled.")
@network_options
def command(
    load_network: Callable[[], "Network"], options: RunOptions, columns: tuple[str, ...], **settings: Any
) -> None:
    """Find which vertex attributes explain the blocks.

    The attributes come from --vertices FILE, or from a graph file that has them.

    Example: distsbm features edges.csv --vertices vertices.csv --out out
    """
    from distsbm.api.features import features

    result = features(load_network(), columns=columns or None, **settings, **options.keywords())
    click.echo(_describe(result))
    click.echo(f"Saved in {options.out}")


def _describe(result: "FeaturesResult") -> str:
    import pandas as pd

    from distsbm.common.wording import counted, shown

    summary, weights = result.summary, result.weights
    lines = [
        f"{counted(result.n_blocks, 'block')}, description length {result.description_length:,.1f} nats "
        f"({summary['description_length_per_entity']:.3f} for each vertex and edge)",
        f"Loss with no features: {summary['baseline_loss']:.3f}",
    ]
    for prefix, count in ("", summary["n_features"]), ("reduced_", summary["keep"]):
        if f"{prefix}training_loss" in summary:
            losses = ((summary[f"{prefix}{part}_loss"], part) for part in ("training", "test"))
            figures = ", ".join(f"{loss:.3f} {part}" for loss, part in losses if loss is not None)
            lines.append(f"Loss with {counted(count, 'feature')}: {figures}")
    lines += ["", "Importance  Feature"]
    for row in result.ranking.query("selected").head(max(_SHOWN_FEATURES, summary["keep"] or 0)).itertuples():
        lines.append(f"{row.importance:10.2f}  {shown(row.feature)}")
    lines += ["", "Block  Vertices  Test accuracy  Top weight"]
    tops = weights.loc[weights.groupby("block")["mean"].idxmax()]
    for row, top in zip(result.accuracy.itertuples(), tops.itertuples(), strict=True):
        accuracy = "-" if pd.isna(row.test_accuracy) else f"{row.test_accuracy:.2f}"
        size = row.training_vertices + row.test_vertices
        lines.append(f"{row.block:5}{size:10,}{accuracy:>15}  {top.mean:+.2f} {shown(top.feature)}")
    return "\n".join(lines)
