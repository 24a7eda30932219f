import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.signal import welch

from rtdenoise import Denoiser
from rtdenoise.dsp.band_power import N_SEGMENTS, BandPower
from tests.signals import noise, tone

EDGES = [(1, 4), (4, 8), (8, 13), (13, 30)]


def estimates(rows, sfreq=250, trust=None, edges=EDGES, rings=False):
    trust = np.ones_like(rows) if trust is None else trust
    return BandPower(sfreq, rows.shape[1], edges, rings).process(rows, trust)


@pytest.mark.parametrize("sfreq", [125, 256, 1000])
def test_it_is_scipys_welch_ten_times_a_second(sfreq):
    rows = noise(5 * sfreq, 3) + tone(10.3, sfreq, 5) + 4000
    ends, power, trusted = estimates(rows, sfreq)
    hop = ends[1] - ends[0]
    assert sfreq / hop == pytest.approx(10, rel=0.05)
    for number in (25, -1):
        window = rows[: ends[number] + 1][-(sfreq + (N_SEGMENTS - 1) * hop) :]
        _, density = welch(window, sfreq, nperseg=sfreq, noverlap=sfreq - hop, axis=0)
        expected = [trapezoid(density[low : high + 1], axis=0) for low, high in EDGES]
        np.testing.assert_allclose(power[number], expected, rtol=1e-9)
        assert (trusted[number] == 1).all()


def test_a_tone_has_half_its_amplitude_squared_at_any_rate_and_edges():
    rows = 20 * np.sin(2 * np.pi * 10 * np.arange(1000) / 173.61)[:, None]
    edges = [(6.5, 9.7), (9.7, 13.2), (6.5, 13.2)]
    below, above, both = estimates(rows, 173.61, edges=edges).power[-1, :, 0]
    assert (both, below + above) == (pytest.approx(200, rel=0.01), pytest.approx(both))


def test_chunks_do_not_matter():
    rows, rng = noise(2000, 2), np.random.default_rng(1)
    trust, meter = (rng.random(rows.shape) > 0.001) * 1.0, BandPower(250, 2, EDGES)
    cuts = np.sort(rng.integers(0, 2000, 150))
    pieces = map(meter.process, np.split(rows, cuts), np.split(trust, cuts))
    whole = estimates(rows, trust=trust).power
    assert 0.2 < np.isnan(whole).mean() < 0.8
    np.testing.assert_array_equal(np.concatenate([each.power for each in pieces]), whole)


def test_distrusted_samples_have_no_say_and_too_few_give_nan():
    rows, trust = noise(2000, 2), np.ones((2000, 2))
    trust[1000:1060, 0] = 0.49
    ends, power, trusted = estimates(rows + 1e4 * (trust < 0.5), trust=trust)
    np.testing.assert_array_equal(power, estimates(rows, trust=trust).power)
    np.testing.assert_array_equal(np.isnan(power[:, 0]), trusted < 0.5)
    assert np.isnan(power[ends < 370]).all()
    assert np.isnan(power[ends == 1249, :, 0]).all()
    assert np.isfinite(power[ends > 370, :, 1]).all() and np.isfinite(power[-1]).all()


def test_nothing_from_before_a_gap_counts():
    meter, rows = BandPower(250, 1, EDGES), noise(1000, 1)
    meter.process(100 * rows, np.ones_like(rows))
    meter.interrupt()
    np.testing.assert_allclose(meter.process(rows, np.ones_like(rows)).power, estimates(rows).power)


@pytest.mark.parametrize("model", [None, "default"])
def test_neither_a_blink_nor_a_clench_raises_a_band(model):
    calm = noise(30 * 250, 2, size_uv=12)
    rows = calm.copy()
    rows[3000:3075] += 200 * np.hanning(75)[:, None]
    rows[5000:5500] += 60 * np.random.default_rng(5).standard_normal((500, 2))

    def highest(rows, uses_trust=True):
        denoiser = Denoiser(250, ["Fp1", "Fp2"], model=model)
        cleaned = denoiser.process(rows)
        trust = denoiser.trust if uses_trust else None
        power = estimates(cleaned, trust=trust, rings=model is None).power
        return np.nanmax(power[50:], axis=(0, 2))

    assert (highest(rows) < 1.3 * highest(calm)).all()
    if model is None:
        assert (highest(rows, uses_trust=False) > 3 * highest(calm)).all()
