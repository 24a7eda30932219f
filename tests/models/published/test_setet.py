import numpy as np
import pytest

from rtdenoise.models.published.setet import normal_peak, sample_entropy


def test_entropy_of_white_noise_is_the_known_value():
    noise = np.random.default_rng(0).normal(size=3000)
    assert sample_entropy(noise) == pytest.approx(-np.log(0.1125), abs=0.06)  # erf(0.1)


def test_a_blink_does_not_set_the_scale_but_loud_irregular_signal_does():
    trials = np.random.default_rng(0).normal(0, 5, (2, 3, 200))
    trials[0, 0] += 400 * np.exp(-(((np.arange(200) - 100) / 12) ** 2))
    trials[1, 0] *= 30
    blink, loud = normal_peak(trials)
    assert blink < 60
    assert loud == np.abs(trials[1]).max()
