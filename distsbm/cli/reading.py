"""The NETWORK argument and the options that say how to read it, for every command that takes one."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from distsbm.cli.flags import flags_of, together
from distsbm.options import Part

if TYPE_CHECKING:
    from distsbm.network import Network

_PREFIX = "reading_"
"""Of the parameters that go to `read_network`, so that they cannot clash with a command's own."""

_PARAMETERS = together(
    [click.argument("reading_source", metavar="NETWORK"), flags_of(Part.READING, prefix=_PREFIX)]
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

    return _PARAMETERS(with_loader)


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
