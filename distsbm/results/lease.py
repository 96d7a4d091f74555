"""One writer for a remote folder, whose store has no locks.

A writer holds a lease: a file with its token, which it rewrites now and then. The files are numbered. To take
over, a writer creates the next number, which a store with conditional writes lets only one do. So nobody
overwrites another's lease, and whoever finds a higher number than its own has lost the folder.

Without conditional writes, a writer looks, writes, waits and reads its lease back. That keeps out a rival
whose own write takes less than the wait.
"""

import json
import os
import re
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distsbm.errors import DistsbmError, InputError, notices
from distsbm.results.encoding import json_bytes
from distsbm.results.folder import Folder, NoConditionalWrites

LEASE_SECONDS = 90.0
SETTLE_SECONDS = 2.0
"""The wait before a lease is read back, on a store without conditional writes."""
LOCK = ".distsbm-lock"
LOCK_NAMES = re.compile(rf"{re.escape(LOCK)}(?:-(\d+))?")


def in_progress(folder: Folder) -> InputError:
    return InputError(
        f"Another run is writing to {folder}. Wait for it to end, stop it, or give another folder."
    )


@contextmanager
def leased(folder: Folder) -> Iterator[None]:
    """Meanwhile, writing to the folder fails if another run has taken it over."""
    lease, released = _Lease(Folder(folder)), threading.Event()

    def keep_renewing() -> None:
        while not released.wait(LEASE_SECONDS / 6):
            with suppress(DistsbmError):
                lease.renew()

    keeper = threading.Thread(target=keep_renewing, daemon=True)
    keeper.start()
    folder.guard = lease.check
    try:
        yield
    finally:
        folder.guard = None
        released.set()
        keeper.join()
        lease.release()


class _Lease:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._token, self._lost = folder, uuid.uuid4().hex, False
        folder.remove(f"{LOCK}-{self._token}")  # there is none, but a run needs to remove files: find out now
        earlier = self._numbers()
        if earlier:
            self._outlast(earlier[-1])
        self._number, self._renewed = earlier[-1] + 1 if earlier else 0, time.time()
        if not (exclusive := self._write_first()):
            time.sleep(SETTLE_SECONDS)
        if not self._is_ours() or set(self._numbers()) - {*earlier, self._number}:
            self.release()
            raise in_progress(folder)
        if not exclusive:
            notices.warning(
                f"Conditional writes do not work on {folder}, so its locking is weaker: two runs that start "
                f"within {SETTLE_SECONDS:.0f} s of each other may both get in. The store lacks them, or the "
                "library for it is old (S3 needs s3fs 2024.12 and botocore 1.36)."
            )
        for number in earlier:
            folder.remove(_name(number))

    def renew(self) -> None:
        began = time.time()
        self._lost = self._lost or not self._is_ours() or max(self._numbers(), default=0) > self._number
        if not self._lost:
            self._folder.write(_name(self._number), self._content())
            self._renewed = began

    def check(self) -> None:
        """After an outage, or a machine's sleep, the lease may have lapsed unnoticed."""
        if time.time() > self._renewed + LEASE_SECONDS / 2:
            self.renew()
        if self._lost:
            raise DistsbmError(
                f"Another run has taken over {self._folder}, while this one could not renew its lease. It "
                "goes on from what this one stored."
            )

    def release(self) -> None:
        with suppress(DistsbmError):
            if self._is_ours():
                self._folder.remove(_name(self._number))

    def _write_first(self) -> bool:
        """Write the lease unless another has. Returns whether the store keeps a second writer out."""
        name, content = _name(self._number), self._content()
        try:
            self._folder.create(name, content)
            return not (self._is_ours() and self._folder.create(name, content))
        except NoConditionalWrites:
            if not self._folder.has(name):
                self._folder.write(name, content)
            return False

    def _outlast(self, number: int) -> None:
        """Wait for a lease to lapse, and give up as soon as it is renewed."""
        import psutil

        lease = self._read(number)
        left = min(LEASE_SECONDS, lease.get("time", 0) + LEASE_SECONDS - time.time())
        if left <= 0:
            return
        here = socket.gethostname(), _process_namespace()
        if (lease.get("host"), lease.get("processes", here[1])) == here:
            if psutil.pid_exists(lease["pid"]):
                raise in_progress(self._folder)
            return
        notices.info(f"Waiting up to {left:.0f} s for the lease of a run on {lease.get('host')} to lapse.")
        lapses = time.monotonic() + left
        while (left := lapses - time.monotonic()) > 0:
            time.sleep(min(left, LEASE_SECONDS / 30))
            if not (now := self._read(number)):
                return
            if now != lease:
                raise in_progress(self._folder)

    def _is_ours(self) -> bool:
        return self._read(self._number).get("token") == self._token

    def _numbers(self) -> list[int]:
        return sorted(
            int(match[1] or 0) for name in self._folder.names() if (match := LOCK_NAMES.fullmatch(name))
        )

    def _read(self, number: int) -> dict[str, Any]:
        try:
            return dict(json.loads(self._folder.read(_name(number))))
        except (FileNotFoundError, ValueError, TypeError):
            return {}

    def _content(self) -> bytes:
        owner = {"host": socket.gethostname(), "pid": os.getpid(), "processes": _process_namespace()}
        return json_bytes(owner | {"token": self._token, "time": time.time()})


def _name(number: int) -> str:
    return f"{LOCK}-{number}" if number else LOCK


def _process_namespace() -> int:
    """Containers may share a host's name, and not see its processes."""
    try:
        return os.stat("/proc/self/ns/pid").st_ino  # noqa: PTH116
    except OSError:
        return 0
