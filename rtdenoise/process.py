"""Process-wide settings that a live loop needs: threads, logging, signals and the heap."""

import ctypes
import gc
import logging
import math
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from logging.handlers import QueueHandler, QueueListener

_SWITCH_INTERVAL_S = 0.001  # Windows waits in whole milliseconds, so less would make threads spin.
_INSIST_AFTER_S = 1.0
_M_ARENA_MAX = -8  # from malloc.h

_arrangements, _n_loops, _lock = ExitStack(), 0, threading.Lock()


@contextmanager
def tune_interpreter() -> Iterator[None]:
    """Keep Python's own pauses well inside the budget, until the last loop in this process ends.

    By default a thread may keep the interpreter for 5 ms after another has asked for it. A full
    collection would walk everything that was imported, so call `gc.freeze` once that is done.
    """
    global _n_loops
    with _lock:
        _n_loops += 1
        if _n_loops == 1:
            _arrangements.enter_context(_logging_in_background())
            _arrangements.callback(sys.setswitchinterval, sys.getswitchinterval())
            _arrangements.callback(gc.unfreeze)
            sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        yield
    finally:
        with _lock:
            _n_loops -= 1
            if not _n_loops:
                _arrangements.close()


@contextmanager
def _logging_in_background() -> Iterator[None]:
    """Our messages reach their handlers through a thread. A paused terminal blocks any writer."""
    log, records = logging.getLogger("rtdenoise"), queue.SimpleQueue[logging.LogRecord]()
    usual = logging.Logger(log.name)
    usual.parent, usual.handlers, usual.propagate = log.parent, log.handlers, log.propagate
    usual.filters = log.filters  # which so see the records of every module
    listener, handler = QueueListener(records, usual), QueueHandler(records)  # type: ignore[arg-type]
    log.handlers, log.propagate = [handler], False
    listener.start()
    try:
        yield
    finally:
        added = [each for each in log.handlers if each is not handler]
        log.handlers, log.propagate = usual.handlers + added, usual.propagate
        listener.stop()


@contextmanager
def collection_paused() -> Iterator[None]:
    """For imports: they make little garbage, and looking for it takes a tenth of their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def stop_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Turn Ctrl-C, Ctrl-Break, SIGTERM or a closed terminal into a call of `stop`.

    Another, a second later, interrupts as usual. Wrappers such as `timeout` send two at once.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    asked_at = math.inf

    def handle(number: int, frame: object) -> None:
        nonlocal asked_at
        asked_at = min(asked_at, time.monotonic())
        if time.monotonic() - asked_at > _INSIST_AFTER_S:
            raise KeyboardInterrupt
        # The interrupted code may hold the very lock that `stop` needs.
        threading.Thread(target=stop).start()

    numbers = [signal.SIGINT, signal.SIGTERM]
    for name in ("SIGBREAK", "SIGHUP"):  # each system has one; nohup ignores the second
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            numbers.append(getattr(signal, name))
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def use_one_heap() -> None:
    """For a process of our own, before it starts threads. It cannot be undone.

    glibc spreads threads over eight heaps for each core, and cannot be made to trim the end of any
    but the first. Each would come to keep the megabytes of a closed inlet's queue.
    """
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def trim_heap() -> None:
    """Give the memory that has been freed back to the system."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)
