"""What the default model is told about each channel, once every 16 ms.

Amplitudes are given relative to each channel's own running level, so gain, hum and hiss that stay
steady tell the model nothing. Trained weights depend on every number in this file.
"""

import numpy as np

from rtdenoise.dsp.filters import Band
from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.models.default.history import (
    OCULAR,
    SIGNAL,
    UNFILTERED,
    WIDE,
    History,
    frame_length,
    read,
    stencils,
)
from rtdenoise.models.default.patterns import N_PATTERNS, N_SLOW, follow, initial_state

# Steps of 4 ms into the past.
_SIGNAL_LAGS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 19, 23, 28)
_WIDE_LAGS = (0, 1, 2, 3, 4, 5, 8, 12)
_OCULAR_LAGS = (0, 3, 6, 9, 12)
_PROBE_LAGS = (0, 2, 5, 9)
_FIRST_WIDE = len(_SIGNAL_LAGS)
_FIRST_OCULAR = _FIRST_WIDE + len(_WIDE_LAGS)
_N_SAMPLES = _FIRST_OCULAR + len(_OCULAR_LAGS)

N_PROBES = len(_PROBE_LAGS)

# The rows of a frame. The first N_FEATURES are the network's input.
_ROUGHNESS = _N_SAMPLES  # Three rows for the wide view and three for the signal.
_LEVELS = _ROUGHNESS + 6
_PATTERN_FEATURES = _LEVELS + 4
_PARTS = _PATTERN_FEATURES + N_PATTERNS
_SETTING = _PARTS + N_PATTERNS
N_FEATURES = _SETTING + 4
PROBES = N_FEATURES  # Scaled samples, from which the network forms virtual channels.
PATTERNS = PROBES + N_PROBES  # The channel's weight in the scalp patterns seen lately.
FILTERS = PATTERNS + N_PATTERNS  # Its weight in the spatial filters that pass them.
SCALE = FILTERS + N_PATTERNS  # The running level, in µV.
ALIVE = SCALE + 1
N_ROWS = ALIVE + 1

# The rows of the state.
_AGE, _BURSTINESS, _SMOOTH, _LOG_LEVEL = 0, 1, 2, 4
_N_STATE = _LOG_LEVEL + 4

_FLOOR_UV2 = 1e-4
_SLOWEST_STEP = 0.004  # A level then needs 9 s to double, which outlasts a clench.
_BURST_STEP = 0.001


class Framer:
    """Turns a history into frames shaped (frame, N_ROWS, channel)."""

    def __init__(self, history: History, sfreq: float, band: Band) -> None:
        self._history, self._hop = history, frame_length(sfreq)
        lags = _SIGNAL_LAGS + _WIDE_LAGS + _OCULAR_LAGS
        self._stencils = stencils(tuple(-lag for lag in lags), sfreq, newest=0)
        low = np.clip(band[0] or 0, 0.1, 10)
        high = np.clip(band[1] or sfreq / 2, 10, 110)
        self._band = np.array([np.log(low), np.log(high / 40)], F32)
        self._state = np.zeros((_N_STATE, history.views.shape[2]), F32)
        self.reset()

    def reset(self) -> None:
        self.n_frames = 0
        self._state[:] = 0
        self._patterns = initial_state(self._state.shape[1])

    def process(self) -> np.ndarray:
        """The frames that the history has completed since the last call."""
        n_new = self._history.n_samples // self._hop - self.n_frames
        frames = np.empty((n_new, N_ROWS, self._state.shape[1]), F32)
        _make_frames(
            self._history.views,
            self.n_frames,
            self._hop,
            self._stencils,
            self._band,
            self._state,
            self._patterns,
            frames,
        )
        self.n_frames += n_new
        return frames


@compiled_fast
def squash(x: float) -> float:
    """Linear near zero and a square root far from it."""
    return x / np.sqrt(F32(2) + F32(2) * abs(x))


