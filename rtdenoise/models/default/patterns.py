"""Tracks the scalp patterns of the eyes and of muscle, and a beamformer for each.

A pattern starts from an anchor: what the electrodes' positions predict for the eyes, or else the
channels that have been loud. It is then refined twice, by regressing the channels on the output of
its minimum-variance (LCMV) beamformer, with loud moments counting most. Later patterns are kept
orthogonal to earlier ones under the background's covariance.

Every frame adds to the regressions, but the patterns take turns to be worked out from them. No
stage feeds back into itself or an earlier one, so rounding errors cannot grow. All sums are kept
in µV, because the channels' running levels move.
"""

from typing import NamedTuple

import numpy as np

from rtdenoise.dsp.jit import compiled_fast
from rtdenoise.dsp.symmetric import dot, largest, multiply
from rtdenoise.models.default import background, rows
from rtdenoise.models.default.background import COVARIANCE, INVERSE
from rtdenoise.models.default.bands import DAMPING, LOW_DELTA_SHARE, broad
from rtdenoise.models.default.rows import ALIVE, N_EYES, N_PATTERNS, SCALE

N_REFINEMENTS = 2
# The rows of a pattern's vectors: a regression and a beamformer for each refinement, then these.
_TOTALS, _EARLY_FILTERS = 0, N_REFINEMENTS
FILTER, PATTERN, _LOUDNESS = range(2 * N_REFINEMENTS, 2 * N_REFINEMENTS + 3)
# A pattern's numbers: its source now, refined and as anchored; and sums over its loud moments.
SOURCE, ANCHORED_SOURCE, LOUD_COUNT, LOUD_POWER, LOUD_CUBE = range(5)

# For the slow signal, where the eyes are, and the fast one, where muscle is.
_KEEP = (0.9995, 0.99)  # Memories of 32 and 1.6 s.
_LOADING = (0.1, 0.015)  # Heavy for the eyes, or a pattern slightly off would cancel its source.
_QUIET = (6.0, 3.0)  # In powers of the running level. Louder moments hardly enter the background.

_KEEP_BACKGROUND = 0.9993  # A memory of 23 s.
_HOLD = 0.95  # A loud moment keeps the background shut for about 0.3 s.
_LOUD = 8.0  # In powers of a source's background. Quieter moments teach its pattern little.
_LOUDEST = 30.0  # In powers of the running level. A louder moment teaches no more than this.
_ANCHOR_WEIGHT = 5.0  # In frames of a source as large as its background.
_UNKNOWN_REFERENCE = 0.9  # How much of the common mode the eyes' anchors leave out.
_SETTLED_AGE = 300  # In frames. What was learnt under younger levels is forgotten faster.
_DENSE = 160  # With so many channels the turns last longer, since their cost is quadratic.
_TINY = 1e-20


class Tracker(NamedTuple):
    matrices: np.ndarray
    """The slow and the fast background's."""
    counts: np.ndarray
    unrest: np.ndarray
    vectors: np.ndarray
    """(pattern, row, channel). A source is `FILTER` times µV, and its calm deviation is 1."""
    numbers: np.ndarray
    residual: np.ndarray
    """The slow and the fast signal in µV, less the sources."""


def new_tracker(n_channels: int) -> Tracker:
    return Tracker(
        np.zeros((2, background.N_MATRICES, n_channels, n_channels)),
        np.zeros((2, background.N_COUNTS)),
        np.zeros(2),
        np.zeros((N_PATTERNS, _LOUDNESS + 1, n_channels)),
        np.zeros((N_PATTERNS, LOUD_CUBE + 1)),
        np.zeros((2, n_channels)),
    )


@compiled_fast
def track(tracker: Tracker, tap: np.ndarray, frame: np.ndarray, number: int, age: float) -> None:
    """Learn from frame `number`, whose last taps these are. `age` is that of its levels."""
    n_channels = frame.shape[1]
    work = np.empty((3, n_channels))
    scale, usual, scratch = work[0], work[1], work[2]
    for c in range(n_channels):
        scale[c] = frame[SCALE, c] * frame[ALIVE, c]
    turn = 1 + n_channels // _DENSE  # In frames.
    settled = 1 - 2 / (age + 3) if age < _SETTLED_AGE else 1.0
    for is_fast in range(2):
        x, matrices = tracker.residual[is_fast], tracker.matrices[is_fast]
        power = fourth = 0.0
        for c in range(n_channels):
            if is_fast:
                x[c] = usual[c] = (tap[rows.GAMMA, c] + tap[rows.BETA, c]) * frame[ALIVE, c]
            else:
                x[c], usual[c] = _slow(tap, c) * frame[ALIVE, c], broad(tap, c) * frame[ALIVE, c]
            power += frame[rows.SHARE, c] * (x[c] / frame[SCALE, c]) ** 2
            fourth += frame[rows.SHARE, c] * (usual[c] / frame[SCALE, c]) ** 4
        unrest = tracker.unrest[is_fast] = max(fourth**0.5, _HOLD * tracker.unrest[is_fast], 1e-6)
        if number % 2 == is_fast:
            quietness = 1 / (1 + (unrest / _QUIET[is_fast]) ** 4)
            keep, counts = min(_KEEP_BACKGROUND, settled) ** 2, tracker.counts[is_fast]
            background.learn(matrices, counts, usual, quietness, keep, scale, _LOADING[is_fast])

        first, stop = (N_EYES, N_PATTERNS) if is_fast else (0, N_EYES)
        keep, limit = min(_KEEP[is_fast], settled), 1 / (1 + power / _LOUDEST)
        for k in range(first, stop):
            own = tracker.vectors[k]
            _listen(x, frame[SCALE], keep, limit, own, tracker.numbers[k])
            if number % (N_PATTERNS * turn) == k * turn:
                if not is_fast and dot(frame[rows.PLACE], frame[ALIVE]) > 0:
                    _anchor_on_prior(frame[rows.PRIORS + k], frame[ALIVE], matrices, own, scratch)
                else:
                    _anchor_on_loudness(frame, matrices, own, scratch)
                _refine(matrices[INVERSE], frame[ALIVE], own, tracker.vectors[first:k])
            source = tracker.numbers[k, SOURCE] = dot(own[FILTER], x)
            for c in range(n_channels):
                x[c] -= own[PATTERN, c] * frame[ALIVE, c] * source


