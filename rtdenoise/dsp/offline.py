"""Measures that look at a whole recording, for finding its artifacts by rule."""

import numpy as np
from scipy import signal


def zero_phase_band(x: np.ndarray, sfreq: float, low_hz: float, high_hz: float) -> np.ndarray:
    edges_hz = (low_hz, min(high_hz, 0.45 * sfreq))
    return signal.sosfiltfilt(signal.butter(2, edges_hz, "band", fs=sfreq, output="sos"), x, 0)


def deviation(x: np.ndarray) -> np.ndarray:
    """Each column's standard deviation about zero, from the median, so that artifacts add none."""
    return np.median(np.abs(x), 0) / 0.6745 + 1e-9
