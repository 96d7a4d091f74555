"""Where chains are kept when the caller asks for no folder."""

import tempfile
from functools import cached_property

from distsbm.results.folder import Folder

MEMORY_BYTES = 256 * 2**20
"""What the jobs of one run may hold in memory between them."""


class Scratch:
    """Named bytes, in memory up to a budget and beyond it in a temporary folder that ends with this."""

    def __init__(self, memory_bytes: int) -> None:
        self._held: dict[str, bytes] = {}
        self._spilt: set[str] = set()
        self._room = memory_bytes

    def write(self, name: str, content: bytes) -> None:
        self.remove(name)
        if len(content) <= self._room:
            self._held[name] = content
            self._room -= len(content)
        else:
            Folder(self._overflow.name).write(name, content)
            self._spilt.add(name)

    def read(self, name: str) -> bytes:
        return Folder(self._overflow.name).read(name) if name in self._spilt else self._held[name]

    def remove(self, name: str) -> None:
        self._room += len(self._held.pop(name, b""))
        if name in self._spilt:
            self._spilt.remove(name)
            Folder(self._overflow.name).remove(name)

    @cached_property
    def _overflow(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="distsbm-")
