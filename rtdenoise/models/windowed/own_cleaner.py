"""Prepares a user's `WindowModel` for the windowed runner. A plain function needs no torch."""

import copy
import logging
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.models.windowed.runner import TRIAL_UV, WindowCleaner
from rtdenoise.models.windowed.window_model import WindowModel

log = logging.getLogger(__name__)


def own_cleaner(model: WindowModel, n_channels: int, device: str) -> WindowCleaner:
    """Tries the model once, so that one which does not fit is refused before any stream starts."""
    call, warned = _on_device(model.module, device), False

    def clean(window: np.ndarray) -> np.ndarray:
        nonlocal warned
        result = call(window.copy())  # The model may work in place.
        if hasattr(result, "detach"):  # A tensor, on any device.
            result = result.detach().cpu().double().numpy()
        cleaned = np.array(result, float)
        if cleaned.shape != window.shape:
            raise ValueError(f"it returned the shape {cleaned.shape}")
        # Dead and bad channels are flat, where a model that standardises its input divides by 0.
        is_flat = np.ptp(window, axis=1) == 0
        cleaned[is_flat] = window[is_flat]
        if not warned and not np.isfinite(cleaned).all():
            warned = True
            log.warning("%s returned numbers that are not finite. Those stay uncleaned.", model)
        return cleaned

    shape = n_channels, model.n_samples
    try:
        clean(np.random.default_rng(0).normal(0, TRIAL_UV, shape))
    except Exception as error:  # Whatever the user's code raises.
        raise InputError(
            f"{model} failed on a trial window ({error}). It must take (channels, samples) = "
            f"{shape}, with no batch axis, and return the same shape."
        ) from error
    return WindowCleaner(str(model), clean, model.sfreq, model.n_samples, list(range(n_channels)))


def _on_device(module: Callable[[Any], Any], device: str) -> Callable[[np.ndarray], Any]:
    torch = sys.modules.get("torch")  # Whoever has a torch module has imported torch.
    if torch is None or not isinstance(module, torch.nn.Module):
        return module
    from rtdenoise.models.devices import choose_device

    weight = next((each for each in module.parameters() if each.is_floating_point()), None)
    dtype = torch.float32 if weight is None else weight.dtype
    if device == "auto" and weight is not None and weight.device.type != "cpu":
        place = weight.device  # The user has chosen a GPU already.
    else:
        place = choose_device(device)
    tensors = [*module.parameters(), *module.buffers()]
    if place.type == "mps" and any(each.dtype == torch.float64 for each in tensors):
        if device == "auto":  # Apple's GPUs have no float64.
            place = torch.device("cpu")
        else:
            log.warning("The mps device has no float64, so a float32 copy of the model runs there.")
            module, dtype = copy.deepcopy(module).float(), torch.float32
    module.eval().to(place)

    def call(window: np.ndarray) -> Any:
        with torch.no_grad():
            return module(torch.as_tensor(window, dtype=dtype, device=place))

    return call
