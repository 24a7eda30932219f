import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdenoise import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.published.cleaner import published_cleaner
from rtdenoise.models.runner import ModelInput
from rtdenoise.models.windowed.runner import WindowedRunner, schedule
from tests.training.denoisers.helpers import TEN_TWENTY, blinking, noise, random_model

MODEL = random_model("lstm", window=32, hidden=4)
SIGNAL = 20 * noise("EEG", (2, 150), 250).T


def runner_for(model, sfreq, labels, budget_ms, device):
    return WindowedRunner(published_cleaner(model, labels, device), sfreq, len(labels), budget_ms)


def stream(runner, signal, sizes=()):
    """The artifact, after checking at every chunk that no more than `delay` is held."""
    pieces, given_rows = [], 0
    for chunk in np.split(signal, np.cumsum(sizes, dtype=int)):
        pieces.append(runner.process(ModelInput(chunk, chunk, 0 * chunk, 0 * chunk)))
        given_rows += len(chunk)
        assert 0 <= given_rows - sum(map(len, pieces)) <= runner.delay
    return np.concatenate([*pieces, runner.flush()])


def runner_around(forward, monkeypatch, sfreq):
    """A runner whose network is a known function."""
    network = torch.nn.Module()
    network.window, network.forward = 128, forward
    monkeypatch.setattr(architectures, "restore", lambda *_: network)
    return runner_for(MODEL, sfreq, ["a", "b"], 150, "cpu")


@settings(max_examples=20, deadline=None)
@given(st.lists(st.integers(0, 25), max_size=30), st.sampled_from([128, 250, 256, 1000]))
def test_any_chunking_gives_the_same_rows(sizes, sfreq):
    runner = runner_for(MODEL, sfreq, ["a", "b"], 100, "cpu")
    whole = stream(runner, SIGNAL)
    assert whole.shape == SIGNAL.shape
    np.testing.assert_array_equal(stream(runner, SIGNAL, sizes), whole)


def test_the_future_reaches_back_no_further_than_the_delay():
    runner, changed = runner_for(MODEL, 250, ["a", "b"], 100, "cpu"), SIGNAL.copy()
    start = 10 * runner.schedule.hop - 1
    changed[start:] += 50
    differs = (stream(runner, SIGNAL) != stream(runner, changed)).any(axis=1)
    assert differs.argmax() == start - runner.delay


@pytest.mark.parametrize("sfreq", [160, 250, 256, 1000])
def test_rows_stay_aligned_through_resampling(monkeypatch, sfreq):
    runner = runner_around(lambda window: window / 4, monkeypatch, sfreq)
    signal = np.sin(2 * np.pi * np.outer(np.arange(sfreq) / sfreq, [7, 13]))
    np.testing.assert_allclose(stream(runner, signal)[20:], 0.75 * signal[20:], atol=0.02)


def test_windows_that_disagree_are_faded_into_each_other(monkeypatch):
    runner = runner_around(lambda window: window - window[..., -1:], monkeypatch, 256)
    ramp = np.arange(300.0)[:, None].repeat(2, axis=1)  # Each window says one hop more.
    assert np.diff(stream(runner, ramp), axis=0).max() < runner.schedule.hop / 3


@given(st.floats(60, 1e9), st.floats(100, 20_000))
def test_the_budget_leaves_a_hop_for_computing(budget_ms, sfreq):
    plan = schedule(budget_ms, sfreq, window=round(sfreq))
    assert min(plan.hop, plan.fade) >= 1
    assert plan.delay + plan.hop <= min(budget_ms * sfreq / 1000, sfreq)


@pytest.mark.parametrize(("sfreq", "enough_ms"), [(100, 30), (128, 24), (1000, 30)])
def test_a_budget_that_is_too_small_names_one_that_will_do(sfreq, enough_ms):
    with pytest.raises(InputError, match=f"--budget-ms {enough_ms} or more"):
        schedule(enough_ms - 1, sfreq, 512)
    assert schedule(enough_ms, sfreq, 512).hop >= 1


def test_a_multichannel_model_finds_its_channels_by_name():
    model = random_model("wgan", 200, {"labels": ["EEG Fp1", "EEG T3"]})
    ordered = stream(runner_for(model, 250, ["Fp1", "T3"], 600, "cpu"), SIGNAL)
    shuffled = runner_for(model, 250, ["t7", "Oz", "FP1."], 600, "cpu")
    artifact = stream(shuffled, SIGNAL[:, [1, 0, 0]])
    np.testing.assert_array_equal(artifact[:, [2, 0]], ordered)
    assert ordered.all()
    assert not artifact[:, 1].any()
    with pytest.raises(InputError, match="lacks: EEG T3"):
        runner_for(model, 250, ["Fp1", "Cz"], 600, "cpu")


@pytest.mark.parametrize("name", ["lstm", "stft-lstm", "simple-ae", "dilated-ae", "wgan"])
def test_shipped_denoisers_shrink_blinks_in_a_stream(name):
    def cleaned(samples, model):
        denoiser = Denoiser(250, TEN_TWENTY, model=model, budget_ms=900, reference="average")
        return np.concatenate([denoiser.process(samples), denoiser.flush()])[500:, 0]

    noisy, clean = blinking(4, 250)
    truth = cleaned(clean, None)
    assert np.std(cleaned(noisy, name) - truth) < 0.6 * np.std(cleaned(noisy, None) - truth)
