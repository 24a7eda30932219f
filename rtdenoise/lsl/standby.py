"""A second connection to a silent stream, in case the first one is dead.

When a link is down for long enough, the sender's TCP gives up without a word, and from our end
that looks like a pause. So the first connection is kept, and wins if it speaks again.
"""

import math
import threading
import time
from contextlib import suppress

from rtdenoise.lsl.connection import Connection, StreamLost
from rtdenoise.lsl.header import Header

RETRY_S = 0.5
MAX_RENEWAL_S = 60.0
"""A standby can die too, so it is renewed. It is done ever more seldom, because a sender keeps a
thread for each abandoned connection until its next sample."""
MAX_GRACE_S = 6.0
"""TCP backs off, so a connection that survived an outage may stay silent for as long again, and
then delivers everything. It is waited for that long, up to this."""


class Standby:
    """Serves one stretch of silence. Drop it as soon as the first connection delivers."""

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
                self._take_over_at = min(self._take_over_at, now + min(silence_s, MAX_GRACE_S))
                return now >= self._take_over_at
        if is_newer_ready:
            self.connection = self._opened.pop()
            self.renew_at = now + min(silence_s, MAX_RENEWAL_S)
        elif found and now >= self.renew_at and not (self.opener and self.opener.is_alive()):
            self.opener = threading.Thread(target=_open, args=(found, self._opened), daemon=True)
            self.opener.start()
            self.renew_at = now + RETRY_S
        return False


def _open(found: Header, opened: list[Connection]) -> None:
    with suppress(StreamLost):
        connection = Connection(found)
        connection.subscribe()
        opened.append(connection)
