"""The plain convolutional autoencoder of Barone's thesis (2024)."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from rtdenoise.models.published.epoch_denoiser import (
    EpochDenoiser,
    activated,
    as_image,
    convolution,
    doubling,
    peak_to_peak,
)


class SimpleAutoencoder(EpochDenoiser):
    """Convolutions and max-pooling down to a code, and back up to a last convolution."""

    def __init__(
        self, window: int = 512, widths: Sequence[int] = (16, 32, 64), dropout: float = 0.2
    ) -> None:
        super().__init__(window)
        self.layers = nn.Sequential()
        for inputs, outputs in pairwise([1, *widths]):
            self.layers.append(activated(convolution(inputs, outputs, 9), dropout))
            self.layers.append(nn.MaxPool2d((1, 2)))
        for inputs, outputs in pairwise([*reversed(widths), widths[0]]):
            self.layers.append(activated(doubling(inputs, outputs, 8), dropout))
        self.layers.append(convolution(widths[0], 1))

    def scale(self, epochs: Tensor) -> Tensor:
        return peak_to_peak(epochs)

    def denoise(self, epochs: Tensor) -> Tensor:
        # Batch normalisation gives features of unit deviation; a min-max scaled epoch has a tenth.
        return self.layers(as_image(epochs))[:, 0, 0] / 10
