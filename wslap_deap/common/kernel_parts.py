"""Compile a kernel that only kernels call to LLVM's text alone, and leave the rest to those that include it.

numba would optimise it and generate machine code, and then do both again in each caller. That is a quarter of a first
run. This rests on numba's internals, so it is used only with releases that the tests have run on.
"""

from collections.abc import Callable

import numba
from numba.core import codegen, compiler

IS_SUPPORTED = (0, 61) <= tuple(map(int, numba.__version__.split(".")[:2])) <= (0, 68)


class _PartLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # callers link a copy, which this makes
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM emits no code for such a function
        super()._finalize_specific()


class PartCompiler(compiler.Compiler):
    def compile_extra(self, func: Callable[..., object]) -> object:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
