"""The artifacts of a mixture: real ones from the corpus, and synthetic ones for variety."""

import numpy as np
from numpy.random import Generator

from rtdenoise.training.default import scalp
from rtdenoise.training.default.corpus import Corpus, Pattern
from rtdenoise.training.default.waves import (
    SFREQ,
    bursts,
    butterworth,
    chain,
    lid_lag,
    log_uniform,
    noise,
    scatter,
    stretch,
)

_TYPICAL_EEG_UV = 11.0
_FEWEST_BLINKS = 10


def eye_tracks(rng: Generator, corpus: Corpus, n_samples: int) -> np.ndarray:
    """As `eye_events`, from continuous EOG, which has movements of every size."""
    sources = np.zeros((n_samples, 3))
    track, other = (corpus.eye_tracks[k] for k in rng.integers(len(corpus.eye_tracks), size=2))
    joined = np.vstack([track, other + (track[-1] - other[0]) * _decay(len(other))[:, None]])
    start = rng.uniform(0, max(0, len(joined) - 1.2 * n_samples))
    sources[:, [0, 2]] = stretch(joined, n_samples, log_uniform(rng, 0.8, 1.25), start)
    sources *= np.array([0.75, 0, 0.4]) * rng.lognormal(0, 0.3, 3) / _TYPICAL_EEG_UV
    sources[:, 2] *= rng.choice([-1, 1])
    return sources * rng.lognormal(0, 0.25)


def eye_events(rng: Generator, corpus: Corpus, n_samples: int) -> np.ndarray:
    """(samples, 3): blinks, vertical and horizontal glances, in deviations of the EEG."""
    sources = np.zeros((n_samples, 3))
    kinds = [name for name, blinks in corpus.blinks.items() if len(blinks) >= _FEWEST_BLINKS]
    kind, speed = rng.choice(["synthetic", *kinds]), log_uniform(rng, 0.75, 1.7)
    series_share, beat_s = (
        rng.choice([0, 0.1, 0.5], p=[0.35, 0.3, 0.35]),
        log_uniform(rng, 0.2, 0.7),
    )
    person = rng.random()
    unevenness = rng.uniform(0, 0.2)  # People who blink on purpose keep time well.

    def blink() -> np.ndarray:
        if kind == "synthetic":
            wave = _synthetic_blink(rng)
        else:
            pool = corpus.blinks[kind]  # In which a person's blinks lie together.
            wave = pool[round(person * (len(pool) - _FEWEST_BLINKS)) + rng.integers(_FEWEST_BLINKS)]
        return stretch(wave, int(len(wave) / speed), speed) * rng.lognormal(0, 2 * unevenness)

    def blink_or_series() -> np.ndarray:
        count = int(log_uniform(rng, 3, 30)) if rng.random() < series_share else 1
        starts = (np.cumsum(rng.lognormal(0, unevenness, count)) * beat_s * SFREQ).astype(int)
        series = np.zeros(starts[-1] - starts[0] + round(3 * SFREQ))
        for start in starts - starts[0]:
            wave = blink()
            series[start : start + len(wave)] += wave
        return series

    every_s = log_uniform(rng, 1, 12) * (1 + 4 * series_share)
    sources[:, 0] = scatter(rng, n_samples, every_s, blink_or_series) * log_uniform(rng, 4.2, 36)
    for column, chance in ((1, 0.25), (2, 0.7)):
        if rng.random() < chance:
            glances = _glances(rng, n_samples) * log_uniform(rng, 2.2, 10)
            sources[:, column] = _ac_coupled(rng, glances, 0.75, 2)
    sources[:, 0] = _ac_coupled(rng, sources[:, 0], 0.5 if kind == "synthetic" else 0.1, 1)
    sources[:, 2] += sources[:, 0] * rng.normal(0, 0.04) * noise(rng, n_samples, 1, _slow)[:, 0]
    return sources


def eyes_on_scalp(
    rng: Generator,
    sources: np.ndarray,
    places: np.ndarray,
    blink: np.ndarray | None,
    glance: np.ndarray | None,
) -> np.ndarray:
    """Spread `eye_events` over the scalp, by real patterns where there are any, else modelled."""
    patterns = scalp.eye_patterns(rng, places)
    lag = rng.choice([0, rng.normal(0, 0.2)]) * scalp.eye_patterns(rng, places)[1]
    if blink is not None:
        broader = patterns[1] - patterns[0]
        patterns[0], patterns[1], lag = blink[0], blink[0] + broader, blink[1] * rng.uniform(0, 1.2)
    elif rng.random() < 0.1:  # Any headset: ear pieces, bipolar pairs.
        patterns = rng.normal(rng.normal(0, 0.4, (3, 1)), 0.4, patterns.shape)
    elif len(places) > 4 and rng.random() < 0.25:  # One electrode is far nearer than the others.
        nearest = patterns[0].argmax()
        patterns[:2, np.arange(len(places)) != nearest] *= rng.uniform(0.3, 0.7)
        patterns[:2] /= max(patterns[0, nearest], 0.5)
    if glance is not None:
        patterns[2] = glance
    if len(places) > 5 and rng.random() < 0.7:  # A reference on one ear sees glances too.
        patterns[2] += rng.normal(0, 0.5)
    return np.column_stack([sources, lid_lag(sources[:, 0])]) @ np.vstack([patterns, lag])


