"""Following every marker stream on the network."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Container
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.lsl.discovery import FORGET_S, UNANSWERED_S, Directory, unanswered
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import local_clock
from rtdenoise.lsl.reconnect.connection import StreamLost, StreamSlow
from rtdenoise.lsl.reconnect.inlet import CLOCK_WAIT_S, Inlet

log = logging.getLogger(__name__)

GIVE_WAY_S = 3.0
"""Two rounds of discovery. Tasks send their first marker as soon as they have any reader."""
_LOOK_S = 0.1


class Markers(NamedTuple):
    """Some rows of a marker stream. Text comes as bytes."""

    header: Header
    rows: np.ndarray
    stamps: np.ndarray
    arrived_at: float
    """In LSL time."""


class MarkerStreams:
    """Connects to marker streams as they appear, until `close`.

    Each has a thread that waits on it, because tasks exit just after their last marker, and then
    liblsl withholds what is unread. Only a stream with a source id has a `Spare` for that.

    Args:
        on_markers: Takes `Markers`, in that thread. Without it they wait for `pull`.
        on_join: Is told of each stream once.
        gives_way: Whether, at present, to leave a new stream to other readers for `GIVE_WAY_S`.
        ignored: The source ids of streams to leave alone. It may grow.
    """

    def __init__(
        self,
        on_markers: Callable[[Markers], None] | None = None,
        on_join: Callable[[Header], None] = lambda header: None,
        gives_way: Callable[[], bool] = lambda: False,
        ignored: Container[str] = (),
    ) -> None:
        self.connected: set[str] = set()
        """The uids of the streams that are being read."""
        self._blocks: deque[Markers] = deque()
        self._on_markers = on_markers or self._blocks.append
        self._on_join, self._gives_way, self._ignored = on_join, gives_way, ignored
        self._listed: list[Header] = []
        self._joined: set[str] = set()
        self._unreadable: set[str] = set()
        self._offsets_s: dict[str, float] = {}  # by computer, for a stream too brief to measure
        self._closed = threading.Event()
        self._finder = threading.Thread(target=self._find, args=[Directory()], daemon=True)
        self._finder.start()

    def pull(self) -> list[Markers]:
        """What has arrived. Never waits."""
        return [self._blocks.popleft() for _ in range(len(self._blocks))]

    def close(self) -> None:
        """Hand on what has arrived, and disconnect."""
        self._closed.set()
        self._finder.join()

    def _find(self, directory: Directory) -> None:
        readers: dict[str, threading.Thread] = {}
        while not self._closed.wait(_LOOK_S):
            listed = [each for each in directory.streams() if each.is_markers]
            self._listed = [each for each in listed if each.source_id not in self._ignored]
            readers = {uid: reader for uid, reader in readers.items() if reader.is_alive()}
            for found in self._listed:
                if found.uid not in readers and found.uid not in self._unreadable:
                    reader = threading.Thread(target=self._follow, args=[found], daemon=True)
                    readers[found.uid] = reader
                    reader.start()
        for reader in readers.values():
            reader.join()

    def _follow(self, found: Header) -> None:
        """Read a stream, and reconnect for as long as it is listed."""
        if self._gives_way():
            self._closed.wait(GIVE_WAY_S)
        warn_at = time.monotonic() + UNANSWERED_S
        while found in self._listed and not self._closed.is_set():
            pause_s = FORGET_S + _LOOK_S  # what refuses a connection has most likely closed
            try:
                with closing(Inlet(found)) as inlet:
                    pause_s = _LOOK_S
                    self._read(inlet)
            except StreamLost as error:
                if isinstance(error, StreamSlow):
                    pause_s = _LOOK_S
                if found.uid not in self._joined and time.monotonic() > warn_at:
                    warn_at = math.inf
                    log.warning("%s", unanswered(found))
            except InputError as error:
                self._unreadable.add(found.uid)
                log.warning("Leaving out a marker stream. %s", error)
                return
            finally:
                self.connected.discard(found.uid)
            self._closed.wait(pause_s)

    def _read(self, inlet: Inlet) -> None:
        inlet.subscribe()
        self.connected.add(uid := inlet.header.uid)
        if uid not in self._joined:
            self._joined.add(uid)
            self._on_join(inlet.header)
        self._read_until_synced(inlet)
        while not self._closed.is_set():
            inlet.note_listing(self._listed)
            self._hand_on(_pull(inlet, _LOOK_S))
        for _ in range(inlet.backlog):
            self._hand_on(_pull(inlet, 0.0))

    def _read_until_synced(self, inlet: Inlet) -> None:
        """The first markers are held until their stamps can be corrected."""
        held, host = [], inlet.header.hostname
        give_up_at = time.monotonic() + CLOCK_WAIT_S
        try:
            while not _is_synced(inlet):
                if time.monotonic() > give_up_at or self._closed.is_set():
                    return
                held.append((_pull(inlet, _LOOK_S), inlet.clock_offset_s))
            self._offsets_s[host] = inlet.clock_offset_s
        finally:
            for markers, added_s in held:
                stamps = markers.stamps - added_s + self._offsets_s.get(host, 0.0)
                self._hand_on(markers._replace(stamps=stamps))

    def _hand_on(self, markers: Markers) -> None:
        if len(markers.stamps):
            self._on_markers(markers)


def _pull(inlet: Inlet, timeout_s: float) -> Markers:
    return Markers(inlet.header, *inlet.pull(timeout_s), local_clock())


def _is_synced(inlet: Inlet) -> bool:
    with suppress(StreamLost):  # `pull` will tell, after the last markers
        return inlet.sync_clock(0.0)
    return False
