"""Verdicts on the electrodes of a stream or a file, gathered second by second."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rtdenoise.electrodes.criteria import Criteria
from rtdenoise.electrodes.verdicts import DEAD, VERDICTS
from rtdenoise.montage.channels import Kind

_WINDOW_S = 1.0
_FEWEST_SAMPLES = 32  # In a window, however low the rate.
_N_RECENT = 3  # An electrode turns bad on most of so many windows, and good again on all of them.
# Shares of all windows. Less is a passing artifact rather than the electrode's fault.
_BAD_SHARE = 0.4
_DEAD_SHARE = 0.2
_DEAD_CODES = [VERDICTS.index(verdict) for verdict in DEAD]


class ElectrodeCheck:
    """Takes raw rows in chunks of any size. Columns that are no electrode always count as good."""

    def __init__(self, sfreq: float, kinds: Sequence[Kind]) -> None:
        self._n_columns = len(kinds)
        self._columns = np.flatnonzero(np.array(kinds) != "other")
        self.window_length = max(round(_WINDOW_S * sfreq), _FEWEST_SAMPLES)
        self._window = np.empty((self.window_length, len(self._columns)))
        self._criteria = Criteria(
            sfreq, self.window_length, np.array(kinds)[self._columns] == "eeg"
        )
        self.reset()

    def reset(self) -> None:
        self.current = ["good"] * self._n_columns
        """Each column's verdict on the last few seconds. Any thread may read it."""
        self.n_windows = 0
        self._n_filled = 0
        self._recent = np.zeros((_N_RECENT, self._n_columns), int)
        self._counts = np.zeros((len(VERDICTS), self._n_columns), int)
        self._bridges: Counter[tuple[int, int]] = Counter()

    def feed(self, rows: np.ndarray) -> None:
        """Take (samples, columns) in microvolts."""
        while len(rows):
            room = self._window[self._n_filled :]
            piece, rows = rows[: len(room)], rows[len(room) :]
            room[: len(piece)] = piece.take(self._columns, axis=1)
            self._n_filled = (self._n_filled + len(piece)) % self.window_length
            if not self._n_filled:
                self._judge()

    @property
    def shares(self) -> np.ndarray:
        """For each column, the share of the time in which it was not good."""
        return self._counts[1:].sum(axis=0) / max(self.n_windows, 1)

    @property
    def overall(self) -> list[str]:
        """Each column's verdict on all that was fed: its commonest fault, if it often had one."""
        faults = 1 + self._counts[1:].argmax(axis=0)
        is_dead = self._counts[_DEAD_CODES].sum(axis=0) / max(self.n_windows, 1) >= _DEAD_SHARE
        return [VERDICTS[code] for code in faults * (is_dead | (self.shares >= _BAD_SHARE))]

    @property
    def partners(self) -> dict[int, int]:
        """For each column that is bridged overall, the column that it repeats."""
        verdicts = self.overall
        commonest_last = sorted(self._bridges, key=self._bridges.__getitem__)
        return {copy: first for copy, first in commonest_last if verdicts[copy] == "bridged"}

    def _judge(self) -> None:
        codes = np.zeros(self._n_columns, int)
        codes[self._columns], partners = self._criteria.judge(self._window)
        copies, originals = self._columns[partners >= 0], self._columns[partners[partners >= 0]]
        self._bridges.update(zip(copies.tolist(), originals.tolist(), strict=True))
        self._counts[codes, np.arange(len(codes))] += 1
        self._recent[self.n_windows % _N_RECENT] = codes
        self.n_windows += 1

        n_bad, current = np.count_nonzero(self._recent, axis=0), list(self.current)
        for column in np.flatnonzero((n_bad == 0) | ((codes > 0) & (2 * n_bad > _N_RECENT))):
            current[column] = VERDICTS[codes[column]]
        self.current = current
