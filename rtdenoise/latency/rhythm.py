"""The delay of a waveform, measured on a 10 Hz rhythm that waxes and wanes twice a second.

Filters shift a rhythm's envelope by their group delay, which neurofeedback feels, and its peaks by
their phase delay, which phase-locked stimulation feels.
"""

from typing import NamedTuple

import numpy as np

RHYTHM_HZ, BEAT_HZ = 10.0, 2.0
_AMPLITUDE_UV = 100.0  # Strong alpha, so that what other channels leak into it hardly counts.
_SHORTEST_S = 1.0  # Less would not tell the three tones apart.
_LEAST_GAIN = 0.5  # Below it the rhythm is outside the band, and its phase means little.


class Shift(NamedTuple):
    envelope_ms: float
    phase_ms: float


def rhythm_uv(times_s: np.ndarray) -> np.ndarray:
    envelope = 1 + np.cos(2 * np.pi * BEAT_HZ * times_s)
    return _AMPLITUDE_UV / 2 * envelope * np.sin(2 * np.pi * RHYTHM_HZ * times_s)


def rhythm_shift(received_uv: np.ndarray, sfreq: float, settling_s: float) -> Shift | None:
    """How much later the rhythm is in `received_uv`, (samples,), than in `rhythm_uv` from time 0.

    None if what follows `settling_s` is too short, or the rhythm has been filtered out.
    """
    rows = np.arange(round(settling_s * sfreq), len(received_uv))
    tones_hz = RHYTHM_HZ + BEAT_HZ * np.array([-1, 0, 1])
    if len(rows) < _SHORTEST_S * sfreq or 2 * tones_hz[-1] >= sfreq:
        return None
    fourier = np.hanning(len(rows)) * np.exp(-2j * np.pi * np.outer(tones_hz, rows / sfreq))
    below, centre, above = (fourier @ received_uv[rows]) / (fourier @ rhythm_uv(rows / sfreq))
    if not abs(centre) >= _LEAST_GAIN:
        return None
    envelope_s = np.angle(below / above) / (2 * np.pi * 2 * BEAT_HZ)
    phase_s = -np.angle(centre) / (2 * np.pi * RHYTHM_HZ)
    return Shift(1000 * float(envelope_s), 1000 * float(phase_s))
