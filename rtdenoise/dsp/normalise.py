"""The optional last stages. They change the given columns of their rows in place."""

import numpy as np

from rtdenoise.dsp.jit import compiled

_ZSCORE_MEMORY_S = 30.0
_SMALLEST_DEVIATION_UV = 1e-3


@compiled
def subtract_average(
    rows: np.ndarray, columns: np.ndarray, alive: np.ndarray, is_good: np.ndarray | None = None
) -> None:
    """Common average reference over the good channels. Dead ones neither enter nor receive it."""
    for i in range(len(rows)):
        total, count = 0.0, 0
        for c in range(len(columns)):
            if alive[i, c] and (is_good is None or is_good[c]):
                total += rows[i, columns[c]]
                count += 1
        for c in range(len(columns)):
            if alive[i, c]:
                rows[i, columns[c]] -= total / max(count, 1)


class RunningZScore:
    """Standardises by the mean and deviation so far, forgetting with a 30 s time constant."""

    def __init__(self, sfreq: float, columns: np.ndarray) -> None:
        self._columns = columns
        self._n_memory = _ZSCORE_MEMORY_S * sfreq
        self._state = np.zeros((len(columns), 3))

    def reset(self) -> None:
        self._state[:] = 0

    def process(self, rows: np.ndarray, alive: np.ndarray) -> None:
        _standardise(rows, self._columns, alive, self._n_memory, self._state)


@compiled
def _standardise(
    rows: np.ndarray, columns: np.ndarray, alive: np.ndarray, n_memory: float, state: np.ndarray
) -> None:
    """Welford's update. `state` is (columns, 3): a count, the mean in µV and the variance."""
    for i in range(len(rows)):
        for c in range(len(columns)):
            count, mean, variance = state[c, 0], state[c, 1], state[c, 2]
            x = rows[i, columns[c]]
            if alive[i, c]:
                count = min(count + 1, n_memory)
                variance = (1 - 1 / count) * (variance + (x - mean) ** 2 / count)
                mean += (x - mean) / count
                state[c, 0], state[c, 1], state[c, 2] = count, mean, variance
            deviation = max(np.sqrt(variance), _SMALLEST_DEVIATION_UV)
            rows[i, columns[c]] = (x - mean) / deviation if alive[i, c] else 0.0
