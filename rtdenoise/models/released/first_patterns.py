"""The pattern tracker that model files of architecture `steering` were trained on.

It is power iteration towards the leading generalised eigenvectors of loud against quiet moments:
each pattern is regressed on its LCMV beamformer's output, and the beamformer follows by two
conjugate gradient steps. That loop amplifies rounding errors, so newer models use `patterns`.
"""

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.dsp.symmetric import dot
from rtdenoise.models.released.frame_rows import ALIVE, FILTERS, N_PATTERNS, N_SLOW, PATTERNS

_SLOW_KEEP, _FAST_KEEP, _BACKGROUND_KEEP = 0.999, 0.99, 0.999  # Memories of 16, 1.6 and 16 s.
_LOADING = 0.015  # On the covariance's diagonal, so that no filter trusts a null too far.
_LOUDEST = 8.0  # In powers of the background. A louder moment counts no more than this.
_QUIET = 5.0  # Moments louder than this hardly enter the background.
_N_STEPS = 2


class FirstTracker:
    def __init__(self, n_channels: int) -> None:
        # The covariance, each pattern with its unscaled filter, and the weights behind them all.
        self._state = (
            np.zeros((n_channels, n_channels), F32),
            np.full((2, N_PATTERNS, n_channels), n_channels**-0.5, F32),
            np.zeros(N_PATTERNS + 1, F32),
        )

    def process(self, frames: np.ndarray) -> None:
        """As `PatternTracker.process`."""
        for frame in frames:
            _follow(frame, frame[ALIVE], self._state, frame[PATTERNS:], frame[FILTERS:])


@compiled_fast
def _follow(
    recent: np.ndarray,
    alive: np.ndarray,
    state: tuple[np.ndarray, ...],
    patterns: np.ndarray,
    filters: np.ndarray,
) -> None:
    """Learn from a frame, and write patterns of unit length and filters with unit gain for them.

    `recent` holds each channel's last 11 steps, newest first and scaled to a level near 1.
    """
    covariance, vectors, totals = state
    n_channels = len(alive)
    work = np.empty((4, n_channels), F32)
    rest, loudness = work[3], 0.0
    for k in range(N_PATTERNS):
        if k == 0:
            rest[:] = 0
            for lag in range(0, 11, 2):
                for c in range(n_channels):
                    rest[c] += recent[lag, c] / F32(6)
        elif k == N_SLOW:
            for c in range(n_channels):
                rest[c] = recent[0, c] - F32(2) * recent[2, c] + recent[4, c]
        pattern, solution = vectors[0, k], vectors[1, k]
        for c in range(n_channels):  # The nudge revives a pattern after all channels were dead.
            pattern[c] = (pattern[c] + F32(1e-7)) * alive[c]
        length = np.sqrt(dot(pattern, pattern) + F32(1e-20))
        for c in range(n_channels):
            pattern[c] /= length

        _solve(covariance, pattern, solution, work)
        gain = max(dot(solution, pattern), F32(1e-3))
        source = dot(solution, rest) / gain
        surprise = source**2 * gain  # The source's power over that of the background in it.
        loudness += surprise
        weight = min(surprise, _LOUDEST)
        keep = _SLOW_KEEP if k < N_SLOW else _FAST_KEEP
        totals[k] = keep * totals[k] + weight * source**2 + 1e-3
        pull = F32(weight * source / totals[k])
        for c in range(n_channels):
            patterns[k, c], filters[k, c] = pattern[c], solution[c] / gain
            rest[c] -= pattern[c] * source
            pattern[c] += pull * rest[c]

    # The background is taken above the eyes' band, or the filters would learn to cancel the eyes.
    for c in range(n_channels):
        rest[c] = recent[5, c] - (recent[2, c] + recent[8, c]) / F32(2)
    weight = 1 / (1 + (loudness / _QUIET) ** 2)
    totals[-1] = _BACKGROUND_KEEP * totals[-1] + weight
    step = F32(weight / (totals[-1] + 5))
    for row in range(n_channels):
        x = rest[row]
        for c in range(n_channels):
            covariance[row, c] += step * (x * rest[c] + F32(1e-12) - covariance[row, c])


@compiled_fast
def _multiply(covariance: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(x)):
        total = F32(0)
        for c in range(len(x)):
            total += covariance[row, c] * x[c]
        out[row] = total + F32(_LOADING) * x[row]


@compiled_fast
def _solve(covariance: np.ndarray, target: np.ndarray, x: np.ndarray, work: np.ndarray) -> None:
    """Move `x` towards the solution of (covariance + loading) x = target."""
    residual, direction, image = work[0], work[1], work[2]
    _multiply(covariance, x, image)
    for c in range(len(x)):
        residual[c] = direction[c] = target[c] - image[c]
    size = dot(residual, residual)
    for _ in range(_N_STEPS):
        _multiply(covariance, direction, image)
        step = size / (dot(direction, image) + F32(1e-20))
        for c in range(len(x)):
            x[c] += step * direction[c]
            residual[c] -= step * image[c]
        last_size, size = size, dot(residual, residual)
        for c in range(len(x)):
            direction[c] = residual[c] + size / (last_size + F32(1e-20)) * direction[c]
