"""The scalp patterns to expect of the eyes, from the electrodes' positions alone."""

import numpy as np

# Metres in MNE's head frame. Each pattern falls off with the distance from a point on either
# side; the points and reaches follow the median patterns of the training people.
_VERTICAL_M, _VERTICAL_REACH_M = np.array([0.033, 0.12, 0.0]), 0.06
_HORIZONTAL_M, _HORIZONTAL_REACH_M = np.array([0.07, 0.09, 0.0]), 0.05
_MIRROR = np.array([-1, 1, 1])


def eye_priors(places: np.ndarray) -> np.ndarray:
    """(2, channels): blinks and vertical glances, then horizontal glances. NaN where `places` is.

    Both are about 1 beside the eyes, against a distant reference.
    """

    def falloff(point: np.ndarray, reach_m: float) -> np.ndarray:
        return np.exp(-np.linalg.norm(places - point, axis=1) / reach_m)

    above = [falloff(_VERTICAL_M * side, _VERTICAL_REACH_M) for side in (_MIRROR, 1)]
    left, right = (falloff(_HORIZONTAL_M * side, _HORIZONTAL_REACH_M) for side in (_MIRROR, 1))
    return np.array([1.1 * sum(above), 2 * (left - right)])
