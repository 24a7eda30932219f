"""The names that `rtdenoise train` accepts. Importing this module does not import torch."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rtdenoise.training.loop import Task
    from rtdenoise.training.options import TrainOptions

# Each recipe's module, below rtdenoise.training, has a function make_task(options).
RECIPES = {
    "default": "default.task",
    "lstm": "denoisers.epoch_task",
    "stft-lstm": "denoisers.epoch_task",
    "simple-cnn": "denoisers.epoch_task",
    "simple-ae": "denoisers.epoch_task",
    "dilated-ae": "denoisers.epoch_task",
    "wgan": "denoisers.wgan_task",
    "artifact-classifier": "denoisers.classifier_task",
    "eegnet": "decoders.motor_imagery",
    "shallow-convnet": "decoders.motor_imagery",
    "deep-convnet": "decoders.motor_imagery",
    "cwt-net": "decoders.bonn",
    "conv1d-net": "decoders.bonn",
}


def make_task(options: "TrainOptions") -> "Task":
    """Read the data and build the network of a recipe, with weights that follow from the seed."""
    import torch

    torch.manual_seed(options.seed)
    return import_module(f"rtdenoise.training.{RECIPES[options.recipe]}").make_task(options)
