"""What the network is told about each channel, once every 16 ms.

Amplitudes are given relative to each channel's own running level, so gain, hum and hiss that stay
steady tell the model nothing. Trained weights depend on every number in this package.
"""

import numpy as np

from rtdenoise.dsp.filters import Band
from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.models.released import frame_rows as rows
from rtdenoise.models.released.first_patterns import FirstTracker
from rtdenoise.models.released.frame_rows import ALIVE, FILTERS, PATTERNS, SCALE, STUCK
from rtdenoise.models.released.history import (
    OCULAR,
    SIGNAL,
    UNFILTERED,
    WIDE,
    History,
    frame_length,
    read,
    stencils,
)
from rtdenoise.models.released.patterns import PatternTracker
from rtdenoise.montage.eye_priors import eye_priors

# The rows of the state.
_AGE, _N_STUCK, _BURSTINESS, _SMOOTH, _LOG_LEVEL = 0, 1, 2, 3, 5
_N_STATE = _LOG_LEVEL + 4

_FLOOR_UV2 = 1e-4
_SLOWEST_STEP = 0.004  # A level then needs 9 s to double, which outlasts a clench.
_BURST_STEP = 0.001
_LOG_USUAL_UV = 2.2
_LARGEST_SAMPLE = 300  # In running levels.
_RINGING_FRAMES = 125  # A channel at its rail is cleaned for these 2 s, while the filters ring.
_MOST_CHANNELS = 64  # In training. The network is never told of more.
_HEAD_CENTRE_M, _HEAD_RADIUS_M = np.array([0.04, 0.02, 0.06]), np.array([0.04, 0.06, 0.06])


class Framer:
    """Turns a history into frames shaped (frame, N_ROWS, channel).

    `places` is (channel, 3), with NaN where unknown. `is_first` gives the frames that model
    files of architecture `steering` were trained on.
    """

    def __init__(
        self,
        history: History,
        sfreq: float,
        band: Band,
        places: np.ndarray,
        is_first: bool = False,
    ) -> None:
        self._history, self._hop, self._is_first = history, frame_length(sfreq), is_first
        lags = rows.SIGNAL_LAGS + rows.WIDE_LAGS + rows.OCULAR_LAGS
        self._stencils = stencils(tuple(-lag for lag in lags), sfreq, newest=0)
        self._blank = _blank_frame(sfreq, band, places)
        self._state = np.zeros((_N_STATE, len(places)), F32)
        self.reset()

    def reset(self) -> None:
        self.n_frames = 0
        self._state[:] = 0
        tracker = FirstTracker if self._is_first else PatternTracker
        self._tracker = tracker(self._state.shape[1])

    def process(self) -> np.ndarray:
        """The frames that the history has completed since the last call."""
        n_new = self._history.n_samples // self._hop - self.n_frames
        frames = self._blank.repeat(n_new, 0)
        _measure(
            self._history.views,
            self.n_frames,
            self._hop,
            self._stencils,
            self._is_first,
            self._state,
            frames,
        )
        self._tracker.process(frames)
        _finish(frames)
        self.n_frames += n_new
        return frames


def _blank_frame(sfreq: float, band: Band, places: np.ndarray) -> np.ndarray:
    """(1, N_ROWS, channel), with the rows that never change."""
    frame = np.zeros((rows.N_ROWS, len(places)), F32)
    frame[rows.LOW_EDGE] = np.log(np.clip(band[0] or 0, 0.1, 10))
    frame[rows.HIGH_EDGE] = np.log(np.clip(band[1] or sfreq / 2, 10, 110) / 40)
    known = np.isfinite(places).all(1)
    sideless = np.column_stack([abs(places[:, 0]), places[:, 1:]])
    where = ((sideless - _HEAD_CENTRE_M) / _HEAD_RADIUS_M).clip(-2, 2)
    frame[rows.PLACE : rows.SOURCES] = np.nan_to_num([known, *where.T, *eye_priors(places)])
    return frame[None]


@compiled_fast
def squash(x: float) -> float:
    """Linear near zero and a square root far from it."""
    return x / np.sqrt(F32(2) + F32(2) * abs(x))


@compiled_fast
def _measure(
    views: np.ndarray,
    first_frame: int,
    hop: int,
    stencils: np.ndarray,
    is_first: bool,
    state: np.ndarray,
    frames: np.ndarray,
) -> None:
    """Fill in the rows that describe a channel by itself."""
    wide, ocular = rows.FIRST_WIDE, rows.FIRST_OCULAR
    for k in range(len(frames)):
        frame, end = frames[k], (first_frame + k + 1) * hop - 1
        read(views[SIGNAL], end, stencils[:wide], frame)
        read(views[WIDE], end, stencils[wide:ocular], frame[wide:])
        read(views[OCULAR], end, stencils[ocular:], frame[ocular:])
        _find_moving(views[UNFILTERED], end, hop, frame[ALIVE])
        _follow_levels(frame, state)
        if not is_first:
            _keep_ringing_alive(frame, state)
        _scale_samples(frame, state)
        n_alive = max(frame[ALIVE].sum(), 1)
        log_count = np.log(n_alive if is_first else min(n_alive, _MOST_CHANNELS)) / 2 - 1
        mean_level = (state[_LOG_LEVEL] * frame[ALIVE]).sum() / n_alive
        for c in range(frame.shape[1]):
            frame[rows.LEVEL_AMONG_OTHERS, c] = state[_LOG_LEVEL, c] - mean_level
            frame[rows.N_ALIVE, c] = log_count
            frame[rows.YOUTH, c] = 60 / (30 + state[_AGE, c])


