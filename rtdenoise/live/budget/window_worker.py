"""Slow work on windows of a stream, in a thread that skips windows rather than fall behind."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from rtdenoise.live.warn_once import WarnOnce

log = logging.getLogger(__name__)

STALE_S = 0.5
"""A window that has waited this long gives way to a newer one."""
HUNG_S = 5.0
"""How long a model's thread is given to end. torch aborts if a call returns while Python exits."""
_MAX_WAITING = 64


class WindowWorker:
    """Calls `work(rows, last_stamp)` for the windows that end at rows window - 1 + k * hop."""

    def __init__(
        self, name: str, window: int, hop: int, work: Callable[[np.ndarray, float], None]
    ) -> None:
        self.n_skipped = 0
        self._name, self._window, self._hop, self._work = name, window, hop, work
        self._blocks: deque[np.ndarray] = deque()
        self._n_kept = 0
        self._n_until_end = window
        # Blocks that cover a window, how many of their rows lie beyond it, its stamp, its time.
        self._waiting: deque[tuple[tuple[np.ndarray, ...], int, float, float]] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name=f"rtdenoise-{name}", daemon=True)
        self._thread.start()

    def feed(self, rows: np.ndarray, stamps: np.ndarray) -> None:
        """Returns at once. `rows` must not change afterwards."""
        while self._blocks and self._n_kept - len(self._blocks[0]) >= self._window:
            self._n_kept -= len(self._blocks.popleft())
        self._blocks.append(rows)
        self._n_kept += len(rows)
        self._n_until_end -= len(rows)
        while self._n_until_end <= 0:
            n_beyond = -self._n_until_end
            self._n_until_end += self._hop
            job = (tuple(self._blocks), n_beyond, stamps.item(-1 - n_beyond), time.monotonic())
            with self._changed:
                self._waiting.append(job)
                if len(self._waiting) > _MAX_WAITING:
                    self._skip()
                self._changed.notify()

    def close(self) -> None:
        """Give the windows that are waiting a moment to finish."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(HUNG_S)
        if self.n_skipped:
            log.info("The %s was too slow for %d windows.", self._name, self.n_skipped)

    def _skip(self) -> None:
        self._waiting.popleft()
        self.n_skipped += 1

    def _run(self) -> None:
        warn_once = WarnOnce(log)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                while len(self._waiting) > 1 and time.monotonic() - self._waiting[0][3] > STALE_S:
                    self._skip()
                if not self._waiting:
                    return
                blocks, n_beyond, stamp, _ = self._waiting.popleft()
            rows = np.concatenate(blocks)
            try:
                self._work(rows[: len(rows) - n_beyond][-self._window :], stamp)
            except Exception as error:  # whatever a model does, the stream must go on
                warn_once("The %s failed (%r). Cleaning goes on.", self._name, error)
