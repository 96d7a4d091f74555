"""`distsbm score`."""

import json
from collections.abc import Callable
from typing import Any

import click

from distsbm.api.score import score
from distsbm.cli.flags import model_options
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.reading import network_options
from distsbm.network import Network


@click.command(cls=GroupedCommand)
@click.option("--column", metavar="NAME", help="The column that holds the blocks.  [default: block]")
@model_options
@network_options
@click.argument("partition", required=False)
def command(load_network: Callable[[], Network], partition: str | None, **settings: Any) -> None:
    """Print, as JSON, the criteria of a given partition.

    PARTITION is a table with a vertex column, or a result folder. Without it, --column names an attribute
    of a graph file's vertices. A lower free_energy is better, and so is a higher icl or icl_exact.

    Example: distsbm score edges.csv vertices.csv --column party
    """
    click.echo(json.dumps(score(load_network(), partition, **settings), indent=2))
