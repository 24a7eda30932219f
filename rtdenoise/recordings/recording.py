"""A recording in memory, and one that is read piece by piece."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from rtdenoise.montage.channels import Kind

Marker = tuple[float, str]

# Marks the rows that only fill the last record of an EDF file of ours.
PADDING_MARKER = "BAD_padding"

_VALUES_PER_PIECE = 2**17


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole recording.

    Attributes:
        data: (samples, channels), float64. EEG and EOG are in microvolts, other channels as
            stored. A missing sample is NaN.
        sfreq: Samples per second.
        labels: The name of each channel.
        kinds: "eeg", "eog" or "other" for each channel.
        markers: (seconds from the first sample, text), in order of time.
    """

    data: np.ndarray = field(repr=False)
    sfreq: float
    labels: list[str]
    kinds: list[Kind]
    markers: list[Marker] = field(default_factory=list, repr=False)


@dataclass(frozen=True, eq=False)
class Source:
    """A recording whose samples stay on disk until `read(start, stop)` asks for some rows."""

    read: Callable[[int, int], np.ndarray]
    n_samples: int
    sfreq: float
    labels: list[str]
    kinds: list[Kind]
    units: list[str]  # "" where the file does not say
    markers: list[Marker] = field(default_factory=list)
    durations_s: dict[Marker, float] = field(default_factory=dict)  # of the markers that have one
    gaps: list[int] = field(default_factory=list)  # the rows that follow a break in the recording
    started: datetime | None = None
    positions_m: dict[str, np.ndarray] = field(default_factory=dict)  # in MNE's head frame
    data_files: list[Path] = field(default_factory=list)  # that a header file points to

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """The rows in order, about a megabyte at a time."""
        stop = self.n_samples if stop is None else stop
        step = rows_per_piece(len(self.labels))
        for first in range(start, stop, step):
            yield self.read(first, min(first + step, stop))

    def row_of(self, seconds: float) -> int:
        """The row nearest to a marker's time."""
        return min(max(round(seconds * self.sfreq), 0), self.n_samples - 1)

    def events(self) -> Iterator[tuple[float, str, float]]:
        """(seconds, text, duration in seconds) of each marker, as files can hold it.

        That is inside the recording, and never without a text.
        """
        last_s = (self.n_samples - 1) / self.sfreq
        for seconds, text in self.markers:
            duration_s = self.durations_s.get((seconds, text), 0.0)
            yield min(max(seconds, 0), last_s), text if text.strip() else "marker", duration_s

    def load(self) -> Recording:
        data, row = np.empty((self.n_samples, len(self.labels))), 0
        for piece in self.pieces():
            data[row : row + len(piece)] = piece
            row += len(piece)
        return Recording(data, self.sfreq, self.labels, self.kinds, self.markers)

    @classmethod
    def of(cls, recording: Recording) -> "Source":
        return cls(
            lambda start, stop: recording.data[start:stop],
            len(recording.data),
            recording.sfreq,
            recording.labels,
            recording.kinds,
            ["" if kind == "other" else "uV" for kind in recording.kinds],
            recording.markers,
        )


def one_line(text: str) -> str:
    """Text with a space for each line break or other control character, which formats reserve."""
    return re.sub(r"[\x00-\x1f\x85\u2028\u2029]", " ", text)


def rows_per_piece(n_channels: int) -> int:
    return max(_VALUES_PER_PIECE // n_channels, 1)
