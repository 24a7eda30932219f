"""Makes a stream as some headset might record it, and sends it down the product's own chain."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rtdenoise.dsp.filters import Band, SosFilter, design
from rtdenoise.dsp.regression import EogRegression
from rtdenoise.models.default.features import Framer
from rtdenoise.models.default.history import OCULAR, SIGNAL, History
from rtdenoise.settings import DEFAULT_BAND, DEFAULT_NOTCH
from rtdenoise.training.default import artifacts, brain_signals, scalp
from rtdenoise.training.default.corpus import Brain, Corpus
from rtdenoise.training.default.waves import SFREQ, butterworth, fold, log_uniform, noise, stretch

_SHARES = {"eegmat": 0.58, "eegmmidb": 0.14, "muse": 0.17, "glasgow": 0.07, "own": 1.0}
_SYNTHETIC_SHARE = 0.06
# (eyes, muscle)
_CONTENTS = {(False, False): 0.22, (True, False): 0.49, (False, True): 0.15, (True, True): 0.14}


class Mixture(NamedTuple):
    """(samples, channels) in µV, as recorded."""

    clean: np.ndarray
    artifact: np.ndarray
    eog: np.ndarray
    trusted: np.ndarray


class Example(NamedTuple):
    """What the network sees and what it should answer. Channels are the last axis."""

    frames: np.ndarray
    signal: np.ndarray
    ocular: np.ndarray
    artifact: np.ndarray
    weight: np.ndarray
    """Makes an error relative to the channel's clean signal; 0 where the truth is unknown."""


def draw_mixture(rng: Generator, corpus: Corpus, n_samples: int, n_channels: int) -> Mixture:
    """A stream of `n_channels`, or of fewer if the chosen recording has no more."""
    clean, trusted, places = _draw_brain(rng, corpus, n_samples, n_channels)
    n_channels = clean.shape[1]
    in_band = SosFilter(design(SFREQ, (1, 40), 2, (50, 60)), n_channels).process(clean)
    size_uv = float(np.median(np.abs(in_band[::7]))) / 0.6745 + 1e-3
    clean += size_uv * brain_signals.brain_activity(rng, n_samples, places[:n_channels])

    has_eyes, has_muscle = list(_CONTENTS)[rng.choice(len(_CONTENTS), p=list(_CONTENTS.values()))]
    eyes, artifact = np.zeros((n_samples, 3)), np.zeros((n_samples, len(places)))
    if has_eyes:
        eyes = size_uv * artifacts.eye_sources(rng, corpus, n_samples)
        artifact += artifacts.eyes_on_scalp(rng, eyes, places)
    elif rng.random() < 0.3:
        clean += size_uv * _doubtful(rng, corpus, n_samples, places[:n_channels])
    if has_muscle:
        artifact += size_uv * artifacts.muscle_on_scalp(rng, corpus, n_samples, places)
    if len(places) > n_channels:
        artifact = artifact[:, :-1] - artifact[:, -1:]
    eog = np.empty((n_samples, 0))
    if rng.random() < 0.25:
        eog = _eog_channels(rng, eyes, clean, places[:n_channels], size_uv)

    if n_channels > 2 and rng.random() < 0.2:
        clean, artifact = (each - each.mean(1, keepdims=True) for each in (clean, artifact))
    clean += brain_signals.interference(rng, n_samples, n_channels, size_uv)
    parts = [clean, artifact, eog]
    if rng.random() < 0.3:  # A slow headset, or a recording that was filtered before.
        cutoff_hz = rng.uniform(38, 85)
        parts = [
            butterworth(part, cutoff_hz, "lowpass", 8) if part.size else part for part in parts
        ]
    gain = rng.choice([-1, 1]) * rng.lognormal(0, 0.35)
    clean, artifact, eog = (gain * (part - part[:1]) for part in parts)  # As the guard does.
    return Mixture(clean, artifact, eog, trusted)


def draw_filter(rng: Generator) -> tuple[Band, int]:
    """A band and an order: the default, or what some user might choose."""
    if rng.random() < 0.7:
        return (DEFAULT_BAND[0], DEFAULT_BAND[1]), 4
    low = rng.choice(np.array([None, 0.1, 0.1, 0.3, 0.5, 0.5, 1, 2, 4, 4, 8], object))
    high = rng.choice(np.array([None, 100, 70, 45, 40, 38, 30, 30, 20], object))
    return (low, high), int(rng.choice([2, 4, 4, 6]))


def make_example(mixture: Mixture, band: Band, order: int) -> Example:
    n_samples, n_channels = mixture.clean.shape
    sections = design(SFREQ, band, order, DEFAULT_NOTCH)
    unfiltered = np.hstack([mixture.clean + mixture.artifact, mixture.eog])
    signal = SosFilter(sections, unfiltered.shape[1]).process(unfiltered)
    ocular = np.zeros((n_samples, n_channels))
    if mixture.eog.size:
        regression = EogRegression(SFREQ, n_channels, mixture.eog.shape[1])
        ocular = regression.process(signal, unfiltered.copy(), np.ones(signal.shape, bool))
    history = History(SFREQ, n_channels, band, n_samples)
    history.push(signal[:, :n_channels], unfiltered[:, :n_channels], ocular)
    frames = Framer(history, SFREQ, band).process()
    seen, ocular = history.views[[SIGNAL, OCULAR], :n_samples]

    truth = SosFilter(np.vstack([sections, history.drift_sections]), n_channels).process(
        mixture.clean
    )
    power = (truth**2 * mixture.trusted).sum(0) / (mixture.trusted.sum(0) + 1)
    power = 0.5 * power + 0.5 * np.median(power) + 1e-6
    weight = (mixture.trusted / np.sqrt(power)).astype(np.float32)
    return Example(frames, seen, ocular, (seen - truth).astype(np.float32), weight)


