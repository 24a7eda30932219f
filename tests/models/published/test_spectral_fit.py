import numpy as np
import pytest

from rtdenoise.models.published.spectral_fit import fit_both

FREQS = np.arange(1.0, 41)


def test_a_power_law_gives_its_exponent_at_any_size():
    small, large = fit_both(np.outer([1e-9, 1e6], FREQS**-2.5))
    assert small[1] == pytest.approx(2.5, abs=1e-3)
    np.testing.assert_allclose(small[:2], large[:2])


def test_the_seven_parameters_redraw_a_muscle_spectrum():
    power = 3 / FREQS**2 + 0.95**FREQS * (0.01 * FREQS**2 + 0.1)
    offset, exponent, base, shift, *abc = fit_both(power[None])[0, 2:]
    drawn = 10**offset / FREQS**exponent + base ** (FREQS - shift) * np.polyval(abc, FREQS)
    np.testing.assert_allclose(drawn, power / power.mean(), rtol=0.1)
