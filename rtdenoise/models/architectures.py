"""torch modules, one architecture to a file. Importing this package does not import torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from rtdenoise.errors import InputError

if TYPE_CHECKING:
    from torch import nn


class Architecture(NamedTuple):
    module: str
    name: str
    job: Literal["streaming denoiser", "windowed denoiser", "artifact classifier", "decoder"]


# The keys are stored in model files, so they never change.
ARCHITECTURES = {
    "steering": Architecture("steering", "SteeringNet", "streaming denoiser"),
    "lstm": Architecture("lstm", "Lstm", "windowed denoiser"),
    "stft-lstm": Architecture("stft_lstm", "StftLstm", "windowed denoiser"),
    "simple-cnn": Architecture("simple_cnn", "SimpleCnn", "windowed denoiser"),
    "simple-ae": Architecture("simple_ae", "SimpleAutoencoder", "windowed denoiser"),
    "dilated-ae": Architecture("dilated_ae", "DilatedAutoencoder", "windowed denoiser"),
    "wgan": Architecture("wgan", "Generator", "windowed denoiser"),
    "artifact-classifier": Architecture("artifact_mlp", "ArtifactMlp", "artifact classifier"),
    "eegnet": Architecture("eegnet", "EegNet", "decoder"),
    "shallow-convnet": Architecture("shallow_convnet", "ShallowConvNet", "decoder"),
    "deep-convnet": Architecture("deep_convnet", "DeepConvNet", "decoder"),
    "cwt-net": Architecture("cwt_net", "CwtNet", "decoder"),
    "conv1d-net": Architecture("conv1d_net", "Conv1dNet", "decoder"),
}


def architecture(name: str) -> Architecture:
    if name not in ARCHITECTURES:
        raise InputError(f"This release knows no network {name!r}. Upgrade rtdenoise.")
    return ARCHITECTURES[name]


def restore(name: str, config: dict[str, Any], weights: dict[str, np.ndarray]) -> "nn.Module":
    """Rebuild a trained network, ready for inference."""
    import torch

    home = architecture(name)
    constructor = getattr(import_module(f"{__name__}.{home.module}"), home.name)
    try:
        network = constructor(**config)
        network.load_state_dict({key: torch.tensor(value) for key, value in weights.items()})
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"The model file's weights do not fit its {name} network. "
            "Copy it again, or make one with `rtdenoise train`."
        ) from error
    return network.eval()


def weights_of(network: "nn.Module") -> dict[str, np.ndarray]:
    """A copy of the network's state, as a model file holds it."""
    return {key: value.cpu().numpy().copy() for key, value in network.state_dict().items()}
