"""Holding the model to the budget: it runs in its own thread, and is left out when it is late."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtdenoise.live.interpreter import HUNG_S
from rtdenoise.live.model_deadline import ModelDeadline
from rtdenoise.models.runner import ModelInput, Runner

log = logging.getLogger(__name__)

FADE_S = 0.05
MIN_PROBATION_S = 0.5
"""A bypassed model must keep time for this long to return. Each relapse doubles it."""
MAX_PROBATION_S = 8.0
MAX_BACKLOG_S = 1.0
"""A bypassed model that is further behind than this skips ahead."""


class _Job(NamedTuple):
    rows: ModelInput | None  # None asks for a flush
    first: int
    restart: bool
    due: float


class _Result(NamedTuple):
    artifact: np.ndarray | None  # None if the model failed
    first: int
    on_time: bool


class DeadlineRunner:
    """A `Runner` that answers in time, whatever the runner inside it does.

    While that runner keeps time, the output is exactly its own. Otherwise the artifact fades to
    zero, with the same rows held back, so that the filtered and regressed signal goes out as is.
    """

    def __init__(
        self,
        runner: Runner,
        sfreq: float,
        budget_ms: float,
        speed: float = 1.0,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.delay = runner.delay
        self.bypassed = False
        self.n_bypassed = self.n_misses = 0
        self._sfreq, self._clock = sfreq, clock
        self.model_deadline = ModelDeadline(sfreq, budget_ms, self.delay, speed)
        self._worker = _Worker(runner, clock)
        self._fade = _Fade(max(round(FADE_S * sfreq), 1))
        self._n_in = self._n_out = 0
        self._unanswered: list[int] = []  # the first row of each job that the worker still has
        self._skipped = False
        self._probation_s = MIN_PROBATION_S
        self._on_time_since = 0
        self._returned_at = -math.inf
        self._warned = False

    def process(self, rows: ModelInput) -> np.ndarray:
        if not len(rows.signal):
            return np.zeros_like(rows.signal)
        # A late worker must not see the caller's buffers change.
        return self._answer(ModelInput(*(view.copy() for view in rows)))

    def catch_up(self) -> None:
        pass

    def flush(self) -> np.ndarray:
        return self._answer(None)

    def reset(self) -> None:
        self._n_out = self._n_in
        self.model_deadline.settle(self._n_out, self._clock())
        self._fade.clear()
        self._worker.must_reset = self._skipped = True

    def close(self) -> None:
        """Let the worker end. One that hangs is left behind."""
        with suppress(queue.Empty):
            while True:
                self._worker.jobs.get_nowait()
        self._worker.jobs.put(None)
        self._worker.join(HUNG_S)

    def _answer(self, rows: ModelInput | None) -> np.ndarray:
        first, n_rows = self._n_in, 0 if rows is None else len(rows.signal)
        if rows is not None:
            self._fade.n_channels = rows.signal.shape[1]
        if self.bypassed:
            self._review()
        self._n_in += n_rows
        now_s = self._clock()
        allowed_s = self.model_deadline.grant(n_rows, now_s)
        self._submit(rows, first, now_s + allowed_s)
        artifact = None if self.bypassed else self._await(allowed_s)
        if artifact is None:
            n_due = max(self._n_in - (0 if rows is None else self.delay) - self._n_out, 0)
            self.n_bypassed += n_due
            artifact = self._fade.out(n_due)
        self._n_out += len(artifact)
        self.model_deadline.settle(self._n_out, self._clock())
        return artifact

    def _await(self, allowed_s: float) -> np.ndarray | None:
        result = self._take(allowed_s)
        if result is None or result.artifact is None:
            self._bypass(late=result is None)
            return None
        # Just after a bypass, the model's next row may be on either side of ours.
        lead = result.first - self._n_out
        return self._fade.into(result.artifact[max(-lead, 0) :], after=max(lead, 0))

    def _submit(self, rows: ModelInput | None, first: int, due_s: float) -> None:
        if self._unanswered and (
            self._skipped or first - self._unanswered[0] > MAX_BACKLOG_S * self._sfreq
        ):
            self._skipped = True
            self._on_time_since = self._n_in
            return
        self._unanswered.append(first)
        self._worker.jobs.put(_Job(rows, first, self._skipped, due_s))
        self._skipped = False

    def _take(self, timeout_s: float) -> _Result | None:
        try:
            result = self._worker.results.get(timeout=min(timeout_s, threading.TIMEOUT_MAX))
        except queue.Empty:
            return None
        del self._unanswered[0]
        return result

    def _bypass(self, late: bool) -> None:
        relapse = self._n_in - self._returned_at < MAX_PROBATION_S * self._sfreq
        self._probation_s = (
            min(2 * self._probation_s, MAX_PROBATION_S) if relapse else MIN_PROBATION_S
        )
        self.bypassed, self._on_time_since = True, self._n_in
        self.n_misses += late
        if late and not self._warned:
            self._warned = True
            log.warning(
                "The model missed its deadline, so it is bypassed until it keeps up. If this "
                "goes on, close other programs or raise --budget-ms."
            )

    def _review(self) -> None:
        """Bring the model back once it has been on time for the whole probation."""
        while (result := self._take(0.0)) is not None:
            if result.artifact is None or not result.on_time:
                self._on_time_since = self._n_in
        served = self._n_in - self._on_time_since >= self._probation_s * self._sfreq + self.delay
        if served and not self._unanswered:
            self.bypassed, self._returned_at = False, self._n_in


class _Fade:
    """Takes the artifact to zero and back without a step."""

    def __init__(self, n_rows: int) -> None:
        self.n_channels = 0
        self._step = 1 / n_rows
        self.clear()

    def clear(self) -> None:
        self._gain = 1.0
        self._last: np.ndarray | float = 0.0

    def out(self, n_rows: int) -> np.ndarray:
        """With no estimate to fade from, the last one is held and dies away."""
        return self._ramp(n_rows, -self._step) * self._last + np.zeros((n_rows, self.n_channels))

    def into(self, artifact: np.ndarray, after: int) -> np.ndarray:
        """`after` more rows without an estimate, then `artifact`."""
        before = self.out(after) if after else None
        if len(artifact):
            self._last = artifact[-1].copy()
            if self._gain < 1:
                artifact = artifact * self._ramp(len(artifact), self._step)
        return artifact if before is None else np.concatenate([before, artifact])

    def _ramp(self, n_rows: int, step: float) -> np.ndarray:
        gains = np.clip(self._gain + step * np.arange(n_rows + 1), 0, 1)
        self._gain = float(gains[-1])
        return gains[1:, None]


class _Worker(threading.Thread):
    """Answers each job with one result."""

    def __init__(self, runner: Runner, clock: Callable[[], float]) -> None:
        super().__init__(name="rtdenoise-model", daemon=True)
        self.jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self.results: queue.SimpleQueue[_Result] = queue.SimpleQueue()
        self.must_reset = False
        self._runner, self._clock = runner, clock
        self._next_row = 0
        self.start()

    def run(self) -> None:
        warned = False
        while (job := self.jobs.get()) is not None:
            try:
                artifact = self._estimate(job)
            except Exception as error:  # whatever a model does, the stream must go on
                if not warned:
                    log.warning("The model failed (%r), so it is bypassed until it works.", error)
                warned = self.must_reset = True
                self.results.put(_Result(None, job.first, on_time=False))
            else:
                self.results.put(_Result(artifact, self._next_row, self._clock() <= job.due))
                self._next_row += len(artifact)

    def _estimate(self, job: _Job) -> np.ndarray:
        if self.must_reset:
            self._runner.reset()
            self.must_reset, self._next_row = False, job.first
        elif job.restart:
            self._runner.flush()
            self._next_row = job.first
        artifact = self._runner.flush() if job.rows is None else self._runner.process(job.rows)
        if not math.isfinite(artifact.sum()):
            raise FloatingPointError("its output is not finite")
        return artifact
