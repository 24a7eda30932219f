"""All that the page shows of the EEG before and after, in flat memory.

"Before" is the EEG behind the filters alone, so that it differs from "after" only by what artifact
removal did. A pair of them is an array of (2, samples, EEG channels), with "before" first.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from rtdenoise.dsp.events import Event
from rtdenoise.dsp.faults import bridge_missing
from rtdenoise.dsp.trust import MIN_TRUST
from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.electrodes.verdicts import USELESS
from rtdenoise.offline.cleaning import Block
from rtdenoise.recordings.markers import is_bad, is_break
from rtdenoise.recordings.source import Source
from rtdenoise.report.averages import Evoked, MeanBlink

PAGE_S = 10
SPECTRUM_S = 2
FEWEST_TRIALS = 2
MOST_EVOKED = 20
_POINTS_PER_S = 250  # are kept of a page that is to be drawn
_OVERLAP_S = 2  # An epoch, and the event that asks for it, may reach this far into the last page.


@dataclass(frozen=True, eq=False)
class Excerpt:
    times_s: np.ndarray
    pair: np.ndarray
    is_trusted: np.ndarray
    score: float


class Measures:
    """Has an entry for each EEG channel wherever it has one for channels.

    Making it takes a first pass over the raw samples, for `check`. `take` is the second.
    """

    def __init__(self, source: Source, bads: list[str], on_row: Callable[[int], None]) -> None:
        self._source, self.columns = source, np.flatnonzero(np.array(source.kinds) == "eeg")
        self.labels = [source.labels[column] for column in self.columns]
        self.check = ElectrodeCheck(source.sfreq, source.kinds)
        """Unlike all else here, it has every column of the recording."""
        for first, piece in source.numbered_pieces():
            self.check.feed(piece)
            on_row(first)
        is_poor = np.isin(self.check.overall, USELESS)[self.columns] | np.isin(self.labels, bads)
        self.is_usable = ~is_poor | is_poor.all()  # Poor channels make a better page than none.
        self.blink = MeanBlink(source, self.is_usable)
        self.events: list[Event] = []
        self._n_trusted = np.zeros(len(self.columns))
        self.marker_rows: dict[str, list[int]] = defaultdict(list)
        for seconds, text in source.markers:
            if not (is_break(text) or is_bad(text)):
                self.marker_rows[text].append(round(seconds * source.sfreq))
        commonest = sorted(self.marker_rows.items(), key=lambda item: -len(item[1]))[:MOST_EVOKED]
        self.evoked = {text: Evoked(source, self.is_usable) for text, _ in commonest}
        for text, rows in commonest:
            self.evoked[text].expect(sorted(rows))
        self.excerpts: dict[str, Excerpt] = {}

        self._second = max(round(source.sfreq), 2)
        self._window = np.hanning(SPECTRUM_S * self._second).astype(np.float32)
        self.hertz = fft.rfftfreq(len(self._window), 1 / source.sfreq)
        self._spectra, self._n_spectra = np.zeros((3, len(self.hertz), len(self.columns))), 0
        self._powers: list[np.ndarray] = []

    def take(self, blocks: Iterable[Block]) -> None:
        start, recent = 0, np.empty((3, 0, len(self.columns)), np.float32)
        for page in _pages(map(self._note_events, blocks), self.columns, PAGE_S * self._second):
            recent = np.concatenate([recent[:, -_OVERLAP_S * self._second :], page[1:]], axis=1)
            stop, is_trusted = start + page.shape[1], recent[2] >= MIN_TRUST
            self.blink.add(stop - len(is_trusted), recent[:2])
            for evoked in self.evoked.values():
                evoked.add(stop - len(is_trusted), recent[:2], is_trusted)
            self._add_spectra(page[:3])
            pair, is_trusted = page[1:3], is_trusted[start - stop :]
            self._n_trusted += is_trusted.sum(0)
            pair -= pair[0].mean(0)  # Without a high-pass the offset would outweigh all else.
            if pair.shape[1] >= self._second:
                self._add_seconds(start, pair, is_trusted)
            start = stop
        self.evoked = {k: each for k, each in self.evoked.items() if each.n_epochs >= FEWEST_TRIALS}

    @property
    def trusted_shares(self) -> np.ndarray:
        return self._n_trusted / self._source.n_samples

    @property
    def spectra(self) -> np.ndarray:
        """Welch's power per Hz: (raw, before and after, frequencies, channels)."""
        return 2 * self._spectra / (self._n_spectra * self._source.sfreq * np.sum(self._window**2))

    @property
    def powers(self) -> np.ndarray:
        """The mean square: (before, after and removed, seconds, channels)."""
        return np.concatenate(self._powers, axis=1)

    @property
    def calm_changed(self) -> float:
        """The median RMS removed from the quieter half of the seconds, as a share of theirs."""
        before, _, removed = self.powers[..., self.is_usable] + 1e-12
        loudness = (before / np.median(before, 0)).max(1)
        calm = loudness <= np.median(loudness)
        return float(np.median(np.sqrt(removed[calm].sum(1) / before[calm].sum(1))))

    def _note_events(self, block: Block) -> Block:
        self.events += block.events
        self.blink.expect(event.row for event in block.events if event.kind == "blink")
        return block

    def _add_spectra(self, page: np.ndarray) -> None:
        segments = _in_segments(page, len(self._window))
        tapered = (segments - segments.mean(2, keepdims=True)) * self._window[:, None]
        self._spectra += np.square(np.abs(fft.rfft(tapered, axis=2)), dtype=float).sum(1)
        self._n_spectra += segments.shape[1]

    def _add_seconds(self, start: int, pair: np.ndarray, is_trusted: np.ndarray) -> None:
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
                self.excerpts[name] = Excerpt(
                    times_s, pair[:, ::every].copy(), is_trusted[::every], score
                )


def _pages(blocks: Iterable[Block], eeg: np.ndarray, length: int) -> Iterator[np.ndarray]:
    """The blocks' EEG as (raw, before, after and trust, `length` rows, channels).

    The last is shorter. Blocks that have no trust are trusted.
    """
    page, n_rows = np.empty((4, length, len(eeg)), np.float32), 0
    for block in blocks:
        signals = [bridge_missing(each.take(eeg, 1)) for each in block[1:4]]
        signals.append(block.trust if block.trust.size else np.ones_like(signals[0]))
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
