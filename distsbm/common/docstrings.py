"""Descriptions of the arguments that several public functions share, written once."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from distsbm.errors import in_keywords
from distsbm.options import OPTIONS, Option

Function = TypeVar("Function", bound=Callable[..., Any])


def _description(option: Option) -> str:
    listing = f" One of {', '.join(map(repr, option.choices))}." if option.choices else ""
    return in_keywords(option.help) + listing + f" By default: {option.usual}." * bool(option.usual)


SHARED = {name: _description(option) for name, option in OPTIONS.items()} | {
    "network": "A path, a DataFrame of edges, a matrix, a graph, or anything else that `read_network` takes."
}


def with_shared_arguments(function: Function, shared: Mapping[str, str] = SHARED) -> Function:
    """Add to the docstring's `Args` the parameters that it leaves out, in the signature's order."""
    if function.__doc__:
        before, _, rest = inspect.cleandoc(function.__doc__).partition("\nArgs:\n")
        own, gap, after = rest.partition("\n\n")
        described = {
            name: entry
            for entry in re.split(r"\n(?=    \w)", own)
            for name in entry.partition(":")[0].strip().split(", ")
        }
        entries = dict.fromkeys(
            described.get(name)
            or textwrap.fill(
                f"{name}: {shared[name]}", 106, initial_indent=" " * 4, subsequent_indent=" " * 8
            )
            for name in inspect.signature(function).parameters
        )
        function.__doc__ = "\n".join([before, "Args:", *entries]) + gap + after
    return function
