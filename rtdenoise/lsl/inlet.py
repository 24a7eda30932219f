"""Reading a stream, with its stamps in this computer's clock."""

import socket
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from rtdenoise.lsl.fast_calls import puller
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import pylsl
from rtdenoise.lsl.outlet import buffer_s

CONNECT_TIMEOUT_S = 2.0
CLOCK_WAIT_S = 3.0
"""A clock that has not answered by then is behind a firewall."""
_CLOCK_REFRESH_S = 2.0
_SAME_CLOCK_S = 0.01


class StreamLost(Exception):
    """The source has gone. Find it again and open a new inlet."""


class Inlet:
    """An LSL inlet on a discovered stream. Any method may raise `StreamLost`.

    Opening one fetches the full header and starts measuring the source's clock, which takes
    about 0.7 s. Samples are queued from `subscribe` on.
    """

    def __init__(self, found: Header) -> None:
        # liblsl's own recovery would keep the old header when the rate or the labels change.
        self._inlet = pylsl().StreamInlet(
            found.info, max_buflen=buffer_s(found), recover=False, as_numpy=True
        )
        self._pull = puller(self._inlet)
        self._lost_error = pylsl().util.LostError
        with self._connecting():
            self.header = Header.of(self._inlet.info(CONNECT_TIMEOUT_S))
        self.clock_offset_s = 0.0
        """What `pull` adds to the source's stamps."""
        self._refresh_at = 0.0
        self._rescued: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self.n_waiting = 0
        """Rows of a backlog that `pull` has seen and has yet to return."""
        self.sync_clock(0.0)

    def sync_clock(self, timeout_s: float) -> bool:
        """Take up the latest clock offset. False if there is none yet."""
        with self._connecting(), suppress(pylsl().util.TimeoutError):
            offset_s = self._inlet.time_correction(timeout_s)
            # On our own computer the true offset is zero, and an estimate only adds noise.
            local = self.header.hostname == socket.gethostname() and abs(offset_s) < _SAME_CLOCK_S
            self.clock_offset_s = 0.0 if local else offset_s
            self._refresh_at = np.inf if local else time.monotonic() + _CLOCK_REFRESH_S
            return True
        return False

    def subscribe(self) -> None:
        with self._connecting():
            self._inlet.open_stream(CONNECT_TIMEOUT_S)

    def pull(self, timeout_s: float, max_rows: int = 1024) -> tuple[np.ndarray, np.ndarray]:
        """Sleep until a sample arrives, then return the rows that are queued and their stamps.

        Rows have the stream's own dtype; those of a text stream hold bytes.
        """
        try:
            if not self._rescued:
                rows, stamps = self._pull(timeout_s, max_rows)
            else:
                rows, stamps = self._rescued.popleft()
                self.n_waiting -= len(stamps)
        except self._lost_error as error:
            raise StreamLost from error
        if len(stamps) == max_rows or self._rescued:
            self._rescue(max_rows)
        if time.monotonic() >= self._refresh_at:
            with suppress(StreamLost):  # the next pull will tell, and these rows are good
                self.sync_clock(0.0)
        if self.clock_offset_s:
            stamps += self.clock_offset_s
        return rows, stamps

    @property
    def backlog(self) -> int:
        """Rows that have arrived and have not been pulled."""
        return int(self._inlet.samples_available()) + self.n_waiting

    def _rescue(self, max_rows: int) -> None:
        """Take a backlog out of liblsl, which refuses to hand it over once the source has gone."""
        limit = buffer_s(self.header) * max(self.header.sfreq, 100)
        with suppress(self._lost_error):
            while self.n_waiting < limit:
                rows, stamps = self._pull(0.0, max_rows)
                if len(stamps):
                    self._rescued.append((rows, stamps))
                    self.n_waiting += len(stamps)
                if len(stamps) < max_rows:
                    return

    @contextmanager
    def _connecting(self) -> Iterator[None]:
        try:
            yield
        except (self._lost_error, pylsl().util.TimeoutError) as error:
            raise StreamLost from error
