"""The real session in a `Child`, with stopwatches put on it from outside.

`run` has no timing code to switch off: the stopwatches wrap this one session's objects.
"""

import logging
import queue
import threading
import time
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.latency.child import when_told
from rtdenoise.latency.trial import Route
from rtdenoise.live.outputs.headers import Output
from rtdenoise.live.session import Session
from rtdenoise.lsl.library import LINGER_S
from rtdenoise.lsl.outlet import Outlet
from rtdenoise.process import use_one_heap

if TYPE_CHECKING:
    from rtdenoise.live.relay import Relay

# The Denoiser's attribute for each stage that is timed apart.
_STAGES = {"guard": "_guard", "filters": "_filter", "regression": "_regression", "model": "runner"}
_FIND_S = 60.0


@dataclass(frozen=True, eq=False)
class Inside:
    """What the session says of itself. Each array has an entry for each sample it published."""

    stages: list[str]
    delay: int
    group_delay_ms: float
    n_bypassed: int
    n_misses: int
    times_s: dict[str, np.ndarray]
    """When it "arrived", when the last sample that it needed had too ("ready"), and when it was
    "published". Empty without stopwatches."""
    stages_s: dict[str, np.ndarray]
    """What each stage took between "ready" and "published"."""


def clean(
    pipe: Connection, route: Route, settings: Settings, timed: bool, inject_ms: float = 0.0
) -> Inside:
    """A relay for `run_trial`. `inject_ms` holds its output back, unknown to the stopwatches."""
    use_one_heap()  # as `run` does
    session = Session(settings, route.source, Output(route.output), wait_s=_FIND_S)
    stopwatches, relays = _Stopwatches(), []

    def instrument(relay: "Relay") -> None:
        relays.append(relay)
        if inject_ms:
            _hold_back(relay.cleaned, inject_ms / 1000)
        if timed:
            stopwatches.attach(relay)

    session.on_built = instrument
    # Until the client has connected, the source is silent on purpose.
    logging.getLogger(Session.__module__).addFilter(lambda record: session.meter.n_received > 0)
    reporter = threading.Thread(target=_report_progress, args=(pipe, session, route), daemon=True)
    reporter.start()
    when_told(pipe, session.stop)
    session.run()
    reporter.join()
    denoiser, runner = relays[-1].denoiser, relays[-1].runner
    return Inside(
        denoiser.stages,
        denoiser.delay,
        denoiser.group_delay_ms,
        session.meter.n_bypassed,
        runner.bypass.n_misses if runner else 0,
        *(stopwatches.read() if timed else ({}, {})),
    )


def _report_progress(pipe: Connection, session: Session, route: Route) -> None:
    while session.status.state == "waiting":
        time.sleep(0.02)
    if session.stopping:
        return
    pipe.send("subscribed")
    while session.meter.n_received < route.n_samples and not session.stopping:
        time.sleep(0.2)
    pipe.send("read")


class _Stopwatches:
    def __init__(self) -> None:
        # Flat arrays of floats give the garbage collector nothing to do.
        self._pulls, self._pushes = array("d"), array("d")
        self._stages_s: dict[str, float] = {}

    def attach(self, relay: "Relay") -> None:
        for name, attribute in _STAGES.items():
            if (stage := getattr(relay.denoiser, attribute)) is not None:
                stage.process = self._timed(name, stage.process)
        forward, push = relay.forward, relay.cleaned.push
        pulls, pushes, stages_s = self._pulls, self._pushes, self._stages_s
        zeros = stages_s.copy()

        def noted_forward(rows: np.ndarray, *arguments: Any) -> None:
            pulls.extend((len(rows), time.perf_counter()))
            forward(rows, *arguments)
            stages_s.update(zeros)

        def noted_push(rows: np.ndarray, stamps: np.ndarray) -> None:
            published_s = time.perf_counter()
            push(rows, stamps)
            pushes.extend((len(rows), pulls[-1], published_s, *stages_s.values()))

        vars(relay)["forward"], vars(relay.cleaned)["push"] = noted_forward, noted_push

    def read(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        (arrived,) = _per_sample(self._pulls, 1)
        ready, published, *stages_s = _per_sample(self._pushes, 2 + len(self._stages_s))
        times_s = {"arrived": arrived, "ready": ready, "published": published}
        return times_s, dict(zip(self._stages_s, stages_s, strict=True))

    def _timed(self, name: str, process: Callable[..., Any]) -> Callable[..., Any]:
        stages_s, clock = self._stages_s, time.perf_counter
        stages_s[name] = 0.0

        def timed(*arguments: Any) -> Any:
            started_s = clock()
            result = process(*arguments)
            stages_s[name] += clock() - started_s
            return result

        return timed


def _per_sample(records: "array[float]", n_values: int) -> np.ndarray:
    """From records of a sample count and `n_values` more numbers, to (n_values, samples)."""
    table = np.array(records).reshape(-1, 1 + n_values)
    return np.repeat(table[:, 1:], table[:, 0].astype(int), axis=0).T


def _hold_back(outlet: Outlet, delay_s: float) -> None:
    """Make each push happen `delay_s` later. A sleep in the loop would delay later chunks too."""
    push, close = outlet.push, outlet.close
    waiting: queue.Queue[tuple[float, np.ndarray, np.ndarray]] = queue.Queue()

    def release() -> None:
        while True:
            due_s, rows, stamps = waiting.get()
            time.sleep(max(due_s - time.perf_counter(), 0))
            push(rows, stamps)
            waiting.task_done()

    def close_when_empty() -> None:
        waiting.join()
        time.sleep(LINGER_S)
        close()

    def push_later(rows: np.ndarray, stamps: np.ndarray) -> None:
        waiting.put((time.perf_counter() + delay_s, rows, stamps))

    vars(outlet).update(push=push_later, close=close_when_empty)
    threading.Thread(target=release, daemon=True).start()
