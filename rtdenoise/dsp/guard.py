"""The first stage: keeps offsets, steps, wild values and NaN away from every later state."""

import math

import numpy as np

from rtdenoise.dsp.faults import LARGEST_UV, RAIL_UV
from rtdenoise.dsp.filters import SosFilter
from rtdenoise.dsp.jit import compiled
from rtdenoise.dsp.symmetric import largest

# A sample is wild if it leaps by more than both of these. No EEG, blink or clench moves so fast.
_LEAP_UV = 2000.0
_LEAP_OVER_TYPICAL = 20.0
_TYPICAL_MEMORY_S = 1.0
_BRIDGE_S = 0.02  # A channel that stays away for longer has moved to a new level.
_FLAT_S = 0.25
_STILL_S = 0.03  # Coarse amplifiers repeat a value, but not for so long.
_FAINT_UV, _FAINT_S = 1.5, 0.2  # EEG moves further in that time, and a shorted input does not.
_FLAG_S = 1.0  # How long one missing sample shows in `faults`.
_LEVEL_S = 0.1  # Whole cycles of both 50 and 60 Hz, so that hum has no say in their mean.
_FEWEST_HUM_CROSSINGS = 7  # In that time. A blink crosses the mean only once or twice.
_RINGING_HUM_UV = 100.0  # Peak to peak.

# Rows of the state: last good value, offset, mean step and the mean before a gap, in µV; then
# counts of samples.
_VALUE, _OFFSET, _TYPICAL, _MEAN, _N_MISSED, _N_STILL, _N_SINCE_MISS, _N_TO_SETTLE = range(8)
_ANCHOR, _N_FAINT = 8, 9  # The value at the last move of note, and the samples since.


