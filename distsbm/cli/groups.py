"""Options that `--help` lists under headings, so that the few a beginner needs come first."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])

MAIN = "Main options"
"""The heading that is listed first. Options declared without a heading fall under it."""


class _GroupedOption(click.Option):
    def __init__(self, *arguments: Any, heading: str, **attrs: Any) -> None:
        super().__init__(*arguments, **attrs)
        self.heading = heading


def grouped_option(group_title: str, *decls: str, **attrs: Any) -> Callable[[Function], Function]:
    """`click.option`, listed under a heading by a `GroupedCommand`."""
    return click.option(*decls, cls=_GroupedOption, heading=group_title, **attrs)


class GroupedCommand(click.Command):
    """A command whose help lists `MAIN` first, then the other headings in the order of declaration.

    Use it as `@click.command(cls=GroupedCommand)`.
    """

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {MAIN: []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "heading", MAIN), []).append(row)
        for heading, rows in groups.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
