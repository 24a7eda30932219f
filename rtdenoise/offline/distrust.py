"""Turns a recording's trust into `BAD_` marks that name their cause and channels."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.dsp.events import Event
from rtdenoise.dsp.trust import MIN_TRUST
from rtdenoise.recordings.not_data import stretches_of
from rtdenoise.recordings.source import Mark

_UNUSABLE = 0.2  # of the best channel's trusted time
_NEAR_S = 0.1  # Stretches that lie closer are one, and channels whose ends do share a mark.
_EVENT_LEAD_S = 0.4  # An event may lie this long before the stretch that it causes.
_MARGIN_S = 0.15  # A stretch's frequency is measured with this much on each side.
_MUSCLE_HZ = 12.0


@dataclass(slots=True)
class _Stretch:
    start: int
    stop: int
    n_silent: int
    """Rows without a signal, or in which the filters still settle."""
    energy: float
    slope_energy: float
    """Of the first difference. With `energy`, it gives the RMS frequency (Hjorth's mobility)."""


class Distrust:
    """Follows a `Denoiser` through a recording. Only with `keeps_stretches` can it give marks."""

    def __init__(self, denoiser: Denoiser, keeps_stretches: bool) -> None:
        self._denoiser, self._sfreq = denoiser, denoiser.sfreq
        self._columns = np.flatnonzero(np.array(denoiser.kinds) == "eeg")
        self._labels = [denoiser.labels[column] for column in self._columns]
        self._n_rows, self._n_blinks, self._n_trusted = 0, 0, np.zeros(len(self._labels))
        self._keeps_stretches = keeps_stretches
        self._stretches: list[list[_Stretch]] = [[] for _ in self._labels]
        self._events: list[Event] = []

    def add(self, filtered: np.ndarray, trust: np.ndarray, events: Sequence[Event]) -> None:
        """Take the next block. `filtered` has every column, and still holds the artifacts."""
        is_low = trust < MIN_TRUST
        if self._keeps_stretches:
            self._events += events
            for channel in np.flatnonzero(is_low.any(axis=0)):
                signal = filtered[:, self._columns[channel]]
                self._extend(self._stretches[channel], signal, trust[:, channel])
        self._n_rows += len(trust)
        self._n_trusted += len(trust) - is_low.sum(axis=0)
        self._n_blinks += sum(event.kind == "blink" for event in events)

    @property
    def trusted_share(self) -> float:
        """Of all the EEG's samples. Those of a bad channel are never trusted."""
        return float(self._n_trusted.mean() / self._n_rows)

    @property
    def blinks_per_minute(self) -> float | None:
        """None without a model that finds them."""
        if not self._denoiser.reports_events:
            return None
        return 60 * self._sfreq * self._n_blinks / self._n_rows

    def below(self, share_of_best: float = _UNUSABLE) -> list[str]:
        """The channels that were trusted for far less time than the best, though not marked bad.

        By default, those that are of no use. Marks on them would cost nearly every trial.
        """
        is_poor = self._n_trusted < share_of_best * self._n_trusted.max()
        poor = (label for label, each in zip(self._labels, is_poor, strict=True) if each)
        return [label for label in poor if label not in self._denoiser.bads]

    def marks(self) -> list[Mark]:
        """Every distrusted sample lies under one, but for those of bad and unusable channels."""
        left_out = {*self._denoiser.bads, *self.below()}
        self._events.sort(key=lambda event: event.row)
        stretches = sorted(
            (each.start, each.stop, self._cause(each), channel)
            for channel, label in enumerate(self._labels)
            if label not in left_out
            for each in self._stretches[channel]
        )
        near = _NEAR_S * self._sfreq
        groups: list[tuple[int, str, list[int], list[int]]] = []  # start, cause, stops, channels
        for start, stop, cause, channel in stretches:
            recent = groups[bisect_left(groups, start - near, key=lambda group: group[0]) :]
            for _, its_cause, stops, channels in recent:
                if its_cause == cause and max(*stops, stop) - min(*stops, stop) <= near:
                    stops.append(stop)
                    channels.append(channel)
                    break
            else:
                groups.append((start, cause, [stop], [channel]))
        return [
            Mark(
                start / self._sfreq,
                f"BAD_{cause}",
                (max(stops) - start) / self._sfreq,
                tuple(self._labels[channel] for channel in sorted(channels)),
            )
            for start, cause, stops, channels in groups
        ]

    def _extend(self, stretches: list[_Stretch], signal: np.ndarray, trust: np.ndarray) -> None:
        margin, first = round(_MARGIN_S * self._sfreq), self._n_rows
        for start, stop in stretches_of(trust < MIN_TRUST).tolist():
            if not stretches or first + start - stretches[-1].stop > _NEAR_S * self._sfreq:
                stretches.append(_Stretch(first + start, 0, 0, 0.0, 0.0))
            around, stretch = signal[max(start - margin, 0) : stop + margin], stretches[-1]
            stretch.stop = first + stop
            stretch.n_silent += int(np.count_nonzero(trust[start:stop] == 0))
            stretch.energy += float(len(around) * around.var())
            stretch.slope_energy += float(np.square(np.diff(around)).sum())

    def _cause(self, stretch: _Stretch) -> str:
        """The model's first event there or, without one, what the signal looks like."""
        if 2 * stretch.n_silent > stretch.stop - stretch.start:
            return "dropout"
        earliest = stretch.start - _EVENT_LEAD_S * self._sfreq
        index = bisect_left(self._events, earliest, key=lambda event: event.row)
        if index < len(self._events) and self._events[index].row < stretch.stop:
            return self._events[index].kind
        radians = 2 * np.pi * _MUSCLE_HZ / self._sfreq
        return "muscle" if stretch.slope_energy > radians**2 * stretch.energy else "amplitude"
