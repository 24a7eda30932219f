import numpy as np
import pytest

from rtdenoise.live.budget.deadline import MAX_CREDIT_S, RESERVE_S, ModelDeadline

DELAY, FRAME = 15, 16


class Loop:
    """A 1 kHz stream and a 20 ms budget, on a clock of our own. Rows leave in whole frames."""

    def __init__(self, speed=1.0):
        self.model_deadline = ModelDeadline(1000, 20, DELAY, speed)
        self.now, self.n_in = 100.0, 0

    def take(self, n_rows, at_ms=0, model_ms=0.1):
        """Returns the allowance in ms. The model uses `model_ms`, or all that it is allowed."""
        self.now = max(self.now, 100 + at_ms / 1000)
        allowed_s = self.model_deadline.grant(n_rows, self.now)
        self.now += min(model_ms / 1000, allowed_s)
        self.n_in += n_rows
        self.model_deadline.settle(self.n_in // FRAME * FRAME, self.now)
        return 1000 * allowed_s


def test_the_model_gets_what_the_oldest_row_has_left():
    loop = Loop()
    assert [loop.take(8, at_ms) for at_ms in (0, 8, 16, 24)] == pytest.approx([19, 11, 19, 11])


@pytest.mark.parametrize("burst", [24, 100])
def test_a_burst_in_real_time_neither_earns_time_nor_is_charged_for_its_wait(burst):
    loop = Loop()
    for number in range(20):
        for n_rows in (1, burst - 2, 1):  # as LSL may cut it
            assert 3.5 < loop.take(n_rows, number * burst) <= 19 + 1e-6


def test_a_model_that_uses_all_its_time_keeps_no_row_beyond_the_budget():
    loop, latencies_ms = Loop(), []
    for number in range(1, 200, 2):
        loop.take(8, 8 * (number - 1))
        loop.take(8, 8 * number, model_ms=np.inf)
        latencies_ms.append(1000 * (loop.now - 100) - 8 * (number - 1))
    assert 18 < max(latencies_ms) <= 20


def test_a_model_slower_than_real_time_runs_out_of_time():
    loop = Loop()
    allowed_ms = [loop.take(16, 16 * number, model_ms=18) for number in range(5)]
    assert min(allowed_ms) < 18


def test_a_backlog_is_waited_for_and_real_time_afterwards_is_not():
    loop = Loop()
    loop.model_deadline.n_waiting = 200
    assert loop.take(96) == 1000 * MAX_CREDIT_S
    loop.model_deadline.n_waiting = 0
    loop.take(96)
    assert loop.take(96) > 400  # known by its pace alone
    assert loop.take(8, at_ms=9) <= 19 + 1e-6


def test_a_fast_replay_is_waited_for_unless_the_model_cannot_beat_real_time():
    loop = Loop(speed=1.5)
    assert min(loop.take(96, 64 * number, model_ms=40) for number in range(50)) > 400
    allowed_ms = [loop.take(96, model_ms=120) for _ in range(10)]
    assert 1000 * RESERVE_S < allowed_ms[-1] < 96
