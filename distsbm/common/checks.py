"""Checks of the arguments that users give."""

from collections.abc import Collection
from numbers import Integral

from distsbm.errors import OptionError


def check_count(name: str, value: object, lowest: int, highest: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise OptionError(name, f"must be a whole number from {lowest} to {highest:,}, not {value!r}.")


def check_choice(option: str, value: object, choices: Collection[str]) -> None:
    """None passes: it stands for an option that was not given."""
    if value is not None and not (isinstance(value, str) and value in choices):
        raise OptionError(option, f"must be one of {', '.join(choices)}, not {value!r}.")
