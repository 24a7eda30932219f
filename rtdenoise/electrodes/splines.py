"""Spherical-spline interpolation (Perrin et al. 1989), with the constants that MNE uses."""

import numpy as np
from numpy.polynomial.legendre import legval

_STIFFNESS = 4
_N_LEGENDRE_TERMS = 50
_DIAGONAL_LOADING = 1e-5
_USUAL_CENTRE_M = np.array([0.0, 0.0, 0.04])
_FARTHEST_CENTRE_M = 0.05  # Few electrodes, or a patch of them, fit spheres that are no head.


class Splines:
    """Interpolates among electrodes at `places`: (channels, 3) in metres, NaN where unknown."""

    def __init__(self, places: np.ndarray) -> None:
        self.is_placed: np.ndarray = np.isfinite(places).all(axis=1)
        directions = np.nan_to_num(places - _centre(places[self.is_placed]))
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-9)
        n = np.arange(1.0, _N_LEGENDRE_TERMS + 1)
        terms = (2 * n + 1) / (4 * np.pi * (n * (n + 1)) ** _STIFFNESS)
        self._kernel = legval(directions @ directions.T, [0, *terms])

    def weights(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """(targets, sources), from two masks over the channels. Each row sums to 1."""
        n = int(sources.sum())
        system, wanted = np.ones((n + 1, n + 1)), np.ones((n + 1, np.count_nonzero(targets)))
        system[:n, :n] = self._kernel[np.ix_(sources, sources)] + _DIAGONAL_LOADING * np.eye(n)
        system[n, n] = 0
        wanted[:n] = self._kernel[np.ix_(sources, targets)]
        return np.linalg.solve(system, wanted)[:n].T


def _centre(places: np.ndarray) -> np.ndarray:
    """The centre of the least-squares sphere, if that could be a head's."""
    design = np.column_stack([2 * places, np.ones(len(places))])
    solution, _, rank, _ = np.linalg.lstsq(design, (places**2).sum(axis=1), rcond=None)
    is_head = rank == 4 and np.linalg.norm(solution[:3] - _USUAL_CENTRE_M) < _FARTHEST_CENTRE_M
    return solution[:3] if is_head else _USUAL_CENTRE_M
