"""`distsbm quakes`."""

import re
import shlex
from functools import partial
from pathlib import Path
from typing import Any

import click

from distsbm.cli.groups import GroupedCommand, grouped_option
from distsbm.errors import notices
from distsbm.quakes.build import quake_network
from distsbm.quakes.events import DEPTH_UNITS
from distsbm.quakes.timeline import EVENTS, events_bytes
from distsbm.quakes.times import DATE_ORDERS
from distsbm.readers.write import write_network

_filter = partial(grouped_option, "Choosing the events")
_reading = partial(grouped_option, "Reading the catalogues")


@click.command(cls=GroupedCommand)
@click.argument("catalogs", metavar="CATALOG...", nargs=-1, required=True)
@click.option(
    "--out", required=True, metavar="DIR", help="The folder for edges.csv, vertices.csv and events.csv."
)
@click.option(
    "--min-magnitude",
    type=float,
    metavar="M",
    help="The smallest magnitude to keep. Without it all are kept, and a value is suggested.",
)
@click.option(
    "--cell-km", type=float, default=10.0, show_default=True, metavar="KM", help="The side of a cell."
)
@click.option("--depth/--no-depth", default=True, help="Cubes in layers (the default), or columns.")
@click.option("--utm-zone", metavar="ZONE", help="Such as 11N. By default, the zone of the events' centre.")
@click.option(
    "--periods",
    metavar="year|month|N",
    callback=lambda _context, _option, text: (
        int(text) if text and re.fullmatch("-?[0-9]{1,18}", text) else text
    ),
    help="Add a column period to the edges, for layers. N makes so many periods of equal length.",
)
@click.option("--shuffle", type=int, metavar="SEED", help="Permute the events' order, as a null.")
@_filter("--max-magnitude", type=float, metavar="M", help="The largest magnitude to keep.")
@_filter("--start", metavar="TIME", help="The first year, day or instant to keep, in UTC.")
@_filter("--end", metavar="TIME", help="The last one; a year, month or day is kept whole.")
@_filter("--min-latitude", type=float, metavar="DEGREES", help="The southern bound.")
@_filter("--max-latitude", type=float, metavar="DEGREES", help="The northern bound.")
@_filter("--min-longitude", type=float, metavar="DEGREES", help="The western bound.")
@_filter(
    "--max-longitude",
    type=float,
    metavar="DEGREES",
    help="The eastern bound, which may be across the date line.",
)
@_filter(
    "--event-type",
    "event_types",
    multiple=True,
    metavar="TYPE",
    help="A type to keep, or 'all'; may be repeated. By default, local earthquakes and unknown types.",
)
@_reading("--depth-unit", type=click.Choice(list(DEPTH_UNITS)), help="For catalogues that do not say.")
@_reading("--date-order", type=click.Choice(DATE_ORDERS), help="For dates like 01/02/2024.")
@_reading("--encoding", metavar="NAME", help="Of files that are not UTF-8, such as cp1251.")
@_reading(
    "--time-column",
    metavar="NAME,...",
    help="A whole time; a date and a clock; or the parts from the year on.",
)
@_reading("--latitude-column", metavar="NAME", help="A title, or a position from 1.")
@_reading("--longitude-column", metavar="NAME", help="The same.")
@_reading("--depth-column", metavar="NAME", help="The same.")
@_reading("--magnitude-column", metavar="NAME", help="The same.")
def command(catalogs: tuple[str, ...], out: str, event_types: tuple[str, ...], **options: Any) -> None:
    """Build a network from earthquake catalogues: an edge joins the cells of successive events.

    A CATALOG is a file or a folder of files: SCEDC listings, ComCat or other CSV, FDSN text, QuakeML,
    NDK, ZMAP or GeoJSON.
    Then run: distsbm fit DIR/edges.csv --vertices DIR/vertices.csv --out FIT
    """
    network = quake_network(catalogs, event_types=",".join(event_types) or None, **options)
    beside = {EVENTS: events_bytes(network.events)}
    if Path(out, EVENTS).resolve() in {Path(each).resolve() for each in catalogs}:
        notices.warning(f"{Path(out, EVENTS)} is a catalogue that was read, so it stays as it is.")
        beside = {}
    write_network(network, out, "period", beside)
    click.echo(f"Wrote edges.csv and vertices.csv to {out}: {network.describe()}.")
    if network.layers:
        click.echo(f"Read it with: {shlex.join([f'{out}/edges.csv', '--layer-column', 'period'])}")
