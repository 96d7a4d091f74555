"""A remote folder behind a local copy, so that handing out chains never waits for a store."""

import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from distsbm.engine.scratch import Scratch
from distsbm.errors import DistsbmError, notices
from distsbm.results.folder import REQUESTS_AT_ONCE, Folder, StoreError

UNSENT_BYTES = 256 * 2**20
"""Beyond so many bytes that the store has yet to take, the run waits for it."""
OUTAGE_SECONDS, _PAUSE_SECONDS = 600.0, 5.0
REWRITE_SECONDS = 1.0
"""The rest between two changes to one object: Google's store allows about one a second."""


class Sender:
    """Writes and removes files from a few threads. Of a waiting file, only the last state goes."""

    def __init__(self) -> None:
        self._waiting: dict[str, tuple[Folder, str, bytes | None]] = {}
        self._sending: set[str] = set()
        self._resting: dict[str, float] = {}
        self._unsent, self._threads, self._warned = 0, 0, False
        self._failure: Exception | None = None
        self._changed = threading.Condition()

    def send(self, folder: Folder, name: str, content: bytes | None) -> None:
        """None removes the file."""
        with self._changed:
            self._changed.wait_for(lambda: self._unsent <= UNSENT_BYTES or self._failure)
            if self._failure:
                raise self._failure
            key = str(folder / name)
            self._unsent += len(content or b"") - len(self._waiting.get(key, (folder, name, None))[2] or b"")
            if content is None:  # a removal goes to the back, while a write keeps its place before removals
                self._waiting.pop(key, None)
            self._waiting[key] = folder, name, content
            self._changed.notify_all()
            if self._threads < REQUESTS_AT_ONCE:
                self._threads += 1
                threading.Thread(target=self._work, daemon=True).start()

    def finish(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._threads)
            if self._failure:
                raise self._failure

    def abandon(self) -> None:
        with self._changed:
            self._failure = self._failure or DistsbmError("The run has ended.")
            self._changed.notify_all()

    def _work(self) -> None:
        while task := self._take():
            key, (folder, name, content) = task
            try:
                self._deliver(folder, name, content)
            except Exception as error:
                self._failure = self._failure or error
            with self._changed:
                self._sending.remove(key)
                if folder.is_object_store:
                    self._resting[key] = time.monotonic() + REWRITE_SECONDS
                self._unsent -= len(content or b"")
                self._changed.notify_all()

    def _take(self) -> tuple[str, tuple[Folder, str, bytes | None]] | None:
        """A removal waits for the writes before it, which may hold what replaces its file."""
        with self._changed:
            while self._waiting and not self._failure:
                now = time.monotonic()
                self._resting = {key: until for key, until in self._resting.items() if until > now}
                for place, (key, task) in enumerate(self._waiting.items()):
                    busy = key in self._sending or key in self._resting
                    if not busy and (task[2] is not None or not (place or self._sending)):
                        self._sending.add(key)
                        return key, self._waiting.pop(key)
                self._changed.wait(min(self._resting.values(), default=now + REWRITE_SECONDS) - now)
            self._threads -= 1
            self._changed.notify_all()
            return None

    def _deliver(self, folder: Folder, name: str, content: bytes | None) -> None:
        give_up = time.monotonic() + OUTAGE_SECONDS
        while not self._failure:
            try:
                return folder.remove(name) if content is None else folder.write(name, content)
            except StoreError as error:
                if error.lasting or time.monotonic() > give_up:
                    raise
                if not self._warned:
                    self._warned = True
                    notices.warning(
                        f"{error} Chains go on, and it is tried again for {OUTAGE_SECONDS:.0f} s."
                    )
                time.sleep(_PAUSE_SECONDS)


class Mirror:
    """Reads come from the copy where they can."""

    def __init__(self, folder: Folder, sender: Sender, copy: Scratch) -> None:
        self.folder, self._sender, self._copy = folder, sender, copy
        self._copied: set[str] = set()

    def __str__(self) -> str:
        return str(self.folder)

    def fetch(self, names: Iterable[str]) -> None:
        """Copy these, several at a time."""
        lock = threading.Lock()

        def one(name: str) -> None:
            with suppress(FileNotFoundError):
                content = self.folder.read(name)
                with lock:
                    self._hold(name, content)

        with ThreadPoolExecutor(2 * REQUESTS_AT_ONCE) as threads:
            list(threads.map(one, names))

    def read(self, name: str) -> bytes:
        return self._copy.read(name) if name in self._copied else self.folder.read(name)

    def write(self, name: str, content: bytes) -> None:
        self._hold(name, content)
        self._sender.send(self.folder, name, content)

    def remove(self, name: str) -> None:
        self._copied.discard(name)
        self._copy.remove(name)
        self._sender.send(self.folder, name, None)

    def _hold(self, name: str, content: bytes) -> None:
        self._copy.write(name, content)
        self._copied.add(name)
