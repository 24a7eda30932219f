"""The stream that a benchmark sends."""

from dataclasses import dataclass

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.simulator import simulate

_CHUNK_S = 0.008
_SENSOR_NOISE_UV = 2.0
_N_SIMULATED_EEG = 19  # From front to back.
_LOWEST_SIMULATED_SFREQ = 64.0


@dataclass(frozen=True)
class Workload:
    """Simulated EEG in chunks of `chunk` samples. From 4 channels on, the last two are EOG."""

    n_channels: int
    sfreq: float
    chunk: int

    @classmethod
    def of(cls, n_channels: int, sfreq: float, chunk: int | None = None) -> "Workload":
        """Checked, and by default with chunks of 8 ms."""
        channels.check_limits(n_channels, sfreq)
        if chunk is not None and not 1 <= chunk <= sfreq:
            raise InputError(f"A chunk cannot be {chunk} samples. Give from 1 to a second's worth.")
        return cls(n_channels, sfreq, chunk or max(round(_CHUNK_S * sfreq), 1))

    def __str__(self) -> str:
        return f"{self.n_channels} channels at {self.sfreq:g} Hz in chunks of {self.chunk}"

    @property
    def eog(self) -> list[str]:
        return ["VEOG", "HEOG"] if self.n_channels >= 4 else []

    @property
    def n_eeg(self) -> int:
        return self.n_channels - len(self.eog)

    @property
    def rhythm_column(self) -> int:
        """The channel that carries a 10 Hz rhythm instead: the furthest from the eyes."""
        return min(self.n_eeg, _N_SIMULATED_EEG) - 1

    @property
    def labels(self) -> list[str]:
        return [f"E{number + 1}" for number in range(self.n_eeg)] + self.eog

    def chunks(self, duration_s: float) -> np.ndarray:
        """(chunks, samples, channels) in float32, as most headsets send them."""
        head = simulate(duration_s, max(self.sfreq, _LOWEST_SIMULATED_SFREQ)).recording
        scalp = np.flatnonzero(np.array(head.kinds) == "eeg")
        columns = [*np.resize(scalp, self.n_eeg), *map(head.labels.index, self.eog)]
        rows = head.data[: len(head.data) // self.chunk * self.chunk].astype(np.float32)[:, columns]
        # Without noise of their own, repeated electrodes would make the covariance singular.
        rows += _SENSOR_NOISE_UV * np.random.default_rng(0).standard_normal(rows.shape, np.float32)
        return np.ascontiguousarray(rows).reshape(-1, self.chunk, self.n_channels)
