"""The time-varying linear filter that the default model steers. It runs at the native rate.

A channel's artifact is the sum of taps on the channel itself, taps on what EOG regression took
from it, a direct term, and its share of a few virtual channels that mix all channels. Controls
arrive once a frame and are interpolated in between.
"""

from typing import NamedTuple

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.models.default.history import (
    OCULAR,
    SIGNAL,
    STEPS_PER_S,
    History,
    frame_length,
    read,
    stencils,
)
from rtdenoise.models.default.patterns import N_PATTERNS


class Timing(NamedTuple):
    """In steps of 4 ms; positive taps lie in the future of the sample being cleaned."""

    look_ahead: int
    signal_taps: tuple[int, ...]
    ocular_taps: tuple[int, ...]

    def n_ahead(self, sfreq: float) -> int:
        return round(self.look_ahead * sfreq / STEPS_PER_S)

    def delay(self, sfreq: float) -> int:
        """The most native samples that wait for their frame and its look-ahead."""
        return self.n_ahead(sfreq) + frame_length(sfreq) - 1


# The network has an output layer for each: the normal setting, and the low-delay one.
TIMINGS = (
    Timing(6, (0, 6, 4, 2, 1, -1, -2, -4, -6, -9, -12), (6, 3, 0, -3, -6)),
    Timing(0, (0, -1, -2, -3, -4, -6, -8, -10, -12, -15, -18), (0, -2, -4, -7, -10)),
)

N_TAPS = len(TIMINGS[0].signal_taps)
N_VIRTUAL = N_PATTERNS

# The rows of the controls. Those before DIRECT multiply the signal's and then the ocular taps.
DIRECT = N_TAPS + len(TIMINGS[0].ocular_taps)
GAINS = DIRECT + 1  # From each virtual channel to this one.
MIX = GAINS + N_VIRTUAL  # From this channel to each virtual one.
N_CONTROLS = MIX + N_VIRTUAL
# The network's last layer gives the controls before MIX, gains along the patterns, and a gate.
N_OUTPUTS = MIX + N_VIRTUAL + 1
N_SUMMARY = 16  # Numbers from each channel whose mean all channels get to hear.


class SteeredFilter:
    def __init__(self, history: History, sfreq: float, timing: Timing, shapes: np.ndarray) -> None:
        """`shapes` holds the fixed taps through which each virtual channel hears the others."""
        self._history, self._hop = history, frame_length(sfreq)
        self._n_ahead = timing.n_ahead(sfreq)
        self._stencils = stencils(timing.signal_taps + timing.ocular_taps, sfreq, self._n_ahead)
        self._shapes = np.array(shapes, F32, order="C")
        self._last_controls = np.zeros((N_CONTROLS, history.views.shape[2]), F32)
        self.reset()

    def reset(self) -> None:
        self._next_sample = -self._n_ahead
        self._last_controls[:] = 0

    def process(self, controls: np.ndarray) -> np.ndarray:
        """A frame of artifact for each (N_CONTROLS, channel) of controls, look-ahead behind it."""
        artifact = np.empty((len(controls) * self._hop, controls.shape[2]))
        _steer(
            self._history.views,
            self._next_sample,
            self._hop,
            self._stencils,
            self._shapes,
            self._last_controls,
            controls,
            artifact,
        )
        self._next_sample += len(artifact)
        return artifact


@compiled_fast
def _steer(
    views: np.ndarray,
    first_sample: int,
    hop: int,
    stencils: np.ndarray,
    shapes: np.ndarray,
    last: np.ndarray,
    controls: np.ndarray,
    artifact: np.ndarray,
) -> None:
    n_channels = last.shape[1]
    taps, now = np.empty((DIRECT, n_channels), F32), np.empty_like(last)
    total = np.empty(n_channels, F32)
    flat_last, flat_now = last.reshape(-1), now.reshape(-1)
    for i in range(len(artifact)):
        read(views[SIGNAL], first_sample + i, stencils[:N_TAPS], taps)
        read(views[OCULAR], first_sample + i, stencils[N_TAPS:], taps[N_TAPS:])
        target, progress = controls[i // hop].reshape(-1), F32((i % hop + 1) / hop)
        for k in range(len(flat_now)):
            flat_now[k] = flat_last[k] + progress * (target[k] - flat_last[k])
        direct = now[DIRECT]
        for c in range(n_channels):
            total[c] = direct[c]
        for k in range(DIRECT):
            gains, tap = now[k], taps[k]
            for c in range(n_channels):
                total[c] += gains[c] * tap[c]
        for v in range(N_VIRTUAL):
            mix, gains, shape, virtual = now[MIX + v], now[GAINS + v], shapes[v], F32(0)
            for c in range(n_channels):
                heard = F32(0)
                for k in range(N_TAPS):  # Unrolled, as the count is a constant.
                    heard += shape[k] * taps[k, c]
                virtual += mix[c] * heard
            for c in range(n_channels):
                total[c] += gains[c] * virtual
        for c in range(n_channels):
            artifact[i, c] = total[c]
        if i % hop == hop - 1:
            for k in range(len(flat_last)):
                flat_last[k] = target[k]
