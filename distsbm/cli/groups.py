"""Options that `--help` lists under headings, so that the few a beginner needs come first."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from distsbm.errors import InputError
from distsbm.options import Part

Function = TypeVar("Function", bound=Callable[..., Any])

MAIN = "Main options"
"""The heading that is listed first. Options declared without a heading fall under it."""

_LAST_HEADINGS = [part.value for part in Part if part not in (Part.MODEL, Part.SEARCH)]


class _GroupedOption(click.Option):
    def __init__(self, *arguments: Any, heading: str, **attrs: Any) -> None:
        super().__init__(*arguments, **attrs)
        self.heading = heading


def grouped_option(group_title: str, *decls: str, **attrs: Any) -> Callable[[Function], Function]:
    """`click.option`, listed under a heading by a `GroupedCommand`."""
    return click.option(*decls, cls=_GroupedOption, heading=group_title, **attrs)


class GroupedCommand(click.Command):
    """A command whose help lists `MAIN` first, then its own headings, then those that commands share.

    Use it as `@click.command(cls=GroupedCommand)`. `refused` gives, for the options of other commands that
    this one lacks, the reason or the remedy.
    """

    def __init__(self, *arguments: Any, refused: Mapping[str, str] | None = None, **attrs: Any) -> None:
        super().__init__(*arguments, **attrs)
        self._refused = refused or {}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for parameter in self.params:
            both = [*parameter.opts[:1], *parameter.secondary_opts]
            if len(both) > 1 and set(both) <= set(args):
                raise InputError(f"Give either {' or '.join(both)}, not both.")
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if cause := self._refused.get(error.option_name):
                raise InputError(f"{ctx.info_name} takes no {error.option_name}: {cause}.") from None
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {MAIN: []}
        for parameter in sorted(self.get_params(ctx), key=lambda parameter: not parameter.required):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "heading", MAIN), []).append(row)
        own = [heading for heading in groups if heading not in _LAST_HEADINGS]
        for heading in own + [heading for heading in _LAST_HEADINGS if heading in groups]:
            with formatter.section(heading):
                formatter.write_dl(groups[heading])
