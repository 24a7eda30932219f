"""Finds blinks in raw EEG by threshold rules, which owe nothing to the model that they judge."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rtdenoise.dsp.offline import deviation, zero_phase_band
from rtdenoise.montage.labels import electrode
from rtdenoise.montage.positions import positions_of

# In order of preference. The ears serve headbands whose reference lies on the forehead.
_FOREHEAD = (("fp1", "fp2"), ("af3", "af4"), ("fpz",), ("fp1",), ("fp2",))
_EARS = ("tp9", "tp10")
_BAND_HZ = (1.0, 10.0)
_LEAST_UV = 40.0
_LEAST_DEVIATIONS = 4.5
_WIDTH_S = (0.06, 0.35)
_APART_S = 0.2
_LEAST_COSINE = 0.85  # between a blink's scalp pattern and the usual one


def find_blinks(eeg: np.ndarray, sfreq: float, labels: Sequence[str]) -> np.ndarray:
    """The rows at which blinks peak in (samples, channels) of finite microvolts.

    A cap that has no electrode near the eyes gives none.
    """
    if len(eeg) < sfreq or sfreq < 3 * _BAND_HZ[1] or not labels:
        return np.empty(0, int)
    slow = np.empty(eeg.shape, np.float32)
    for column, channel in enumerate(eeg.T):  # One at a time, as a recording may be hours long.
        slow[:, column] = zero_phase_band(channel - channel[0], sfreq, *_BAND_HZ)
    trace = _upright_trace(slow, labels)
    peaks, _ = signal.find_peaks(
        trace,
        max(_LEAST_UV, _LEAST_DEVIATIONS * float(deviation(trace))),
        distance=_APART_S * sfreq,
        width=[seconds * sfreq for seconds in _WIDTH_S],
    )
    if len(peaks) < 3:
        return np.empty(0, int)
    peaks = peaks[trace[peaks] < 3 * np.median(trace[peaks])]  # Larger ones are movements.
    patterns = slow[peaks] / np.linalg.norm(slow[peaks], axis=1, keepdims=True)
    usual = np.median(patterns, 0)
    alike = patterns @ usual > _LEAST_COSINE * np.linalg.norm(usual)
    largest_near_eyes = np.abs(slow[peaks]).max(1) < 2 * trace[peaks]
    return peaks[alike & largest_near_eyes]


def _upright_trace(slow: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    """The signal nearest to the eyes, turned so that blinks point up. Zero if there is none."""
    names = [electrode(label) for label in labels]
    for group in (*_FOREHEAD, _EARS):
        if set(group) <= set(names):
            trace = slow[:, [names.index(name) for name in group]].mean(1)
            return -trace if group == _EARS else trace * np.sign(_skewness(trace))
    if np.isfinite(positions_of(labels)).any():
        return np.zeros(len(slow))
    trace = max(slow.T, key=lambda channel: abs(_skewness(channel)))  # The labels tell nothing.
    return trace * np.sign(_skewness(trace))


def _skewness(trace: np.ndarray) -> float:
    """Clipped, so that many blinks outweigh one electrode pop."""
    return float(np.mean(np.clip(trace / deviation(trace), -15, 15) ** 3))