@compiled_fast
def _slow(tap: np.ndarray, c: int) -> float:
    """A channel from about 1 to 8 Hz."""
    bands = tap[rows.THETA, c] + tap[rows.DELTA, c] + LOW_DELTA_SHARE * tap[rows.LOW_DELTA, c]
    return bands - DAMPING * tap[rows.SLOPE_8, c]


@compiled_fast
def _listen(
    x: np.ndarray, scale: np.ndarray, keep: float, limit: float, own: np.ndarray, sums: np.ndarray
) -> None:
    """Add a sample to the pattern's regressions and to the channels' loudness."""
    loudness = own[_LOUDNESS]
    for c in range(len(x)):
        loudness[c] = keep * loudness[c] + min((x[c] / scale[c]) ** 2, 4 * _LOUDEST) ** 2 + 1e-4
    for stage in range(N_REFINEMENTS):
        source, total = dot(own[_EARLY_FILTERS + stage], x), own[_TOTALS + stage]
        weight = limit * source**4 / (source**4 + _LOUD**2)
        for c in range(len(x)):
            total[c] = keep * total[c] + weight * source * x[c] + _TINY
        if stage == 0:
            sums[ANCHORED_SOURCE] = source
    for row, added in (LOUD_COUNT, 1.0), (LOUD_POWER, source**2), (LOUD_CUBE, source**3):
        sums[row] = keep * sums[row] + weight * added + _TINY


@compiled_fast
def _anchor_on_prior(
    prior: np.ndarray, alive: np.ndarray, matrices: np.ndarray, own: np.ndarray, common: np.ndarray
) -> None:
    """The prior, less what a change of reference could explain."""
    multiply(matrices[INVERSE], alive, common)
    offset = _UNKNOWN_REFERENCE * dot(common, prior) / (dot(common, alive) + _TINY)
    for c in range(len(prior)):
        own[PATTERN, c] = prior[c] - offset


@compiled_fast
def _anchor_on_loudness(
    frame: np.ndarray, matrices: np.ndarray, own: np.ndarray, mix: np.ndarray
) -> None:
    """The pattern whose beamformer is about the mean of the channels that have had bursts."""
    loudest = largest(own[_LOUDNESS])
    for c in range(len(mix)):
        mix[c] = (own[_LOUDNESS, c] / loudest) ** 3 / frame[SCALE, c] * frame[ALIVE, c]
    multiply(matrices[COVARIANCE], mix, own[PATTERN])


@compiled_fast
def _refine(inverse: np.ndarray, alive: np.ndarray, own: np.ndarray, earlier: np.ndarray) -> None:
    pattern = own[PATTERN]
    for stage in range(N_REFINEMENTS):
        beamform(inverse, alive, pattern, own[_EARLY_FILTERS + stage], earlier)
        for c in range(len(pattern)):
            pattern[c] = own[_TOTALS + stage, c] + _ANCHOR_WEIGHT * pattern[c]
    beamform(inverse, alive, pattern, own[FILTER], earlier)


@compiled_fast
def beamform(
    inverse: np.ndarray,
    alive: np.ndarray,
    pattern: np.ndarray,
    weights: np.ndarray,
    earlier: np.ndarray,
) -> None:
    """Find the pattern's beamformer, and scale both so that the source's background is 1."""
    for c in range(len(pattern)):
        pattern[c] *= alive[c]
    multiply(inverse, pattern, weights)
    whole = dot(pattern, weights)
    for k in range(len(earlier)):
        overlap = dot(earlier[k, FILTER], pattern)
        for c in range(len(pattern)):
            pattern[c] -= overlap * earlier[k, PATTERN, c]
    if len(earlier):  # They were found under an older inverse, so their filters cannot be used.
        multiply(inverse, pattern, weights)
    # A pattern that earlier ones explain, as with few channels, fades rather than turn to noise.
    gain = 1 / np.sqrt(abs(dot(pattern, weights)) + 1e-2 * whole + _TINY) if whole > 0 else 0.0
    for c in range(len(pattern)):
        pattern[c] *= gain * alive[c]
        weights[c] *= gain * alive[c]
