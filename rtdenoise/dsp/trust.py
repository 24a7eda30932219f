"""How far each cleaned sample can stand for brain signal.

Each reason for doubt is a ratio that reaches 1 at its limit, and trust is 1 / (1 + largest⁴):

- a swing from the channel's mean that is far larger than its EEG. Alpha is notched out first,
  since it may grow severalfold when the eyes close;
- roughness, the RMS of the second difference, that is far above its usual value, as in a clench.
  A part of what the model removed counts, so that a hissing lead cannot be made to look sound;
- the model's own expected error or, for a model that has none, how much it removed against what
  it kept.

Trust is 0 while a channel gives no signal, and while the filters settle afterwards.
"""

import numpy as np

from rtdenoise.dsp import iir_design
from rtdenoise.dsp.guard import are_leading
from rtdenoise.dsp.jit import compiled_fast

MIN_TRUST = 0.5
SWING_DEVIATIONS = 4.05
SWING_LIMITS_UV = (25.0, 150.0)  # Whatever the deviation is.
ROUGHNESS_RATIO = 3.0
_ROUGHNESS_REMOVED = 0.25  # That part.
REMOVED_RATIO = 2.0  # In RMS.
_MEAN_S, _PEAK_S, _POWER_S, _SETTLING_S = 1.0, 0.15, 0.12, 1.0
_ALPHA_HZ, _ALPHA_Q = 10.0, 1.6
_STEP_PER_S = 0.03  # The share by which a usual value may rise, once it has settled.
_LEARN_EVERY_S = 0.016
_FAINT_UV = 0.57  # A usual swing under this is no EEG yet, so the usual values stay quick.
_FIRST_SWING_UV = 5.0
_QUARTILE_TO_DEVIATION = 3.138
_TINY = 1e-12

(
    _MEAN, _SWING, _NOTCH, _NOTCH_2, _PEAK, _LAST, _BEFORE_LAST, _ROUGHNESS, _REMOVED, _KEPT,
    _UNSETTLED_S, _USUAL_SWING, _USUAL_ROUGHNESS, _AGE_S, _PER_PEAK, _PER_ROUGHNESS, _N_STATE,
) = range(17)  # fmt: skip


class Trust:
    def __init__(self, sfreq: float, columns: np.ndarray) -> None:
        self._sfreq, self._columns = sfreq, columns
        self._notch = np.array([1.0, 0, 0, 1, 0, 0])
        if sfreq > 4 * _ALPHA_HZ:
            self._notch = iir_design.notch(sfreq, _ALPHA_HZ, _ALPHA_HZ / _ALPHA_Q)
        self._state = np.zeros((_N_STATE, len(columns)))
        self._nothing = np.zeros((0, 0))
        self.reset()

    def reset(self) -> None:
        self._state[:] = self._n_rows = 0
        self._state[_MEAN] = np.nan
        self._state[_USUAL_SWING] = _FIRST_SWING_UV

    def process(
        self, rows: np.ndarray, has_signal: np.ndarray, found: np.ndarray | None
    ) -> np.ndarray:
        """(samples, columns) from 0 to 1, for cleaned rows in µV.

        `found` is what the model's runner returned for them, if there is one.
        """
        trust = np.empty((len(rows), len(self._columns)))
        found = self._nothing if found is None else found
        first, self._n_rows = self._n_rows, self._n_rows + len(rows)
        given = rows, self._columns, has_signal, found
        _judge(*given, first, self._sfreq, self._notch, self._state, trust)
        return trust


