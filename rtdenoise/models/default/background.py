"""The covariance of a stream's quiet moments, and its inverse for beamformers.

A snapshot is inverted a few pivots at a time, so that every frame costs the same. In single
precision, rounding would move the output by microvolts.
"""

import numpy as np

from rtdenoise.dsp.jit import compiled_fast
from rtdenoise.dsp.symmetric import eliminate

COVARIANCE, INVERSE, _UNDER_WAY = range(3)
N_MATRICES = 3
WEIGHT, _NEXT_PIVOT, _HAS_INVERSE = range(3)
N_COUNTS = 3

_PIVOTS_PER_TURN = 2
FIRST_WEIGHT = 3.0  # Of the zeros that the covariance starts from.
YOUNG_LOADING = 5.0  # Over the weight so far: an early covariance is not to be trusted.


@compiled_fast
def learn(
    matrices: np.ndarray,
    counts: np.ndarray,
    x: np.ndarray,
    weight: float,
    keep: float,
    scale: np.ndarray,
    loading: float,
) -> None:
    """Take in one sample of each channel in µV, and carry the inversion on.

    `scale` is each channel's level in µV, or 0 if it is dead. The diagonal loading is in units of
    its square.
    """
    covariance, inverse, work = matrices[COVARIANCE], matrices[INVERSE], matrices[_UNDER_WAY]
    n_channels = len(x)
    counts[WEIGHT] = keep * counts[WEIGHT] + weight
    step = weight / (counts[WEIGHT] + FIRST_WEIGHT)
    for i in range(n_channels):
        row, xi = covariance[i], x[i]
        for c in range(n_channels):
            row[c] += step * (xi * x[c] + 1e-12 - row[c])  # Never denormal.

    pivot, n_done = int(counts[_NEXT_PIVOT]), 0
    if pivot == 0:
        loading += YOUNG_LOADING / (counts[WEIGHT] + 1)
        for i in range(n_channels):
            for c in range(n_channels):
                work[i, c] = covariance[i, c] if scale[i] * scale[c] > 0 else 0
            work[i, i] += loading * scale[i] ** 2
    # A dead channel's row and column stay zero, and take no turn.
    while pivot < n_channels and (n_done < _PIVOTS_PER_TURN or work[pivot, pivot] <= 0):
        if work[pivot, pivot] > 0:
            eliminate(work, pivot)
            n_done += 1
        pivot += 1
    counts[_NEXT_PIVOT] = pivot % n_channels
    if pivot == n_channels:
        counts[_HAS_INVERSE] = n_done > 0
        for i in range(n_channels):
            for c in range(n_channels):
                inverse[i, c] = work[i, c]
    elif not counts[_HAS_INVERSE]:
        for c in range(n_channels):
            inverse[c, c] = scale[c] ** -2 if scale[c] else 0
