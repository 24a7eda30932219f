"""Where torch computes, and how arrays get there and back."""

import logging
from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from rtdenoise.errors import InputError

log = logging.getLogger(__name__)

_BATCH_SIZE = 128


def choose_device(name: str) -> torch.device:
    """Turn auto, cpu, cuda or mps into a device that works. auto prefers a GPU."""
    gpus: dict[str, Callable[[], bool]] = {
        "cuda": torch.cuda.is_available,
        "mps": torch.backends.mps.is_available,
    }
    if name == "auto":
        for kind in (kind for kind, exists in gpus.items() if exists()):
            if not (failure := _failure_on(kind)):
                return torch.device(kind)
            log.warning("The %s device does not work (%s), so it is not used.", kind, failure)
        name = "cpu"
    elif name in gpus:
        if not gpus[name]():
            raise InputError(f"torch finds no {name} device on this computer. Pass --device cpu.")
        if failure := _failure_on(name):
            raise InputError(f"The {name} device does not work ({failure}). Pass --device cpu.")
    elif name != "cpu":
        raise InputError(f"There is no device {name!r}. Choose auto, cpu, cuda or mps.")
    return torch.device(name)


def _failure_on(kind: str) -> str:
    """What goes wrong in a small convolution and product there, or "".

    torch also calls a GPU available that is full, too old for its kernels, or lacks a library.
    """
    try:
        ones = torch.ones(4, 4, device=kind)
        total = (nn.functional.conv1d(ones, ones[:, :, None]) @ ones).sum().item()
    except Exception as error:  # Drivers fail in many ways, and torch even asserts.
        return str(error).strip().partition("\n")[0] or type(error).__name__
    return "" if total == 4**4 else "it computes wrong numbers"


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


def apply(network: nn.Module, inputs: np.ndarray) -> np.ndarray:
    """The network's output for any number of inputs, on whichever device it lies."""
    device = next(network.parameters()).device
    with torch.no_grad():
        batches = torch.as_tensor(inputs, dtype=torch.float32).split(_BATCH_SIZE)
        return torch.cat([network(batch.to(device)).cpu() for batch in batches]).numpy()
