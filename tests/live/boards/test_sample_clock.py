import numpy as np
import pytest

from rtdenoise.live.boards.sample_clock import SampleClock


def stamped(taken, burst, delays_s):
    clock, ends = SampleClock(250), taken[burst - 1 :: burst]
    arrivals = np.maximum.accumulate(ends + delays_s) + 1e-6 * np.arange(len(ends))
    return np.concatenate([clock.stamps(burst, now) for now in arrivals])


@pytest.mark.parametrize("true_sfreq", [248, 250, 252])
@pytest.mark.parametrize("burst", [1, 12])
def test_jitter_is_removed_and_the_true_rate_followed(true_sfreq, burst):
    taken = np.arange(12_000) / true_sfreq
    delays_s = np.random.default_rng(0).exponential(0.008, len(taken) // burst)
    stamps = stamped(taken, burst, delays_s)
    assert np.diff(stamps).min() > 0
    assert np.abs(stamps - taken)[500:].max() < 0.02
    assert np.std((stamps - taken)[500:]) < delays_s.std() / 2


def test_a_loss_shows_where_it_happened():
    taken = np.delete(np.arange(1000), range(500, 550)) / 250
    np.testing.assert_allclose(stamped(taken, 10, 0.0), taken, atol=1e-3)
