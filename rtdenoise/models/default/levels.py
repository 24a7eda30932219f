"""Each channel's running levels: a low quantile of its log amplitude in five bands.

The network sees amplitudes against these, so gain, and hum or hiss that stay steady, tell it
nothing. A level follows quickly while it is young and then so slowly that it outlasts a clench.
It becomes young again when it has plainly stopped describing the channel.
"""

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.dsp.symmetric import dot
from rtdenoise.models.default import rows
from rtdenoise.models.default.rows import ALIVE, BROAD, N_POWERS

# The rows of the state. Ages and counts are in frames.
LEVELS, SMOOTHED = 0, N_POWERS
AGE, _N_STILL, _N_LOUD, _N_QUIET, _BURST_POWER = range(2 * N_POWERS, 2 * N_POWERS + 5)
N_STATE = _BURST_POWER + 1

FLOOR_UV2 = 1e-4
SMOOTHING = 0.2
SLOWEST_STEP = 0.004  # A level then needs 9 s to double.
PULL = (-0.7, 0.3)  # The most that a frame pulls a level down and up.
TO_DEVIATION = 2.0  # From the broad level to about the EEG's deviation.
_LOG_FAINT_UV = -0.7  # Under this there is only an amplifier's noise.
# A level is learnt anew after so many frames that far above or below it, in logs.
_LOUD, _QUIET = 0.7, -0.9
_LONGEST_LOUD, _LONGEST_QUIET = 450, 60
_YOUNG = 3
_LONGEST_STILL = 125  # At its rail for 2 s, a channel still shows a clipped artifact.
_LOG_USUAL_UV = 1.6
_BURST_STEP = 0.001


@compiled_fast
def follow(measure: np.ndarray, state: np.ndarray, frame: np.ndarray) -> None:
    """Take in a frame's measures, and fill in the frame's rows about levels."""
    n_channels = frame.shape[1]
    moved, age, n_still = measure[rows.MOVED], state[AGE], state[_N_STILL]
    for band in range(N_POWERS):
        power, level = measure[rows.POWERS + band], state[LEVELS + band]
        smoothed, now, lately = (
            state[SMOOTHED + band],
            frame[rows.POWER_RATIOS + band],
            frame[rows.SMOOTHED_RATIOS + band],
        )
        for c in range(n_channels):
            now[c] = F32(0.5) * np.log(power[c] + F32(FLOOR_UV2))
        for c in range(n_channels):
            before = smoothed[c] if age[c] else now[c]
            smoothed[c] = before + F32(SMOOTHING) * (now[c] - before)
        for c in range(n_channels):
            before = level[c] if age[c] else max(now[c], F32(0))
            step = moved[c] * max(F32(SLOWEST_STEP), F32(3) / (age[c] + F32(3)))
            level[c] = before + step * min(max(smoothed[c] - before, F32(PULL[0])), F32(PULL[1]))
        for c in range(n_channels):
            now[c], lately[c] = now[c] - level[c], smoothed[c] - level[c]
    _grow_older(moved, frame[rows.SMOOTHED_RATIOS + BROAD], state)

    level = state[LEVELS + BROAD]
    for c in range(n_channels):
        n_still[c] = 0 if moved[c] else n_still[c] + 1
        frame[ALIVE, c] = age[c] > 0 and n_still[c] <= _LONGEST_STILL
        frame[rows.STUCK, c] = n_still[c] > 1
        frame[rows.INVERSE_AGE, c] = F32(60) / (F32(30) + age[c])
        frame[rows.SCALE, c] = F32(TO_DEVIATION) * np.exp(level[c])
    n_alive = max(dot(frame[ALIVE], frame[ALIVE]), F32(1))
    mean_level = dot(level, frame[ALIVE]) / n_alive
    for c in range(n_channels):
        for band in range(BROAD):
            frame[rows.LEVEL_RATIOS + band, c] = (state[LEVELS + band, c] - level[c] + 1) / 2
        frame[rows.LEVEL_RATIOS + BROAD, c] = min(max(level[c] - _LOG_USUAL_UV, -2.5), 2.5)
        frame[rows.LEVEL_OVER_MEAN, c] = level[c] - mean_level
        frame[rows.SHARE, c] = frame[ALIVE, c] / n_alive
        # How much of the channel's power comes in bursts: near the eyes, most of it.
        power = min(measure[rows.POWERS + BROAD, c] / frame[rows.SCALE, c] ** 2, 900)
        step = moved[c] * max(_BURST_STEP, 1 / (age[c] + 30))
        state[_BURST_POWER, c] += step * (power - state[_BURST_POWER, c])
        frame[rows.BURSTINESS, c] = np.sqrt(np.sqrt(state[_BURST_POWER, c])) - 1


@compiled_fast
def _grow_older(moved: np.ndarray, excess: np.ndarray, state: np.ndarray) -> None:
    """A cap that was plugged in late, or a lead that has been pressed back on, starts anew."""
    age, n_loud, n_quiet = state[AGE], state[_N_LOUD], state[_N_QUIET]
    for c in range(len(age)):
        if moved[c]:
            n_loud[c] = max(n_loud[c] + (1 if excess[c] > _LOUD else -3), 0)
            n_quiet[c] = max(n_quiet[c] + (1 if excess[c] < _QUIET else -3), 0)
            age[c] = min(age[c] + 1, 1e6)
            is_faint = state[LEVELS + BROAD, c] < _LOG_FAINT_UV
            if is_faint or n_loud[c] > _LONGEST_LOUD or n_quiet[c] > _LONGEST_QUIET:
                age[c], n_loud[c], n_quiet[c] = min(age[c], _YOUNG), 0, 0
