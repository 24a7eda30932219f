import numpy as np
import pytest
from scipy import signal

from rtdenoise.dsp.iir_design import butterworth, notch, response


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize("sfreq", [100, 250, 2048, 16384])
@pytest.mark.parametrize(
    ("low_hz", "high_hz"), [(1, 40), (0.1, 30), (8, 12), (30, 49), (0.05, None), (None, 45)]
)
def test_butterworth_is_scipys(sfreq, low_hz, high_hz, order):
    kind = "bandpass" if low_hz and high_hz else "highpass" if low_hz else "lowpass"
    edges_hz = (low_hz, high_hz) if kind == "bandpass" else low_hz or high_hz
    expected = signal.butter(order, edges_hz, kind, fs=sfreq, output="sos")
    sections = butterworth(sfreq, low_hz, high_hz, order)
    noise = np.random.default_rng(0).normal(size=4000)
    np.testing.assert_allclose(
        signal.sosfilt(sections, noise), signal.sosfilt(expected, noise), atol=1e-8
    )
    if order % 2 == 0:  # A lone real pole can be placed in several ways.
        np.testing.assert_allclose(sections, expected, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("edges_hz", [(40, 1), (0, 40), (1, 50), (None, 60)])
def test_impossible_edges_are_refused(edges_hz):
    with pytest.raises(ValueError, match="must rise"):
        butterworth(100, *edges_hz, 4)


def test_the_notch_and_its_response_are_scipys():
    section = notch(250, 50, 3)
    np.testing.assert_allclose(section, np.hstack(signal.iirnotch(50, 50 / 3, 250)), rtol=1e-12)
    _, (expected,) = signal.sosfreqz([section], [48.0], fs=250)
    assert response(section[None], 250, 48) == pytest.approx(expected)
