"""The scalp as a flat map."""

import numpy as np

_CENTRE_M = (0.0, 0.022, 0.04)
"""Of the sphere that fits an adult's scalp. The head frame's origin is lower, between the ears."""


def from_above(positions_m: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection of (channels, 3) onto (channels, 2).

    x is to the right and y to the front. The vertex is at 0, and the ring through Fpz, T7 and Oz
    at a radius of about 1. Unknown positions stay NaN.
    """
    x, y, z = (positions_m - _CENTRE_M).T
    radius, azimuth = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
