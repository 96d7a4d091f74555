"""The errors and warnings that users are meant to see, and the channel for notices.

Messages are written with the flags of the command line. In Python they name keywords instead.
"""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import get_args

from distsbm import choices
from distsbm.options import OPTIONS

notices = logging.getLogger("distsbm")
"""What was understood (`info`) and what deserves a look (`warning`), which is a `DistsbmWarning` too."""

_KEYWORDS = {"event-type": "event_types", "no-depth": "depth=False"} | {
    flag[2:]: option.name + (f"={not place}" if option.kind is bool else "")
    for option in OPTIONS.values()
    for declared in option.declared
    for place, flag in enumerate(declared.split("/"))
}
_FOREIGN = ("object-store-memory", "working-dir")
_WORDS = {
    "none",
    "relation",
    "DATE,CLOCK",
    *(word for kind in vars(choices).values() for word in get_args(kind)),
}
_WORD = rf"(?:{'|'.join(map(re.escape, sorted(_WORDS, key=len, reverse=True)))})(?![\w-])"
_QUOTED_OR_FLAG = re.compile(
    r"""`[^`]*`|(?<!\w)'[^']*'|"[^"]*"|(?<![^\s(])--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)(?: FILE)?"""
    rf"(?: (?P<value>'[^']*'|-?\d+(?:\.\d+)?(?!\w)|{_WORD}(?:(?:\|| or ){_WORD})*))?"
)
_commands_running = 0


class DistsbmError(Exception):
    """A failure that one message explains. The command line prints it and exits with status 1.

    Examples:
        >>> issubclass(distsbm.InputError, distsbm.DistsbmError)
        True
    """

    def __str__(self) -> str:
        return spelt(super().__str__())


class InputError(DistsbmError, ValueError):
    """Bad input or usage; the message names the cause. The command line exits with status 2.

    Examples:
        >>> distsbm.fit([("a", "b")], max_blocks=0)
        Traceback (most recent call last):
        distsbm.errors.OptionError: max_blocks must be a whole number from 1 to 65,535, not 0.
    """


class OptionError(InputError):
    """A bad value of one option, which it carries. Each front end spells that option in its own way."""

    def __init__(self, option: str, complaint: str) -> None:
        super().__init__(f"{option} {complaint}")
        self.option, self.complaint = option, complaint

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.option, self.complaint)


class DistsbmWarning(UserWarning):
    """Something about an input or a result that deserves a look, such as chains that disagree.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=distsbm.DistsbmWarning):
        ...     distsbm.fit(distsbm.generate(n_vertices=200, n_blocks=4), max_blocks=2).n_blocks
        2
    """


def spelt(message: str) -> str:
    """As the present caller would type its options."""
    return message if _commands_running else in_keywords(message)


def in_keywords(message: str) -> str:
    """With `max_blocks=5` for `--max-blocks 5`. Quoted text, which may be the user's, stays as it is."""

    def keyword(match: re.Match[str]) -> str:
        flag, value = match["flag"], match["value"]
        if flag is None or flag in _FOREIGN:
            return match[0]
        name = _KEYWORDS.get(flag, flag.replace("-", "_"))
        if value is None or "=" in name:
            return (name if {"_", "="} & {*name} else f"`{name}`") + (f" {value}" if value else "")
        words = " or ".join(map(repr, re.split(r"\|| or ", value)))
        return f"{name}={words if value[0].isalpha() else value}"

    return _QUOTED_OR_FLAG.sub(keyword, message)


@contextmanager
def on_the_command_line() -> Iterator[None]:
    """Messages keep their flags, and warnings go to the logger alone."""
    global _commands_running
    _commands_running += 1
    try:
        yield
    finally:
        _commands_running -= 1


class _Warner(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not _commands_running:
            frame, level, own = (
                sys._getframe(),
                1,
                tuple(str(Path(each).parent) for each in (__file__, logging.__file__)),
            )
            while frame.f_back and (
                frame.f_code.co_filename.startswith(own) or frame.f_globals.get("__name__") == "contextlib"
            ):
                frame, level = frame.f_back, level + 1
            warnings.warn(record.getMessage(), DistsbmWarning, stacklevel=level)


def _respell(record: logging.LogRecord) -> bool:
    record.msg, record.args = spelt(record.getMessage()), ()
    return True


notices.addFilter(_respell)
notices.addHandler(_Warner(logging.WARNING))
