import numpy as np
import pytest

from rtdenoise import Denoiser
from tests.signals import noise, rms, stream, tone


def filtered(data, **settings):
    return stream(Denoiser(250, data.shape[1], model=None, **settings), data)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e300, 1e9, -187500.0])
@pytest.mark.parametrize("n_wild", [1, 12])
def test_wild_samples_leave_no_trace(wild, n_wild):
    data = noise(1500, 2)
    spoilt = data.copy()
    spoilt[500 : 500 + n_wild, 0] = wild
    change = filtered(spoilt) - filtered(data)
    assert np.abs(change).max() < 60
    assert rms(change[762:, 0]) < 1
    assert not change[:, 1].any()


def test_a_step_does_not_ring_but_stays_in_a_dc_coupled_signal():
    data = noise(1500, 1) + 50_000
    data[700:] += 5000
    assert np.abs(filtered(data)).max() < 60
    np.testing.assert_allclose(filtered(data, band=None, notch=None)[710:], data[710:])


def test_even_a_small_step_does_not_ring_after_a_flush():
    denoiser = Denoiser(250, 1, model=None)
    stream(denoiser, noise(500, 1))
    assert np.abs(stream(denoiser, noise(500, 1) + 1000)).max() < 60


@pytest.mark.parametrize("hertz", [50, 60])
def test_a_gap_does_not_ring_under_mains_hum_in_any_phase(hertz):
    turns = hertz * np.arange(500)[:, None] / 250
    before = 500 * np.cos(2 * np.pi * (turns + np.arange(8) / 8))
    after = before[:, ::-1] + 900

    def cleaned(n_chunks, **settings):
        denoiser = Denoiser(250, 8, model=None, **settings)
        stream(denoiser, before)
        return np.vstack([denoiser.process(chunk) for chunk in np.split(after, n_chunks)])

    assert np.abs(cleaned(1)[75:]).max() < 30
    np.testing.assert_array_equal(cleaned(1), cleaned(100))
    np.testing.assert_allclose(cleaned(1, band=None, notch=None), after)


def test_huge_steady_hum_is_signal():
    data = tone(50, 250, 4, size_uv=20_000)
    assert rms(filtered(data, band=(1, None), notch=None)[750:]) == pytest.approx(rms(data), 0.01)


def test_faults_are_named_and_clear_again():
    denoiser, data = Denoiser(250, 5, model=None), noise(200, 5)
    data[:, 0], data[150, 1], data[:, 2], data[:, 3] = np.nan, np.nan, 0, -187500
    denoiser.process(data)
    assert denoiser.faults == ["missing", "missing", "flat", "railed", ""]
    denoiser.process(noise(300, 5))
    assert denoiser.faults == [""] * 5
