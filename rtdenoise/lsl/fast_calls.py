"""Numeric pulls and pushes that go straight to liblsl, through the functions that pylsl has bound.

pylsl allocates arrays and builds ctypes arguments at each call. Just after a sleep, with cold
caches, that costs as much as our filters. Here they are made once. Text streams, and a pylsl that
no longer shows those functions, take its ordinary methods.
"""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rtdenoise.lsl.library import pylsl

Pull = Callable[[float, int], tuple[np.ndarray, np.ndarray]]
Push = Callable[[Any, np.ndarray], None]

_PUSH_ROWS = 128


def puller(inlet: Any) -> Pull:
    """`pull(timeout_s, max_rows)` waits for one sample, and returns it with all that are queued."""
    if _is_bound(inlet, "do_pull_chunk"):
        return _Puller(inlet).pull

    def pull(timeout_s: float, max_rows: int) -> tuple[np.ndarray, np.ndarray]:
        rows, stamps = inlet.pull_chunk(timeout_s, 1)
        if len(stamps) and max_rows > 1:
            with suppress(pylsl().util.LostError):  # pylsl's `min_samples` would drop the first
                more_rows, more_stamps = inlet.pull_chunk(0.0, max_rows - 1)
                return np.concatenate([rows, more_rows]), np.concatenate([stamps, more_stamps])
        return rows, stamps

    return pull


def pusher(outlet: Any) -> Push:
    """`push(rows, stamps)`, for one thread at a time."""
    if _is_bound(outlet, "do_push_chunk_n"):
        return _Pusher(outlet).push
    return lambda rows, stamps: outlet.push_chunk(list(map(list, rows)), stamps.tolist())


def _is_bound(end: Any, function: str) -> bool:
    return all(getattr(end, name, None) is not None for name in (function, "obj", "np_dtype"))


def _address(array: np.ndarray) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class _Puller:
    def __init__(self, inlet: Any) -> None:
        self._inlet = inlet  # its handle lives only as long as it does
        self._timeout_s, self._error = ctypes.c_double(), ctypes.c_int()
        self._allocate(1)

    def pull(self, timeout_s: float, max_rows: int) -> tuple[np.ndarray, np.ndarray]:
        if max_rows != len(self._stamps):
            self._allocate(max_rows)
        inlet, self._timeout_s.value = self._inlet, timeout_s
        # liblsl waits until the buffer is full, so the waiting is done with room for one row.
        n_values = inlet.do_pull_chunk(*self._first)
        if n_values and max_rows > 1:
            # If the source goes just now, the first row is still good, and the next pull will tell.
            n_values += inlet.do_pull_chunk(*self._rest)
        elif self._error.value:
            pylsl().util.handle_error(self._error)
        n_rows = n_values // inlet.channel_count
        return self._rows[:n_rows].copy(), self._stamps[:n_rows].copy()

    def _allocate(self, n_rows: int) -> None:
        self._rows = np.empty((n_rows, self._inlet.channel_count), self._inlet.np_dtype)
        self._stamps = np.empty(n_rows)
        self._first = self._arguments(slice(1), self._timeout_s)
        self._rest = self._arguments(slice(1, None), ctypes.c_double(0))

    def _arguments(self, part: slice, timeout_s: ctypes.c_double) -> tuple[Any, ...]:
        rows, stamps = self._rows[part], self._stamps[part]
        buffers = (_address(rows), _address(stamps))
        sizes = (ctypes.c_size_t(rows.size), ctypes.c_size_t(stamps.size))
        return (self._inlet.obj, *buffers, *sizes, timeout_s, ctypes.byref(self._error))


class _Pusher:
    def __init__(self, outlet: Any) -> None:
        self._outlet = outlet
        self._rows = np.empty((_PUSH_ROWS, outlet.channel_count), outlet.np_dtype)
        self._stamps = np.empty(_PUSH_ROWS)
        self._n_values = ctypes.c_long()
        buffers = (_address(self._rows), self._n_values, _address(self._stamps))
        self._arguments = (outlet.obj, *buffers, ctypes.c_int(True))  # True: send at once

    def push(self, rows: Any, stamps: np.ndarray) -> None:
        outlet, n_rows = self._outlet, len(stamps)
        shape = (n_rows, outlet.channel_count)
        if not 0 < n_rows <= _PUSH_ROWS or getattr(rows, "shape", ()) != shape:
            outlet.push_chunk(rows, stamps.tolist())
            return
        self._rows[:n_rows], self._stamps[:n_rows] = rows, stamps
        self._n_values.value = n_rows * outlet.channel_count
        if error := outlet.do_push_chunk_n(*self._arguments):
            pylsl().util.handle_error(error)
