"""Runs `network` in torch, on any device."""

from typing import cast

import numpy as np
import torch

from rtdenoise.models.architectures import restore
from rtdenoise.models.default.network import SteeringNet
from rtdenoise.models.devices import choose_device
from rtdenoise.models.model_file import ModelFile


class TorchNetwork:
    def __init__(self, model: ModelFile, n_channels: int, device: str) -> None:
        self._device = choose_device(device)
        network = restore(model)
        self._network = cast(SteeringNet, network.to(self._device))
        self._one_stream = torch.ones(1, n_channels, device=self._device)
        self.reset()

    def reset(self) -> None:
        self._state = self._network.initial_state(self._one_stream.shape[1])

    @torch.inference_mode()
    def process(self, frames: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """(frame, N_ROWS, channel) and (frame, N_SHARED) to (frame, N_CONTROLS, channel)."""
        own, whole = (torch.from_numpy(each).to(self._device) for each in (frames, shared))
        controls, self._state = self._network(
            own.transpose(1, 2), whole[:, None], self._one_stream, self._state
        )
        return controls.transpose(0, 1).contiguous().cpu().numpy()
