"""Random but physically plausible scalp patterns. Places are in metres in MNE's head frame."""

import numpy as np
from numpy.random import Generator

from rtdenoise.montage.eye_priors import eye_priors
from rtdenoise.montage.positions import positions_of, standard_positions

FOREHEAD_NEARNESS = 0.2
_EYES = np.array([[-0.033, 0.105, -0.005], [0.033, 0.105, -0.005]])
_MUSCLE_SITES = ("T7", "T8", "FT7", "FT8", "F7", "F8", "FT9", "FT10", "Fp1", "Fp2", "PO9", "PO10")
_BRAIN_SITES = (
    "AFz",
    "Fz",
    "Fz",
    "F3",
    "F4",
    "FCz",
    "Cz",
    "C3",
    "C4",
    "CPz",
    "Pz",
    "P3",
    "P4",
    "POz",
    "Oz",
    "P7",
    "P8",
)


def random_places(rng: Generator, count: int) -> np.ndarray:
    return rng.choice(np.array(list(standard_positions().values())), count, replace=False)


def places_of(rng: Generator, labels: list[str]) -> np.ndarray:
    """(channels, 3). A label that is no 10-05 name gets a random place."""
    places = positions_of(labels)
    unknown = np.isnan(places[:, 0])
    places[unknown] = rng.choice(random_places(rng, 256), unknown.sum())
    return places


def nearness_to_eyes(places: np.ndarray) -> np.ndarray:
    return _falloff(places, _EYES.mean(0), 0.06)


def eye_patterns(rng: Generator, places: np.ndarray) -> np.ndarray:
    """(3, channels) for a blink, a vertical and a horizontal glance. About 1 beside the eyes."""
    fp1, f7 = standard_positions()["fp1"][None], standard_positions()["f7"][None]
    reach_m = rng.uniform(0.025, 0.08)
    # On real heads a steep fall near the eyes often ends in a long slope towards the back.
    slope, in_slope = (places[:, 1] + 0.085) / 0.2, rng.choice([0, rng.uniform(0, 0.4)])
    patterns = []
    for stretch in (1.0, rng.uniform(1.0, 1.4)):
        both = [sum(_falloff(p, eye, reach_m * stretch) for eye in _EYES) for p in (places, fp1)]
        fall = (1 - in_slope) * both[0] / both[1] + in_slope * slope
        patterns.append(fall + rng.normal(0.02, 0.04))
    corners, reach_m = _EYES * [rng.uniform(1, 2.4), rng.uniform(0.6, 1), 1], rng.uniform(0.04, 0.1)
    left, right = ([_falloff(p, eye, reach_m) for p in (places, f7)] for eye in corners)
    patterns.append((left[0] - right[0]) / (left[1] - right[1]))
    if rng.random() < 0.3:
        patterns[0], patterns[2] = eye_priors(places)
    spread = np.clip(patterns, -1.5, 1.5)
    return spread * rng.normal(1, rng.uniform(0, 0.2), spread.shape) + rng.normal(
        0, 0.015, spread.shape
    )


def muscle_pattern(rng: Generator, places: np.ndarray) -> np.ndarray:
    """(channels,), with a peak of 1 in size."""
    site = standard_positions()[rng.choice(_MUSCLE_SITES).lower()] + rng.normal(0, 0.012, 3)
    pattern = _falloff(places, site, rng.uniform(0.02, 0.1)) + rng.uniform(0, 0.1)
    pattern *= rng.normal(1, rng.choice([0.1, 0.3, 1.0]), len(places))
    return pattern / np.abs(pattern).max()


def brain_pattern(rng: Generator, places: np.ndarray) -> np.ndarray:
    """(channels,), broad and with a peak of 1."""
    site = standard_positions()[rng.choice(_BRAIN_SITES).lower()]
    pattern = np.exp(-((np.linalg.norm(places - site, axis=1) / rng.uniform(0.06, 0.16)) ** 2))
    return pattern / pattern.max()


def focal_pattern(rng: Generator, places: np.ndarray) -> np.ndarray:
    """(channels,), centred where experiments measure: often near Fz, and seldom on the forehead.

    It may be all zeros if there is no other place.
    """
    sites = places if rng.random() < 0.25 else places[nearness_to_eyes(places) < FOREHEAD_NEARNESS]
    if not len(sites):
        return np.zeros(len(places))
    from_fz = np.linalg.norm(sites - standard_positions()["fz"], axis=1)
    site = sites[from_fz.argmin() if rng.random() < 0.6 else rng.integers(len(sites))]
    distance = np.linalg.norm(places - site - rng.normal(0, 0.01, 3), axis=1)
    return np.exp(-((distance / rng.uniform(0.035, 0.11)) ** rng.uniform(1.1, 2)))


def _falloff(places: np.ndarray, source: np.ndarray, reach_m: float) -> np.ndarray:
    return np.exp(-np.linalg.norm(places - source, axis=1) / reach_m)
