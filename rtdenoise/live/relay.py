"""From one source's rows to our outlets. This is the hot path: push first, account after."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rtdenoise.live.cleaner import Cleaner
from rtdenoise.live.decoding import Readouts
from rtdenoise.live.meter import Meter
from rtdenoise.live.output_headers import Family
from rtdenoise.live.source import LiveSource
from rtdenoise.live.status import Status
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import LINGER_S, pylsl
from rtdenoise.lsl.outlet import Outlet
from rtdenoise.models.model_file import ModelFile
from rtdenoise.settings import Settings

Tap = Callable[[Header, np.ndarray, np.ndarray], None]
"""Is handed the rows and stamps of every stream that passes. It must return at once,
and the decoder calls it from a thread of its own."""


class Relay:
    """The cleaner and the outlets for one layout of the source."""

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
        self.cleaner = Cleaner(source, settings, keep_removed=classifier is not None)
        denoiser = self.cleaner.denoiser
        self._readouts = Readouts(denoiser, decoder, classifier, settings.device)
        self._delay_s = denoiser.delay / source.sfreq
        self.family = Family(name, source, denoiser, settings.budget_ms, self._readouts.classes)
        self.cleaned = Outlet(self.family.cleaned())
        self._status = Outlet(self.family.status())
        self._outlets = [self.cleaned, self._status]
        if decoder:
            self._outlets.append(Outlet(self.family.decoder()))
            self._readouts.on_decoded = partial(self._send, self._outlets[-1])
        self.header = self.cleaned.header
        self._meter, self._taps = meter, taps
        self._n_gaps = self._n_bypassed = 0
        self._last_stamp = np.nan

    def forward(self, rows: np.ndarray, stamps: np.ndarray, n_waiting: int) -> None:
        arrived_s = time.perf_counter()
        cleaned, cleaned_stamps = self.cleaner.process(rows, stamps, arrived_s, n_waiting)
        self._publish(cleaned, cleaned_stamps, arrived_s)
        self._meter.n_received += len(stamps)
        for tap in self._taps:
            tap(self.source.header, rows, stamps)

    def flush(self) -> None:
        """Publish the rows that were waiting for later ones."""
        now_s = time.perf_counter()
        self._publish(*self.cleaner.flush(now_s), now_s)

    def report(self, status: Status) -> Status:
        """Complete what the session knows with what we know, and publish it."""
        meter, denoiser = self._meter, self.cleaner.denoiser
        strength = status.strength if status.model_on else 0.0
        if strength != denoiser.strength:
            denoiser.strength = strength
        self.cleaner.review()
        meter.n_gaps += self.cleaner.n_gaps - self._n_gaps
        self._n_gaps = self.cleaner.n_gaps
        bypass = False
        if deadline := denoiser.deadline:
            bypass = deadline.bypassed or deadline.n_bypassed > self._n_bypassed
            meter.n_bypassed += deadline.n_bypassed - self._n_bypassed
            self._n_bypassed = deadline.n_bypassed
        meter.fold(time.perf_counter())
        p50_ms, p99_ms = meter.p50_p99_ms(recent=True)
        artifact = self._readouts.artifact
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
        self._send(self._status, status.to_row()[None], np.array([pylsl().local_clock()]))
        return status

    def close(self) -> None:
        self._readouts.close()
        if any(outlet.has_readers for outlet in self._outlets):
            time.sleep(LINGER_S)
        for outlet in self._outlets:
            outlet.close()
        self.cleaner.close()

    def _send(self, outlet: Outlet, rows: np.ndarray, stamps: np.ndarray) -> None:
        outlet.push(rows, stamps)
        for tap in self._taps:
            tap(outlet.header, rows, stamps)

    def _publish(self, cleaned: np.ndarray, stamps: np.ndarray, arrived_s: float) -> None:
        if not len(stamps):
            return
        self.cleaned.push(cleaned, stamps)
        computing_s = time.perf_counter() - arrived_s
        # Waiting longer than the model's look-ahead is down to the source's bursts.
        look_ahead_s = min(self.cleaner.waited_s, self._delay_s)
        self._meter.published(
            len(stamps), look_ahead_s + computing_s, self.cleaner.waited_s - look_ahead_s
        )
        self._last_stamp = stamps.item(-1)
        self._readouts.feed(cleaned, stamps)
        for tap in self._taps:
            tap(self.header, cleaned, stamps)
