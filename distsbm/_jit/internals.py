"""All that the package uses of numba's private parts, for which numba's version has an upper bound.

`tests/test_compiled.py` notices where a release of numba stops honouring them.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import binding
from numba.core import cgutils
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

COUNTING, NO_COUNTING = {"_nrt": True}, {"_nrt": False}
"""Whether a kernel counts references to arrays. A callee would otherwise inherit its first caller's way."""
NEVER_ALONE = NO_COUNTING | {"no_cpython_wrapper": True, "cache": False}
code_generation: Any = cgutils


class _Locator(UserProvidedCacheLocator):
    """The folder identifies the code, so every copy of the package shares one cache, wherever it lies."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name


@contextmanager
def caching_in(folder: Path | None) -> Iterator[None]:
    """The functions that are decorated meanwhile keep their machine code there."""
    config = cast(Any, numba.config)
    previous = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    if folder is not None:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}._Locator"
    try:
        yield
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = previous


@cache
def compiler(level: int, vectorise: bool, alone: bool) -> type:
    """One pass of optimisation at this level. Only a kernel that runs `alone` gets machine code.

    By itself numba optimises every function three times, makes machine code of it, and does all that again
    in each caller.
    """

    class Library(JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            options = binding.create_pipeline_tuning_options(speed_level=level)
            options.loop_vectorization, options.slp_vectorization = vectorise, False
            options.loop_unrolling = options.loop_interleaving = False
            builder = binding.create_pass_builder(self._codegen._tm, options)
            builder.getModulePassManager().run(self._final_module, builder)

        def _finalize_specific(self) -> None:
            defined = (
                [] if alone else [each for each in self._final_module.functions if not each.is_declaration]
            )
            linkages = [function.linkage for function in defined]
            for function in defined:
                function.linkage = "available_externally"
            super()._finalize_specific()
            for function, linkage in zip(defined, linkages, strict=True):
                function.linkage = linkage

    class KernelCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            """Compiling makes millions of lasting objects, which the collector would keep visiting."""
            self.state.library = Library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if collecting:
                    gc.enable()

    return KernelCompiler
