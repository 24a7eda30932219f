"""Threshold rules that find blinks, glances, muscle, jolts and calm in raw EEG."""

from dataclasses import dataclass

import numpy as np
from quality_blinks import find_blinks
from scipy import signal

from rtdenoise.dsp.offline import deviation, zero_phase_band
from rtdenoise.montage.labels import electrode

TEMPLES = (("f7", "f8"), ("af7", "af8"))
STEP_UV = (30, 400)
MUSCLE_DEVIATIONS = 3  # the RMS of half a second at 20-40 Hz
JOLT_DEVIATIONS = 15  # the peak of half a second at 1-40 Hz
CALM_DEVIATIONS = (2.3, 5.5)  # a calm second stays under these in the same two measures
N_CALMEST = 12
WARM_UP_S = 5
END_S = 1.5


@dataclass(frozen=True)
class Events:
    """Rows of a recording."""

    blinks: np.ndarray
    saccades: np.ndarray
    saccade_signs: np.ndarray
    muscle: np.ndarray  # (first row, channel) of each half second
    jolt: np.ndarray  # the same, for electrode pops and movements
    calm: np.ndarray  # the first row of each second
    calmest: np.ndarray


def is_scored(rows: np.ndarray, n_samples: int, sfreq: float) -> np.ndarray:
    """Leaves out the filters' settling, and events that the recording's end cuts short."""
    return (rows > WARM_UP_S * sfreq) & (rows < n_samples - END_S * sfreq)


def epochs(x: np.ndarray, rows: np.ndarray, sfreq: float, start_s: float, stop_s: float):
    """(events, samples, channels), of the events that lie wholly inside."""
    offsets = np.arange(round(start_s * sfreq), round(stop_s * sfreq))
    inside = (rows + offsets[0] >= 0) & (rows + offsets[-1] < len(x))
    return x[rows[inside, None] + offsets]


def find_events(eeg: np.ndarray, sfreq: float, labels: list[str]) -> Events:
    eeg = eeg - eeg[0]
    for hertz in (50, 60):
        if hertz < sfreq / 2 - 2:
            eeg = signal.filtfilt(*signal.iirnotch(hertz, 15, sfreq), eeg, axis=0)
    blinks = find_blinks(eeg, sfreq, labels)
    saccades, signs = find_saccades(eeg, sfreq, labels, blinks)

    half = round(sfreq / 2)
    starts = np.arange(0, len(eeg) - 3 * half, half)

    def by_half_second(low_hz: float) -> np.ndarray:
        wave = zero_phase_band(eeg, sfreq, low_hz, 40)
        return (wave / deviation(wave))[: len(starts) * half].reshape(len(starts), half, -1)

    peak, rough = np.abs(by_half_second(1)).max(1), np.sqrt(np.mean(by_half_second(20) ** 2, 1))
    # From the half second before an eye movement to the second after it.
    eyes = np.isin(starts // half, np.r_[blinks, saccades][:, None] // half + np.arange(-1, 3))
    muscle = np.argwhere((rough > MUSCLE_DEVIATIONS) & (peak < JOLT_DEVIATIONS))
    jolt = np.argwhere((peak > JOLT_DEVIATIONS) & (rough < peak / 4) & ~eyes[:, None])

    unrest = np.maximum(rough.max(1) / CALM_DEVIATIONS[0], peak.max(1) / CALM_DEVIATIONS[1])
    unrest += 10 * eyes
    unrest, seconds = np.maximum(unrest[:-1], unrest[1:])[::2], starts[:-1:2]
    calm = seconds[np.maximum(unrest, np.roll(unrest, 1)) < 1]
    calmest = seconds[WARM_UP_S:][np.argsort(unrest[WARM_UP_S:])[:N_CALMEST]]
    if not are_alike(eeg, sfreq, saccades, signs):
        saccades, signs = saccades[:0], signs[:0]
    return Events(blinks, saccades, signs, muscle * [half, 1], jolt * [half, 1], calm, calmest)


def find_saccades(eeg: np.ndarray, sfreq: float, labels: list[str], blinks: np.ndarray):
    """(rows, directions) of the steps in which the two temples move apart, away from blinks."""
    names = [electrode(label) for label in labels]
    pair = next((pair for pair in TEMPLES if set(pair) <= set(names)), None)
    if pair is None:
        return np.empty(0, int), np.empty(0, int)
    level, gap = np.ones(round(0.12 * sfreq)), np.zeros(2 * round(0.02 * sfreq) + 1)
    after_less_before = np.r_[level, gap, -level] / len(level)
    temples = zero_phase_band(eeg[:, [names.index(name) for name in pair]], sfreq, 0.1, 20)
    left, right = (np.convolve(each, after_less_before, "same") for each in temples.T)
    step = left - right
    least_uv = max(STEP_UV[0], 4 * deviation(step))
    rows, _ = signal.find_peaks(np.abs(step), least_uv, distance=0.3 * sfreq)
    rows = rows[(left[rows] * right[rows] < 0) & (np.abs(step[rows]) < STEP_UV[1])]
    rows = rows[(np.abs(rows[:, None] - blinks) > 0.6 * sfreq).all(1)]
    return rows, np.sign(step[rows]).astype(int)


def are_alike(eeg: np.ndarray, sfreq: float, saccades: np.ndarray, signs: np.ndarray) -> bool:
    """Whether the glances share a tenth of their energy. Bad electrodes make steps that do not."""
    scored = is_scored(saccades, len(eeg), sfreq)
    if scored.sum() < 2:
        return False
    glances = epochs(zero_phase_band(eeg, sfreq, 0.3, 30), saccades[scored], sfreq, -0.5, 0.7)
    glances -= glances[:, : int(0.2 * sfreq)].mean(1, keepdims=True)
    glances *= signs[scored, None, None]
    return shared_energy(glances) > 0.1 * np.sum(glances**2) / len(glances)


def shared_energy(events: np.ndarray) -> float:
    """The mean event's energy, without the EEG that a finite average leaves in it."""
    n_events = len(events)
    return float((np.sum(events.sum(0) ** 2) - np.sum(events**2)) / (n_events * (n_events - 1)))
