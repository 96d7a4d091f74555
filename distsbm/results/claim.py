"""Who may write to a result folder: nobody over foreign files, and one process at a time."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distsbm.errors import InputError
from distsbm.results.encoding import damaged
from distsbm.results.folder import Folder
from distsbm.results.lease import LOCK, LOCK_NAMES, in_progress, leased

CONTENTS = "data/contents.json"
"""Lists the files of a saved result."""
MANIFEST = "run/manifest.json"
"""Says which run's chains the folder holds."""

START_AFRESH = "Nothing else says which run its chains are of: restore it from a copy, or give another --out"
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore", "lost+found"}


def refuse_foreign(folder: Folder) -> None:
    """Refuse a folder that is neither new, nor empty, nor written by distsbm."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    if folder.has(CONTENTS) or folder.has(MANIFEST):
        return
    try:
        names = [
            name for name in folder.names() if not LOCK_NAMES.fullmatch(name) and name not in _DESKTOP_LITTER
        ]
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder: {error.strerror or error}.") from error
    # A first write that failed leaves one of our own sub-folders behind, empty.
    foreign = [name for name in names if name not in ("data", "run") or not _is_empty(folder / name)]
    if foreign and {"summary.json", "data"} <= set(names) and folder.has("data/vertices.parquet"):
        raise damaged(folder, CONTENTS, "is missing", "Restore it from a copy, or give a new folder")
    if foreign == ["run"] and any(
        re.fullmatch(r"(chains|checkpoint)-\d+\.npz", name) for name in (folder / "run").names()
    ):
        raise damaged(folder, MANIFEST, "is missing", START_AFRESH)
    if foreign:
        raise InputError(
            f"{folder} holds files that are not a distsbm result, such as {foreign[0]}. "
            "Give a new or empty folder."
        )


@contextmanager
def claimed(folder: Folder) -> Iterator[None]:
    """Be the only writer of a folder. The claim ends with the process, however that ends."""
    refuse_foreign(folder)
    path = folder.local_path
    with _locked(folder, path) if path else leased(folder):
        folder.sweep()
        yield


def _is_empty(folder: Folder) -> bool:
    return not folder.is_file() and not folder.names()


@contextmanager
def _locked(folder: Folder, path: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(path / LOCK, timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise in_progress(folder) from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    try:
        yield
    finally:
        lock.release()
