import numpy as np
import pytest
import torch
from torch import nn

from rtdenoise.models.decoders.conv1d_net import Conv1dNet
from rtdenoise.models.decoders.cwt_net import CwtNet, FftConv2d
from rtdenoise.models.decoders.scalogram import CENTRE, Scalogram


def test_scalogram_agrees_with_pywavelets():
    pywt = pytest.importorskip("pywt")
    signal = np.random.default_rng(0).normal(size=2047)
    layer = Scalogram(len(signal))
    ours = layer(torch.tensor(signal)[None])[0].numpy()
    rows, middle = np.arange(20, 56, 5), slice(600, -600)
    scales = layer.scales[rows, None]
    wavelet = f"cmor2-{CENTRE / (2 * np.pi):.9f}"
    # PyWavelets normalises energy, integrates the wavelet over each sample, and lies up to a
    # sample later. That rules out the finest scales, which the next test covers.
    theirs = 2 * abs(pywt.cwt(signal, scales[:, 0], wavelet, precision=18)[0]) / np.sqrt(scales)
    theirs = (theirs + np.roll(theirs, -1, axis=1)) / 2 / np.sinc(CENTRE / scales / (2 * np.pi))
    error = np.linalg.norm((ours[rows] - theirs)[:, middle], axis=1)
    assert (error < 0.03 * np.linalg.norm(theirs[:, middle], axis=1)).all()


def test_scalogram_agrees_with_the_sum_that_defines_it():
    signal = np.random.default_rng(0).normal(size=256)
    layer = Scalogram(len(signal))
    ours = layer(torch.tensor(signal)[None])[0].numpy()
    lags = np.arange(-5 * 256, 5 * 256)
    for row in range(7, len(layer.scales)):  # Finer wavelets reach Nyquist, and the sum aliases.
        time = lags / layer.scales[row]
        wavelet = np.exp(1j * CENTRE * time - time**2 / 2) * (2 / np.pi) ** 0.5 / layer.scales[row]
        direct = [abs(signal[(now - lags) % 256] @ wavelet) for now in (0, 100, 255)]
        np.testing.assert_allclose(ours[row, [0, 100, 255]], direct, atol=1e-4)


def test_low_pass_holds_the_offset_and_none_of_a_sine():
    layer = Scalogram(512)
    signal = 7 + 3 * torch.sin(CENTRE / layer.scales[20] * torch.arange(512))
    middle = layer(signal[None])[0, :, 256]
    assert middle[:-1].argmax() == 20
    assert [middle[20], middle[-1]] == pytest.approx([3, 7], abs=0.05)


def test_scalogram_gradient():
    torch.manual_seed(0)
    signal = torch.randn(1, 31, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(Scalogram(31), signal, fast_mode=True)


def test_a_flat_signal_has_a_finite_gradient():
    signal = torch.zeros(1, 64, requires_grad=True)
    Scalogram(64)(signal).sum().backward()
    assert signal.grad.isfinite().all()


@pytest.mark.filterwarnings("ignore:Using padding='same'")
def test_fft_convolution_equals_torchs():
    ours, theirs = FftConv2d(2, 3, (5, 10)), nn.Conv2d(2, 3, (5, 10), padding="same")
    theirs.load_state_dict(ours.state_dict())
    maps = torch.randn(2, 2, 13, 37)
    torch.testing.assert_close(ours(maps), theirs(maps))


@pytest.mark.parametrize(("strided", "n_times"), [(False, 2026), (True, 5)])
def test_layer_shapes_and_the_filter_before_the_scalogram_learns(strided, n_times):
    network, shapes = CwtNet(4097, 3, strided=strided), []
    for layer in (network.filter, network.scalogram, network.features):
        layer.register_forward_hook(lambda layer, given, made: shapes.append(made.shape[1:]))
    network(torch.randn(1, 1, 4097))[0, 0].backward()
    assert shapes == [(1, 2047), (85, 2047), (10, 76, n_times)]
    assert network.filter.weight.grad.abs().min() > 0
    sizes = [parameter.numel() for parameter in network.parameters()]
    assert sum(sizes) == 6 + 255 + 10 + 2510 + 20 + 2283


def test_the_baseline_has_the_published_layers():
    network = Conv1dNet(3)
    assert network.features(torch.randn(2, 1, 4097)).shape == (2, 10, 2035)
    sizes = [parameter.numel() for parameter in network.parameters()]
    assert sum(sizes) == 6 + 2 + 30 + 10 + 260 + 20 + 33
