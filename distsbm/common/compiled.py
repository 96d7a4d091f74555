"""The `kernel` decorator: numba compilation with a cache that stays correct and needs no writable package.

numba's own cache misses edits to callees in other files, and raises where it finds no folder to write
to. Here each module's kernels go to a user folder named by a digest of that module and of every
distsbm module that it imports.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator

from distsbm.common.pipeline import compiler

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_VARIABLE = "DISTSBM_CACHE_DIR"
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from distsbm\.([\w.]+) import", re.MULTILINE)
_REORDER_SUMS = {"reassoc", "contract", "nsz", "arcp"}  # lets sums vectorise; infinities stay meaningful
_NEVER_ALONE = {"_nrt": False, "no_cpython_wrapper": True, "cache": False}


def kernel(function: Function) -> Function:
    """Compile a function on first use and cache the machine code."""
    return _compile(function)


def inline_kernel(function: Function) -> Function:
    """A kernel that is compiled into its callers: for small helpers of inner loops."""
    return _compile(function, forceinline=True)


def borrowing_kernel(function: Function) -> Function:
    """A kernel that neither allocates nor returns arrays, and so skips numba's reference counting.

    Counting references to each array of a named tuple costs more than a small kernel's own work.
    """
    return _compile(function, _nrt=False)


def scalar_kernel(function: Function) -> Function:
    """A borrowing kernel whose loops are too short or too scattered to gain from vectorising."""
    return _compile(function, _nrt=False, pipeline_class=compiler(3, vectorise=False, alone=True))


def vector_kernel(function: Function) -> Function:
    """A borrowing kernel whose loops run along rows of cells or blocks."""
    return _compile(function, _nrt=False, pipeline_class=compiler(3, vectorise=True, alone=True))


def inner_kernel(function: Function) -> Function:
    """A borrowing kernel that is compiled into its callers, and that only kernels can call."""
    pipeline = compiler(1, vectorise=False, alone=False)
    return _compile(function, forceinline=True, pipeline_class=pipeline, **_NEVER_ALONE)


def callee_kernel(function: Function) -> Function:
    """A scalar kernel that only kernels can call, and that is too large to compile into each of them."""
    return _compile(function, pipeline_class=compiler(1, vectorise=False, alone=False), **_NEVER_ALONE)


def vector_callee(function: Function) -> Function:
    """The same for a vector kernel."""
    return _compile(function, pipeline_class=compiler(3, vectorise=True, alone=False), **_NEVER_ALONE)


@cache
def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a borrowing kernel that others call by its `address`, without being compiled for it."""
    with _cached(function) as options:
        return cast(Any, numba.cfunc)(signature, **options, _nrt=False)(function)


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


class _Locator(UserProvidedCacheLocator):
    """The digest identifies the code, so every copy of the package shares one cache, wherever it lies."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


def _compile(function: Function, **options: Any) -> Function:
    with _cached(function) as shared:
        return cast(Any, numba.njit)(
            function, nogil=True, no_cfunc_wrapper=True, **shared | {"_nrt": True} | options
        )


@contextmanager
def _cached(function: Callable[..., Any]) -> Iterator[dict[str, Any]]:
    """Point numba at the function's cache folder, and give the options that all kernels share."""
    folder, config = cache_folder(), cast(Any, numba.config)
    previous = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    if folder is not None:
        config.CACHE_DIR = str(folder / _digest(function.__code__.co_filename))
        config.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator"
    try:
        yield {"cache": folder is not None, "error_model": "numpy", "fastmath": _REORDER_SUMS}
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = previous


@cache
def _digest(filename: str) -> str:
    sources: dict[Path, bytes] = {}
    waiting = [Path(filename)]
    while waiting:
        path = waiting.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_bytes()
            modules = _IMPORT.findall(sources[path])
            waiting += [_PACKAGE / f"{module.decode().replace('.', '/')}.py" for module in modules]
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()[:16]
