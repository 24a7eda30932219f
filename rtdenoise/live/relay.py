"""From one source's rows to our outlets. This is the hot path: push first, account after."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.live.budget.budgeted_denoiser import BudgetedDenoiser
from rtdenoise.live.budget.deadline_runner import DeadlineRunner
from rtdenoise.live.budget.meter import Meter
from rtdenoise.live.monitor import SourceMonitor
from rtdenoise.live.outputs.decoding import Decoding
from rtdenoise.live.outputs.headers import Output, OutputHeaders
from rtdenoise.live.outputs.osc import OscSender
from rtdenoise.live.outputs.side_streams import Findings, SideStreams, possible_bands
from rtdenoise.live.outputs.status import Status
from rtdenoise.live.source import LiveSource
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import LINGER_S, local_clock
from rtdenoise.lsl.outlet import Outlet, Tap
from rtdenoise.lsl.timing import StampWatch
from rtdenoise.models.model_file import ModelFile
from rtdenoise.montage.units import MICROVOLTS_PER

_NO_STAMPS = np.empty(0)


class Published(NamedTuple):
    """Rows of the cleaned stream, and what went with them."""

    header: Header
    rows: np.ndarray
    stamps: np.ndarray
    findings: Findings


class Relay:
    """The denoiser and the outlets for one layout of the source. Each row keeps its own stamp."""

    def __init__(
        self,
        source: LiveSource,
        settings: Settings,
        output: Output,
        meter: Meter,
        taps: Sequence[Tap],
        decoder: ModelFile | None = None,
        classifier: ModelFile | None = None,
        osc: OscSender | None = None,
    ) -> None:
        self.source, self._meter, self._taps = source, meter, taps
        self.on_published: Callable[[Published], None] | None = None
        """For a reader in this process. It must return at once."""
        bands = possible_bands(settings, source.sfreq)
        self.denoiser = denoiser = BudgetedDenoiser(source.speed, **settings.arguments_for(source))
        self.runner = denoiser.runner
        self._watch, self._held = StampWatch(source.sfreq), _HeldStamps()
        self._delay_s, self._speed = denoiser.delay / source.sfreq, source.speed
        self._n_bypassed, self._last_stamp = 0, np.nan
        self._decoding = Decoding(denoiser, decoder, classifier, settings.device)
        classes = self._decoding.classes
        self.headers = OutputHeaders(output, source, denoiser, settings.budget_ms, classes, bands)
        self._to_microvolts = _unless_ones(source.scales)
        self._to_output = _unless_ones([1 / MICROVOLTS_PER[unit] for unit in self.headers.units])
        self.cleaned, self._status = Outlet(self.headers.cleaned()), Outlet(self.headers.status())
        self._sides = SideStreams(self.headers, self._send, osc)
        self._outlets = [self.cleaned, self._status, *self._sides.outlets]
        if decoder:
            self._outlets.append(Outlet(self.headers.decoder()))
            self._decoding.on_decoded = partial(self._send, self._outlets[-1])
        self._monitor = SourceMonitor(source)
        self.clock = self._monitor.clock

    def forward(
        self, rows: np.ndarray, stamps: np.ndarray, n_waiting: int = 0, clock_offset_s: float = 0.0
    ) -> None:
        """Clean and publish one or more rows, which have `n_waiting` more behind them.

        `clock_offset_s` is what was added to the stamps. Its steps must not pass for jitter.
        """
        arrived_s = time.perf_counter()
        if type(self.runner) is DeadlineRunner:
            self.runner.deadline.n_waiting = n_waiting
        rows_uv = rows if self._to_microvolts is None else rows * self._to_microvolts
        stamps = self.clock.correct(stamps, local_clock(), n_waiting)
        as_sent = stamps - clock_offset_s if clock_offset_s else stamps
        if gaps := self._watch.gaps(as_sent if self._speed == 1 else as_sent * self._speed):
            self._forward_across(gaps, rows_uv, stamps, arrived_s)
        else:
            self._publish(self.denoiser.process(rows_uv), stamps, arrived_s)
        self._meter.n_received += len(stamps)
        self._monitor.clock_offset_s = clock_offset_s
        self._monitor.feed(rows_uv, stamps)
        for tap in self._taps:
            tap(self.source.header, rows, stamps)

    def catch_up(self) -> None:
        """Do what was put off so that the cleaned rows could leave first."""
        self._sides.publish()
        self.denoiser.catch_up()

    def flush(self) -> None:
        """Publish the rows that were waiting for later ones."""
        if self._held.chunks:
            self._rejoin(time.perf_counter())

    def restart(self) -> None:
        """The source has come back, and its stamps need not follow on."""
        self._rejoin(time.perf_counter())
        self._watch.restart()

    def report(self, status: Status) -> Status:
        """Complete what the session knows with what we know, and publish it."""
        meter, denoiser = self._meter, self.denoiser
        strength = status.strength if status.model_on else 0.0
        if strength != denoiser.strength:
            denoiser.strength = strength
        self._watch.learn()
        self._monitor.check_rate(self._watch.measured_sfreq)
        was_bypassed = False
        if self.runner:
            bypass = self.runner.bypass
            was_bypassed = bypass.is_on or bypass.n_rows > self._n_bypassed
            meter.n_bypassed += bypass.n_rows - self._n_bypassed
            self._n_bypassed = bypass.n_rows
        meter.fold(time.perf_counter())
        p50_ms, p99_ms = meter.p50_p99_ms(recent=True)
        faults, repaired = tuple(denoiser.faults), set(denoiser.repaired)
        verdicts = zip(faults, self._monitor.electrodes.current, strict=True)
        status = replace(
            status,
            latency_ms=meter.latency_ms,
            latency_p50_ms=p50_ms,
            latency_p99_ms=p99_ms,
            burst_wait_ms=meter.burst_wait_ms,
            bypass=was_bypassed,
            n_bypassed=meter.n_bypassed,
            n_gaps=meter.n_gaps,
            n_received=meter.n_received,
            n_published=meter.n_published,
            last_stamp=self._last_stamp,
            model_on=status.model_on and self.runner is not None,
            p_eog=self._decoding.artifact["eog"],
            p_emg=self._decoding.artifact["emg"],
            artifact_level=tuple(denoiser.artifact_level.tolist()),
            faults=faults,
            electrodes=tuple(fault or verdict for fault, verdict in verdicts),
            repaired=tuple(label in repaired for label in denoiser.labels),
            clock_correction_s=self.clock.correction_s,
        )
        self._send(self._status, status.to_row()[None], np.array([local_clock()]))
        return status

    def close(self) -> None:
        self._sides.publish()
        self._decoding.close()
        self._monitor.close()
        if any(outlet.has_readers for outlet in self._outlets):
            time.sleep(LINGER_S)
        for outlet in self._outlets:
            outlet.close()
        if self.runner:
            self.runner.close()

    def _forward_across(
        self, gaps: list[int], rows_uv: np.ndarray, stamps: np.ndarray, arrived_s: float
    ) -> None:
        self._meter.n_gaps += len(gaps)
        for first, stop in pairwise([0, *gaps, len(stamps)]):
            piece = self.denoiser.process(rows_uv[first:stop])
            self._publish(piece, stamps[first:stop], arrived_s)
            if stop < len(stamps):
                self._rejoin(arrived_s)

    def _rejoin(self, arrived_s: float) -> None:
        """Publish what was held back, and tell the filters of a gap."""
        self._publish(self.denoiser.flush(), _NO_STAMPS, arrived_s)
        self._sides.interrupt()

    def _publish(self, cleaned_uv: np.ndarray, new_stamps: np.ndarray, arrived_s: float) -> None:
        """`new_stamps` are those of the rows that the denoiser has just taken."""
        stamps, waited_s = self._held.exchange(new_stamps, len(cleaned_uv), arrived_s)
        self._sides.note_taken(new_stamps)
        if not len(stamps):
            return
        cleaned = cleaned_uv if self._to_output is None else cleaned_uv * self._to_output
        self.cleaned.push(cleaned, stamps)
        computing_s = time.perf_counter() - arrived_s
        # Waiting longer than the model's look-ahead is down to the source's bursts.
        look_ahead_s = min(waited_s, self._delay_s)
        self._meter.published(len(stamps), look_ahead_s + computing_s, waited_s - look_ahead_s)
        self._last_stamp = stamps.item(-1)
        self._decoding.feed(cleaned_uv, stamps)
        for tap in self._taps:
            tap(self.cleaned.header, cleaned, stamps)
        is_overdue = self._sides.is_overdue  # only if there was no free moment since the last rows
        self._sides.add(cleaned_uv, stamps)
        if self.on_published:
            findings = self._sides.publish()
            self.on_published(Published(self.cleaned.header, cleaned, stamps, findings))
        elif is_overdue:
            self._sides.publish()

    def _send(self, outlet: Outlet, rows: np.ndarray, stamps: np.ndarray) -> None:
        outlet.push(rows, stamps)
        for tap in self._taps:
            tap(outlet.header, rows, stamps)


def _unless_ones(factors: list[float]) -> np.ndarray | None:
    return None if set(factors) == {1.0} else np.array(factors)


class _HeldStamps:
    """A queue that gives each cleaned row the stamp of the raw row that it came from."""

    def __init__(self) -> None:
        self.chunks: deque[tuple[np.ndarray, float]] = deque()  # stamps, and when they arrived

    def exchange(self, new: np.ndarray, n_rows: int, now_s: float) -> tuple[np.ndarray, float]:
        """Take in `new` stamps. Return the oldest `n_rows`, and how long the first was held."""
        if n_rows == len(new) and not self.chunks:
            return new, 0.0
        if len(new):
            self.chunks.append((new, now_s))
        if not n_rows:
            return new[:0], 0.0
        waited_s, pieces = now_s - self.chunks[0][1], []
        while n_rows:
            stamps, arrived_s = self.chunks.popleft()
            if len(stamps) > n_rows:
                self.chunks.appendleft((stamps[n_rows:], arrived_s))
                stamps = stamps[:n_rows]
            pieces.append(stamps)
            n_rows -= len(stamps)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces), waited_s
