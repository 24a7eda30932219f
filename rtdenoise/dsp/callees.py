"""Compiling a kernel for other kernels to call, without the work that only Python's calls need.

numba gives each callee a wrapper for Python, optimises it and emits its machine code. It then links
a copy into the caller, and does all that again at each level of calls. Here a callee stays LLVM IR,
which is optimised as a part of the outermost kernel.
"""

from typing import Any

import numba
from llvmlite.binding import parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


def as_callee(function: Any, options: dict[str, Any]) -> Any:
    """`numba.njit`, but Python must not call the result."""
    options = options | {"no_cpython_wrapper": True}
    return numba.njit(function, pipeline_class=_CalleeCompiler, **options)


class _CalleeCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._finalized = True
        module = self._get_module_for_linking()  # which the library keeps for its callers
        # All that the execution engine needs is a place for the address of numba's environment.
        places = [str(each) for each in module.global_variables if "NumbaEnv" in each.name]
        empty = str(self._codegen._create_empty_module(self.name))
        self._final_module = parse_assembly("\n".join([empty, *places]))
