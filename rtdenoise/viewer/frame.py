"""Everything that one picture shows, as plain data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.live.outputs.status import Status
from rtdenoise.live.source import LiveSource, declared_kinds
from rtdenoise.lsl.header import Header
from rtdenoise.montage import channels
from rtdenoise.montage.positions import positions_of
from rtdenoise.viewer.series import Samples

UV_PER_SD = 10.0
"""How large a z-scored signal is drawn beside the raw one."""


class Span(NamedTuple):
    start: float
    stop: float
    kind: str
    """"gap", "model bypassed" or "model off"."""


@dataclass(frozen=True, eq=False)
class Montage:
    """The EEG and EOG channels of a stream, and what its header says of the run."""

    header: Header
    columns: list[int]
    labels: list[str]
    kinds: list[channels.Kind]
    raw_scales: list[float]
    """What takes each of `columns` in the raw stream to microvolts."""
    speed: float
    positions_m: np.ndarray
    """(channels, 3); NaN for EOG, and where the position is unknown."""

    @classmethod
    def of(cls, header: Header) -> "Montage":
        """Read the full header of a cleaned stream, or of one that nobody cleans."""
        source = LiveSource.infer(header, Settings()) if not header.role else _as_cleaned(header)
        columns = [column for column, kind in enumerate(source.kinds) if kind != "other"]
        labels = [source.labels[column] for column in columns]
        kinds = [source.kinds[column] for column in columns]
        eeg = [channel for channel, kind in enumerate(kinds) if kind == "eeg"]
        positions_m = np.full((len(columns), 3), np.nan)
        positions_m[eeg] = positions_of([labels[channel] for channel in eeg], source.positions_m)
        scales = [source.scales[column] for column in columns]
        return cls(header, columns, labels, kinds, scales, source.speed, positions_m)

    @property
    def bads(self) -> list[str]:
        """The labels that the user, or the recording, has marked as bad."""
        return self.header.notes("bads/label")

    @property
    def sfreq(self) -> float:
        return self.header.sfreq

    @property
    def is_cleaned(self) -> bool:
        return self.header.role == "cleaned"

    @property
    def is_zscored(self) -> bool:
        return self.header.note("filters/zscore") == "1"

    @property
    def has_model(self) -> bool:
        return any(stage.startswith("model ") for stage in self.header.stages)

    @property
    def eeg(self) -> list[int]:
        """The channels that have a trust and band powers, in the order of those streams."""
        return [channel for channel, kind in enumerate(self.kinds) if kind == "eeg"]

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        """The edges in Hz of those whose power the run publishes."""
        fields = (self.header.notes(f"bands/band/{each}") for each in ("name", "low_hz", "high_hz"))
        return {name: (float(low), float(high)) for name, low, high in zip(*fields, strict=True)}

    def publishes(self, role: str) -> bool:
        """Whether the run has such a stream, and anything to say in it."""
        is_mute = role == "events" and self.header.note("reports_events") != "1"
        return self.is_cleaned and bool(self.header.note(f"streams/{role}")) and not is_mute

    def figure(self, name: str) -> float:
        return float(self.header.note(name) or "nan")


def _as_cleaned(header: Header) -> LiveSource:
    """The run's own verdict on each channel stands, whatever its label suggests."""
    return LiveSource(
        header,
        header.sfreq,
        [each.label for each in header.channels],
        declared_kinds(header),
        [float(scale) for scale in header.note("source/microvolts_per_unit").split()],
    )


@dataclass(frozen=True, eq=False)
class Frame:
    """Times are in seconds on the cleaned stream's clock, and `now` is the right-hand edge."""

    state: str = "waiting"
    """One of `live.status.STATES`, or "disconnected" when the stream on show has gone."""
    advice: str = ""
    """While there is nothing to show, what to do about it."""
    montage: Montage | None = None
    now: float = 0.0
    raw: Samples = field(default_factory=Samples.none)
    filtered: Samples = field(default_factory=Samples.none)
    """The raw signal through the run's filters alone."""
    cleaned: Samples = field(default_factory=Samples.none)
    trust: Samples = field(default_factory=Samples.none)
    """Of the montage's channels; 1 for EOG."""
    events: tuple[tuple[float, str], ...] = ()
    """(time, kind) of the artifacts that the run has found."""
    band_power: np.ndarray | None = None
    """The latest (bands, channels), NaN where too little was trusted. None if none is current."""
    spans: tuple[Span, ...] = ()
    markers: tuple[tuple[float, str], ...] = ()
    status: Status = field(default_factory=Status)
    verdicts: tuple[str, ...] = ()
    """For each of the montage's channels, one of `VERDICTS`; "" without a current one."""
    probabilities: dict[str, float] = field(default_factory=dict)
    """The decoder's, by class; NaN while it has no recent verdict."""

    def layer(self, name: str, span_s: float) -> Samples:
        """The last `span_s` of "raw", "cleaned", "trust" or "removed".

        Raw minus cleaned would show the filters' phase shift as if it were lost brain signal, so
        what was removed is measured from the filtered signal.
        """
        interval = (self.now - span_s, self.now)
        if name != "removed":
            return getattr(self, name).between(*interval)
        if self.montage is None:
            return Samples.none()
        period_s = 1 / (self.montage.sfreq * self.montage.speed)
        return self.filtered.between(*interval).minus(self.cleaned.between(*interval), period_s)
