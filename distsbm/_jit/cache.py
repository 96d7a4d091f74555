"""Where the kernels' machine code is kept."""

import os
import tempfile
from functools import cache
from pathlib import Path

CACHE_VARIABLE = "DISTSBM_CACHE_DIR"


@cache
def cache_folder() -> Path | None:
    """The first usable of `DISTSBM_CACHE_DIR`, the user's cache folder and a private temporary one."""
    user = os.getuid() if hasattr(os, "getuid") else None
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    shared = Path(tempfile.gettempdir(), f"distsbm-cache-{user}")
    chosen = [Path(os.environ[CACHE_VARIABLE])] if os.environ.get(CACHE_VARIABLE) else []
    for choice in (*chosen, Path(user_cache, "distsbm"), shared):
        folder = choice.absolute()
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # Cached code is executed, so a folder that another user made in /tmp is not trusted.
        if choice is not shared or user is None or folder.lstat().st_uid == user:
            return folder
    return None
