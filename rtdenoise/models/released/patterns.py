"""Tracks the scalp patterns of the eyes and of muscle, and a beamformer for each.

A pattern starts, in every frame, from an anchor: what the electrodes' positions predict for the
eyes, or else the channels that have been loud. It is then refined twice, by regressing the
channels on the output of its minimum-variance (LCMV) beamformer, with loud moments counting most.
Later patterns are kept orthogonal to earlier ones under the background's covariance.

No stage feeds back into itself or an earlier one, so rounding errors cannot grow. All sums are
kept in µV, because the channels' running levels move.
"""

import numpy as np

from rtdenoise.dsp.jit import compiled_fast
from rtdenoise.dsp.symmetric import dot, multiply
from rtdenoise.models.released import background
from rtdenoise.models.released.background import COVARIANCE, INVERSE
from rtdenoise.models.released.frame_rows import (
    ALIVE,
    ALL_RESIDUAL,
    EVIDENCE,
    EYE_PRIORS,
    FILTERS,
    LIKENESS,
    N_FAST,
    N_PATTERNS,
    N_SLOW,
    N_SOURCE_LAGS,
    PATTERNS,
    PLACE,
    PRIOR_SOURCES,
    RESIDUAL,
    SCALE,
    SOURCE_ROWS,
    SOURCES,
)

_N_STAGES = 2
# The rows of a pattern's state: a regression for each stage, then these.
_LOUDNESS, _PATTERN, _FILTER = range(_N_STAGES, _N_STAGES + 3)

# For the slow and the fast signal.
_KEEP = (0.9995, 0.99)  # Memories of 32 and 1.6 s.
_LOADING = (0.1, 0.015)  # Heavy for the eyes, or a pattern slightly off would cancel its source.
_QUIET = (6.0, 4.0)  # In powers of the running level. Louder moments hardly enter the background.

_HOLD = 0.95  # A loud moment keeps the background shut for about 0.3 s.
_LOUD = 8.0  # In powers of a source's background. Quieter moments teach its pattern little.
_LOUDEST = 30.0  # In powers of the running level. A louder moment teaches no more than this.
_ANCHOR_WEIGHT = 5.0  # In frames of a source as large as its background.
_UNKNOWN_REFERENCE = 0.9  # How much of the common mode the eyes' anchors leave out.
_TINY = 1e-20


class PatternTracker:
    def __init__(self, n_channels: int) -> None:
        self._backgrounds = [background.initial_state(n_channels) for _ in range(2)]
        self._vectors = np.zeros((N_PATTERNS, _FILTER + 1, n_channels))
        self._evidence, self._unrest = np.zeros(N_PATTERNS), np.zeros(2)

    def process(self, frames: np.ndarray) -> None:
        """Learn from the scaled samples in (frame, N_ROWS, channel), and fill in the patterns."""
        slow, fast = self._backgrounds
        _track(frames, slow, fast, self._vectors, self._evidence, self._unrest)


@compiled_fast
def _track(
    frames: np.ndarray,
    slow: tuple[np.ndarray, np.ndarray],
    fast: tuple[np.ndarray, np.ndarray],
    vectors: np.ndarray,
    evidence: np.ndarray,
    unrest: np.ndarray,
) -> None:
    n_channels = frames.shape[2]
    work = np.empty((4, n_channels))
    scale, x, for_background, scratch = work[0], work[1], work[2], work[3]
    for i_frame in range(len(frames)):
        frame = frames[i_frame]
        n_alive = max(dot(frame[ALIVE], frame[ALIVE]), 1)
        for band in range(2):
            matrices, counts = fast if band else slow
            power = kurtosis = 0.0
            for c in range(n_channels):
                if band:  # Second differences over 8 and over 12 ms.
                    now = frame[0, c] - 2 * frame[2, c] + frame[4, c]
                    usual = frame[5, c] - (frame[2, c] + frame[8, c]) / 2
                else:  # Means over 40 and over 16 ms.
                    usual = (frame[0, c] + frame[2, c] + frame[4, c]) / 3
                    now = usual / 2 + (frame[6, c] + frame[8, c] + frame[10, c]) / 6
                scale[c] = frame[SCALE, c] * frame[ALIVE, c]
                x[c], for_background[c] = now * scale[c], usual * scale[c]
                power += now * now / n_alive
                kurtosis += (usual * usual) ** 2 / n_alive
            unrest[band] = max(np.sqrt(kurtosis), _HOLD * unrest[band], 1e-6)
            quietness = 1 / (1 + (unrest[band] / _QUIET[band]) ** 4)
            background.learn(matrices, counts, for_background, quietness, scale, _LOADING[band])

            first, limit = band * N_SLOW, 1 / (1 + power / _LOUDEST)
            for k in range(first, first + (N_FAST if band else N_SLOW)):
                own = vectors[k]
                if band == 0 and dot(frame[PLACE], frame[ALIVE]) > 0:
                    _anchor_on_prior(frame[EYE_PRIORS + k], frame[ALIVE], matrices, own, scratch)
                else:
                    _anchor_on_loudness(x, frame, _KEEP[band], matrices, own, scratch)
                for stage in range(_N_STAGES + 1):
                    _beamform(matrices[INVERSE], frame[ALIVE], own, vectors[first:k])
                    source = dot(own[_FILTER], x)
                    if band == 0 and stage == 0:
                        frame[PRIOR_SOURCES + k] = source
                    if stage < _N_STAGES:
                        weight = limit * source**4 / (source**4 + _LOUD**2)
                        _regress(own[stage], x, weight * source, _KEEP[band], own[_PATTERN])
                evidence[k] = _KEEP[band] * evidence[k] + weight * source**2 + _TINY
                for c in range(n_channels):
                    x[c] -= own[_PATTERN, c] * source
                _write_pattern(frame, k, own)
            if band == 0:
                _describe_eyes(frame, vectors, evidence, x, n_alive, scratch)


