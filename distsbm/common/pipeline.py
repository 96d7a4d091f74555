"""numba's compiler, less the work that borrowing kernels do not need. It shortens the first fit's wait.

numba optimises every function three times, makes machine code of it, and does all that again in each
caller. These classes override private methods of its code library; `tests/test_compiled.py` notices where
a release stops calling them.
"""

import gc
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


@cache
def compiler(level: int, vectorise: bool, alone: bool) -> type:
    """One pass of optimisation at this level. Only a kernel that runs `alone` gets machine code."""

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
