"""Finds the small sideways glances that calm-looking raw EEG is full of.

Left in, they would be taught as signal to keep, and contradict every small glance that is added.
"""

import numpy as np
from scipy import ndimage, signal

from rtdenoise.training.default.lifting import around, band, in_deviations, steps_of
from rtdenoise.training.default.waves import SFREQ

# By the number of channels, in robust deviations of the horizontal source's steps. The fewer the
# channels, the more brain signal that source holds.
_JUMPS = {4: 2.6, 14: 2.2, 64: 1.9}
_SMALLEST_JUMP_UV, _LARGEST_JUMP_UV = 14.0, 300.0
_LOADING = 0.05  # Of the mean channel's power.
# Whatever the source does near a jump is the eyes': up to this many hertz, for so many seconds
# before and after. First the saccade, then its decay behind the amplifier's unknown high-pass.
_MOVEMENTS = (25, 0.055, 0.055), (5, 0.15, 0.45)
_RETURN_S = 1.5


def lift_glances(data: np.ndarray, pattern: np.ndarray, blinking: np.ndarray) -> np.ndarray:
    """The glances between the blinks of (samples, channels) in µV. `pattern` is a first guess."""
    steps = steps_of(band(data, 0.1, 20))
    is_usable = ~blinking & ~around(np.abs(steps).max(1) > _LARGEST_JUMP_UV, 0.5, 0.5)
    if not pattern.any() or is_usable.sum() < 5 * SFREQ:
        return np.zeros_like(data)
    covariance = np.atleast_2d(np.cov(steps[is_usable].T))
    covariance += _LOADING * covariance.diagonal().mean() * np.eye(len(pattern))
    least = np.interp(len(pattern), list(_JUMPS), list(_JUMPS.values()))
    for _ in range(2):
        pattern = pattern / np.abs(pattern).max()
        weights = np.linalg.solve(covariance, pattern)
        weights /= weights @ pattern
        sizes = steps @ weights
        jumps, _ = signal.find_peaks(np.abs(sizes), _SMALLEST_JUMP_UV, distance=0.15 * SFREQ)
        jumps = jumps[is_usable[jumps] & (np.abs(in_deviations(sizes)[jumps]) > least)]
        if not len(jumps):
            return np.zeros_like(data)
        pattern = sizes[jumps] @ steps[jumps] / (sizes[jumps] @ sizes[jumps])

    source, gaze = data @ weights, np.zeros(len(data))
    for highest_hz, before_s, after_s in _MOVEMENTS:
        rest = band(source - gaze, 0.05, highest_hz)
        near = around(np.isin(np.arange(len(data)), jumps), before_s, after_s)
        speed = np.diff(rest, prepend=rest[0]) * ndimage.gaussian_filter1d(1.0 * near, 2)
        gaze += signal.lfilter([1], [1, 1 / (_RETURN_S * SFREQ) - 1], speed)
    return np.outer(gaze, pattern)
