"""Process-wide arrangements for as long as a live loop runs."""

import gc
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SWITCH_INTERVAL_S = 0.0005
_INSIST_AFTER_S = 1.0
HUNG_S = 5.0
"""How long a model's thread is given to end. torch aborts if a call returns while Python exits."""


@contextmanager
def tune_interpreter() -> Iterator[None]:
    """Keep Python's own pauses well inside the budget.

    A full collection would walk everything that was imported, and by default a thread may keep
    the interpreter for 5 ms after another has asked for it.
    """
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)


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
    """Turn Ctrl-C or SIGTERM into a call of `stop`, so that no row is dropped halfway.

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

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
