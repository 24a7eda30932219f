"""The time-frequency network of MathWorks' example on classifying the Bonn EEG segments."""

from typing import Literal

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn

from rtdenoise.models.decoders.scalogram import Scalogram


class CwtNet(nn.Module):
    """A learnable filter, a scalogram and two 2-D convolutions: (batch, 1, samples) to logits.

    The published poolings move one sample at a time. With `strided` they move along time by their
    own width, which leaves the parameters as they are and costs a small part of the time.
    """

    def __init__(
        self,
        n_samples: int,
        n_classes: int,
        first_pooling: Literal["max", "average"] = "max",
        strided: bool = False,
        mean: float = 0.0,
        deviation: float = 1.0,
    ) -> None:
        super().__init__()
        self.mean, self.deviation = mean, deviation
        self.filter = nn.Conv1d(1, 1, 5, stride=2)
        self.scalogram = Scalogram((n_samples - 5) // 2 + 1)
        self.pool = _pooling(5, 10, strided, first_pooling)
        self.features = nn.Sequential(
            FftConv2d(1, 5, (5, 10)),
            _pooling(5, 10, strided),
            nn.BatchNorm2d(5),
            nn.ReLU(),
            FftConv2d(5, 10, (5, 10)),
            _pooling(2, 4, strided),
            nn.BatchNorm2d(10),
            nn.ReLU(),
        )
        n_rows = len(self.scalogram.filters) - (4 + 4 + 1)
        self.classify = nn.Sequential(nn.Dropout(0.4), nn.Linear(10 * n_rows, n_classes))

    def forward(self, signal: Tensor) -> Tensor:
        filtered = self.filter((signal - self.mean) / self.deviation)[:, 0]
        # Two scalograms fit in the processor's cache; a whole batch at once takes twice as long.
        maps = torch.cat([self.pool(self.scalogram(few)[:, None]) for few in filtered.split(2)])
        return self.classify(self.features(maps).mean(-1).flatten(1))


class FftConv2d(nn.Conv2d):
    """`nn.Conv2d(padding="same")` through the FFT, which is faster for few, wide kernels."""

    def forward(self, input: Tensor) -> Tensor:
        (height, width), (tall, wide) = input.shape[-2:], self.kernel_size
        size = [next_fast_len(n, real=True) for n in (height + tall - 1, width + wide - 1)]
        kernels = torch.fft.rfft2(self.weight.flip(-2, -1), size)
        spectra = (torch.fft.rfft2(input, size)[:, None] * kernels).sum(2)
        output = torch.fft.irfft2(spectra, size).narrow(2, tall // 2, height)
        assert self.bias is not None
        return output.narrow(3, wide // 2, width) + self.bias[:, None, None]


def _pooling(n_rows: int, n_samples: int, strided: bool, kind: str = "max") -> nn.Module:
    """Pooling over a rectangle, done along time and then along frequency, which is cheaper."""
    layer = nn.MaxPool2d if kind == "max" else nn.AvgPool2d
    return nn.Sequential(
        layer((1, n_samples), stride=(1, n_samples if strided else 1)),
        layer((n_rows, 1), stride=1),
    )
