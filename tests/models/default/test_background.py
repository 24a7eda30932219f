import numpy as np
import pytest

from rtdenoise.models.default import background


@pytest.mark.parametrize("n_channels", [3, 70])
def test_it_keeps_a_weighted_covariance_and_the_inverse_of_that_with_loading(n_channels):
    rng = np.random.default_rng(0)
    scale = np.append(0, rng.uniform(1, 30, n_channels - 1))  # The first channel is dead.
    x = rng.normal(size=(500, 1)) * scale + rng.normal(size=(500, n_channels))
    weights = np.r_[rng.uniform(0, 1, 400), np.zeros(100)]  # It stands still for an inversion.
    matrices = np.zeros((background.N_MATRICES, n_channels, n_channels))
    counts = np.zeros(background.N_COUNTS)
    for sample, weight in zip(x, weights, strict=True):
        background.learn(matrices, counts, sample, weight, 1.0, scale, 0.1)

    covariance = (weights * x.T) @ x / (weights.sum() + background.FIRST_WEIGHT)
    np.testing.assert_allclose(matrices[background.COVARIANCE], covariance, atol=1e-6)
    loading = 0.1 + background.YOUNG_LOADING / (weights.sum() + 1)
    inverse = np.linalg.inv((covariance + np.diag(loading * scale**2))[1:, 1:])
    np.testing.assert_allclose(matrices[background.INVERSE], np.pad(inverse, (1, 0)), atol=1e-8)
