"""Telling lost samples and a wrong rate from stamps that are merely untidy."""

from collections import deque
from itertools import pairwise

import numpy as np

_STEADY_SPREAD_S = 1e-4
_STEADY_TOLERANCE_S = 0.02
_UNTIDY_TOLERANCE_S = 0.25
_MEMORY_S = 2.0
_RATE_WINDOW_S = 5.0


class StampWatch:
    """Follows a stream's stamps.

    Stamps that come from a sample counter are evenly spaced, so a short jump is a lost packet.
    Stamps taken on receipt bunch, repeat and step back, so only a long jump counts, and only if
    the samples before it do not make up for it.
    """

    def __init__(self, sfreq: float) -> None:
        self._period_s = 1 / sfreq
        self._recent: deque[np.ndarray] = deque()
        self._n_recent = 0
        self._n_unlearnt = 0
        self._last = np.nan
        self._tolerance_s = _UNTIDY_TOLERANCE_S + self._period_s
        self._n_intervals = 0
        self._elapsed_s = 0.0
        self.measured_sfreq: float | None = None
        """The rate over the latest five seconds without a gap."""

    def gaps(self, stamps: np.ndarray) -> list[int]:
        """The positions in the next `stamps` that have samples missing just before them."""
        last, self._last = self._last, stamps.item(-1)
        if self._last - last - len(stamps) * self._period_s <= self._tolerance_s:
            self._remember(stamps)
            return []
        jumps = np.flatnonzero(np.diff(stamps, prepend=last) - self._period_s > self._tolerance_s)
        found = []
        for start, stop in pairwise([0, *jumps.tolist(), len(stamps)]):
            if stop < len(stamps) and start < stop:
                self._remember(stamps[start:stop])
            if stop == len(stamps):
                self._remember(stamps[start:])
            elif self._overdue_s(stamps[stop]) > self._tolerance_s:
                found.append(stop)
                self._forget()
        return found

    def restart(self) -> None:
        """The next stamp is known not to follow from the last."""
        self._last = np.nan
        self._forget()

    def learn(self) -> None:
        """Catch up on how the source stamps. Call it a few times a second, off the hot path."""
        if self._n_recent < 2 or not self._n_unlearnt:
            return
        stamps = np.concatenate(self._recent)
        intervals = np.diff(stamps)
        self._measure_rate(intervals[-self._n_unlearnt :])
        self._n_unlearnt = 0
        if len(stamps) * self._period_s >= _MEMORY_S / 2:
            steady = np.ptp(intervals) < _STEADY_SPREAD_S
            floor_s = _STEADY_TOLERANCE_S if steady else _UNTIDY_TOLERANCE_S
            self._tolerance_s = max(floor_s, 1.5 * (intervals.max() - self._period_s))
        stamps = stamps[-max(2, round(_MEMORY_S / self._period_s)) :]
        self._recent, self._n_recent = deque([stamps]), len(stamps)

    def _measure_rate(self, intervals: np.ndarray) -> None:
        intervals = intervals[np.abs(intervals) < _MEMORY_S]  # not across a clock reset
        self._n_intervals += len(intervals)
        self._elapsed_s += float(intervals.sum())
        if self._elapsed_s >= _RATE_WINDOW_S:
            self.measured_sfreq = self._n_intervals / self._elapsed_s
            self._n_intervals, self._elapsed_s = 0, 0.0

    def _overdue_s(self, stamp: float) -> float:
        """How much later `stamp` is than any recent stamp and the count since would have it."""
        if not self._recent:
            return 0.0
        stamps = np.concatenate(self._recent)
        return float(stamp - np.max(stamps + np.arange(len(stamps), 0, -1) * self._period_s))

    def _remember(self, stamps: np.ndarray) -> None:
        self._recent.append(stamps)
        self._n_recent += len(stamps)
        self._n_unlearnt += len(stamps)

    def _forget(self) -> None:
        self.learn()
        self._recent.clear()
        self._n_recent = self._n_unlearnt = 0
