"""What the channels beside the EEG tell, in any format: events, pauses and lost packets."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from rtdenoise.montage import channels
from rtdenoise.montage.triggers.line import TriggerLine
from rtdenoise.recordings.markers import with_gaps, with_onsets
from rtdenoise.recordings.source import Source, rows_per_piece

MAYBE_DIGITAL = "flags"
"""The type that a reader gives a column whose first rows look like flags or codes."""

_BIOSEMI_STATUS = "Status"
_NEW_EPOCH_BIT = 2**16  # Below it are the triggers. It rises when a paused recording goes on.
# Neuromag stores a port's code, and each of its lines again.
_NEUROMAG_PORTS, _NEUROMAG_LINE = ("STI101", "STI 014"), re.compile(r"STI0\d\d|STI 00\d")
_N_HEAD_ROWS = 2000
_MOST_ODD_STEPS = 100_000


def with_digital_channels_found(source: Source) -> Source:
    """Counters and digital lines are not EEG, whatever they are called. Pulses are triggers.

    A channel that is named as an electrode stays EEG, since it may be dead or railed.
    """
    head = source.read(0, min(_N_HEAD_ROWS, rows_per_piece(len(source.labels)), source.n_samples))
    kinds, types = list(source.kinds), dict(source.types)
    lines = {}
    for column, label in enumerate(source.labels):
        if types.get(label) == MAYBE_DIGITAL:
            lines[column] = TriggerLine(source.n_samples)
        elif kinds[column] == "eeg" and not (label in types or channels.is_named_as_signal(label)):
            if counts_up(head[:, column]):
                kinds[column] = "other"
            elif np.count_nonzero(np.diff(head[:, column])) < len(head) / 4:
                lines[column] = TriggerLine(source.n_samples)
    for start, piece in source.numbered_pieces() if lines else ():
        for column, line in lines.items():
            line.add(start, piece[:, column])
    for column, line in lines.items():
        if line.is_digital():
            kinds[column] = "other"
            types[source.labels[column]] = "stim" if line.has_pulses() else "misc"
    # If that leaves no EEG, this is a test signal of ramps or pulses.
    return replace(source, kinds=kinds, types=types) if "eeg" in kinds else source


def with_side_channels_read(source: Source) -> Source:
    """Add the markers of trigger channels, and the breaks that counters and BioSemi's show."""
    others = [c for c, kind in enumerate(source.kinds) if kind == "other"]
    lines = {
        c: TriggerLine(source.n_samples, source.sfreq, f"The trigger channel {source.labels[c]}")
        for c in others
        if is_trigger_column(source, c)
    }
    counters = {c: _SampleCounter() for c in others if channels.is_counter(source.labels[c])}
    epochs = TriggerLine(source.n_samples)
    for start, piece in source.numbered_pieces() if lines or counters else ():
        for column, line in lines.items():
            codes = piece[:, column]
            if source.labels[column] == _BIOSEMI_STATUS:
                epochs.add(start, codes // _NEW_EPOCH_BIT % 2)
                codes = codes % _NEW_EPOCH_BIT
            line.add(start, codes)
        for column, counter in counters.items():
            counter.add(start, piece[:, column])
    onsets = {source.labels[c]: line.onsets(source.starts_idle) for c, line in lines.items()}
    if any(onsets.get(label) for label in _NEUROMAG_PORTS):
        onsets = {k: each for k, each in onsets.items() if not _NEUROMAG_LINE.fullmatch(k)}
    markers = source.markers
    for label, found in onsets.items():
        unnamed = [each for each in found if each[0] not in source.named_rows]
        markers = with_onsets(markers, unnamed, source.sfreq, label)
    triggered = frozenset(markers) - set(source.markers)
    gaps = [row for row, level in epochs.onsets() if level == "1"] if epochs.is_digital() else []
    gaps += [row for counter in counters.values() for row in counter.gaps()]
    return with_gaps(replace(source, markers=markers, triggered=triggered), gaps)


def is_trigger_column(source: Source, column: int) -> bool:
    label = source.labels[column]
    return source.kinds[column] == "other" and channels.is_trigger(
        label, source.types.get(label, "")
    )


def counts_up(values: np.ndarray) -> bool:
    """Whether a column is a clock, or a counter that may wrap. Drifting EEG rises less evenly."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 16:
        return False
    step = np.median(steps)
    even = step > 0 and np.mean(np.abs(steps - step) <= 0.34 * step) > 0.9
    return bool(even or (steps.min() >= 0 and np.mean(steps > 0) > 0.05))


class _SampleCounter:
    """Finds lost packets in a count that may wrap, repeat, or step by two."""

    def __init__(self) -> None:
        self._last = self._step = np.nan
        self._lowest = np.inf
        self._n_rows = self._n_usual = 0
        self._odd: list[tuple[int, float, float]] = []  # (row, count before, count)

    def add(self, start: int, values: np.ndarray) -> None:
        counts = np.append(self._last, np.rint(values))
        steps = np.nan_to_num(np.diff(counts), posinf=0, neginf=0)
        if np.isnan(self._step) and (steps > 0).any():
            self._step = float(np.median(steps[steps > 0]))
        if len(self._odd) < _MOST_ODD_STEPS:
            odd = np.flatnonzero((steps != self._step) & (steps != 0))
            self._odd += zip((start + odd).tolist(), counts[odd], counts[odd + 1], strict=True)
            self._n_usual += int(np.count_nonzero(steps == self._step))
            self._n_rows += len(values)
        self._last, self._lowest = counts[-1], np.fmin(self._lowest, np.fmin.reduce(counts))

    def gaps(self) -> list[int]:
        if self._n_usual < max(self._n_rows / 32, 8 * len(self._odd)):
            return []  # It counts trials, or nothing at all.
        n_wraps = sum(after < before for _, before, after in self._odd)
        times = Counter(before for _, before, _ in self._odd)
        # What happens in most rounds is the device's habit: a wrap, or Emotiv's battery level.
        habits = {before for before, n in times.items() if n >= max(2, n_wraps / 2)}
        top = min(habits, default=-np.inf)
        return [
            row
            for row, before, after in self._odd
            if before not in habits and not (after < self._lowest + self._step and before >= top)
        ]
