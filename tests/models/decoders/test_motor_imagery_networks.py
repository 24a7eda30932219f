import pytest
import torch
from torch import nn
from torch.nn.functional import conv2d, pad

from rtdenoise.models.decoders.deep_convnet import DeepConvNet
from rtdenoise.models.decoders.eegnet import EegNet
from rtdenoise.models.decoders.shallow_convnet import ShallowConvNet
from rtdenoise.models.decoders.time_then_space import TimeThenSpace

# (channels, samples at 128 Hz, classes) of the data sets in Lawhern et al. 2018
P300, ERN, MRCP, SMR = (64, 128, 2), (56, 160, 2), (64, 192, 2), (22, 256, 4)


def count(network):
    return sum(parameter.numel() for parameter in network.parameters())


# Table 3 of that paper. Its EEGNet counts for ERN fit 64 channels, not that set's 56, and we know
# of no layout that gives its deep ConvNet count for SMR; both are left out.
@pytest.mark.parametrize(
    ("shape", "kernel", "published"),
    [(P300, 64, [1_066, 2_258]), (MRCP, 64, [1_098, 2_322]), (SMR, 32, [796, 1_716])],
)
def test_eegnet_has_the_published_parameter_count(shape, kernel, published):
    assert [count(EegNet(*shape, kernel, n_temporal)) for n_temporal in (4, 8)] == published


@pytest.mark.parametrize(
    ("shape", "published"), [(P300, 104_002), (ERN, 91_602), (MRCP, 104_722), (SMR, 40_644)]
)
def test_shallow_convnet_has_the_published_parameter_count(shape, published):
    assert count(ShallowConvNet(*shape, kernel=13, pool=35, pool_stride=7)) == published


@pytest.mark.parametrize(("shape", "published"), [(P300, 174_127), (ERN, 169_927), (MRCP, 175_727)])
def test_deep_convnet_has_the_published_parameter_count(shape, published):
    assert count(DeepConvNet(*shape, kernel=5, pool=2)) == published


def test_layer_shapes_for_two_seconds_at_250_hz():
    signal = torch.randn(2, 22, 500)
    shallow, deep = ShallowConvNet(22, 500, 4), DeepConvNet(22, 500, 4)
    assert shallow.pool(shallow.filters(signal)).shape == (2, 40, 27)
    shapes = [deep.blocks[:depth](signal).shape[1:] for depth in (1, 2, 3, 4)]
    assert shapes == [(25, 163), (50, 51), (100, 14), (200, 1)]
    for network in (shallow, deep, EegNet(22, 500, 4)):
        assert network(signal).shape == (2, 4)


@pytest.mark.parametrize("kernel", [16, 21])
def test_eegnet_equals_the_layers_in_the_papers_order(kernel):
    torch.manual_seed(0)
    network = EegNet(5, 96, 3, kernel, dropout=0).double()
    nn.init.normal_(network.temporal_norm.weight, 0, 3)
    nn.init.normal_(network.temporal_norm.bias)
    network.features[0].eps = 1e-14  # The only way in which the scale before it could show.
    signal = torch.randn(6, 5, 96).double()

    padded = pad(signal[:, None], ((kernel - 1) // 2, kernel // 2))
    maps = network.temporal_norm(conv2d(padded, network.temporal.weight[:, None]))
    maps = conv2d(maps, network.spatial.weight[:, None, :, None], groups=8)[:, :, 0]
    torch.testing.assert_close(network(signal), network.classify(network.features(maps).flatten(1)))


@pytest.mark.parametrize("bias", [False, True])
def test_one_convolution_equals_the_temporal_and_the_spatial_one(bias):
    layer, signal = TimeThenSpace(5, 7, 10, bias).double(), torch.randn(3, 5, 40).double()
    maps = conv2d(signal[:, None], layer.temporal.weight[:, None], layer.temporal.bias)
    maps = conv2d(maps, layer.spatial.weight[..., None], layer.spatial.bias)
    torch.testing.assert_close(layer(signal), maps[:, :, 0])


def test_max_norm_shrinks_only_the_filters_that_are_too_large():
    network = EegNet(4, 64, 2)
    for layer in (network.spatial, network.classify):
        nn.init.constant_(layer.weight, 5)
        nn.init.constant_(layer.weight[0], 0.01)
    network.constrain()
    assert network.spatial.weight.norm(dim=1).tolist() == pytest.approx([0.02] + [1] * 15)
    assert network.classify.weight.norm(dim=1).tolist() == pytest.approx([0.01 * 32**0.5, 0.25])
