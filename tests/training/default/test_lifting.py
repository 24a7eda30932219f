import numpy as np
import pytest

from rtdenoise.montage.eye_priors import eye_priors
from rtdenoise.montage.positions import positions_of
from rtdenoise.training.default.gaze import lift_glances
from rtdenoise.training.default.lifting import calm_parts, glancing, lift_eyes

LABELS = ["Fp1", "Fp2", "F7", "F8", "Cz", "Oz"]
BLINK = np.array([1, 0.9, 0.3, 0.4, 0.2, -0.1])
GLANCE = np.array([0.3, -0.4, 1, -0.8, 0, 0.1])
PRIORS = eye_priors(positions_of(LABELS))


@pytest.fixture(scope="module")
def lifted():
    time = np.arange(250 * 80) / 250
    blinks = 200 * np.exp(-(((time % 8 - 2) / 0.08) ** 2))
    gaze = 80.0 * ((time + 2) % 16 < 8)
    noise = np.random.default_rng(0).normal(0, 10, (len(time), len(LABELS)))
    data = noise + np.outer(blinks, BLINK) + np.outer(gaze, GLANCE)
    return data, lift_eyes(data, PRIORS)


def test_finds_the_persons_own_patterns_rather_than_the_priors(lifted):
    _, eyes = lifted
    np.testing.assert_allclose(eyes.blink_patterns[0], BLINK, atol=0.03)
    np.testing.assert_allclose(eyes.glance_pattern, GLANCE, atol=0.06)
    assert len(eyes.blinks) == 10


def test_the_calm_parts_hold_no_artifact_and_no_seam(lifted):
    data, eyes = lifted
    calm = calm_parts(data, eyes.blinking | glancing(data, PRIORS, is_clean=False))
    assert len(calm) > len(data) / 2
    assert np.abs(calm).max() < 55


def test_small_glances_are_lifted_with_their_own_pattern_and_the_rest_stays():
    time = np.arange(250 * 80) / 250
    glances = np.outer(25.0 * (time % 8 < 4), GLANCE)
    noise = np.random.default_rng(0).normal(0, 10, glances.shape)
    found = lift_glances(noise + glances, PRIORS[1], np.zeros(len(time), bool))
    onsets = np.arange(8, 80, 8) * 250
    np.testing.assert_allclose(
        (found[onsets + 15] - found[onsets - 15]).mean(0), 25 * GLANCE, atol=5
    )
    assert not lift_glances(noise, PRIORS[1], np.zeros(len(time), bool)).any()
