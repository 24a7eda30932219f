"""The recent past of one stream, on a time axis fit for drawing."""

from typing import NamedTuple

import numpy as np

from rtdenoise.lsl.timing import StampWatch

KEEP_S = 32.0
_MAX_VALUES = 16_000_000
_CLOCK_RESET_S = 2.0
# Bunched stamps are spread to nearly a period apart. Being a little short of one, the spreading
# dies out after each burst, so that streams which share stamps get the same times whenever each
# was joined.
_SPREAD = 0.95
_MAX_SPREAD_S = 0.5


class Samples(NamedTuple):
    """Rows, (samples, channels) in microvolts, at rising times. A row of NaN marks a gap."""

    times: np.ndarray
    rows: np.ndarray

    @classmethod
    def none(cls, n_channels: int = 0) -> "Samples":
        return cls(np.empty(0), np.empty((0, n_channels), np.float32))

    def between(self, start: float, stop: float) -> "Samples":
        """Those in the interval, and one on each side for a line to run to."""
        first, last = np.searchsorted(self.times, (start, stop))
        part = slice(max(first - 1, 0), last + 1)
        return Samples(self.times[part], self.rows[part])

    def of_channels(self, channels: range) -> "Samples":
        return Samples(self.times, self.rows[:, channels.start : channels.stop])

    def minus(self, other: "Samples", tolerance_s: float) -> "Samples":
        """The difference at `other`'s times; NaN where no sample of ours is near enough."""
        if len(self.times) < 2:
            return Samples.none(self.rows.shape[1])
        nearest = np.searchsorted((self.times[:-1] + self.times[1:]) / 2, other.times)
        rows = self.rows[nearest]
        rows -= other.rows
        rows[np.abs(self.times[nearest] - other.times) > tolerance_s] = np.nan
        return Samples(other.times, rows)

    def stretches_under(self, limit: float) -> list[tuple[int, float, float]]:
        """(channel, start, stop) of each run of values under `limit`."""
        is_edge = np.diff(self.rows < limit, axis=0, prepend=False, append=False)
        edges, channels = np.divmod(np.flatnonzero(is_edge), max(self.rows.shape[1], 1))
        order = np.argsort(channels, kind="stable")
        times = self.times[edges[order].clip(max=len(self.times) - 1)]
        parts = channels[order[::2]], times[::2], times[1::2]
        return list(zip(*(part.tolist() for part in parts), strict=True))


class Series:
    """Grows in one thread while others read `samples` and `gaps`.

    What was once handed out is never written to again, so it needs no lock and a paused
    picture can simply keep it.
    """

    def __init__(self, n_channels: int, rate_hz: float) -> None:
        self._n_channels, self._rate_hz = n_channels, rate_hz
        self._n_kept = int(min(KEEP_S * rate_hz, _MAX_VALUES / n_channels)) + 2
        self._clear()

    def _clear(self) -> None:
        self.samples = self._storage = Samples.none(self._n_channels)
        self.gaps: tuple[tuple[float, float], ...] = ()
        self._watch = StampWatch(self._rate_hz)
        self._last = self._learnt_at = -np.inf

    def append(self, rows: np.ndarray, stamps: np.ndarray, clock_offset_s: float = 0.0) -> None:
        """`stamps` include `clock_offset_s`, whose steps would hide short gaps."""
        if not np.isfinite(stamps).all():
            rows, stamps = rows[np.isfinite(stamps)], stamps[np.isfinite(stamps)]
        if not len(stamps):
            return
        resets = np.flatnonzero(np.diff(stamps, prepend=self._last) < -_CLOCK_RESET_S)
        if len(resets):
            self._clear()
            rows, stamps = rows[resets[-1] :], stamps[resets[-1] :]
        times = self._spread(stamps)
        with np.errstate(over="ignore"):
            rows = rows.astype(np.float32)
        if after_gaps := self._watch.gaps(stamps - clock_offset_s):
            before = np.append(self._last, times)[after_gaps]
            kept = [gap for gap in self.gaps if gap[1] > times[-1] - KEEP_S]
            self.gaps = (*kept, *zip(before.tolist(), times[after_gaps].tolist(), strict=True))
            rows = np.insert(rows, after_gaps, np.nan, axis=0)
            times = np.insert(times, after_gaps, (before + times[after_gaps]) / 2)
        if times[-1] - self._learnt_at > 0.2:
            self._watch.learn()
            self._learnt_at = times[-1]
        self._last = times[-1]
        self._store(times, rows)

    def _spread(self, stamps: np.ndarray) -> np.ndarray:
        ramp = np.arange(1, len(stamps) + 1) * (_SPREAD / self._rate_hz)
        spread = ramp + np.maximum(np.maximum.accumulate(stamps - ramp), self._last)
        spread = np.minimum(spread, stamps + _MAX_SPREAD_S)
        return np.maximum(np.maximum.accumulate(spread), self._last)

    def _store(self, times: np.ndarray, rows: np.ndarray) -> None:
        start = len(self.samples.times)
        if start + len(times) > len(self._storage.times):
            start, size = min(start, self._n_kept), self._n_kept * 3 // 2 + len(times)
            self._storage = Samples(np.empty(size), np.empty((size, self._n_channels), np.float32))
            for new, old in zip(self._storage, self.samples, strict=True):
                new[:start] = old[len(old) - start :]
        stop = start + len(times)
        self._storage.times[start:stop], self._storage.rows[start:stop] = times, rows
        self.samples = Samples(self._storage.times[:stop], self._storage.rows[:stop])
