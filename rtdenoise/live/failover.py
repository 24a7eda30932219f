"""Finding the stream that takes a run's source's place, once that is lost or silent."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rtdenoise.errors import shell_quote
from rtdenoise.live.budget.meter import Meter
from rtdenoise.live.warn_once import WarnOnce
from rtdenoise.lsl.discovery import Directory, selector
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.reconnect.identity import Follower
from rtdenoise.lsl.reconnect.inlet import Inlet

log = logging.getLogger(__name__)

_LISTING_INTERVAL_S = 0.5
_AWAKE_S = 1.0
"""A source that sends this much signal is awake. A dying app may empty a shorter buffer."""


class Failover:
    """Watches the network for a `Follower`, and tells the user what that decides."""

    def __init__(self, source: Header, directory: Directory, chosen_by_id: bool) -> None:
        self.directory = directory
        self._follower = Follower(source, directory.streams(), chosen_by_id)
        self._left: Inlet | None = None
        """A silent source that was left for its restart. If it speaks again, it had only paused."""
        self._warn_once = WarnOnce(log)

    @contextmanager
    def noting_neighbours(self, meter: Meter, has_backlog: Callable[[], bool]) -> Iterator[None]:
        """Shows the follower what runs beside the source. A listing is too slow for the relay."""

        def note() -> None:
            n_received = meter.n_received
            while not done.wait(_LISTING_INTERVAL_S):
                streams = self.directory.streams()
                # Rows of a backlog do not prove that the source is still there.
                if meter.n_received > n_received and not has_backlog():
                    self._follower.heard(streams)
                n_received = meter.n_received

        done, thread = threading.Event(), threading.Thread(target=note, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def restart_of(self, silent: Inlet) -> Header | None:
        """Neither a pulled cable nor a hung app closes a connection, so a new start must tell."""
        streams = self.directory.streams()
        silent.note_listing(streams)
        found = self._follower.successor(streams, is_silent=True)
        if found and found.uid != silent.header.uid:
            return found
        self.name_passed_over()
        return None

    def woken(self) -> Header | None:
        """The source that was left, if it speaks again."""
        if not self._left or self._left.backlog <= max(_AWAKE_S * self._left.header.sfreq, 1):
            return None
        if found := next(filter(self._is_left, self.directory.streams()), None):
            self._warn_once(f"The earlier {found.name!r} had only paused. Going back to it.")
        return found

    def successor(self) -> Header | None:
        """The stream to try now that the source is lost."""
        return self.woken() or self._follower.successor(self.directory.streams())

    def name_passed_over(self) -> None:
        """Tell the user how to choose a stream that might be the source's restart."""
        streams = self.directory.streams()
        for other in self._follower.passed_over(streams):
            choice = shell_quote(selector(other, [self._follower.source, *streams]))
            self._warn_once(
                f"Another {other.name!r} has appeared, which may be somebody else's headset. "
                f"To clean it, start again with --source {choice}."
            )

    def leave(self, inlet: Inlet, found: Header | None) -> None:
        """Close the source's inlet, or keep it if `found` only seems to be its restart."""
        if found and not self._is_left(found):
            self.close()
            self._left = inlet
        else:
            inlet.close()
        self.directory = Directory()  # the old one would go on listing what has just closed

    def follow(self, found: Header) -> None:
        """`found` has been connected to, and is the source from now on."""
        if found.source_id != (lost_id := self._follower.source.source_id):
            log.warning(
                "%r now has the source id %r, not %r. It is taken to be the same headset, as some "
                "apps make up an id at each start.",
                *(found.name, found.source_id, lost_id),
            )
        if self._is_left(found):
            self.close()
        self._follower.follow(found)

    def close(self) -> None:
        """Let go of the source that was left."""
        if self._left:
            self._left.close()
        self._left = None

    def _is_left(self, stream: Header) -> bool:
        return self._left is not None and self._left.header.uid == stream.uid
