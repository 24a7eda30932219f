"""How a run is going, and the layout of the stream that says so."""

import math
from dataclasses import dataclass, fields

import numpy as np

from rtdenoise.lsl.header import Channel

STATES = ("waiting", "streaming", "stalled", "lost", "stopped")
FAULTS = ("", "missing", "flat", "railed")


@dataclass(frozen=True)
class Status:
    """One sample of the status stream. docs/budget.md explains each field."""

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

    def to_row(self) -> np.ndarray:
        numbers = [getattr(self, name) for name in _NUMBERS]
        faults = [FAULTS.index(fault) for fault in self.faults]
        return np.array([STATES.index(self.state), *numbers, *self.artifact_level, *faults], float)

    @classmethod
    def from_row(cls, labels: list[str], row: np.ndarray) -> "Status":
        """Read a sample by its stream's channel labels, so that later releases can add to it."""
        pairs = list(zip(labels, row.tolist(), strict=True))
        values = dict(pairs)
        return cls(
            state=STATES[int(values["state"])],
            artifact_level=tuple(value for label, value in pairs if label.startswith("artifact:")),
            faults=tuple(FAULTS[int(v)] for label, v in pairs if label.startswith("fault:")),
            **{name: kind(values[name]) for name, kind in _NUMBERS.items()},
        )

    def line(self) -> str:
        """For the terminal."""
        if self.state != "streaming" or math.isnan(self.latency_ms):
            return self.state
        parts = [
            f"{self.n_published:,} samples",
            f"latency {self.latency_ms:.1f} ms (p99 {self.latency_p99_ms:.1f})",
            f"artifact {max(self.artifact_level):.0%}",
            f"gaps {self.n_gaps}",
        ]
        if n_faulty := sum(map(bool, self.faults)):
            parts.append(f"faulty channels {n_faulty}")
        if self.p_eog + self.p_emg > 0:
            parts.append("removed: " + ("EOG" if self.p_eog > self.p_emg else "EMG"))
        if self.bypass:
            parts.append("MODEL BYPASSED")
        return " | ".join(parts)


_NUMBERS: dict[str, type] = {
    each.name: type(each.default)
    for each in fields(Status)
    if isinstance(each.default, int | float)
}


def status_channels(labels: list[str]) -> list[Channel]:
    """The status stream's channels, for a cleaned stream with these labels."""
    names = ["state", *_NUMBERS]
    names += [f"{group}:{label}" for group in ("artifact", "fault") for label in labels]
    in_ms = {name for name in _NUMBERS if name.endswith("_ms")}
    return [Channel(name, "Misc", "milliseconds" if name in in_ms else "") for name in names]
