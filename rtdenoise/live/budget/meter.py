"""Counting samples and latency, in constant memory."""

import math
from collections import deque

import numpy as np

_RECENT_S = 10.0
# Bins 2% wide from 10 µs to 100 s: a percentile read from them is at most 2% high.
_EDGES_MS = np.geomspace(0.01, 100_000, 815)


class Meter:
    """The totals of a run. They carry on when the source changes."""

    def __init__(self) -> None:
        self.n_received = 0
        self.n_published = 0
        self.n_bypassed = 0
        self.n_gaps = 0
        self.latency_ms = math.nan
        """The worst latency between the last two calls of `fold`."""
        self.burst_wait_ms = 0.0
        self.max_latency_ms = 0.0
        self._pushes: list[tuple[int, float, float]] = []
        self._folds: deque[tuple[float, np.ndarray]] = deque()
        self._recent = np.zeros(len(_EDGES_MS))
        self._overall = np.zeros(len(_EDGES_MS))

    def published(self, n_rows: int, latency_s: float, burst_wait_s: float) -> None:
        """Note a push, with the latency of the row in it that waited longest."""
        self.n_published += n_rows
        self._pushes.append((n_rows, latency_s, burst_wait_s))

    def fold(self, now_s: float) -> None:
        """Take the pushes since the last call into the figures."""
        while self._folds and self._folds[0][0] < now_s - _RECENT_S:
            self._recent -= self._folds.popleft()[1]
        if not self._pushes:
            return
        n_rows, latency_s, burst_wait_s = np.array(self._pushes).T
        self._pushes.clear()
        self.latency_ms = 1000 * float(latency_s.max())
        self.burst_wait_ms = 1000 * float(burst_wait_s.max())
        self.max_latency_ms = max(self.max_latency_ms, self.latency_ms)
        bins = np.searchsorted(_EDGES_MS[:-1], 1000 * latency_s)
        counts = np.bincount(bins, n_rows, len(_EDGES_MS))
        self._folds.append((now_s, counts))
        self._recent += counts
        self._overall += counts

    def p50_p99_ms(self, *, recent: bool) -> tuple[float, float]:
        """Latency over the last ten seconds, or over the whole run."""
        cumulative = np.cumsum(self._recent if recent else self._overall)
        if not cumulative[-1]:
            return math.nan, math.nan
        p50, p99 = _EDGES_MS[np.searchsorted(cumulative, cumulative[-1] * np.array([0.5, 0.99]))]
        return min(float(p50), self.max_latency_ms), min(float(p99), self.max_latency_ms)

    def summary(self) -> str:
        text = f"Published {self.n_published:,} of {self.n_received:,} samples received."
        if not self.n_published:
            return text
        p50_ms, p99_ms = self.p50_p99_ms(recent=False)
        return (
            f"{text} Latency: median {p50_ms:.1f} ms, p99 {p99_ms:.1f} ms, worst "
            f"{self.max_latency_ms:.1f} ms. Gaps in the source: {self.n_gaps}. "
            f"Samples with the model bypassed: {self.n_bypassed:,}."
        )
