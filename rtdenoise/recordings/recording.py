"""A whole recording in memory, as `read_recording` returns it."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdenoise.montage.channels import Kind
from rtdenoise.recordings.source import Marker, Metadata, Source

if TYPE_CHECKING:
    import mne


@dataclass(frozen=True, eq=False)
class Recording(Metadata):
    """A whole recording.

    Attributes:
        data: (samples, channels), float64. EEG and EOG are in microvolts, other channels as
            stored. A missing sample is NaN.
        sfreq: Samples per second.
        labels: The name of each channel.
        kinds: "eeg", "eog" or "other" for each channel.
        markers: (seconds from the first sample, text), in order of time.
        units: The unit of each channel that has one, by label.
    """

    data: np.ndarray
    sfreq: float
    labels: list[str]
    kinds: list[Kind]
    markers: list[Marker] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        return f"Recording(sfreq={self.sfreq!r}, labels={self.labels!r}, kinds={self.kinds!r})"

    def to_mne(self) -> "mne.io.BaseRaw":
        """A Raw in volts, with the channel types, markers, breaks, positions and bad channels.

        If the file gives no positions, channels with 10-05 names get the standard ones.
        """
        from rtdenoise.recordings.formats.via_mne.writer import to_raw

        return to_raw(as_source(self))


def load(source: Source) -> Recording:
    data = np.empty((source.n_samples, len(source.labels)))
    for row, piece in source.numbered_pieces():
        data[row : row + len(piece)] = piece
    units = {label: unit for label, unit in zip(source.labels, source.units, strict=True) if unit}
    described = source.sfreq, source.labels, source.kinds, source.markers
    return Recording(data, *described, units=units, **_metadata(source))


def as_source(recording: Recording) -> Source:
    return Source(
        lambda start, stop: recording.data[start:stop],
        len(recording.data),
        recording.sfreq,
        recording.labels,
        recording.kinds,
        [
            recording.units.get(label, "") if kind == "other" else "uV"
            for label, kind in zip(recording.labels, recording.kinds, strict=True)
        ],
        recording.markers,
        **_metadata(recording),
    )


def _metadata(of: Metadata) -> dict[str, Any]:
    return {each.name: getattr(of, each.name) for each in fields(Metadata)}
