"""Resampling one window of a stream, from nothing but the samples inside it."""

import numpy as np
import scipy  # whose `sparse` loads at its first use, so the default model does not wait for it

_LOBES = 8


def resampling_matrix(
    positions: np.ndarray, n_samples: int, step: float
) -> "scipy.sparse.csr_array":
    """The matrix that reads a window of (n_samples, channels) at fractional `positions`.

    `step` is the distance between samples at the new rate; above 1, what would alias is removed.
    Beyond its ends the window is continued by point reflection, which keeps level and slope.
    So the newest sample can be read at once, and resampling adds no delay.
    """
    stretch = max(step, 1.0)
    reach = int(np.ceil(_LOBES * stretch))
    taps = np.floor(positions).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = (taps - positions[:, None]) / stretch
    weights = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
    weights /= weights.sum(axis=1, keepdims=True)

    # A tap k samples outside reads 2 x[edge] - x[k inside]. Inside, that comes to x[tap].
    edge = taps.clip(0, n_samples - 1)
    mirror = (2 * edge - taps).clip(0, n_samples - 1)
    rows = np.broadcast_to(np.arange(len(positions))[:, None], taps.shape).ravel()
    matrix = scipy.sparse.csr_array(
        (
            np.concatenate([2 * weights.ravel(), -weights.ravel()]),
            (np.tile(rows, 2), np.concatenate([edge.ravel(), mirror.ravel()])),
        ),
        shape=(len(positions), n_samples),
    )
    matrix.data[np.abs(matrix.data) < 1e-12] = 0  # At equal rates this leaves the identity.
    matrix.eliminate_zeros()
    return matrix
