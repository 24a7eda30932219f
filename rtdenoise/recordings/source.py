"""A recording in no particular format, whose samples are read piece by piece."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count, pairwise, starmap
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage.channels import Kind

if TYPE_CHECKING:
    import mne

Marker = tuple[float, str]


class Mark(NamedTuple):
    """A marker with its extent."""

    seconds: float
    text: str
    duration_s: float = 0.0
    channels: tuple[str, ...] = ()
    """Their labels. None at all means every channel."""


# Marks the rows that only fill the last record of an EDF file of ours.
PADDING_MARKER = "BAD_padding"

_VALUES_PER_PIECE = 2**17
_HAIR_S = 1e-9


class MneOrigin(NamedTuple):
    """What MNE knew of a recording that it read, so that a FIF file can have it all again."""

    info: "mne.Info"
    first_samp: int
    annotations: "mne.Annotations | None"
    """Those of a FIF file, which also name channels and carry extras."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Metadata:
    """What a file may say besides its samples, channels and markers."""

    gaps: list[int] = field(default_factory=list)
    """The rows that follow a break in the recording, in order."""
    bads: list[str] = field(default_factory=list)
    """The labels of the channels that the file marks as bad."""
    positions_m: dict[str, np.ndarray] = field(default_factory=dict)
    """By label, (x, y, z) in metres in MNE's head frame. Only those that the file gives."""
    types: dict[str, str] = field(default_factory=dict)
    """By label, what the file declares a channel to be, such as "stim" or "ecg"."""
    durations_s: dict[Marker, float] = field(default_factory=dict)
    """By marker, in seconds, for those that have one."""
    marker_channels: dict[Marker, tuple[str, ...]] = field(default_factory=dict)
    """By marker, the labels, for those that concern only some channels."""
    triggered: frozenset[Marker] = frozenset()
    """The markers that were read from trigger channels."""
    marker_types: frozenset[str] = frozenset()
    """The words before a slash in markers that are BrainVision's types."""
    started: datetime | None = None
    """When the recording began, if the file says."""
    band: tuple[float | None, float | None] = (None, None)
    """The edges in Hz of the filters that the EEG has been through."""
    mains_hz: float | None = None
    """The mains frequency, if the file says."""
    cleaning: str = ""
    """How rtdenoise cleaned the samples, if it has."""
    origin: MneOrigin | None = None
    """What only MNE knows of the file, kept for `to_mne`. Its form may change."""


@dataclass(frozen=True, eq=False, repr=False)
class Source(Metadata):
    """A recording whose samples stay on disk until `read(start, stop)` asks for some rows."""

    read: Callable[[int, int], np.ndarray]
    n_samples: int
    sfreq: float
    labels: list[str]
    kinds: list[Kind]
    units: list[str]  # "" where the file does not say
    markers: list[Marker] = field(default_factory=list)
    data_files: list[Path] = field(default_factory=list)  # that a header file points to
    time_columns: list[int] = field(default_factory=list)  # a text file's time axis
    unscaled: list[str] = field(default_factory=list)  # labels of those that hold bare counts
    named_rows: frozenset[int] = frozenset()  # where a sidecar names the event of a trigger code
    starts_idle: bool = False  # whether a trigger code in the first row is an event

    @property
    def is_signal(self) -> np.ndarray:
        """For each column, whether it is EEG or EOG."""
        return np.array(self.kinds) != "other"

    def segments(self) -> list[tuple[int, int]]:
        """(start, stop) of each run of rows without a break."""
        return list(pairwise([0, *self.gaps, self.n_samples]))

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """The rows in order, about a megabyte at a time."""
        stop = self.n_samples if stop is None else stop
        return starmap(self.read, piece_bounds(start, stop, len(self.labels)))

    def numbered_pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        """(first row, rows) of every piece."""
        return zip(count(0, rows_per_piece(len(self.labels))), self.pieces(), strict=False)

    def row_of(self, seconds: float) -> int:
        """The row nearest to a marker's time."""
        return min(max(round(seconds * self.sfreq), 0), self.n_samples - 1)

    def marks(self) -> list[Mark]:
        return [
            Mark(*each, self.durations_s.get(each, 0.0), self.marker_channels.get(each, ()))
            for each in self.markers
        ]

    def with_bads(self, labels: Iterable[str]) -> "Source":
        """With these marked bad too."""
        return replace(self, bads=list(dict.fromkeys([*self.bads, *labels])))

    def with_marks(self, marks: Iterable[Mark]) -> "Source":
        """With these in place of its markers."""
        markers, extents = [], dict[Marker, tuple[float, tuple[str, ...]]]()
        for seconds, text, duration_s, labels in marks:
            # Extents are kept by time and text, so marks that differ only in them move apart.
            while extents.setdefault((seconds, text), (duration_s, labels)) != (duration_s, labels):
                seconds += _HAIR_S * max(abs(seconds) / 1e5, 1)
            markers.append((seconds, text))
        return replace(
            self,
            markers=sorted(markers, key=lambda marker: marker[0]),
            durations_s={key: each for key, (each, _) in extents.items() if each > 0},
            marker_channels={key: each for key, (_, each) in extents.items() if each},
        )

    def writable_marks(self) -> Iterator[Mark]:
        """The marks as files can hold them: inside the recording, and never without a text."""
        last_s = (self.n_samples - 1) / self.sfreq
        for seconds, text, duration_s, labels in self.marks():
            yield Mark(
                min(max(seconds, 0), last_s),
                text if text.strip() else "marker",
                max(duration_s + min(seconds, 0), 0),
                tuple(label for label in labels if label in self.labels),
            )


def distinct(labels: list[str]) -> list[str]:
    """Other, Other becomes Other, Other.1, so that every channel can be named. "" becomes Ch3."""
    labels = [label or f"Ch{number}" for number, label in enumerate(labels, 1)]
    taken: dict[str, None] = {}
    for label in labels:
        numbered = (f"{label}.{number}" for number in count(1))
        free = (each for each in numbered if each not in taken and each not in labels)
        taken[next(free) if label in taken else label] = None
    return list(taken)


def rows_per_piece(n_channels: int) -> int:
    return max(_VALUES_PER_PIECE // n_channels, 1)


def piece_bounds(start: int, stop: int, n_channels: int) -> Iterator[tuple[int, int]]:
    """(start, stop) of each piece of these rows."""
    return pairwise([*range(start, stop, rows_per_piece(n_channels)), stop])


def no_eeg(name: object, labels: list[str]) -> InputError:
    return InputError(
        f"{name} holds no EEG: it has no channel that looks like EEG. "
        f"If one is, name it with --eeg, from: {', '.join(labels)}."
    )
