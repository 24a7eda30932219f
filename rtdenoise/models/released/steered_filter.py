"""The time-varying linear filter that the network steers. It runs at the native rate.

A channel's artifact is the sum of taps on the channel itself, taps on what EOG regression took
from it, a direct term, and its share of a few virtual channels that mix all channels. Controls
arrive once a frame and are interpolated in between.
"""

from typing import NamedTuple

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.models.released.frame_rows import N_PATTERNS
from rtdenoise.models.released.history import (
    OCULAR,
    SIGNAL,
    STEPS_PER_FRAME,
    STEPS_PER_S,
    History,
    frame_length,
    read,
    stencils,
)


class Timing(NamedTuple):
    """In steps of 4 ms; positive taps lie in the future of the sample being cleaned."""

    look_ahead: int
    signal_taps: tuple[int, ...]
    ocular_taps: tuple[int, ...]
    lateness: int = 0
    """So much of a frame goes out under the controls of the frame before. The rest waits."""

    @property
    def ramp_frames(self) -> float:
        """How long new controls take to come into force. Late ones get less, to make up time."""
        return 1 - self.lateness / STEPS_PER_FRAME / 2

    def n_late(self, sfreq: float) -> int:
        return frame_length(sfreq) * self.lateness // STEPS_PER_FRAME

    def n_ahead(self, sfreq: float) -> int:
        return round(self.look_ahead * sfreq / STEPS_PER_S)

    def delay(self, sfreq: float) -> int:
        """The most native samples that wait for their frame and its look-ahead."""
        return self.n_ahead(sfreq) + max(frame_length(sfreq) - self.n_late(sfreq) - 1, 0)


_PAST_TAPS = (0, -1, -2, -3, -4, -6, -8, -10, -12, -15, -18), (0, -2, -4, -7, -10)
# The network has an output layer for each: the normal setting, low delay and no delay.
TIMINGS = (
    Timing(6, (0, 6, 4, 2, 1, -1, -2, -4, -6, -9, -12), (6, 3, 0, -3, -6)),
    Timing(0, *_PAST_TAPS, lateness=STEPS_PER_FRAME // 2),
    Timing(0, *_PAST_TAPS, lateness=STEPS_PER_FRAME),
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
        self._n_ahead, self._n_late = timing.n_ahead(sfreq), timing.n_late(sfreq)
        self._stencils = stencils(timing.signal_taps + timing.ocular_taps, sfreq, self._n_ahead)
        self._shapes = np.array(shapes, F32, order="C")
        self._ramp = timing.ramp_frames * self._hop
        self._in_force = np.zeros((2, N_CONTROLS, history.views.shape[2]), F32)
        self.reset()

    def reset(self) -> None:
        self.n_samples = 0
        self._in_force[:] = 0

    def process(self, n_samples: int, controls: np.ndarray) -> np.ndarray:
        """The artifact in µV in the next (samples, channels), which lag by the look-ahead.

        `controls` is (frame, N_CONTROLS, channel), for the frames that come into force among them.
        """
        artifact = np.empty((n_samples, controls.shape[2]))
        _steer(
            self._history.views,
            self.n_samples,
            self._n_ahead,
            self._n_late,
            self._hop,
            self._ramp,
            self._stencils,
            self._shapes,
            self._in_force,
            controls,
            artifact,
        )
        self.n_samples += n_samples
        return artifact


@compiled_fast
def _steer(
    views: np.ndarray,
    first: int,
    n_ahead: int,
    n_late: int,
    hop: int,
    ramp: float,
    stencils: np.ndarray,
    shapes: np.ndarray,
    in_force: np.ndarray,
    controls: np.ndarray,
    artifact: np.ndarray,
) -> None:
    """`in_force` holds the two sets of controls between which the current frame moves."""
    n_channels, n_begun = artifact.shape[1], 0
    taps, now = np.empty((DIRECT, n_channels), F32), np.empty_like(in_force[0])
    total = np.empty(n_channels, F32)
    last, target, flat_now = in_force[0].reshape(-1), in_force[1].reshape(-1), now.reshape(-1)
    for i in range(len(artifact)):
        phase, sample = (first + i - n_late) % hop, first + i - n_ahead
        if phase == 0 and first + i >= n_late:
            new = controls[n_begun].reshape(-1)
            n_begun += 1
            for k in range(len(new)):
                last[k] = target[k]
            for k in range(len(new)):
                target[k] = new[k]
        read(views[SIGNAL], sample, stencils[:N_TAPS], taps)
        read(views[OCULAR], sample, stencils[N_TAPS:], taps[N_TAPS:])
        progress = F32(min((phase + 1) / ramp, 1))
        for k in range(len(flat_now)):
            flat_now[k] = last[k] + progress * (target[k] - last[k])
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
