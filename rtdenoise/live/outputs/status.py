"""How a run is going, and the layout of the stream that says so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rtdenoise.electrodes.verdicts import DEAD, VERDICTS
from rtdenoise.lsl.header import Channel

STATES = ("waiting", "streaming", "stalled", "lost", "stopped")
FAULTS = ("", *DEAD)

_CODES: dict[str, Sequence[str]] = {"state": STATES, "faults": FAULTS, "electrodes": VERDICTS}
# The fields that have a channel for each of the signal's, and what starts its label.
_PER_CHANNEL = {
    "artifact_level": "artifact",
    "faults": "fault",
    "electrodes": "electrode",
    "repaired": "repaired",
}
_MAX_NAMED = 3


@dataclass(frozen=True)
class Status:
    """One sample of the status stream. docs/status-and-recording.md explains each field."""

    state: str = "waiting"
    latency_ms: float = math.nan
    latency_p50_ms: float = math.nan
    latency_p99_ms: float = math.nan
    burst_wait_ms: float = 0.0
    backlog_ms: float = 0.0
    bypass: bool = False
    n_bypassed: int = 0
    n_gaps: int = 0
    n_received: int = 0
    n_published: int = 0
    last_stamp: float = math.nan
    """The stamp of the latest cleaned sample, which places this status on the signal's axis."""
    strength: float = 1.0
    model_on: bool = True
    p_eog: float = math.nan
    p_emg: float = math.nan
    artifact_level: tuple[float, ...] = ()
    faults: tuple[str, ...] = ()
    source_key: int = 0
    """`Header.key` of the raw stream that is being read."""
    recording: int = 0
    """0 without a recording, 1 while it is written, 2 while the disk fails."""
    n_marker_streams: int = 0
    electrodes: tuple[str, ...] = ()
    repaired: tuple[bool, ...] = ()
    clock_correction_s: float = 0.0
    """What is added to the source's stamps because its clock was reset or stepped."""
    recorded_s: float = 0.0
    """The time since the recording's first sample."""

    def to_row(self) -> np.ndarray:
        row: list[float] = []
        for name in _FIELDS:
            values = getattr(self, name) if name in _PER_CHANNEL else [getattr(self, name)]
            row += map(_CODES[name].index, values) if name in _CODES else values
        return np.array(row, float)

    @classmethod
    def from_row(cls, labels: list[str], row: np.ndarray) -> "Status":
        """Read a sample by its stream's channel labels, so that releases can differ in them."""
        found: dict[str, list[float]] = {}
        for label, value in zip(labels, row.tolist(), strict=True):
            found.setdefault(label.partition(":")[0], []).append(value)
        read: dict[str, Any] = {}
        for name, default in _FIELDS.items():
            values: list[Any] = found.get(_PER_CHANNEL.get(name, name), [])
            if name in _CODES:
                values = [_CODES[name][int(value)] for value in values]
            if name in _PER_CHANNEL:
                read[name] = tuple(map(bool, values) if name == "repaired" else values)
            elif values:
                read[name] = type(default)(values[0])
        return cls(**read)

    def line(self, labels: Sequence[str] = ()) -> str:
        """For the terminal, whose width may cut it short. `labels` name the bad electrodes."""
        parts = []
        if self.recording:
            markers = f"marker streams {self.n_marker_streams}"
            parts.append(f"REC ({markers})" if self.recording == 1 else "RECORDING FAILS")
        if self.state != "streaming" or math.isnan(self.latency_ms):
            return " | ".join([*parts, self.state])
        if self.bypass:
            parts.append("MODEL BYPASSED")
        parts += [
            f"{self.n_published:,} samples",
            f"latency {self.latency_ms:.1f} ms (p99 {self.latency_p99_ms:.1f})",
            f"artifact {max(self.artifact_level):.0%}",
            f"gaps {self.n_gaps}",
        ]
        verdicts = zip(labels, self.electrodes, strict=False)
        if bad := [f"{label} {verdict}" for label, verdict in verdicts if verdict != "good"]:
            parts.append(", ".join(bad) if len(bad) <= _MAX_NAMED else f"bad electrodes {len(bad)}")
        if self.p_eog + self.p_emg > 0:
            parts.append("removed: " + ("EOG" if self.p_eog > self.p_emg else "EMG"))
        return " | ".join(parts)


# The stream's channels follow the order of the fields, so new fields go last.
_FIELDS: dict[str, Any] = {each.name: each.default for each in fields(Status)}


def status_channels(labels: list[str]) -> list[Channel]:
    """The status stream's channels, for a cleaned stream with these labels."""
    channels = []
    for name in _FIELDS:
        if name in _PER_CHANNEL:
            channels += [Channel(f"{_PER_CHANNEL[name]}:{label}", "Misc") for label in labels]
        else:
            channels.append(Channel(name, "Misc", "milliseconds" if name.endswith("_ms") else ""))
    return channels
