"""What the network is told about each channel and about the stream, once in every frame."""

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.dsp.symmetric import dot, largest
from rtdenoise.models.default import levels, patterns, rows
from rtdenoise.models.default.bands import DAMPING
from rtdenoise.models.default.patterns import FILTER, PATTERN, Tracker
from rtdenoise.models.default.rows import ALIVE, N_EYES, N_PATTERNS, N_WAVES, SCALE, SHARE
from rtdenoise.montage.eye_priors import eye_priors

_LARGEST = 300.0  # In running levels.
_MOST_CHANNELS = 64  # In training. The network is never told of more.
_HEAD_CENTRE_M, _HEAD_RADIUS_M = np.array([0.04, 0.02, 0.06]), np.array([0.04, 0.06, 0.06])


class Describer:
    """`places` is (channel, 3) in metres, with NaN where unknown."""

    def __init__(self, places: np.ndarray, looks_ahead: bool) -> None:
        self._looks_ahead = looks_ahead
        sideless = np.column_stack([abs(places[:, 0]), places[:, 1:]])
        where = ((sideless - _HEAD_CENTRE_M) / _HEAD_RADIUS_M).clip(-2, 2)
        self._blank = np.zeros((1, rows.N_ROWS, len(places)), F32)
        self._blank[0, rows.PLACE : rows.PRIORS + N_EYES] = np.nan_to_num(
            [np.isfinite(places).all(1), *where.T, *eye_priors(places)]
        )
        self.reset()

    def reset(self) -> None:
        n_channels, self._n_frames = self._blank.shape[2], 0
        self._levels = np.zeros((levels.N_STATE, n_channels), F32)
        self._tracker = tuple(patterns.new_tracker(n_channels))  # Quicker to pass without names.

    def process(self, measures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frame, N_MEASURES, channel) to (frame, N_ROWS, channel) and (frame, N_SHARED)."""
        frames = self._blank.repeat(len(measures), 0)
        shared = _describe(measures, self._n_frames, self._levels, self._tracker, frames)
        shared[:, rows.LOOKS_AHEAD] = self._looks_ahead
        self._n_frames += len(frames)
        return frames, shared


@compiled_fast
def squash(x: float) -> float:
    """Linear near zero and a square root far from it."""
    x = min(max(F32(x), F32(-_LARGEST)), F32(_LARGEST))
    return x / np.sqrt(F32(1) + abs(x))


@compiled_fast
def _describe(
    measures: np.ndarray,
    first: int,
    level_state: np.ndarray,
    arrays: tuple[np.ndarray, ...],
    frames: np.ndarray,
) -> np.ndarray:
    tracker, shared = Tracker(*arrays), np.empty((len(frames), rows.N_SHARED), F32)
    for k in range(len(frames)):
        measure, frame = measures[k], frames[k]
        levels.follow(measure, level_state, frame)
        age = dot(frame[SHARE], level_state[levels.AGE])
        patterns.track(tracker, measure, frame, first + k, age)
        _describe_channels(measure, frame)
        _describe_patterns(tracker, frame, shared[k])
        _describe_eyes(tracker, measure, frame, shared[k])
    return shared


@compiled_fast
def _describe_channels(tap: np.ndarray, frame: np.ndarray) -> None:
    scale, n_channels = frame[SCALE], frame.shape[1]
    for k in range(N_WAVES + len(rows.OCULAR_EDGES_HZ)):
        given = tap[rows.WAVE_TAPS[k] if k < N_WAVES else rows.OCULAR + k - N_WAVES]
        wave = frame[rows.WAVES + k]
        for c in range(n_channels):
            wave[c] = squash(F32(2) * given[c] / scale[c])
    for c in range(n_channels):
        # Less its slope, what lies under an edge is a Butterworth low-pass.
        under_4 = tap[rows.DELTA, c] + tap[rows.LOW_DELTA, c] + tap[rows.SLOW, c]
        frame[rows.SMOOTH, c] = under_4 - F32(DAMPING) * tap[rows.SLOPE_4, c]
        slopes = F32(DAMPING) * (tap[rows.SLOPE_8, c] - tap[rows.SLOPE_2, c])
        frame[rows.STEPS + N_EYES, c] = tap[rows.THETA, c] + tap[rows.DELTA, c] - slopes


@compiled_fast
def _describe_patterns(tracker: Tracker, frame: np.ndarray, shared: np.ndarray) -> None:
    scale, alive, n_alive = frame[SCALE], frame[ALIVE], max(dot(frame[ALIVE], frame[ALIVE]), F32(1))
    shared[rows.N_ALIVE] = np.log(min(n_alive, _MOST_CHANNELS)) / 2 - 1
    for k in range(N_PATTERNS):
        pattern, weights = tracker.vectors[k, PATTERN], tracker.vectors[k, FILTER]
        loadings, filters = frame[rows.LOADINGS + k], frame[rows.FILTERS + k]
        feature = frame[rows.LOADING_FEATURES + k]
        for c in range(len(scale)):
            loadings[c] = F32(pattern[c]) / scale[c] * alive[c]
        for c in range(len(scale)):
            filters[c] = F32(weights[c]) * scale[c] * alive[c] * n_alive
        for c in range(len(scale)):
            feature[c] = squash(F32(4) * loadings[c])
        sums = tracker.numbers[k]
        count, power = sums[patterns.LOUD_COUNT] + 1, sums[patterns.LOUD_POWER]
        shared[rows.EVIDENCE + k] = np.log1p(power / 100) / 2 - 1
        shared[rows.USUAL_SIZE + k] = np.log1p(power / count) / 2 - 1
        shared[rows.POLARITY + k] = squash(
            2 * sums[patterns.LOUD_CUBE] * count**0.5 / (power + 10) ** 1.5
        )
        shared[rows.SOURCE_SIZE + k] = np.log1p(sums[patterns.SOURCE] ** 2) / 2


@compiled_fast
def _describe_eyes(
    tracker: Tracker, tap: np.ndarray, frame: np.ndarray, shared: np.ndarray
) -> None:
    scale, alive, share = frame[SCALE], frame[ALIVE], frame[SHARE]
    weights, per_filter = np.empty(len(scale), F32), F32(np.sqrt(largest(share)))
    for k in range(N_EYES):
        loadings, filters, sums = (
            frame[rows.LOADINGS + k],
            frame[rows.FILTERS + k],
            tracker.numbers[k],
        )
        for c in range(len(scale)):
            weights[c] = tracker.vectors[k, FILTER, c] * alive[c]
        for wave in range(N_WAVES):
            source = dot(weights, tap[rows.WAVE_TAPS[wave]])
            shared[rows.SOURCE_WAVES + k * N_WAVES + wave] = squash(2 * source)
        shared[rows.ANCHORED + k] = squash(sums[patterns.ANCHORED_SOURCE])
        step, source = dot(weights, frame[rows.STEPS + N_EYES]), F32(sums[patterns.SOURCE])
        for c in range(len(scale)):
            frame[rows.STEPS + k, c] = loadings[c] * scale[c] * step
            frame[rows.PARTS + k, c] = squash(loadings[c] * source)
            frame[rows.FILTER_FEATURES + k, c] = squash(filters[c] * per_filter)
        pattern, prior = tracker.vectors[k, PATTERN], frame[rows.PRIORS + k]
        shared[rows.PRIOR_CORRELATION + k] = 2 * prior_correlation(pattern, prior, share)

    residual, vertical = tracker.residual[0], frame[rows.LOADINGS + rows.VERTICAL]
    power, whole = 0.0, dot(vertical, vertical) + F32(1e-12)
    for c in range(len(scale)):
        power += share[c] * (residual[c] / scale[c]) ** 2
        frame[rows.RESIDUAL, c] = squash(residual[c] / scale[c])
        frame[rows.FOCUS, c] = vertical[c] * vertical[c] / whole
    shared[rows.ALL_RESIDUAL] = squash(np.sqrt(power))


@compiled_fast
def prior_correlation(pattern: np.ndarray, prior: np.ndarray, share: np.ndarray) -> float:
    """Their correlation, softened to be near 0 where either is the same on all channels."""
    mean, prior_mean = dot(pattern, share), dot(prior, share)
    together = spread = prior_spread = 0.0
    for c in range(len(share)):
        together += share[c] * (prior[c] - prior_mean) * pattern[c]
        spread += share[c] * ((pattern[c] - mean) ** 2 + 0.01 * pattern[c] ** 2)
        prior_spread += share[c] * (prior[c] - prior_mean) ** 2
    return together / np.sqrt(spread * (prior_spread + 1e-3) + 1e-20)
