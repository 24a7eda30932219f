"""The features and the pattern tracker behind them, on streams whose sources are known."""

import numpy as np
import pytest
from scipy import signal

from rtdenoise.models.default import patterns, rows
from rtdenoise.models.default.bands import BandSplitter
from rtdenoise.models.default.features import Describer, prior_correlation
from rtdenoise.montage.positions import positions_of

LABELS = ["Fp1", "Fp2", "F7", "F8", "Fz", "T7", "T8", "Cz", "Pz", "Oz"]
BLINK = np.array([1, 1, 0.4, 0.4, 0.45, 0.1, 0.1, 0.2, 0.1, 0.02])
GLANCE = np.array([0.4, -0.4, 1, -1, 0, 0.4, -0.4, 0, 0, 0])  # To the left.
JAW = np.array([0, 0, 0.3, 0, 0, 1, 0, 0, 0, 0.1])


@pytest.fixture(scope="module")
def described():
    rng, time = np.random.default_rng(0), np.arange(7500) / 250
    brain = signal.lfilter([1], [1, -0.9], rng.normal(0, 3, (len(time), 11)), axis=0)
    x = brain[:, :10] + brain[:, 10:]
    x += np.outer(150 * np.exp(-(((time % 3 - 1) / 0.1) ** 2)), BLINK)
    x += np.outer(70 * np.exp(-(((time % 3 - 2.2) / 0.15) ** 2)), GLANCE)
    x += np.outer(rng.normal(0, 50, len(time)) * (time > 29), JAW)
    _, measures = BandSplitter(250, 10, has_eog=False).process(x, 0 * x)
    return measures, *Describer(positions_of(LABELS), looks_ahead=False).process(measures)


def squashed(x):
    return x / np.sqrt(1 + np.abs(x))


def cosine(a, b):
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


def test_a_beamformer_is_lcmv_with_a_source_of_unit_background():
    rng = np.random.default_rng(0)
    covariance, given = np.cov(rng.normal(size=(5, 30))), rng.normal(size=5)
    pattern, weights, earlier = given.copy(), np.empty(5), np.empty((0, 7, 5))
    patterns.beamform(np.linalg.inv(covariance), np.ones(5), pattern, weights, earlier)
    lcmv = np.linalg.solve(covariance, given)
    np.testing.assert_allclose(weights, lcmv / np.sqrt(lcmv @ covariance @ lcmv), 0.01)
    np.testing.assert_allclose(pattern, covariance @ weights)


def test_the_priors_are_positive_above_the_eyes_and_to_the_left(described):
    _, frames, shared = described
    assert cosine(frames[0, rows.PRIORS + rows.VERTICAL], BLINK) > 0.95
    assert cosine(frames[0, rows.PRIORS + rows.HORIZONTAL], GLANCE) > 0.95
    assert (shared[-100, rows.PRIOR_CORRELATION : rows.PRIOR_CORRELATION + 2] > 1.6).all()
    assert shared[-100, rows.POLARITY + rows.VERTICAL] > 0.2


@pytest.mark.parametrize(
    ("k", "truth", "number"), [(rows.VERTICAL, BLINK, -100), (rows.HORIZONTAL, GLANCE, -100)]
)
def test_each_eye_pattern_is_found_in_its_own_row(described, k, truth, number):
    frame = described[1][number]
    assert cosine(frame[rows.LOADINGS + k] * frame[rows.SCALE], truth) > 0.95
    assert np.mean(frame[rows.FILTERS + k] * frame[rows.LOADINGS + k]) == pytest.approx(1, 0.1)


def test_a_muscle_is_found_within_a_second(described):
    frame = described[1][-1]
    assert abs(cosine(frame[rows.LOADINGS + rows.N_EYES] * frame[rows.SCALE], JAW)) > 0.95


def test_the_features_are_what_their_rows_say(described):
    measure, frame, shared = (each[-110] for each in described)
    scale, waves = frame[rows.SCALE], measure[list(rows.WAVE_TAPS)]
    loadings, filters = frame[rows.LOADINGS : rows.FILTERS], frame[rows.FILTERS : rows.STEPS]
    eyes = filters[: rows.N_EYES] / scale / len(scale)

    def under(band, slope):
        return measure[band : rows.N_BANDS].sum(0) - np.sqrt(2) * measure[slope]

    step = under(rows.THETA, rows.SLOPE_8) - under(rows.LOW_DELTA, rows.SLOPE_2)
    expected = {
        rows.WAVES: squashed(2 * waves / scale),
        rows.LOADING_FEATURES: squashed(4 * loadings),
        rows.FILTER_FEATURES: squashed(filters[: rows.N_EYES] / np.sqrt(len(scale))),
        rows.STEPS: [*(loadings[: rows.N_EYES] * scale * (eyes @ step)[:, None]), step],
        rows.SMOOTH: [under(rows.DELTA, rows.SLOPE_4)],
        rows.FOCUS: [loadings[rows.VERTICAL] ** 2 / np.sum(loadings[rows.VERTICAL] ** 2)],
    }
    for first, values in expected.items():
        np.testing.assert_allclose(frame[first : first + len(values)], values, 1e-3, 1e-3)
    sources = shared[rows.SOURCE_WAVES : rows.ANCHORED].reshape(rows.N_EYES, -1)
    np.testing.assert_allclose(sources, squashed(2 * eyes @ waves.T), 1e-3, 1e-3)


def test_the_softened_correlation_is_near_the_plain_one():
    found = prior_correlation(BLINK, BLINK + GLANCE, np.full(10, 0.1))
    assert found == pytest.approx(np.corrcoef(BLINK, BLINK + GLANCE)[0, 1], 0.02)
