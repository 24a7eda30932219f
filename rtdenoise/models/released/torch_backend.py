"""Runs `network` in torch, on any device."""

from typing import cast

import numpy as np
import torch

from rtdenoise.models.architectures import restore
from rtdenoise.models.devices import choose_device
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.released.frame_rows import N_ROWS
from rtdenoise.models.released.network import SteeringNet
from rtdenoise.models.released.steered_filter import N_CONTROLS


class TorchNetwork:
    def __init__(self, model: ModelFile, n_channels: int, timing: int, device: str) -> None:
        self._device, self._timing = choose_device(device), timing
        network = restore(model)
        self._network = cast(SteeringNet, network.to(self._device))
        self._one_stream = torch.ones(1, n_channels, device=self._device)
        self.reset()
        self.process(np.ones((1, N_ROWS, n_channels), np.float32))  # A GPU's first call is slow.
        self.reset()

    def reset(self) -> None:
        self._state = self._network.initial_state(self._one_stream.shape[1])

    @torch.inference_mode()
    def process(self, frames: np.ndarray) -> np.ndarray:
        """(frame, N_ROWS, channel) to (frame, N_CONTROLS, channel)."""
        if not len(frames):
            return np.empty((0, N_CONTROLS, frames.shape[2]), np.float32)
        given = torch.from_numpy(frames).to(self._device).transpose(1, 2)
        controls, self._state = self._network(given, self._one_stream, self._state, self._timing)
        return controls.transpose(0, 1).contiguous().cpu().numpy()
