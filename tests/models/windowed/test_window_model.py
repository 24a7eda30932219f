import numpy as np
import pytest
import torch

from rtdenoise import Denoiser, WindowModel
from tests.signals import noise, rms, stream, tone

DATA = tone(10, 250, 4) * [1, 2, 3] + tone(4, 250, 4)
FILTERED = stream(Denoiser(250, 3, model=None), DATA)


def halve_in_place(window):
    window *= 0.5
    return window


def halving_network(dtype):
    convolution = torch.nn.Conv1d(3, 3, 1, bias=False, dtype=dtype)
    convolution.weight.data = torch.eye(3, dtype=dtype)[:, :, None] / 2
    return torch.nn.Sequential(convolution, torch.nn.Dropout(0.5))


@pytest.mark.parametrize("sfreq", [250, 128, 512])
@pytest.mark.parametrize(
    "module",
    [
        halve_in_place,
        lambda window: torch.from_numpy(window).requires_grad_() / 2,
        halving_network(torch.float32),
        halving_network(torch.float64),
    ],
)
def test_what_the_model_returns_comes_out_on_its_own_samples(module, sfreq):
    denoiser = Denoiser(250, 3, model=WindowModel(module, sfreq, window_s=1), budget_ms=300)
    assert 0 < denoiser.delay / 250 < 0.3
    assert rms(stream(denoiser, DATA, [7, 100]) - FILTERED / 2) < 0.01 * rms(FILTERED)


def test_it_sees_windows_of_the_eeg_at_its_own_rate_and_a_bad_channel_as_zeros():
    windows = []

    def standardise(window):
        windows.append(window)
        with np.errstate(invalid="ignore"):
            return window / window.std(axis=1, keepdims=True)

    model = WindowModel(standardise, sfreq=100, window_s=2)
    denoiser = Denoiser(250, ["Fz", "Cz", "Pz", "Trigger"], model=model, bads=["Cz"], budget_ms=300)
    cleaned = stream(denoiser, np.column_stack([DATA, np.arange(len(DATA))]))
    assert {window.shape for window in windows} == {(3, 200)}
    assert not windows[-1][1].any()
    np.testing.assert_allclose(cleaned[:, 1], FILTERED[:, 1], atol=1e-9)
    assert "model standardise (196 ms)" in denoiser.stages


def test_output_that_is_not_finite_costs_no_sample(caplog):
    denoiser = Denoiser(250, 3, model=WindowModel(lambda window: window * np.nan), budget_ms=300)
    np.testing.assert_array_equal(stream(denoiser, DATA), FILTERED)
    assert caplog.text.count("not finite") == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: WindowModel(np.transpose), r"returned the shape \(512, 3\).*\(3, 512\)"),
        (lambda: WindowModel(torch.nn.Conv1d(5, 5, 1)), r"Conv1d failed.*\(3, 512\)"),
        (lambda: WindowModel("mine.pt"), "torch module or a function"),
        (lambda: WindowModel(abs, sfreq="256"), "sfreq"),
        (lambda: WindowModel(abs, window_s=0.001), "window_s"),
        (torch.nn.Identity, "inside a WindowModel"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_before_the_first_sample(make, message):
    with pytest.raises(ValueError, match=message):
        Denoiser(250, 3, model=make()).process(noise(1, 3))


@pytest.mark.parametrize(
    ("device", "expected"), [("auto", ("cpu", torch.float64)), ("mps", ("mps", torch.float32))]
)
def test_float64_never_goes_to_an_apple_gpu(monkeypatch, device, expected):
    moves, as_tensor = [], torch.as_tensor

    def move(module, place):
        moves.append((place.type, next(module.parameters()).dtype))
        return module

    monkeypatch.setattr("rtdenoise.models.devices.choose_device", lambda _: torch.device("mps"))
    monkeypatch.setattr(torch.nn.Module, "to", move)
    monkeypatch.setattr(torch, "as_tensor", lambda x, dtype, device: as_tensor(x, dtype=dtype))
    module = halving_network(torch.float64)
    denoiser = Denoiser(250, 3, model=WindowModel(module, 250, 1), budget_ms=300, device=device)
    assert rms(stream(denoiser, DATA) - FILTERED / 2) < 0.01 * rms(FILTERED)
    assert moves == [expected]
    assert module[0].weight.dtype == torch.float64
