"""A trigger input as events, while it streams. Each is a code and its sample's stamp."""

import numpy as np

from rtdenoise.montage.triggers.noisy_line import floating_lines
from rtdenoise.montage.triggers.port import Runs, n_settling, port_events, resting_level

_WAIT_SETTLINGS = 8  # Only what follows a change tells a code from lines that are still moving.
_LONGEST_OVERLAP_S = 1.0
_N_RUNS_KEPT = 200


class HeldCodes:
    """A row that repeats the last code that a program sent."""

    def __init__(self) -> None:
        self._last = 0.0

    def events(self, codes: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        is_new = (np.diff(codes, prepend=self._last) != 0) & (codes != 0)
        self._last = codes[-1]
        return codes[is_new], stamps[is_new]


class TriggerPort:
    """Digital lines, read by the same rules as a file's, a few milliseconds after they change."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq, self._n_waited = sfreq, _WAIT_SETTLINGS * n_settling(sfreq)
        self._changes = np.empty((0, 3))  # row, code, stamp
        self._n_rows = 0
        self._n_decided = 1  # A code in the first row is a leftover.

    def events(self, codes: np.ndarray, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        codes = np.nan_to_num(codes, posinf=0, neginf=0)
        last = self._changes[-1, 1] if self._n_rows else np.nan
        new = np.flatnonzero(np.diff(codes, prepend=last))
        changes = np.column_stack([self._n_rows + new, codes[new], stamps[new]])
        self._changes = np.vstack([self._changes[-_N_RUNS_KEPT:], changes])
        self._n_rows += len(codes)

        rows, start = self._changes[:, 0].astype(int), self._n_decided
        self._n_decided = stop = max(self._n_rows - self._n_waited, start)
        if not ((rows >= start) & (rows < stop)).any():
            return np.empty(0), np.empty(0)
        levels, n_kept = self._changes[:, 1].astype(np.int64), self._n_rows - rows[0]
        levels &= ~floating_lines(levels, n_kept, self._sfreq)
        runs = Runs(rows - rows[0], levels.astype(float), n_kept).merged()
        runs, is_event, _ = port_events(runs, self._sfreq)
        onsets = runs.rows + rows[0]
        is_recent = onsets >= max(start, self._n_rows - _LONGEST_OVERLAP_S * self._sfreq)
        self._n_decided = stop = onsets[is_recent & _may_be_releases(runs)].min(initial=stop)
        is_event &= (onsets >= start) & (onsets < stop)
        return runs.codes[is_event], self._changes[np.searchsorted(rows, onsets[is_event]), 2]


def _may_be_releases(runs: Runs) -> np.ndarray:
    """The runs since the last rest in which lines only fell, as the second 1 of 1, 9, 1.

    They are codes if the port holds its codes, and the end of a pulse if it comes to rest.
    """
    lines = runs.codes.astype(np.int64) ^ int(resting_level(runs) or 0)
    is_since_rest = np.logical_and.accumulate(lines[::-1] != 0)[::-1]
    return is_since_rest & (lines & ~np.append(0, lines[:-1]) == 0)
