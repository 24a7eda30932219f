"""The artifacts of a mixture: real ones from the corpus, and synthetic ones for variety."""

import numpy as np
from numpy.random import Generator

from rtdenoise.training.default import scalp
from rtdenoise.training.default.corpus import Corpus
from rtdenoise.training.default.waves import (
    SFREQ,
    bursts,
    butterworth,
    chain,
    log_uniform,
    noise,
    scatter,
    stretch,
)

_TYPICAL_EEG_UV = 11.0


def eye_sources(rng: Generator, corpus: Corpus, n_samples: int) -> np.ndarray:
    """(samples, 3): blinks, vertical and horizontal glances, in deviations of the EEG."""
    sources = np.zeros((n_samples, 3))
    if corpus.eye_tracks and rng.random() < 0.5:
        track = corpus.eye_tracks[rng.integers(len(corpus.eye_tracks))]
        other = corpus.eye_tracks[rng.integers(len(corpus.eye_tracks))]
        joined = np.vstack([track, other + (track[-1] - other[0]) * _decay(len(other))[:, None]])
        start = rng.uniform(0, max(0, len(joined) - 1.2 * n_samples))
        sources[:, [0, 2]] = stretch(joined, n_samples, log_uniform(rng, 0.8, 1.25), start)
        sources *= np.array([0.75, 0, 0.4]) * rng.lognormal(0, 0.3, 3) / _TYPICAL_EEG_UV
        sources[:, 2] *= rng.choice([-1, 1])
        return sources * rng.lognormal(0, 0.25)

    kind = rng.choice(["synthetic", *corpus.eye_events])
    speed = log_uniform(rng, 0.75, 1.9)

    def blink() -> np.ndarray:
        if kind == "synthetic":
            wave = _synthetic_blink(rng)
        else:
            wave = corpus.eye_events[kind][rng.integers(len(corpus.eye_events[kind]))]
        return stretch(wave, int(len(wave) / speed), speed) * rng.lognormal(0, 0.25)

    blinks = scatter(rng, n_samples, log_uniform(rng, 1, 15), blink)
    sources[:, 0] = blinks * log_uniform(rng, 5.5, 40)
    for column in (1, 2):
        if rng.random() < 0.35:
            sources[:, column] = _glances(rng, n_samples) * log_uniform(rng, 2, 10)
    if rng.random() < 0.5:  # As an AC-coupled amplifier records them.
        sources = butterworth(
            sources, log_uniform(rng, 0.05, 1), "highpass", int(rng.integers(1, 3))
        )
    return sources


def eyes_on_scalp(rng: Generator, sources: np.ndarray, places: np.ndarray) -> np.ndarray:
    patterns = scalp.eye_patterns(rng, places)
    if rng.random() < 0.1:  # Any headset: ear pieces, bipolar pairs, wrong labels.
        patterns = rng.normal(rng.normal(0, 0.4, (3, 1)), 0.4, patterns.shape)
    elif len(places) > 4 and rng.random() < 0.35:  # One electrode is far nearer than the others.
        nearest = patterns[0].argmax()
        patterns[:2, np.arange(len(places)) != nearest] *= rng.uniform(0.3, 0.7)
        patterns[:2] /= patterns[0, nearest]
    artifact = sources @ patterns
    if rng.random() < 0.35:  # Lid and eyeball do not move as one, so a blink's shape varies.
        lag = sources[:, 0] - butterworth(sources[:, 0], rng.uniform(2, 8), "lowpass", 1)
        artifact += np.outer(lag, rng.normal(0, 0.2) * scalp.eye_patterns(rng, places)[1])
    return artifact


def muscle_on_scalp(
    rng: Generator, corpus: Corpus, n_samples: int, places: np.ndarray
) -> np.ndarray:
    """Bursts from a few muscles, in deviations of the EEG."""
    on_s, off_s = log_uniform(rng, 0.3, 3.5), log_uniform(rng, 1.5, 8)
    envelope, together = bursts(rng, n_samples, on_s, off_s), rng.random() < 0.7
    kind = rng.choice(["synthetic", *corpus.muscle])
    n_sources = rng.choice([1, 2, 3, 4, 6, 8, 16])
    sources = np.empty((n_samples, n_sources))
    for source in sources.T:
        if kind == "synthetic":
            carrier = _synthetic_emg(rng, n_samples)
        else:
            carrier = chain(rng, corpus.muscle[kind], n_samples, n_fade=12) * rng.choice([-1, 1])
        in_band = butterworth(carrier, 40, "lowpass", 4).std()
        own = envelope if together else bursts(rng, n_samples, on_s, 1.5 * off_s)
        source[:] = carrier / max(in_band, 0.2 * carrier.std()) * own * rng.lognormal(0, 0.25)
    patterns = np.array([scalp.muscle_pattern(rng, places) for _ in range(n_sources)])
    return sources @ patterns * log_uniform(rng, 0.9, 7) / n_sources**0.25


def _decay(n_samples: int) -> np.ndarray:
    return np.exp(-np.arange(n_samples) / SFREQ)


def _synthetic_blink(rng: Generator) -> np.ndarray:
    time = np.arange(round(1.3 * SFREQ)) / SFREQ - 0.25
    close_s, open_s = rng.uniform(0.035, 0.09), rng.uniform(0.07, 0.2)
    opening = np.exp(-((np.abs(time) / open_s) ** rng.uniform(1.3, 2)))
    return np.where(time < 0, np.exp(-((time / close_s) ** 2)), opening)


def _glances(rng: Generator, n_samples: int) -> np.ndarray:
    every_s = log_uniform(rng, 0.7, 5)
    moves = np.cumsum(rng.random(n_samples) < 1 / (every_s * SFREQ))
    gaze = np.append(0, rng.normal(0, 1, moves[-1]))[moves]
    return np.convolve(gaze, (kernel := np.hanning(rng.integers(8, 25))) / kernel.sum(), "same")


def _synthetic_emg(rng: Generator, n_samples: int) -> np.ndarray:
    rise_hz, fall_hz, steepness = rng.uniform(12, 60), rng.uniform(50, 160), rng.uniform(1, 2.5)

    def amplitude(hertz: np.ndarray) -> np.ndarray:
        return 1 / ((1 + (rise_hz / hertz) ** steepness) * (1 + (hertz / fall_hz) ** 2))

    flicker = noise(rng, n_samples, 1, lambda hertz: 1 / (1 + (hertz / 12) ** 2))
    return (noise(rng, n_samples, 1, amplitude) * np.exp(rng.uniform(0, 0.6) * flicker))[:, 0]
