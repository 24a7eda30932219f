"""Band powers by Welch's method, from the segments in which every sample is trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import fft

from rtdenoise.dsp.trust import MIN_TRUST

SEGMENT_S = 1.0
HOP_S = 0.1
N_SEGMENTS = 11
"""Averaged for each estimate, which so spans 2 s."""
MIN_TRUSTED_SHARE = 0.5
"""Of the segments. An average of fewer is so noisy that it would cross thresholds by chance."""
RINGING_S = 0.5
"""How long a high-pass still swings at delta's frequencies, once a blink has become trusted."""


class Estimates(NamedTuple):
    ends: np.ndarray
    """(estimates,): the last row of each one's window, among the rows just taken."""
    power: np.ndarray
    """(estimates, bands, channels), in the rows' unit squared. NaN where too little was trusted."""
    trusted: np.ndarray
    """(estimates, channels): the share of the segments that were trusted."""


class BandPower:
    """Gives an estimate every `hop` rows, whatever the sizes of the chunks.

    Args:
        edges_hz: The lower and upper edge of each band.
        rings: No model has removed the artifacts, so the filters' ringing must be left out too.
    """

    def __init__(
        self,
        sfreq: float,
        n_channels: int,
        edges_hz: Sequence[Sequence[float]],
        rings: bool = False,
    ) -> None:
        self._n_ringing = round(RINGING_S * sfreq) if rings else 0
        self.hop, n_rows = max(round(HOP_S * sfreq), 1), max(round(SEGMENT_S * sfreq), 2)
        self._taper = np.hanning(n_rows + 1)[:-1, None]  # periodic
        self._weights = _bin_weights(sfreq, n_rows, edges_hz) / (sfreq * np.sum(self._taper**2))
        self._segment = np.zeros((n_rows, n_channels))
        self._n_missing = self.hop  # from the segment's end
        self._n_trusted = np.zeros(n_channels, int)  # rows since each channel was last distrusted
        self._powers = np.zeros((N_SEGMENTS, len(edges_hz), n_channels))
        self._is_trusted = np.zeros((N_SEGMENTS, n_channels), bool)
        self._oldest = 0

    def process(self, rows: np.ndarray, trust: np.ndarray) -> Estimates:
        """Take (samples, channels) and their trust."""
        ends = np.arange(self._n_missing - 1, len(rows), self.hop)
        power = np.empty((len(ends), *self._powers.shape[1:]))
        trusted, first = np.empty((len(ends), rows.shape[1])), 0
        for number, end in enumerate(ends.tolist()):
            self._append(rows[first : end + 1], trust[first : end + 1])
            power[number], trusted[number] = self._estimate()
            first = end + 1
        if first < len(rows):
            self._append(rows[first:], trust[first:])
        return Estimates(ends, power, trusted)

    def interrupt(self) -> None:
        """The next rows follow a gap, so nothing from before it counts."""
        self._n_trusted[:] = 0
        self._is_trusted[:] = False

    def _append(self, rows: np.ndarray, trust: np.ndarray) -> None:
        self._segment[-self._n_missing :][: len(rows)] = rows
        self._n_missing -= len(rows)
        self._n_trusted += len(rows)
        if not (is_trusted := trust >= MIN_TRUST).all():
            n_since = is_trusted[::-1].argmin(axis=0) - self._n_ringing
            self._n_trusted = np.where(is_trusted.all(axis=0), self._n_trusted, n_since)

    def _estimate(self) -> tuple[np.ndarray, np.ndarray]:
        segment = self._segment
        tapered = segment - segment.mean(axis=0)
        tapered *= self._taper
        spectrum = fft.rfft(tapered, axis=0)[: self._weights.shape[1]]
        self._powers[self._oldest] = self._weights @ np.abs(spectrum) ** 2
        self._is_trusted[self._oldest] = self._n_trusted >= len(segment)
        self._oldest = (self._oldest + 1) % N_SEGMENTS
        segment[: -self.hop], self._n_missing = segment[self.hop :], self.hop

        n_trusted = self._is_trusted.sum(axis=0)
        total = self._powers.sum(axis=0, where=self._is_trusted[:, None])
        is_enough = n_trusted >= MIN_TRUSTED_SHARE * N_SEGMENTS
        return total / np.where(is_enough, n_trusted, np.nan), n_trusted / N_SEGMENTS


def _bin_weights(sfreq: float, n_rows: int, edges_hz: Sequence[Sequence[float]]) -> np.ndarray:
    """(bands, bins): twice the hertz of each bin that lie in each band, for a one-sided spectrum.

    With edges on bins this is the trapezoid rule, and neighbouring bands add up to their union.
    """
    hertz, half_bin = fft.rfftfreq(n_rows, 1 / sfreq), sfreq / n_rows / 2
    low, high = np.array(edges_hz, float).T[:, :, None]
    hertz = hertz[hertz - half_bin < high.max()]
    return 2 * (np.minimum(hertz + half_bin, high) - np.maximum(hertz - half_bin, low)).clip(0)
