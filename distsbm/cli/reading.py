"""The NETWORK argument and the options that say how to read it, for every command that takes one."""

from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any

import click

from distsbm.cli.groups import READING, grouped_option
from distsbm.readers.options import DECIMAL_MARKS, FORMATS, WEIGHT_RULES

if TYPE_CHECKING:
    from distsbm.network import Network

_option = partial(grouped_option, READING)
_PREFIX = "reading_"
"""Of the parameters that go to `read_network`, so that they cannot clash with a command's own."""

_PARAMETERS = (
    click.argument("reading_source", metavar="NETWORK"),
    _option(
        "--directed/--undirected",
        "reading_directed",
        default=None,
        help="Override the direction that the file states or suggests.",
    ),
    _option(
        "--vertices",
        "reading_vertices",
        metavar="FILE",
        help="A table that adds isolated vertices and attributes, joined by name.",
    ),
    _option(
        "--weights",
        "reading_weights",
        type=click.Choice(WEIGHT_RULES),
        help="Turn weights into counts: round them, take log2(1 + w) rounded up, or keep only presence.",
    ),
    _option(
        "--bipartite/--no-bipartite",
        "reading_bipartite",
        default=None,
        help="Whether the two end columns, or the rows and the columns, are separate sets of vertices.",
    ),
    _option(
        "--layer-column",
        "reading_layer_column",
        metavar="NAME",
        help="A column or edge attribute, each value of which is a layer.",
    ),
    _option(
        "--unobserved",
        "reading_unobserved",
        metavar="FILE",
        help="Pairs whose edge is unknown, laid out as an edge list. NA in a matrix says the same.",
    ),
    _option(
        "--source-column", "reading_source_column", metavar="NAME", help="A title, or a position from 1."
    ),
    _option(
        "--target-column", "reading_target_column", metavar="NAME", help="A title, or a position from 1."
    ),
    _option(
        "--weight-column",
        "--weight-attribute",
        "reading_weight_column",
        metavar="NAME",
        help="The column or edge attribute with the weights; 'none' counts each edge once.",
    ),
    _option("--separator", "reading_separator", metavar="CHAR", help="One character, 'tab' or 'space'."),
    _option(
        "--header/--no-header", "reading_header", default=None, help="Whether the first row holds titles."
    ),
    _option(
        "--decimal",
        "reading_decimal",
        type=click.Choice(list(DECIMAL_MARKS)),
        help="The weights' decimal mark.",
    ),
    _option(
        "--encoding", "reading_encoding", metavar="NAME", help="Of files that are not UTF-8, such as cp1251."
    ),
    _option("--sheet", "reading_sheet", metavar="NAME", help="The sheet of an Excel workbook."),
    _option(
        "--graph", "reading_graph", metavar="NAME", help="One of a file's several networks, or its position."
    ),
    _option(
        "--input-format",
        "reading_format",
        type=click.Choice(FORMATS),
        metavar="NAME",
        help=f"One of {', '.join(FORMATS)}. By default the content decides.",
    ),
)


def network_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add NETWORK and the reading options. The command gets `load_network`, which reads when it is called."""

    @wraps(command)
    def with_loader(*arguments: Any, **parameters: Any) -> Any:
        reading = {
            key.removeprefix(_PREFIX): parameters.pop(key)
            for key in list(parameters)
            if key.startswith(_PREFIX)
        }

        def load_network() -> "Network":
            from distsbm.readers.read import read_network

            return read_network(**reading)

        return command(*arguments, load_network=load_network, **parameters)

    decorated: Callable[..., Any] = with_loader
    for parameter in reversed(_PARAMETERS):
        decorated = parameter(decorated)
    return decorated


def given_reading(context: click.Context) -> list[str]:
    """NETWORK and the reading options that a command was given, as words for another."""
    words: list[str] = []
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        if (parameter.name or "").startswith(_PREFIX) and value is not None:
            if isinstance(parameter, click.Argument):
                words.insert(0, str(value))
            elif isinstance(value, bool):
                words.append((parameter.opts if value else parameter.secondary_opts)[0])
            else:
                words += [parameter.opts[0], str(value)]
    return words
