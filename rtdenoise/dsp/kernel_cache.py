"""A cache for kernels that also notices changes in what they take from other modules.

numba compiles a kernel's callees and global constants into it, but looks only at the kernel's own
file to tell whether its cached copy is current.
"""

import hashlib
import inspect
from collections.abc import Iterator
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from rtdenoise.dsp.first_start import await_kernel


class KernelCache(FunctionCache):
    """Raises RuntimeError if there is no folder that it can write."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def holds(self, sig: Any, target_context: Any) -> bool:
        return self._index_key(sig, target_context.codegen()) in self._cache_file._load_index()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._load(sig, target_context)
        if found is None and await_kernel(f"{self._kernel.__module__}.{self._kernel.__name__}"):
            return self._load(sig, target_context)
        return found

    def _load(self, sig: Any, target_context: Any) -> Any:
        # numba would first import all that it can compile. Machine code needs only the runtime.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        # Asked for at the first call, by when every callee is defined.
        package = self._kernel.__module__.partition(".")[0]
        ingredients = repr(list(_ingredients(self._kernel, package, set())))
        return *super()._index_key(sig, codegen), hashlib.sha256(ingredients.encode()).hexdigest()


def _ingredients(value: Any, package: str, seen: set[FunctionType]) -> Iterator[object]:
    """What compiled code takes from `value`, in terms that are the same in every process."""
    function = inspect.unwrap(value) if callable(value) else None  # of a kernel or an intrinsic
    parts: Any = ()
    if isinstance(function, FunctionType):
        yield function.__qualname__
        if _is_in(package, function.__module__) and function not in seen:
            seen.add(function)
            options = sorted(getattr(value, "targetoptions", {}).items())
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            parts = options, function.__code__, function.__defaults__, cells
            parts += tuple(_globals_of(function, package))
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_consts
    elif isinstance(value, tuple | list | set | frozenset):
        yield len(value)
        parts = value if isinstance(value, tuple | list) else sorted(value, key=repr)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, Number | str | bytes | type | np.generic | np.dtype | np.ufunc | None):
        yield value, getattr(value, "_fields", ())
    for part in parts:
        yield from _ingredients(part, package, seen)


def _globals_of(function: FunctionType, package: str) -> Iterator[object]:
    """The values that it names, also those that it reaches as `module.NAME`."""
    codes, scopes = [function.__code__], [function.__globals__]
    for code in codes:
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    names = sorted({name for code in codes for name in code.co_names})
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                yield value
            elif _is_in(package, value.__name__) and all(vars(value) is not s for s in scopes):
                scopes.append(vars(value))


def _is_in(package: str, module: str | None) -> bool:
    return (module or "").partition(".")[0] == package
