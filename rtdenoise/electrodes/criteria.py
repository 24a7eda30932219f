"""Judges each electrode on one second of raw signal.

The criteria are PREP's (Bigdely-Shamlo et al. 2015): dropouts, deviation, correlation and
high-frequency noise. PREP's robust z-scores need many channels and flag the eyes, so here a channel
is compared with the cap's median, outside the alpha band, and what it shares with another channel
is not held against it. Bridges are found by electrical distance (Tenke and Kayser 2001).
Amplitudes are RMS.
"""

import numpy as np

from rtdenoise.dsp.faults import RAIL_UV, bridge_missing, is_number
from rtdenoise.electrodes.verdicts import VERDICTS

_TOP_HZ = 40.0
_ALPHA_HZ = (7.0, 14.0)
_HISS_FROM_HZ = 20.0  # Above what blinks and alpha reach.
_MAINS_HZ = (50.0, 60.0)
_MAINS_REACH_HZ = 1.5  # The main lobe of the Hann window.

_LOST_SHARE = 0.25  # Of the samples: missing, or at a rail.
_CLIPPED_SWING_UV = 100.0  # A signal that spans less may sit at its extremes for lack of bits.
_FLAT_UV = 1.0  # A shorted input. The calmest EEG has three times as much.
_FLAT_RATIO = 0.15  # An electrode next to the reference still has a fifth of the median.

# Each limit is (µV, times the cap's median), and both must be passed.
_HISS_LIMITS = ((8.0, 3.0), (25.0, 0.0))
_HUM_LIMITS = ((10.0, 5.0), (50.0, 0.0))
_WILD_UV = 500.0  # More than an unbroken series of large blinks.

_DENSE_CHANNELS = 12  # From here on, the eyes and the brain always reach several electrodes.
# A channel is noisy below this correlation with its best match, if what that match leaves
# unexplained is so many times the cap's median.
_ALONE_LIMITS = ((0.4, 1.5), (0.55, 3.0), (0.75, 4.0))

_BRIDGE_UV = 2.2  # eBridge's cut-off of 5 µV².
_BRIDGE_RATIO = 0.15  # Of the usual distance to the nearest channel.
_BRIDGE_SHARE = 0.02  # Of the signal itself, for caps with too few channels to know what is usual.


class Criteria:
    """For windows of `n_samples` rows, whose columns are EEG where `is_eeg` and else EOG."""

    def __init__(self, sfreq: float, n_samples: int, is_eeg: np.ndarray) -> None:
        self._is_eeg = is_eeg
        self._ramp = np.linspace(-1, 1, n_samples)
        taper = np.hanning(n_samples)
        self._taper = taper[:, None] * np.sqrt(2 / n_samples / (taper @ taper))  # Bins in µV.
        hertz = np.fft.rfftfreq(n_samples, 1 / sfreq)
        self._eeg_bins = (hertz > 0) & (hertz <= _TOP_HZ)
        self._hiss_bins = self._eeg_bins & (hertz >= _HISS_FROM_HZ)
        self._shared_bins = self._eeg_bins & ((hertz < _ALPHA_HZ[0]) | (hertz > _ALPHA_HZ[1]))
        self._mains_bins = [abs(hertz - mains) < _MAINS_REACH_HZ for mains in _MAINS_HZ]

    def judge(self, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take (samples, channels) in µV, and fill its holes.

        Returns each channel's place in `VERDICTS`, and the channel that it is bridged to or -1.
        """
        missing = 1 - is_number(window).mean(axis=0) > _LOST_SHARE
        railed = _is_railed(bridge_missing(window))
        centred = window - window.mean(axis=0)
        centred -= np.outer(self._ramp, self._ramp @ centred / (self._ramp @ self._ramp))
        spectrum = np.fft.rfft(centred * self._taper, axis=0)
        size, hiss = _rms(spectrum[self._eeg_bins]), _rms(spectrum[self._hiss_bins])
        mains = np.maximum(*(_rms(spectrum[bins]) for bins in self._mains_bins))

        flat = size < _FLAT_UV
        peers = self._is_eeg & ~(missing | railed | flat)
        usual_size, usual_hiss = _median(size[peers]), _median(hiss[peers])
        flat |= peers & (size < _FLAT_RATIO * usual_size) & (hiss < _FLAT_RATIO * usual_hiss)
        peers &= ~flat

        noisy = peers & ((size > _WILD_UV) | _exceeds(hiss, usual_hiss, _HISS_LIMITS))
        if peers.sum() >= _DENSE_CHANNELS:
            noisy[peers] |= _stands_alone(spectrum[self._shared_bins][:, peers])
        hum = _exceeds(mains, _median(mains[peers]), _HUM_LIMITS)
        partners, candidates = np.full(len(size), -1), np.flatnonzero(peers)
        if len(candidates) > 1:
            is_copy, originals = _copies(spectrum[self._eeg_bins][:, peers])
            partners[candidates[is_copy]] = candidates[originals[is_copy]]

        found = {"missing": missing, "railed": railed, "flat": flat, "noisy": noisy, "hum": hum}
        found["bridged"] = partners >= 0
        return np.select(list(found.values()), [VERDICTS.index(name) for name in found]), partners


def _is_railed(window: np.ndarray) -> np.ndarray:
    low, high = window.min(axis=0), window.max(axis=0)
    is_pinned = ((window == low) | (window == high)).mean(axis=0) > _LOST_SHARE
    return is_pinned & ((np.maximum(high, -low) > RAIL_UV) | (high - low > _CLIPPED_SWING_UV))


def _stands_alone(spectrum: np.ndarray) -> np.ndarray:
    """PREP's correlation and deviation criteria, on (bins, channels)."""
    size = _rms(spectrum)
    correlation = np.abs(_covariance(spectrum / np.maximum(size, 1e-9)))
    np.fill_diagonal(correlation, 0)
    best = correlation.max(axis=1).clip(max=1)
    unexplained = size * np.sqrt(1 - best**2)
    usual = _median(unexplained)
    return np.any([(best < r) & (unexplained > times * usual) for r, times in _ALONE_LIMITS], 0)


def _copies(spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each channel of (bins, channels) repeats an earlier one, and which that would be."""
    covariance = _covariance(spectrum)
    power = covariance.diagonal()
    distances = np.sqrt(np.abs(power[:, None] + power - 2 * covariance))
    np.fill_diagonal(distances, np.inf)
    usual = np.median(distances.min(axis=1)) if len(power) > 2 else 0.0
    limit = np.maximum(_BRIDGE_RATIO * usual, _BRIDGE_SHARE * np.sqrt(power)).clip(max=_BRIDGE_UV)
    is_close = np.tril(distances < limit[:, None])
    return is_close.any(axis=1), is_close.argmax(axis=1)


def _exceeds(
    sizes: np.ndarray, usual: float, limits: tuple[tuple[float, float], ...]
) -> np.ndarray:
    return sizes > min(max(microvolts, times * usual) for microvolts, times in limits)


def _covariance(spectrum: np.ndarray) -> np.ndarray:
    parts = np.vstack([spectrum.real, spectrum.imag])
    return parts.T @ parts


def _rms(spectrum: np.ndarray) -> np.ndarray:
    return np.linalg.norm(spectrum, axis=0)


def _median(values: np.ndarray) -> float:
    """The lower of two middle values, so that half of a small cap may be noisy."""
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0
