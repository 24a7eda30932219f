"""Whatever learns from the stream is back to normal 10 s after the electrodes have contact."""

import logging

import numpy as np
import pytest
from scipy.signal import lfilter

from rtdenoise import Denoiser
from rtdenoise.dsp.subtraction import Subtraction
from tests.signals import blinks, noise, rms, stream, tone

SFREQ, LABELS = 250, ["Fp1", "Fz", "Cz", "Pz", "VEOG"]


def slow_noise(n_samples, n_channels, size_uv, seed):
    slow = lfilter([1], [1, -0.95], noise(n_samples, n_channels, seed=seed), axis=0)
    return size_uv * slow / slow.std()


DATA = blinks(60 * SFREQ, SFREQ, 4, 200) * [0.5, 0.2, 0.1, 0.05, 1] + slow_noise(15000, 5, 8, 0)
FAULTS = {
    "flat": lambda x: np.zeros_like(x),
    "railed": lambda x: np.full_like(x, 187_500),
    "faint": lambda x: noise(*x.shape, 0.2),
    "loose": lambda x: x + slow_noise(*x.shape, 300, 1),
    "huge": lambda x: noise(*x.shape, 3000) + tone(50, SFREQ, len(x) // SFREQ, 20_000),
    "common": lambda x: x + slow_noise(len(x), 1, 500, 2),
}
LEADS = {"EOG": [4], "EEG": [0], "all": [0, 1, 2, 3, 4]}
AFTER = slice(40 * SFREQ, None)


def spoilt(fault, leads="all", start_s=0):
    """Contact comes back after 30 s."""
    data, spell = DATA.copy(), slice(start_s * SFREQ, 30 * SFREQ)
    data[spell, LEADS[leads]] = FAULTS[fault](data[spell, LEADS[leads]])
    return data


def cleaned(data, sizes=(1 << 30,), **settings):
    return stream(Denoiser(SFREQ, LABELS, model=None, unit=None, **settings), data, sizes)


@pytest.mark.parametrize("start_s", [0, 25])
@pytest.mark.parametrize("leads", LEADS)
@pytest.mark.parametrize("fault", FAULTS)
def test_regression_removes_blinks_as_before(fault, leads, start_s):
    usual = cleaned(DATA)[AFTER, 0]
    removed = cleaned(DATA, eog=[])[AFTER, 0] - usual
    assert rms(cleaned(spoilt(fault, leads, start_s))[AFTER, 0] - usual) < 0.15 * rms(removed)


def test_a_loose_eog_lead_is_kept_out_of_the_eeg_while_it_lasts():
    during = slice(27 * SFREQ, 30 * SFREQ)
    assert rms(cleaned(spoilt("loose", "EOG", 25))[during, 0]) < 30


@pytest.mark.parametrize("start_s", [0, 25])
@pytest.mark.parametrize(("leads", "eog"), [("all", []), ("all", None), ("EOG", None)])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_zscore_has_its_scale_back(fault, leads, eog, start_s):
    scores = cleaned(spoilt(fault, leads, start_s), eog=eog, zscore=True)[AFTER, :4]
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=0.2)


def test_blinks_and_calm_do_not_restart_the_zscore():
    data = blinks(7500, SFREQ, 9, 400) + slow_noise(7500, 1, 8, 0)
    filtered = stream(Denoiser(SFREQ, 1, model=None), data)
    last = stream(Denoiser(SFREQ, 1, model=None, zscore=True), data)[-1]
    assert last == pytest.approx((filtered[-1] - filtered.mean()) / filtered.std())


@pytest.mark.parametrize("fault", FAULTS)
def test_recovery_does_not_depend_on_the_chunks(fault):
    data = spoilt(fault, start_s=25)[5000:10000]
    whole = cleaned(data, zscore=True)
    np.testing.assert_array_equal(cleaned(data, [1, 7, 64], zscore=True), whole)


@pytest.mark.parametrize("fault", FAULTS)
def test_the_guard_and_repair_let_the_electrodes_back_in_and_still_stop_a_spike(fault):
    def after(data):
        denoiser = Denoiser(SFREQ, LABELS, eog=[], model=None, repair=True)
        data[AFTER.start + 10, 1] = 3000
        denoiser.process(data[: AFTER.start])
        assert (denoiser.repaired, denoiser.faults) == ([], [""] * 5)
        return denoiser.process(data[AFTER][:500])

    np.testing.assert_allclose(after(spoilt(fault)), after(DATA.copy()), atol=0.1)


def test_the_artifact_meter_forgets_a_huge_spell():
    meter, sizes = Subtraction(SFREQ, np.arange(1), 1.0), np.repeat([1e6, 0], 10 * SFREQ)[:, None]
    artifact = sizes * noise(len(sizes), 1, 1)
    meter.process(artifact + noise(len(sizes), 1), artifact, np.zeros_like(artifact))
    assert meter.level() < 0.01


@pytest.mark.parametrize("fault", ["flat", "railed", "faint", "huge"])
@pytest.mark.parametrize(("scale", "advice"), [(1, []), (1e-6, ['unit="V".'])])
def test_the_unit_is_judged_on_the_eeg(fault, scale, advice, caplog):
    stream(Denoiser(SFREQ, LABELS, model=None), scale * spoilt(fault)[: AFTER.start], [50])
    assert [message.split("pass ")[1] for message in caplog.messages][-1:] == advice


def test_a_warning_of_the_unit_is_taken_back_when_eeg_arrives(caplog):
    data = np.vstack([slow_noise(1000, 5, 20_000, 0), DATA[:1500]])
    with caplog.at_level(logging.INFO):
        stream(Denoiser(SFREQ, LABELS, model=None), data, [50])
    warning, note = caplog.messages
    assert "unless the cap is off" in warning
    assert "the unit is right" in note