@compiled_fast
def _anchor_on_prior(
    prior: np.ndarray, alive: np.ndarray, matrices: np.ndarray, own: np.ndarray, common: np.ndarray
) -> None:
    """The prior, less what a change of reference could explain."""
    multiply(matrices[INVERSE], alive, common)
    offset = _UNKNOWN_REFERENCE * dot(common, prior) / (dot(common, alive) + _TINY)
    for c in range(len(prior)):
        own[_PATTERN, c] = prior[c] - offset


@compiled_fast
def _anchor_on_loudness(
    x: np.ndarray,
    frame: np.ndarray,
    keep: float,
    matrices: np.ndarray,
    own: np.ndarray,
    mix: np.ndarray,
) -> None:
    """The pattern whose beamformer is about the mean of the channels that have had bursts."""
    scale, alive = frame[SCALE], frame[ALIVE]
    loudness, loudest = own[_LOUDNESS], 0.0
    for c in range(len(x)):
        power = min((x[c] / scale[c]) ** 2, 4 * _LOUDEST)
        loudness[c] = keep * loudness[c] + power * power + 1e-4
        loudest = max(loudest, loudness[c])
    for c in range(len(x)):
        mix[c] = (loudness[c] / loudest) ** 3 / scale[c] * alive[c]
    multiply(matrices[COVARIANCE], mix, own[_PATTERN])


@compiled_fast
def _beamform(inverse: np.ndarray, alive: np.ndarray, own: np.ndarray, earlier: np.ndarray) -> None:
    """Find the pattern's beamformer, and scale both so that the source's background is 1."""
    pattern, weights = own[_PATTERN], own[_FILTER]
    for c in range(len(pattern)):
        pattern[c] *= alive[c]
    multiply(inverse, pattern, weights)
    whole = dot(pattern, weights)
    for k in range(len(earlier)):
        other = earlier[k]
        overlap = dot(other[_FILTER], pattern)
        for c in range(len(pattern)):
            pattern[c] -= overlap * other[_PATTERN, c]
            weights[c] -= overlap * other[_FILTER, c]
    # A pattern that earlier ones explain, as with few channels, fades rather than turn to noise.
    gain = 1 / np.sqrt(abs(dot(pattern, weights)) + 1e-3 * whole + _TINY)
    gain = gain if whole > 0 else 0.0
    for c in range(len(pattern)):
        pattern[c] *= gain
        weights[c] *= gain * alive[c]


@compiled_fast
def _regress(
    total: np.ndarray, x: np.ndarray, source: float, keep: float, pattern: np.ndarray
) -> None:
    """Add the weighted source times `x` to a running total, and make that the next pattern."""
    for c in range(len(x)):
        total[c] = keep * total[c] + source * x[c] + _TINY
        pattern[c] = total[c] + _ANCHOR_WEIGHT * pattern[c]


@compiled_fast
def _write_pattern(frame: np.ndarray, k: int, own: np.ndarray) -> None:
    """In units of the running levels: a pattern of length 1, and a filter that passes it."""
    pattern, weights, scale = frame[PATTERNS + k], frame[FILTERS + k], frame[SCALE]
    for c in range(len(scale)):
        pattern[c] = own[_PATTERN, c] / scale[c]
    length = np.sqrt(dot(pattern, pattern) + 1e-3)
    for c in range(len(scale)):
        pattern[c] /= length
        weights[c] = own[_FILTER, c] * scale[c] * length


@compiled_fast
def _describe_eyes(
    frame: np.ndarray,
    vectors: np.ndarray,
    evidence: np.ndarray,
    residual: np.ndarray,
    n_alive: float,
    scratch: np.ndarray,
) -> None:
    scale, alive = frame[SCALE], frame[ALIVE]
    for k in range(N_SLOW):
        for c in range(len(scale)):
            scratch[c] = vectors[k, _FILTER, c] * scale[c]
        for lag in range(N_SOURCE_LAGS):
            frame[SOURCES + k * N_SOURCE_LAGS + lag] = dot(scratch, frame[SOURCE_ROWS[lag]])
        frame[EVIDENCE + k] = np.log1p(evidence[k] / 100) - 1

        pattern, prior = vectors[k, _PATTERN], frame[EYE_PRIORS + k]
        mean = dot(prior, alive) / n_alive
        for c in range(len(scale)):
            scratch[c] = (prior[c] - mean) * alive[c]
        # Softened, so that it is near 0 where either pattern is the same on all channels.
        spread = 1.01 * dot(pattern, pattern) - dot(pattern, alive) ** 2 / n_alive
        sizes = (dot(scratch, scratch) + 0.01) * spread
        frame[LIKENESS + k] = 2 * dot(scratch, pattern) / np.sqrt(sizes + _TINY)
    for c in range(len(scale)):
        frame[RESIDUAL, c] = residual[c] / scale[c]
    frame[ALL_RESIDUAL] = np.sqrt(dot(frame[RESIDUAL], frame[RESIDUAL]) / n_alive)
