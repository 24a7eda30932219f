"""Senders with odd clocks, in simulated time."""

import time

import numpy as np
import pylsl
import pytest

from rtdenoise.lsl.source_clock import SourceClock
from rtdenoise.lsl.stamp_unit import SECONDS_PER, unit_by_size, unit_by_spacing

ROWS = np.arange(5000)
TRUE = 9000 + ROWS / 250
LATE = ROWS >= 2503
LATENCY_S = 0.004
UNIX_S = time.time() - pylsl.local_clock()


def watched(stamps, chunk=10, arrivals=TRUE):
    """(the clock, the corrected stamps, the steps that it told of)"""
    steps, delays_s = [], np.random.default_rng(0).exponential(0.01, len(stamps))
    clock = SourceClock(250, lambda step_s, undone: steps.append((round(step_s, 1), undone)))
    parts = np.split(np.arange(len(stamps)), range(chunk, len(stamps), chunk))
    arrived = np.maximum.accumulate(arrivals + LATENCY_S + delays_s)
    corrected = [clock.correct(stamps[rows], arrived[rows[-1]]) for rows in parts]
    return clock, np.concatenate(corrected), steps


@pytest.mark.parametrize("chunk", [1, 12, 125])
@pytest.mark.parametrize("epoch_s", [0, -8000, pytest.param(UNIX_S, id="Unix")])
@pytest.mark.parametrize("step_s", [-0.3, -3, -900, 3600])
def test_a_step_of_the_clock_is_taken_out_to_the_sample(step_s, epoch_s, chunk):
    _, corrected, steps = watched(TRUE + epoch_s + step_s * LATE, chunk)
    np.testing.assert_allclose(corrected, TRUE + epoch_s, rtol=0, atol=1e-5)
    assert steps == [(step_s, True)]


def test_a_device_that_reboots_keeps_its_pause():
    true = TRUE + 7 * LATE
    _, corrected, _ = watched(np.where(LATE, ROWS - 2503, ROWS) / 250, arrivals=true)
    np.testing.assert_allclose(corrected, true - 9000, atol=0.1)


def test_a_clock_that_starts_again_at_each_trial_runs_on():
    _, corrected, _ = watched(1 + ROWS % 750 / 250)
    np.testing.assert_allclose(corrected, 1 + ROWS / 250, atol=1e-9)


def test_a_clock_that_is_put_right_is_believed():
    stamps = TRUE + UNIX_S * ~LATE
    clock, corrected, _ = watched(stamps)
    np.testing.assert_array_equal(corrected, stamps)
    assert abs(clock.lead_s) < 0.05


@pytest.mark.parametrize("wild_s", [-500, 500, np.nan, np.inf])
@pytest.mark.parametrize("chunk", [1, 10])
def test_one_wild_stamp_moves_no_other(wild_s, chunk):
    _, corrected, _ = watched(np.where(ROWS == 2509, TRUE + wild_s, TRUE), chunk)
    np.testing.assert_array_equal(np.delete(corrected, 2509), np.delete(TRUE, 2509))


HELD_UP = np.where((ROWS > 2000) & (ROWS < 3000), TRUE[3000], TRUE)
NO_STEPS = {
    "lost samples": (TRUE + 30 * LATE, TRUE + 30 * LATE),
    "a backlog": (TRUE, HELD_UP),
    "a backlog stamped on pushing": (HELD_UP[ROWS // 10 * 10 + 9] + (ROWS % 10 - 9) / 250, HELD_UP),
    "a second of samples to a stamp": (np.floor(TRUE), TRUE),
    "jitter": (TRUE + np.random.default_rng(1).normal(0, 0.05, 5000), TRUE),
    "drift": (9000 + ROWS / 250.6, TRUE),
}


@pytest.mark.parametrize("case", NO_STEPS)
def test_untidy_stamps_are_left_alone(case):
    stamps, arrivals = NO_STEPS[case]
    _, corrected, steps = watched(stamps, arrivals=arrivals)
    np.testing.assert_array_equal(corrected, stamps)
    assert not steps


@pytest.mark.parametrize("step_s", [0, -3])
@pytest.mark.parametrize("markers", ["LSL", "Unix", "the source's", "unknown"])
@pytest.mark.parametrize("epoch_s", [0, pytest.param(UNIX_S, id="Unix"), -8000, 20])
def test_a_marker_lands_on_its_sample_whatever_the_two_clocks(
    epoch_s, markers, step_s, monkeypatch
):
    unix_s = UNIX_S + step_s * (epoch_s == UNIX_S)  # the system's clock may be what stepped
    monkeypatch.setattr(time, "time", lambda: pylsl.local_clock() + unix_s)
    clock, corrected, _ = watched(TRUE + epoch_s + step_s * LATE)
    epochs_s = {"LSL": 0, "Unix": unix_s, "the source's": epoch_s + step_s, "unknown": 4e5}
    placed, oddity = clock.place(TRUE[[-9]] + epochs_s[markers], TRUE[-9] + 0.001)
    assert placed[0] == pytest.approx(corrected[-9], abs=0.02)
    if markers == "the source's":
        assert placed[0] == pytest.approx(corrected[-9], abs=1e-5)
    assert ("unknown clock" in oddity) == (markers == "unknown")


def test_a_marker_that_is_sent_after_the_fact_keeps_its_stamp():
    clock, *_ = watched(TRUE)
    placed, oddity = clock.place(TRUE[[250]], TRUE[-1] + 600)
    assert (placed[0], oddity) == (TRUE[250], "are stamped 619 s before they arrive")


@pytest.mark.parametrize("unit", SECONDS_PER)
def test_the_unit_shows_in_a_stamps_size_or_else_in_the_spacing(unit):
    per_s = 1 / SECONDS_PER[unit]
    assert unit_by_size(time.time() * per_s, 0) == unit
    assert unit_by_size((pylsl.local_clock() + 70_000) * per_s, -70_000) == unit
    rows = ROWS[:100]
    each = np.round(rows * per_s / 250, 3)
    by_chunk = (rows // 12 * 12 + 11) * per_s / 250 + (rows % 12 - 11) / 250
    for stamps in (each, by_chunk):
        assert unit_by_spacing(77 + stamps, 250) == unit


def test_a_gap_or_a_stuck_stamp_is_no_unit():
    assert unit_by_spacing(TRUE[:100] + 400 * (ROWS[:100] > 50), 250) is None
    assert unit_by_spacing(np.ones(100), 250) is None
