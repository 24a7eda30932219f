import numpy as np
import pytest

from rtdenoise.models.released import background


@pytest.mark.parametrize("n_channels", [3, 70])
def test_the_running_inverse_is_the_inverse_of_the_loaded_covariance(n_channels):
    rng, (matrices, counts) = np.random.default_rng(0), background.initial_state(n_channels)
    scale = np.append(0, rng.uniform(1, 30, n_channels - 1))  # The first channel is dead.
    for x in rng.normal(size=(6400, 1)) * scale + rng.normal(size=(6400, n_channels)):
        background.learn(matrices, counts, x, 1.0, scale, 0.1)
    for _ in range(32):  # With no weight, the covariance stands still for one inversion.
        background.learn(matrices, counts, x, 0.0, scale, 0.1)
    loaded = matrices[background.COVARIANCE] + np.diag(0.107 * scale**2)
    inverse = matrices[background.INVERSE]
    np.testing.assert_allclose(inverse[1:, 1:] @ loaded[1:, 1:], np.eye(n_channels - 1), atol=5e-3)
    assert not inverse[0].any()
