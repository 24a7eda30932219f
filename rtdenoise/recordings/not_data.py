"""Samples that are not data. Filters make them look like EEG, so the output marks them."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtdenoise.dsp.faults import is_number
from rtdenoise.recordings.markers import PAUSES, by_channels, is_bad
from rtdenoise.recordings.source import Mark, Source

log = logging.getLogger(__name__)

MISSING_MARKER, FLAT_MARKER = "BAD_missing", "BAD_flat"

_NEAR_S = 0.1  # Missing samples that lie closer together get one mark.
_SHORTEST_FLAT_S = 0.25
_BRIDGED_S = 0.02  # The last good value stands in well for so short a dropout.

_Stretches = np.ndarray  # (stretches, 2): the first row of each, and the row after its last


@dataclass(frozen=True)
class NotData:
    source: Source
    missing: dict[int, _Stretches]
    """By column, for each EEG and EOG channel that has any."""
    flat: _Stretches
    """Where no EEG channel moves, as when a program pads a file or fills in lost packets."""

    def marked(self, source: Source, whole_channels: bool = False) -> Source:
        """With a mark on each stretch, and each channel that has no samples at all marked bad.

        Such a channel gets no mark unless `whole_channels`, since MNE would reject every epoch.
        """
        absent = [] if whole_channels else self._absent()
        marks = by_channels(
            self._mark(MISSING_MARKER, stretch, label)
            for column, stretches in self.missing.items()
            if (label := source.labels[column]) not in absent
            for stretch in stretches
        )
        n_signals = source.is_signal.sum() - len(absent)
        marks = [e._replace(channels=()) if len(e.channels) == n_signals else e for e in marks]
        marks += [self._mark(FLAT_MARKER, stretch) for stretch in self.flat]
        known = [each for each in source.marks() if is_bad(each.text)]
        new = [each for each in marks if not self._is_covered(each, known)]
        return source.with_bads(absent).with_marks(source.marks() + new)

    def blanked(self, start: int, rows: np.ndarray) -> np.ndarray:
        """The rows from `start` on, with NaN in every stretch but the very short ones."""
        rows = rows.copy()
        signals = np.flatnonzero(self.source.is_signal)
        missing = [(np.array([column]), each) for column, each in self.missing.items()]
        for columns, stretches in [*missing, (signals, self._filled)]:
            is_long = stretches[:, 1] - stretches[:, 0] > _BRIDGED_S * self.source.sfreq
            is_here = (stretches[:, 1] > start) & (stretches[:, 0] < start + len(rows))
            for first, stop in stretches[is_long & is_here] - start:
                rows[max(first, 0) : stop, columns] = np.nan
        return rows

    def warn(self, name: str) -> None:
        absent = self._absent()
        if absent:
            log.warning("%s has no samples in %s. Marking that as bad.", name, ", ".join(absent))
        labels = [self.source.labels[column] for column in self.missing]
        if labels := [label for label in labels if label not in absent]:
            log.warning(
                "%s has missing samples in %s. Marking them %s.",
                *(name, ", ".join(labels), MISSING_MARKER),
            )
        if len(self.flat):
            log.warning(
                "%s has %d stretch(es) in which no EEG channel moves, the first at %.3f s. "
                "Marking them as bad.",
                *(name, len(self.flat), self.flat[0, 0] / self.source.sfreq),
            )

    @cached_property
    def _filled(self) -> _Stretches:
        """The flat stretches, and the pauses that the file itself tells of."""
        pauses = [(at, at + s) for at, text, s, _ in self.source.marks() if text in PAUSES]
        rows = np.rint(np.reshape(pauses, (-1, 2)) * self.source.sfreq).astype(int)
        return np.concatenate([self.flat, rows])

    def _absent(self) -> list[str]:
        whole = [[0, self.source.n_samples]]
        return [self.source.labels[c] for c, each in self.missing.items() if each.tolist() == whole]

    def _mark(self, text: str, stretch: np.ndarray, *labels: str) -> Mark:
        start, stop = stretch.tolist()
        return Mark(start / self.source.sfreq, text, (stop - start) / self.source.sfreq, labels)

    def _is_covered(self, mark: Mark, known: list[Mark]) -> bool:
        slack_s = 1.5 / self.source.sfreq  # Padding repeats the last sample, which is real.
        return any(
            each.seconds - slack_s < mark.seconds
            and mark.seconds + mark.duration_s < each.seconds + each.duration_s + slack_s
            and each.duration_s > 0
            and (not each.channels or set(mark.channels or [""]) <= set(each.channels))
            for each in known
        )


def find_not_data(source: Source, flat: bool = True) -> NotData:
    """Go through the samples once."""
    signals, eeg = np.flatnonzero(source.is_signal), np.flatnonzero(np.array(source.kinds) == "eeg")
    missing: dict[int, list[_Stretches]] = {}
    still, last = [], np.full((1, len(eeg)), np.nan)
    n_near = max(round(_NEAR_S * source.sfreq), 1)
    for start, piece in source.numbered_pieces():
        is_missing = ~is_number(piece)
        for column in signals[is_missing[:, signals].any(axis=0)].tolist():
            found = start + stretches_of(is_missing[:, column])
            missing.setdefault(column, []).append(_joined([found], n_near))
        rows = np.concatenate([last, piece[:, eeg]])
        is_same, is_lost = rows[1:] == rows[:-1], is_missing[:, eeg]
        still.append(start + stretches_of((is_same | is_lost).all(axis=1) & is_same.any(axis=1)))
        last = rows[-1:]
    held = _joined(still, 0) - [1, 0]  # from the sample that the others repeat
    held = held[held[:, 1] - held[:, 0] >= max(_SHORTEST_FLAT_S * source.sfreq, 8)]
    if not flat or 2 * np.diff(held).sum() > source.n_samples:  # a test signal of pulses
        held = held[:0]
    return NotData(source, {c: _joined(missing[c], n_near) for c in sorted(missing)}, held)


def stretches_of(is_set: np.ndarray) -> _Stretches:
    return np.flatnonzero(np.diff(is_set, prepend=False, append=False)).reshape(-1, 2)


def _joined(parts: list[_Stretches], n_between: int) -> _Stretches:
    """As one list, in which those that lie at most `n_between` rows apart are one."""
    edges = np.concatenate(parts).ravel()
    joins = 2 * np.flatnonzero(edges[2::2] - edges[1:-1:2] <= n_between)
    return np.delete(edges, [*(joins + 1), *(joins + 2)]).reshape(-1, 2)
