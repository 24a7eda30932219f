"""Takes a model's artifact out of the signal, and meters what was removed."""

import numpy as np

from rtdenoise.dsp.jit import compiled

_RAMP_S = 0.1
_LEVEL_MEMORY_S = 0.5
_SILENCE_UV2 = 1e-6
_LARGEST_UV2 = 2000.0**2  # The meter would need too long to forget a loose lead's full power.


class Subtraction:
    """Subtracts `strength` times the artifact from some columns, ramping when it is changed."""

    def __init__(self, sfreq: float, columns: np.ndarray, strength: float) -> None:
        self.strength = strength
        self._sfreq, self._columns = sfreq, columns
        self._meters = np.zeros((3, len(columns)))  # Slow mean, power kept, power removed.
        self.reset()

    def reset(self) -> None:
        self._meters[:] = 0
        self._in_force = np.nan  # The first row takes `strength` as it is then, with no ramp.

    def process(self, rows: np.ndarray, artifact: np.ndarray, ocular: np.ndarray) -> None:
        """Change `rows` in place. `ocular` is what regression took before, for the meter."""
        self._in_force = _subtract(
            rows,
            self._columns,
            artifact,
            ocular,
            self._in_force,
            self.strength,
            self._sfreq,
            self._meters,
        )

    def level(self) -> np.ndarray:
        """For each column, the share of the recent power that was artifact: 0 to 1."""
        _, kept, removed = self._meters
        return removed / (kept + removed + _SILENCE_UV2)


@compiled
def _subtract(
    rows: np.ndarray,
    columns: np.ndarray,
    artifact: np.ndarray,
    ocular: np.ndarray,
    strength: float,
    wanted: float,
    sfreq: float,
    meters: np.ndarray,
) -> float:
    """`artifact` and `ocular` are (samples, columns) in µV. Returns the strength reached."""
    ramp, forget = 1 / (_RAMP_S * sfreq), min(1 / (_LEVEL_MEMORY_S * sfreq), 1.0)
    mean, kept_power, removed_power = meters[0], meters[1], meters[2]
    kept, found = np.empty(len(columns)), np.empty(len(columns))
    for i in range(len(rows)):
        if np.isnan(strength):
            strength = wanted
            for c in range(len(columns)):
                mean[c] = rows[i, columns[c]]
        strength = min(max(wanted, strength - ramp), strength + ramp)
        row, given, regressed = rows[i], artifact[i], ocular[i]
        for c in range(len(columns)):
            found[c] = given[c] if np.isfinite(given[c]) else 0.0
        for c in range(len(columns)):
            column = np.uintp(columns[c])  # Spares the test for a negative index.
            kept[c] = row[column] - found[c]
            row[column] -= strength * found[c]
        for c in range(len(columns)):
            swing = kept[c] - mean[c]  # An offset is not signal.
            mean[c] += forget * swing
            kept_power[c] += forget * (min(swing**2, _LARGEST_UV2) + _SILENCE_UV2 - kept_power[c])
        for c in range(len(columns)):
            power = (found[c] + regressed[c]) ** 2 + _SILENCE_UV2**3  # Never denormal.
            removed_power[c] += forget * (min(power, _LARGEST_UV2) - removed_power[c])
    return strength
