"""Where torch computes, and how arrays get there and back."""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from rtdenoise.errors import InputError


def choose_device(name: str) -> torch.device:
    """Turn auto, cpu, cuda or mps into a device that exists. auto prefers a GPU."""
    available: dict[str, Callable[[], bool]] = {
        "cuda": torch.cuda.is_available,
        "mps": torch.backends.mps.is_available,
        "cpu": lambda: True,
    }
    if name == "auto":
        return torch.device(next(kind for kind, exists in available.items() if exists()))
    if name not in available:
        raise InputError(f"There is no device {name!r}. Choose auto, cpu, cuda or mps.")
    if not available[name]():
        raise InputError(f"torch finds no {name} device on this computer. Pass --device cpu.")
    return torch.device(name)


class DeviceCall:
    """Applies a network to arrays of one shape, through buffers that are allocated once."""

    def __init__(self, network: nn.Module, shape: tuple[int, ...], device: torch.device) -> None:
        self._network, self._device = network.to(device), device
        # Page-locked memory lets CUDA copy by DMA. Apple's GPUs share the memory anyway.
        pinned = device.type == "cuda"
        self._input = torch.zeros(shape, pin_memory=pinned)
        self._output = torch.zeros(shape, pin_memory=pinned)
        # The first calls choose kernels and allocate, which must not happen on a deadline.
        for _ in range(1 if device.type == "cpu" else 3):
            self(np.zeros(shape))

    def __call__(self, batch: np.ndarray) -> np.ndarray:
        """The network's output, valid until the next call.

        The device has finished when this returns, so a clock around the call times all the work.
        """
        self._input.numpy()[...] = batch
        with torch.inference_mode():
            result = self._network(self._input.to(self._device, non_blocking=True))
            self._output.copy_(result, non_blocking=True)
        if self._device.type != "cpu":
            torch.accelerator.synchronize(self._device)
        return self._output.numpy()
