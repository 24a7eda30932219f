"""What the user asked of a training run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import torch

from rtdenoise.errors import InputError
from rtdenoise.models.model_file import ModelFile

Settings = TypeVar("Settings", bound=Any)

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class TrainOptions:
    """The arguments of `rtdenoise train`, as a recipe receives them."""

    recipe: str
    data: Path
    seed: int = 0
    device: torch.device = field(default_factory=lambda: torch.device("cpu"))
    start_from: ModelFile | None = None
    """The model to fine-tune, if any."""
    overrides: dict[str, str] = field(default_factory=dict)
    """Each `--set KEY=VALUE`."""

    def settings(self, defaults: Settings) -> Settings:
        """The frozen dataclass `defaults` with the overrides applied."""
        return override(defaults, self.overrides)


def override(defaults: Settings, overrides: Mapping[str, str]) -> Settings:
    """Replace fields of a frozen dataclass, reading each text as the field's declared type.

    Understands bool, int, float, str, Path, Literal, tuples (with commas) and `X | None`.
    """
    hints = get_type_hints(type(defaults))
    known = [each.name for each in fields(defaults)]
    changes = {}
    for key, text in overrides.items():
        name = key.strip().replace("-", "_")
        if name not in known:
            choice = f"Choose from: {', '.join(known)}." if known else "Leave out --set."
            raise InputError(f"There is no setting {key!r}. {choice}")
        try:
            changes[name] = _parse(text.strip(), hints[name])
        except ValueError as error:
            raise InputError(f"Cannot set {name} to {text!r}. Give {error}.") from None
    return replace(defaults, **changes)


def _parse(text: str, kind: Any) -> Any:
    """Raises a ValueError that holds only the description of what would have been accepted."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if NoneType in arguments and text.lower() == "none":
            return None
        return _parse(text, next(each for each in arguments if each is not NoneType))
    if origin is Literal:
        choices = {str(choice): choice for choice in arguments}
        if text not in choices:
            raise ValueError(f"one of: {', '.join(choices)}")
        return choices[text]
    if origin is tuple:
        parts = [part.strip() for part in text.split(",")] if text else []
        kinds = [arguments[0]] * len(parts) if arguments[-1] is Ellipsis else arguments
        if len(parts) != len(kinds):
            raise ValueError(f"{len(kinds)} values separated by commas")
        return tuple(map(_parse, parts, kinds))
    if kind is bool:
        if text.lower() not in _TRUTH:
            raise ValueError("true or false")
        return _TRUTH[text.lower()]
    if kind in (int, float):
        try:
            if math.isfinite(number := kind(text)):
                return number
        except ValueError:
            pass
        raise ValueError("a whole number" if kind is int else "a number")
    return kind(text)
