"""The first stage: keeps offsets, steps, wild values and NaN away from every later state."""

import numpy as np

from rtdenoise.dsp.jit import compiled

# A sample is wild if it leaps by more than both of these. No EEG, blink or clench moves so fast.
_LEAP_UV = 2000.0
_LEAP_OVER_TYPICAL = 20.0
_TYPICAL_MEMORY_S = 1.0
LARGEST_UV = 1e12  # Anything larger counts as not a number.
_BRIDGE_S = 0.02  # A channel that stays away for longer has moved to a new level.
_FLAT_S = 0.25
RAIL_UV = 900.0  # Muse clips near 1000 µV, and other amplifiers further out.
_FLAG_S = 1.0  # How long one missing sample shows in `faults`.

# Rows of the state: last good value, offset and mean step, in µV; then counts of samples.
_VALUE, _OFFSET, _TYPICAL, _N_MISSED, _N_STILL, _N_SINCE_MISS = range(6)


class Guard:
    """Picks columns and splits each into a well-behaved signal that starts at zero and an offset.

    A missing or wild sample is bridged with the last good value. A step goes into the offset.
    """

    def __init__(self, sfreq: float, columns: np.ndarray) -> None:
        self._sfreq = sfreq
        self._columns = columns
        self._state = np.zeros((6, len(columns)))
        self.reset()

    def reset(self) -> None:
        self._state[:] = 0
        self._state[_N_SINCE_MISS] = np.inf
        self.rejoin()

    def rejoin(self) -> None:
        """Let the next sample carry on from the last one, whatever its level."""
        self._state[_N_MISSED] = np.inf

    def process(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the signal, its offset, and whether the channel is alive, for each sample."""
        shape = len(rows), len(self._columns)
        signal, offset, alive = np.empty(shape), np.empty(shape), np.empty(shape, np.bool_)
        _guard(rows, self._columns, self._sfreq, self._state, signal, offset, alive)
        return signal, offset, alive

    def faults(self) -> list[str]:
        """What is wrong with each channel now: "", "missing", "flat" or "railed"."""
        state = self._state
        missing = state[_N_SINCE_MISS] < _FLAG_S * self._sfreq
        flat = state[_N_STILL] > _FLAT_S * self._sfreq
        railed = flat & (np.abs(state[_VALUE] + state[_OFFSET]) > RAIL_UV)
        return np.select([missing, railed, flat], ["missing", "railed", "flat"], "").tolist()


@compiled
def _guard(
    rows: np.ndarray,
    columns: np.ndarray,
    sfreq: float,
    state: np.ndarray,
    signal: np.ndarray,
    offset: np.ndarray,
    alive: np.ndarray,
) -> None:
    """Fills `signal` and `offset` in µV and `alive`, each (samples, columns)."""
    n_bridge, n_flat = _BRIDGE_S * sfreq, _FLAT_S * sfreq
    adapt = min(1 / (_TYPICAL_MEMORY_S * sfreq), 1.0)
    value, level, typical = state[_VALUE], state[_OFFSET], state[_TYPICAL]
    n_missed, n_still, n_since_miss = state[_N_MISSED], state[_N_STILL], state[_N_SINCE_MISS]
    are_leading = _are_leading(columns)
    for i in range(len(rows)):
        given, row, its_offset, its_alive = rows[i], signal[i], offset[i], alive[i]
        for c in range(len(row)):
            row[c] = given[np.uintp(c if are_leading else columns[c])]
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


@compiled
def put_back(rows: np.ndarray, columns: np.ndarray, signal: np.ndarray) -> None:
    """`rows[:, columns] = signal`, at a fraction of its cost on short chunks."""
    are_leading = _are_leading(columns)
    for i in range(len(rows)):
        row, new = rows[i], signal[i]
        for c in range(len(columns)):
            row[np.uintp(c if are_leading else columns[c])] = new[c]


@compiled
def _are_leading(columns: np.ndarray) -> bool:
    """Whether they are 0, 1, 2 and so on, as is usual. Copying those vectorises."""
    n_in_place = 0
    for c in range(len(columns)):
        n_in_place += columns[c] == c
    return n_in_place == len(columns)
