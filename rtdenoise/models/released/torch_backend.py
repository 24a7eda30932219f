"""Runs `network` in torch, on any device."""

from typing import cast

import numpy as np
import torch

from rtdenoise.models.architectures import restore
from rtdenoise.models.devices import choose_device
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.released.frame_rows import N_ROWS
from rtdenoise.models.released.network import SteeringNet


class TorchNetwork:
    def __init__(self, model: ModelFile, n_channels: int, timing: int, device: str) -> None:
        self._device, self._timing = choose_device(device), timing
        self._network = cast(SteeringNet, restore(model).to(self._device))
        self._n_channels = n_channels
        self.reset()
        self.process(np.ones((1, N_ROWS, n_channels), np.float32))  # A GPU's first call is slow.
        self.reset()

    def reset(self) -> None:
        self._state = self._network.initial_state(self._n_channels)

    @torch.inference_mode()
    def process(self, frames: np.ndarray) -> np.ndarray:
        """(frame, N_ROWS, channel) to (frame, N_CONTROLS, channel)."""
        given = torch.from_numpy(frames).to(self._device).transpose(1, 2)
        controls, self._state = self._network(given, self._state, self._timing)
        return controls.transpose(1, 2).contiguous().cpu().numpy()
