"""Reading a run's streams in the background, so that drawing may skip frames and lose nothing."""

import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.live.outputs.headers import relative
from rtdenoise.live.outputs.status import Status
from rtdenoise.lsl.discovery import SETTLE_S, Directory
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.markers import MarkerStreams
from rtdenoise.lsl.reconnect.connection import StreamLost
from rtdenoise.lsl.reconnect.inlet import Inlet
from rtdenoise.montage.marker_streams import marker_text
from rtdenoise.viewer.choice import Choice
from rtdenoise.viewer.frame import Frame, Montage
from rtdenoise.viewer.marker_log import MarkerLog
from rtdenoise.viewer.scrollback import Scrollback

_LOOK_S = 0.2
_CLOCK_WAIT_S = 2.0
_PULL_S = 0.025
_MAX_ROWS = 1024

Sink = Callable[[Inlet, np.ndarray, np.ndarray], None]


class Feed:
    """Follows the chosen stream and its relatives, through restarts. See `Choice` for the rest."""

    def __init__(
        self, source: str | None = None, attached: bool = False, reads_markers: bool = True
    ) -> None:
        self.choice = Choice(source, attached)
        self._settle_s = 0.0 if attached else SETTLE_S
        self._advice = ""
        self._streams: list[Header] = []
        self._scrollback: Scrollback | None = None
        self.marker_log = MarkerLog()
        self._closed = threading.Event()
        self._leave = threading.Event()
        self._threads: list[threading.Thread] = []
        self._spawn(self._choose)
        if reads_markers:
            self._spawn(self._read_markers, attached)

    def frame(self) -> Frame:
        scrollback = self._scrollback
        return (
            scrollback.frame(self.marker_log.markers) if scrollback else Frame(advice=self._advice)
        )

    def close(self) -> None:
        self._closed.set()
        while self._threads:
            self._threads.pop(0).join()

    def _spawn(self, work: Callable[..., None], *arguments: object) -> None:
        thread = threading.Thread(target=work, args=arguments, daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def _choose(self) -> None:
        directory, heard_at = Directory(), 0.0
        while not self._closed.wait(_LOOK_S):
            self._streams, shown = directory.streams(), self._scrollback
            if directory.age_s < self._settle_s:
                continue
            if shown and shown.connected and shown.heard_at > heard_at:
                heard_at = shown.heard_at
                self.choice.heard(self._streams)
            found = self.choice.candidates(self._streams, bool(shown and shown.is_silent))
            if shown and shown.connected and shown.montage.header in found:
                self.choice.settle(shown.montage.header, self._streams)  # it may be picked anew
                continue
            if len(found) != 1:
                self._advice = self.choice.advice(len(found))
                continue
            try:
                inlet = Inlet(found[0])
                self._show(inlet)
                self.choice.settle(inlet.header, self._streams)
            except StreamLost:
                self._advice = f"{found[0].name} is listed but does not answer."
            except InputError as error:
                self._advice = f"Start `rtdenoise run` on it. {error}"
        self._leave.set()

    def _show(self, inlet: Inlet) -> None:
        scrollback = Scrollback(Montage.of(inlet.header))
        self._leave.set()
        self._leave = leave = threading.Event()
        self._scrollback = scrollback
        self._spawn(self._read_leading, inlet, scrollback, leave)
        if not scrollback.montage.is_cleaned:
            return

        def add_status(inlet: Inlet, rows: np.ndarray, stamps: np.ndarray) -> None:
            labels = [each.label for each in inlet.header.channels]
            for row in rows:
                status = Status.from_row(labels, row)
                stamp = status.last_stamp + inlet.clock_offset_s
                scrollback.add_status(replace(status, last_stamp=stamp))

        def add_decoded(inlet: Inlet, rows: np.ndarray, stamps: np.ndarray) -> None:
            classes = [each.label for each in inlet.header.channels]
            scrollback.add_probabilities(dict(zip(classes, rows[-1].tolist(), strict=True)))

        def add_raw(inlet: Inlet, rows: np.ndarray, stamps: np.ndarray) -> None:
            # A source that returns with another layout belongs to the run's next streams.
            if rows.shape[1] == scrollback.montage.header.n_channels:
                scrollback.add_raw(rows, stamps, inlet.clock_offset_s)

        sinks: dict[str, Sink] = {
            "source": add_raw,
            "status": add_status,
            "decoder": add_decoded,
            "trust": lambda inlet, rows, stamps: scrollback.add_trust(
                rows, stamps, inlet.clock_offset_s
            ),
            "events": lambda _, rows, stamps: scrollback.add_events(
                [marker_text(row) for row in rows], stamps
            ),
            "bands": lambda _, rows, stamps: scrollback.add_band_power(rows[-1]),
        }
        for role, sink in sinks.items():
            if role == "source" or scrollback.montage.publishes(role):
                self._spawn(self._read_relative, scrollback, role, sink, leave)

    def _read_leading(self, inlet: Inlet, scrollback: Scrollback, leave: threading.Event) -> None:
        add = scrollback.add_cleaned if scrollback.montage.is_cleaned else scrollback.add_raw
        self._read(
            inlet,
            lambda inlet, rows, stamps: add(rows, stamps, inlet.clock_offset_s),
            leave.is_set,
        )
        scrollback.connected = False

    def _read_relative(
        self, scrollback: Scrollback, role: str, sink: Sink, leave: threading.Event
    ) -> None:
        def find() -> Header | None:
            if role == "source" and scrollback.source_key is None:
                return None  # only the run can say which of two namesakes it reads
            return relative(
                scrollback.montage.header, role, self._streams, scrollback.source_key or 0
            )

        def is_over() -> bool:
            return leave.is_set() or find() not in (None, found)

        while not leave.is_set():
            if found := find():
                with suppress(StreamLost, InputError):
                    self._read(Inlet(found), sink, is_over)
            leave.wait(_LOOK_S)

    def _read(self, inlet: Inlet, sink: Sink, is_over: Callable[[], bool]) -> None:
        """Hand on the stream's rows until it is lost or no longer wanted."""
        with suppress(StreamLost), closing(inlet):
            inlet.subscribe()
            if inlet.header.hostname != socket.gethostname():
                inlet.sync_clock(_CLOCK_WAIT_S)
            while not is_over():
                inlet.note_listing(self._streams)
                rows, stamps = inlet.pull(_LOOK_S, _MAX_ROWS)
                if len(stamps):
                    sink(inlet, rows, stamps)
                if not inlet.n_waiting:  # waking for every chunk would cost more than drawing
                    time.sleep(_PULL_S)

    def _read_markers(self, attached: bool) -> None:
        def gives_way() -> bool:
            return not attached and (self._scrollback is None or self._scrollback.may_be_recorded)

        with closing(MarkerStreams(gives_way=gives_way)) as streams:
            while not self._closed.wait(_LOOK_S / 2):
                for header, rows, stamps, arrived_at in streams.pull():
                    if scrollback := self._scrollback:
                        stamps, _ = scrollback.source_clock.place(stamps, arrived_at)
                    self.marker_log.add(header, rows, stamps)
