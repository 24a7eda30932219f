"""Averages around markers and blinks, gathered epoch by epoch.

An epoch is (before and after, samples, EEG channels), less each channel's mean over its baseline.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from rtdenoise.recordings.source import Source

BLINK_S = (-0.5, 0.7)
EVOKED_S = (-0.2, 0.8)
BASELINE_S = 0.2  # at the start of either
FEWEST_BLINKS = 3


class Epochs:
    """Cuts them out as the recording goes by. One that spans a break or an end is left out."""

    def __init__(self, source: Source, span_s: tuple[float, float]) -> None:
        self._first, self._stop = (round(seconds * source.sfreq) for seconds in span_s)
        self.times_s = np.arange(self._first, self._stop) / source.sfreq
        self._n_baseline = max(round(BASELINE_S * source.sfreq), 1)
        self._edges = [0, *source.gaps, source.n_samples]
        self._waiting: deque[int] = deque()  # the first row of each
        self.n_epochs = 0

    def expect(self, rows: Iterable[int]) -> None:
        """Around these rows, in rising order."""
        for row in rows:
            ends = row + self._first, row + self._stop - 1
            segment, last = np.searchsorted(self._edges, ends, "right")
            if 0 < segment == last < len(self._edges):
                self._waiting.append(ends[0])

    def _cut(self, start: int, pair: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """(rows, epoch) of those that are now whole in `pair`, whose first row is `start`."""
        length = len(self.times_s)
        while self._waiting and self._waiting[0] + length <= start + pair.shape[1]:
            if (at := self._waiting.popleft() - start) >= 0:
                epoch = pair[:, at : at + length].astype(float)
                self.n_epochs += 1
                yield np.s_[at : at + length], epoch - epoch[:, : self._n_baseline].mean(1)[:, None]


class Evoked(Epochs):
    """A channel keeps the trials in which all of its own samples are trusted."""

    def __init__(self, source: Source, is_usable: np.ndarray) -> None:
        super().__init__(source, EVOKED_S)
        self.n_kept = np.zeros(len(is_usable), int)
        self.n_kept_by_all = 0
        self._is_usable = is_usable
        self._sum, self._kept_sum = np.zeros((2, 2, len(self.times_s), len(is_usable)))

    def add(self, start: int, pair: np.ndarray, is_trusted: np.ndarray) -> None:
        for rows, epoch in self._cut(start, pair):
            is_kept = np.asarray(is_trusted[rows].all(0))
            self._sum += epoch
            self._kept_sum += epoch * is_kept
            self.n_kept += is_kept
            self.n_kept_by_all += bool(is_kept[self._is_usable].all())

    @property
    def mean(self) -> np.ndarray:
        return self._sum / self.n_epochs

    @property
    def kept_mean(self) -> np.ndarray:
        """NaN for a channel that keeps none."""
        return self._kept_sum / np.where(self.n_kept, self.n_kept, np.nan)


class MeanBlink(Epochs):
    """Has only the usable channels.

    A mean of few epochs still holds EEG, which is no blink. The blink's energy is therefore taken
    from the products of different epochs, in which unrelated EEG cancels.
    """

    def __init__(self, source: Source, is_usable: np.ndarray) -> None:
        super().__init__(source, BLINK_S)
        self._is_usable = is_usable
        self._sum, self._squares = np.zeros((2, 2, len(self.times_s), int(is_usable.sum())))
        self._products: list[np.ndarray] = []  # of each epoch with all before it

    def add(self, start: int, pair: np.ndarray) -> None:
        for _, epoch in self._cut(start, pair):
            epoch = epoch[..., self._is_usable]
            self._products.append(np.sum(epoch * self._sum, (1, 2)))
            self._sum += epoch
            self._squares += epoch**2

    @property
    def is_measured(self) -> bool:
        return self.n_epochs >= FEWEST_BLINKS and self._energies()[0][0] > 0

    @property
    def mean(self) -> np.ndarray:
        return self._sum / self.n_epochs

    @property
    def left(self) -> float:
        """The RMS of the blink after, as a share of that before."""
        (before, after), _ = self._energies()
        return float(np.sqrt(max(after, 0) / before))

    @property
    def stands_out(self) -> bool:
        """Whether what is left lies two standard errors above nothing."""
        energies, errors = self._energies()
        return bool(energies[1] > 2 * errors[1])

    @property
    def eeg_rms(self) -> np.ndarray:
        """At each time, the RMS over channels that the mean after would have with no blink."""
        variance = (self._squares[1] / self.n_epochs - self.mean[1] ** 2).mean(1).clip(0)
        return np.sqrt(variance / (self.n_epochs - 1))

    def _energies(self) -> tuple[np.ndarray, np.ndarray]:
        """Before and after, and their standard errors."""
        products, n_pairs = np.array(self._products), np.arange(self.n_epochs)[:, None]
        energies = products.sum(0) / n_pairs.sum()
        return energies, np.linalg.norm(products - n_pairs * energies, axis=0) / n_pairs.sum()
