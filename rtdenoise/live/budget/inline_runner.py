"""Running a model of small, bounded cost on the relay's own thread."""

import time
from collections.abc import Callable

import numpy as np

from rtdenoise.live.budget.bypass import Bypass, check_finite
from rtdenoise.models.runner import ModelInput, Runner, n_columns

MAX_LOAD = 0.8
"""The share of real time that the model may take; the other stages need the rest."""
MAX_ARREARS_S = 0.25
"""A model that has overdrawn its share by this much, or by the budget, cannot keep up."""
_MAX_CHARGE_S = 0.1
"""Of one call's time. A suspended process or a sleeping laptop is not the model's fault."""


class InlineRunner:
    """A `Runner` that stands in for the one inside it if that fails or cannot keep up at all.

    There is no deadline for a single chunk. Such a model is late only when the whole process is,
    and leaving it out would then gain nothing.
    """

    def __init__(
        self,
        runner: Runner,
        sfreq: float,
        budget_ms: float,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.delay, self.judges = runner.delay, getattr(runner, "judges", False)
        self.bypass = Bypass(sfreq, runner.delay)
        self._runner, self._clock = runner, clock
        self._share_s = MAX_LOAD / sfreq  # for each row
        self._max_arrears_s = max(MAX_ARREARS_S, budget_ms / 1000)
        self._arrears_s = 0.0
        self._next_row = 0
        self._resume: Callable[[], object] | None = None  # readies the model after a bypass

    def process(self, rows: ModelInput) -> np.ndarray:
        bypass, first = self.bypass, self.bypass.n_in
        if bypass.is_on:
            bypass.end_if_served()
        n_rows, n_channels = rows.signal.shape
        bypass.n_columns = n_columns(self, n_channels)
        bypass.n_in += n_rows
        return self._answer(rows, first, n_rows)

    def catch_up(self) -> None:
        if self._resume is None:
            started_s = self._clock()
            try:
                self._runner.catch_up()
            except Exception as error:  # whatever a model does, the stream must go on
                self._leave_out(error)
            self._arrears_s += min(self._clock() - started_s, _MAX_CHARGE_S)

    def flush(self) -> np.ndarray:
        return self._answer(None, self.bypass.n_in, 0)

    def reset(self) -> None:
        self.bypass.reset()
        self._resume = self._runner.reset

    def close(self) -> None:
        """There is no thread to end."""

    def _answer(self, rows: ModelInput | None, first: int, n_rows: int) -> np.ndarray:
        if self.bypass.is_on or (self._resume and rows is None):
            return self.bypass.stand_in(flushing=rows is None)
        started_s = self._clock()
        try:
            if self._resume:
                self._resume()
                self._resume, self._next_row, self._arrears_s = None, first, 0.0
            artifact = self._runner.flush() if rows is None else self._runner.process(rows)
            check_finite(artifact)
        except Exception as error:
            self._leave_out(error)
            return self.bypass.stand_in(flushing=rows is None)
        charge_s = min(self._clock() - started_s - n_rows * self._share_s, _MAX_CHARGE_S)
        self._arrears_s = max(self._arrears_s + charge_s, 0.0)
        if self._arrears_s > self._max_arrears_s:
            self._leave_out(None)
        first, self._next_row = self._next_row, self._next_row + len(artifact)
        return self.bypass.pass_on(artifact, first)

    def _leave_out(self, error: Exception | None) -> None:
        """A model that was only slow keeps what it has learnt, as it does across a gap."""
        self.bypass.begin(error)
        self._resume = self._runner.flush if error is None else self._runner.reset
