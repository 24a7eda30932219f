"""A function in a process of its own, which ends with its parent."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from rtdenoise.errors import InputError


class Child:
    """Runs `target(pipe, *arguments)`. What that returns is its last message."""

    def __init__(self, role: str, target: Callable[..., Any], *arguments: Any) -> None:
        context = multiprocessing.get_context("spawn")  # liblsl's threads do not survive a fork
        self._role = role
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_main, args=(theirs, target, arguments), daemon=True)
        self._process.start()
        self.pid = self._process.pid
        theirs.close()

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *error: object) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def tell(self) -> None:
        """Give the signal that the target is waiting for."""
        with suppress(OSError):  # if it has died, `receive` will say so
            self._pipe.send(None)

    def has_spoken(self, timeout_s: float) -> bool:
        return bool(wait([self._pipe], timeout_s))

    def receive(self, timeout_s: float | None = None) -> Any:
        """The next message. An `InputError` in the child is raised here."""
        if not wait([self._pipe], timeout_s):
            raise InputError(
                f"The benchmark's {self._role} has not answered in {timeout_s:g} s. Check that "
                "the firewall and the LSL configuration let this computer find its own streams."
            )
        try:
            message = self._pipe.recv()
        except (EOFError, OSError):
            raise ChildProcessError(f"The benchmark's {self._role} ended early.") from None
        if isinstance(message, InputError):
            raise message
        return message


def when_told(pipe: Connection, action: Callable[[], None]) -> None:
    """In a child: call `action` from another thread once the parent calls `tell`."""

    def listen() -> None:
        pipe.poll(None)
        action()

    threading.Thread(target=listen, daemon=True).start()


def _main(pipe: Connection, target: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    logging.basicConfig(format="%(message)s")
    logging.getLogger("rtdenoise.dsp.jit").setLevel(logging.INFO)  # it explains a long wait
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        pipe.send(target(pipe, *arguments))
    except InputError as error:
        pipe.send(error)
    while True:  # so that the parent can still read our CPU time, and write to the pipe
        time.sleep(60)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
