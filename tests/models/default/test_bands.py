import numpy as np
import pytest
from scipy import signal

from rtdenoise.models.default import rows
from rtdenoise.models.default.bands import BandSplitter, mains_notches


def butter(x, hertz, kind, sfreq, order=2):
    sections = signal.butter(order, min(hertz, 0.45 * sfreq), kind, fs=sfreq, output="sos")
    return signal.sosfilt(sections, x, axis=0)


def as_seen(x, sfreq):
    return signal.sosfilt(mains_notches(sfreq), butter(x, 0.02, "highpass", sfreq, 1), axis=0)


def bands_of(x, edges_hz, sfreq):
    return np.diff([0 * x, *(butter(x, hertz, "highpass", sfreq) for hertz in edges_hz)], axis=0)


@pytest.mark.parametrize("sfreq", [125, 250, 2048])
def test_taps_are_differences_of_butterworth_filters(sfreq):
    recorded, ocular = np.random.default_rng(0).normal(0, 3, (2, 3 * sfreq, 3)).cumsum(1)
    taps, _ = BandSplitter(sfreq, 3, has_eog=True).process(recorded, ocular)
    taps, x = taps.transpose(1, 0, 2), as_seen(recorded, sfreq)

    np.testing.assert_allclose(taps[: rows.SLOW], bands_of(x, rows.EDGES_HZ, sfreq), atol=0.01)
    np.testing.assert_allclose(taps[: rows.N_BANDS].sum(0), x, atol=0.01)
    for slope, hertz in zip(taps[rows.SLOPES : rows.OCULAR], rows.EDGES_HZ, strict=True):
        between = x - butter(x, hertz, "highpass", sfreq) - butter(x, hertz, "lowpass", sfreq)
        np.testing.assert_allclose(slope, between / np.sqrt(2), atol=0.01)
    ocular = as_seen(ocular, sfreq)
    expected = bands_of(ocular, rows.OCULAR_EDGES_HZ[:-1], sfreq)
    np.testing.assert_allclose(taps[rows.OCULAR : -1], expected, atol=0.01)
    expected = ocular - butter(ocular, rows.OCULAR_EDGES_HZ[-1], "lowpass", sfreq)
    np.testing.assert_allclose(taps[rows.OCULAR :].sum(0), expected, atol=0.01)


def test_a_frame_is_measured_by_its_last_taps_and_its_mean_squares():
    x = np.random.default_rng(0).normal(0, 10, (42, 2))
    x[19:, 1] = x[19, 1]
    splitter = BandSplitter(250, 2, has_eog=False)
    parts = [splitter.process(chunk, 0 * chunk) for chunk in np.split(x, [3, 4, 17])]
    taps, measures = map(np.concatenate, zip(*parts, strict=True))
    frames = taps[:40].reshape(10, 4, rows.N_TAPS, 2)

    np.testing.assert_array_equal(measures[:, : rows.N_TAPS], frames[:, -1])
    broad = frames[:, :, rows.BETA : rows.LOW_DELTA].sum(2) + 0.6 * frames[:, :, rows.LOW_DELTA]
    signals = np.concatenate([frames[:, :, : rows.ALPHA + 1], broad[:, :, None]], 2)
    np.testing.assert_allclose(measures[:, rows.POWERS : rows.MOVED], (signals**2).mean(1), 1e-4)
    assert measures[:, rows.MOVED].T.tolist() == [[1] * 10, [1] * 5 + [0] * 5]
