"""A folder on this machine or behind an fsspec URL, whose files are replaced atomically."""

import os
import posixpath
import sys
import time
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from distsbm.errors import DistsbmError, InputError

_UNFINISHED = ".distsbm-part"
_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "abfs", "az"}  # an upload appears whole, and a move is a copy

_ANSWERS = (FileNotFoundError, FileExistsError, NotADirectoryError, IsADirectoryError)
RETRY_PAUSES = (0.05, 0.2, 0.8, 2.0, 5.0)
REQUESTS_AT_ONCE = 8


class StoreError(DistsbmError):
    """A folder could not be read or written. Unless that is `lasting`, it may pass."""

    def __init__(self, message: str, lasting: bool = True) -> None:
        super().__init__(message)
        self.lasting = lasting


class NoConditionalWrites(Exception):
    """The store, or the library for it, cannot write a file on condition that it is new."""


class Folder:
    """A path or URL. Names are relative, with forward slashes, and are never read as patterns."""

    location: str
    guard: Callable[[], None] | None = None
    """Called before each change. It raises if this process may no longer write here."""
    _files: Any
    _root: str

    def __init__(self, location: "Location") -> None:
        if isinstance(location, Folder):
            self.location, self._files, self._root = location.location, location._files, location._root
            self.guard = location.guard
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

    @property
    def is_object_store(self) -> bool:
        protocols = self._files.protocol
        return bool(_OBJECT_STORES & ({protocols} if isinstance(protocols, str) else set(protocols)))

    def is_file(self) -> bool:
        """Whether a file stands where the folder should be."""
        return self._kind(self._root) == "file"

    def has(self, name: str) -> bool:
        return self._kind(self._path(name)) is not None

    def names(self) -> list[str]:
        """The files and folders directly inside, without leftovers of unfinished writes."""
        return [name for name in self._listing() if not name.endswith(_UNFINISHED)]

    def read(self, name: str) -> bytes:
        return bytes(self._request(self._files.cat_file, self._path(name)))

    def write(self, name: str, content: bytes) -> None:
        """Create or replace one file. A reader sees the old content or the new, never a part."""
        self.write_all({name: content})

    def create(self, name: str, content: bytes) -> bool:
        """Write a file unless it exists, and return whether it was written.

        Raises `NoConditionalWrites` where the store refuses the condition. Some ignore it, and overwrite.
        """
        if not self.is_object_store:
            self._request(self._files.makedirs, self._root, exist_ok=True)
        try:
            self._request(self._create, self._path(name), content)
        except FileExistsError:
            return False
        except OSError as error:  # such as for a bucket that does not exist
            raise StoreError(f"Cannot write to {self}: {_cause(error)}.") from error
        return True

    def write_all(self, contents: Mapping[str, bytes]) -> None:
        """Write files aside and then put them in place, so that a full disk changes none.

        The first is in place before the others, and the last after them.
        """
        if self.guard:
            self.guard()
        suffix = "" if self.is_object_store else f".{uuid.uuid4().hex[:8]}{_UNFINISHED}"
        names = list(contents)
        stages = names[:1], names[1:-1], names[1:][-1:]

        def put(name: str) -> None:
            self._put(self._path(name) + suffix, contents[name])

        try:
            if self.is_object_store:
                self._for_each(put, *stages)
                return
            parents = {posixpath.dirname(name): name for name in names}
            self._for_each(self._make_room, list(parents.values()))
            self._for_each(put, names)
            self._for_each(lambda name: self._move(self._path(name) + suffix, self._path(name)), *stages)
        except StoreError:
            for leftover in names if suffix and self.local_path else ():
                with suppress(OSError):
                    self.remove(leftover + suffix)
            raise

    def remove(self, name: str) -> None:
        """Delete a file, if it is there."""
        if self.guard:
            self.guard()
        with suppress(FileNotFoundError):
            self._request(self._files.rm_file, self._path(name))

    def sweep(self) -> list[str]:
        """Delete what a killed writer left directly inside, and return the other names."""
        names = self._listing()
        for name in names:
            if name.endswith(_UNFINISHED):
                self.remove(name)
        return [name for name in names if not name.endswith(_UNFINISHED)]

    def _create(self, path: str, content: bytes) -> None:
        """Stores word their refusals differently, and s3fs knows only Amazon's: so go by the HTTP status."""
        try:
            self._files.pipe_file(path, content, mode="create")
        except Exception as error:
            if _status(error) in (HTTPStatus.PRECONDITION_FAILED, HTTPStatus.CONFLICT):
                raise FileExistsError(path) from error
            if _status(error) == HTTPStatus.NOT_IMPLEMENTED or isinstance(
                error, TypeError | NotImplementedError
            ):
                raise NoConditionalWrites from error
            raise

    def _request(self, call: Callable[..., Any], path: str, *arguments: Any, **options: Any) -> Any:
        """A remote store gets several tries. Each has errors of its own, so any may be a passing one."""
        if self.local_path:
            return call(path, *arguments, **options)
        pauses = list(RETRY_PAUSES)
        while True:
            try:
                return call(path, *arguments, **options)
            except (*_ANSWERS, NoConditionalWrites):
                raise
            except NotImplementedError as error:
                library = type(self._files).__module__.partition(".")[0]
                version = getattr(sys.modules[library], "__version__", "as installed")
                raise StoreError(
                    f"Cannot use {self}: {library} {version} has no `{call.__name__}` for it. If that is "
                    f"an old version, `pip install --upgrade {library}`."
                ) from error
            except Exception as error:
                if isinstance(error, PermissionError | TypeError | ImportError) or not pauses:
                    raise StoreError(f"Cannot use {self}: {_cause(error)}.", lasting=bool(pauses)) from error
                time.sleep(pauses.pop(0))

    def _for_each(self, action: Callable[[str], None], *stages: list[str]) -> None:
        """Stage by stage, and within one all at once if the store is remote."""

        def attempt(name: str) -> None:
            try:
                action(name)
            except (OSError, ValueError, StoreError) as error:
                raise StoreError(
                    f"Cannot write {self / name}: {_cause(error.__cause__ or error)}. What was stored before "
                    "is intact.",
                    lasting=getattr(error, "lasting", True),
                ) from error

        for names in stages:
            if self.local_path or len(names) < 2:
                list(map(attempt, names))
            else:
                with ThreadPoolExecutor(REQUESTS_AT_ONCE) as threads:
                    list(threads.map(attempt, names))

    def _kind(self, path: str) -> str | None:
        """fsspec's own tests take any failure for absence."""
        if self.local_path:
            return "file" if os.path.isfile(path) else "other" if os.path.exists(path) else None  # noqa: PTH110, PTH113
        self._files.invalidate_cache(path)
        try:
            return str(self._request(self._files.info, path)["type"])
        except _ANSWERS:
            return None

    def _listing(self) -> list[str]:
        self._files.invalidate_cache(self._root)
        try:
            paths = [path.rstrip("/") for path in self._request(self._files.ls, self._root, detail=False)]
        except FileNotFoundError:
            return []
        return sorted(posixpath.basename(path) for path in paths if path != self._root)

    def _path(self, name: str) -> str:
        return posixpath.join(self._root, name)

    def _make_room(self, name: str) -> None:
        self._request(self._files.makedirs, posixpath.dirname(self._path(name)), exist_ok=True)

    def _put(self, path: str, content: bytes) -> None:
        if not self.local_path:
            self._request(self._files.pipe_file, path, content)
            return
        with Path(path).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def _move(self, source: str, target: str) -> None:
        try:
            self._request(os.replace if self.local_path else self._files.mv, source, target)
        except FileNotFoundError:  # a try whose answer was lost may have done it
            if self.local_path or self._kind(target) is None:
                raise


Location = str | os.PathLike[str] | Folder


def _cause(error: BaseException) -> str:
    return (str(getattr(error, "strerror", None) or error) or type(error).__name__).rstrip(".")


def _status(error: BaseException) -> int | None:
    """The HTTP status behind an error of s3fs, gcsfs or adlfs."""
    for each in error, error.__cause__:
        if isinstance(response := getattr(each, "response", None), dict):
            return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if status := getattr(each, "status_code", None) or getattr(each, "code", None):
            return status
    return None


def _resolve(location: str) -> tuple[Any, str]:
    if not location:
        raise InputError("The name of the folder is empty.")
    if "://" not in location:
        return LocalFileSystem(), Path(os.path.expanduser(location)).absolute().as_posix()  # noqa: PTH111 (never raises)
    try:
        files, root = fsspec.url_to_fs(location)
    except Exception as error:  # each store has errors of its own, such as for missing credentials
        raise InputError(f"Cannot open {location}: {error}") from error
    return files, root.rstrip("/") or "/"