def real_pattern(
    rng: Generator, patterns: list[Pattern], data_set: str, reference: str | None, names: list[str]
) -> np.ndarray | None:
    """Somebody's pattern on these electrodes, mostly from the same headset. Channels come last."""
    fit = [p for p in patterns if p.reference == reference and p.weights.keys() >= set(names)]
    if rng.random() < 0.8:
        fit = [pattern for pattern in fit if pattern.data_set == data_set] or fit
    if not fit:
        return None
    first, second = (
        np.array([fit[k].weights[name] for name in names]).T for k in rng.integers(len(fit), size=2)
    )
    blend = first + rng.uniform(-0.2, 0.4) * (second - first)
    return blend * rng.normal(1, rng.uniform(0, 0.08), len(names))


def jolts_on_scalp(rng: Generator, corpus: Corpus, n_samples: int, n_channels: int) -> np.ndarray:
    """Electrode pops and movements, in deviations of the EEG."""

    def jolt() -> np.ndarray:
        if corpus.jolts and rng.random() < 0.7:
            wave = corpus.jolts[rng.integers(len(corpus.jolts))]
        else:
            wave = np.exp(-np.arange(3 * SFREQ) / (SFREQ * log_uniform(rng, 0.05, 0.6)))
        return wave * rng.choice([-1, 1]) * rng.lognormal(0, 0.3)

    total = np.zeros((n_samples, n_channels))
    for _ in range(rng.integers(1, 4)):
        alone = np.eye(n_channels)[rng.integers(n_channels)]
        shared = rng.normal(1, rng.choice([0.05, 0.3, 1]), n_channels)
        source = scatter(rng, n_samples, log_uniform(rng, 4, 25), jolt) * log_uniform(rng, 15, 120)
        total += np.outer(source, alone if rng.random() < 0.5 else shared)
    return total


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
    return sources @ patterns * log_uniform(rng, 0.65, 7) / n_sources**0.25


def _decay(n_samples: int) -> np.ndarray:
    return np.exp(-np.arange(n_samples) / SFREQ)


def _synthetic_blink(rng: Generator) -> np.ndarray:
    time = np.arange(round(1.3 * SFREQ)) / SFREQ - 0.25
    close_s, open_s = rng.uniform(0.035, 0.09), rng.uniform(0.07, 0.2)
    opening = np.exp(-((np.abs(time) / open_s) ** rng.uniform(1.3, 2)))
    return np.where(time < 0, np.exp(-((time / close_s) ** 2)), opening)


def _glances(rng: Generator, n_samples: int) -> np.ndarray:
    """Steps of about 1, each more likely to lead back to the middle than further out."""
    gaze, start, every_s = np.zeros(n_samples), 0, log_uniform(rng, 0.5, 5)
    while (start := start + round((0.2 + rng.exponential(every_s)) * SFREQ)) < n_samples:
        gaze[start:] -= np.sign(gaze[start] + rng.normal(0, 0.6)) * rng.lognormal(0, 0.3)
    return np.convolve(gaze, (kernel := np.hanning(rng.integers(8, 30))) / kernel.sum(), "same")


def _ac_coupled(rng: Generator, wave: np.ndarray, chance: float, highest_hz: float) -> np.ndarray:
    if rng.random() > chance:
        return wave
    return butterworth(
        wave, log_uniform(rng, 0.05, highest_hz), "highpass", int(rng.integers(1, 3))
    )


def _slow(hertz: np.ndarray) -> np.ndarray:
    return 1 / (1 + hertz**2)


def _synthetic_emg(rng: Generator, n_samples: int) -> np.ndarray:
    rise_hz, fall_hz, steepness = rng.uniform(12, 60), rng.uniform(50, 160), rng.uniform(1, 2.5)

    def amplitude(hertz: np.ndarray) -> np.ndarray:
        return 1 / ((1 + (rise_hz / hertz) ** steepness) * (1 + (hertz / fall_hz) ** 2))

    flicker = noise(rng, n_samples, 1, lambda hertz: 1 / (1 + (hertz / 12) ** 2))
    return (noise(rng, n_samples, 1, amplitude) * np.exp(rng.uniform(0, 0.6) * flicker))[:, 0]
