"""The two models of an artifact's spectrum in Barone's thesis (2024), fitted by least squares.

power law:  log10 PSD = offset - exponent log10 f
muscle:     PSD = 10^offset / f^exponent + C^(f - D) (a f^2 + b f + c)
"""

from itertools import product

import numpy as np
from scipy.signal import welch

N_PARAMETERS = 9

_EXPONENTS = np.arange(0, 5.1, 0.5)
_DECADES = np.arange(-3, 1.1, 1.0)
"""Candidates for C, as the decades by which C^f changes across the band."""


def spectra(epochs: np.ndarray, sfreq: float, highest_hz: int) -> np.ndarray:
    """The power of (epochs, samples) at 1, 2, ... `highest_hz` Hz."""
    return welch(epochs, sfreq, nperseg=round(sfreq))[1][:, 1 : highest_hz + 1]


def fit_both(power: np.ndarray) -> np.ndarray:
    """(epochs, 9): the power law's offset and exponent, then offset, exponent, C, D, a, b and c.

    Each spectrum is first scaled to a mean of 1, since an artifact's size says nothing of its kind.
    """
    power = power.astype(np.float64)
    power = power / np.maximum(power.mean(axis=1, keepdims=True), 1e-300) + 1e-7
    freqs = np.arange(1.0, power.shape[1] + 1)
    slope, offset = np.polyfit(np.log10(freqs), np.log10(power).T, 1)
    return np.column_stack([offset, -slope, _fit_muscle(freqs, power)])


def _fit_muscle(freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Given the exponent and C the model is linear, so try a grid of those and solve for the rest.

    Unlike an iterative fit of all seven, that cannot fail to converge and takes a fixed time.
    """
    span = freqs[-1]
    polynomial = np.vander(freqs / span, 3).T
    # Any D gives the same curves, with a, b and c rescaled. The spectrum's centroid pins it down.
    centroid = power @ freqs / power.sum(axis=1)
    best, least = np.zeros((len(power), 7)), np.full(len(power), np.inf)
    for exponent, decades in product(_EXPONENTS, _DECADES):
        base = 10 ** (decades / span)
        terms = np.vstack([freqs**-exponent, base**freqs * polynomial])
        # Dividing by the power makes the error a relative one, as on a logarithmic plot.
        design = terms / power[:, None, :]
        gram = design @ design.transpose(0, 2, 1) * (1 + 1e-9 * np.eye(4))
        solution = np.linalg.solve(gram, design.sum(axis=2, keepdims=True))[..., 0]
        solution[:, 0] = np.maximum(solution[:, 0], 1e-9)
        error = np.square(solution @ terms / power - 1).sum(axis=1)
        abc = solution[:, 1:] * base ** centroid[:, None] / span ** np.array([2, 1, 0])
        shared = np.broadcast_to([exponent, base], (len(power), 2))
        better = error < least
        best[better] = np.column_stack([np.log10(solution[:, 0]), shared, centroid, abc])[better]
        least[better] = error[better]
    return best
