"""The option --by, which joins the blocks of a stored fit."""

import re
from typing import Any

import click

from distsbm.errors import InputError
from distsbm.results.fit import FitResult
from distsbm.results.load import load
from distsbm.results.partition import PartitionResult


def _parsed(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    if text is None or not re.fullmatch(r"[0-9]{1,18}( *, *[0-9]{1,18})*", text):
        return text
    return tuple(map(int, text.split(","))) if "," in text else int(text)


by_option = click.option(
    "--by",
    metavar="BY",
    callback=_parsed,
    help="Join the blocks first: communities, level_1 and so on, or a number of groups. With two modes, "
    "also one for each side, such as 2,5.",
)


def result_with_blocks(folder: str, by: Any, needed_by: str) -> PartitionResult:
    result = load(folder)
    if not isinstance(result, PartitionResult):
        raise InputError(f"{needed_by} needs a result with blocks, and {folder} holds a {result.kind}.")
    if by is None:
        return result
    if not isinstance(result, FitResult):
        raise InputError(f"--by needs a fit, and {folder} holds a result of kind {result.kind}.")
    return result.grouped(by)
