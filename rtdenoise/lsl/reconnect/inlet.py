"""Reading a stream through outages, with its stamps in seconds of this computer's clock."""

import math
import socket
import threading
import time
from contextlib import suppress

import numpy as np

from rtdenoise.lsl.header import Header
from rtdenoise.lsl.reconnect.connection import Connection, StreamLost
from rtdenoise.lsl.stamp_unit import SECONDS_PER, unit_by_size, unit_by_spacing
from rtdenoise.process import trim_heap

CLOCK_WAIT_S = 3.0
"""A clock that has not answered by then is behind a firewall."""
SUSPECT_SIGNAL_S, SUSPECT_MARKERS_S = 2.0, 10.0
"""A connection that is silent for this long may be dead."""
_CLOCK_REFRESH_S = 2.0
_SAME_CLOCK_S = 0.01
_SPACING_WAIT_S = (0.2, 1.0)
"""How long, at the least and at the most, the first samples wait for their spacing to show."""
_RETRY_S = 0.5
_MAX_RENEWAL_S = 60.0
"""A standby can die too, so it is renewed. It is done ever more seldom, because a sender keeps a
thread for each abandoned connection until its next sample."""
_MAX_GRACE_S = 6.0
"""TCP backs off, so a connection that survived an outage may stay silent for as long again, and
then delivers everything. It is waited for that long, up to this."""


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
    trim_heap()


