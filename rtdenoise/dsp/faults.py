"""Which samples are no measurement, for stages that stream and for those that look back."""

import numpy as np

LARGEST_UV = 1e12  # Anything larger counts as not a number.
RAIL_UV = 900.0  # Muse clips near 1000 µV, and other amplifiers further out.


def is_number(rows: np.ndarray) -> np.ndarray:
    return np.abs(rows) < LARGEST_UV


def bridge_missing(rows: np.ndarray) -> np.ndarray:
    """`rows`, with a straight line drawn in place across each channel's missing samples."""
    is_known, every = is_number(rows), np.arange(len(rows))
    for column in np.flatnonzero(~is_known.all(axis=0)):
        known = np.flatnonzero(is_known[:, column])
        rows[:, column] = np.interp(every, known, rows[known, column]) if len(known) else 0
    return rows
