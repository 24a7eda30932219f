import pytest
import torch

from rtdenoise.models import architectures
from rtdenoise.models.published.stft_lstm import StftLstm
from rtdenoise.models.published.wgan import Critic, Generator
from tests.training.denoisers.helpers import random_model


def test_the_stft_is_torchs_and_its_inverse_undoes_it():
    network, epochs = StftLstm(), torch.randn(2, 512)
    spectra = network.stft(epochs)
    known = torch.stft(
        epochs, 64, 1, window=torch.ones(64), center=False, normalized=True, return_complex=True
    )
    assert spectra.shape == (2, 449, 66)
    torch.testing.assert_close(spectra, torch.cat([known.real, known.imag], 1).transpose(1, 2))
    torch.testing.assert_close(network.istft(spectra), epochs)


@pytest.mark.parametrize("name", ["lstm", "stft-lstm", "simple-cnn", "simple-ae", "dilated-ae"])
def test_unit_and_offset_do_not_matter_and_flat_stays_flat(name):
    network = architectures.restore(random_model(name, window=128))
    epochs = torch.randn(2, 3, 128)
    torch.testing.assert_close(network(50 * epochs + 20) / 50, network(epochs), atol=1e-4, rtol=0)
    assert network(torch.zeros(1, 128)).abs().max() < 1e-12


@pytest.mark.parametrize("n_channels", [2, 19, 64])
def test_the_gan_fits_any_montage(n_channels):
    trials = torch.randn(2, n_channels, 200)
    assert Generator()(trials).shape == trials.shape
    assert Critic()(trials).shape == (2,)