@compiled_fast
def _make_frames(
    views: np.ndarray,
    first_frame: int,
    hop: int,
    stencils: np.ndarray,
    band: np.ndarray,
    state: np.ndarray,
    patterns: tuple[np.ndarray, ...],
    frames: np.ndarray,
) -> None:
    for k in range(len(frames)):
        frame, end = frames[k], (first_frame + k + 1) * hop - 1
        read(views[SIGNAL], end, stencils[:_FIRST_WIDE], frame)
        read(views[WIDE], end, stencils[_FIRST_WIDE:_FIRST_OCULAR], frame[_FIRST_WIDE:])
        read(views[OCULAR], end, stencils[_FIRST_OCULAR:], frame[_FIRST_OCULAR:])
        _find_alive(views[UNFILTERED], end, hop, frame[ALIVE])
        _follow_levels(frame, state)
        _scale_samples(frame, state)
        follow(frame, frame[ALIVE], patterns, frame[PATTERNS:], frame[FILTERS:])
        n_alive = max(frame[ALIVE].sum(), 1)
        _describe_patterns(frame, n_alive)
        log_count = np.log(n_alive) / 2 - 1
        mean_level = (state[_LOG_LEVEL] * frame[ALIVE]).sum() / n_alive
        for c in range(frame.shape[1]):
            frame[_LEVELS + 3, c] = state[_LOG_LEVEL, c] - mean_level
            frame[_SETTING, c], frame[_SETTING + 1, c] = band[0], band[1]
            frame[_SETTING + 2, c] = log_count
            frame[_SETTING + 3, c] = 60 / (30 + state[_AGE, c])
        for row in range(_N_SAMPLES):
            for c in range(frame.shape[1]):
                frame[row, c] = squash(frame[row, c])


@compiled_fast
def _find_alive(unfiltered: np.ndarray, end: int, hop: int, alive: np.ndarray) -> None:
    """A channel that has not moved for four frames is flat, railed or being bridged."""
    wrap = len(unfiltered) - 1
    alive[:] = 0
    for back in range(1, 9):
        now, then = unfiltered[end & wrap], unfiltered[(end - back * hop // 2) & wrap]
        for c in range(len(alive)):
            alive[c] = 1 if now[c] != then[c] else alive[c]


@compiled_fast
def _follow_levels(frame: np.ndarray, state: np.ndarray) -> None:
    """Track a low quantile of four amplitudes: the signal's, the wide view's, their roughness."""
    n_channels = frame.shape[1]
    power = np.full((4, n_channels), _FLOOR_UV2, F32)
    for view, first, count in ((0, 0, len(_SIGNAL_LAGS)), (1, _FIRST_WIDE, len(_WIDE_LAGS))):
        for row in range(first, first + count):
            for c in range(n_channels):
                power[view, c] += frame[row, c] ** 2 / F32(count)
    for view, first, gap in ((2, _FIRST_WIDE, 1), (3, 0, 2)):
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
                row = _ROUGHNESS + 3 * (view - 2)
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
        frame[_LEVELS, c] = min(max(level - 2.2, -2.5), 2.5)
        frame[_LEVELS + 1, c] = wide_level - level
    for row in range(_N_SAMPLES):
        view = 1 if _FIRST_WIDE <= row < _FIRST_OCULAR else 0
        for c in range(n_channels):
            frame[row, c] = min(max(frame[row, c] * gain[view, c], -300), 300)
    for probe in range(N_PROBES):
        for c in range(n_channels):
            frame[PROBES + probe, c] = frame[_PROBE_LAGS[probe], c]
    # How much of the channel's power comes in bursts: near the eyes, most of it.
    for c in range(n_channels):
        step = frame[ALIVE, c] * max(_BURST_STEP, 1 / (state[_AGE, c] + 30))
        state[_BURSTINESS, c] += step * (min(frame[0, c] ** 2, 900) - state[_BURSTINESS, c])
        frame[_LEVELS + 2, c] = squash(np.sqrt(state[_BURSTINESS, c])) * 2 - 1


@compiled_fast
def _describe_patterns(frame: np.ndarray, n_alive: float) -> None:
    """Rescale patterns and filters to suit any number of channels, and derive their features."""
    size = F32(np.sqrt(n_alive))
    for k in range(N_PATTERNS):
        lag = 3 if k < N_SLOW else 0
        source = F32(0)
        for c in range(frame.shape[1]):
            source += frame[FILTERS + k, c] * frame[lag, c]
        for c in range(frame.shape[1]):
            frame[_PARTS + k, c] = squash(frame[PATTERNS + k, c] * source)
            frame[PATTERNS + k, c] *= size
            frame[FILTERS + k, c] *= size
            frame[_PATTERN_FEATURES + k, c] = F32(2) * squash(frame[PATTERNS + k, c])
