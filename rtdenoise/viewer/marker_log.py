"""The latest markers of every marker stream, as labels for the traces."""

import numpy as np

from rtdenoise.lsl.header import Header
from rtdenoise.montage.marker_streams import is_trigger_line, marker_text
from rtdenoise.montage.triggers.live import TriggerPort

_MAX_MARKERS = 2000
_MAX_CHARACTERS = 200


class MarkerLog:
    def __init__(self) -> None:
        self.markers: tuple[tuple[float, str], ...] = ()
        """(stamp, text). Any thread may read it."""
        self._lines: dict[str, _TriggerLines] = {}

    def add(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> None:
        self.extend(self.read(header, rows, stamps))

    def extend(self, markers: list[tuple[float, str]]) -> None:
        self.markers = (*self.markers, *markers)[-_MAX_MARKERS:]

    def read(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> list[tuple[float, str]]:
        """The markers in a stream's next rows."""
        if header.sfreq and header.format != "string":
            lines = self._lines.setdefault(header.uid, _TriggerLines(header.sfreq))
            if lines.ports and (rows == np.rint(rows)).all():
                return lines.port_events(rows, stamps)
            rows, stamps = lines.changes(rows, stamps)
        labels = [each.label for each in header.channels]
        texts = (marker_text(row, header.type, labels) for row in rows)
        one_line = (" ".join(text.split())[:_MAX_CHARACTERS] for text in texts)
        return list(zip(stamps.tolist(), one_line, strict=True))


class _TriggerLines:
    """A stream that repeats its codes. Once it keeps to its rate, each channel is a port."""

    def __init__(self, sfreq: float) -> None:
        self.ports: list[TriggerPort] = []
        self._sfreq, self._stamps = sfreq, np.empty(0)
        self._last: np.ndarray | None = None

    def changes(self, rows: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows in which a code begins. A line rests at 0 or -1."""
        before = np.concatenate([rows[:1] if self._last is None else self._last, rows[:-1]])
        self._stamps = np.append(self._stamps[-int(self._sfreq + 1) :], stamps)
        self._last = rows[-1:]
        self.ports = []
        if is_trigger_line(self._sfreq, self._stamps) and (rows == np.rint(rows)).all():
            self.ports = [TriggerPort(self._sfreq) for _ in rows.T]
            self.port_events(self._last, stamps[-1:])  # the level that they start from
        is_onset = ((rows != before) & (rows > 0)).any(axis=1)
        return rows[is_onset], stamps[is_onset]

    def port_events(self, rows: np.ndarray, stamps: np.ndarray) -> list[tuple[float, str]]:
        self._last = rows[-1:]
        return sorted(
            (float(stamp), marker_text([code]))
            for port, codes in zip(self.ports, rows.T.astype(float), strict=True)
            for code, stamp in zip(*port.events(codes, stamps), strict=True)
        )
