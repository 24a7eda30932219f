"""Makes a stream as some headset might record it, with the truth beside it."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from rtdenoise.dsp.filters import SosFilter, design
from rtdenoise.dsp.offline import deviation
from rtdenoise.montage.labels import electrode
from rtdenoise.training.default import artifacts, brain_signals, event_labels, scalp
from rtdenoise.training.default.corpus import Brain, Corpus
from rtdenoise.training.default.waves import SFREQ, butterworth, log_uniform, noise, stretch

Item = TypeVar("Item")

# How often each data set gives the EEG.
_SHARES = {
    "eegmat": 0.34,
    "eegmmidb": 0.2,
    "mumtaz": 0.08,
    "midline": 0.08,
    "epoc": 0.17,
    "muse": 0.2,
    "children": 0.09,
    "daisy": 0.03,
    "ganglion": 0.04,
    "ssvep": 0.04,
    "glasgow": 0.05,
    "own": 1.0,
}
_LARGEST_CAP, _SHARES_WITH_ROOM = 64, {"eegmmidb": 0.25}  # Only an empty batch can take it whole.
_SYNTHETIC_SHARE = 0.04
# How often a part of a montage has so many channels. The network's pooling carries over to more.
_MONTAGES = {1: 0.32, 2: 0.04, 4: 0.22, 8: 0.24, 12: 0.06, 16: 0.05, 32: 0.07}
# Many BCI headsets have no electrode on the forehead, and at most one or two near Fz.
_NO_FOREHEAD_SHARE = 0.4
# (eyes, muscle)
_CONTENTS = {(False, False): 0.2, (True, False): 0.48, (False, True): 0.14, (True, True): 0.18}
_JOLT_SHARE, _CLIPPED_SHARE, _INVERTED_SHARE = 0.13, 0.06, 0.2
_OWN_GLANCES_SHARE = 0.85  # Of raw EEG with blinks: its owner's glances go back where they were.
_SMALLEST_GLANCE_SCALE_UV = 5.5  # Glances of under a degree or two stay, however quiet the EEG.
_SMALLEST_BLINK_SCALE_UV = 9.0  # Blinks do not shrink with it either, or ERPs would pass for them.
_PREFILTERED_SHARE, _FAITHFUL_EOG_SHARE = 0.15, 0.55
_LABELS = {"right": 0.67, "none": 0.15, "shuffled": 0.16, "random": 0.02}


class Mixture(NamedTuple):
    """(samples, channels) in µV, as recorded."""

    clean: np.ndarray
    recorded: np.ndarray
    eog: np.ndarray
    places: np.ndarray
    """(channels, 3): where the labels say that the electrodes are."""
    has_events: bool
    """Whether its artifacts stand apart, as against continuous EOG with movements of every size."""
    events: np.ndarray
    """(kind, samples, channels), from `event_labels`."""
    probe: np.ndarray
    """A small response that could be added, to see how much of it comes through."""


def draw_mixture(
    rng: Generator, corpus: Corpus, n_samples: int, most_channels: int, highest_hz: float
) -> Mixture:
    """At the training rate, with nothing above `highest_hz`."""
    data_set, brain, places = _draw_brain(rng, corpus, n_samples, most_channels)
    clean, n_channels = brain.data, len(places)
    in_band = SosFilter(design(SFREQ, (1, 18), 4), n_channels).process(clean)[::7]
    size_uv = _deviation(in_band)
    # One more place stands for a reference on the forehead, so modelled sources reach it too.
    sites = (
        np.vstack([places, scalp.places_of(rng, [brain.reference])]) if brain.reference else places
    )

    def referenced(spread: np.ndarray) -> np.ndarray:
        return size_uv * (spread[:, :-1] - spread[:, -1:] if brain.reference else spread)

    clean += referenced(brain_signals.brain_activity(rng, n_samples, sites, bool(brain.reference)))
    probe = referenced(brain_signals.probe(rng, n_samples, sites))
    events = np.zeros((event_labels.N_KINDS, n_samples, n_channels), bool)
    has_eyes, has_muscle = _choose(rng, _CONTENTS)
    eyes, artifact = np.zeros((n_samples, 3)), np.zeros(clean.shape)
    is_raw = brain.glances is not None
    has_eog = rng.random() < (0.15 if is_raw else 0.6)
    # Raw EEG has small vertical movements of its own, which could not be told from added ones.
    is_continuous = has_eyes and bool(corpus.eye_tracks) and rng.random() < (0.1 if is_raw else 0.7)
    if has_eyes:
        eyes = (artifacts.eye_tracks if is_continuous else artifacts.eye_events)(
            rng, corpus, n_samples
        )
        eyes[:, :2] *= max(_SMALLEST_BLINK_SCALE_UV / size_uv, 1)
        if is_raw:
            eyes[:, 2] *= _glance_scale(in_band) / size_uv
        if brain.glances is not None and not has_eog and rng.random() < _OWN_GLANCES_SHARE:
            artifact += brain.glances * log_uniform(rng, 0.9, 1.4)
            eyes[:, 2] *= rng.random() < 0.4  # Mostly they are the only ones.
        event_labels.mark_eyes(events, eyes, artifact / size_uv)
        blink = glance = None
        if rng.random() < (0.9 if is_raw else 0.35):
            names = [electrode(label) for label in brain.labels]
            blink, glance = (
                artifacts.real_pattern(rng, patterns, data_set, brain.reference, names)
                for patterns in (corpus.blink_patterns, corpus.glance_patterns)
            )
        if blink is None:
            artifact += referenced(artifacts.eyes_on_scalp(rng, eyes, sites, None, None))
        else:
            artifact += size_uv * artifacts.eyes_on_scalp(rng, eyes, places, blink, glance)
    elif rng.random() < _frontal_delta_share(is_raw, n_channels):
        clean += referenced(_frontal_delta(rng, corpus, n_samples, sites))
    if has_muscle:
        muscle = referenced(artifacts.muscle_on_scalp(rng, corpus, n_samples, sites))
        event_labels.mark_muscle(events, muscle / size_uv)
        artifact += muscle
    if rng.random() < _JOLT_SHARE:
        jolts = artifacts.jolts_on_scalp(rng, corpus, n_samples, n_channels)
        event_labels.mark_jolts(events, jolts)
        artifact += size_uv * jolts
    eog = np.empty((n_samples, 0))
    if has_eog:
        eog = _eog_channels(rng, size_uv * eyes, clean, places, size_uv)

    if n_channels > 2 and rng.random() < 0.25:  # The average or another electrode as reference.
        reference = slice(None) if rng.random() < 0.6 else [-1]
        clean, artifact, probe = (
            x - x[:, reference].mean(1, keepdims=True) for x in (clean, artifact, probe)
        )
        if reference == [-1]:
            clean, artifact, probe, events = (x[..., :-1] for x in (clean, artifact, probe, events))
            places = places[:-1]
    probe *= size_uv * rng.uniform(0.5, 1.1) / (np.abs(probe).max() + 1e-9)
    clean += brain_signals.interference(rng, n_samples, len(places), size_uv)
    parts = [clean, artifact, eog]
    # A slow headset, or a recording that was filtered before.
    highest_hz = min(highest_hz, brain.highest_hz)
    cutoff_hz = min(0.85 * highest_hz, rng.uniform(38, 85) if rng.random() < 0.2 else np.inf)
    if cutoff_hz < 100:
        parts = [butterworth(x, cutoff_hz, "lowpass", 8) if x.size else x for x in parts]
    if rng.random() < _PREFILTERED_SHARE:
        edge_hz, order = log_uniform(rng, 0.1, 1), int(rng.choice([1, 1, 2, 4]))
        parts = [butterworth(x - x[:1], edge_hz, "highpass", order) if x.size else x for x in parts]
    gain = (-1 if rng.random() < _INVERTED_SHARE else 1) * rng.lognormal(0, 0.35)
    clean, artifact, eog = (gain * (part - part[:1]) for part in parts)  # As the guard does.
    rail_uv = np.inf
    if rng.random() < _CLIPPED_SHARE:
        rail_uv = max(np.abs(artifact).max() * rng.uniform(0.15, 0.7), 1.5 * np.abs(clean).max())
    recorded = (clean + artifact).clip(-rail_uv, rail_uv)
    places = _as_labelled(rng, places)
    return Mixture(clean, recorded, eog, places, not is_continuous, events, gain * probe)


def _choose(rng: Generator, shares: dict[Item, float]) -> Item:
    chances = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(shares), p=chances / chances.sum())]


def _draw_brain(
    rng: Generator, corpus: Corpus, n_samples: int, most_channels: int
) -> tuple[str, Brain, np.ndarray]:
    """A data set's name, an excerpt of some or all channels of it, and their places."""
    n_channels = min(most_channels, _choose(rng, _MONTAGES))
    if rng.random() < _SYNTHETIC_SHARE:
        places = scalp.random_places(rng, n_channels)
        data = brain_signals.background(rng, n_samples, places) * log_uniform(rng, 6, 25)
        return "synthetic", Brain(data, [""] * n_channels, SFREQ / 2), places
    shares = _SHARES | (_SHARES_WITH_ROOM if most_channels >= _LARGEST_CAP else {})
    data_set = _choose(rng, {name: shares[name] for name in corpus.brains})
    brain = corpus.brains[data_set][rng.integers(len(corpus.brains[data_set]))]
    places = scalp.places_of(rng, brain.labels)
    picks = _pick_electrodes(rng, places, n_channels, most_channels)
    n_channels = len(picks)
    speed = log_uniform(rng, 0.85, 1.18)
    start = int(rng.integers(max(len(brain.data) // 2, len(brain.data) - round(speed * n_samples))))
    tilt, tilt_hz = rng.uniform(-0.6, 1.2) * (rng.random() < 0.35), log_uniform(rng, 1.5, 15)
    gains = rng.lognormal(0, rng.uniform(0, 0.1), n_channels)

    def excerpt(whole: np.ndarray) -> np.ndarray:
        part = stretch(whole[:, picks], n_samples, speed, start).astype(float, order="C")
        if tilt:  # Other people and amplifiers have more slow or fast activity.
            part += tilt * butterworth(part, tilt_hz, "lowpass", 1)
        return part * gains

    glances = None if brain.glances is None else excerpt(brain.glances)
    labels = [brain.labels[pick] for pick in picks]
    return (
        data_set,
        replace(brain, data=excerpt(brain.data), labels=labels, glances=glances),
        places[picks],
    )


def _pick_electrodes(
    rng: Generator, places: np.ndarray, n_channels: int, most_channels: int
) -> np.ndarray:
    nearness = scalp.nearness_to_eyes(places)
    is_allowed = nearness < scalp.FOREHEAD_NEARNESS
    if is_allowed.sum() >= 10 and rng.random() < _NO_FOREHEAD_SHARE:
        liking = is_allowed * np.exp(-((places[:, 0] / 0.055) ** 2))
        picks = rng.choice(
            len(places), min(n_channels, is_allowed.sum()), False, liking / liking.sum()
        )
        frontal = np.argmax(nearness * liking * rng.uniform(0.6, 1, len(places)))
        if frontal not in picks and rng.random() < 0.8:
            picks[0] = frontal
        return picks
    if rng.random() < np.interp(len(places), [4, 14, 19, 64], [0.85, 0.65, 0.55, 0.55]):
        n_channels = most_channels
    n_channels = min(n_channels, len(places))
    # Small headsets favour the forehead, while some caps have a single electrode there.
    favour = rng.choice([6, 60, 60] if n_channels < 8 else [-6, 0, 20])
    liking = np.maximum(1 + favour * nearness**2, 0.1)
    return rng.choice(len(places), n_channels, False, liking / liking.sum())


def _deviation(in_band: np.ndarray) -> float:
    """About the EEG's deviation from 1 to 40 Hz, judged below 18 Hz, where no hum reaches."""
    return 1.1 * float(deviation(in_band.ravel())) + 1e-3


def _glance_scale(in_band: np.ndarray) -> float:
    """In µV. On a cap, a beamformer finds glances that are small beside the channels' own EEG."""
    if in_band.shape[1] < 6:
        return max(_deviation(in_band), _SMALLEST_GLANCE_SCALE_UV)
    local = _deviation(in_band - in_band.mean(1, keepdims=True))
    return max(0.85 * local, _SMALLEST_GLANCE_SCALE_UV)


def _frontal_delta_share(is_raw: bool, n_channels: int) -> float:
    """Of the streams without blinks. On a channel or two it is too like the eyes to teach much."""
    return (0.5 if is_raw else 0.8) * min(n_channels / 4, 1) ** 2


def _frontal_delta(
    rng: Generator, corpus: Corpus, n_samples: int, places: np.ndarray
) -> np.ndarray:
    """Waves with the eyes' spread, but too slow and too small to be sure of, and so to be kept."""
    is_continuous = corpus.eye_tracks and rng.random() < 0.7
    wave = (artifacts.eye_tracks if is_continuous else artifacts.eye_events)(
        rng, corpus, n_samples
    )[:, 0]
    wave = butterworth(rng.choice([-1, 1]) * (wave - wave[0]), rng.uniform(1.5, 3.5), "lowpass", 4)
    peak = np.abs(butterworth(wave, 1, "highpass", 4)).max()
    spread = scalp.eye_patterns(rng, places)[rng.integers(2)]
    return np.outer(wave * log_uniform(rng, 3.5, 7.5) / (peak + 1e-3), spread)


def _as_labelled(rng: Generator, places: np.ndarray) -> np.ndarray:
    """Labels are often absent and sometimes wrong, and no cap sits exactly where it should."""
    return {
        "right": places + rng.normal(0, rng.choice([0, 0.005]), places.shape),
        "none": places * np.nan,
        "shuffled": rng.permutation(places),
        "random": scalp.random_places(rng, len(places)),
    }[_choose(rng, _LABELS)]


def _eog_channels(
    rng: Generator, eyes: np.ndarray, clean: np.ndarray, places: np.ndarray, size_uv: float
) -> np.ndarray:
    """Electrodes that see the eyes imperfectly, and some of the brain as well."""
    layout = np.array([[1, rng.uniform(0.6, 1.8), 0], [0, 0, 2], rng.normal(0, 0.6, 3)])
    layout = layout[: rng.choice([1, 2, 2, 2, 2, 3])] * log_uniform(rng, 0.4, 2)
    layout += rng.normal(0, rng.choice([0.02, 0.2]), layout.shape)
    barely_sees_blinks, wanders, has_own_shape = rng.random(3) < [0.35, 0.7, 0.7]
    if rng.random() < _FAITHFUL_EOG_SHARE:
        barely_sees_blinks = wanders = has_own_shape = False
    if barely_sees_blinks:
        layout[:, 0] *= rng.normal(0, 0.3)
    if wanders:  # No two blinks or glances divide alike between these and the scalp.
        wander = noise(rng, len(eyes), 3, lambda hertz: 1 / (1 + (hertz / 0.7) ** 2))
        eyes = np.roll(eyes * (1 + log_uniform(rng, 0.1, 1.2) * wander), rng.integers(-5, 6), 0)
    eog = eyes @ layout.T
    if has_own_shape:  # Below the eye, a blink has another shape than above it.
        eog += rng.uniform(-1, 1.5) * butterworth(eog, rng.uniform(2, 10), "highpass", 1)
    leak = scalp.nearness_to_eyes(places)[:, None] ** 2 * rng.normal(
        1, 1, (len(places), len(layout))
    )
    eog += clean @ (leak / np.abs(leak).sum(0)) * log_uniform(rng, 0.15, 1.3)
    own = noise(rng, len(eog), len(layout), lambda hertz: (hertz + 1) ** -0.7)
    return eog + own * size_uv * log_uniform(rng, 0.02, 0.7)
