"""Electrode positions in other programs' axes and units, brought into MNE's head frame."""

from collections.abc import Mapping

import numpy as np

from rtdenoise.montage.labels import electrode
from rtdenoise.montage.positions import HEAD_RADII_M, standard_positions

# For each axis that may point to the nose, what turns (x, y, z) into (right, front, up).
_TURNS = {"y": np.eye(3), "x": np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])}
_METRES_PER_UNIT = (1, 0.01, 0.001, 0.095)  # The last is for a sphere of radius 1.
_FEWEST_NAMED, _LEAST_LIKENESS = 4, 0.8


def in_head_frame(
    places: Mapping[str, np.ndarray], nose: str | None
) -> dict[str, np.ndarray] | None:
    """In metres. `nose` is "x" or "y": the axis said to point to it. None if nothing tells.

    Files often misstate both, so the unit is the one that gives a head's size, and electrodes
    with 10-05 names have the last word on the axes.
    """
    points, standard = np.array(list(places.values())), standard_positions()
    radius = np.median(np.linalg.norm(points, axis=1))
    scales = [x for x in _METRES_PER_UNIT if HEAD_RADII_M[0] < x * radius < HEAD_RADII_M[1]]
    is_named = [electrode(label) in standard for label in places]
    if sum(is_named) >= max(_FEWEST_NAMED, len(places) / 2):
        usual = np.array([standard[k] for k in map(electrode, places) if k in standard])
        likeness = {k: _likeness(points[is_named] @ turn, usual) for k, turn in _TURNS.items()}
        fitting = [axis for axis, each in likeness.items() if each > _LEAST_LIKENESS]
        nose = nose if nose in fitting else max(fitting, key=likeness.__getitem__, default=None)
    if nose is None or not scales:
        return None
    return dict(zip(places, scales[0] * points @ _TURNS[nose], strict=True))


def _likeness(a: np.ndarray, b: np.ndarray) -> float:
    """The correlation of two sets of points, whatever their origins and sizes."""
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    return float(np.sum(a * b) / (np.linalg.norm(a) * np.linalg.norm(b) or 1))
