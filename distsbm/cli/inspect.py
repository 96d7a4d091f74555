"""`distsbm inspect`."""

import logging
import shlex
from collections.abc import Callable

import click

from distsbm.api.inspection import facts, first_edges, suited_options
from distsbm.cli.groups import GroupedCommand
from distsbm.cli.reading import given_reading, network_options
from distsbm.common.columns import in_columns
from distsbm.errors import notices
from distsbm.network import Network

_EDGES_SHOWN = 5
_COLUMNS = {
    "source": ("source", ""),
    "target": ("target", ""),
    "layer": ("layer", ""),
    "weight": ("weight", ".10g"),
}


@click.command(cls=GroupedCommand)
@network_options
def command(load_network: Callable[[], Network]) -> None:
    """Say how a network is read and what it looks like, without fitting anything.

    Example: distsbm inspect edges.csv
    """

    def as_result(record: logging.LogRecord) -> bool:
        if record.levelno == logging.DEBUG:
            reasons.append(record.getMessage())
        elif record.levelno < logging.WARNING:
            click.echo(record.getMessage())
        return record.levelno >= logging.WARNING

    reasons: list[str] = []
    level = notices.level
    notices.setLevel(logging.DEBUG)  # at which the reader says why it chose a table's layout
    notices.addFilter(as_result)
    try:
        network = load_network()
    finally:
        notices.removeFilter(as_result)
        notices.setLevel(level)
    if reasons:
        click.echo("\n".join(["", *dict.fromkeys(reasons)]))
    click.echo(f"\nThe first edges, by name:\n{in_columns(first_edges(network, _EDGES_SHOWN), _COLUMNS)}\n")
    click.echo("\n".join(facts(network)))
    options = suited_options(network)
    reading = shlex.join(given_reading(click.get_current_context()))
    click.echo(f"\nTo fit it: distsbm fit {reading} {' '.join(options)} --out out")
    click.echo("\n".join(f"  {option} {reason}." for option, reason in options.items()))
