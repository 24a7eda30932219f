"""Regularised least squares for a few regressors, inside other kernels."""

import numpy as np

from rtdenoise.dsp.jit import compiled


@compiled
def solve(covariance: np.ndarray, floor: float, weights: np.ndarray) -> None:
    """Tikhonov's solution of C_NN b = C_NY: exact along eigenvalues well above `floor`.

    `covariance` is [C_NY C_NN], shaped (EOG, EEG + EOG), and `weights` receives b, (EOG, EEG).
    """
    n_eog, n_eeg = weights.shape
    # [C_NN C_NY | C_NN C_NN + floor² I], reduced by Gauss-Jordan. It is positive definite, so it
    # needs no pivoting, and too small to be worth waking LAPACK and its threads.
    system = np.zeros(covariance.shape)
    for e in range(n_eog):
        for k in range(n_eog):
            for c in range(n_eeg + n_eog):
                system[e, c] += covariance[e, n_eeg + k] * covariance[k, c]
        system[e, n_eeg + e] += floor**2
    for e in range(n_eog):
        for k in range(n_eog):
            if k != e:
                factor = system[k, n_eeg + e] / system[e, n_eeg + e]
                for c in range(n_eeg + n_eog):
                    system[k, c] -= factor * system[e, c]
    for e in range(n_eog):
        for c in range(n_eeg):
            weights[e, c] = system[e, c] / system[e, n_eeg + e]
