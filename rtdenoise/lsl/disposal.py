"""Closing connections where no sample waits for it, and giving their memory back."""

import ctypes
import sys
import threading
from contextlib import suppress

_M_ARENA_MAX = -8  # from malloc.h


def use_one_heap() -> None:
    """For a process of our own, before it starts threads. It cannot be undone.

    glibc spreads threads over eight heaps for each core, and cannot be made to trim the end of any
    but the first. Each would come to keep the megabytes of a closed inlet's queue.
    """
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


class Disposal:
    """Drops objects in threads of their own.

    Closing an inlet waits for liblsl's threads. If the user's configuration lets them log, they
    may be stuck on a paused terminal.
    """

    def __init__(self) -> None:
        self._threads: list[threading.Thread] = []

    def drop(self, last_references: list[object]) -> None:
        """Empties the list. Threads in it are waited for first."""
        thread = threading.Thread(target=_drop, args=[last_references], daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def wait(self) -> None:
        for thread in self._threads:
            thread.join()


def _drop(references: list[object]) -> None:
    for thread in [each for each in references if isinstance(each, threading.Thread)]:
        thread.join()
    references.clear()
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)
