"""The networks that a model file may name. Importing this does not import torch."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from rtdenoise.errors import InputError, require_torch
from rtdenoise.models.model_file import DEFAULT_ARCHITECTURE, ModelFile

if TYPE_CHECKING:
    from torch import nn


class Architecture(NamedTuple):
    module: str
    name: str
    job: Literal["streaming denoiser", "windowed denoiser", "artifact classifier", "decoder"]


# The keys are stored in model files, so they never change.
ARCHITECTURES = {
    "steering": Architecture("released.network", "SteeringNet", "streaming denoiser"),
    "steering-2": Architecture("released.network", "SteeringNet", "streaming denoiser"),
    DEFAULT_ARCHITECTURE: Architecture("default.network", "SteeringNet", "streaming denoiser"),
    "lstm": Architecture("published.lstm", "Lstm", "windowed denoiser"),
    "stft-lstm": Architecture("published.stft_lstm", "StftLstm", "windowed denoiser"),
    "simple-cnn": Architecture("published.simple_cnn", "SimpleCnn", "windowed denoiser"),
    "simple-ae": Architecture("published.simple_ae", "SimpleAutoencoder", "windowed denoiser"),
    "dilated-ae": Architecture("published.dilated_ae", "DilatedAutoencoder", "windowed denoiser"),
    "wgan": Architecture("published.wgan", "Generator", "windowed denoiser"),
    "artifact-classifier": Architecture(
        "published.artifact_mlp", "ArtifactMlp", "artifact classifier"
    ),
    "eegnet": Architecture("decoders.eegnet", "EegNet", "decoder"),
    "shallow-convnet": Architecture("decoders.shallow_convnet", "ShallowConvNet", "decoder"),
    "deep-convnet": Architecture("decoders.deep_convnet", "DeepConvNet", "decoder"),
    "cwt-net": Architecture("decoders.cwt_net", "CwtNet", "decoder"),
    "conv1d-net": Architecture("decoders.conv1d_net", "Conv1dNet", "decoder"),
}


def architecture(name: str) -> Architecture:
    if name not in ARCHITECTURES:
        raise InputError(f"This release knows no network {name!r}. Upgrade rtdenoise.")
    return ARCHITECTURES[name]


def check_runnable(name: str, device: str) -> None:
    """Without torch, only the streaming denoisers run, and only on the CPU."""
    if architecture(name).job != "streaming denoiser":
        require_torch(f"The {name} network")
    elif device not in ("auto", "cpu"):
        require_torch(f"The {device} device")


def build(name: str, config: dict[str, Any]) -> Any:
    """An untrained network, of the class that the table names."""
    home = architecture(name)
    return getattr(import_module(f"{__package__}.{home.module}"), home.name)(**config)


def restore(model: ModelFile) -> "nn.Module":
    """Rebuild a trained network, ready for inference."""
    import torch

    try:
        network = build(model.architecture, model.config)
        network.load_state_dict({key: torch.tensor(value) for key, value in model.weights.items()})
    except InputError:
        raise
    except (RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"The model file's weights do not fit its {model.architecture} network. "
            "Copy it again, or make one with `rtdenoise train`."
        ) from error
    return network.eval()


def weights_of(network: "nn.Module") -> dict[str, np.ndarray]:
    """A copy of the network's state, as a model file holds it."""
    return {key: value.cpu().numpy().copy() for key, value in network.state_dict().items()}
