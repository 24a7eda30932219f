"""What the tasks of the published denoisers share."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from scipy import signal
from torch import Tensor, nn

from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.model_file import ModelFile
from rtdenoise.training.options import TrainOptions


def check_positive(settings: Any, *names: str) -> None:
    """A setting that is None is off."""
    for name in names:
        if (value := getattr(settings, name)) is not None and value <= 0:
            raise InputError(f"Cannot set {name} to {value}. It must be above 0.")


def start_from(network: nn.Module, options: TrainOptions, sfreq: float) -> None:
    """Give `network` the weights of `--from`, if there is one."""
    model = options.start_from
    if model is None:
        return
    if (model.architecture, model.sfreq) != (options.recipe, sfreq):
        raise InputError(
            f"--from is a {model.architecture} at {model.sfreq:g} Hz, and this run trains a "
            f"{options.recipe} at {sfreq:g} Hz. Choose the same recipe and rate."
        )
    try:
        network.load_state_dict(architectures.restore(model).state_dict())
    except RuntimeError as error:
        raise InputError("--from has layers of other sizes. Leave it out.") from error


def export(
    recipe: str, network: nn.Module, config: dict[str, Any], settings: Any, **info: Any
) -> ModelFile:
    """The model file of a network, with the settings that `evaluate` starts from."""
    info = {"recipe": recipe, "settings": asdict(settings), **info}
    return ModelFile(recipe, settings.sfreq, architectures.weights_of(network), config, info)


def descend(optimizer: torch.optim.Optimizer, loss: Tensor, limit: float | None = None) -> None:
    """One update of the optimizer's parameters, with the gradient's norm cut to `limit`."""
    parameters = optimizer.param_groups[0]["params"]
    optimizer.zero_grad()
    loss.backward(inputs=parameters)
    if limit is not None:
        nn.utils.clip_grad_norm_(parameters, limit)
    optimizer.step()


def band_pass(samples: np.ndarray, sfreq: float) -> np.ndarray:
    """1 to 40 Hz along the first axis. Causal, so that blinks get the shape they have live."""
    sections = signal.butter(4, (1, 40), "bandpass", fs=sfreq, output="sos")
    return signal.sosfilt(sections, samples - samples[0], axis=0)


def cosine(step: int, steps: int) -> float:
    """A short warm-up, then half a cosine down to zero."""
    return min(1.0, (step + 1) / (0.03 * steps)) * (1 + math.cos(math.pi * step / steps)) / 2
