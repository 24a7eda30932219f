import threading

import numpy as np
import pytest

from rtdenoise.live.budget.bypass import FADE_S, MIN_PROBATION_S
from rtdenoise.live.budget.deadline import RESERVE_S
from rtdenoise.live.budget.deadline_runner import MAX_BACKLOG_S, DeadlineRunner
from rtdenoise.models.runner import ModelInput
from tests.live.rig import Halver, eeg, messages, until

SFREQ, BUDGET_MS = 200, 500


class Bench:
    """Feeds a steady level of 2, so the model's artifact is 1 and the output is its gain."""

    def __init__(self):
        self.model, self.now = Halver(), 0.0
        self.runner = DeadlineRunner(self.model, SFREQ, BUDGET_MS, clock=lambda: self.now)
        self.out, self.n_in = [], 0

    def feed(self, seconds, rows=None):
        rows = np.full((round(seconds * SFREQ), 1), 2.0) if rows is None else rows
        for chunk in np.split(rows, len(rows) // 4):
            self.now += len(chunk) / SFREQ
            self.out.append(self.runner.process(ModelInput(*[chunk] * 4)))
            self.n_in += len(chunk)
            assert self.n_in - len(self.gains) == min(self.n_in, Halver.delay)
            if self.runner.bypass.is_on and self.model.awake.is_set():
                self.let_catch_up()

    def let_catch_up(self):
        runner = self.runner
        until(lambda: runner._worker.results.qsize() == len(runner._unanswered))

    def hang(self, seconds):
        self.model.awake.clear()
        self.feed(seconds)
        self.now += 10
        self.model.awake.set()
        self.let_catch_up()

    def seconds_to_return(self):
        before = self.n_in
        while self.runner.bypass.is_on:
            self.feed(0.02)
        return (self.n_in - before) / SFREQ

    @property
    def gains(self):
        return np.concatenate(self.out)[:, 0]


@pytest.fixture
def bench():
    bench = Bench()
    yield bench
    bench.model.awake.set()
    bench.runner.close()


def test_a_model_that_keeps_time_is_passed_through_exactly(bench):
    rows = eeg(400, 1)
    bench.feed(0, rows)
    bench.out.append(bench.runner.flush())
    np.testing.assert_array_equal(bench.gains, rows[:, 0] / 2)
    assert bench.runner.bypass.n_rows == 0


def test_a_hang_fades_out_skips_its_backlog_and_fades_back_in(bench):
    bench.feed(1)
    bench.hang(10)
    assert bench.runner.bypass.is_on
    assert bench.gains[-1] == 0
    assert bench.model.n_rows <= (1.1 + MAX_BACKLOG_S) * SFREQ
    assert bench.seconds_to_return() == pytest.approx(MIN_PROBATION_S, abs=0.1)
    bench.feed(1)
    assert bench.gains[-1] == 1
    assert np.abs(np.diff(bench.gains)).max() <= 1 / (FADE_S * SFREQ) + 1e-9
    assert bench.runner.bypass.n_rows == pytest.approx(10.5 * SFREQ, abs=0.1 * SFREQ)


def test_each_relapse_doubles_the_probation_and_is_not_warned_of_again(bench, caplog):
    bench.feed(1)
    for factor in (1, 2):
        bench.hang(0.1)
        assert bench.seconds_to_return() == pytest.approx(factor * MIN_PROBATION_S, abs=0.1)
    assert len(messages(caplog, "missed its deadline")) == 1


@pytest.mark.parametrize("fault", [RuntimeError("out of memory"), np.nan])
def test_a_model_that_fails_is_reset_and_comes_back_aligned(bench, fault, caplog):
    bench.feed(1)
    bench.model.fault = fault
    bench.feed(2)
    assert bench.runner.bypass.is_on
    bench.model.fault = None
    rows = eeg(400, 1)
    bench.feed(0, rows)
    bench.out.append(bench.runner.flush())
    assert np.isfinite(bench.gains).all()
    np.testing.assert_array_equal(bench.gains[-100:], rows[-100:, 0] / 2)
    assert bench.model.n_resets > 0
    assert len(messages(caplog, "The model failed")) == 1


def test_a_flush_does_not_wait_for_a_hung_model(bench):
    bench.feed(1)
    bench.model.awake.clear()
    bench.feed(0.1)
    bench.out.append(bench.runner.flush())
    assert len(bench.gains) == bench.n_in


def test_a_model_slower_than_real_time_stays_bypassed(bench, monkeypatch):
    bench.feed(1)
    bench.hang(0.1)
    process = bench.model.process

    def slowly(rows):
        bench.now += 1
        return process(rows)

    monkeypatch.setattr(bench.model, "process", slowly)
    bench.feed(3)
    assert not bench.gains[-2 * SFREQ :].any()


def test_a_late_model_is_waited_for_no_longer_than_the_allowance(bench, monkeypatch):
    bench.feed(1)
    waits = []
    monkeypatch.setattr(bench.runner, "_take", waits.append)
    monkeypatch.setattr(bench, "let_catch_up", lambda: None)
    bench.feed(0.02)
    assert waits == [pytest.approx(BUDGET_MS / 1000 - Halver.delay / SFREQ - RESERVE_S)]
    assert (bench.runner.bypass.is_on, bench.runner.bypass.n_misses) == (True, 1)


def test_closing_drops_the_backlog_and_waits_for_the_call_in_progress(bench):
    bench.feed(1)
    bench.model.awake.clear()
    bench.feed(0.5)
    closer = threading.Thread(target=bench.runner.close)
    closer.start()
    until(lambda: bench.runner._worker.jobs.qsize() == 1)
    bench.model.awake.set()
    closer.join()
    assert not bench.runner._worker.is_alive()
    assert bench.model.n_rows <= SFREQ + 8
