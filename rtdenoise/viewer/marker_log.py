"""The latest markers of every marker stream, as labels for the traces."""

import numpy as np

from rtdenoise.lsl.header import Header
from rtdenoise.montage.marker_streams import marker_text

_MAX_MARKERS = 2000
_MAX_CHARACTERS = 200


class MarkerLog:
    def __init__(self) -> None:
        self.markers: tuple[tuple[float, str], ...] = ()
        """(stamp, text). Any thread may read it."""
        self._last_rows: dict[str, np.ndarray] = {}

    def add(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> None:
        self.extend(self.read(header, rows, stamps))

    def extend(self, markers: list[tuple[float, str]]) -> None:
        self.markers = (*self.markers, *markers)[-_MAX_MARKERS:]

    def read(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> list[tuple[float, str]]:
        """The markers in a stream's next rows."""
        if header.sfreq and header.format != "string":
            # A trigger line repeats its code at every sample, and rests at 0 or -1.
            before = np.concatenate([self._last_rows.get(header.uid, rows[:1]), rows[:-1]])
            self._last_rows[header.uid] = rows[-1:]
            is_onset = ((rows != before) & (rows > 0)).any(axis=1)
            rows, stamps = rows[is_onset], stamps[is_onset]
        labels = [each.label for each in header.channels]
        texts = (marker_text(row, header.type, labels) for row in rows)
        one_line = (" ".join(text.split())[:_MAX_CHARACTERS] for text in texts)
        return list(zip(stamps.tolist(), one_line, strict=True))
