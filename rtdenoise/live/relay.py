"""From one source's rows to our outlets. This is the hot path: push first, account after."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtdenoise.denoiser import Denoiser
from rtdenoise.live.deadline_runner import DeadlineRunner
from rtdenoise.live.decoding import Decoding
from rtdenoise.live.held_stamps import HeldStamps
from rtdenoise.live.meter import Meter
from rtdenoise.live.output_headers import OutputHeaders
from rtdenoise.live.source import LiveSource
from rtdenoise.live.status import Status
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import LINGER_S, local_clock
from rtdenoise.lsl.outlet import Outlet
from rtdenoise.lsl.timing import StampWatch
from rtdenoise.models.model_file import ModelFile
from rtdenoise.settings import Settings

log = logging.getLogger(__name__)

RATE_TOLERANCE = 0.05
_UNIT_CHECK_S = 2.0

Tap = Callable[[Header, np.ndarray, np.ndarray], None]
"""Is handed the rows and stamps of every stream that passes. It must return at once,
and the decoder calls it from a thread of its own."""


class Relay:
    """The denoiser and the outlets for one layout of the source. Each row keeps its own stamp."""

    def __init__(
        self,
        source: LiveSource,
        settings: Settings,
        name: str,
        meter: Meter,
        taps: Sequence[Tap],
        decoder: ModelFile | None,
        classifier: ModelFile | None,
    ) -> None:
        self.source = source
        self.denoiser = denoiser = Denoiser(
            source.sfreq, source.labels, kinds=source.kinds, **settings.denoiser_arguments()
        )
        self._decoding = Decoding(denoiser, decoder, classifier, settings.device)
        self.deadline: DeadlineRunner | None = None
        if denoiser.runner is not None:
            denoiser.runner = self.deadline = DeadlineRunner(
                denoiser.runner, source.sfreq, settings.budget_ms, source.speed
            )
        self._delay_s, self._speed = denoiser.delay / source.sfreq, source.speed
        self._scales = np.array(source.scales) if set(source.scales) != {1.0} else None
        self._watch, self._held = StampWatch(source.sfreq), HeldStamps()
        self._opening: list[np.ndarray] | None = []
        self._rate_warned = False
        self.headers = OutputHeaders(
            name, source, denoiser, settings.budget_ms, self._decoding.classes
        )
        self.cleaned = Outlet(self.headers.cleaned())
        self._status = Outlet(self.headers.status())
        self._outlets = [self.cleaned, self._status]
        if decoder:
            self._outlets.append(Outlet(self.headers.decoder()))
            self._decoding.on_decoded = partial(self._send, self._outlets[-1])
        self._meter, self._taps = meter, taps
        self._n_bypassed = 0
        self._last_stamp = np.nan

    def forward(self, rows: np.ndarray, stamps: np.ndarray, n_waiting: int) -> None:
        """Clean and publish one or more rows, which have `n_waiting` more behind them."""
        arrived_s = time.perf_counter()
        if self.deadline:
            self.deadline.model_deadline.n_waiting = n_waiting
        rows_uv, first = rows if self._scales is None else rows * self._scales, 0
        for gap in self._watch.gaps(stamps if self._speed == 1 else stamps * self._speed):
            self._held.chunks.append((stamps[first:gap], arrived_s))
            self._publish(self.denoiser.process(rows_uv[first:gap]), arrived_s)
            self._publish(self.denoiser.flush(), arrived_s)
            self._meter.n_gaps, first = self._meter.n_gaps + 1, gap
        self._held.chunks.append((stamps[first:], arrived_s))
        self._publish(self.denoiser.process(rows_uv[first:]), arrived_s)
        self._meter.n_received += len(stamps)
        if self._opening is not None:
            self._opening.append(rows_uv)
        for tap in self._taps:
            tap(self.source.header, rows, stamps)

    def flush(self) -> None:
        """Publish the rows that were waiting for later ones."""
        if self._held.chunks:
            self._publish(self.denoiser.flush(), time.perf_counter())

    def restart(self) -> None:
        """The source has come back, and its stamps need not follow on."""
        self.denoiser.flush()  # tells it of the gap even if it held nothing
        self._watch.restart()

    def report(self, status: Status) -> Status:
        """Complete what the session knows with what we know, and publish it."""
        meter, denoiser = self._meter, self.denoiser
        strength = status.strength if status.model_on else 0.0
        if strength != denoiser.strength:
            denoiser.strength = strength
        self._review()
        bypass = False
        if deadline := self.deadline:
            bypass = deadline.bypassed or deadline.n_bypassed > self._n_bypassed
            meter.n_bypassed += deadline.n_bypassed - self._n_bypassed
            self._n_bypassed = deadline.n_bypassed
        meter.fold(time.perf_counter())
        p50_ms, p99_ms = meter.p50_p99_ms(recent=True)
        artifact = self._decoding.artifact
        status = replace(
            status,
            latency_ms=meter.latency_ms,
            latency_p50_ms=p50_ms,
            latency_p99_ms=p99_ms,
            burst_wait_ms=meter.burst_wait_ms,
            bypass=bypass,
            n_bypassed=meter.n_bypassed,
            n_gaps=meter.n_gaps,
            n_received=meter.n_received,
            n_published=meter.n_published,
            last_stamp=self._last_stamp,
            model_on=status.model_on and deadline is not None,
            p_eog=artifact["eog"],
            p_emg=artifact["emg"],
            artifact_level=tuple(denoiser.artifact_level.tolist()),
            faults=tuple(denoiser.faults),
        )
        self._send(self._status, status.to_row()[None], np.array([local_clock()]))
        return status

    def close(self) -> None:
        self._decoding.close()
        if any(outlet.has_readers for outlet in self._outlets):
            time.sleep(LINGER_S)
        for outlet in self._outlets:
            outlet.close()
        if self.deadline:
            self.deadline.close()

    def _send(self, outlet: Outlet, rows: np.ndarray, stamps: np.ndarray) -> None:
        outlet.push(rows, stamps)
        for tap in self._taps:
            tap(outlet.header, rows, stamps)

    def _review(self) -> None:
        """The checks of the source that can wait until after a push."""
        self._watch.learn()
        if self._opening and sum(map(len, self._opening)) >= _UNIT_CHECK_S * self.source.sfreq:
            opening, self._opening = np.concatenate(self._opening), None
            self.source.check_unit(opening)
        measured = self._watch.measured_sfreq or self.source.sfreq
        if abs(measured / self.source.sfreq - 1) > RATE_TOLERANCE and not self._rate_warned:
            self._rate_warned = True
            log.warning(
                "%r should run at %g Hz but delivers %.0f Hz, so the filters are mistuned. "
                "Check its link for lost packets, or give the true rate with --sfreq.",
                self.source.header.name,
                self.source.sfreq,
                measured,
            )

    def _publish(self, cleaned: np.ndarray, arrived_s: float) -> None:
        if not len(cleaned):
            return
        stamps, waited_s = self._held.release(len(cleaned), arrived_s)
        self.cleaned.push(cleaned, stamps)
        computing_s = time.perf_counter() - arrived_s
        # Waiting longer than the model's look-ahead is down to the source's bursts.
        look_ahead_s = min(waited_s, self._delay_s)
        self._meter.published(len(stamps), look_ahead_s + computing_s, waited_s - look_ahead_s)
        self._last_stamp = stamps.item(-1)
        self._decoding.feed(cleaned, stamps)
        for tap in self._taps:
            tap(self.cleaned.header, cleaned, stamps)
