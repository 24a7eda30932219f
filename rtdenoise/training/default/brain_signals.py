"""What a mixture holds besides real EEG that the model must leave alone, however odd it looks."""

import numpy as np
from numpy.random import Generator

from rtdenoise.training.default import scalp
from rtdenoise.training.default.waves import SFREQ, bursts, log_uniform, noise, scatter


def background(rng: Generator, n_samples: int, places: np.ndarray) -> np.ndarray:
    """Synthetic EEG of unit deviation, for spectra and montages that the recordings lack."""
    slope, knee_hz = rng.uniform(0.4, 1.3), log_uniform(rng, 0.3, 5)
    waves = noise(rng, n_samples, len(places), lambda hertz: (hertz + knee_hz) ** -slope)
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    mixed = waves @ np.exp(-distance / rng.uniform(0.01, 0.06)).astype(np.float32)
    return mixed / mixed.std(0) * rng.lognormal(0, 0.15, len(places))


def brain_activity(
    rng: Generator, n_samples: int, places: np.ndarray, has_frontal_reference: bool
) -> np.ndarray:
    """Rhythms and responses, in units of the background's deviation."""
    total = np.zeros((n_samples, len(places)), np.float32)
    for chance, source in (
        (0.3, _ssvep),
        (0.3, _rhythm),
        (0.3, _evoked),
        (0.1, _slow_waves),
        (0.07, _slow_train),
        (0.11, _discharges),
    ):
        if rng.random() < chance:
            pattern = scalp.brain_pattern(rng, places) * rng.choice([-1, 1])
            total += np.outer(source(rng, n_samples), pattern)
    if rng.random() < 0.4:
        total += np.outer(_trained_rhythm(rng, n_samples), scalp.focal_pattern(rng, places))
    # Frontal delta has the eyes' spread, but not the sudden onset of a blink or a glance. Against
    # a reference on the forehead, an evoked response has that spread too.
    for chance, source, size in (
        (0.25, _slow_waves, 1.4),
        (0.04, _delta_runs, 1),
        (0.35, _evoked, 1) if has_frontal_reference else (0.12, _evoked, 0.7),
    ):
        if rng.random() < chance:
            total += np.outer(size * source(rng, n_samples), scalp.eye_patterns(rng, places)[1])
    return total


def probe(rng: Generator, n_samples: int, places: np.ndarray) -> np.ndarray:
    """Slow responses of either sign, one after another, under one part of the scalp."""
    time = np.arange(-0.4 * SFREQ, 0.4 * SFREQ) / SFREQ

    def response() -> np.ndarray:
        return rng.choice([-1, 1]) * np.exp(-((time / log_uniform(rng, 0.06, 0.18)) ** 2))

    return np.outer(scatter(rng, n_samples, 0.15, response), scalp.focal_pattern(rng, places))


def interference(rng: Generator, n_samples: int, n_channels: int, size_uv: float) -> np.ndarray:
    """What electrodes and amplifiers add, in µV: mains, hiss, drift, and a noisy channel."""
    total = np.zeros((n_samples, n_channels), np.float32)
    if rng.random() < 0.45:
        total += np.outer(_mains(rng, n_samples), rng.uniform(0.05, 1, n_channels))
    if rng.random() < 0.6:
        slope = rng.choice([0.0, rng.uniform(-0.3, 0.6)])
        hiss = noise(rng, n_samples, n_channels, lambda hertz: (hertz + 5) ** -slope)
        total += hiss * size_uv * log_uniform(rng, 0.04, 1.2) * rng.lognormal(0, 0.2, n_channels)
    if rng.random() < 0.35:
        drift = noise(rng, n_samples, n_channels, lambda hertz: 1 / (1 + (hertz / 0.1) ** 2))
        total += drift * size_uv * log_uniform(rng, 0.3, 8)
    if rng.random() < 0.08:
        rough = noise(rng, n_samples, 1, lambda hertz: (hertz + 1) ** -rng.uniform(0, 1))
        total[:, rng.integers(n_channels)] += rough[:, 0] * size_uv * log_uniform(rng, 1, 10)
    return total


def _phase(n_samples: int, hertz: float | np.ndarray) -> np.ndarray:
    return 2 * np.pi * np.cumsum(np.broadcast_to(hertz, n_samples)) / SFREQ


def _wander(rng: Generator, n_samples: int, hertz: float) -> np.ndarray:
    return noise(rng, n_samples, 1, lambda f: 1 / (1 + (f / hertz) ** 4))[:, 0]


def _mains(rng: Generator, n_samples: int) -> np.ndarray:
    hertz = rng.choice([50, 60]) + rng.normal(0, 0.04)
    wave = np.sin(_phase(n_samples, hertz))
    its_sfreq = rng.choice([128, 160, 200, 250, 250, 250, 256, 300, 500])  # Sets the aliases.
    for harmonic in (2, 3, 4, 5):
        alias = abs((harmonic * hertz + its_sfreq / 2) % its_sfreq - its_sfreq / 2)
        if alias > 8:
            size = log_uniform(rng, 0.005, 0.2) / harmonic
            wave += size * np.sin(_phase(n_samples, alias) + rng.uniform(0, 7))
    swell = np.exp(rng.choice([0, 0.05, 0.3]) * _wander(rng, n_samples, 0.15))
    return wave * swell * log_uniform(rng, 5, 1000)


