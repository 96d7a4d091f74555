"""Writing the one file that an option names."""

import os
import sys
from pathlib import Path

import fsspec

from distsbm.errors import InputError
from distsbm.readers.source import is_url


def write_file(location: str, content: bytes) -> None:
    """To a path or URL, or to standard output for -."""
    if location == "-":
        sys.stdout.buffer.write(content)
        return
    try:
        if is_url(location):
            system, path = fsspec.url_to_fs(location)
            system.pipe_file(path, content)
        else:
            file = Path(os.path.expanduser(location))  # noqa: PTH111 (never raises)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
    except (ImportError, OSError, ValueError) as error:
        raise InputError(
            f"Cannot write {location!r}: {getattr(error, 'strerror', None) or error}."
        ) from error
