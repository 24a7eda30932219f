"""Holding a model that can be slow to the budget: it has a thread, and is left out when late."""

import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rtdenoise.live.budget.bypass import Bypass, check_finite
from rtdenoise.live.budget.deadline import ModelDeadline
from rtdenoise.live.budget.window_worker import HUNG_S
from rtdenoise.models.runner import ModelInput, Runner, n_columns

MAX_BACKLOG_S = 1.0
"""A bypassed model that is further behind than this skips ahead."""


class _Job(NamedTuple):
    rows: ModelInput | None  # None asks for a flush
    first: int
    restart: bool
    due: float


class _Result(NamedTuple):
    artifact: np.ndarray | Exception
    first: int
    on_time: bool


class DeadlineRunner:
    """A `Runner` that answers in time, whatever the runner inside it does.

    While that runner keeps time, the output is exactly its own. Otherwise it runs on unheard, and
    returns once it has kept time for a whole probation.
    """

    def __init__(
        self,
        runner: Runner,
        sfreq: float,
        budget_ms: float,
        speed: float = 1.0,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.delay, self.judges = runner.delay, getattr(runner, "judges", False)
        self.bypass = Bypass(sfreq, self.delay)
        self.deadline = ModelDeadline(sfreq, budget_ms, self.delay, speed)
        self._sfreq, self._clock = sfreq, clock
        self._worker = _Worker(runner, clock)
        self._unanswered: list[int] = []  # the first row of each job that the worker still has
        self._skipped = False

    def process(self, rows: ModelInput) -> np.ndarray:
        self.bypass.n_columns = n_columns(self, rows.signal.shape[1])
        if not len(rows.signal):
            return np.zeros((0, self.bypass.n_columns))
        # A late worker must not see the caller's buffers change.
        return self._answer(ModelInput(*(view.copy() for view in rows)))

    def catch_up(self) -> None:
        """The worker does so after each answer."""

    def flush(self) -> np.ndarray:
        return self._answer(None)

    def reset(self) -> None:
        self.bypass.reset()
        self.deadline.settle(self.bypass.n_out, self._clock())
        self._worker.must_reset = self._skipped = True

    def close(self) -> None:
        """Let the worker end. One that hangs is left behind."""
        with suppress(queue.Empty):
            while True:
                self._worker.jobs.get_nowait()
        self._worker.jobs.put(None)
        if self._worker.is_alive():
            self._worker.join(HUNG_S)

    def _answer(self, rows: ModelInput | None) -> np.ndarray:
        bypass = self.bypass
        first, n_rows = bypass.n_in, 0 if rows is None else len(rows.signal)
        if bypass.is_on:
            self._review()
        bypass.n_in += n_rows
        now_s = self._clock()
        allowed_s = self.deadline.grant(n_rows, now_s)
        self._submit(rows, first, now_s + allowed_s)
        artifact = None if bypass.is_on else self._await(allowed_s)
        if artifact is None:
            artifact = bypass.stand_in(flushing=rows is None)
        self.deadline.settle(bypass.n_out, self._clock())
        return artifact

    def _await(self, allowed_s: float) -> np.ndarray | None:
        if (result := self._take(allowed_s)) is None:
            self.bypass.begin()
        elif isinstance(result.artifact, Exception):
            self.bypass.begin(result.artifact)
        else:
            return self.bypass.pass_on(result.artifact, result.first)
        return None

    def _submit(self, rows: ModelInput | None, first: int, due_s: float) -> None:
        if self._unanswered and (
            self._skipped or first - self._unanswered[0] > MAX_BACKLOG_S * self._sfreq
        ):
            self._skipped = True
            self.bypass.restart_probation()
            return
        if self._worker.ident is None:  # only now, so that a run that is refused leaves no thread
            self._worker.start()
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

    def _review(self) -> None:
        while (result := self._take(0.0)) is not None:
            if isinstance(result.artifact, Exception):
                self.bypass.warn(result.artifact)
            if not result.on_time:
                self.bypass.restart_probation()
        if not self._unanswered:
            self.bypass.end_if_served()


class _Worker(threading.Thread):
    """Answers each job with one result."""

    def __init__(self, runner: Runner, clock: Callable[[], float]) -> None:
        super().__init__(name="rtdenoise-model", daemon=True)
        self.jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self.results: queue.SimpleQueue[_Result] = queue.SimpleQueue()
        self.must_reset = False
        self._runner, self._clock = runner, clock
        self._next_row = 0

    def run(self) -> None:
        failure = None  # of a catch-up, to be told in the next answer
        while (job := self.jobs.get()) is not None:
            try:
                if failure:
                    raise failure
                artifact = self._estimate(job)
            except Exception as error:  # whatever a model does, the stream must go on
                self.must_reset, failure = True, None
                self.results.put(_Result(error, job.first, on_time=False))
                continue
            self.results.put(_Result(artifact, self._next_row, self._clock() <= job.due))
            self._next_row += len(artifact)
            try:
                self._runner.catch_up()
            except Exception as error:
                failure = error

    def _estimate(self, job: _Job) -> np.ndarray:
        if self.must_reset:
            self._runner.reset()
            self.must_reset, self._next_row = False, job.first
        elif job.restart:
            self._runner.flush()
            self._next_row = job.first
        artifact = self._runner.flush() if job.rows is None else self._runner.process(job.rows)
        check_finite(artifact)
        return artifact
