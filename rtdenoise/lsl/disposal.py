"""Closing connections where no sample waits for it."""

import ctypes
import sys
import threading
from contextlib import suppress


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
    # glibc keeps a closed inlet's megabytes in a heap for each thread, which adds up over hours.
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
