"""The second pass: all that the page shows of the EEG before and after, in flat memory.

"Before" is the EEG behind the filters alone, so that it differs from "after" only by what artifact
removal did. A pair of them is an array of (2, samples, EEG channels), with "before" first.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from rtdenoise.dsp.faults import bridge_missing
from rtdenoise.offline.cleaning import Block
from rtdenoise.recordings.markers import is_bad, is_break
from rtdenoise.recordings.source import Source
from rtdenoise.report.survey import Survey

PAGE_S = 10
SPECTRUM_S = 2
BLINK_S = (-0.5, 0.7)
EVOKED_S = (-0.2, 0.8)
BASELINE_S = 0.2  # at the start of either
FEWEST_TRIALS = 2
MOST_EVOKED = 20
_POINTS_PER_S = 250  # are kept of a page that is to be drawn


class Average:
    """The mean pair around some rows. Epochs that a break or an end cuts short are left out."""

    def __init__(self, source: Source, rows: np.ndarray, span_s: tuple[float, float]) -> None:
        first, stop = (round(seconds * source.sfreq) for seconds in span_s)
        self.times_s = np.arange(first, stop) / source.sfreq
        starts, edges = np.sort(rows) + first, [0, *source.gaps, source.n_samples]
        segment, last = (np.searchsorted(edges, starts + n, "right") for n in (0, stop - first - 1))
        self._starts = starts[(segment == last) & (segment > 0) & (segment < len(edges))]
        self.n_epochs = len(self._starts)
        self._total: np.ndarray | None = None

    def add(self, start: int, pair: np.ndarray) -> None:
        length, n_rows = len(self.times_s), pair.shape[1]
        if self._total is None:
            self._total = np.zeros((2, length, pair.shape[2]))
        overlapping = slice(*np.searchsorted(self._starts, [start - length + 1, start + n_rows]))
        for at in self._starts[overlapping] - start:
            low, high = max(at, 0), min(at + length, n_rows)
            self._total[:, low - at : high - at] += pair[:, low:high]

    @property
    def mean(self) -> np.ndarray:
        """A pair, less each channel's mean over the baseline."""
        assert self._total is not None
        baseline = self._total[:, self.times_s < self.times_s[0] + BASELINE_S]
        return (self._total - baseline.mean(1, keepdims=True)) / self.n_epochs


@dataclass(frozen=True, eq=False)
class Excerpt:
    times_s: np.ndarray
    pair: np.ndarray
    score: float


