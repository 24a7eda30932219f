import numpy as np
import pytest
import torch

from rtdenoise.models.architectures import weights_of
from rtdenoise.models.default import rows
from rtdenoise.models.default.bands import BandSplitter
from rtdenoise.models.default.cpu_network import CpuNetwork, fits
from rtdenoise.models.default.features import Describer
from rtdenoise.models.default.network import SteeringNet
from rtdenoise.models.default.torch_network import TorchNetwork
from rtdenoise.models.model_file import ModelFile, load_model
from rtdenoise.montage.positions import positions_of
from rtdenoise.simulator import simulate
from tests.signals import rms


def random_model(width):
    torch.manual_seed(0)
    network = SteeringNet(width)
    for parameter in network.parameters():
        parameter.data.normal_(0, 0.1)
    return ModelFile("steering-3", rows.SFREQ, weights_of(network), {"width": width})


@pytest.mark.parametrize(("n_channels", "width"), [(1, None), (19, None), (5, 10)])
def test_the_cpu_kernel_equals_torch(n_channels, width):
    recording, model = simulate(8, seed=2).recording, load_model("default")
    model = random_model(width) if width else model
    data = recording.data[:, :n_channels] - recording.data[0, :n_channels]
    data[1000:1700, 0] = data[1000, 0]
    _, measures = BandSplitter(250, n_channels, has_eog=True).process(data, 0.1 * data)
    describer = Describer(positions_of(recording.labels[:n_channels]), looks_ahead=True)
    pieces = [describer.process(piece) for piece in np.split(measures, 10)]
    found, expected = (
        np.concatenate([network.process(*piece) for piece in pieces])
        for network in (
            CpuNetwork(model.weights, n_channels),
            TorchNetwork(model, n_channels, "cpu"),
        )
    )
    assert (rms(expected, (0, 2)) > 0).all()
    assert (rms(found - expected, (0, 2)) <= 2e-3 * rms(expected, (0, 2))).all()


def test_weights_of_another_shape_never_reach_the_kernel():
    weights = random_model(8).weights
    assert fits(weights)
    for name, weight in weights.items():
        assert not fits(weights | {name: weight[1:]})
