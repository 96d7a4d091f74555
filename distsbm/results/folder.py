"""A folder on this machine or behind an fsspec URL, whose files are replaced atomically."""

import os
import posixpath
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from distsbm.errors import DistsbmError, InputError

_UNFINISHED = ".distsbm-part"
_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "abfs", "az"}  # an upload appears whole, and a move is a copy


class Folder:
    """A path or URL. Names are relative, with forward slashes, and are never read as patterns."""

    location: str
    _files: Any
    _root: str

    def __init__(self, location: "Location") -> None:
        if isinstance(location, Folder):
            self.location, self._files, self._root = location.location, location._files, location._root
        else:
            self.location = os.fspath(location)
            self._files, self._root = _resolve(self.location)

    def __truediv__(self, name: str) -> "Folder":
        child = Folder(self)
        child.location, child._root = posixpath.join(self.location, name), self._path(name)
        return child

    def __str__(self) -> str:
        return self.location

    def __repr__(self) -> str:
        return f"Folder({self.location!r})"

    @property
    def local_path(self) -> Path | None:
        """The absolute path, if the folder is on this machine."""
        return Path(self._root) if isinstance(self._files, LocalFileSystem) else None

    def is_file(self) -> bool:
        """Whether a file stands where the folder should be."""
        return bool(self._files.isfile(self._root))

    def has(self, name: str) -> bool:
        return bool(self._files.exists(self._path(name)))

    def names(self) -> list[str]:
        """The files and folders directly inside, without leftovers of unfinished writes."""
        return [name for name in self._listing() if not name.endswith(_UNFINISHED)]

    def read(self, name: str) -> bytes:
        return bytes(self._files.cat_file(self._path(name)))

    def write(self, name: str, content: bytes) -> None:
        """Create or replace one file. A reader sees the old content or the new, never a part."""
        self.write_all({name: content})

    def write_all(self, contents: Mapping[str, bytes]) -> None:
        """Write files aside and then put them in place, in order, so that a full disk changes none."""
        protocols = self._files.protocol
        direct = bool(_OBJECT_STORES & ({protocols} if isinstance(protocols, str) else set(protocols)))
        suffix = "" if direct else f".{uuid.uuid4().hex[:8]}{_UNFINISHED}"
        name = ""
        try:
            for name, content in contents.items():
                if not direct:
                    self._files.makedirs(posixpath.dirname(self._path(name)), exist_ok=True)
                self._put(self._path(name) + suffix, content)
            for name in () if direct else contents:
                move = os.replace if self.local_path else self._files.mv
                move(self._path(name) + suffix, self._path(name))
        except Exception as error:
            for leftover in () if direct else contents:
                with suppress(OSError):
                    self.remove(leftover + suffix)
            cause = getattr(error, "strerror", None) or error
            raise DistsbmError(
                f"Cannot write {self / name}: {cause}. What was stored before is intact."
            ) from error

    def remove(self, name: str) -> None:
        """Delete a file, if it is there."""
        with suppress(FileNotFoundError):
            self._files.rm_file(self._path(name))

    def sweep(self) -> None:
        """Delete what a killed writer left directly inside."""
        for name in self._listing():
            if name.endswith(_UNFINISHED):
                self.remove(name)

    def _listing(self) -> list[str]:
        self._files.invalidate_cache(self._root)
        try:
            paths = [path.rstrip("/") for path in self._files.ls(self._root, detail=False)]
        except FileNotFoundError:
            return []
        return sorted(posixpath.basename(path) for path in paths if path != self._root)

    def _path(self, name: str) -> str:
        return posixpath.join(self._root, name)

    def _put(self, path: str, content: bytes) -> None:
        if not self.local_path:
            self._files.pipe_file(path, content)
            return
        with Path(path).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


Location = str | os.PathLike[str] | Folder


def _resolve(location: str) -> tuple[Any, str]:
    if not location:
        raise InputError("The name of the folder is empty.")
    if "://" not in location:
        return LocalFileSystem(), Path(os.path.expanduser(location)).absolute().as_posix()  # noqa: PTH111 (never raises)
    try:
        files, root = fsspec.url_to_fs(location)
        files.exists(root)
    except Exception as error:  # each store has errors of its own, such as for missing credentials
        raise InputError(f"Cannot open {location}: {error}") from error
    return files, root.rstrip("/") or "/"