def _ssvep(rng: Generator, n_samples: int) -> np.ndarray:
    total = np.zeros(n_samples)
    for _ in range(rng.integers(1, 3)):
        phase = _phase(n_samples, rng.uniform(5, 42))
        wave = np.sin(phase) + rng.uniform(0, 0.6) * np.sin(2 * phase + rng.uniform(0, 7))
        envelope = bursts(rng, n_samples, 3, 3) if rng.random() < 0.75 else 1
        total += wave * envelope * log_uniform(rng, 0.2, 2)
    return total


def _rhythm(rng: Generator, n_samples: int) -> np.ndarray:
    """Mostly alpha and mu; also theta, spindles and beta."""
    hertz = rng.uniform(8, 13) if rng.random() < 0.65 else log_uniform(rng, 4.5, 26)
    return _waxing_and_waning(rng, n_samples, hertz) * log_uniform(rng, 0.8, 5) * min(1, 11 / hertz)


def _trained_rhythm(rng: Generator, n_samples: int) -> np.ndarray:
    """Theta or beta, as in neurofeedback, where a glance or a tense jaw could be taken for it."""
    hertz = rng.uniform(4, 8) if rng.random() < 0.6 else rng.uniform(14, 26)
    return _waxing_and_waning(rng, n_samples, hertz) * log_uniform(rng, 1.6, 6) / hertz**0.5


def _waxing_and_waning(rng: Generator, n_samples: int, hertz: float) -> np.ndarray:
    phase = _phase(n_samples, hertz + 0.6 * _wander(rng, n_samples, 1.5))
    wave = np.sin(phase) + rng.uniform(0, 0.25) * np.cos(2 * phase)
    envelope = bursts(rng, n_samples, log_uniform(rng, 0.6, 10), log_uniform(rng, 1, 8))
    envelope *= np.exp(0.35 * _wander(rng, n_samples, 1))
    return wave * envelope


def _evoked(rng: Generator, n_samples: int) -> np.ndarray:
    time = np.arange(round(1.2 * SFREQ)) / SFREQ
    wave = np.zeros(len(time))
    for peak_s, width_s in ((0.1, 0.02), (0.2, 0.03), (0.38, 0.08), (0.6, 0.16)):
        shape = np.exp(-0.5 * ((time - peak_s) / (width_s * rng.uniform(0.7, 1.3))) ** 2)
        wave += rng.normal() * shape
    wave *= log_uniform(rng, 0.5, 3) / np.abs(wave).max()
    return scatter(rng, n_samples, log_uniform(rng, 0.5, 4), lambda: wave * rng.uniform(0.6, 1.2))


def _slow_waves(rng: Generator, n_samples: int) -> np.ndarray:
    """Each lasts a cycle or two."""
    time = np.arange(-1.5 * SFREQ, 1.5 * SFREQ) / SFREQ
    size = rng.choice([-1, 1]) * log_uniform(rng, 1.5, 4.5)

    def wave() -> np.ndarray:
        cycle = 2 * np.pi * time * log_uniform(rng, 0.7, 2.5) + rng.normal(0, 1)
        shape = np.cos(cycle) * np.exp(-((time / log_uniform(rng, 0.25, 0.6)) ** 2))
        return shape * size * rng.lognormal(0, 0.25)

    return scatter(rng, n_samples, log_uniform(rng, 1, 10), wave)


def _delta_runs(rng: Generator, n_samples: int) -> np.ndarray:
    """Intermittent rhythmic delta: slower and rounder than a series of blinks."""
    phase = _phase(n_samples, log_uniform(rng, 0.8, 2) * np.exp(0.25 * _wander(rng, n_samples, 1)))
    wave = np.sin(phase) + rng.uniform(0, 0.3) * np.sin(2 * phase + rng.uniform(0, 7))
    envelope = bursts(rng, n_samples, 5, 4) * np.exp(0.3 * _wander(rng, n_samples, 1))
    return wave * envelope * log_uniform(rng, 2.5, 6)


def _slow_train(rng: Generator, n_samples: int) -> np.ndarray:
    """Rhythmic delta, with or without a spike in each cycle."""
    phase = _phase(n_samples, log_uniform(rng, 1, 5) * np.exp(0.15 * _wander(rng, n_samples, 0.7)))
    wave = np.sin(phase) + rng.choice([0, 1.5]) * np.exp(25 * (np.cos(phase + 1) - 1))
    return wave * bursts(rng, n_samples, 6, 6) * log_uniform(rng, 1.5, 6)


def _discharges(rng: Generator, n_samples: int) -> np.ndarray:
    """Seizure-like: a large, sharp, sustained rhythm whose rate and size wander."""
    hertz = log_uniform(rng, 2.5, 12) * np.exp(0.2 * _wander(rng, n_samples, 1))
    phase, decay = _phase(n_samples, hertz), rng.uniform(0.3, 0.85)
    shifts = rng.normal(0, rng.uniform(0.2, 0.9), 8)  # Harmonics that are in step make a spike.
    wave = np.sum([decay**k * np.cos((k + 1) * phase + shifts[k]) for k in range(len(shifts))], 0)
    wave = (
        wave / wave.std() + 0.4 * noise(rng, n_samples, 1, lambda f: 1 / (1 + (f / 10) ** 3))[:, 0]
    )
    envelope = bursts(rng, n_samples, 14, 7) * np.exp(0.3 * _wander(rng, n_samples, 1.5))
    return wave * envelope * log_uniform(rng, 2, 20)
