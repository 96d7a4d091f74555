"""The messages that MLflow has yet to take. They wait on disk, since chains can outrun it for hours."""

import os
import pickle
import threading
from typing import IO, Any


class Backlog:
    """A queue of pickles in a file, for one thread that puts and one that gets."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._next = self._end = 0
        self._changed = threading.Condition()

    def put(self, pickled: bytes) -> None:
        with self._changed:
            self._file.seek(0, os.SEEK_END)
            self._end += self._file.write(pickled)
            self._changed.notify()

    def get(self) -> Any:
        """Wait for the next message."""
        with self._changed:
            self._changed.wait_for(lambda: self._next < self._end)
            self._file.seek(self._next)
            message = pickle.load(self._file)
            self._next = self._file.tell()
            if self._next == self._end:
                self._next = self._end = self._file.truncate(0)
            return message
