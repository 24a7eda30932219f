import numpy as np
import pytest

from rtdenoise.models.default import levels, rows

FRAMES_PER_S = 62


def follow(amplitudes_uv, moved=1):
    """The frames of one channel whose bands have these amplitudes: (frame, N_ROWS)."""
    measures = np.zeros((len(amplitudes_uv), rows.N_MEASURES, 1), np.float32)
    measures[:, rows.POWERS : rows.MOVED, 0] = np.reshape(amplitudes_uv, (len(measures), -1)) ** 2
    measures[:, rows.MOVED, 0] = moved
    state = np.zeros((levels.N_STATE, 1), np.float32)
    frames = np.zeros((len(measures), rows.N_ROWS, 1), np.float32)
    for measure, frame in zip(measures, frames, strict=True):
        levels.follow(measure, state, frame)
    return frames[..., 0]


def spells(*seconds_and_uv):
    return np.concatenate([np.full(s * FRAMES_PER_S, uv) for s, uv in seconds_and_uv])


def test_a_level_follows_the_smoothed_log_amplitude_more_readily_down_than_up():
    logs = np.random.default_rng(0).normal(2, 0.8, (1000, rows.N_POWERS))
    smoothed = level = logs[0]
    for age, (now, frame) in enumerate(zip(logs, follow(np.exp(logs)), strict=True)):
        smoothed = smoothed + 0.2 * (now - smoothed)
        level = level + max(0.004, 3 / (age + 3)) * np.clip(smoothed - level, -0.7, 0.3)
        np.testing.assert_allclose(
            frame[rows.POWER_RATIOS : rows.SMOOTHED_RATIOS], now - level, atol=2e-3
        )
        np.testing.assert_allclose(
            frame[rows.SMOOTHED_RATIOS : rows.LEVEL_RATIOS], smoothed - level, atol=2e-3
        )
        assert frame[rows.SCALE] == pytest.approx(2 * np.exp(level[rows.BROAD]), 2e-3)


@pytest.mark.parametrize("before", [(20, 0.1), (20, 1.5), (60, 800)], ids=["off", "low", "loose"])
def test_a_level_is_right_within_ten_seconds_of_a_fault(before):
    scale = follow(spells(before, (10, 6)))[-1, rows.SCALE]
    assert scale == pytest.approx(12, rel=0.25)


def test_a_level_outlasts_a_clench():
    assert follow(spells((30, 6), (5, 60)))[-1, rows.SCALE] < 1.5 * 12


def test_a_channel_that_stands_still_is_dead_after_two_seconds_and_keeps_its_level():
    frames = follow(spells((5, 6), (5, 0)), moved=spells((5, 1), (5, 0)))
    assert frames[[6 * FRAMES_PER_S, -1], rows.ALIVE].tolist() == [1, 0]
    assert frames[-1, rows.SCALE] == pytest.approx(12, rel=0.01)
