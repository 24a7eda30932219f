"""Gathering what a run's streams deliver into frames."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from rtdenoise.chain.filters_only import FiltersOnly
from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.live.outputs.headers import noted_filters
from rtdenoise.live.outputs.status import Status
from rtdenoise.lsl.library import local_clock
from rtdenoise.lsl.source_clock import SourceClock
from rtdenoise.montage.units import microvolts_per
from rtdenoise.viewer.frame import UV_PER_SD, Frame, Montage, Span
from rtdenoise.viewer.series import KEEP_S, Series

SILENCE_S = 1.5
"""After this long without news, nothing is shown as if it were current."""
_VERDICT_S = 5.0
_N_ARRIVALS = 100
_SHORT_GAP_S = 0.3
"""A shorter one may show only in the source's own stamps, and not in the cleaned stream's."""


class Scrollback:
    """The last half minute of one run. Each `add_` method may have a thread of its own."""

    def __init__(self, montage: Montage, clock: Callable[[], float] = time.monotonic) -> None:
        self.montage = montage
        self.connected = True
        self.source_key: int | None = None
        """Of the raw stream that the run reads: None before it has said, 0 if it never does."""
        self.source_clock = SourceClock(montage.sfreq * montage.speed)
        """That of the stream on show."""
        self._clock = clock
        self._check = ElectrodeCheck(montage.sfreq, montage.kinds)
        declared = montage.header.channels
        self._cleaned_scales = [
            UV_PER_SD
            if montage.is_zscored and kind == "eeg"
            else microvolts_per(declared[column].unit) or 1.0
            for column, kind in zip(montage.columns, montage.kinds, strict=True)
        ]
        self._raw, self._filtered, self._cleaned, self._trust = (
            Series(len(montage.columns), montage.sfreq * montage.speed) for _ in range(4)
        )
        self._leading = self._cleaned if montage.is_cleaned else self._raw
        self._filters: FiltersOnly | None = None
        self._leads: deque[float] = deque(maxlen=_N_ARRIVALS)
        self._lead_s = 0.0
        self.heard_at = self._status_at = self._decoded_at = self._bands_at = clock()
        self._status = Status()
        self._spans: tuple[Span, ...] = ()
        self._probabilities: dict[str, float] = {}
        self._events: tuple[tuple[float, str], ...] = ()
        self._band_power: np.ndarray | None = None

    @property
    def is_silent(self) -> bool:
        """Whether nothing comes, not even a run's word that its source has stalled."""
        return self._clock() - max(self.heard_at, self._status_at) > SILENCE_S

    @property
    def may_be_recorded(self) -> bool:
        return self.montage.is_cleaned and (self.source_key is None or self._status.recording > 0)

    def add_raw(self, rows: np.ndarray, stamps: np.ndarray, offset_s: float = 0.0) -> None:
        rows = rows[:, self.montage.columns] * self.montage.raw_scales
        if self.montage.is_cleaned:
            stamps = stamps + self._status.clock_correction_s
        else:
            stamps = self.source_clock.correct(stamps, local_clock())
        gaps = self._raw.gaps
        self._raw.append(rows, stamps, offset_s)
        if not self._status.electrodes:  # nobody else judges them
            self._check.feed(rows)
        if not self.montage.is_cleaned:
            self._follow_clock()
        elif not self.montage.is_zscored:
            self._filtered.append(self._filter(rows, self._raw.gaps is not gaps), stamps)

    def add_cleaned(self, rows: np.ndarray, stamps: np.ndarray, offset_s: float = 0.0) -> None:
        stamps = self.source_clock.correct(stamps, local_clock())
        self._cleaned.append(rows[:, self.montage.columns] * self._cleaned_scales, stamps, offset_s)
        self._follow_clock()

    def add_trust(self, rows: np.ndarray, stamps: np.ndarray, offset_s: float = 0.0) -> None:
        stamps = stamps + self.source_clock.correction_s
        self._trust.append(self._for_every_channel(rows, 1.0), stamps, offset_s)

    def add_events(self, kinds: list[str], stamps: np.ndarray) -> None:
        times = (stamps + self.source_clock.correction_s).tolist()
        kept = [event for event in self._events if abs(event[0] - times[-1]) < KEEP_S]
        self._events = (*kept, *zip(times, kinds, strict=True))

    def add_band_power(self, row: np.ndarray) -> None:
        """A sample of the bands' stream, whose last part holds the trusted shares."""
        power = row.reshape(-1, len(self.montage.eeg))[:-1]
        self._band_power, self._bands_at = self._for_every_channel(power, math.nan), self._clock()

    def add_status(self, status: Status) -> None:
        start, stop = self._status.last_stamp, status.last_stamp
        self._status, self._status_at = status, self._clock()
        self.source_key = status.source_key or self.source_key or 0
        is_off = self.montage.has_model and not (status.model_on and status.strength)
        if (is_off or status.bypass) and start < stop:
            kind = "model off" if is_off else "model bypassed"
            spans = [span for span in self._spans if span.stop > stop - KEEP_S]
            if spans and spans[-1][1:] == (start, kind):
                start = spans.pop().start
            self._spans = (*spans, Span(start, stop, kind))

    def add_probabilities(self, probabilities: dict[str, float]) -> None:
        self._probabilities, self._decoded_at = probabilities, self._clock()

    def frame(self, markers: tuple[tuple[float, str], ...] = ()) -> Frame:
        """The present, however long ago the last frame was asked for."""
        clock_s = self._clock()
        now, times = clock_s + self._lead_s, self._leading.samples.times
        spans = [*self._spans, *(Span(start, stop, "gap") for start, stop in self._gaps())]
        silent = clock_s - self.heard_at > SILENCE_S
        if len(times) and (silent or not self.connected):
            spans.append(Span(times[-1], now, "gap"))
        status = self._status if clock_s - self._status_at < SILENCE_S else Status()
        probabilities = self._probabilities
        if clock_s - self._decoded_at > _VERDICT_S:
            probabilities = dict.fromkeys(probabilities, math.nan)
        if self._status.state == "stopped":
            state = "stopped"
        elif not self.connected:
            state = "disconnected"
        elif status.state in ("stalled", "lost"):
            state = status.state
        else:
            state = "stalled" if silent else "streaming" if len(times) else "waiting"
        return Frame(
            state,
            montage=self.montage,
            now=now,
            raw=self._raw.samples,
            filtered=self._filtered.samples,
            cleaned=self._cleaned.samples,
            trust=self._trust.samples,
            events=self._events,
            band_power=self._band_power if clock_s - self._bands_at < SILENCE_S else None,
            spans=tuple(spans),
            markers=markers,
            status=status,
            verdicts=self._verdicts(status, is_current=state == "streaming"),
            probabilities=probabilities,
        )

    def _for_every_channel(self, eeg_rows: np.ndarray, others: float) -> np.ndarray:
        rows = np.full((len(eeg_rows), len(self.montage.columns)), others, np.float32)
        rows[:, self.montage.eeg] = eeg_rows
        return rows

    def _filter(self, rows: np.ndarray, after_gap: bool) -> np.ndarray:
        if self._filters is None:  # made in the reading thread, as it may have to compile
            shown = self.montage
            filters = noted_filters(shown.header.note) | {"bads": shown.bads}
            self._filters = FiltersOnly(shown.sfreq, shown.labels, shown.kinds, **filters)
        if after_gap:
            self._filters.flush()
        return self._filters.process(rows)

    def _gaps(self) -> list[tuple[float, float]]:
        gaps = self._leading.gaps
        short = [(start, stop) for start, stop in self._raw.gaps if stop - start < _SHORT_GAP_S]
        return [*gaps, *((a, b) for a, b in short if not any(a < d and c < b for c, d in gaps))]

    def _verdicts(self, status: Status, is_current: bool) -> tuple[str, ...]:
        columns = self.montage.columns
        if is_current and status.electrodes:
            return tuple(status.electrodes[column] for column in columns)
        if is_current and self._check.n_windows > 1:  # it takes two to find a fault
            return tuple(self._check.current)
        return ("",) * len(columns)

    def _follow_clock(self) -> None:
        """Scroll by our own clock, set by the promptest recent arrival, so bursts do not jerk."""
        if len(times := self._leading.samples.times):
            self.heard_at = self._clock()
            lead_s = times[-1] - self.heard_at
            if lead_s < self._lead_s - SILENCE_S:  # the source's clock was set back
                self._leads.clear()
            self._leads.append(lead_s)
            self._lead_s = max(self._leads)
