"""Who may write to a result folder: nobody over foreign files, and one process at a time."""

import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distsbm.errors import DistsbmError, InputError
from distsbm.results.encoding import json_bytes
from distsbm.results.folder import Folder

CONTENTS = "data/contents.json"
"""Lists the files of a saved result."""
MANIFEST = "run/manifest.json"
"""Says which run's chains the folder holds."""

LEASE_SECONDS = 90
_LOCK = ".distsbm-lock"
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore", "lost+found"}


def refuse_foreign(folder: Folder) -> None:
    """Refuse a folder that is neither new, nor empty, nor written by distsbm."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder for the results.")
    if folder.has(CONTENTS) or folder.has(MANIFEST):
        return
    try:
        names = [name for name in folder.names() if name != _LOCK and name not in _DESKTOP_LITTER]
    except OSError as error:
        raise InputError(f"Cannot use {folder} as a folder: {error.strerror or error}.") from error
    # A first write that failed leaves one of our own sub-folders behind, empty.
    foreign = [name for name in names if name not in ("data", "run") or not _is_empty(folder / name)]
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
    with _locked(folder, path) if path else _leased(folder):
        folder.sweep()
        yield


def _is_empty(folder: Folder) -> bool:
    return not folder.is_file() and not folder.names()


def _in_progress(folder: Folder, detail: str = "") -> InputError:
    return InputError(
        f"Another run is writing to {folder}. Wait for it to end, stop it, or give another folder.{detail}"
    )


@contextmanager
def _locked(folder: Folder, path: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    lock = FileLock(path / _LOCK, timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise _in_progress(folder) from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _leased(folder: Folder) -> Iterator[None]:
    """Remote stores have no locks, so the writer renews a lease, and others respect it until it lapses."""
    import psutil

    host, released = socket.gethostname(), threading.Event()
    if folder.has(_LOCK):
        lease = json.loads(folder.read(_LOCK))
        left = lease["time"] + LEASE_SECONDS - time.time()
        if left > 0 and (lease["host"] != host or psutil.pid_exists(lease["pid"])):
            raise _in_progress(folder, f" If that run ({lease['host']}) was killed, retry in {left:.0f} s.")

    def renew() -> None:
        folder.write(_LOCK, json_bytes({"host": host, "pid": os.getpid(), "time": time.time()}))

    def keep_renewing() -> None:
        while not released.wait(LEASE_SECONDS / 4):
            with suppress(DistsbmError):
                renew()

    renew()
    keeper = threading.Thread(target=keep_renewing, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        released.set()
        keeper.join()
        with suppress(OSError):
            folder.remove(_LOCK)
