"""Reading a run's streams in the background, so that drawing may skip frames and lose nothing."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.live.output_headers import relative
from rtdenoise.live.status import Status
from rtdenoise.lsl.discovery import SETTLE_S, Directory
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.inlet import Inlet, StreamLost
from rtdenoise.lsl.markers import MarkerStreams
from rtdenoise.viewer.choice import Choice
from rtdenoise.viewer.frame import Frame, Montage
from rtdenoise.viewer.history import History

_LOOK_S = 0.2
_CLOCK_WAIT_S = 2.0
_PULL_S = 0.025
_MAX_ROWS = 1024
_MAX_MARKERS = 2000

Sink = Callable[[Inlet, np.ndarray, np.ndarray], None]


class Feed:
    """Follows the chosen stream and its relatives, through restarts. See `Choice` for the rest."""

    def __init__(self, source: str | None = None, attached: bool = False) -> None:
        self.choice = Choice(source, attached)
        self._settle_s = 0.0 if attached else SETTLE_S
        self._advice = ""
        self._streams: list[Header] = []
        self._history: History | None = None
        self._markers: tuple[tuple[float, str], ...] = ()
        self._closed = threading.Event()
        self._leave = threading.Event()
        self._threads: list[threading.Thread] = []
        self._spawn(self._choose)
        self._spawn(self._read_markers)

    def frame(self) -> Frame:
        history = self._history
        return history.frame(self._markers) if history else Frame(advice=self._advice)

    def close(self) -> None:
        self._closed.set()
        while self._threads:
            self._threads.pop(0).join()

    def _spawn(self, work: Callable[..., None], *arguments: object) -> None:
        thread = threading.Thread(target=work, args=arguments, daemon=True)
        thread.start()
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def _choose(self) -> None:
        directory, gone = Directory(), set()
        while not self._closed.wait(_LOOK_S):
            self._streams, shown = directory.streams(), self._history
            if directory.age_s < self._settle_s:
                continue
            uid = shown.montage.header.uid if shown else None
            if shown and not shown.connected:
                gone.add(uid)
            found = self.choice.candidates(self._streams)
            if shown and shown.connected and uid in [each.uid for each in found]:
                continue
            # A stream that has closed stays listed for a while, beside its successor.
            found = [each for each in found if each.uid not in gone] or found
            if len(found) != 1:
                self._advice = self.choice.advice(len(found))
                continue
            try:
                self._show(Inlet(found[0]))
                self.choice.settle(found[0])
            except StreamLost:
                self._advice = f"{found[0].name} is listed but does not answer."
            except InputError as error:
                self._advice = f"Start `rtdenoise run` on it. {error}"
        self._leave.set()

    def _show(self, inlet: Inlet) -> None:
        history = History(Montage.of(inlet.header))
        self._leave.set()
        self._leave = leave = threading.Event()
        self._history = history
        self._spawn(self._read_leading, inlet, history, leave)
        if not history.montage.is_cleaned:
            return

        def add_status(inlet: Inlet, rows: np.ndarray, stamps: np.ndarray) -> None:
            labels = [each.label for each in inlet.header.channels]
            for row in rows:
                status = Status.from_row(labels, row)
                stamp = status.last_stamp + inlet.clock_offset_s
                history.add_status(replace(status, last_stamp=stamp))

        def add_decoded(inlet: Inlet, rows: np.ndarray, stamps: np.ndarray) -> None:
            classes = [each.label for each in inlet.header.channels]
            history.add_probabilities(dict(zip(classes, rows[-1].tolist(), strict=True)))

        def add_raw(inlet: Inlet, rows: np.ndarray, stamps: np.ndarray) -> None:
            # A source that returns with another layout belongs to the run's next streams.
            if rows.shape[1] == history.montage.header.n_channels:
                history.add_raw(rows, stamps)

        for role, sink in (("source", add_raw), ("status", add_status), ("decoder", add_decoded)):
            self._spawn(self._read_relative, inlet.header, role, sink, leave)

    def _read_leading(self, inlet: Inlet, history: History, leave: threading.Event) -> None:
        add = history.add_cleaned if history.montage.is_cleaned else history.add_raw
        _read(inlet, lambda inlet, rows, stamps: add(rows, stamps), leave)
        history.connected = False

    def _read_relative(self, ours: Header, role: str, sink: Sink, leave: threading.Event) -> None:
        while not leave.is_set():
            if found := relative(ours, role, self._streams):
                with suppress(StreamLost):
                    _read(Inlet(found), sink, leave)
            leave.wait(_LOOK_S)

    def _read_markers(self) -> None:
        streams = MarkerStreams()
        while not self._closed.wait(_LOOK_S / 2):
            for _, rows, stamps in streams.pull():
                new = zip(stamps.tolist(), map(_marker_text, rows), strict=True)
                self._markers = (*self._markers, *new)[-_MAX_MARKERS:]


def _read(inlet: Inlet, sink: Sink, leave: threading.Event) -> None:
    """Hand on the stream's rows until it is lost or `leave` is set."""
    with suppress(StreamLost):
        inlet.subscribe()
        if inlet.header.hostname != socket.gethostname():
            inlet.sync_clock(_CLOCK_WAIT_S)
        while not leave.is_set():
            rows, stamps = inlet.pull(_LOOK_S, _MAX_ROWS)
            if len(stamps):
                sink(inlet, rows, stamps)
            if len(stamps) < _MAX_ROWS:  # waking for every chunk would cost more than drawing
                leave.wait(_PULL_S)


def _marker_text(row: np.ndarray) -> str:
    values = [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each).removesuffix(".0")
        for each in row
    ]
    return " ".join(" ".join(values).split())[:200]
