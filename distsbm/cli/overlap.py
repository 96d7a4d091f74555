"""`distsbm overlap`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from distsbm.api.options import RunOptions
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.reading import network_options
from distsbm.cli.running import run_options
from distsbm.common.wording import counted
from distsbm.inference.overlap.settings import DEFAULT_MAX_BLOCKS, MAX_BLOCKS, MAX_VERTICES, METHODS, STARTS

if TYPE_CHECKING:
    from distsbm.network import Network
    from distsbm.results.overlap import OverlapResult


@click.command(cls=GroupedCommand, epilog=f"Limits: {MAX_VERTICES:,} vertices and {MAX_BLOCKS} blocks.")
@click.option("--blocks", type=int, metavar="K", help="A fixed number of blocks, in place of a range.")
@click.option("--min-blocks", type=int, metavar="K", help="The fewest blocks.  [default: 0]")
@click.option(
    "--max-blocks", type=int, metavar="K", help=f"The most blocks.  [default: {DEFAULT_MAX_BLOCKS}]"
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default=METHODS[0],
    show_default=True,
    help="Variational Bayes, or EM with point estimates of the effects.",
)
@click.option(
    "--start",
    type=click.Choice(STARTS),
    help="Search for the best IL_osbm, or stay near one block for each community.  [default: search]",
)
@click.option(
    "--init", metavar="FILE", help="Stay near this partition: a vertex,block table or a result folder."
)
@click.option(
    "--model",
    type=click.Choice(["auto", "bernoulli"]),
    expose_value=False,
    help="Both use only the presence of edges.",
)
@run_options(chains_help="Restarts for each number of blocks.")
@network_options
def command(load_network: Callable[[], "Network"], options: RunOptions, **settings: Any) -> None:
    """Find blocks that may overlap, and choose their number by IL_osbm.

    A vertex can be in several blocks, in one or in none.

    Example: distsbm overlap edges.csv --out out
    """
    from distsbm.api.overlap import overlap

    result = overlap(load_network(), **settings, **options.keywords())
    click.echo(_describe(result))
    click.echo(f"Saved in {options.out}")


def _describe(result: "OverlapResult") -> str:
    summary = result.summary
    several, none = summary["n_overlaps"], summary["n_outliers"]
    one = summary["n_vertices"] - several - none
    lines = [
        f"{counted(result.n_blocks, 'block')}, IL_osbm {result.il_osbm:,.2f}",
        f"Vertices in one block: {one:,}; in several: {several:,}; in none: {none:,}",
    ]
    if not result.complete:
        lines[0] += f" (incomplete: {summary['chains_done']:,} of {summary['chains']:,} chains are done)"
    if result.n_blocks:
        lines.append("Members of each block: " + ", ".join(map(str, summary["block_sizes"])))
    if len(result.criterion) > 1:
        lines += ["", "Blocks       IL_osbm"]
        for row in result.criterion.itertuples():
            note = "  best" if row.n_blocks == result.n_blocks else ""
            unused = f"  ({row.n_blocks - row.used} empty)" if row.used < row.n_blocks else ""
            lines.append(f"{row.n_blocks:6}{row.il_osbm:14,.2f}{note}{unused}")
    return "\n".join(lines)