class Guard:
    """Picks columns and splits each into a well-behaved signal that starts at zero and an offset.

    A missing or wild sample is bridged with the last good value. A step goes into the offset.
    """

    def __init__(self, sfreq: float, columns: np.ndarray) -> None:
        self._sfreq = sfreq
        self._columns = columns
        self._state = np.zeros((10, len(columns)))
        self._recent = np.zeros((math.ceil(_LEVEL_S * sfreq), len(columns)))  # A ring of rows.
        self.reset()

    def reset(self) -> None:
        self._state[:] = self._recent[:] = self._n_rows = 0
        self._state[_N_SINCE_MISS] = np.inf
        self.rejoin()

    def rejoin(self) -> None:
        """Let the next sample carry on from the last one, whatever its level.

        Under strong mains hum one sample says little of the level, and the filters would ring at
        the error. Such a channel carries on from its mean instead, which takes 0.1 s to settle.
        """
        recent = np.roll(self._recent, -self._n_rows, axis=0)
        mean = self._state[_MEAN] = recent.mean(axis=0)
        n_crossings = np.count_nonzero(np.diff(recent > mean, axis=0), axis=0)
        hums = (n_crossings >= _FEWEST_HUM_CROSSINGS) & (np.ptp(recent, axis=0) > _RINGING_HUM_UV)
        self._state[_N_TO_SETTLE] = hums * len(recent)
        self._state[_N_MISSED] = np.inf

    def process(self, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each sample: the signal, its offset, whether the channel is alive, and whether this
        very sample is a measurement."""
        shape = len(rows), len(self._columns)
        signal, offset, alive = np.empty(shape), np.empty(shape), np.empty(shape, np.bool_)
        found = signal, offset, alive, np.empty(shape, np.bool_)
        _guard(rows, self._columns, self._sfreq, self._state, self._recent, self._n_rows, *found)
        self._n_rows += len(rows)
        return found

    def faults(self) -> list[str]:
        """What is wrong with each channel now: "", "missing", "flat" or "railed"."""
        state = self._state
        missing = state[_N_SINCE_MISS] < _FLAG_S * self._sfreq
        flat = state[_N_STILL] > _FLAT_S * self._sfreq
        railed = flat & (np.abs(state[_VALUE] + state[_OFFSET]) > RAIL_UV)
        return np.select([missing, railed, flat], ["missing", "railed", "flat"], "").tolist()


class GuardedFilter:
    """The guard and the filters, for columns that go through no other stage."""

    def __init__(
        self, sfreq: float, columns: np.ndarray, sections: np.ndarray, keeps_offset: bool = False
    ) -> None:
        self.guard, self._filter = Guard(sfreq, columns), SosFilter(sections, len(columns))
        self._columns, self._keeps_offset = columns, keeps_offset

    def reset(self) -> None:
        self.guard.reset()
        self._filter.reset()

    def process(self, rows: np.ndarray) -> None:
        """Change `rows` in place."""
        unfiltered, offset, _, _ = self.guard.process(rows)
        signal = self._filter.process(unfiltered)
        put_back(rows, self._columns, signal + offset if self._keeps_offset else signal)


@compiled
def _guard(
    rows: np.ndarray,
    columns: np.ndarray,
    sfreq: float,
    state: np.ndarray,
    recent: np.ndarray,
    n_before: int,
    signal: np.ndarray,
    offset: np.ndarray,
    alive: np.ndarray,
    has_signal: np.ndarray,
) -> None:
    """Fills `signal` and `offset` in µV and the two flags, each (samples, columns)."""
    n_bridge, n_flat = _BRIDGE_S * sfreq, _FLAT_S * sfreq
    adapt = min(1 / (_TYPICAL_MEMORY_S * sfreq), 1.0)
    value, level, typical = state[_VALUE], state[_OFFSET], state[_TYPICAL]
    n_missed, n_still, n_since_miss = state[_N_MISSED], state[_N_STILL], state[_N_SINCE_MISS]
    mean, n_to_settle = state[_MEAN], state[_N_TO_SETTLE]
    anchor, n_faint = state[_ANCHOR], state[_N_FAINT]
    most_still, most_faint = max(_STILL_S * sfreq, 4), max(_FAINT_S * sfreq, 20)
    is_in_order, is_settling = are_leading(columns), len(columns) > 0 and largest(n_to_settle) > 0
    for i in range(len(rows)):
        given, row, its_offset, its_alive = rows[i], signal[i], offset[i], alive[i]
        for c in range(len(row)):
            row[c] = given[np.uintp(c if is_in_order else columns[c])]
        # Short loops without branches, so that each one vectorises.
        for c in range(len(row)):
            x, last, old = row[c], value[c], level[c]
            is_number = abs(x) < LARGEST_UV  # False for NaN too.
            its_offset[c] = level[c] = x - last if is_number & (n_missed[c] > n_bridge) else old
        for c in range(len(row)):
            x, usual = row[c] - level[c], typical[c]
            is_number = abs(row[c]) < LARGEST_UV
            leap = abs(x - value[c])
            limit = max(_LEAP_UV, _LEAP_OVER_TYPICAL * usual)
            typical[c] = usual + adapt * (min(leap, limit) - usual) if is_number else usual
            row[c] = x if is_number & (leap <= limit) else np.nan
        for c in range(len(row) if is_settling else 0):
            if n_to_settle[c] and not np.isnan(row[c]):  # The level is the mean since the gap.
                n_to_settle[c] -= 1
                shift = (row[c] - mean[c]) / (len(recent) - n_to_settle[c])
                row[c] -= shift
                its_offset[c] = level[c] = level[c] + shift
        for c in range(len(row)):
            missed, since, bad = n_missed[c], n_since_miss[c], np.isnan(row[c])
            n_missed[c] = missed + 1 if bad else 0.0
            n_since_miss[c] = 0.0 if bad else since + 1
        for c in range(len(row)):
            x, last, still = row[c], value[c], n_still[c]
            row[c] = value[c] = last if np.isnan(x) else x
            n_still[c] = 0.0 if abs(x - last) > 0 else still + 1
        for c in range(len(row)):
            its_alive[c] = max(n_still[c], n_missed[c]) <= n_flat
        for c in range(len(row)):
            x, last, faint = row[c], anchor[c], n_faint[c]
            has_moved = abs(x - last) > _FAINT_UV
            anchor[c], n_faint[c] = x if has_moved else last, 0.0 if has_moved else faint + 1
        is_there = has_signal[i]
        for c in range(len(row)):
            is_there[c] = (
                (n_missed[c] == 0) & (n_still[c] <= most_still) & (n_faint[c] <= most_faint)
            )
        kept = recent[(n_before + i) % len(recent)]
        for c in range(len(row)):
            kept[c] = row[c]


@compiled
def put_back(rows: np.ndarray, columns: np.ndarray, signal: np.ndarray) -> None:
    """`rows[:, columns] = signal`, at a fraction of its cost on short chunks."""
    is_in_order = are_leading(columns)
    for i in range(len(rows)):
        row, new = rows[i], signal[i]
        for c in range(len(columns)):
            row[np.uintp(c if is_in_order else columns[c])] = new[c]


@compiled
def are_leading(columns: np.ndarray) -> bool:
    """Whether they are 0, 1, 2 and so on, as is usual. Copying those vectorises."""
    n_in_place = 0
    for c in range(len(columns)):
        n_in_place += columns[c] == c
    return n_in_place == len(columns)
