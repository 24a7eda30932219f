"""How much of people's own artifacts a method leaves, and how much brain signal it keeps.

Raw recordings have no ground truth, so the brain signal is a faint probe that is added to them:
the same recording's calm 3-15 Hz EEG, which has that brain's own spread over the scalp. Muting the
channels during a blink leaves no blink, but no probe either.
"""

from collections.abc import Callable, Iterator

import numpy as np
from quality_cases import Case
from quality_events import epochs, is_scored, shared_energy
from scipy import signal

from rtdenoise.dsp.offline import deviation

FEWEST_EVENTS = 8
PROBE_SIZE = 0.3
LARGEST_TRIAL_UV = 100  # peak to peak

MEANINGS = {
    "blink_left": "Share of the mean blink that remains, over all channels",
    "blinks_missed": "Share of blinks of which over half remains",
    "saccade_left": "Share of the mean sideways glance that remains",
    "muscle_left": "Share of the bursts' 20-40 Hz excess that remains",
    "jolt_left": "Share that remains of pops and movements over 15 times the EEG",
    "brain_in_blinks": "Probe kept during blinks, on the channels that they hit",
    "brain_in_calm": "Probe kept where nothing happens",
    "calm_changed": "Median change of a second in which nothing happens",
    "evoked_kept": "P300 difference wave or SSVEP kept, over all channels",
}

Cleaner = Callable[[np.ndarray, float, list[str]], np.ndarray]
"""(samples, channels) in microvolts, their rate and their labels, to the same samples cleaned."""


def measure(case: Case, clean: Cleaner, filtered: Cleaner) -> Iterator[tuple[str, float]]:
    """Each measure for which the case has enough events, against the filters alone."""
    sfreq, events = case.sfreq, case.events

    def both(eeg: np.ndarray) -> np.ndarray:
        return np.stack([method(eeg, sfreq, case.labels) for method in (clean, filtered)])

    def scored(rows: np.ndarray) -> np.ndarray:
        return is_scored(rows, len(case.eeg), sfreq)

    def cut(pair: np.ndarray, rows: np.ndarray, start_s: float, stop_s: float) -> list[np.ndarray]:
        return [epochs(each, rows[scored(rows)], sfreq, start_s, stop_s) for each in pair]

    def enough(rows: np.ndarray) -> bool:
        return scored(rows).sum() >= FEWEST_EVENTS

    plain = both(case.eeg)  # after and before, as is each pair below
    probed = both(case.eeg + probe_for(plain[1], sfreq, events.calmest)) - plain

    if enough(events.blinks):
        left, found = cut(plain, events.blinks, -0.2, 0.5)
        mean = found.mean(0)
        hit = rms(mean, 0) > rms(mean, 0).max() / 4
        yield "blink_left", share_left(left, found)
        yield "blinks_missed", float(np.mean(np.tensordot(left - found / 2, mean, 2) > 0))
        yield "brain_in_blinks", kept(*cut(probed[..., hit], events.blinks, -0.1, 0.4))
    if enough(events.saccades):
        signs = events.saccade_signs[scored(events.saccades), None, None]
        yield "saccade_left", share_left(*signs * cut(plain, events.saccades, -0.05, 0.5))
    if enough(events.muscle[:, 0]):
        spans = events.muscle[scored(events.muscle[:, 0])]
        yield "muscle_left", excess_left(band(plain, sfreq, 20, 40), spans, sfreq)
    if enough(events.jolt[:, 0]):
        yield "jolt_left", excess_left(plain, events.jolt[scored(events.jolt[:, 0])], sfreq)
    if enough(events.calm):
        yield "brain_in_calm", kept(*cut(probed, events.calm, 0, 1))
        left, found = cut(plain, events.calm, 0, 1)
        yield "calm_changed", float(np.median(rms(left - found, (1, 2)) / rms(found, (1, 2))))
    if len(case.stimuli) >= FEWEST_EVENTS:
        yield "evoked_kept", (p300_kept if case.codes.max() == 1 else ssvep_kept)(case, plain)


def rms(x: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    return np.sqrt(np.mean(x**2, axis))


def band(x: np.ndarray, sfreq: float, low_hz: float, high_hz: float) -> np.ndarray:
    """Of (..., samples, channels), with steeper edges than the search for events needs."""
    sections = signal.butter(4, (low_hz, high_hz), "band", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sections, x, -2)


def kept(after: np.ndarray, before: np.ndarray) -> float:
    """The size of `after` along `before`: 1 if untouched, lower if shrunk or shifted."""
    return float(np.vdot(before, after).real / np.vdot(before, before).real)


def share_left(after: np.ndarray, before: np.ndarray) -> float:
    return float(np.sqrt(max(shared_energy(after), 0) / shared_energy(before)))


def excess_left(pair: np.ndarray, spans: np.ndarray, sfreq: float) -> float:
    """The mean share of each half second's amplitude above its channel's usual one."""
    rows, columns = spans[:, :1] + np.arange(round(sfreq / 2)), spans[:, 1:]
    usual = deviation(pair[1])[spans[:, 1]]
    left, found = ((rms(each[rows, columns], 1) / usual) ** 2 - 1 for each in pair)
    return float(np.mean(np.sqrt(np.clip(left / found.clip(1), 0, 4))))


def probe_for(filtered: np.ndarray, sfreq: float, calm: np.ndarray) -> np.ndarray:
    """The calm seconds in random order and polarity, cross-faded to the recording's length."""
    pieces = epochs(band(filtered, sfreq, 3, 15), calm, sfreq, 0, 1)
    size = pieces.shape[1]
    fade = np.sin(np.pi * (np.arange(size) + 0.5) / size)[:, None]
    rng, probe = np.random.default_rng(0), np.zeros((len(filtered) + size, filtered.shape[1]))
    for start in range(0, len(filtered), size // 2):
        probe[start : start + size] += rng.choice([-1, 1]) * fade * rng.choice(pieces)
    return PROBE_SIZE * probe[: len(filtered)]


def trials_of(case: Case, pair: np.ndarray, start_s: float, stop_s: float):
    """(2, trials, samples, channels) and their codes, of the trials that were recorded whole."""
    whole = (case.stimuli >= 0) & (case.stimuli + round(stop_s * case.sfreq) <= len(case.eeg))
    trials = [epochs(each, case.stimuli[whole], case.sfreq, start_s, stop_s) for each in pair]
    return np.stack(trials), case.codes[whole]


def p300_kept(case: Case, pair: np.ndarray) -> float:
    trials, codes = trials_of(case, pair, 0, 0.8)
    calm = np.ptp(trials[1], axis=1).max(1) < LARGEST_TRIAL_UV
    targets, standards = (trials[:, calm & (codes == code)].mean(1) for code in (1, 0))
    return kept(*targets - standards)


def ssvep_kept(case: Case, pair: np.ndarray) -> float:
    trials, hertz = trials_of(case, pair, 1, 4)
    tones = np.exp(-2j * np.pi * hertz[:, None] * np.arange(trials.shape[2]) / case.sfreq)
    size = rms(trials[1], (1, 2))
    return kept(*(trials * tones[..., None]).sum(2)[:, size < 1.1 * np.median(size)])