def _draw_brain(
    rng: Generator, corpus: Corpus, n_samples: int, n_channels: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """EEG, where to trust it, and the electrodes' places: one more if the reference is near."""
    names = [name for name in corpus.brains if len(corpus.brains[name][0].labels) >= n_channels]
    names = names or list(corpus.brains)
    if rng.random() < _SYNTHETIC_SHARE:
        places = scalp.random_places(rng, n_channels + int(rng.integers(2)))
        data = brain_signals.background(rng, n_samples, places[:n_channels]) * log_uniform(
            rng, 6, 25
        )
        return data, np.ones(data.shape, bool), places
    shares = np.array([_SHARES[name] for name in names])
    brains = corpus.brains[rng.choice(names, p=shares / shares.sum())]
    brain = brains[rng.integers(len(brains))]
    places = scalp.places_of(rng, brain.labels)
    # Small headsets favour the forehead, while some caps have a single electrode there.
    favour = rng.choice([6, 60, 60] if n_channels < 8 else [-6, 0, 60])
    liking = np.maximum(1 + favour * scalp.nearness_to_eyes(places) ** 2, 0.1)
    n_channels = min(n_channels, len(places))
    has_reference = n_channels < len(places) and rng.random() < 0.15
    picks = rng.choice(len(places), n_channels + has_reference, False, liking / liking.sum())
    data, trusted = _excerpt(rng, brain, picks, n_samples)
    places = places[picks]
    if has_reference:
        return data[:, :-1] - data[:, -1:], trusted[:, :-1] & trusted[:, -1:], places
    if brain.reference:
        places = np.vstack([places, scalp.places_of(rng, [brain.reference])])
    return data, trusted, places


def _excerpt(
    rng: Generator, brain: Brain, picks: np.ndarray, n_samples: int
) -> tuple[np.ndarray, np.ndarray]:
    # Changing the speed of a raw recording would move its mains out from under the notches.
    is_raw = not brain.trusted.all()
    speed = 1.0 if is_raw else log_uniform(rng, 0.82, 1.22)
    start = int(rng.integers(max(1, len(brain.data) - round(speed * n_samples))))
    data = stretch(brain.data[:, picks], n_samples, speed, start).astype(float, order="C")
    rows = fold(start + (speed * np.arange(n_samples)).astype(int), len(brain.data))
    if is_raw:
        data *= log_uniform(rng, 0.5, 1.3)
    elif rng.random() < 0.4:  # Other people and amplifiers have more slow or fast activity.
        data += rng.uniform(-0.6, 1.2) * butterworth(data, log_uniform(rng, 1.5, 15), "lowpass", 1)
    return data * rng.lognormal(0, 0.1, len(picks)), brain.trusted[:, picks][rows]


def _doubtful(rng: Generator, corpus: Corpus, n_samples: int, places: np.ndarray) -> np.ndarray:
    """Like the eyes, but never larger than frontal brain waves can be, and so to be kept."""
    waves = artifacts.eyes_on_scalp(rng, artifacts.eye_sources(rng, corpus, n_samples), places)
    peak = np.abs(butterworth(waves - waves[0], 1, "highpass", 4)).max()
    return waves * log_uniform(rng, 3, 7) / (peak + 1e-3)


def _eog_channels(
    rng: Generator, eyes: np.ndarray, clean: np.ndarray, places: np.ndarray, size_uv: float
) -> np.ndarray:
    """Electrodes that see the eyes imperfectly, and some of the brain as well."""
    layout = np.array([[1, rng.uniform(0.6, 1.8), 0], [0, 0, 2], rng.normal(0, 0.6, 3)])
    layout = layout[: rng.choice([1, 2, 2, 2, 2, 3])] * log_uniform(rng, 0.4, 2)
    layout += rng.normal(0, rng.choice([0.02, 0.2]), layout.shape)
    eog = eyes @ layout.T
    if rng.random() < 0.5:  # Below the eye, a blink has another shape than above it.
        eog += rng.uniform(-1, 1.5) * butterworth(eog, rng.uniform(2, 10), "highpass", 1)
    leak = scalp.nearness_to_eyes(places)[:, None] ** 2 * rng.normal(
        1, 1, (len(places), len(layout))
    )
    eog += clean @ (leak / np.abs(leak).sum(0)) * log_uniform(rng, 0.15, 1.3)
    own = noise(rng, len(eog), len(layout), lambda hertz: (hertz + 1) ** -0.7)
    return eog + own * size_uv * log_uniform(rng, 0.02, 0.7)
