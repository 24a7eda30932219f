"""Publishing a recording as if a headset were sending it."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.lsl.header import REPLAY_PREFIX, Channel, Header, describe
from rtdenoise.lsl.library import LINGER_S, local_clock
from rtdenoise.lsl.outlet import Outlet
from rtdenoise.montage.channels import is_trigger, kind_of
from rtdenoise.recordings.source import Source

DEFAULT_CHUNK_S = 0.008
MAX_CHUNK_S = 60.0
BREAK_S = 1.0
"""How long a break in the recording lasts when it is played."""
_LEAD_IN_S = 1.0


@dataclass(frozen=True)
class Pace:
    """How a recording is played."""

    speed: float = 1.0
    chunk: int | None = None
    """Samples to a push. None is about 8 ms of playing."""
    loop: bool = False
    duration_s: float | None = None
    """Stop after this much playing."""

    def __post_init__(self) -> None:
        if not 0 < self.speed < math.inf:
            raise InputError(f"Cannot play at speed {self.speed:g}. Give --speed a value above 0.")
        if self.chunk is not None and self.chunk < 1:
            raise InputError(f"Cannot send chunks of {self.chunk}. Give --chunk 1 or more.")


class Schedule:
    """When each sample is due. Samples are numbered on through the passes of a loop."""

    def __init__(self, recording: Source, pace: Pace) -> None:
        self._recording = recording
        self._rate = recording.sfreq * pace.speed
        if (pace.chunk or 0) > (limit := round(MAX_CHUNK_S * recording.sfreq)):
            raise InputError(f"Readers may drop chunks that long. Give --chunk {limit} or less.")
        self._chunk = pace.chunk or min(max(round(DEFAULT_CHUNK_S * self._rate), 1), 4096)
        self.n_samples = min(
            math.inf if pace.loop else recording.n_samples,
            round((pace.duration_s or math.inf) * self._rate, 0),
        )

    def due_s(self, numbers: np.ndarray) -> np.ndarray:
        gaps = self._recording.gaps
        if gaps:
            passes, rows = np.divmod(numbers, self._recording.n_samples)
            n_breaks = passes * len(gaps) + np.searchsorted(gaps, rows, side="right")
            numbers = numbers + n_breaks * BREAK_S * self._recording.sfreq
        return numbers / self._rate

    def chunks(
        self, start: float, clock: Callable[[], float], sleep: Callable[[float], bool]
    ) -> Iterator[np.ndarray]:
        """Yield each chunk's stamps once its last sample is due. `sleep` returns True to stop.

        Every time is reckoned from `start`, so a stall leaves no lasting drift.
        """
        first = 0
        while first < self.n_samples:
            numbers = np.arange(first, int(min(first + self._chunk, self.n_samples)))
            stamps = start + self.due_s(numbers)
            while not sleep(max(stamps[-1] - clock(), 0.0)):
                if clock() >= stamps[-1]:
                    break
            else:
                return
            yield stamps
            first += len(stamps)

    def markers(self) -> Iterator[tuple[float, str]]:
        """When each marker is due, pass after pass."""
        recording, first = self._recording, 0
        while recording.markers:
            for seconds, text in recording.markers:
                row = min(max(seconds * recording.sfreq, 0), recording.n_samples - 1)
                yield float(self.due_s(np.array(first + row))), text
            first += recording.n_samples


class Replay:
    """A recording's outlet, and another for its markers if it has any."""

    def __init__(self, recording: Source, name: str, pace: Pace) -> None:
        self.schedule = Schedule(recording, pace)
        self.n_sent = 0
        self._recording = recording
        self._stop = threading.Event()
        self._markers = None
        if recording.markers:
            source_id = f"{REPLAY_PREFIX}markers:{name}"
            self._markers = Outlet(Header(f"{name}-markers", "Markers", 1, 0, "string", source_id))
        # A headset sends its times as stamps, not as a channel.
        self._columns = [c for c in range(len(recording.labels)) if c not in recording.time_columns]
        channels = [_channel(recording, column) for column in self._columns]
        notes: dict[str, object] = {"speed": pace.speed, "bads": {"label": list(recording.bads)}}
        if recording.cleaning:
            notes["stages"] = {"stage": recording.cleaning}
        # double64 keeps a clock column whole, and live results equal to those of `clean`.
        self._signal = Outlet(
            Header(
                name,
                "EEG",
                len(channels),
                recording.sfreq,
                "double64",
                f"{REPLAY_PREFIX}signal:{name}",
                desc=describe(channels, notes),
            )
        )
        self.header = self._signal.header

    def stop(self) -> None:
        """May be called from any thread."""
        self._stop.set()

    def play(self, wait_s: float, on_sent: Callable[[int], None] = lambda n_sent: None) -> None:
        """Wait up to `wait_s` for a reader, play until the end or `stop`, and close."""
        try:
            self._wait_for_reader(wait_s)
            self._send(on_sent)
            # A reader cannot get at its queue once it has seen us go, so let a slow one finish.
            if self._signal.has_readers:
                time.sleep(LINGER_S)
                self._stop.wait(1.0)
        finally:
            self._signal.close()
            if self._markers:
                self._markers.close()

    def _wait_for_reader(self, wait_s: float) -> None:
        """LSL delivers nothing from before a reader connected."""
        give_up_at = time.monotonic() + wait_s
        while time.monotonic() < give_up_at and not self._stop.wait(0.02):
            if self._signal.has_readers:
                self._stop.wait(_LEAD_IN_S)  # for its marker inlet, and for its own readers
                return

    def _send(self, on_sent: Callable[[int], None]) -> None:
        pieces, markers = self._pieces(), self.schedule.markers()
        rows, marker = next(pieces), next(markers, None)
        start = local_clock()
        for stamps in self.schedule.chunks(start, local_clock, self._stop.wait):
            while len(rows) < len(stamps):
                rows = np.concatenate([rows, next(pieces)])
            self._signal.push(rows[: len(stamps)], stamps)
            rows = rows[len(stamps) :]
            while self._markers and marker and start + marker[0] <= stamps[-1]:
                self._markers.push([[marker[1]]], np.array([start + marker[0]]))
                marker = next(markers, None)
            self.n_sent += len(stamps)
            on_sent(self.n_sent)

    def _pieces(self) -> Iterator[np.ndarray]:
        while True:
            for piece in self._recording.pieces():
                yield piece[:, self._columns]


def _channel(recording: Source, column: int) -> Channel:
    label, kind = recording.labels[column], recording.kinds[column]
    if kind == "other":
        declared = recording.types.get(label, "")
        if is_trigger(label, declared):
            declared = "Trigger"
        elif declared == "misc" or kind_of("", declared) != "other":
            declared = "Misc"
        else:
            declared = declared.upper()
        return Channel(label, declared, recording.units[column])
    if (place := recording.positions_m.get(label)) is None:
        return Channel(label, kind.upper(), "microvolts")
    return Channel(label, kind.upper(), "microvolts", position_m=(place[0], place[1], place[2]))
