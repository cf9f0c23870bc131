"""A Numba pipeline for routines that only kernels call, which shortens a cold start.

Numba optimises every function and turns it into machine code. But a caller links in the LLVM code
of its routines and does both again, so that machine code never runs. Leaving it out needs Numba's
internals. Versions that this was not tested with therefore get the ordinary pipeline.
"""

from typing import Any

import numba
from numba.core import codegen, compiler

_TESTED = ("0.68.",)


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LinkOnlyCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx = self.state.targetctx.subtarget()
        self.state.library = _LinkOnlyLibrary(context.codegen(), function.__qualname__)
        # Numba tells overloads apart by a built-in callable, which for a routine it never calls.
        context.get_executable = lambda *_: [].clear
        return super().compile_extra(function)


ROUTINE_PIPELINE = _LinkOnlyCompiler if numba.__version__.startswith(_TESTED) else compiler.Compiler
