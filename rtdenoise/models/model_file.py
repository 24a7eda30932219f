"""Model files: safetensors with a description in the metadata. Reading one needs no torch."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from rtdenoise.errors import InputError
from rtdenoise.files import atomic

Model = TypeVar("Model")

FORMAT = "rtdenoise-model"
FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "weights"
DEFAULT_ARCHITECTURE = "steering-3"
"""That of the default model, whose shipped file has the same name."""
STEERING_MODELS = ("steering-2", DEFAULT_ARCHITECTURE)
"""Those that have been the default."""
_FOREIGN_SUFFIXES = (".pt", ".pth", ".ckpt", ".pkl", ".onnx", ".h5", ".keras", ".tflite")


@dataclass(frozen=True)
class ModelFile:
    """A trained network."""

    architecture: str
    """A key of `rtdenoise.models.architectures.ARCHITECTURES`."""
    sfreq: float
    weights: dict[str, np.ndarray]
    config: dict[str, Any] = field(default_factory=dict)
    """The arguments of the network's constructor."""
    info: dict[str, Any] = field(default_factory=dict)
    """What else a user of the network must know: recipe, montage, preprocessing, classes."""

    def save(self, path: Path) -> None:
        metadata = {
            "format": FORMAT,
            "format_version": str(FORMAT_VERSION),
            "architecture": self.architecture,
            "sfreq": repr(float(self.sfreq)),
            "config": json.dumps(self.config),
            "info": json.dumps(self.info),
        }
        weights = {name: np.asarray(value, order="C") for name, value in self.weights.items()}
        with atomic(path) as scratch:
            scratch.write_bytes(save(weights, metadata))


def shipped_names() -> list[str]:
    return sorted(["default", *(path.stem for path in SHIPPED.glob("*.safetensors"))])


def resolved(model: Model) -> Model | str:
    """The default model by its own name, which keeps its meaning in later releases."""
    return DEFAULT_ARCHITECTURE if model == "default" else model


def model_path(model: str | Path) -> Path:
    return SHIPPED / f"{resolved(model)}.safetensors" if model in shipped_names() else Path(model)


def load_model(model: str | Path) -> ModelFile:
    """Open a shipped model by its name, or any model by its path."""
    path = model_path(model)
    if not path.is_file():
        if path.suffix.lower() in _FOREIGN_SUFFIXES:
            raise _foreign(path)
        raise InputError(
            f"There is no model {str(model)!r}. Give the path of a model file "
            f"or one of: {', '.join(shipped_names())}."
        )
    try:
        with safe_open(path, framework="numpy") as file:
            metadata = file.metadata() or {}
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if metadata.get("format") != FORMAT:
            raise _foreign(path)
        if int(metadata["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has model format {metadata['format_version']}, and this release reads "
                f"up to {FORMAT_VERSION}. Upgrade rtdenoise."
            )
        sfreq = float(metadata["sfreq"])
        config, info = dict(json.loads(metadata["config"])), dict(json.loads(metadata["info"]))
        if not (0 < sfreq < math.inf and all(np.isfinite(w).all() for w in weights.values())):
            raise ValueError("it holds impossible numbers")
        return ModelFile(metadata["architecture"], sfreq, weights, config, info)
    except InputError:
        raise
    except (SafetensorError, KeyError, TypeError, ValueError) as error:
        if path.suffix.lower() in _FOREIGN_SUFFIXES:
            raise _foreign(path) from None
        raise InputError(
            f"{path} is damaged or is no rtdenoise model ({error}). "
            "Copy it again, or make one with `rtdenoise train`."
        ) from error


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{path} is no rtdenoise model file. To clean with a model of your own, load it in Python "
        "and pass model=WindowModel(module, sfreq, window_s) to rtdenoise.connect or Denoiser."
    )
