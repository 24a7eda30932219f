"""The covariance of a stream's quiet moments, and its inverse for beamformers.

The inverse is worked out by Gauss-Jordan elimination on a snapshot, a few pivots in each frame, so
that every frame costs the same. In single precision, rounding would move the output by microvolts.
"""

import numpy as np

from rtdenoise.dsp.jit import compiled_fast
from rtdenoise.dsp.symmetric import eliminate

COVARIANCE, INVERSE, _UNDER_WAY = range(3)
_WEIGHT, _N_FRAMES = range(2)

_KEEP = 0.9993  # A memory of 23 s.
_FRAMES_PER_INVERSE = 32
_YOUNG_LOADING = 10.0  # Over the number of quiet frames: an early covariance is not to be trusted.


def initial_state(n_channels: int) -> tuple[np.ndarray, np.ndarray]:
    """The three (channel, channel) matrices, and their two counters."""
    return np.zeros((3, n_channels, n_channels)), np.zeros(2)


@compiled_fast
def learn(
    matrices: np.ndarray,
    counts: np.ndarray,
    x: np.ndarray,
    weight: float,
    scale: np.ndarray,
    loading: float,
) -> None:
    """Take in one sample of each channel in µV, and carry the inversion on.

    `scale` is each channel's level in µV, or 0 if it is dead. The diagonal loading is in units of
    its square.
    """
    covariance, inverse, work = matrices[COVARIANCE], matrices[INVERSE], matrices[_UNDER_WAY]
    n_channels, turn = len(x), int(counts[_N_FRAMES]) % _FRAMES_PER_INVERSE
    counts[_N_FRAMES] += 1
    counts[_WEIGHT] = _KEEP * counts[_WEIGHT] + weight
    step = weight / (counts[_WEIGHT] + 5)
    for i in range(n_channels):
        row, xi = covariance[i], x[i]
        for c in range(n_channels):
            row[c] += step * (xi * x[c] + 1e-12 - row[c])  # Never denormal.

    if turn == 0:
        loading += _YOUNG_LOADING / (counts[_WEIGHT] + 1)
        for i in range(n_channels):
            for c in range(n_channels):
                work[i, c] = covariance[i, c] if scale[i] * scale[c] > 0 else 0
            work[i, i] += loading * scale[i] ** 2
    first = turn * n_channels // _FRAMES_PER_INVERSE
    for pivot in range(first, (turn + 1) * n_channels // _FRAMES_PER_INVERSE):
        if work[pivot, pivot] > 0:  # A dead channel's row and column stay zero.
            eliminate(work, pivot)
    if turn == _FRAMES_PER_INVERSE - 1:
        for i in range(n_channels):
            for c in range(n_channels):
                inverse[i, c] = work[i, c]
