"""One measurement: source, relay and client, each in a process of its own, over real LSL."""

import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil

from rtdenoise.latency import ends
from rtdenoise.latency.child import Child
from rtdenoise.latency.rhythm import Shift, rhythm_shift
from rtdenoise.latency.workload import Workload
from rtdenoise.lsl.library import pylsl

WARM_UP_S = 1.0
"""Sent before the samples that are timed. These count towards losses all the same."""
_CONNECT_S = 60.0
_DRAIN_S = 30.0
_WATCH_S = 0.25


@dataclass(frozen=True)
class Route:
    """What a relay is to do."""

    source: str
    output: str
    n_samples: int


@dataclass(frozen=True, eq=False)
class Trial:
    workload: Workload
    pushed_s: np.ndarray
    """For each sample that was sent."""
    received_s: np.ndarray
    """Likewise; NaN if it never came."""
    n_misordered: int
    """Samples that came twice, or after a later one."""
    cpu_share: float
    """The relay's CPU time, LSL's threads included, as a share of one core."""
    memory_mb: float
    notes: Any
    """What the relay returned."""
    shift: Shift | None = None
    """Of the rhythm, against the samples' own stamps."""

    @property
    def n_lost(self) -> int:
        return int(np.isnan(self.received_s).sum())

    @property
    def latency_ms(self) -> np.ndarray:
        return 1000 * (self.received_s - self.pushed_s)

    def rhythm_delay_ms(self, n_flushed: int = 0) -> dict[str, float] | None:
        """From end to end: the waveform's shift plus the median latency."""
        if self.shift is None:
            return None
        latency_ms = float(np.median(self.latency_ms[self.timed(n_flushed)]))
        return {
            "envelope": self.shift.envelope_ms + latency_ms,
            "phase": self.shift.phase_ms + latency_ms,
        }

    def timed(self, n_flushed: int = 0) -> np.ndarray:
        """A mask of the samples that count: not the warm-up, nor those that only the end let go."""
        mask = ~np.isnan(self.received_s)
        mask[: round(WARM_UP_S * self.workload.sfreq)] = False
        mask[max(len(mask) - n_flushed, 0) :] = False
        return mask


def run_trial(
    workload: Workload,
    duration_s: float,
    relay: Callable[..., Any],
    *arguments: Any,
    on_progress: Callable[[float], None] = lambda share: None,
    on_ready: Callable[[Route], None] = lambda route: None,
) -> Trial:
    """Time `duration_s` of samples through `relay(pipe, route, *arguments)`, run in a `Child`.

    The relay sends a message once it has subscribed, and another once it has read the route's
    samples or is told to stop. It returns only when told. The source starts after `on_ready`.
    """
    pylsl()  # without liblsl, fail once, and not in each child
    total_s = WARM_UP_S + duration_s
    n_chunks = math.ceil(total_s * workload.sfreq / workload.chunk)
    name = f"rtdenoise-bench-{uuid.uuid4().hex[:8]}"
    route = Route(name, f"{name}-out", n_chunks * workload.chunk)
    with (
        Child("denoiser", relay, route, *arguments) as middle,
        Child("source", ends.send, route.source, workload, n_chunks) as source,
        Child(
            "client", ends.receive, route.output, route.n_samples, workload.rhythm_column
        ) as client,
    ):
        source.receive(_CONNECT_S)
        middle.receive()  # compiling may take any time, and it has its own limit on discovery
        client.receive(_CONNECT_S)
        on_ready(route)
        process, memory = psutil.Process(middle.pid), 0
        started_s, cpu_before_s = time.perf_counter(), sum(process.cpu_times()[:2])
        source.tell()
        while not source.has_spoken(_WATCH_S):
            memory = max(memory, process.memory_info().rss)
            on_progress(min((time.perf_counter() - started_s) / total_s, 1))
        cpu_s, elapsed_s = sum(process.cpu_times()[:2]), time.perf_counter() - started_s
        middle.has_spoken(_DRAIN_S)
        middle.tell()
        if not client.has_spoken(_DRAIN_S):
            client.tell()
        sent, received = source.receive(), client.receive()
        _, notes = middle.receive(), middle.receive()
    received_s, n_misordered = match(sent, received, workload)
    pushed_s = np.repeat(sent.pushed_s, workload.chunk)
    cpu_share = (cpu_s - cpu_before_s) / elapsed_s
    shift = None
    if len(received.stamps) == route.n_samples and not n_misordered:
        shift = rhythm_shift(received.rhythm_uv, workload.sfreq, WARM_UP_S)
    return Trial(
        workload, pushed_s, received_s, n_misordered, cpu_share, memory / 1e6, notes, shift
    )


def match(sent: ends.Sent, received: ends.Received, workload: Workload) -> tuple[np.ndarray, int]:
    """When each sample first came, known by its stamp alone, and how many came out of turn."""
    received_s = np.full(len(sent.pushed_s) * workload.chunk, np.nan)
    numbers = np.rint((received.stamps - sent.first_stamp) * workload.sfreq).astype(int)
    known = (numbers >= 0) & (numbers < len(received_s))
    np.fmin.at(received_s, numbers[known], received.received_s[known])
    numbers = numbers[known]
    return received_s, int((numbers[1:] <= np.maximum.accumulate(numbers)[:-1]).sum())
