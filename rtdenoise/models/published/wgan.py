"""The generator and the critic of An, Lam and Ling (2022), Sensors 22:1750, Tables 1 and 2."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rtdenoise.models.published import setet

Pair = tuple[int, int]
"""(channels, samples): a trial is treated as an image."""


def _activation(width: int) -> nn.Sequential:
    return nn.Sequential(nn.BatchNorm2d(width), nn.LeakyReLU(0.2))


def _pad_to_divide(image: Tensor, layer: nn.Conv2d) -> Tensor:
    """Pad so that the layer's output is its input's size over the stride, rounded up."""
    padding: list[int] = []
    for size, kernel, stride in zip(image.shape[2:], layer.kernel_size, layer.stride, strict=True):
        total = max(0, (math.ceil(size / stride) - 1) * stride + kernel - size)
        padding = [total // 2, total - total // 2, *padding]
    return functional.pad(image, padding)


class _Down(nn.Module):
    """Rows 1 and 2 of a lettered block in the tables, with row 3 as their shortcut."""

    def __init__(self, inputs: int, width: int, kernel: Pair, stride: Pair) -> None:
        super().__init__()
        self.first = nn.Conv2d(inputs, width, kernel, stride)
        self.second = nn.Sequential(_activation(width), nn.Conv2d(width, 2 * width, 1))
        self.shortcut = nn.Conv2d(inputs, 2 * width, 1, stride)
        self.activation = _activation(2 * width)

    def forward(self, image: Tensor) -> Tensor:
        branch = self.second(self.first(_pad_to_divide(image, self.first)))
        return self.activation(branch + self.shortcut(image))


class Generator(nn.Module):
    """Cleans trials of (batch, channels, window) microvolts.

    They come out in the average reference and without their baselines.
    """

    def __init__(self, window: int = 200) -> None:
        super().__init__()
        self.window = window
        self.encoder = nn.ModuleList(
            [
                _Down(1, 16, (3, 10), (3, 5)),
                _Down(32, 32, (3, 10), (3, 2)),
                _Down(64, 64, (2, 3), (2, 2)),
            ]
        )
        last = nn.ConvTranspose2d(64, 1, (3, 10), (3, 5))
        for parameter in last.parameters():
            nn.init.zeros_(parameter)
        self.decoder = nn.ModuleList(
            [
                nn.Sequential(nn.ConvTranspose2d(128, 128, (2, 3), (2, 2)), _activation(128)),
                nn.Sequential(nn.ConvTranspose2d(128, 64, (3, 5), (3, 2)), _activation(64)),
                last,
            ]
        )
        setet.sample_entropy(np.zeros(4))  # Compile now, not at the first blink of a live run.

    def forward(self, trials_uv: Tensor) -> Tensor:
        centred = trials_uv - trials_uv.mean(1, keepdim=True)
        centred = centred - centred.mean(2, keepdim=True)
        peaks = torch.from_numpy(setet.normal_peak(centred.cpu().numpy()))
        scale = peaks.to(centred)[:, None, None]
        return self.denoise(centred / scale) * scale

    def denoise(self, trials: Tensor) -> Tensor:
        """Clean trials that are already centred and normalised."""
        image, sizes = trials[:, None], []
        for layer in self.encoder:
            sizes.append(image.shape[2:])
            image = layer(image)
        for layer in self.decoder:
            image, (height, width) = layer(image), sizes.pop()
            top, left = (image.shape[2] - height) // 2, (image.shape[3] - width) // 2
            image = image[:, :, top : top + height, left : left + width]
        # The code is smaller than the trial, so the layers estimate the artifact, not the EEG.
        artifact = image[:, 0].float()
        return trials - (artifact - artifact.mean(1, keepdim=True))


class Critic(nn.Module):
    """Scores normalised trials: high for clean ones, low for the generator's."""

    def __init__(self, window: int = 200) -> None:
        super().__init__()
        self.blocks = nn.Sequential(
            _Down(1, 16, (2, 10), (2, 4)),
            _Down(32, 32, (2, 5), (2, 2)),
            _Down(64, 64, (2, 3), (2, 2)),
            _Down(128, 128, (2, 3), (2, 2)),
        )
        self.last = nn.Conv2d(256, 512, 2, 2)
        self.score = nn.Sequential(_activation(512), nn.Conv2d(512, 1, (1, math.ceil(window / 64))))

    def forward(self, trials: Tensor) -> Tensor:
        features = self.last(_pad_to_divide(self.blocks(trials[:, None]), self.last))
        return self.score(features).float().mean((1, 2, 3))  # Over 32 channels leave several rows.