class Inlet:
    """An LSL inlet on a discovered stream. Any method but `close` may raise `StreamLost`.

    Opening one fetches the full header and starts measuring the source's clock, which takes
    about 0.7 s. Samples are queued from `subscribe` on. With a `disposal` of the caller's, who must
    wait for it in the end, `close` returns at once.
    """

    def __init__(self, found: Header, disposal: Disposal | None = None) -> None:
        self._found: Header | None = found
        self._connection = Connection(found)
        self.header = self._connection.header
        self.clock_offset_s = 0.0
        """What the latest `pull` added to the source's stamps."""
        self.stamp_unit = "seconds"
        """What the source stamps in. `pull` converts it."""
        self._seconds_per_unit, self._is_unit_known = 1.0, False
        self._refresh_at, self._heard_at = 0.0, math.inf
        is_sparse = found.is_markers or found.format == "string"
        self._suspect_s = SUSPECT_MARKERS_S if is_sparse else SUSPECT_SIGNAL_S
        self._standby: _Standby | None = None
        self._disposal, self._shares_disposal = disposal or Disposal(), disposal is not None
        self.sync_clock(0.0)

    def sync_clock(self, timeout_s: float) -> bool:
        """Take up the latest clock offset. False if there is none yet."""
        if (offset_s := self._connection.clock_offset_s(timeout_s)) is None:
            return False
        # On our own computer the true offset is zero, and an estimate only adds noise.
        local = self.header.hostname == socket.gethostname() and abs(offset_s) < _SAME_CLOCK_S
        self.clock_offset_s = 0.0 if local else offset_s
        self._refresh_at = math.inf if local else time.monotonic() + _CLOCK_REFRESH_S
        return True

    def subscribe(self) -> None:
        self._connection.subscribe()
        self._heard_at = time.monotonic()

    def pull(self, timeout_s: float, max_rows: int = 1024) -> tuple[np.ndarray, np.ndarray]:
        """Sleep until a sample arrives, then return the rows that are queued and their stamps.

        Rows have the stream's own dtype; those of a text stream hold bytes.
        """
        try:
            rows, stamps = self._connection.pull(timeout_s, max_rows)
        except StreamLost:
            if not (self._standby and self._standby.connection):
                raise
            self._take_over()
            return self.pull(0.0, max_rows)
        now = time.monotonic()
        if len(stamps):
            self._heard_at = now
            if self._standby:
                self._dismiss_standby([])
            if not self._is_unit_known:
                rows, stamps = self._learn_unit(rows, stamps, max_rows)
            if self._seconds_per_unit != 1:
                stamps *= self._seconds_per_unit
        elif self._standby:
            if not self._found:
                self._drop_spares(self._connection, self._standby.connection)
            if self._standby.must_take_over(self._found, max_rows):
                self._take_over()
        elif now - self._heard_at > self._suspect_s:
            self._standby = _Standby(self._heard_at)
        if now >= self._refresh_at:
            with suppress(StreamLost):  # the next pull will tell, and these rows are good
                self.sync_clock(0.0)
        if self.clock_offset_s:
            stamps += self.clock_offset_s
        return rows, stamps

    def note_listing(self, streams: list[Header]) -> None:
        """A stream that left discovery and is back had an outage, and may have a new address."""
        found = next((each for each in streams if each.uid == self.header.uid), None)
        if found and not self._found:
            self._standby = self._standby or _Standby(self._heard_at)
            self._standby.renew_at = 0.0
        self._found = found

    @property
    def n_waiting(self) -> int:
        """Rows of a backlog that `pull` has seen and has yet to return."""
        return self._connection.n_rescued

    @property
    def backlog(self) -> int:
        """Rows that have arrived and have not been pulled."""
        return self._connection.backlog

    def close(self) -> None:
        """Disconnect, and leave no thread behind."""
        unwanted: list[object] = [self._connection]
        del self._connection
        self._dismiss_standby(unwanted)
        if not self._shares_disposal:
            self._disposal.wait()

    def _learn_unit(
        self, rows: np.ndarray, stamps: np.ndarray, max_rows: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the same rows, a moment later if their stamps are not plain."""
        unit = unit_by_size(stamps.item(-1), self.clock_offset_s)
        if self.header.sfreq and not self.header.is_markers:
            self._connection.unpull(rows, stamps)
            unit = self._unit_of_signal(stamps, max_rows)
            rows, stamps = self._connection.pull(0.0, max_rows)
        if unit:
            self.stamp_unit, self._is_unit_known = unit, True
            self._seconds_per_unit = SECONDS_PER.get(unit) or 1 / self.header.sfreq
        return rows, stamps

    def _unit_of_signal(self, first_stamps: np.ndarray, max_rows: int) -> str:
        # liblsl sends "now" for a stamp of 0, so the first stamp alone proves nothing.
        if len(first_stamps) == 1:
            time.sleep(min(2 / self.header.sfreq, _SPACING_WAIT_S[0]))
            self._connection.rescue(max_rows)
        first, second = self._connection.rescued_stamps[:2][[0, -1]]
        if unit := unit_by_size(second, self.clock_offset_s):
            return unit
        if abs(second - first) > 1 and unit_by_size(first, self.clock_offset_s) == "seconds":
            first_stamps[0] = 0
        return self._await_spacing(max_rows) or "seconds"

    def _await_spacing(self, max_rows: int) -> str | None:
        connection, sfreq, started_at = self._connection, self.header.sfreq, time.monotonic()
        while (waited_s := time.monotonic() - started_at) < _SPACING_WAIT_S[1]:
            time.sleep(0.01)
            n_before = connection.n_rescued
            connection.rescue(max_rows)
            is_later_chunk = connection.n_rescued > n_before and waited_s > _SPACING_WAIT_S[0]
            if is_later_chunk and (unit := unit_by_spacing(connection.rescued_stamps, sfreq)):
                return unit
        return unit_by_spacing(connection.rescued_stamps, sfreq)

    def _drop_spares(self, *connections: Connection | None) -> None:
        """A spare whose source is out of reach would search for it, on many of LSL's ports."""
        for connection in connections:
            if connection and connection.spare:
                unwanted: list[object] = [connection.spare]
                connection.spare = None
                self._disposal.drop(unwanted)

    def _take_over(self) -> None:
        assert self._standby and self._standby.connection
        unwanted: list[object] = [self._connection]
        self._connection = self._standby.connection
        self._dismiss_standby(unwanted)

    def _dismiss_standby(self, unwanted: list[object]) -> None:
        if self._standby:
            unwanted += [self._standby, self._standby.opener]
        self._standby = None
        self._disposal.drop(unwanted)


class _Standby:
    """A second connection for one stretch of silence, in case the first one is dead.

    When a link is down for long enough, the sender's TCP gives up without a word, and from our end
    that looks like a pause. So the first connection is kept, and wins if it speaks again.
    """

    def __init__(self, silent_since: float) -> None:
        self.connection: Connection | None = None
        self.opener: threading.Thread | None = None
        self.renew_at = 0.0
        self._silent_since, self._take_over_at = silent_since, math.inf
        self._opened: list[Connection] = []

    def must_take_over(self, found: Header | None, max_rows: int) -> bool:
        """Call it after each empty pull. `found` is None while the stream answers no discovery."""
        now = time.monotonic()
        silence_s = now - self._silent_since
        # A newer one is subscribed before this one is seen to be empty, so nothing falls between.
        is_newer_ready = bool(self._opened)
        if self.connection:
            self.connection.rescue(max_rows)
            if self.connection.n_rescued:
                self._take_over_at = min(self._take_over_at, now + min(silence_s, _MAX_GRACE_S))
                return now >= self._take_over_at
        if is_newer_ready:
            self.connection = self._opened.pop()
            self.renew_at = now + min(silence_s, _MAX_RENEWAL_S)
        elif found and now >= self.renew_at and not (self.opener and self.opener.is_alive()):
            self.opener = threading.Thread(target=_open, args=(found, self._opened), daemon=True)
            self.opener.start()
            self.renew_at = now + _RETRY_S
        return False


def _open(found: Header, opened: list[Connection]) -> None:
    with suppress(StreamLost):
        connection = Connection(found)
        connection.subscribe()
        opened.append(connection)
