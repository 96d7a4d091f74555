"""The errors that users are meant to see, and the channel for notices."""

import logging

notices = logging.getLogger("distsbm")
"""What was understood (`info`) and what deserves a look (`warning`). Silent until a handler is added."""
notices.addHandler(logging.NullHandler())


class DistsbmError(Exception):
    """A failure that one message explains. The command line prints it and exits with status 1."""


class InputError(DistsbmError, ValueError):
    """Bad input or usage; the message names the cause. The command line exits with status 2."""
