import numpy as np
import pytest

from rtdenoise.models.default.eye_priors import eye_priors
from rtdenoise.montage.positions import positions_of
from rtdenoise.training.default.lifting import calm_parts, lift_eyes

LABELS = ["Fp1", "Fp2", "F7", "F8", "Cz", "Oz"]
BLINK = np.array([1, 0.9, 0.3, 0.4, 0.2, -0.1])
GLANCE = np.array([0.3, -0.4, 1, -0.8, 0, 0.1])


@pytest.fixture(scope="module")
def lifted():
    time = np.arange(250 * 80) / 250
    blinks = 200 * np.exp(-(((time % 8 - 2) / 0.08) ** 2))
    gaze = 80.0 * ((time + 2) % 16 < 8)
    noise = np.random.default_rng(0).normal(0, 10, (len(time), len(LABELS)))
    data = noise + np.outer(blinks, BLINK) + np.outer(gaze, GLANCE)
    return data, lift_eyes(data, eye_priors(positions_of(LABELS)))


def test_finds_the_persons_own_patterns_rather_than_the_priors(lifted):
    _, eyes = lifted
    np.testing.assert_allclose(eyes.blink_patterns[0], BLINK, atol=0.03)
    np.testing.assert_allclose(eyes.glance_pattern, GLANCE, atol=0.06)
    assert len(eyes.blinks) == 10


def test_the_calm_parts_hold_no_artifact_and_no_seam(lifted):
    data, eyes = lifted
    calm = calm_parts(data, eyes.moving, is_clean=False)
    assert len(calm) > len(data) / 2
    assert np.abs(calm).max() < 55
