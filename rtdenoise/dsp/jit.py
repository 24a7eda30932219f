"""How the project compiles its kernels.

The kernels' inner loops run over channels, on one-dimensional views taken just before them. Loops
that index two rows of one array stay scalar, at a third of the speed:
LLVM cannot tell the rows apart.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.registry import CPUDispatcher

from rtdenoise.dsp.callees import as_callee
from rtdenoise.dsp.kernel_cache import KernelCache
from rtdenoise.process import collection_paused

log = logging.getLogger(__name__)

F32: Any = np.float32
"""Wraps constants in single-precision kernels, where a bare one would promote the sum to double."""

# NaN and infinity keep their meaning; sums may be reordered, which lets them vectorise.
_FAST_MATH = {"arcp", "contract", "reassoc", "nsz", "afn"}


class _FirstCompilation(event.Listener):
    """Explains the wait that an empty cache causes."""

    explained = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].__module__ or ""  # A user's own kernel may have none.
        if not self.explained and module.startswith("rtdenoise."):
            self.explained = True
            log.info("Compiling for this processor. That happens once.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


class _Kernel(CPUDispatcher):
    """What Python calls. Other kernels get its twin, which is far quicker to compile."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._twin = as_callee(function, options)
        super().__init__(function, targetoptions=options | {"nopython": True})
        # The error says that neither the package's folder nor the user's cache can be written.
        with suppress(RuntimeError):
            self._cache = KernelCache(self)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_

    def compile(self, sig: Any) -> Any:
        with collection_paused():
            return super().compile(sig)

    def load_if_cached(self, sig: Any) -> None:
        if isinstance(self._cache, KernelCache) and self._cache.holds(sig, self.targetctx):
            self.compile(sig)


def compiled(function: Callable[..., Any], *, fast_math: bool = False) -> Callable[..., Any]:
    """Compile on first call, cache on disk, and release the GIL while running."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    fastmath = _FAST_MATH if fast_math else {"contract"}
    return _Kernel(
        function, nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True
    )


def compiled_fast(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, for kernels whose last bits do not matter."""
    return compiled(function, fast_math=True)
