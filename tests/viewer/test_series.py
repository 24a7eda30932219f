import numpy as np
import pytest

from rtdenoise.viewer.series import KEEP_S, Series


def filled(stamps, rate_hz, chunk):
    series = Series(1, rate_hz)
    for first in range(0, len(stamps), chunk):
        part = stamps[first : first + chunk]
        series.append(part[:, None], part)
    return series


def test_bursts_are_spread_alike_whenever_a_stream_is_joined():
    numbers = np.arange(1800)
    stamps = 100 + numbers // 9 * 9 / 300 + numbers % 9 * 1e-5
    early, late = filled(stamps, 300, 9), filled(stamps[400:], 300, 7)
    assert early.gaps == late.gaps == ()
    assert np.diff(early.samples.times) == pytest.approx(1 / 300, rel=0.45)
    np.testing.assert_allclose(early.samples.times[-1000:], late.samples.times[-1000:], atol=1e-9)


def test_a_source_faster_than_declared_stays_near_its_stamps():
    stamps = np.arange(10_000) / 500
    assert 0 <= filled(stamps, 250, 10).samples.times[-1] - stamps[-1] <= 0.5


def test_a_clock_that_is_set_back_starts_the_picture_afresh():
    stamps = np.concatenate([5000 + np.arange(503) / 250, np.arange(497) / 250])
    np.testing.assert_allclose(filled(stamps, 250, 10).samples.times, stamps[503:])


def test_memory_is_bounded_and_what_was_handed_out_never_changes():
    stamps = np.arange(30_000) / 100
    series = filled(stamps[:1000], 100, 50)
    kept = series.samples
    for part in np.split(stamps[1000:], 290):
        series.append(part[:, None], part)
        assert len(series.samples.times) < 2 * KEEP_S * 100
    np.testing.assert_allclose(kept.rows[:, 0], stamps[:1000], rtol=1e-6)
    n_kept = round(KEEP_S * 100)
    np.testing.assert_allclose(series.samples.rows[-n_kept:, 0], stamps[-n_kept:], rtol=1e-6)


def test_steps_of_a_remote_clock_hide_no_short_gap():
    series = Series(1, 250)
    for number, part in enumerate(np.split(np.delete(np.arange(2525), range(2000, 2025)), 250)):
        offset_s = 0.001 * (number // 20)
        series.append(part[:, None], part / 250 + offset_s, offset_s)
    assert [stop - start for start, stop in series.gaps] == [pytest.approx(0.104, abs=0.002)]