@compiled_fast
def _judge(
    rows: np.ndarray,
    columns: np.ndarray,
    has_signal: np.ndarray,
    found: np.ndarray,
    first_row: int,
    sfreq: float,
    notch: np.ndarray,
    state: np.ndarray,
    trust: np.ndarray,
) -> None:
    n_channels, period_s, hop = len(columns), 1 / sfreq, max(round(_LEARN_EVERY_S * sfreq), 1)
    to_mean, to_power = min(period_s / _MEAN_S, 1), min(period_s / _POWER_S, 1)
    keep_peak, is_in_order = np.exp(-period_s / _PEAK_S), are_leading(columns)
    mean, swing, first, second = state[_MEAN], state[_SWING], state[_NOTCH], state[_NOTCH_2]
    last, before_last, roughness = state[_LAST], state[_BEFORE_LAST], state[_ROUGHNESS]
    peak, removed, kept, unsettled_s = (
        state[_PEAK],
        state[_REMOVED],
        state[_KEPT],
        state[_UNSETTLED_S],
    )
    per_peak, per_roughness = state[_PER_PEAK], state[_PER_ROUGHNESS]
    b0, b1, b2, a1, a2 = notch[0], notch[1], notch[2], notch[4], notch[5]
    for i in range(len(rows)):
        row, doubt, is_there = rows[i], trust[i], has_signal[i]  # The doubt is squared.
        for c in range(n_channels):
            swing[c] = row[np.uintp(c if is_in_order else columns[c])]
        for c in range(n_channels):
            centre = swing[c] if np.isnan(mean[c]) else mean[c]
            swing[c] -= centre
            mean[c] = centre + to_mean * swing[c] + _TINY
        for c in range(n_channels):
            x = swing[c]
            y = b0 * x + first[c]
            first[c], second[c] = b1 * x - a1 * y + second[c], b2 * x - a2 * y + _TINY
            peak[c] = max(abs(y), keep_peak * peak[c], _TINY)
        taken, share = (found[i], _ROUGHNESS_REMOVED) if found.shape[1] else (swing, 0.0)
        for c in range(n_channels):
            x = swing[c] + share * taken[c]
            bend = x - 2 * last[c] + before_last[c]
            before_last[c], last[c] = last[c], x
            roughness[c] += to_power * (bend * bend + _TINY - roughness[c])
        for c in range(n_channels):
            unsettled = unsettled_s[c] + (-period_s if is_there[c] else period_s)
            unsettled_s[c] = min(max(unsettled, 0), _SETTLING_S)

        if found.shape[1] > n_channels:
            its_own = found[i, n_channels:]
            for c in range(n_channels):
                doubt[c] = its_own[c] ** 2
        elif found.shape[1]:
            for c in range(n_channels):
                removed[c] += to_power * (found[i, c] ** 2 + _TINY - removed[c])
                kept[c] += to_power * (swing[c] ** 2 + 1 - kept[c])
                doubt[c] = removed[c] / (REMOVED_RATIO**2 * kept[c])
        else:
            for c in range(n_channels):
                doubt[c] = 0
        if (first_row + i) % hop == 0:
            _learn_the_usual(state, doubt, hop * period_s)
        for c in range(n_channels):
            largest = max(doubt[c], (peak[c] * per_peak[c]) ** 2, roughness[c] * per_roughness[c])
            doubt[c] = (unsettled_s[c] == 0) / (1 + largest * largest)


@compiled_fast
def _learn_the_usual(state: np.ndarray, doubt: np.ndarray, elapsed_s: float) -> None:
    """Follow each channel's usual swing and roughness, and set the limits by them.

    They are the swings' lower quartile, which a restless spell lifts less, and a median.
    """
    swing, roughness, unsettled_s = state[_SWING], state[_ROUGHNESS], state[_UNSETTLED_S]
    usual_swing, usual_roughness, age_s = (
        state[_USUAL_SWING],
        state[_USUAL_ROUGHNESS],
        state[_AGE_S],
    )
    per_peak, per_roughness, step = state[_PER_PEAK], state[_PER_ROUGHNESS], np.empty(len(swing))
    for c in range(len(swing)):
        # A channel that has become far smoother than usual was loose, and is learnt anew.
        is_new = (usual_swing[c] < _FAINT_UV) | (roughness[c] * 16 < usual_roughness[c])
        is_eeg = (unsettled_s[c] == 0) & (doubt[c] < 1)
        age_s[c] = (0 if is_new & is_eeg else age_s[c]) + is_eeg * elapsed_s
        step[c] = 1 + is_eeg * elapsed_s * max(_STEP_PER_S, 2 / (age_s[c] + 0.5))
    for c in range(len(swing)):
        usual = usual_swing[c] * (step[c] if abs(swing[c]) > usual_swing[c] else 1 / step[c] ** 3)
        usual_swing[c] = max(usual, _FAINT_UV / 2)
        limit_uv = SWING_DEVIATIONS * _QUARTILE_TO_DEVIATION * usual_swing[c]
        per_peak[c] = 1 / min(max(limit_uv, SWING_LIMITS_UV[0]), SWING_LIMITS_UV[1])
    for c in range(len(swing)):
        usual, squared, is_young = usual_roughness[c], step[c] ** 2, age_s[c] < 0.5
        usual *= squared if roughness[c] > usual else 1 / squared
        usual_roughness[c] = roughness[c] if is_young else usual
        per_roughness[c] = 0 if is_young else 1 / (ROUGHNESS_RATIO**2 * usual)