class Measures:
    """Has an entry for each EEG channel wherever it has one for channels."""

    def __init__(self, source: Source, survey: Survey) -> None:
        self._source, self._eeg = source, np.flatnonzero(np.array(source.kinds) == "eeg")
        self.labels = [source.labels[column] for column in self._eeg]
        self.is_usable = survey.is_usable[self._eeg]
        self.blink = Average(source, survey.blinks, BLINK_S)
        self.marker_rows: dict[str, list[int]] = defaultdict(list)
        for seconds, text in source.markers:
            if not (is_break(text) or is_bad(text)):
                self.marker_rows[text].append(round(seconds * source.sfreq))
        commonest = sorted(self.marker_rows.items(), key=lambda item: -len(item[1]))[:MOST_EVOKED]
        averages = {text: Average(source, np.array(rows), EVOKED_S) for text, rows in commonest}
        self.evoked = {k: each for k, each in averages.items() if each.n_epochs >= FEWEST_TRIALS}
        self.excerpts: dict[str, Excerpt] = {}

        self._second = max(round(source.sfreq), 2)
        self._window = np.hanning(SPECTRUM_S * self._second).astype(np.float32)
        self.hertz = fft.rfftfreq(len(self._window), 1 / source.sfreq)
        self._spectra, self._n_spectra = np.zeros((3, len(self.hertz), len(self._eeg))), 0
        self._powers: list[np.ndarray] = []

    def take(self, blocks: Iterable[Block]) -> None:
        start = 0
        for page in _pages(blocks, self._eeg, PAGE_S * self._second):
            pair = page[1:]
            for average in (self.blink, *self.evoked.values()):
                average.add(start, pair)
            self._add_spectra(page)
            pair -= pair[0].mean(0)  # Without a high-pass the offset would outweigh all else.
            if pair.shape[1] >= self._second:
                self._add_seconds(start, pair)
            start += page.shape[1]

    @property
    def spectra(self) -> np.ndarray:
        """Welch's power per Hz: (raw, before and after, frequencies, channels)."""
        return 2 * self._spectra / (self._n_spectra * self._source.sfreq * np.sum(self._window**2))

    @property
    def powers(self) -> np.ndarray:
        """The mean square: (before, after and removed, seconds, channels)."""
        return np.concatenate(self._powers, axis=1)

    @property
    def blink_left(self) -> float:
        """The RMS of the mean blink after, as a share of that before."""
        before, after = np.linalg.norm(self.blink.mean[..., self.is_usable], axis=(1, 2))
        return after / before

    @property
    def calm_changed(self) -> float:
        """The median RMS removed from the quieter half of the seconds, as a share of theirs."""
        before, _, removed = self.powers[..., self.is_usable] + 1e-12
        loudness = (before / np.median(before, 0)).max(1)
        calm = loudness <= np.median(loudness)
        return float(np.median(np.sqrt(removed[calm].sum(1) / before[calm].sum(1))))

    def _add_spectra(self, page: np.ndarray) -> None:
        segments = _in_segments(page, len(self._window))
        tapered = (segments - segments.mean(2, keepdims=True)) * self._window[:, None]
        self._spectra += np.square(np.abs(fft.rfft(tapered, axis=2)), dtype=float).sum(1)
        self._n_spectra += segments.shape[1]

    def _add_seconds(self, start: int, pair: np.ndarray) -> None:
        seconds = _in_segments(np.concatenate([pair, pair[:1] - pair[1:]]), self._second)
        powers = np.einsum("isrc,isrc->isc", seconds, seconds) / self._second
        self._powers.append(powers)
        _, left, removed = powers[..., self.is_usable].sum((1, 2))
        from_middle = abs(start + pair.shape[1] / 2 - self._source.n_samples / 2)
        scores = {"middle": -from_middle, "most removed": removed, "most left": left}
        every = max(round(self._source.sfreq / _POINTS_PER_S), 1)
        times_s = (start + np.arange(0, pair.shape[1], every)) / self._source.sfreq
        for name, score in scores.items():
            if name not in self.excerpts or score > self.excerpts[name].score:
                self.excerpts[name] = Excerpt(times_s, pair[:, ::every].copy(), score)


def _pages(blocks: Iterable[Block], eeg: np.ndarray, length: int) -> Iterator[np.ndarray]:
    """The blocks' EEG as (raw, before and after, `length` rows, channels). The last is shorter."""
    page, n_rows = np.empty((3, length, len(eeg)), np.float32), 0
    for block in blocks:
        signals = [bridge_missing(each.take(eeg, 1)) for each in block[1:]]
        while n_new := min(len(signals[0]), length - n_rows):
            for plane, rows in zip(page, signals, strict=True):
                plane[n_rows : n_rows + n_new] = rows[:n_new]
            signals, n_rows = [rows[n_new:] for rows in signals], (n_rows + n_new) % length
            if not n_rows:
                yield page
    if n_rows:
        yield page[:, :n_rows]


def _in_segments(signals: np.ndarray, length: int) -> np.ndarray:
    """(signals, rows, channels) to (signals, whole segments, `length`, channels)."""
    n_signals, n_rows, n_channels = signals.shape
    whole = signals[:, : n_rows // length * length]
    return whole.reshape(n_signals, n_rows // length, length, n_channels)
