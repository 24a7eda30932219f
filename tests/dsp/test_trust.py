"""`Denoiser.trust`, with every kind of model."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rtdenoise import Denoiser, WindowModel
from rtdenoise.live.budget.inline_runner import InlineRunner

SFREQ, LABELS = 250, ["Fp1", "Fz", "C3", "C4", "Pz", "O1"]
SECONDS = np.arange(45 * SFREQ) / SFREQ
FAULT = slice(15 * SFREQ, 30 * SFREQ)
MODELS = [None, "default", "steering-2"]


def background(rms_uv=10, seed=0):
    slow = lfilter([1], [1, -0.95], np.random.default_rng(seed).normal(size=(len(SECONDS), 7)), 0)
    mixed = slow[:, :6] + 0.7 * slow[:, 6:]
    return rms_uv * mixed / mixed.std()


def trust_of(data, sizes=(10**6,), denoiser=None, **settings):
    denoiser, parts, start = denoiser or Denoiser(SFREQ, LABELS, **settings), [], 0
    while start < len(data):
        for size in sizes:
            rows = denoiser.process(data[start : start + size])
            assert denoiser.trust.shape == (len(rows), denoiser.kinds.count("eeg"))
            parts.append(denoiser.trust)
            start += size
    denoiser.flush()
    return np.vstack([*parts, denoiser.trust])


def share_trusted(trust, start_s, stop_s):
    return np.mean(trust[round(start_s * SFREQ) : round(stop_s * SFREQ)] >= 0.5, 0)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("band", [(1, 40), (0.1, 30), None, (8, 30)])
def test_calm_eeg_is_trusted(model, band):
    trust = trust_of(background() + 20_000, model=model, band=band)
    assert trust.min() >= 0 and trust.max() <= 1
    assert share_trusted(trust, 0, 45).min() > 0.98


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("fault", ["missing", "flat", "railed", "shorted", "loose", "hissing"])
def test_a_fault_is_distrusted_on_its_channel_and_forgotten_within_ten_seconds(model, fault):
    data, white = background(), np.random.default_rng(1).normal(size=len(SECONDS))
    data[FAULT, 2] = {
        "missing": np.nan * white,
        "flat": 0 * white,
        "railed": 187_500 + 0 * white,
        "shorted": 0.2 * white,
        "loose": background(300, seed=2)[:, 0],
        "hissing": data[:, 2] + 200 * white,
    }[fault][FAULT]
    trust = trust_of(data, model=model)
    during = share_trusted(trust, 15.3, 30)
    assert during[2] < 0.03
    assert np.delete(during, 2).min() > 0.95
    assert share_trusted(trust, 40, 45).min() > 0.98


@pytest.mark.parametrize("model", MODELS[:2])
@pytest.mark.parametrize("noise_uv", [0, 0.2, 2, 400])
def test_eeg_is_trusted_soon_after_the_cap_is_plugged_in(model, noise_uv):
    data = background(20)
    data[: FAULT.stop] = np.random.default_rng(1).normal(0, noise_uv, (FAULT.stop, 6))
    assert share_trusted(trust_of(data, model=model), 40 if model else 37, 45).min() > 0.98


def test_a_restless_start_does_not_make_large_swings_pass_for_eeg():
    data = background()
    is_restless = (SECONDS < 20) & (SECONDS % 2 < 1.2)
    data[is_restless] *= 5
    data += 100 * np.exp(-(((SECONDS - 23) / 0.05) ** 2))[:, None]
    assert trust_of(data, model=None)[23 * SFREQ - 25 : 23 * SFREQ + 50].min(0).max() < 0.5


def test_a_single_missing_sample_is_distrusted_and_costs_no_more():
    data = background()
    data[5000, 1] = np.nan
    with_gap, without = (trust_of(x, model=None) < 0.5 for x in (data, background()))
    assert np.argwhere(with_gap != without).tolist() == [[5000, 1]]


def test_alpha_that_grows_as_the_eyes_close_is_trusted():
    data = background()
    data[FAULT, 4:] += (45 * np.sin(2 * np.pi * 10.5 * SECONDS))[FAULT, None]
    for model in MODELS[:2]:
        assert share_trusted(trust_of(data, model=model), 15, 30).min() > 0.97


@pytest.mark.parametrize(
    "settings", [{"model": None}, {"strength": 0}, {"model": None, "zscore": True}]
)
def test_a_blink_that_is_left_is_distrusted_where_it_is_large(settings):
    blink = 200 * np.exp(-(((SECONDS - 20) / 0.08) ** 2))[:, None] * [1, 0.4, 0.1, 0.1, 0.03, 0]
    trust = trust_of(background() + blink, **settings)
    assert trust[20 * SFREQ, 0] < 0.5
    assert trust[19 * SFREQ : 21 * SFREQ, 4:].min() > 0.5
    assert share_trusted(trust, 22, 45).min() > 0.98


def test_a_clench_that_is_left_is_distrusted_throughout():
    data = background()
    data[20 * SFREQ : 26 * SFREQ] += np.random.default_rng(1).normal(0, 30, (6 * SFREQ, 6))
    assert share_trusted(trust_of(data, model=None), 20.2, 26).max() < 0.05


def test_a_model_that_mutes_is_distrusted():
    mute = WindowModel(lambda window: 0.1 * window, SFREQ, 1)
    assert (
        share_trusted(trust_of(background()[:2500], model=mute, budget_ms=300), 1, 10).max() < 0.02
    )


def test_a_bypassed_model_leaves_the_trust_of_filters_alone():
    data = background() + 200 * np.exp(-(((SECONDS % 5 - 3) / 0.08) ** 2))[:, None]
    denoiser = Denoiser(SFREQ, LABELS)
    denoiser.runner.process = lambda rows: 1 / 0
    denoiser.runner = InlineRunner(denoiser.runner, SFREQ, 50)
    trust = trust_of(data, (25,), denoiser)
    assert trust[3 * SFREQ - 25 : 3 * SFREQ + 50].min(0).max() < 0.5
    np.testing.assert_allclose(trust, trust_of(data, model=None), atol=1e-6)


def test_a_channel_marked_bad_is_never_trusted_and_only_eeg_has_a_trust():
    trust = trust_of(background(), bads=["C3"], kinds=["eog", *["eeg"] * 4, "other"])
    assert share_trusted(trust, 0, 45).round(1).tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize("model", MODELS)
def test_trust_does_not_depend_on_the_chunks(model):
    data = background()[:3000] + 150 * np.exp(-(((SECONDS[:3000] % 4 - 3) / 0.08) ** 2))[:, None]
    data[700:900, 1] = np.nan
    np.testing.assert_array_equal(
        trust_of(data, (1, 7, 0, 600), model=model), trust_of(data, model=model)
    )
