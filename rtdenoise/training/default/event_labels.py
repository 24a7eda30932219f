"""When the network should say that an artifact is under way, from what was put into a mixture.

Labels are (kind, samples, channels), in the order of the controls. Sizes are in EEG deviations.
"""

import numpy as np
from scipy import ndimage, signal

from rtdenoise.models.default.rows import (
    EVENTS,
    IS_BLINK,
    IS_GLANCE,
    IS_JOLT,
    IS_MUSCLE,
    N_CONTROLS,
)
from rtdenoise.training.default.lifting import steps_of
from rtdenoise.training.default.waves import SFREQ, butterworth

N_KINDS = N_CONTROLS - EVENTS
_BLINK, _GLANCE, _MUSCLE, _JOLT = 2.5, 1.8, 1.0, 6.0
# After a blink's peak, a glance's middle and a jolt's onset: at first they all look alike.
_BLINK_S, _GLANCE_S, _JOLT_S = (0.11, 0.23), (0.1, 0.25), 0.15


def mark_eyes(labels: np.ndarray, eyes: np.ndarray, own_glances: np.ndarray) -> None:
    """`eyes` holds the blink and the two glance sources, and `own_glances` is on the scalp."""
    lid = ndimage.gaussian_filter1d(eyes[:, 0], 0.02 * SFREQ)
    shape = {"wlen": round(0.8 * SFREQ), "distance": 0.15 * SFREQ, "plateau_size": (1, 5)}
    blinks, _ = signal.find_peaks(lid, prominence=_BLINK, **shape)
    strongest = own_glances[:, np.ptp(own_glances, axis=0).argmax()]
    steps = np.abs(steps_of(np.column_stack([eyes[:, 1:], strongest]))).max(1)
    glances, _ = signal.find_peaks(steps, _GLANCE, distance=0.25 * SFREQ)
    for kind, peaks, (start_s, stop_s) in (
        (IS_BLINK, blinks, _BLINK_S),
        (IS_GLANCE, glances, _GLANCE_S),
    ):
        for peak in peaks:
            labels[kind - EVENTS, peak + round(start_s * SFREQ) : peak + round(stop_s * SFREQ)] = (
                True
            )


def mark_muscle(labels: np.ndarray, muscle: np.ndarray) -> None:
    power = ndimage.uniform_filter1d(muscle**2, round(0.15 * SFREQ), axis=0, origin=10)
    labels[IS_MUSCLE - EVENTS] = power > _MUSCLE**2


def mark_jolts(labels: np.ndarray, jolts: np.ndarray) -> None:
    is_large, width = np.abs(butterworth(jolts, 0.5, "highpass", 1)) > _JOLT, round(0.2 * SFREQ)
    lasting = ndimage.maximum_filter1d(is_large, width, 0, origin=(width - 1) // 2)
    lag = round(_JOLT_S * SFREQ)
    labels[IS_JOLT - EVENTS, lag:] = lasting[:-lag]
