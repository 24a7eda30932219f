"""Sample-entropy and energy threshold (SETET) normalisation, of An, Lam and Ling (2022)."""

import numpy as np

from rtdenoise.dsp.jit import compiled

ENTROPY_THRESHOLD = 0.3
ENERGY_THRESHOLD_UV = 50.0
SEGMENTS = 10


@compiled
def sample_entropy(signal: np.ndarray) -> float:
    """With templates of 2 samples and a tolerance of 0.2 standard deviations."""
    tolerance = 0.2 * signal.std()
    pairs = triples = 0
    for i in range(len(signal) - 2):
        for j in range(i + 1, len(signal) - 2):
            if max(abs(signal[i] - signal[j]), abs(signal[i + 1] - signal[j + 1])) <= tolerance:
                pairs += 1
                triples += abs(signal[i + 2] - signal[j + 2]) <= tolerance
    return np.log(pairs / triples) if triples else np.inf


def normal_peak(trials_uv: np.ndarray) -> np.ndarray:
    """The largest magnitude in each of (trials, channels, samples), sudden swings left aside.

    A segment is left aside if its mean magnitude is high and its channel's entropy is low.
    """
    segments = np.array_split(np.abs(trials_uv), SEGMENTS, axis=-1)
    peaks = np.stack([segment.max(axis=-1) for segment in segments], axis=-1)
    loud = np.stack([s.mean(axis=-1) > ENERGY_THRESHOLD_UV for s in segments], axis=-1)
    for trial, channel in np.argwhere(loud.any(axis=-1)):
        if sample_entropy(trials_uv[trial, channel].astype(np.float64)) >= ENTROPY_THRESHOLD:
            loud[trial, channel] = False
    normal = np.where(loud, 0, peaks).max(axis=(1, 2))
    return np.where(normal > 0, normal, peaks.max(axis=(1, 2))).clip(1e-20)  # It is a divisor.
