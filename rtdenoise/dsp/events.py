"""Turns a model's running probabilities of artifacts into events, each reported once."""

from typing import NamedTuple

import numpy as np

from rtdenoise.dsp.jit import compiled


class Event(NamedTuple):
    """An artifact that the default model has found."""

    kind: str
    """ "blink", "glance", "muscle" or "jolt"."""
    row: int
    """A blink's peak or another kind's onset, counted from the stream's first sample."""


KINDS = ("blink", "glance", "muscle", "jolt")
# For each kind: the probability that starts an event, how long the model takes to see it, and how
# long the probability must have stayed low before the next.
_THRESHOLDS = np.array([0.45, 0.6, 0.6, 0.6])
_LAGS_S = np.array([0.14, 0.15, 0.06, 0.19])
_PAUSES_S = np.array([0.03, 0.06, 0.4, 0.4])
_LOW = 0.25


class EventFinder:
    def __init__(self, sfreq: float, look_ahead: int) -> None:
        self._lags = np.round(_LAGS_S * sfreq).astype(int) - look_ahead
        self._pauses = _PAUSES_S * sfreq
        self._waits = np.zeros(len(KINDS))  # Low samples until the next event may start.
        self.reset()

    def reset(self) -> None:
        self._waits[:] = self._n_rows = 0

    def process(self, rows: np.ndarray) -> list[Event]:
        """The last columns of `rows` are the probabilities of the `KINDS`."""
        starts = np.empty((len(rows) * len(KINDS), 2), np.intp)
        n_started = _find_starts(rows, self._pauses, self._waits, starts)
        first, self._n_rows = self._n_rows, self._n_rows + len(rows)
        if not n_started:
            return []
        return [
            Event(KINDS[kind], max(int(first + row - self._lags[kind]), 0))
            for row, kind in starts[:n_started]
        ]


@compiled
def _find_starts(
    rows: np.ndarray, pauses: np.ndarray, waits: np.ndarray, starts: np.ndarray
) -> int:
    """Fills `starts` with (row, kind), and returns how many there are."""
    n_started = 0
    for i in range(len(rows)):
        for kind in range(len(waits)):
            probability = rows[i, kind - len(waits)]
            if probability < _LOW:
                waits[kind] = max(waits[kind] - 1, 0)
            elif waits[kind] > 0 or probability > _THRESHOLDS[kind]:
                if waits[kind] == 0:
                    starts[n_started, 0], starts[n_started, 1] = i, kind
                    n_started += 1
                waits[kind] = pauses[kind]
    return n_started
