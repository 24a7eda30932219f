"""Following every marker stream on the network."""

import time
from contextlib import suppress

import numpy as np

from rtdenoise.lsl.discovery import Directory
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.inlet import CLOCK_WAIT_S, Inlet, StreamLost


class MarkerStreams:
    """Connects to marker streams as they appear. `pull` may block while it does."""

    def __init__(self) -> None:
        self._directory = Directory()
        self._inlets: dict[str, tuple[Inlet, float]] = {}  # by uid, with the time of connecting
        self._closed: set[str] = set()  # still listed for a while, and slow to refuse

    def pull(self) -> list[tuple[Header, np.ndarray, np.ndarray]]:
        """The header, new rows and stamps of each stream that has any. Text comes as bytes."""
        listed = {each.uid: each for each in self._directory.streams() if each.is_markers}
        self._closed &= listed.keys()
        for uid in listed.keys() - self._inlets.keys() - self._closed:
            with suppress(StreamLost):
                inlet = Inlet(listed[uid])
                inlet.subscribe()
                self._inlets[uid] = inlet, time.monotonic()
        pulled = []
        for uid, (inlet, connected_at) in list(self._inlets.items()):
            try:
                # Markers wait in the inlet until their stamps can be corrected.
                if time.monotonic() - connected_at > CLOCK_WAIT_S or inlet.sync_clock(0.0):
                    pulled.append((inlet.header, *inlet.pull(0.0)))
            except StreamLost:
                del self._inlets[uid]
                self._closed.add(uid)
        return [block for block in pulled if len(block[-1])]
