"""The three decorators of kernels. All release the GIL, so threads can run kernels side by side.

numba's own cache misses edits to callees in other files, and raises where it finds no folder to write to.
Here each module's kernels go to a user folder that is named by the digest of all the code they can reach.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, Protocol, TypeVar, cast, overload

import numba

from distsbm._jit.cache import cache_folder
from distsbm._jit.internals import COUNTING, NEVER_ALONE, NO_COUNTING, caching_in, compiler
from distsbm.common.source_digest import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

_REORDER_SUMS = {"reassoc", "contract", "nsz", "arcp"}  # lets sums vectorise; infinities stay meaningful


class _Decorator(Protocol):
    @overload
    def __call__(self, function: Function, /) -> Function: ...

    @overload
    def __call__(self, **choices: bool) -> Callable[[Function], Function]: ...


def _decorator(options: Callable[..., dict[str, Any]]) -> _Decorator:
    """A decorator that compiles with these options, and may be given their keywords."""

    def decorate(function: Any = None, /, **choices: bool) -> Any:
        if function is None:
            return partial(decorate, **choices)
        usual = {"nogil": True, "no_cfunc_wrapper": True} | COUNTING
        return _compiled(partial(numba.njit, None), function, usual | options(**choices))

    return cast(_Decorator, decorate)


@_decorator
def kernel(allocates: bool = True, inline: bool = False) -> dict[str, Any]:
    """Plain numba. One that neither `allocates` nor returns arrays skips the counting of references."""
    return ({} if allocates else NO_COUNTING) | {"forceinline": inline}


@_decorator
def borrowing_kernel(vectorise: bool = False) -> dict[str, Any]:
    """It only borrows its arrays, and is quick to compile.

    Counting references to each array of a named tuple costs more than a small kernel's own work. Loops
    that are short or scattered do not gain from being `vectorise`d.
    """
    return NO_COUNTING | {"pipeline_class": compiler(3, vectorise, alone=True)}


@_decorator
def inner_kernel(inline: bool = True, vectorise: bool = False) -> dict[str, Any]:
    """A borrowing kernel that only kernels can call. A large one should not be compiled `inline` in each."""
    pipeline = compiler(3 if vectorise else 1, vectorise, alone=False)
    return NEVER_ALONE | {"forceinline": inline, "pipeline_class": pipeline}


@cache
def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a borrowing kernel that others call by its `address`, without being compiled for it."""
    return _compiled(partial(numba.cfunc, signature), function, NO_COUNTING)


def _compiled(jit: Callable[..., Any], function: Callable[..., Any], options: dict[str, Any]) -> Any:
    folder = cache_folder()
    shared = {"cache": folder is not None, "error_model": "numpy", "fastmath": _REORDER_SUMS}
    with caching_in(folder and folder / source_digest(function.__code__.co_filename)):
        return jit(**shared | options)(function)