@compiled_fast
def _find_moving(unfiltered: np.ndarray, end: int, hop: int, moving: np.ndarray) -> None:
    """A channel that has not moved for four frames is flat, railed or being bridged."""
    wrap = len(unfiltered) - 1
    for back in range(1, 9):
        now, then = unfiltered[end & wrap], unfiltered[(end - back * hop // 2) & wrap]
        for c in range(len(moving)):
            moving[c] = 1 if now[c] != then[c] else moving[c]


@compiled_fast
def _keep_ringing_alive(frame: np.ndarray, state: np.ndarray) -> None:
    for c in range(frame.shape[1]):
        n_stuck = state[_N_STUCK, c] = 0 if frame[ALIVE, c] else state[_N_STUCK, c] + 1
        if state[_AGE, c] and 0 < n_stuck <= _RINGING_FRAMES:
            frame[ALIVE, c] = frame[STUCK, c] = 1


@compiled_fast
def _follow_levels(frame: np.ndarray, state: np.ndarray) -> None:
    """Track a low quantile of four amplitudes: the signal's, the wide view's, their roughness."""
    n_channels, wide = frame.shape[1], rows.FIRST_WIDE
    power = np.full((4, n_channels), _FLOOR_UV2, F32)
    for view, first, count in ((0, 0, len(rows.SIGNAL_LAGS)), (1, wide, len(rows.WIDE_LAGS))):
        for row in range(first, first + count):
            for c in range(n_channels):
                power[view, c] += frame[row, c] ** 2 / F32(count)
    for view, first, gap in ((2, wide, 1), (3, 0, 2)):
        for row in range(first, first + 4):
            for c in range(n_channels):
                before, after = frame[row + 2 * gap, c], frame[row, c]
                bend = before - F32(2) * frame[row + gap, c] + after
                power[view, c] += bend * bend / F32(4)
    for c in range(n_channels):
        alive, age = frame[ALIVE, c], state[_AGE, c]
        step = alive * max(_SLOWEST_STEP, 3 / (age + 3))
        for view in range(4):
            now = smooth = 0.5 * np.log(power[view, c])
            if view >= 2:
                last = state[_SMOOTH + view - 2, c] if age else now
                smooth = state[_SMOOTH + view - 2, c] = last + 0.2 * (now - last)
            level = state[_LOG_LEVEL + view, c] if age else max(now, 0.0)
            level += step * min(max(smooth - level, -0.7), 0.3)
            state[_LOG_LEVEL + view, c] = level
            if view >= 2:
                row = rows.ROUGHNESS + 3 * (view - 2)
                frame[row, c], frame[row + 1, c] = now - level, smooth - level
                frame[row + 2, c] = (level - state[_LOG_LEVEL, c] + 1) / 2
        state[_AGE, c] = min(age + alive, 1e6)


@compiled_fast
def _scale_samples(frame: np.ndarray, state: np.ndarray) -> None:
    n_channels = frame.shape[1]
    gain = np.empty((2, n_channels), F32)
    for c in range(n_channels):
        level, wide_level = state[_LOG_LEVEL, c], state[_LOG_LEVEL + 1, c]
        frame[SCALE, c] = np.exp(level)
        gain[0, c] = frame[ALIVE, c] / frame[SCALE, c]
        gain[1, c] = frame[ALIVE, c] * np.exp(-wide_level)
        frame[rows.LEVEL, c] = min(max(level - _LOG_USUAL_UV, -2.5), 2.5)
        frame[rows.WIDE_LEVEL, c] = wide_level - level
    for row in range(rows.N_SAMPLES):
        view = 1 if rows.FIRST_WIDE <= row < rows.FIRST_OCULAR else 0
        for c in range(n_channels):
            frame[row, c] = min(
                max(frame[row, c] * gain[view, c], -_LARGEST_SAMPLE), _LARGEST_SAMPLE
            )
    for probe in range(rows.N_PROBES):
        for c in range(n_channels):
            frame[rows.PROBES + probe, c] = frame[rows.PROBE_ROWS[probe], c]
    # How much of the channel's power comes in bursts: near the eyes, most of it.
    for c in range(n_channels):
        step = frame[ALIVE, c] * max(_BURST_STEP, 1 / (state[_AGE, c] + 30))
        state[_BURSTINESS, c] += step * (min(frame[0, c] ** 2, 900) - state[_BURSTINESS, c])
        frame[rows.BURSTINESS, c] = squash(np.sqrt(state[_BURSTINESS, c])) * 2 - 1


@compiled_fast
def _finish(frames: np.ndarray) -> None:
    for i_frame in range(len(frames)):
        frame = frames[i_frame]
        _describe_patterns(frame)
        for first, stop in (
            (0, rows.N_SAMPLES),
            (rows.SOURCES, rows.LIKENESS),
            (rows.RESIDUAL, STUCK),
        ):
            values = frame.reshape(-1)[first * frame.shape[1] : stop * frame.shape[1]]
            for i in range(len(values)):
                values[i] = squash(values[i])


@compiled_fast
def _describe_patterns(frame: np.ndarray) -> None:
    """Rescale patterns and filters to suit any number of channels, and derive their features."""
    size = F32(np.sqrt(max(frame[ALIVE].sum(), 1)))
    for k in range(rows.N_PATTERNS):
        lag = 3 if k < rows.N_SLOW else 0
        source = F32(0)
        for c in range(frame.shape[1]):
            source += frame[FILTERS + k, c] * frame[lag, c]
        for c in range(frame.shape[1]):
            frame[rows.PARTS + k, c] = squash(frame[PATTERNS + k, c] * source)
            frame[PATTERNS + k, c] *= size
            frame[FILTERS + k, c] *= size
            frame[rows.PATTERN_FEATURES + k, c] = F32(2) * squash(frame[PATTERNS + k, c])
