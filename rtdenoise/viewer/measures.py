"""What the window measures for itself: hum, spectra and a gain that suits the signal."""

import numpy as np
from scipy import signal

from rtdenoise.viewer.series import Samples

_MAINS_HZ = (50, 60)
_HUM_PROMINENCE = 10.0
_SEGMENT_S = 2.0
_ROW_DEVIATIONS = 7.0


def hum_uv(raw: Samples, channel: int, sfreq: float) -> float:
    """The RMS at 50 or 60 Hz in the last second; 0 unless it stands out as a line."""
    n_samples = round(sfreq)
    values = raw.rows[-n_samples:, channel].astype(float)
    if len(values) < n_samples or sfreq / 2 < min(_MAINS_HZ) + 2 or not np.isfinite(values).all():
        return 0.0
    _, power = signal.periodogram(values, sfreq, "hann")  # in bins of 1 Hz
    lines = [0.0]
    for hertz in _MAINS_HZ:
        line = power[hertz - 1 : hertz + 2].sum()
        around = 3 * np.median(power[hertz - 8 : hertz + 9])  # muscle is broad
        if hertz + 2 <= sfreq / 2 and line > _HUM_PROMINENCE * around:
            lines.append(line)
    return float(np.sqrt(max(lines)))


def spectrum_db(samples: Samples, channel: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and Welch's estimate in dB of 1 µV²/Hz. Both are empty without enough signal."""
    values = samples.rows[:, channel].astype(float)
    n_segment = round(_SEGMENT_S * sfreq)
    if n_segment < 2 or len(values) < n_segment:
        return np.empty(0), np.empty(0)
    segments = np.lib.stride_tricks.sliding_window_view(values, n_segment)[:: -(n_segment // 2)]
    segments = segments[np.isfinite(segments).all(axis=1)]  # none across a gap
    if not len(segments):
        return np.empty(0), np.empty(0)
    hertz, power = signal.periodogram(segments, sfreq, "hann", detrend="linear")
    return hertz[1:], 10 * np.log10(power.mean(axis=0)[1:] + 1e-12)


def fitting_row_uv(samples: Samples) -> float | None:
    """The spacing at which typical channels just keep apart. None if all are flat or missing."""
    rows = samples.rows[:: max(len(samples.rows) // 500, 1)]
    spreads = [
        np.subtract(*np.percentile(finite, [84, 16])) / 2
        for channel in rows.T
        if len(finite := channel[np.isfinite(channel)])
    ]
    spreads = [spread for spread in spreads if spread > 0]
    return _ROW_DEVIATIONS * float(np.median(spreads)) if spreads else None
